#include "sampling/fft.hpp"

#include <fftw3.h>

#include <array>

namespace toepfun {
namespace {

fftw_complex* for_fftw(Complex* z) { return reinterpret_cast<fftw_complex*>(z); }

Plan checked(fftw_plan plan, Index length) {
  if (!plan) throw Error(PETSC_ERR_LIB, "FFTW has no plan for length " + std::to_string(length));
  return Plan(plan);
}

Plan plan_transform(Index length, Complex* in, Complex* out, int sign, unsigned flags) {
  const int n = static_cast<int>(length);
  return checked(fftw_plan_dft_1d(n, for_fftw(in), for_fftw(out), sign, flags), length);
}

// A counter that advances after each fftw_cleanup(). That call also clears FFTW's wisdom, so it is
// detected by the loss of the wisdom for a dummy plan, whose strides no other code would use.
Index current_generation() {
  static Index generation = 0;
  static std::array<Complex, 2> unused;
  const auto witness = [](unsigned flags) {
    const fftw_iodim copies{2, 104729, 1299709};
    fftw_plan plan = fftw_plan_guru_dft(0, nullptr, 1, &copies, for_fftw(unused.data()),
                                        for_fftw(&unused[1]), FFTW_FORWARD, FFTW_ESTIMATE | flags);
    if (plan) fftw_destroy_plan(plan);
    return plan != nullptr;
  };
  if (!witness(FFTW_WISDOM_ONLY)) {
    ++generation;
    witness(0);
  }
  return generation;
}

}  // namespace

Plan::Plan(fftw_plan_s* plan) : plan_(plan, Destroy{current_generation()}) {}

bool Plan::valid() const { return plan_ && plan_.get_deleter().generation == current_generation(); }

void Plan::Destroy::operator()(fftw_plan_s* plan) const {
  if (generation == current_generation()) fftw_destroy_plan(plan);
}

Fft::Fft(Index length, bool real) : spectrum_size_(real ? length / 2 + 1 : length) {
  const LocalVector values(length, real), spectrum(spectrum_size_, false);
  Complex* X = spectrum.complex_data();
  const unsigned flags = FFTW_DESTROY_INPUT | FFTW_ESTIMATE;
  if (real) {
    const int n = static_cast<int>(length);
    forward_ = checked(fftw_plan_dft_r2c_1d(n, values.data, for_fftw(X), flags), length);
    backward_ = checked(fftw_plan_dft_c2r_1d(n, for_fftw(X), values.data, flags), length);
  } else {
    forward_ = plan_transform(length, values.complex_data(), X, FFTW_FORWARD, flags);
    backward_ = plan_transform(length, X, values.complex_data(), FFTW_BACKWARD, flags);
  }
}

void Fft::forward(Span in, Complex* out) const {
  if (in.real) return fftw_execute_dft_r2c(forward_.get(), in.data, for_fftw(out));
  fftw_execute_dft(forward_.get(), for_fftw(in.complex_data()), for_fftw(out));
}

void Fft::backward(Complex* in, Span out) const {
  if (out.real) return fftw_execute_dft_c2r(backward_.get(), for_fftw(in), out.data);
  fftw_execute_dft(backward_.get(), for_fftw(in), for_fftw(out.complex_data()));
}

Plan plan_real_transform(const std::vector<Index>& sides, Span in, Span out) {
  const std::vector<int> n(sides.begin(), sides.end());
  return checked(fftw_plan_dft_r2c(static_cast<int>(n.size()), n.data(), in.data,
                                   for_fftw(out.complex_data()), FFTW_ESTIMATE),
                 in.size);
}

void execute(const Plan& plan) { fftw_execute(plan.get()); }

std::vector<Complex> local_dft(std::vector<Complex> x) {
  // Every rank must get the same bits, so the plan may not depend on where the arrays lie.
  std::vector<Complex> result(x.size());
  const Plan plan = plan_transform(static_cast<Index>(x.size()), x.data(), result.data(),
                                   FFTW_FORWARD, FFTW_ESTIMATE | FFTW_UNALIGNED);
  fftw_execute(plan.get());
  return result;
}

Complex unit_root(Index numerator, Index denominator) {
  // Whole quarter turns are taken out in integers, which leaves an angle of at most pi/4.
  const Index turn = (numerator % denominator + denominator) % denominator;
  const Index quarters = (8 * turn + denominator) / (2 * denominator);
  const double angle = (pi / 2) * (static_cast<double>(4 * turn - quarters * denominator) /
                                   static_cast<double>(denominator));
  const double c = std::cos(angle), s = std::sin(angle);
  const std::array<Complex, 4> rotated{{{c, s}, {-s, c}, {-c, -s}, {s, -c}}};
  return rotated[quarters % 4];
}

}  // namespace toepfun
