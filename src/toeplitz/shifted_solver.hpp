// (A - sigma) x = b in the kernel's own layout, by a KSP with the tapered circulant while that is
// cheaper than a direct method.
#pragma once

#include <petscksp.h>

#include "toeplitz/circulant_inverse.hpp"
#include "toeplitz/direct_inverse.hpp"

namespace toepfun {

// Everything here is collective. The KSP reads options with the prefix "shifted_" after the
// owner's.
class ShiftedSolver {
 public:
  ShiftedSolver(std::shared_ptr<Toeplitz> A, const std::string& prefix);

  // Solves to |b - (A - sigma) x| <= rtol |b|, as far as rounding allows. Real vectors need a real
  // matrix and shift. Otherwise the result is STALLED or STOPPED, and x is the last iterate.
  ToepfunReason solve(Complex sigma, Span b, Span x, double rtol);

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
