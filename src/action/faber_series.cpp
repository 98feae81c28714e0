#include "action/faber_series.hpp"

#include <algorithm>
#include <utility>

#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// The best ellipse whose axes are `axis` and i `axis`, centred like the points' bounding box.
Ellipse fit_along(const std::vector<Complex>& points, Complex axis, bool real_centre, double pad) {
  Complex low(infinity, infinity), high = -low;
  for (const Complex z : points) {
    const Complex p = z * std::conj(axis);
    low = {std::min(low.real(), p.real()), std::min(low.imag(), p.imag())};
    high = {std::max(high.real(), p.real()), std::max(high.imag(), p.imag())};
  }
  Complex centre = 0.5 * low + 0.5 * high;
  if (real_centre) centre = centre.real();
  const double width = high.real() - centre.real() + pad,
               height = high.imag() - centre.imag() + pad;

  Ellipse best{0, infinity, 0};
  for (int step = -60; step <= 60; ++step) {
    const double a = width, b = height * std::exp2(step / 4.0);
    double stretch = 0;
    for (const Complex z : points) {
      const Complex p = z * std::conj(axis) - centre;
      stretch = std::max(stretch, std::hypot(p.real() / a, p.imag() / b));
    }
    const double r = (stretch * (a + b) + pad) / 2;
    if (r < best.r) best = {centre * axis, r, (a - b) / (a + b) * axis * axis};
  }
  return best;
}

struct EllipseSamples {
  std::vector<Complex> values;
  double smallest = infinity, largest = 0, noise_rms = 0, noise_max = 0;
  double own_noise = 0;  // the rms error of the values themselves
};

// The c_k with sum c_k w^k through values at the roots of unity; c_-k is at size - k.
std::vector<Complex> coefficients_of(std::vector<Complex> values) {
  std::vector<Complex> c = local_dft(std::move(values));
  for (Complex& coefficient : c) coefficient /= static_cast<double>(c.size());
  return c;
}

// Point j of an interval, computed from the nearer end, so that a point near an end at 0 keeps its
// relative accuracy.
Complex point_of_interval(const Ellipse& ellipse, Index j, Index count) {
  const Index from_upper = 2 * std::min(j, count - j), from_lower = count - from_upper;
  const double reach = from_upper < from_lower ? 2 * ellipse.r : -2 * ellipse.r;
  const double sine = std::sin(pi / 2 * static_cast<double>(std::min(from_upper, from_lower)) /
                               static_cast<double>(count));
  return (ellipse.centre + reach) - 2 * reach * sine * sine;
}

EllipseSamples sample(const ScalarFunction& g, const Ellipse& ellipse, Index count) {
  // A difference quotient towards the centre estimates how much the rounding of z changes g.
  constexpr double inwards = 0x1p-36;
  const double radius = std::abs(ellipse.centre) + ellipse.r * (1 + std::abs(ellipse.q));
  const double step = std::min(inwards * radius, ellipse.r);
  // Only exponentials gain from accurate points near 0. Any other formula may lose those digits in
  // its own evaluation.
  const bool from_ends = ellipse.q == 1.0 && !g.exponentials.empty();
  EllipseSamples samples;
  for (Index j = 0; j < count; ++j) {
    const Complex w = unit_root(j, count);
    const Complex offset = ellipse.r * (w + ellipse.q * std::conj(w));
    const Complex z = from_ends ? point_of_interval(ellipse, j, count) : ellipse.centre + offset;
    const Complex value = g.value(z);
    const Complex towards_centre = offset == 0.0 ? 1 : -offset / std::abs(offset);
    const double change = std::abs(g.value(z + step * towards_centre) - value);
    const double noise = epsilon * std::abs(value) + (0.5 * epsilon * radius / step) * change;
    samples.values.push_back(value);
    samples.smallest = std::min(samples.smallest, std::abs(value));
    samples.largest = std::isfinite(noise) ? std::max(samples.largest, std::abs(value)) : infinity;
    samples.noise_max = std::max(samples.noise_max, noise);
    samples.noise_rms = std::hypot(samples.noise_rms, noise);
    const double own = epsilon * (std::abs(value) + std::abs(z) / step * change);
    samples.own_noise = std::hypot(samples.own_noise, from_ends ? std::min(own, noise) : noise);
  }
  samples.own_noise /= std::sqrt(count);
  samples.noise_rms /= std::sqrt(count);
  return samples;
}

// An analytic g has c_-k = q^k c_k. Returns the k that violates this most, or 0 if none does. A
// singularity inside the ellipse shows at a small k, and aliasing at any k.
Index worst_defect(const std::vector<Complex>& c, Complex q, double noise) {
  const auto count = static_cast<Index>(c.size());
  Index worst = 0;
  double largest = 16 * noise;
  Complex power = 1;
  for (Index k = 1; k <= count / 2; ++k) {
    power = std::abs(power.real()) + std::abs(power.imag()) < 1e-30 ? 0 : power * q;
    const double defect = std::abs(c[count - k] - power * c[k]);
    if (defect > largest) worst = k;
    largest = std::max(largest, defect);
  }
  return worst;
}

