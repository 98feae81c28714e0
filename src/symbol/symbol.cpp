#include "symbol/symbol.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "symbol/panel.hpp"

namespace toepfun {
namespace {

// A part of f within this many times the error of the fit is taken for rounding.
constexpr double rounding_margin = 16;

// As a share of the mean of |f|.
constexpr double error_worth_a_warning = 1e-11;

// The nodes, with the ends as j = -1 and j = panel_points.
double node_or_end(const Panel& panel, int j) {
  if (j < 0) return panel.a;
  return j < panel_points ? panel.node(j) : panel.b;
}

// Such a panel may be closing in on a jump or a cusp, where only its integral can be trusted.
bool is_sliver(const Piece& piece, const Panel& panel) {
  return panel.b - panel.a < 0x1p-16 * (piece.anchor.empty() ? 1 : std::abs(panel.a));
}

}  // namespace

struct Symbol::Fit {
  struct OutlinePoint {
    const Piece* piece;
    const Panel* panel;
    double theta;  // from the anchor
    Complex value;
  };

  SymbolSource f;
  double cell;  // half the spacing of n samples, in x
  std::vector<Piece> pieces;
  std::vector<OutlinePoint> outline;  // ascending, and dense enough to bracket every extremum
  bool hermitian = true, real = true;
  double mean_abs, max_abs = 0;

  Fit(SymbolSource source, Index n)
      : f(std::move(source)),
        cell(1 / static_cast<double>(n)),
        pieces(fit_pieces(f)),
        mean_abs(mean_modulus(pieces)) {
    for (const Piece& piece : pieces) {
      hermitian =
          hermitian && std::all_of(piece.panels.begin(), piece.panels.end(), has_real_values);
    }
    for (const Piece& piece : pieces) {
      for (const Panel& panel : piece.panels) real = real && is_mirrored(piece, panel);
    }
    for (Piece& piece : pieces) {
      for (Panel& panel : piece.panels) {
        for (Complex& c : panel.legendre) c = hermitian ? c.real() : c;
        add_to_outline(piece, panel);
      }
    }
    max_abs = maximum([](Complex value) { return std::abs(value); });
  }

  void add_to_outline(const Piece& piece, const Panel& panel) {
    for (int j = -1; j <= panel_points; ++j) {
      const double u = node_or_end(panel, j);
      // f itself is better at an end, such as an exact zero, unless it jumps there.
      const Complex fitted = value_on(piece, panel, pi * u);
      const Complex own = j < 0 || j == panel_points ? f.at(piece.anchor, u) : fitted;
      const bool agree = std::abs(own - fitted) <= 4 * rounding_margin * panel.error;
      outline.push_back({&piece, &panel, pi * u, agree ? own : fitted});
    }
  }

  static bool has_real_values(const Panel& panel) {
    return std::all_of(panel.legendre.begin(), panel.legendre.end(), [&](Complex c) {
      return std::abs(c.imag()) <= rounding_margin / 4 * panel.error;
    });
  }

  // Whether f(-theta) = conj f(theta) on the panel. It is enough that either f or the fit passes at
  // each point: the fit may fail where the two sides are divided differently, and f where rounding
  // dominates it.
  bool is_mirrored(const Piece& piece, const Panel& panel) const {
    const double inset = 0x1p-46 * (piece.anchor.empty() ? 1 : std::max(-panel.a, panel.b));
    if (panel.half_width() < inset) return true;
    ExactPosition image = piece.anchor;
    for (double& part : image) part = -part;
    for (int j = -1; j <= panel_points; ++j) {
      const double u = std::clamp(node_or_end(panel, j), panel.a + inset, panel.b - inset);
      const double x = distance(piece.anchor, -u), allowed = rounding_margin * panel.error;
      if (std::abs(f.at(image, -u) - std::conj(f.at(piece.anchor, u))) > allowed &&
          std::abs(value(-x) - std::conj(value_on(piece, panel, pi * u))) > allowed) {
        return false;
      }
    }
    return true;
  }

  // The polynomial, which is free of the rounding in f, except where it cannot follow f.
  Complex value_on(const Piece& piece, const Panel& panel, double theta) const {
    if (!is_sliver(piece, panel)) return panel(std::clamp(theta / pi, panel.a, panel.b));
    const Complex value = piece.anchor.empty() ? f.at_theta(theta) : f.at(piece.anchor, theta / pi);
    if (!is_finite(value)) return panel.legendre[0];
    return hermitian ? value.real() : value;
  }

  const Piece& piece_at(double x) const {
    return *std::partition_point(pieces.begin(), pieces.end() - 1, [&](const Piece& p) {
      return p.panels.back().b < -distance(p.anchor, x);
    });
  }

