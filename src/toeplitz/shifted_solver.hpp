// (A - sigma) x = b in the kernel's own layout, along the routes of a plain system. For a sigma
// that keeps coming back, iterations give way to the inverse that they can find.
#pragma once

#include "toeplitz/circulant_inverse.hpp"
#include "toeplitz/policy.hpp"

namespace toepfun {

// Everything here is collective.
class ShiftedSolver final : public Resolvent {
 public:
  ShiftedSolver(std::shared_ptr<Toeplitz> A, const std::string& prefix);

  ToepfunReason solve(Complex sigma, Span b, Span x, double rtol) override;

  // The same by a few iterations at most, on a solver that does nothing else. False if they fall
  // short.
  bool solve_briefly(Complex sigma, Span b, Span x, double rtol);

  Index solves() const { return solves_; }
  Index iterations() const { return iterations_; }

 private:
  struct Run;
  Handle<KSP> create_ksp(const Route& route, Index limit, Run& run) const;
  void set_shift(Complex sigma);
  Convolution& preconditioner_for(const Route& route);
  ToepfunReason iterate(const Route& route, Index limit, Span b, Span x, double rtol);
  ToepfunReason along_routes(Span b, Span x, double rtol);
  ToepfunReason solve_directly(const DirectMethod& method, Span b, Span x, double rtol);
  ToepfunReason by_inverse(Span b, Span x, double rtol);
  double cost(double beside_product) const;
  double cost_of_iterating() const;
  bool inverse_pays() const;
  ToepfunReason invert_by_iterating();

  std::shared_ptr<Toeplitz> A_;
  std::string prefix_;
  bool steered_;                  // by options with that prefix, which only a KSP can follow
  std::optional<Field> lambda_;   // of the tapered circulant
  std::optional<Complex> sigma_;  // that the rest were made for
  std::vector<Route> routes_;     // from the last direct one that was taken
  std::pair<std::string, Power> circulant_;
  CirculantInverse preconditioner_;
  std::optional<DirectInverse> inverse_;
  bool reusing_ = false;  // whether that inverse has come from iterations, and serves
  struct {
    Index solves = 0, products = 0;
    bool inverted = false;
  } spent_;  // on this sigma
  Index solves_ = 0, iterations_ = 0;
};

}  // namespace toepfun
