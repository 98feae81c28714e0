// Bisection until a polynomial matches f on each panel. It closes in on jumps and kinks by itself;
// the smooth panels that it leaves beside them are then joined again.
#include <algorithm>
#include <array>
#include <optional>

#include "core/error.hpp"
#include "sampling/contour.hpp"
#include "symbol/panel.hpp"

namespace toepfun {
namespace {

constexpr std::size_t max_panels = 50000;
// The fit gives up if this many panels lie within an interval of length 2^-24.
constexpr std::size_t max_clustered_panels = 4000;
constexpr double narrowest = 0x1p-54;

// The tolerance is relative to the local size of f, or to max |f| if that is larger. But max |f|
// counts as at most this many times the mean, so that a tall spike costs no accuracy elsewhere.
constexpr double max_peak_to_mean = 16;

// The noise tolerated in f, as shares of max |f|: at a single point, and in the mean.
constexpr double max_noise = 1e-6, max_mean_error = 2e-11;

struct SymbolSample {
  double x;
  Complex value;
};

class PanelFitter {
 public:
  PanelFitter(const SymbolSource& f, const ExactPosition& anchor, const std::vector<double>& cuts)
      : f_(f), anchor_(anchor), cuts_(cuts) {
    scan();
  }

  FittedPanels run() {
    FittedPanels fitted;
    std::vector<Panel>& panels = fitted.panels;
    std::vector<std::pair<double, double>> pending;
    for (std::size_t j = cuts_.size() - 1; j > 0; --j) pending.emplace_back(cuts_[j - 1], cuts_[j]);
    for (std::size_t count = 0; !pending.empty();) {
      const auto [a, b] = pending.back();
      pending.pop_back();
      const double middle = (a + b) / 2;
      const TrialPanel attempt = interpolate(a, b);
      const bool last = (anchor_.empty() && b - a <= narrowest) || middle == a || middle == b;
      if (last || (attempt.converged ? meets_ends(attempt) && meets_probes(attempt)
                                     : is_mere_rounding(attempt.panel))) {
        append(panels, attempt.panel);
        const bool stuck = panels.size() > max_clustered_panels &&
                           b - panels[panels.size() - max_clustered_panels].a < 0x1p-24;
        if (stuck || panels.size() > max_panels || ++count > 8 * max_panels) {
          throw InputError("the symbol cannot be resolved near " + place(middle) +
                           ": it oscillates or jumps too often, or is noisy");
        }
      } else if (is_suspect(a, b)) {
        fitted.suspects.push_back(middle);
      } else {
        pending.emplace_back(middle, b);
        pending.emplace_back(a, middle);
      }
    }
    if (fitted.suspects.empty() && anchor_.empty()) require_accurate(panels);
    return fitted;
  }

 private:
  struct TrialPanel {
    Panel panel;
    double tolerance;  // for the distance between f and the panel at a point
    bool converged;
  };

  // Here x is measured from the anchor, if there is one.
  Complex at(double x) const { return f_.at(anchor_, x); }
  std::string place(double x) const { return name_of(distance(anchor_, -x)); }
  bool is_inside(double x) const { return x >= cuts_.front() && x <= cuts_.back(); }

  // The rounding error in the argument of f is epsilon times this.
  double argument_size(double x) const {
    return std::abs(x) + (f_.exact || anchor_.empty() ? 0 : std::abs(anchor_[0]));
  }

  double scale() const { return std::min(peak_, max_peak_to_mean * mean_); }

  // Steps aside from an isolated point where f is 0/0.
  Complex finite_at(double x) const {
    const double aside = 2 * epsilon * (anchor_.empty() ? 1 : argument_size(x));
    for (const double step : {0.0, aside, -aside}) {
      const Complex value = at(std::clamp(x + step, cuts_.front(), cuts_.back()));
      if (!is_finite(value)) continue;
      if (std::abs(value.real()) + std::abs(value.imag()) < 1e300) return value;
      throw InputError("the symbol is too large for double precision at " + place(x));
    }
    throw InputError("the symbol is not finite at " + place(x));
  }

  // Values against which every panel is checked, so that a narrow feature is not stepped over.
  void scan() {
    int next = 0;
    for (const double probe : f_.probes) {
      const bool on_grid = probe == scan_point(next);
      if (on_grid) ++next;
      const double x = -distance(anchor_, probe);
      if (!is_inside(x)) continue;
      const Complex value = on_grid ? finite_at(x) : at(x);
      if (is_finite(value)) {
        probes_.push_back({x, value});
      } else if (!is_finite(at(x - 3e-8)) || !is_finite(at(x + 3e-8))) {
        throw InputError("the symbol is not finite at " + place(x));
      }
      if (!on_grid) continue;
      peak_ = std::max(peak_, magnitude(value));
      mean_ += magnitude(value) / scan_points;
    }
  }