  Complex value(double x) const {
    const Piece& piece = piece_at(x);
    const double u = -distance(piece.anchor, x);
    const auto panel = std::partition_point(piece.panels.begin(), piece.panels.end() - 1,
                                            [&](const Panel& p) { return p.b < u; });
    return value_on(piece, *panel, pi * u);
  }

  Complex mean_round_peak(const Piece& piece) const {
    Complex sum = 0;
    double width = 0;
    for (const Panel& panel : piece.panels) {
      if (panel.a < -cell || panel.b > cell) continue;
      sum += panel.legendre[0] * panel.half_width();
      width += panel.half_width();
    }
    return sum / width;
  }

  // Golden-section search; 40 steps take a smooth maximum to rounding.
  template <class Height>
  double peak_between(const Height& height, const OutlinePoint& left,
                      const OutlinePoint& right) const {
    constexpr double share = 0.3819660112501051;
    const auto at = [&](double x) { return height(value_on(*left.piece, *left.panel, x)); };
    double a = left.theta, b = right.theta, x = a + share * (b - a), best = at(x);
    for (int step = 0; step < 40; ++step) {
      const double y = b + share * (a - b), there = at(y);
      if (there > best) {
        a = x;
        x = y;
        best = there;
      } else {
        b = a;
        a = y;
      }
    }
    return best;
  }

  template <class Height>
  double maximum(const Height& height) const {
    std::vector<double> heights;
    heights.reserve(outline.size());
    for (const OutlinePoint& point : outline) heights.push_back(height(point.value));
    double best = *std::max_element(heights.begin(), heights.end());
    // Within a panel, a maximum exceeds the nearest sample by less than the drop to the samples
    // beside it.
    constexpr std::size_t stride = panel_points + 2;
    for (std::size_t j = 0; j < heights.size(); ++j) {
      const std::size_t left = j % stride == 0 ? j : j - 1;
      const std::size_t right = j % stride == stride - 1 ? j : j + 1;
      if (heights[j] < std::max(heights[left], heights[right])) continue;
      const std::size_t further = left == j ? j + 2 : (right == j ? j - 2 : j);
      const double fall = heights[j] - std::min({heights[left], heights[right], heights[further]});
      if (heights[j] + fall <= best + 4 * epsilon * std::max(mean_abs, std::abs(best))) continue;
      best = std::max(best, peak_between(height, outline[left], outline[right]));
    }
    return best;
  }
};

Symbol::Symbol(std::function<Complex(double)> f, Index n, MPI_Comm comm)
    : fit_(std::make_shared<Fit>(source_of(std::move(f), n, comm), n)) {}

Symbol::Symbol(const Expression& f, Index n) : fit_(std::make_shared<Fit>(source_of(f), n)) {}

Complex Symbol::operator()(double theta) const {
  const double x = theta / pi;
  const Piece& piece = fit_->piece_at(x);
  if (!piece.anchor.empty() && std::abs(distance(piece.anchor, x)) < fit_->cell) {
    return fit_->mean_round_peak(piece);
  }
  const Complex value = fit_->f.at_theta(theta);
  if (!is_finite(value)) return fit_->value(x);
  return fit_->hermitian ? value.real() : value;
}

std::string Symbol::warning() const {
  const Piece& worst = *std::max_element(fit_->pieces.begin(), fit_->pieces.end(),
                                         [](auto& p, auto& q) { return p.error < q.error; });
  if (worst.error <= error_worth_a_warning * fit_->mean_abs) return "";
  return format("the symbol is unbounded at %s, and its coefficients may be off by %.1e",
                name_of(worst.anchor[0]).c_str(), worst.error);
}

bool Symbol::gives_hermitian_matrix() const { return fit_->hermitian; }
bool Symbol::gives_real_matrix() const { return fit_->real; }
double Symbol::mean_abs() const { return fit_->mean_abs; }
double Symbol::max_abs() const { return fit_->max_abs; }

double Symbol::support(Complex direction) const {
  const double length = std::abs(direction);
  if (length == 0) return 0;
  const Complex unit = direction / length;
  return length * fit_->maximum([unit](Complex value) {
    return unit.real() * value.real() + unit.imag() * value.imag();
  });
}

void Symbol::coefficients(Index first, int step, Index count, Complex* a) const {
  if (count <= 0) return;
  integrate_pieces(fit_->pieces, step > 0 ? first : first - (count - 1), count, a);
  if (step < 0) std::reverse(a, a + count);
  if (fit_->real) std::transform(a, a + count, a, [](Complex z) { return z.real(); });
}

}  // namespace toepfun
