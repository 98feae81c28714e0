// An unbounded symbol is cut into one piece for each peak, a point where it grows without bound.
// The panels halve towards the peak, and their variable is the distance u from it, which stays
// accurate however small it is. They cannot reach the peak: |u|^-0.99 has half of its integral
// within 1e-30. But their integrals form a sum of geometric series, whose remainder is found by
// Wynn's epsilon algorithm.
#include <algorithm>
#include <utility>

#include "core/error.hpp"
#include "symbol/panel.hpp"

namespace toepfun {
namespace {

constexpr std::size_t max_peaks = 256;
constexpr double innermost = 0x1p-96;
constexpr double finest_step = 0x1p-152;  // of the search for a peak

// If theta is rounded, f cannot be trusted any nearer to a peak than this.
constexpr double innermost_if_rounded = 0x1p-26;

constexpr int groups = 12;  // of panels, whose integrals are the terms of the series

// The greatest error allowed in a piece, as a share of the mean of |f|.
constexpr double max_error = 1e-5;

// place + step, without rounding. The step must be small relative to the last part of the place.
ExactPosition shifted(ExactPosition place, double step) {
  double& last = place.at(place.size() - 1);
  if (const double sum = last + step; sum - last == step && sum - step == last) {
    last = sum;
  } else {
    place.push_back(step);
  }
  return place;
}

// Closes in on the greatest change of f between neighbouring samples, which also finds a peak that
// has only one side.
ExactPosition locate(const SymbolSource& f, ExactPosition centre) {
  const double finest = std::max(finest_step, f.exact ? 0 : epsilon / 16 * std::abs(centre[0]));
  for (double step = suspect_width / 4; step > finest; step /= 4) {
    Complex before = std::numeric_limits<double>::quiet_NaN();
    double greatest = 0, best = 0;
    for (int j = -6; j <= 6; ++j) {
      if (distance(centre, 1) + j * step > 0 || distance(centre, -1) + j * step < 0) continue;
      const Complex value = f.at(centre, j * step);
      if (!is_finite(value)) return shifted(centre, j * step);
      if (std::abs(value - before) > greatest) {
        greatest = std::abs(value - before);
        best = j - 0.5;
      }
      before = value;
    }
    centre = shifted(centre, best * step);
  }
  for (const double x : {-1.0, 0.0, 1.0}) {
    if (std::abs(distance(centre, x)) < 256 * finest) return {x};
  }
  return centre;
}

struct Remainder {
  Complex value;
  double error;
};

// The remainder of the series with these terms. Each even column of Wynn's table removes one more
// geometric component. The result comes from the column whose last three entries, which depend on
// different terms, agree best.
Remainder remainder_of(const std::vector<Complex>& terms) {
  using Wide = std::complex<long double>;
  std::vector<Wide> column(terms.size() + 1), older(terms.size() + 2);
  for (std::size_t j = terms.size(); j-- > 0;) column[j] = column[j + 1] - Wide(terms[j]);
  Remainder best{0, infinity};
  for (bool even = true; column.size() >= 3; even = !even) {
    const auto last = column.rbegin();
    const auto error =
        static_cast<double>(std::abs(last[0] - last[1]) + std::abs(last[0] - last[2]));
    if (even && error < best.error) best = {Complex(last[0]), error};
    std::vector<Wide> next(column.size() - 1);
    for (std::size_t j = 0; j < next.size(); ++j) {
      next[j] = older[j + 1] + 1.0L / (column[j + 1] - column[j]);
    }
    older = std::exchange(column, next);
  }
  return best;
}

InputError not_integrable(const ExactPosition& peak) {
  return InputError("the symbol is not integrable at " + name_of(peak[0]) +
                    ", or too nearly so: it must grow more slowly than 1/distance");
}

// The side of a peak that reaches to u = end.
class SideOfPeak {
 public:
  SideOfPeak(const SymbolSource& f, const ExactPosition& peak, double end)
      : f_(f), peak_(peak), end_(end) {
    const bool rounded = !f.exact && peak != ExactPosition{0};
    group_ = rounded ? 1 : 4;
    inner_ = std::copysign(std::min(rounded ? innermost_if_rounded : innermost,
                                    std::ldexp(1, std::ilogb(end) - groups * group_)),
                           end);
  }

  // Returns the error in the integral.
  double add_to(Piece& piece, std::vector<double>& suspects) const {
    const Remainder rest = remainder();
    std::vector<double> cuts = {end_};
    for (double u = inner_; std::abs(u) < std::abs(end_); u *= 2) cuts.push_back(u);
    std::sort(cuts.begin(), cuts.end());
    const FittedPanels fitted = fit_panels(f_, peak_, cuts);
    piece.panels.insert(piece.panels.end(), fitted.panels.begin(), fitted.panels.end());
    suspects.insert(suspects.end(), fitted.suspects.begin(), fitted.suspects.end());
    add_remainder(rest.value, piece.panels);
    double error = rest.error;
    for (const Panel& panel : fitted.panels) error += panel.error * 2 * panel.half_width();
    return error;
  }

 private:
  // The panel that interpolates f on [u, 2u].
  Panel dyadic_panel(double u) const {
    Panel panel{std::min(u, 2 * u), std::max(u, 2 * u), {}, 0};
    std::vector<Complex> values(panel_points);
    for (int j = 0; j < panel_points; ++j) {
      values[j] = f_.at(peak_, panel.node(j));
      if (!(std::abs(values[j]) < 1e300)) throw not_integrable(peak_);
    }
    panel.legendre = legendre_coefficients(values);
    panel.error = std::max(std::abs(panel.legendre.back()), epsilon * std::abs(values[0]));
    return panel;
  }

