// M^-1 for M = slope A + offset, found by a direct method on rank 0 or by iterative solves, and
// applied by all ranks.
//
// Let M p = e_0 with p_n = 0, and let sum_k m_(j-k) q_k = 0 for 0 < j < n, where k runs to n and
// q_n = 1. Then M^-1 is the Bezoutian of p and q (Heinig and Rost, 1984). Any multiple of p may be
// added to q. The one with q_0 = 0 gives the formula of Gohberg and Semencul, which needs p_0 != 0;
// the one that is orthogonal to p always exists, and cancels least.
#pragma once

#include "direct/whole.hpp"
#include "systems/bezoutian.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Whatever is not const is collective. Vectors may be real if M is.
class DirectInverse {
 public:
  DirectInverse(std::shared_ptr<Toeplitz> A, Affine map, const DirectMethod& method);

  // Builds the inverse from one or two calls of `solve`.
  DirectInverse(std::shared_ptr<Toeplitz> A, Affine map, const DirectSolves::Solve& solve);

  // Valid only if the inverse was built by a direct method.
  const DirectMethod& method() const { return *method_; }

  // CONVERGED if it can be applied, STOPPED, or STALLED after a breakdown.
  ToepfunReason status() const { return status_; }

  // Whether each application is a whole elimination, since M is too near singular for the formula.
  bool eliminates() const { return status_ == TOEPFUN_CONVERGED && !formula_; }

  // In the row layout. False if that failed or was stopped.
  bool apply(Span b, Span x);

  struct Residual {
    double norm, floor;  // the floor is what rounding leaves at most
  };

  // In A's own layout. Improves x, from 0, until |b - M x| meets the tolerance or the floor, or
  // stops falling.
  Residual solve(Span b, Span x, double tolerance);

  // Whether solve(), on a pseudorandom b, gives a residual near the floor and well below |b|.
  bool is_accurate();

 private:
  DirectInverse(std::shared_ptr<Toeplitz> A, Affine map);
  bool on_first_rank(const std::function<bool(const WholeToeplitz&, const Poll&)>& work);
  LocalVector gathered(Span x) const;
  Borrowed borrow_rows(bool real) const;
  void reverse_and_shift(Span x) const;
  void next_column(Span column) const;
  void set_formula(Span p, Span q);
  void refine_generators(Span p, Span q);
  Residual residual_of(Span b, Span x, Span r);
  Residual refine(Span b, Span x, Span r, Residual best, double tolerance);

  std::shared_ptr<Toeplitz> A_;
  Affine map_;
  const DirectMethod* method_ = nullptr;
  bool real_;
  double norm_;  // a power of two near |M|; p is that of M / norm
  Layout on_first_;
  WholeToeplitz whole_;  // M / norm, on rank 0
  std::optional<Bezoutian> formula_;
  ToepfunReason status_ = TOEPFUN_CONVERGED;
};

// Collective. The inverse from the first option that proves accurate, or else from the last.
// `options` must not be empty.
std::unique_ptr<DirectInverse> invert_directly(DirectSolves& A, Affine map,
                                               const std::vector<DirectOption>& options);

}  // namespace toepfun
