#include "convolution/fft_convolution.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace toepfun {

std::pair<Span, Span> DistributedFft::scratch(bool real) {
  const Index size = own_size();
  const Index stride = (size + 7) / 8 * 8;  // both start on a cache line
  if (!scratch_.data || (scratch_.real && !real)) scratch_ = LocalVector(2 * stride, real);
  const Span both{scratch_.data, 2 * stride, real};
  return {both.part(0, size), both.part(stride, size)};
}

// The part of A above the diagonal is the adjoint of a lower triangle, and C(L^H) = C(L)^H, so the
// eigenvalues are T column + conj(T conj row) - a_0.
LocalVector eigenvalues_of_wrapped(DistributedFft& fft, const Diagonals& A, bool conjugated) {
  const Complex a0 = leading_rows(A.layout, A.column, 1).front();
  const LocalVector own(fft.own_size(), A.real());
  fft.from_rows(A.column, own);
  LocalVector lower = fft.transform(own, conjugated);
  Complex* l = lower.complex_data();
  if (A.hermitian) {
    LocalVector lambda(lower.size, true);
    for (Index k = 0; k < lower.size; ++k) lambda.data[k] = 2 * l[k].real() - a0.real();
    return lambda;
  }
  fft.from_rows(A.row, own);
  const LocalVector upper = fft.transform(own, !conjugated);
  const Complex diagonal = conjugated ? std::conj(a0) : a0;
  for (Index k = 0; k < lower.size; ++k) l[k] += std::conj(upper.complex_data()[k]) - diagonal;
  return lower;
}

FftConvolution::FftConvolution(std::shared_ptr<DistributedFft> fft, const Diagonals& A)
    : fft_(std::move(fft)),
      real_(A.real()),
      first_(eigenvalues_of_wrapped(*fft_, A, false)),
      second_(real_ ? LocalVector() : eigenvalues_of_wrapped(*fft_, A, true)) {}

FftConvolution::FftConvolution(std::shared_ptr<DistributedFft> fft, LocalVector eigenvalues,
                               bool real)
    : fft_(std::move(fft)), real_(real), two_terms_(real), first_(std::move(eigenvalues)) {}

void FftConvolution::apply(Span x, Span y, const Update& update) {
  const bool both = two_terms_ && !x.real;
  const double terms = both ? 2 : 1;
  const auto m = static_cast<double>(fft_->order());
  Update scaled = update;
  scaled.alpha /= terms * m;
  const Span second = real_ ? first_ : second_;
  fft_->convolve(first_, both ? &second : nullptr, x, y, scaled);
  check(PetscLogFlops(terms * static_cast<double>(first_.size) * (10 * std::log2(m) + 6)));
}

void FftConvolution::multiply(Span x, Span y) {
  const bool real = real_ && (x.real || on_all(fft_->layout().comm(), has_real_values(x)));
  const auto [own_x, own_y] = fft_->scratch(real);
  from_rows(x, own_x);
  apply(own_x, own_y, {});
  to_rows(own_y, y);
}

void FftConvolution::visit_spectrum(const std::function<void(Span blocks)>& visit) {
  visit(first_);
  constexpr Index batch = 4096;
  for (Index k = 0; k < second_.size; k += batch) {
    const LocalVector values(second_.part(k, std::min(batch, second_.size - k)), second_.real);
    conjugate(values);
    visit(values);
  }
}

}  // namespace toepfun