  // Estimates the rounding noise in f near x, from fourth differences over steps so short that a
  // smooth f contributes nothing. The lesser of the two sides is taken, since a jump or cusp
  // affects only one. A low spike affects both, so a far shorter step is tried too if f is `exact`.
  // Otherwise rounding could make f constant over such a step.
  double noise_at(double x, const Panel& panel) const {
    const double usual = 0.7548776662466927e-6 * panel.half_width();
    const double step = std::max(usual, 4 * epsilon * argument_size(x));
    const double shorter = std::max(usual / 4096, 4 * epsilon * argument_size(x));
    double least = max_noise * peak_;
    for (const double h : {step, -step, shorter}) {
      if (h == shorter && h != step && !f_.exact) break;
      std::array<Complex, 8> v;
      if (!is_inside(x + 8 * h)) continue;
      for (int j = 0; j < 8; ++j) v[j] = at(x + (j + 1) * h);
      double largest = 0;
      for (int j = 0; j < 4; ++j) {
        const Complex difference = v[j] + v[j + 4] - 4.0 * (v[j + 1] + v[j + 3]) + 6.0 * v[j + 2];
        largest = std::max(largest, is_finite(difference) ? magnitude(difference) / 8 : infinity);
      }
      least = std::min(least, largest);
    }
    return least < max_noise * peak_ ? least : 0;
  }

  TrialPanel interpolate(double a, double b) {
    Panel panel{a, b, {}, 0};
    std::vector<Complex> values(panel_points);
    double variation = 0, size = 0;
    for (int j = 0; j < panel_points; ++j) {
      values[j] = finite_at(panel.node(j));
      size = std::max(size, magnitude(values[j]));
      if (j > 0) variation += magnitude(values[j] - values[j - 1]);
    }
    std::vector<Complex>& c = panel.legendre = legendre_coefficients(values);
    peak_ = std::max(peak_, size);
    mean_ = std::max(mean_, magnitude(c[0]) * panel.half_width());
    size = std::max(size, scale());
    double tail = 0;
    for (int n = panel_points - 4; n < panel_points; ++n) tail = std::max(tail, magnitude(c[n]));
    // The second term is the effect of rounding theta.
    double allowed = 2 * epsilon * size + std::numeric_limits<double>::min() +
                     epsilon * argument_size(std::max(-a, b)) / (b - a) * variation;
    if (tail > allowed && tail < max_noise * peak_) {
      for (const int j : {0, panel_points / 2, panel_points - 1}) {
        allowed = std::max(allowed, 2 * noise_at(panel.node(j), panel));
      }
    }
    panel.error = std::max(tail, epsilon * size);
    const double level = std::max(magnitude(c[panel_points - 1]), magnitude(c[panel_points - 2]));
    const double negligible = std::max(std::min(level, allowed), 0.5 * epsilon * size);
    while (c.size() > 1 && magnitude(c.back()) <= negligible) c.pop_back();
    return {std::move(panel), 32 * allowed, tail <= allowed};
  }

  bool meets(const TrialPanel& attempt, double x, Complex value) const {
    if (!is_finite(value)) return false;
    const double distance = magnitude(attempt.panel(x) - value);
    return distance <= attempt.tolerance ||
           (distance < max_noise * peak_ && distance <= 16 * noise_at(x, attempt.panel));
  }

  // Checks the panel just inside its ends, since a jump can lie between an end and the nearest
  // node. A mismatch is ignored where f is dominated by rounding, as it is beside a 0/0.
  bool meets_ends(const TrialPanel& attempt) const {
    const Panel& panel = attempt.panel;
    for (const double end : {panel.a, panel.b}) {
      const double inward = end == panel.a ? 1 : -1;
      const double inset = 2 * epsilon * std::max(argument_size(end), anchor_.empty() ? 0x1p-6 : 0);
      const double x = end + inward * inset;
      if (inset >= panel.half_width() || meets(attempt, x, at(x))) continue;
      const bool cancels =
          !f_.exact && panel.half_width() > 0x1p-12 &&
          noise_at(end + inward * 0x1p-14, panel) >
              16 * std::max(epsilon * scale(), noise_at(panel.node(panel_points / 2), panel));
      if (!cancels) return false;
    }
    return true;
  }

