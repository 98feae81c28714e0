// A matrix C near A that fast transforms diagonalise, and the preconditioners g(C)^-1 from it.
#pragma once

#include <memory>
#include <optional>

#include "core/local_vector.hpp"
#include "function/scalar_function.hpp"

namespace toepfun {

enum class Power {
  inverse,          // g(C)^-1
  abs_inverse,      // |g(C)|^-1
  abs_inverse_root  // |g(C)|^(-1/2)
};

// A summary of the values of g at C's eigenvalues.
struct Inversion {
  Index replaced = 0;                // those that were zero, nearly so, or undefined
  double replacement = 0;            // what took the place of those near zero
  double smallest = 0, largest = 0;  // |g| over the others
  bool hermitian = false;
  int sign = 0;                   // 1 or -1 if definite
  std::optional<double> log_det;  // of |g(C)|^(-1/2), for Power::abs_inverse_root only
};

// Everything here is collective.
class ApproximateInverse {
 public:
  virtual ~ApproximateInverse() = default;

  // apply() works in A's own layout, and multiply() in the row layout. Real vectors need a real A
  // and g.
  virtual void apply(Span x, Span y) = 0;
  virtual void multiply(Span x, Span y) = 0;

  Inversion values;
  bool has_root = true;  // whether Power::abs_inverse_root is available
  std::string details;   // for a view, in place of the values if those are not known
};

class Approximation {
 public:
  virtual ~Approximation() = default;

  // Collective.
  virtual std::unique_ptr<ApproximateInverse> invert(const ScalarFunction& g, Power power) = 0;
};

// Collective. The eigenvalues of the given power of g(C), from this rank's eigenvalues of C. `real`
// says that those of C are real up to rounding.
LocalVector invert_values(MPI_Comm comm, Span lambda, bool real, const ScalarFunction& g,
                          Power power, Inversion& result);

}  // namespace toepfun
