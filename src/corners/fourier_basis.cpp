#include "corners/fourier_basis.hpp"

namespace toepfun {

FourierBasis::FourierBasis(std::shared_ptr<BlockedFft> fft, bool other) : fft_(std::move(fft)) {
  const bool fits = fft_->order() == fft_->layout().n();
  if (other || !fits) dft_ = std::make_unique<Dft>(fft_, other);
  twist_ = other ? 0.5 : fits ? 0.25 : 0;
  indices_ = dft_ ? fft_->own_indices() : fft_->spectrum_indices();
  cell_places_.resize(indices_.cells.size());
  for (std::size_t c = 0; c < indices_.cells.size(); ++c) {
    cell_places_[indices_.cells[c] / indices_.width] = static_cast<Index>(c) * indices_.stride;
  }
  offset_places_.assign(indices_.width, -1);
  for (const IndexMap::Group& group : indices_.groups) {
    for (Index l = 0; l < 4; ++l) offset_places_[group.offsets[l]] = group.start + l;
  }
}

Index FourierBasis::place_of(Index k) const {
  const Index in_cell = offset_places_[k % indices_.width];
  return in_cell < 0 ? in_cell : in_cell + cell_places_[k / indices_.width];
}

void FourierBasis::analyse(Span own, bool conjugated, Span spectrum) {
  if (dft_) return dft_->analyse(own, conjugated, spectrum);
  fft_->analyse(own, conjugated, spectrum);
}

void FourierBasis::synthesise(Span spectrum, Span own) {
  if (dft_) return dft_->synthesise(spectrum, own);
  fft_->synthesise(spectrum, own);
}

}  // namespace toepfun
