// Short transforms on one rank, by FFTW.
#pragma once

#include <memory>
#include <vector>

#include "core/local_vector.hpp"

struct fftw_plan_s;

namespace toepfun {

// A plan is invalid after fftw_cleanup(), which PETSc calls whenever it destroys a MATFFTW. It may
// then be neither run nor destroyed, so its memory leaks, and its owner must make a new plan.
class Plan {
 public:
  Plan() = default;
  explicit Plan(fftw_plan_s* plan);
  fftw_plan_s* get() const { return plan_.get(); }
  bool valid() const;  // takes a few microseconds

 private:
  struct Destroy {
    Index generation;
    void operator()(fftw_plan_s* plan) const;
  };
  std::unique_ptr<fftw_plan_s, Destroy> plan_{nullptr, Destroy{0}};
};

// The transforms are unscaled and out of place, and may overwrite their input. Both arrays must
// start on a cache line. For real values, only the first length / 2 + 1 frequencies are stored.
class Fft {
 public:
  explicit Fft(Index length, bool real = false);
  Index spectrum_size() const { return spectrum_size_; }
  bool valid() const { return forward_.valid(); }  // check this after any user code has run
  void forward(Span in, Complex* out) const;
  void backward(Complex* in, Span out) const;

 private:
  Index spectrum_size_;
  Plan forward_, backward_;
};

// The forward transform of a real array with these sides, in C order, between two fixed arrays. It
// stores the first half of the last level's frequencies, and one more.
Plan plan_real_transform(const std::vector<Index>& sides, Span in, Span out);
void execute(const Plan& plan);

// X_k = sum_j x_j exp(-2 pi i j k / length), for a transform that is needed once.
std::vector<Complex> local_dft(std::vector<Complex> x);

// exp(2 pi i numerator / denominator), correct to rounding for any size of numerator.
Complex unit_root(Index numerator, Index denominator);

}  // namespace toepfun
