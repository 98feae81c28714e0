// The n values of c and u from which a FourierForm is made.
#pragma once

#include "corners/fourier_form.hpp"

namespace toepfun {

inline constexpr Index most_coefficients = 6000;

// The misfit that a panel may have is the sum of `noise`, of `roundings` times the rounding error
// of its values, and of a small fraction of their variation.
struct FitTolerance {
  double noise, roundings;

  double of(const FormFit& fit) const {
    return noise + roundings * epsilon * fit.size() + 1e-14 * fit.variation();
  }
};

// The values are distributed over the ranks. For a Hermitian matrix c and u are real, and are
// stored together as c + i u.
class FourierForm::Spectra {
 public:
  Spectra(FourierBasis& basis, const Diagonals& A, Span own, VectorPool& pool);

  std::vector<FormValue> gather(const Index* frequencies, Index count) const;
  FormFit fit(const FrequencyPanel& panel) const;
  double noise() const;
  double rms() const { return rms_; }

  // Panels on which the fits meet the tolerance. Empty if there would be too many.
  std::vector<FrequencyPanel> panels(FitTolerance tolerance) const;

  // The greatest error of the fit on each panel.
  std::vector<double> errors(const std::vector<FrequencyPanel>& panels,
                             const std::vector<FormPiece>& pieces) const;

  // Fits all values of each panel, and leaves the residuals in their place.
  void average(const std::vector<FrequencyPanel>& panels, std::vector<FormPiece>& pieces);

  // The frequencies at which the residuals of average() are well above their panel's noise.
  std::vector<SpectralLine> lines(const std::vector<FrequencyPanel>& panels,
                                  const std::vector<FormPiece>& pieces) const;

 private:
  const FourierBasis& basis_;
  bool packed_;
  Borrowed c_;
  LocalVector u_;
  double rms_ = 0;
};

}  // namespace toepfun