// Whether the series also fits g between the samples and one spacing further out. There a power
// w^(k + count) that has aliased onto w^k is 500 times larger.
bool holds_off_the_grid(const ScalarFunction& g, const Ellipse& ellipse,
                        const std::vector<Complex>& c, double noise) {
  const auto count = static_cast<Index>(c.size());
  const Complex log_shift = Complex(1, 0.381966) * (2 * pi / static_cast<double>(count));
  const Complex shift = std::exp(log_shift), back = ellipse.q * std::exp(-log_shift);
  std::vector<Complex> values(count);
  for (Index j = 0; j < count; ++j) {
    const Complex w = unit_root(j, count);
    values[j] = g.value(ellipse.centre + ellipse.r * (shift * w + back * std::conj(w)));
  }
  const std::vector<Complex> outer = coefficients_of(std::move(values));
  for (Index k = 0; k < count / 2; ++k) {
    const Complex expected = c[k] * std::exp(log_shift * static_cast<double>(k));
    if (!(std::abs(outer[k] - expected) <= 64 * noise)) return false;
  }
  return true;
}

// The greatest error of the series, which ends with c_last, at the features that are narrower than
// the spacing of its samples. It is summed by Clenshaw's recurrence.
double miss_at(const Features& features, const ScalarFunction& g, const Ellipse& ellipse,
               const std::vector<Complex>& c, Index last) {
  const double spacing = 4 * pi * ellipse.r / static_cast<double>(c.size());
  double miss = 0;
  for (const auto& [z, width] : features) {
    if (width > spacing / 2) continue;
    const Complex s = (z - ellipse.centre) / ellipse.r;
    Complex b = 0, older = 0;
    for (Index k = last; k > 0; --k) older = std::exchange(b, c[k] + s * b - ellipse.q * older);
    miss = std::max(miss, std::abs(c[0] + s * b - 2.0 * ellipse.q * older - g.value(z)));
  }
  return miss;
}

// Whether g has a cut through the centre, or is singular at an origin that lies in the ellipse. The
// test needs no samples on the ellipse, so it also finds a singularity too faint to show there.
bool has_plain_singularity(const ScalarFunction& g, const Ellipse& ellipse) {
  if (g.entire) return false;
  const double rounding = epsilon * (std::abs(ellipse.centre) + 2 * ellipse.r);
  const bool holds_origin = ellipse.level(-1e-9 * ellipse.centre) <= 1 + 1e-12;
  return singularity_near(g, ellipse.centre, rounding) == Singularity::cut ||
         (holds_origin && singularity_near(g, 0, rounding) != Singularity::none);
}

// Whether the degree would exceed the limit if the coefficients kept falling at their present rate.
// The test is only made once more samples are expensive.
bool falls_too_slowly(const std::vector<Complex>& c, double noise, Index max_degree) {
  const auto count = static_cast<Index>(c.size());
  if (count < Index{1} << 19) return false;
  const auto size_from = [&](Index k) {
    return std::abs(*std::max_element(
        &c[k], &c[k + count / 16], [](Complex a, Complex b) { return std::abs(a) < std::abs(b); }));
  };
  const double early = size_from(count / 8), late = size_from(count / 4);
  const double stretches = 8 * static_cast<double>(max_degree) / static_cast<double>(count) - 2;
  return late * std::pow(late / early, stretches) > noise;
}

// A g of unknown form gets many points at first, and exponentials as many as their degree needs.
Index first_count(const ScalarFunction& g, const Ellipse& ellipse, Index max_degree,
                  SampleGrid grid) {
  double degree = g.exponentials.empty() ? 4096 : 256;
  for (const Exponential& term : g.exponentials) {
    const double needed = exponential_degree(ellipse, term.rate);
    degree = std::max(degree, 2 * std::min(needed, static_cast<double>(max_degree)));
  }
  Index count = grid == SampleGrid::usual ? 256 : 315;  // 3 * 3 * 5 * 7 is quick to transform
  while (static_cast<double>(count) < degree) count *= 2;
  return count;
}

}  // namespace

double Ellipse::level(Complex z) const {
  const Complex s = (z - centre) / r, root = std::sqrt(s * s - 4.0 * q);
  return std::max(std::abs(s + root), std::abs(s - root)) / 2;
}

Ellipse enclosing_ellipse(Operator& A) {
  const Enclosure& enclosure = A.enclosure();
  const double pad = 2 * epsilon * enclosure.radius() + std::numeric_limits<double>::min();
  if (enclosure.real()) {
    const double half = 0.5 * enclosure.upper().real() - 0.5 * enclosure.lower().real();
    return {enclosure.centre().real(), (half + pad) / 2, 1};
  }
  const std::vector<Complex> points = enclosure.vertices();
  Ellipse best = fit_along(points, 1, A.real(), pad);
  for (int d = 1; d < Enclosure::directions / 4 && !A.real(); ++d) {
    const Ellipse turned = fit_along(points, unit_root(d, Enclosure::directions), false, pad);
    if (turned.r < best.r) best = turned;
  }
  return best;
}

