// What an operator may offer besides its products. It derives from the interface of each ability
// that it has, and a method asks with Operator::offers(). One more, DirectSolves, is declared with
// the direct methods in toeplitz/direct_solves.hpp.
//
// Whatever is not const is collective.
#pragma once

#include "dense/matrix.hpp"
#include "operator/approximation.hpp"
#include "operator/operator.hpp"

namespace toepfun {

// A without its masked-out rows and columns, on rank 0. Each entry has a small relative error,
// except in a term W T W with diagonal W, where the errors of T's entries are relative to the norm
// of T.
struct WholeMatrix {
  Index order = 0;                 // 0 on the other ranks
  LocalVector M = {};              // by columns, and real if A is
  std::vector<double> rough = {};  // the diagonal of W, times sqrt|T|
};

struct TraceTask;
struct TraceMethod;

// A's entries can be read, as a rule without products.
class EntryAccess {
 public:
  virtual ~EntryAccess() = default;

  // With `balanced`, a matrix with the same eigenvalues and diagonal that may be nearer to normal.
  virtual WholeMatrix whole_matrix(bool balanced) = 0;
  virtual Index whole_matrix_products() const { return 0; }

  // The methods for a trace or determinant that need the entries. A and the task must outlive them.
  virtual std::vector<TraceMethod> trace_methods(const TraceTask& task) = 0;
};

// What a dense method does with the whole matrix.
enum class DenseWork { factors, eigenvalues, eigenvectors, schur_form };

// Its operations, in the unit of cost_of_work().
double operations_of(const Operator& A, DenseWork work);

// Whether A has entries, and rank 0 the time and the memory for that work.
bool fits_dense_work(const Operator& A, DenseWork work);

class GridOperator;

// A has approximations that are cheap to invert. A type is "tau", "whitening" or the name of a
// circulant.
class Preconditioning {
 public:
  virtual ~Preconditioning() = default;

  virtual bool has_approximation(const std::string& type) const = 0;

  // Throws an InputError if A lacks this type.
  virtual std::shared_ptr<Approximation> approximation(const std::string& type) = 0;

  // The types that are worth trying as preconditioners of g(A), best first. One may be "none".
  virtual std::vector<std::string> approximation_types(const ScalarFunction& g) = 0;

  // An operator with the same rows that has A's tau matrix and, if A is Hermitian, is equal to A.
  // Null if A is more than one term.
  virtual std::shared_ptr<GridOperator> on_grid() = 0;
};

// Returns only "none" for an operator without Preconditioning.
std::vector<std::string> approximation_types_of(Operator& A, const ScalarFunction& g);

// Solves (A - sigma) x = b in A's own layout. Real vectors need a real A and sigma.
class Resolvent {
 public:
  virtual ~Resolvent() = default;

  // Aims at |b - (A - sigma) x| <= rtol |b|, as far as rounding allows. On failure the result is
  // STALLED or STOPPED, and x is the last iterate.
  virtual ToepfunReason solve(Complex sigma, Span b, Span x, double rtol) = 0;
};

class ShiftedSolves {
 public:
  virtual ~ShiftedSolves() = default;

  // Its iterations read PETSc's options with "shifted_" after this prefix.
  virtual std::unique_ptr<Resolvent> resolvent(const std::string& prefix) = 0;

  // The cost of one solve that converges normally, in product-times.
  virtual Index solve_cost() const = 0;
};

// For an operator without that ability, the cost is prohibitive and every solve stalls.
std::unique_ptr<Resolvent> resolvent_of(Operator& A, const std::string& prefix);
Index solve_cost_of(const Operator& A);

// Residuals can be computed to several more digits than an ordinary product gives.
class PreciseResiduals {
 public:
  virtual ~PreciseResiduals() = default;

  // Sets r = b - (map.slope A + map.offset) x in the row layout, and returns about the norm of its
  // error. If it fails, it returns nothing and leaves r as it was.
  using Residual = std::function<std::optional<double>(Affine map, Span b, Span x, Span r)>;

  // Does the set-up that all residuals share.
  virtual Residual precise_residual() = 0;
};

// What the corner method must know of the iterative actions: it compares its cost with theirs, and
// applies them to its small matrix.
struct IterativeCosts {
  double products = 0;       // estimated, for one action
  bool many_shifts = false;  // whether they would use solves with many shifts
  bool named = false;        // whether the user has asked for the corner method
  MethodMaker on_small_matrix = {};
};

// A way to g(A) v that the operator itself provides.
struct OperatorAction {
  Index cost;  // estimated for the first action, in product-times
  std::function<Method(const ScalarFunction& g)> make;

  // Optional. Does enough of the set-up to tell whether the method works for g.
  std::function<bool(const ScalarFunction& g)> serves = {};
};

// A's form in the Fourier basis is known: a diagonal matrix, plus one that comes from A's corners.
class FourierAccess {
 public:
  virtual ~FourierAccess() = default;

  virtual OperatorAction corner_method(const IterativeCosts& iterative) = 0;

  // For a Hermitian A, an interval whose ends its spectrum reaches or nearly so. The enclosure may
  // be much wider.
  virtual std::pair<double, double> attained_range() = 0;
};

// If A is triangular, g(A) can be had from the power series of g(a(x)).
class SeriesActions {
 public:
  virtual ~SeriesActions() = default;

  // Throws an InputError unless A is triangular.
  virtual OperatorAction power_series_method() = 0;
};

// Balancing by D = diag(exp(s j)), which keeps a Toeplitz matrix Toeplitz.
class ExponentialScaling {
 public:
  virtual ~ExponentialScaling() = default;

  // D A D^-1 - shift. Null if its entries would overflow.
  virtual std::shared_ptr<Operator> balanced(double s, Complex shift) = 0;

  // Whether A's symbol clearly winds round z. A - z then has an isolated singular value that falls
  // exponentially with n.
  virtual bool winds_round(Complex z) = 0;

  // The s nearest to 0 at which the symbol of D A D^-1 does not wind round z. 0 if it is not known.
  virtual double unwinding_exponent(Complex z) = 0;
};

// A = S B S^-1 for a diagonal S with entries from `least` > 0 to 1. All are in A's own layout.
struct Similar {
  std::shared_ptr<Operator> B;
  LocalVector S;
  double least;
};

// Balancing by a diagonal matrix that follows from A's own diagonal factors.
class DiagonalSimilarity {
 public:
  virtual ~DiagonalSimilarity() = default;

  // A matrix that is nearer to normal than A, or has a tighter enclosure. Null if none is known.
  virtual std::shared_ptr<const Similar> similar() = 0;
};

// Null also for an operator without that ability.
std::shared_ptr<const Similar> similar_to(Operator& A);

}  // namespace toepfun
