// What a method may ask of any matrix A. abilities.hpp has what some offer besides.
//
// A keeps vectors in an order and distribution of its own, so a run of products pays for the change
// from the row layout only at its ends. A mask may leave rows out of that layout: A and its
// functions ignore them, and give zeros there.
#pragma once

#include <petscviewer.h>

#include <memory>
#include <optional>

#include "core/layout.hpp"
#include "core/update.hpp"
#include "core/vector_pool.hpp"
#include "operator/attempts.hpp"
#include "operator/enclosure.hpp"
#include "operator/method.hpp"

namespace toepfun {

// The state that is kept when A's entries change.
struct Workspace {
  VectorPool vectors;
  Index products = 0;
  AttemptLog attempts;
  std::function<void(Index)> monitor;
  std::function<bool()> stop;  // collective

  void count_product() {
    ++products;
    if (monitor) monitor(products);
  }
};

struct Triangular {
  Complex eigenvalue;  // the only one
  Index width;         // in diagonals besides the main one
};

class Operator;
using MethodMaker = std::function<Method(const std::shared_ptr<Operator>&, const ScalarFunction&)>;

// Whatever is not const is collective.
class Operator {
 public:
  virtual ~Operator() = default;

  virtual const Layout& layout() const = 0;  // of the rows
  MPI_Comm comm() const { return layout().comm(); }
  Index n() const { return layout().n(); }
  virtual Index unknowns() const { return n(); }  // the rows that are not left out
  virtual void clear_left_out(Span /*rows*/) {}   // sets those to zero
  virtual Workspace& workspace() const = 0;

  virtual bool real() const = 0;
  virtual bool hermitian() const = 0;
  virtual bool symmetric() const = 0;
  virtual std::optional<Triangular> triangular() const = 0;
  bool is_diagonal() const { return triangular().value_or(Triangular{0, 1}).width == 0; }
  virtual const Enclosure& enclosure() = 0;

  // This rank's length in the own layout, and the changes to it and back. A real target takes real
  // parts.
  virtual Index own_size() = 0;
  virtual void from_rows(Span rows, Span own) = 0;
  virtual void to_rows(Span own, Span rows) = 0;

  // In the own layout. x is not y. All vectors are real, which needs a real A, or all are complex.
  void apply(Span x, Span y, const Update& update = {});

  // y = (map.slope A + map.offset) x in the row layout.
  void multiply(Span x, Span y, Affine map = {1, 0});

  // A^T, in the same layouts. Null if A is persymmetric: A^T = J A J, where J reverses the rows.
  virtual std::shared_ptr<Operator> transposed() { return nullptr; }

  // Whether memory is what limits the size of a problem, so that a solver should keep few vectors.
  virtual bool memory_is_short() const { return false; }

  // offers() tells whether A has an ability. as() gives its interface, and throws if A lacks it.
  template <class Ability>
  bool offers() const {
    return dynamic_cast<const Ability*>(this) != nullptr;
  }
  template <class Ability>
  Ability& as() {
    return dynamic_cast<Ability&>(*this);
  }
  template <class Ability>
  const Ability& as() const {
    return dynamic_cast<const Ability&>(*this);
  }

  virtual void view(PetscViewer /*viewer*/) {}

  // A work vector in the own layout, and a PETSc vector for a KSP that works there.
  Borrowed borrow(bool real) { return {workspace().vectors, own_size(), real}; }
  Handle<Vec> create_own_vec();

  // Counts a product that was made without apply() or multiply(), which call this themselves.
  void count_product() const { workspace().count_product(); }

  // Whether a long computation should give up.
  bool asked_to_stop() const { return workspace().stop && workspace().stop(); }

 private:
  virtual void own_product(Span x, Span y, const Update& update) = 0;
  virtual void row_product(Span x, Span y) = 0;
};

// Converts a count of operations on one rank to product-times. A product counts as n log2 n
// operations, shared among the ranks.
double cost_of_work(const Operator& A, double operations);

// y = M^T x or M^H x from the product with M, which is a persymmetric operator or any function of
// one.
void multiply_transposed(const Layout& layout, const std::function<void(Span, Span)>& multiply,
                         bool conjugated, Span x, Span y);

// The same for M = f(A) and any A. `multiply` applies f of the operator that it is given.
void multiply_transposed(Operator& A, const std::function<void(Operator&, Span, Span)>& multiply,
                         bool conjugated, Span x, Span y);

// Prints the lines that describe any operator, with its own `details` among them.
void view_operator(Operator& A, PetscViewer viewer, const std::string& source,
                   const std::vector<std::string>& details);

}  // namespace toepfun