bool encloses(const std::vector<Complex>& vertices, Complex z) {
  const auto count = static_cast<Index>(vertices.size());
  for (Index d = 0; d < count; ++d) {
    const Complex outwards = count == 2 ? Complex(d == 0 ? -1 : 1) : unit_root(d, count);
    if ((std::conj(outwards) * (z - vertices[d])).real() > 0) return false;
  }
  return count > 2 || z.imag() == 0;
}

double largest_on_edge(const ScalarFunction& g, const std::vector<Complex>& vertices) {
  double largest = 0;
  for (std::size_t j = 0; j < vertices.size(); ++j) {
    const Complex side = vertices[(j + 1) % vertices.size()] - vertices[j];
    for (const double share : {0.0, 0.27, 0.5, 0.71}) {
      const double size = std::abs(g.value(vertices[j] + share * side));
      largest = std::isnan(size) ? infinity : std::max(largest, size);
    }
  }
  return largest;
}

bool is_steep(Operator& A, const ScalarFunction& g) {
  if (g.zeros && !g.entire) return false;
  const Ellipse ellipse = enclosing_ellipse(A);
  const double radius = ellipse.r * (1 + std::abs(ellipse.q));
  double least = infinity, most = 0;
  for (Index j = 1; j < 32; j += 2) {
    const double size = std::abs(g.value(ellipse.centre + radius * unit_root(j, 32)));
    least = std::min(least, size);
    most = std::isnan(size) ? infinity : std::max(most, size);
  }
  // A cut at the origin needs the methods for one, however fast g falls away from it.
  return !(most < 1e12 * least) &&
         singularity_near(g, 0, epsilon * A.enclosure().radius()) == Singularity::none;
}

Index FaberSeries::degree_for(double error) const {
  Index d = degree();
  while (d > 0 && tail[d - 1] <= error) --d;
  return d;
}

FaberExpansion expand(const ScalarFunction& g, const Ellipse& ellipse, const Features& features,
                      Index max_degree, SampleGrid grid) {
  if (has_plain_singularity(g, ellipse)) return {{}, SeriesFault::not_analytic};
  for (Index count = first_count(g, ellipse, max_degree, grid);; count *= 2) {
    EllipseSamples samples = sample(g, ellipse, count);
    if (!(samples.largest < 1e300)) return {{}, SeriesFault::not_finite};
    std::vector<Complex> c = coefficients_of(std::move(samples.values));

    const double noise =
        std::max(8 * samples.own_noise / std::sqrt(count), epsilon * samples.largest / 8);
    Index last = count / 2;
    while (last > 0 && std::abs(c[last]) <= noise) --last;
    const bool resolved = last <= 3 * count / 8;
    const Index defect =
        resolved ? worst_defect(c, ellipse.q, std::max(noise, samples.noise_max)) : 0;
    if (!g.entire && defect > 0 && defect <= 16) return {{}, SeriesFault::not_analytic};
    const bool fits = resolved && defect == 0 &&
                      holds_off_the_grid(g, ellipse, c, std::max(noise, samples.noise_rms));
    // A small error at the features may come from cancellation in g, which more samples would not
    // remove. It is added to the tail instead.
    const double rounding = 64 * (samples.noise_max + noise * std::sqrt(last + 1));
    const double miss = fits ? miss_at(features, g, ellipse, c, last) - rounding : infinity;
    if (!fits || miss > 1e-10 * samples.largest) {
      if (3 * count / 8 >= max_degree || (!g.entire && falls_too_slowly(c, noise, max_degree))) {
        return {{}, SeriesFault::too_long};
      }
      continue;
    }

    c.resize(last + 1);
    if (g.real && ellipse.centre.imag() == 0 && ellipse.q.imag() == 0) {
      for (Complex& coefficient : c) coefficient = coefficient.real();
    }
    // The coefficients below the noise are assumed to decay like the power of k that fits the
    // second half of the series.
    double middle = noise;
    for (Index k = last / 2; k <= last; ++k) middle = std::max(middle, std::abs(c[k]));
    const double power = middle > noise ? std::max(2.0, std::log2(middle / noise)) : 2;
    std::vector<double> tail(last + 1, noise * (1 + 2 * static_cast<double>(last) / (power - 1)));
    tail[last] += 2 * std::max(miss, 0.0);
    for (Index d = last - 1; d >= 0; --d) tail[d] = tail[d + 1] + 2 * std::abs(c[d + 1]);
    return {{ellipse, std::move(c), std::move(tail), samples.smallest, samples.largest,
             samples.noise_rms, samples.noise_max}};
  }
}

double exponential_degree(const Ellipse& ellipse, Complex rate) {
  constexpr double digits = 36;  // -log(epsilon)
  return ellipse.reach(Complex(0, 1) * rate) + std::sqrt(2 * digits * ellipse.reach(rate)) + 10;
}

}  // namespace toepfun
