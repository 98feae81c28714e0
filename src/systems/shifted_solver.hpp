// (A - sigma) x = b in an operator's own layout, along the routes of a plain system. If A has
// direct solves and a sigma keeps coming back, iterations give way to the inverse that they can
// find.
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

  // The same by this many iterations at most, on a solver that does nothing else. False if they
  // fall short.
  bool solve_briefly(Complex sigma, Span b, Span x, double rtol, Index limit);

  const Operator& matrix() const { return *A_; }
  Index solves() const { return solves_; }
  Index iterations() const { return iterations_; }

 private:
  struct Run;
  Handle<KSP> create_ksp(const Route& route, Index limit, Run& run) const;
  void set_shift(Complex sigma);
  ApproximateInverse* preconditioner_for(const Route& route);
  ToepfunReason iterate(const Route& route, Index limit, Span b, Span x, double rtol);
  ToepfunReason along_routes(Span b, Span x, double rtol);
  ToepfunReason solve_directly(const DirectMethod& method, Span b, Span x, double rtol);
  ToepfunReason by_inverse(Span b, Span x, double rtol);
  double with_product(double cost) const;
  double cost_of_iterating() const;
  bool inverse_pays() const;
  ToepfunReason invert_by_iterating();

  std::shared_ptr<Operator> A_;
  std::string prefix_;
  KspRequests requests_;  // of the options with that prefix; only a KSP can be steered
  std::map<std::string, std::shared_ptr<Approximation>> approximations_;  // by type, for all shifts
  std::optional<Complex> sigma_;  // that the rest were made for
  Routes routes_;                 // from the last direct one that was taken
  std::pair<std::string, Power> preconditioner_kind_;
  std::unique_ptr<ApproximateInverse> preconditioner_;
  std::unique_ptr<DirectInverse> inverse_;
  bool reusing_ = false;  // whether that inverse has come from iterations, and serves
  struct {
    Index solves = 0, products = 0;
    bool inverted = false;
  } spent_;  // on this sigma
  Index solves_ = 0, iterations_ = 0;
};

}  // namespace toepfun
