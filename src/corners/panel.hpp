// Polynomials on a run of consecutive frequencies.
#pragma once

#include <array>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

// The numbers of polynomials on a panel, of polynomials in the coarse basis that estimates the
// error, and of samples in a fit.
inline constexpr int panel_terms = 18, coarse_terms = 16, panel_samples = 32;

// On a shorter panel, the recurrence for the polynomials would lose digits near the ends.
inline constexpr Index shortest_panel = 40;

// The frequencies first, ..., first + size - 1. A `whole` panel is not compressed: it keeps each
// frequency, and has no polynomials.
struct FrequencyPanel {
  Index first = 0, size = 0;
  bool whole = false;

  Index end() const { return first + size; }
  Index order() const { return whole ? size : panel_terms; }

  // The polynomials' variable is s = (k - first - middle) scale, which runs from about -2 to 2.
  double middle() const { return 0.5 * static_cast<double>(size - 1); }
  double scale() const { return 4 / static_cast<double>(size); }
  double variable(Index k) const { return (static_cast<double>(k - first) - middle()) * scale(); }
};

using PanelCoefficients = std::array<Complex, panel_terms>;
using SampleValues = std::array<Complex, panel_samples>;

// q_0 = 1, q_1 = s and q_(d+1) = s q_d - beta_d q_(d-1), which are orthogonal on some points.
struct Polynomials {
  std::array<double, panel_terms> beta{}, norm{};

  // sum c_d q_d over the first `terms`, and its derivative by s.
  std::pair<Complex, Complex> sum(const PanelCoefficients& c, double s,
                                  int terms = panel_terms) const;
};

// Gram's polynomials, which are orthogonal on all the frequencies of a panel.
Polynomials gram_polynomials(const FrequencyPanel& panel);
std::vector<Polynomials> gram_families(const std::vector<FrequencyPanel>& panels);

// Gauss's rule for sums over a panel's frequencies. Its matrix is orthogonal, and takes
// sqrt(weight) f(s) at the nodes to f's coefficients in the orthonormal polynomials.
struct PanelRule {
  std::vector<double> s, weights;
  std::vector<double> matrix;  // by columns, one for each node
};
PanelRule panel_rule(const FrequencyPanel& panel, int points);

// A least-squares fit. The other members are root mean squares.
struct PanelFit {
  PanelCoefficients c{};
  double size = 0, variation = 0;        // of the samples, about 0 and about their mean
  double misfit = 0, coarse_misfit = 0;  // with panel_terms and with coarse_terms
};

// Frequencies that crowd towards a panel's ends, as Chebyshev's points do.
class PanelSamples {
 public:
  explicit PanelSamples(const FrequencyPanel& panel);

  const std::array<Index, panel_samples>& frequencies() const { return k_; }
  const Polynomials& polynomials() const { return q_; }  // of the fits
  PanelFit fit(SampleValues f) const;

 private:
  std::array<Index, panel_samples> k_{};
  Polynomials q_;
  std::array<std::array<double, panel_samples>, panel_terms> values_{};
};

}  // namespace toepfun
