// What a method may ask of the matrix A.
//
// A keeps vectors in an order and distribution of its own, so a run of products pays for the change
// from the row layout only at its ends. A mask may leave rows out of that layout: A and its
// functions ignore them, and give zeros there.
#pragma once

#include <petscviewer.h>

#include <memory>
#include <optional>

#include "core/field_pool.hpp"
#include "core/layout.hpp"
#include "core/update.hpp"
#include "dense/matrix.hpp"
#include "operator/attempts.hpp"
#include "operator/enclosure.hpp"
#include "operator/method.hpp"

namespace toepfun {

// What outlasts a change of A's entries.
struct Workspace {
  FieldPool vectors;
  Index products = 0;
  AttemptLog attempts;
  std::function<void(Index)> monitor;
  std::function<bool()> stop;  // collective
};

// Solves (A - sigma) x = b in A's own layout. Real vectors need a real A and sigma.
class Resolvent {
 public:
  virtual ~Resolvent() = default;

  // Collective. To |b - (A - sigma) x| <= rtol |b|, as far as rounding allows. Otherwise the result
  // is STALLED or STOPPED, and x is the last iterate.
  virtual ToepfunReason solve(Complex sigma, Span b, Span x, double rtol) = 0;
};

struct Triangular {
  Complex eigenvalue;  // the only one
  Index width;         // in diagonals besides the main one
};

class Nearby;
class Operator;
struct TraceTask;
struct TraceMethod;
using MethodMaker = std::function<Method(const std::shared_ptr<Operator>&, const ScalarFunction&)>;

// A = S B S^-1 for a diagonal S with entries from `least` > 0 to 1. All are in A's own layout.
struct Similar {
  std::shared_ptr<Operator> B;
  Field S;
  double least;
};

// The rows and columns that are not left out, on rank 0, up to a diagonal similarity. Each entry is
// accurate to its own rounding, but for a part W T W, where W is diagonal and the entries of T are
// only as accurate as its largest.
struct WholeMatrix {
  DenseMatrix M = DenseMatrix();
  std::vector<double> rough = {};  // W times the root of the norm of T
};

// The iterative actions, for a method that competes with them and builds on them.
struct Rival {
  double products = 0;       // about, in one action
  bool many_shifts = false;  // whether they go to solves with many shifts
  bool named = false;        // whether the user has asked for the method, whatever it costs
  MethodMaker on_small_matrix = {};
};

// A way to g(A) v that needs A's entries.
struct SpecialMethod {
  Index cost;  // of its first action, about, in products
  std::function<Method(const ScalarFunction& g)> make;

  // Optional: does enough of the set-up to tell whether it serves for g.
  std::function<bool(const ScalarFunction& g)> serves = {};
};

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
  bool diagonal() const { return triangular().value_or(Triangular{0, 1}).width == 0; }
  virtual const Enclosure& enclosure() = 0;

  // This rank's length in the own layout, and the changes to it and back. A real target takes real
  // parts.
  virtual Index own_size() = 0;
  virtual void take(Span rows, Span own) = 0;
  virtual void give(Span own, Span rows) = 0;

  // In the own layout. x is not y. All vectors are real, which needs a real A, or all are complex.
  void apply(Span x, Span y, const Update& update = {});

  // y = (map.slope A + map.offset) x in the row layout.
  void multiply(Span x, Span y, Affine map = {1, 0});

  // A^T, in the same layouts. Null if A is persymmetric: A^T = J A J, where J reverses the rows.
  virtual std::shared_ptr<Operator> transposed() { return nullptr; }

  // A matrix near A that fast transforms diagonalise: "tau", or a type of circulant. Null if A
  // offers none at all, and an InputError if it lacks this one.
  virtual std::shared_ptr<Nearby> nearby(const std::string& /*type*/) { return nullptr; }

  // The types that are worth trying as preconditioners of g(A), best first. One may be "none".
  virtual std::vector<std::string> nearby_types(const ScalarFunction& /*g*/) { return {"none"}; }

  // Its iterations read PETSc's options with "shifted_" after this prefix.
  virtual std::unique_ptr<Resolvent> resolvent(const std::string& prefix) = 0;

  // About how many products such a solve is worth, where all goes well.
  virtual Index solve_cost() const = 0;

  // D A D^-1 - shift for D = diag(exp(s j)). Null if that cannot be had.
  virtual std::shared_ptr<Operator> balanced(double /*s*/, Complex /*shift*/) { return nullptr; }

  // A matrix that is nearer to normal than A, or has a tighter enclosure. Null if none is known.
  virtual std::shared_ptr<const Similar> similar() { return nullptr; }

  // The s nearest to 0 at which that matrix's symbol does not wind round z. Where it does, the
  // inverse of A - z grows exponentially with n. 0 if s is not known.
  virtual double unwinding(Complex /*z*/) { return 0; }

  // By its action type. Nothing if A has no such method, or an InputError that says why.
  virtual std::optional<SpecialMethod> special_method(const std::string& /*type*/,
                                                      const Rival& /*rival*/) {
    return std::nullopt;
  }

  // The ways to a trace or determinant that need A's entries. A and the task must outlive them.
  virtual std::vector<TraceMethod> trace_methods(const TraceTask& task);

  // Empty for an operator that has only products.
  virtual WholeMatrix whole_matrix() { return {}; }

  virtual void view(PetscViewer /*viewer*/) {}

  // A work vector in the own layout, and a PETSc vector for a KSP that works there.
  Borrowed borrow(bool real) { return {workspace().vectors, own_size(), real}; }
  Handle<Vec> create_own_vec();

  // apply() and multiply() count their own.
  void count_product() const;

  // Whether a long computation should give up.
  bool asked_to_stop() const { return workspace().stop && workspace().stop(); }

 private:
  virtual void own_product(Span x, Span y, const Update& update) = 0;
  virtual void row_product(Span x, Span y) = 0;
};

// y = M^T x or M^H x from the product with M, which is a persymmetric operator or any function of
// one.
void multiply_transposed(const Layout& layout, const std::function<void(Span, Span)>& multiply,
                         bool conjugated, Span x, Span y);

// The same for M = f(A) and any A. `multiply` applies f of the operator that it is given.
void multiply_transposed(Operator& A, const std::function<void(Operator&, Span, Span)>& multiply,
                         bool conjugated, Span x, Span y);

// The lines that describe any operator, round those of its own.
void view_operator(Operator& A, PetscViewer viewer, const std::string& source,
                   const std::vector<std::string>& details);

}  // namespace toepfun