  bool meets_probes(const TrialPanel& attempt) const {
    const double first = attempt.panel.a + 2 * epsilon, last = attempt.panel.b - 2 * epsilon;
    auto probe = std::partition_point(probes_.begin(), probes_.end(),
                                      [&](const SymbolSample& p) { return p.x <= first; });
    for (; probe != probes_.end() && probe->x < last; ++probe) {
      if (!meets(attempt, probe->x, probe->value)) return false;
    }
    return true;
  }

  // Near its zero, a formula like (2 - 2 cos theta)^0.3 is a staircase of rounding errors, with too
  // many steps to follow and too little weight to matter. Unlike a cusp, it is rough throughout.
  bool is_mere_rounding(const Panel& panel) {
    const double h = panel.half_width();
    if (h > 0x1p-12 || h < suspect_width || panel.error * h > 1e-13 * scale()) return false;
    for (int quarter = 0; quarter < 4; ++quarter) {
      const TrialPanel part =
          interpolate(panel.a + quarter * h / 2, panel.a + (quarter + 1) * h / 2);
      if (part.panel.error < std::max(panel.error / 16, 2 * epsilon * scale())) return false;
    }
    return true;
  }

  std::optional<Panel> joined(const Panel& left, const Panel& right) {
    const auto [near, far] = std::minmax({std::abs(left.a), std::abs(right.b)});
    if (left.b != right.a || (!anchor_.empty() && far > 3 * near)) return {};
    const TrialPanel whole = interpolate(left.a, right.b);
    if (!whole.converged || whole.panel.error > 2 * std::min(left.error, right.error)) return {};
    for (const Panel* part : {&left, &right}) {
      for (int j = 0; j < panel_points; ++j) {
        const double x = part->node(j);
        if (magnitude(whole.panel(x) - (*part)(x)) > 16 * whole.panel.error) return {};
      }
    }
    return whole.panel;
  }

  void append(std::vector<Panel>& panels, Panel panel) {
    while (!panels.empty()) {
      std::optional<Panel> whole = joined(panels.back(), panel);
      if (!whole) break;
      panel = std::move(*whole);
      panels.pop_back();
    }
    panels.push_back(std::move(panel));
  }

  // Whether f is unbounded at x on this side. As the distance to x shrinks fourfold again and
  // again, the increments of a bounded f decay, those of a logarithm stay constant, and those of a
  // pole grow.
  bool grows_towards(double x, double side) const {
    double distance = 0x1p-19;
    if (!is_inside(x + side * distance)) return false;
    Complex value = finite_at(x + side * distance), first = 0, last = 0;
    for (int step = 0; step < 9; ++step) {
      distance /= 4;
      const Complex change = finite_at(x + side * distance) - value;
      if (std::abs(change) <= 1e-10 * std::abs(value)) return false;
      if (step == 0) first = last = change;
      if ((change / last).real() < 0.7 && std::abs(change) < std::abs(last)) return false;
      value += change;
      last = change;
    }
    return std::abs(last) > 0.75 * std::abs(first);
  }

  bool is_suspect(double a, double b) const {
    const double middle = (a + b) / 2;
    if (b - a > suspect_width || b - a <= suspect_width / 2) return false;
    if (!anchor_.empty() && std::abs(middle) < 8 * suspect_width) return false;
    return grows_towards(middle, -1) || grows_towards(middle, 1);
  }

  void require_accurate(const std::vector<Panel>& panels) const {
    const auto share = [](const Panel& p) { return p.error * p.half_width(); };
    double mean_error = 0;
    for (const Panel& panel : panels) mean_error += share(panel);
    if (mean_error <= max_mean_error * peak_) return;
    const Panel& worst = *std::max_element(panels.begin(), panels.end(),
                                           [&](auto& p, auto& q) { return share(p) < share(q); });
    throw InputError("the symbol cannot be resolved near " + place(worst.a + worst.half_width()) +
                     ": its formula loses too many digits to rounding there");
  }

  const SymbolSource& f_;
  const ExactPosition& anchor_;
  const std::vector<double>& cuts_;
  std::vector<SymbolSample> probes_;
  double peak_ = 0, mean_ = 0;  // about the greatest and the mean |f|, as far as seen
};

}  // namespace

FittedPanels fit_panels(const SymbolSource& f, const ExactPosition& anchor,
                        const std::vector<double>& cuts) {
  return PanelFitter(f, anchor, cuts).run();
}

}  // namespace toepfun
