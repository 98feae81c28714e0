// The plain kernel that the others are checked against. T is the leading section of a multilevel
// circulant with sides of at least N + lags - 1, which FFTW-MPI's complex transform diagonalises.
#include <fftw3-mpi.h>

#include "convolution/fft_grid.hpp"
#include "convolution/multilevel/kernels.hpp"
#include "core/parallel.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

class PaddedKernel : public Kernel {
 public:
  explicit PaddedKernel(const Coefficients& a);

  std::string description() const override { return "padded to " + to_text(padded_.sides); }
  Index own_size() const override { return box_.local_size(); }
  void apply(Span x, Span y, const Update& update) override;
  void visit_spectrum(const std::function<void(Span blocks)>& visit) override { visit(spectrum_); }

 private:
  // The third side, which is 1 for two levels.
  static Index depth(const Shape& shape) { return shape.levels() == 3 ? shape.sides[2] : 1; }
  Index place(Index plane, Index j1, Index j2) const {
    const Index m1 = padded_.sides[1], m2 = depth(padded_);
    return ((plane * m1 + (j1 + m1) % m1) * m2 + (j2 + m2) % m2) * shape_.block;
  }

  // The planes of such an array that FFTW gives to this rank.
  Layout as_fftw_has(const Shape& shape) const {
    return {box_.comm(), overlap(planes_, {0, shape.sides[0]}).size() * shape.plane()};
  }
  void renew_plans();
  void add_half(const Coefficients& a, Index q, bool negative);

  Shape shape_, padded_;
  Layout box_, own_;
  Range planes_;
  Index frequencies_ = 0;  // on this rank
  LocalVector work_, rows_, spectrum_;
  Plan forward_, backward_;
};

PaddedKernel::PaddedKernel(const Coefficients& a)
    : shape_(a.shape), padded_(a.shape), box_(slab_layout(a.layout.comm(), a.shape)) {
  for (int l = 0; l < shape_.levels(); ++l) {
    padded_.sides[l] = smooth_length(shape_.sides[l] + a.lags.sides[l] - 1);
  }
  fftw_mpi_init();
  const std::vector<ptrdiff_t> m(padded_.sides.begin(), padded_.sides.end());
  ptrdiff_t planes = 0, first_plane = 0, columns = 0, first_column = 0;
  const Index room = fftw_mpi_local_size_many_transposed(
      shape_.levels(), m.data(), shape_.block, FFTW_MPI_DEFAULT_BLOCK, FFTW_MPI_DEFAULT_BLOCK,
      box_.comm(), &planes, &first_plane, &columns, &first_column);
  planes_ = {first_plane, first_plane + planes};
  frequencies_ = columns * m[0] * depth(padded_);
  own_ = as_fftw_has(shape_);
  work_ = LocalVector(room, false);
  rows_ = LocalVector(own_.local_size(), false);
  spectrum_ = LocalVector(frequencies_ * shape_.block * shape_.block, false);
  set_zero(spectrum_);
  renew_plans();
  for (Index q = 0; q < shape_.block; ++q) {
    add_half(a, q, false);
    add_half(a, q, true);
  }
}

void PaddedKernel::renew_plans() {
  if (on_all(box_.comm(), forward_.valid())) return;
  fftw_mpi_init();
  const std::vector<ptrdiff_t> m(padded_.sides.begin(), padded_.sides.end());
  const auto plan = [&](int sign, unsigned transposed) {
    auto* work = reinterpret_cast<fftw_complex*>(work_.data);
    Plan result(fftw_mpi_plan_many_dft(shape_.levels(), m.data(), shape_.block,
                                       FFTW_MPI_DEFAULT_BLOCK, FFTW_MPI_DEFAULT_BLOCK, work, work,
                                       box_.comm(), sign, FFTW_ESTIMATE | transposed));
    if (!result.get()) throw Error(PETSC_ERR_LIB, "FFTW-MPI has no plan for " + description());
    return result;
  };
  forward_ = plan(FFTW_FORWARD, FFTW_MPI_TRANSPOSED_OUT);
  backward_ = plan(FFTW_BACKWARD, FFTW_MPI_TRANSPOSED_IN);
}

// Adds the spectrum of column q of the a_k with k_0 >= 0, or with k_0 < 0 if `negative`. That
// second half is computed as the conjugate of the spectrum of conj a_-k, whose planes lie on the
// same ranks as those of the first half.
void PaddedKernel::add_half(const Coefficients& a, Index q, bool negative) {
  const Layout layout = as_fftw_has(a.lags);
  const Index P = shape_.block, lags1 = a.lags.sides[1], lags2 = depth(a.lags);
  const LocalVector values(layout.local_size(), false);
  set_zero(work_);
  for (const Coefficients::Part& part : a.parts) {
    if (part.q != q) continue;
    redistribute(a.layout, *part.values, layout, values);
    if (negative) conjugate(values);
    const auto sign = [&](unsigned l, Index k) {
      return (part.odd >> l & 1U) == 0 ? 1 : k == 0 ? 0 : (k < 0) != negative ? -1 : 1;
    };
    for (Index plane = 0; plane < values.size / a.lags.plane(); ++plane) {
      const Index k0 = planes_.first + plane;
      if (negative && k0 == 0) continue;
      for (Index k1 = 1 - lags1; k1 < lags1; ++k1) {
        for (Index k2 = 1 - lags2; k2 < lags2; ++k2) {
          work_.complex_data()[place(plane, k1, k2) + part.p] +=
              part.factor * sign(0, k0) * sign(1, k1) * sign(2, k2) *
              values[(plane * lags1 + std::abs(k1)) * lags2 + std::abs(k2)];
        }
      }
    }
  }
  fftw_execute(forward_.get());
  for (Index i = 0; i < frequencies_ * P; ++i) {
    spectrum_.complex_data()[i * P + q] += negative ? std::conj(work_[i]) : work_[i];
  }
}

void PaddedKernel::apply(Span x, Span y, const Update& update) {
  renew_plans();
  const Index P = shape_.block, side = shape_.sides[1], run = depth(shape_) * P;
  const Span own{rows_.data, own_.local_size(), x.real};
  const auto padded_run = [&](Index i) { return work_.part(place(i / side, i % side, 0), run); };
  redistribute(box_, x, own_, own);
  set_zero(work_);
  for (Index i = 0; i < own.size / run; ++i) copy(own.part(i * run, run), padded_run(i));
  fftw_execute(forward_.get());

  std::vector<Complex> z(P);
  for (Index k = 0; k < frequencies_; ++k) {
    Complex* X = work_.complex_data() + k * P;
    const Complex* lambda = spectrum_.complex_data() + k * P * P;
    std::copy_n(X, P, z.begin());
    for (Index p = 0; p < P; ++p) {
      X[p] = 0;
      for (Index q = 0; q < P; ++q) X[p] += lambda[p * P + q] * z[q];
    }
  }

  fftw_execute(backward_.get());
  for (Index i = 0; i < own.size / run; ++i) copy(padded_run(i), own.part(i * run, run));
  const LocalVector product(y.size, y.real);
  redistribute(own_, own, box_, product);
  const auto m = static_cast<double>(padded_.cells());
  Update scaled = update;
  scaled.alpha /= m;
  finish_rows(scaled, product, x, y, 0);
  check(PetscLogFlops(static_cast<double>(frequencies_ * P) *
                      (10 * std::log2(m) + 8 * static_cast<double>(P))));
}

}  // namespace

std::unique_ptr<Kernel> make_padded_kernel(const Coefficients& a) {
  return std::make_unique<PaddedKernel>(a);
}

}  // namespace toepfun
