// a_k = (1/2) sum over panels of the integral of p(x) exp(-i pi k x). With h the half-width and
// w = pi k h, the integral of P_n exp(-iwt) over [-1, 1] is 2 (-i)^n j_n(w), j_n a spherical Bessel
// function. On a panel that is long against the wave, this splits into one term for each end (it is
// the series of integration by parts), and these cancel between panels wherever f is smooth.
//
// So for a block of k the sum falls into sites: a point where two long panels meet, or a run of
// short ones. A site at c gives exp(-i pi k c) G(k) with G smooth in k. G is computed at a few k
// and interpolated, and most sites turn out to give nothing.
#include <algorithm>
#include <array>

#include "symbol/panel.hpp"

namespace toepfun {
namespace {

constexpr int nodes = 20;  // per block of k
constexpr Index shortest_block = 32, longest_block = 16384;

// The |w| from which the upward recurrence is stable for every degree.
constexpr double long_panel = panel_points;

using ChebyshevSeries = std::array<Complex, nodes>;

// A complex product without the standard library's handling of Inf, which prevents vectorisation.
Complex multiply(Complex p, Complex q) {
  return {p.real() * q.real() - p.imag() * q.imag(), p.real() * q.imag() + p.imag() * q.real()};
}

// z (-i)^n
Complex rotated(Complex z, Index n) {
  if (n & 1) z = {z.imag(), -z.real()};
  return n & 2 ? -z : z;
}

// exp(-i pi k x), to rounding for any k below 2^53: fma recovers what the product k x lost.
Complex phase(double k, double x) {
  const double product = k * x, quarters = std::rint(2 * product);
  const double angle = pi * ((product - quarters / 2) + std::fma(k, x, -product));
  return rotated({std::cos(angle), -std::sin(angle)}, static_cast<Index>(std::fmod(quarters, 4)));
}

// The term of a long panel's left or right end, without its phase. exp(iw) u_n is the Hankel
// function whose real part is j_n.
Complex end_term(const Panel& panel, double k, bool right) {
  const double inverse = 1 / (pi * k * panel.half_width());
  Complex u(0, right ? inverse : -inverse), older = inverse, sum = 0;
  for (Index n = 0; n < static_cast<Index>(panel.legendre.size()); ++n) {
    sum += multiply(rotated(panel.legendre[n], n), u);
    const Complex next = static_cast<double>(2 * n + 1) * inverse * u - older;
    older = u;
    u = next;
  }
  return panel.half_width() / 2 * sum;
}

// Calls use(n, j_n(w)) for each n < most for which j_n(w) is not negligible. Returns exp(-i pi k x)
// at the panel's midpoint.
template <class Use>
Complex with_bessels(const Panel& panel, double k, int most, Use use) {
  // By the upward recurrence while n <= |w|, and then by ratios found downward.
  const double w = pi * k * panel.half_width();
  const int needed = std::abs(w) < 1e-9 ? 2 : (std::abs(w) < 1e-3 ? 6 : panel_points);
  const int count = std::min(most, needed);
  const auto turn = static_cast<int>(std::min(std::abs(w), long_panel));
  const int lead = needed < panel_points ? 2 : 10 + turn;
  std::array<double, panel_points> ratio{};
  double r = 0;
  for (int n = count > turn + 1 ? count + lead : 0; n > turn; --n) {
    r = w / (2 * n + 1 - w * r);
    if (n < count) ratio[n] = r;
  }
  const Complex half_wave = phase(k, panel.half_width());
  double j = std::abs(w) < 1e-9 ? 1 : -half_wave.imag() / w;
  double older = turn > 0 ? half_wave.real() / w : 0;
  use(0, j);
  for (int n = 1; n < count; ++n) {
    const double next = n <= turn ? (2 * n - 1) / w * j - older : ratio[n] * j;
    older = j;
    j = next;
    use(n, j);
  }
  return phase(k, panel.a) * half_wave;
}

// A panel's share of a_k.
Complex panel_term(const Panel& panel, double k) {
  if (std::abs(pi * k * panel.half_width()) >= long_panel) {
    return phase(k, panel.a) * end_term(panel, k, false) +
           phase(k, panel.b) * end_term(panel, k, true);
  }
  Complex sum = 0;
  const Complex wave =
      with_bessels(panel, k, static_cast<int>(panel.legendre.size()),
                   [&](int n, double j) { sum += rotated(panel.legendre[n], n) * j; });
  return panel.half_width() * wave * sum;
}

// The short panels [first, end), with the facing ends of the long ones beside them, if any.
struct Site {
  const Panel *first, *end, *before, *after;

