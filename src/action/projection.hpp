// The projected problem of a Krylov method: g(A) v = |v| V g(H) e_1, with the basis V.
#pragma once

#include <deque>
#include <optional>

#include "action/methods.hpp"
#include "action/projection_bound.hpp"

namespace toepfun {

// The coordinates g(H) e_1, and what was learnt while computing them.
struct Projected {
  std::vector<Complex> y;
  std::function<const std::vector<Complex>&()> ritz;  // the eigenvalues of H, found on demand
  bool hermitian;
  std::function<double()> rounding;  // the error of y when H is only known to working precision
  std::vector<Complex> ends = {};    // for a Hermitian H = Q diag(ritz) Q^H, the Q_kj conj(Q_1j)
};

// `delta` is the size of the rounding errors in H.
Projected project(const ScalarFunction& g, const std::vector<double>& diagonal,
                  const std::vector<double>& subdiagonal, double delta);
Projected project(const ScalarFunction& g, const DenseMatrix& H, bool hermitian, double delta);

// H from its columns, which may be of any length.
DenseMatrix from_columns(const std::vector<std::vector<Complex>>& columns);

// Follows g(H_k) e_1 as k grows, and decides when the method has finished.
class ProjectionMonitor {
 public:
  // `space` has no vectors yet. A look is one call of judge(). A singularity or an overflow ends
  // the method only after `patience` looks in a row, since a Ritz value may meet one in passing.
  ProjectionMonitor(const ScalarFunction& g, KrylovSpace space, double delta, double norm,
                    const Goal& goal, Index patience);

  // For a method that converges unevenly: two looks in a row must find it converged.
  void require_confirmation() { confirms_ = true; }

  // For a method that relaxes its solves by solve_tolerance(). The error bound then enters that
  // tolerance, so that stagnation is not mistaken for convergence.
  void follow_bound() { follows_bound_ = true; }

  // Call it with h_(k+1,k) after each step. Returns whether to compute g(H_k) e_1 and call judge().
  bool step(double subdiagonal);

  // The same for a rational space with these poles. `outside` is the norm of the part of A v / |v|
  // that is orthogonal to the space.
  void step(const std::vector<Complex>& poles, double outside);

  // Returns nothing if the method should go on. `exact` says that the basis spans an invariant
  // subspace. The caller must fill in the outcome's norm.
  std::optional<Outcome> judge(const Projected& now, bool exact);

  // For a method that ran out of steps.
  Outcome gave_up() const;

  Index steps() const { return steps_; }
  const std::vector<Complex>& y() const { return history_.back().y; }

  // The factor by which the error must still fall; infinite at first.
  double distance_to_goal() const { return distance_to_goal_; }

  // The relative residual that the next solve may leave, which grows because late vectors enter the
  // result with small weights. A residual is in proportion to |v|, which may be far larger than the
  // result, so the tolerance is 0 until the size of the result is known.
  double solve_tolerance() const { return solve_tolerance_; }

 private:
  struct Look {
    Index steps;
    std::vector<Complex> y;
    double change;
  };
  void detect_failure(const Projected& now);

  const ScalarFunction& g_;
  double delta_, norm_;
  Goal goal_;
  Index patience_;
  KrylovSpace space_;
  Index steps_ = 0, next_look_ = 1, failed_looks_ = 0, near_misses_ = 0;
  double distance_to_goal_ = infinity, solve_tolerance_ = 0;
  std::optional<Outcome> failure_;
  Complex failure_place_;
  bool confirms_, passed_ = false, follows_bound_ = false;
  std::deque<Look> history_;
};

// Collective. Broadcasts the verdict of rank 0, since each rank works on H by itself and LAPACK may
// round differently on each.
std::optional<Outcome> agreed(MPI_Comm comm, std::optional<Outcome> outcome);

// Collective. g(A) also magnifies rounding errors outside the Krylov space, which H does not show.
// If |g| on the enclosure is large enough for that to matter, the method is run on a random vector
// to measure the growth.
Method with_growth_probe(const std::shared_ptr<Operator>& A, const ScalarFunction& g,
                         Method method);

}  // namespace toepfun
