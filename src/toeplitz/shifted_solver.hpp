// (A - sigma) x = b in the kernel's own layout, by a KSP with the tapered circulant while that is
// cheaper than a direct method.
#pragma once

#include <petscksp.h>

#include "toeplitz/circulant_inverse.hpp"
#include "toeplitz/direct_inverse.hpp"

namespace toepfun {

// Everything here is collective.
class ShiftedSolver final : public Resolvent {
 public:
  ShiftedSolver(std::shared_ptr<Toeplitz> A, const std::string& prefix);

  ToepfunReason solve(Complex sigma, Span b, Span x, double rtol) override;

  // The same by a few iterations at most. False if they fall short.
  bool solve_briefly(Complex sigma, Span b, Span x, double rtol);

  Index solves() const { return solves_; }
  Index iterations() const { return iterations_; }

 private:
  struct Run;
  bool is_definite(Complex sigma) const;
  Handle<KSP> create_ksp(const char* method, Index limit, Run& run) const;
  void set_shift(Complex sigma);
  ToepfunReason run(const char* method, Index limit, Index budget, Span b, Span x, double rtol);
  ToepfunReason iterate(Index limit, Index budget, Span b, Span x, double rtol);
  ToepfunReason solve_directly(Span b, Span x, double rtol);

  std::shared_ptr<Toeplitz> A_;
  std::string prefix_;
  Field lambda_;
  std::optional<Complex> sigma_;  // that these two were made for
  CirculantInverse preconditioner_;
  std::optional<DirectInverse> inverse_;
  Index solves_ = 0, iterations_ = 0;
};

}  // namespace toepfun