  Complex term(double k) const {
    Complex sum = 0;
    if (before) sum += phase(k, before->b) * end_term(*before, k, true);
    for (const Panel* p = first; p != end; ++p) sum += panel_term(*p, k);
    if (after) sum += phase(k, after->a) * end_term(*after, k, false);
    return sum;
  }

  // Where the panels crowd towards a singular point, that point; else the middle.
  double centre() const {
    if (first == end) return before ? before->b : after->a;
    const auto [least, most] = std::minmax_element(
        first, end, [](auto& p, auto& q) { return p.half_width() < q.half_width(); });
    if (most->half_width() < 8 * least->half_width()) return (first->a + (end - 1)->b) / 2;
    return least->b == 1 ? 1 : least->a;
  }

  // How far the errors of the fit can move the term.
  double uncertainty(double k) const {
    double sum = 0;
    for (const Panel* p = before ? before : first; p != (after ? after + 1 : end); ++p) {
      sum = std::hypot(sum, p->error * std::min(p->half_width(), 1 / std::abs(k)));
    }
    return 1.5 * sum;
  }
};

struct CoefficientBlock {
  Index first, count;
  Complex* a;

  double k(Index j) const { return static_cast<double>(first + j); }
  double half_span() const { return static_cast<double>(count - 1) / 2; }
  double nearest_to_zero() const { return std::min(std::abs(k(0)), std::abs(k(count - 1))); }
};

// The Chebyshev coefficients of G on the block.
ChebyshevSeries envelope(const Site& site, double centre, const CoefficientBlock& block) {
  static const auto cosines = [] {
    std::array<std::array<double, nodes>, nodes> table{};
    for (int m = 0; m < nodes; ++m) {
      for (int j = 0; j < nodes; ++j) table[m][j] = phase(m, (j + 0.5) / nodes).real();
    }
    return table;
  }();
  ChebyshevSeries values, series;
  for (int j = 0; j < nodes; ++j) {
    const double k = block.k(0) + block.half_span() * (1 + cosines[1][j]);
    values[j] = site.term(k) * std::conj(phase(k, centre));
  }
  // The mean is subtracted first, so that the table's rounding errors multiply only the variation.
  for (const Complex v : values) series[0] += v;
  series[0] /= nodes;
  for (int m = 1; m < nodes; ++m) {
    for (int j = 0; j < nodes; ++j) series[m] += cosines[m][j] * (values[j] - series[0]);
    series[m] *= 2.0 / nodes;
  }
  return series;
}

int significant_terms(const ChebyshevSeries& series, double negligible) {
  int count = nodes;
  while (count > 0 && std::abs(series[count - 1]) <= negligible) --count;
  return count;
}

constexpr int batch = 256;
using Batch = std::array<double, batch>;

// Clenshaw's recurrence for the real or imaginary part of a series, on a few t at a time so that
// they stay in registers.
void evaluate(const ChebyshevSeries& series, int terms, bool imaginary, const Batch& t,
              Batch& values) {
  constexpr int lanes = 8;
  std::array<double, nodes> c{};
  for (int m = 0; m < terms; ++m) c[m] = imaginary ? series[m].imag() : series[m].real();
  for (int start = 0; start < batch; start += lanes) {
    std::array<double, lanes> even{}, odd{};
    for (int m = terms / 2 * 2; m > 0; m -= 2) {
      for (int j = 0; j < lanes; ++j) even[j] = (c[m] - even[j]) + 2 * t[start + j] * odd[j];
      for (int j = 0; j < lanes; ++j) odd[j] = (c[m - 1] - odd[j]) + 2 * t[start + j] * even[j];
    }
    for (int j = 0; j < lanes; ++j) values[start + j] = (c[0] - even[j]) + t[start + j] * odd[j];
  }
}

// Adds the site's terms to the block, unless the series has not converged.
bool add_series(const ChebyshevSeries& series, double centre, double uncertainty,
                const CoefficientBlock& block) {
  if (significant_terms(series, 4 * uncertainty) == 0) return true;
  if (significant_terms(series, uncertainty) > nodes - 3) return false;
  const int terms = std::min(significant_terms(series, uncertainty / 4), nodes - 1);

  std::array<Complex, batch> steps;
  for (int j = 0; j < std::min<Index>(batch, block.count); ++j) steps[j] = phase(j, centre);
  const double inverse_span = 1 / block.half_span();
  Batch t{}, re{}, im{};
  for (Index start = 0; start < block.count; start += batch) {
    const auto count = static_cast<int>(std::min<Index>(batch, block.count - start));
    const double offset = static_cast<double>(start) - block.half_span();
    for (int j = 0; j < count; ++j) t[j] = (offset + j) * inverse_span;
    const Complex lead = phase(block.k(start), centre);
    ChebyshevSeries turned;
    for (int m = 0; m < terms; ++m) turned[m] = multiply(lead, series[m]);
    evaluate(turned, terms, false, t, re);
    evaluate(turned, terms, true, t, im);
    for (int j = 0; j < count; ++j) block.a[start + j] += multiply(steps[j], {re[j], im[j]});
  }
  return true;
}

// Where G oscillates, halves the site or the block, whichever keeps the work lower.
void add_site(const Site& whole, const CoefficientBlock& range) {
  std::vector<std::pair<Site, CoefficientBlock>> pending = {{whole, range}};
  while (!pending.empty()) {
    const auto [site, block] = pending.back();
    pending.pop_back();
    if (block.count <= shortest_block) {
      for (Index j = 0; j < block.count; ++j) block.a[j] += site.term(block.k(j));
      continue;
    }
    const double centre = site.centre();
    if (add_series(envelope(site, centre, block), centre, site.uncertainty(block.nearest_to_zero()),
                   block)) {
      continue;
    }
    const Index panels = site.end - site.first, half = block.count / 2;
    if (panels > 8 && 64 * panels > block.count) {
      const Panel* middle = site.first + panels / 2;
      pending.push_back({{site.first, middle, site.before, nullptr}, block});
      pending.push_back({{middle, site.end, nullptr, site.after}, block});
    } else {
      pending.push_back({site, {block.first, half, block.a}});
      pending.push_back({site, {block.first + half, block.count - half, block.a + half}});
    }
  }
}

std::vector<Site> sites_for(const std::vector<Panel>& panels, double k) {
  std::vector<Site> sites;
  Site site{panels.data(), panels.data(), nullptr, nullptr};
  for (const Panel& panel : panels) {
    if (pi * k * panel.half_width() < long_panel) {
      ++site.end;
      continue;
    }
    site.after = &panel;
    sites.push_back(site);
    site = {&panel + 1, &panel + 1, &panel, nullptr};
  }
  sites.push_back(site);
  return sites;
}

void add_block(const std::vector<Panel>& panels, const CoefficientBlock& block) {
  const double k = block.nearest_to_zero();
  std::vector<Site> sites = sites_for(panels, k);
  const Site left = sites.front(), right = sites.back();
  // Both ends have the phase (-1)^k, and cancel if f is periodic.
  if (block.count > shortest_block && left.centre() == -1 && right.centre() == 1) {
    ChebyshevSeries series = envelope(left, -1, block);
    const ChebyshevSeries other = envelope(right, 1, block);
    for (int m = 0; m < nodes; ++m) series[m] += other[m];
    if (add_series(series, 1, left.uncertainty(k) + right.uncertainty(k), block)) {
      sites.pop_back();
      sites.erase(sites.begin());
    }
  }
  for (const Site& site : sites) add_site(site, block);
}

void integrate_panels(const std::vector<Panel>& panels, Index first, Index count, Complex* a) {
  for (Index done = 0; done < count;) {
    // G is singular at k = 0, so a block keeps twice its length away from there.
    const Index k = first + done, room = k < 0 ? -k / 3 : k / 2;
    const Index length = std::min(count - done, std::clamp(room, shortest_block, longest_block));
    std::fill_n(a + done, length, 0);
    if (room < shortest_block) {  // summed panel by panel
      add_site({panels.data(), panels.data() + panels.size(), nullptr, nullptr},
               {k, length, a + done});
    } else {
      add_block(panels, {k, length, a + done});
    }
    done += length;
  }
}

}  // namespace

void legendre_moments(const Panel& panel, double k, int count, Complex* moments) {
  std::array<double, panel_points> bessels{};
  const Complex wave = with_bessels(panel, k, count, [&](int n, double j) { bessels[n] = j; });
  for (int n = 0; n < count; ++n)
    moments[n] = rotated(wave, n) * ((panel.b - panel.a) * bessels[n]);
}

void integrate_pieces(const std::vector<Piece>& pieces, Index first, Index count, Complex* a) {
  if (pieces[0].anchor.empty()) return integrate_panels(pieces[0].panels, first, count, a);
  std::fill_n(a, count, 0);
  std::vector<Complex> share(count);
  for (const Piece& piece : pieces) {
    integrate_panels(piece.panels, first, count, share.data());
    const double high = piece.anchor[0], low = distance(piece.anchor, high);
    for (Index j = 0; j < count; ++j) {
      const auto k = static_cast<double>(first + j);
      if (low != 0) share[j] = multiply(share[j], phase(k, low));
      a[j] += high == 0 ? share[j] : multiply(share[j], phase(k, high));
    }
  }
}

}  // namespace toepfun
