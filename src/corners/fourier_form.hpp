// A Toeplitz matrix in the Fourier basis, which two functions of the frequency determine.
//
// With P_k = sum_(l >= 0) a_l exp(-i theta_k l), Q_k = sum_(l >= 0) a_-l exp(i theta_k l) and
// u = (P - Q) / 2i, its entries off the diagonal are Loewner's divided differences
//
//     exp(i theta_j / 2) (u_j - u_k) / (n sin((theta_j - theta_k) / 2)) exp(-i theta_k / 2),
//
// and on it are the eigenvalues c_k of T. Chan's circulant. Both c and u are smooth wherever the
// symbol is. Every rank keeps them as polynomials on panels, after these were compared with all n
// values. For a narrow band they are summed in extended precision instead, which keeps the digits
// of small values.
#pragma once

#include <memory>

#include "core/vector_pool.hpp"
#include "corners/fourier_basis.hpp"
#include "corners/panel.hpp"

namespace toepfun {

struct FormValue {
  Complex c, u;
};

// The fits of c and u on one panel.
struct FormFit {
  FormFit() = default;
  FormFit(const PanelSamples& samples, const std::array<FormValue, panel_samples>& values);

  Polynomials q;
  PanelFit c, u;

  double size() const { return std::hypot(c.size, u.size); }
  double variation() const { return std::hypot(c.variation, u.variation); }
  double misfit() const { return std::hypot(c.misfit, u.misfit); }
  double coarse_misfit() const { return std::hypot(c.coarse_misfit, u.coarse_misfit); }
};

class FourierForm {
 public:
  // Collective. Null if the entries are too rough. `radius` is about A's norm. `own` is work space
  // in the transform's layout, and is complex unless A is real. The fits use all n values of c and
  // u, and not just samples, if the values have spectral lines, or if the form is for a trace, in
  // which the errors of the fits add up.
  static std::shared_ptr<FourierForm> create(std::shared_ptr<BlockedFft> fft, const Diagonals& A,
                                             double radius, bool other, Span own, VectorPool& pool,
                                             bool for_trace = false);

  FourierBasis& basis() { return basis_; }
  const FourierBasis& basis() const { return basis_; }
  bool hermitian() const { return hermitian_; }
  double radius() const { return radius_; }

  FormValue at(Index k) const;

  // Over a range of frequencies: about the error of at(), and the length of the shortest panel.
  struct FitQuality {
    double noise = 0;
    double scatter = 0;  // the root mean square residual of the fits to all values
    Index shortest = std::numeric_limits<Index>::max();
  };
  FitQuality quality(const FrequencyPanel& over) const;

  // A spectral line: a frequency at which the error of at() is far above the noise. The rounding
  // errors of an angle, as in sin(0.3 k), are nearly periodic in k and so cause many lines.
  struct SpectralLine {
    Index k, place;
    double error;
  };
  const std::vector<SpectralLine>& lines() const { return lines_; }  // of this rank

 private:
  class Spectra;
  struct FormPiece {
    FormFit fit;
    std::vector<FormValue> values;  // of a whole panel
    double noise = 0, scatter = 0;
  };

  FourierForm(FourierBasis basis, bool hermitian, double radius)
      : basis_(std::move(basis)), hermitian_(hermitian), radius_(radius) {}
  bool store_band(const Diagonals& A);
  FormValue summed(Index k) const;
  void fit_samples(const Spectra& spectra);
  bool sample(const Spectra& spectra, double noise);
  bool average(Spectra& spectra, double noise, bool for_trace);

  FourierBasis basis_;
  bool hermitian_;
  double radius_;
  std::vector<Complex> below_, above_;  // a_l and a_-l of a narrow band, which has no panels
  std::vector<FrequencyPanel> panels_;
  std::vector<FormPiece> pieces_;
  std::vector<SpectralLine> lines_;
};

}  // namespace toepfun