  Remainder remainder() const {
    std::vector<Complex> terms(groups);
    for (int j = 0; j < groups * group_; ++j) {
      const double u = std::ldexp(inner_, j);
      terms[groups - 1 - j / group_] += dyadic_panel(u).legendre[0] * std::abs(u);
    }
    // Divergence needs its own test: Wynn's algorithm also returns a finite value for terms that
    // grow. For terms that level off, its error estimate is large.
    const Remainder rest = remainder_of(terms);
    const double last = std::abs(terms.back());
    const auto keeps = [&](double share) {
      return std::all_of(terms.end() - 4, terms.end() - 1,
                         [&](Complex t) { return share * std::abs(t) < last; });
    };
    if (keeps(1 - 1e-6) || (keeps(0.9) && rest.error > last)) throw not_integrable(peak_);
    return rest;
  }

  // Represents the remainder by scaled copies of the innermost panel, in geometric progression.
  // From `innermost` on, exp(-i pi k u) is constant for every k in use, and one constant panel
  // holds the rest.
  void add_remainder(Complex rest, std::vector<Panel>& panels) const {
    Panel panel = dyadic_panel(inner_);
    const Complex whole = rest + panel.legendre[0] * std::abs(inner_);
    const Complex ratio = std::abs(rest) < std::abs(whole) ? rest / whole : 0;
    double u = inner_;
    for (; std::abs(u) > innermost && ratio != 0.0; u /= 2) {
      panel.a /= 2;
      panel.b /= 2;
      for (Complex& c : panel.legendre) c *= 2.0 * ratio;
      panel.error *= 2 * std::abs(ratio);
      panels.push_back(panel);
      rest *= ratio;
    }
    const Complex height = rest / std::abs(u);
    panels.push_back(
        {std::min(u, 0.0), std::max(u, 0.0), {height}, 4 * epsilon * std::abs(height)});
  }

  const SymbolSource& f_;
  const ExactPosition& peak_;
  double end_, inner_;
  int group_;  // panels in a term
};

// The piece on [from, to] round this peak. Any further peaks that the fit meets are added to
// `found`.
Piece piece_round(const SymbolSource& f, const ExactPosition& peak, double from, double to,
                  std::vector<ExactPosition>& found) {
  Piece piece{peak, {}, 0};
  std::vector<double> suspects;
  for (const double edge : {from, to}) {
    const double end = -distance(peak, edge);
    if (end != 0) piece.error += SideOfPeak(f, peak, end).add_to(piece, suspects) / 2;
  }
  std::sort(piece.panels.begin(), piece.panels.end(), [](auto& p, auto& q) { return p.a < q.a; });
  for (const double u : suspects) found.push_back(locate(f, {peak[0] + u}));
  return piece;
}

std::vector<ExactPosition> merged(std::vector<ExactPosition> peaks,
                                  const std::vector<ExactPosition>& found) {
  const std::size_t known = peaks.size();
  for (const ExactPosition& peak : found) {
    const auto is_near = [&](const ExactPosition& p) {
      return std::abs(p[0] - peak[0]) < 4 * suspect_width;
    };
    if (std::none_of(peaks.begin(), peaks.end(), is_near)) peaks.push_back(peak);
  }
  if (peaks.size() == known || peaks.size() > max_peaks) {
    throw InputError("the symbol cannot be resolved near " + name_of(found[0][0]) +
                     ": it is unbounded at too many points");
  }
  std::sort(peaks.begin(), peaks.end());
  return peaks;
}

}  // namespace

double mean_modulus(const std::vector<Piece>& pieces) {
  double sum = 0;
  for (const Piece& piece : pieces) {
    for (const Panel& panel : piece.panels) {
      double size = 0;
      for (std::size_t n = 0; n < panel.legendre.size(); ++n) {
        size = std::hypot(size, std::abs(panel.legendre[n]) / std::sqrt(2 * n + 1));
      }
      sum += size * panel.half_width();
    }
  }
  return sum;
}

std::vector<Piece> fit_pieces(const SymbolSource& f) {
  FittedPanels whole = fit_panels(f, {}, {-1, 0, 1});
  if (whole.suspects.empty()) return {{{}, std::move(whole.panels), 0}};
  std::vector<ExactPosition> peaks, found;
  for (const double x : whole.suspects) found.push_back(locate(f, {x}));
  std::vector<Piece> pieces;
  while (!found.empty()) {
    peaks = merged(std::move(peaks), std::exchange(found, {}));
    pieces.clear();
    for (std::size_t j = 0; j < peaks.size(); ++j) {
      const double from = j == 0 ? -1 : (peaks[j - 1][0] + peaks[j][0]) / 2;
      const double to = j + 1 == peaks.size() ? 1 : (peaks[j][0] + peaks[j + 1][0]) / 2;
      pieces.push_back(piece_round(f, peaks[j], from, to, found));
    }
  }
  const double allowed = max_error * mean_modulus(pieces);
  for (const Piece& piece : pieces) {
    if (!(piece.error <= allowed)) throw not_integrable(piece.anchor);
  }
  return pieces;
}

}  // namespace toepfun
