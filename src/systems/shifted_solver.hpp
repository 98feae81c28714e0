// Solves (A - sigma) x = b in an operator's own layout, by the routes of a plain system. If A
// offers DirectSolves and the same sigma is used repeatedly, one or two iterative solves build the
// inversion formula of DirectInverse, which then replaces the iteration. With its work space the
// formula holds about 12 more vectors: a complex stiff exponential at n = 2^19 takes 470 bytes per
// unknown in place of 280, and half the time.
#pragma once

#include <map>

#include "operator/abilities.hpp"
#include "systems/direct_inverse.hpp"
#include "systems/monitoring.hpp"
#include "systems/routes.hpp"

namespace toepfun {

// Everything here is collective.
class ShiftedSolver final : public Resolvent {
 public:
  ShiftedSolver(std::shared_ptr<Operator> A, const std::string& prefix);

  ToepfunReason solve(Complex sigma, Span b, Span x, double rtol) override;

  // Solves by iterations alone, at most `limit` of them on a route, and returns whether they
  // converged. Do not mix this with solve() on one object.
  bool solve_briefly(Complex sigma, Span b, Span x, double rtol, Index limit);

  const Operator& matrix() const { return *A_; }
  Index solves() const { return solves_; }
  Index iterations() const { return iterations_; }

 private:
  struct IterationState;
  Handle<KSP> create_ksp(const Route& route, Index limit, IterationState& run) const;
  void set_shift(Complex sigma);
  ApproximateInverse* preconditioner_for(const Route& route);
  ToepfunReason iterate(const Route& route, Index limit, Span b, Span x, double rtol);
  ToepfunReason along_routes(Span b, Span x, double rtol, bool directly);
  bool is_direct(std::size_t index) const {
    return index < routes_.size() && routes_[index].direct;
  }
  ToepfunReason solve_directly(const DirectMethod& method, Span b, Span x, double rtol);
  ToepfunReason by_inverse(Span b, Span x, double rtol);
  double with_product(double cost) const;
  double cost_of_iterating() const;
  bool inverse_pays() const;
  ToepfunReason invert_by_iterating();

  std::shared_ptr<Operator> A_;
  std::string prefix_;
  KspRequests requests_;  // of the options with prefix_; any but monitors and views need a KSP
  std::map<std::string, std::shared_ptr<Approximation>> approximations_;  // by type, for all shifts
  std::optional<Complex> sigma_;  // the shift that the members below belong to
  Routes routes_;
  std::size_t first_route_ = 0;  // the last direct one that was taken
  std::pair<std::string, Power> preconditioner_kind_;
  std::unique_ptr<ApproximateInverse> preconditioner_;
  std::unique_ptr<DirectInverse> inverse_;
  bool reusing_ = false;  // whether inverse_ was built by iterations and is in use
  struct {
    Index solves = 0, products = 0;
    bool inverted = false;
  } spent_;  // on this sigma
  Index solves_ = 0, iterations_ = 0;
};

}  // namespace toepfun
