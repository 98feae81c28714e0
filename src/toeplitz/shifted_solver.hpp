// (A - sigma) x = b in an operator's own layout, along the routes of a plain system. On one level,
// for a sigma that keeps coming back, iterations give way to the inverse that they can find.
#pragma once

#include <map>

#include "operator/nearby.hpp"
#include "toeplitz/policy.hpp"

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
  NearbyInverse* preconditioner_for(const Route& route);
  ToepfunReason iterate(const Route& route, Index limit, Span b, Span x, double rtol);
  ToepfunReason along_routes(Span b, Span x, double rtol);
  ToepfunReason solve_directly(const DirectMethod& method, Span b, Span x, double rtol);
  ToepfunReason by_inverse(Span b, Span x, double rtol);
  double cost(double beside_product) const;
  double cost_of_iterating() const;
  bool inverse_pays() const;
  ToepfunReason invert_by_iterating();

  std::shared_ptr<Operator> A_;
  std::shared_ptr<Toeplitz> one_level_;  // the same, if it is that: only then has it an inverse
  std::string prefix_;
  bool steered_;  // by options with that prefix, which only a KSP can follow
  std::map<std::string, std::shared_ptr<Nearby>> nearby_;  // by type, for all shifts
  std::optional<Complex> sigma_;                           // that the rest were made for
  std::vector<Route> routes_;  // from the last direct one that was taken
  std::pair<std::string, Power> preconditioner_kind_;
  std::unique_ptr<NearbyInverse> preconditioner_;
  std::optional<DirectInverse> inverse_;
  bool reusing_ = false;  // whether that inverse has come from iterations, and serves
  struct {
    Index solves = 0, products = 0;
    bool inverted = false;
  } spent_;  // on this sigma
  Index solves_ = 0, iterations_ = 0;
};

}  // namespace toepfun
