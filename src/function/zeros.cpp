// The zeros of g in a disc, from values of g alone. With w = (z - centre) / radius and m zeros w_j
// inside, log(g / w^m) is periodic on the circle, and its Fourier coefficient of index -k is
// -sum_j w_j^k / k. These power sums give first guesses, and afterwards check the polished zeros:
// a pole or cut inside spoils the agreement.
#include <algorithm>

#include "function/scalar_function.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

using Points = std::vector<Complex>;

// Power sums beyond those that determine the zeros.
constexpr int spare_sums = 8;

// Whether the series c of log(g / w^turns) reproduces g between the samples. This is the only way
// to detect that arg g made a whole turn between two samples.
bool holds_off_the_grid(const ComplexMap& g, const Contour& circle, const Points& c, double turns) {
  const auto points = static_cast<int>(c.size());
  for (const double angle : {1.0, 3.0, 5.0}) {
    Complex logarithm(0, turns * (angle - pi / points));
    for (int k = -points / 2; k < points / 2; ++k) {
      logarithm += c[(k + points) % points] * std::polar(1.0, k * angle);
    }
    const Complex found = std::log(g(circle.centre + std::polar(circle.radius, angle)));
    if (!(std::abs(std::exp(logarithm - found) - 1.0) < 1e-6)) return false;
  }
  return true;
}

// Entry k is sum_j w_j^k, so entry 0 counts the zeros. Nothing if log g cannot be resolved.
std::optional<Points> power_sums(const ComplexMap& g, const Contour& circle, int limit) {
  for (int points = 64; points <= max_contour_points / 2; points *= 2) {
    Points logs = sample(g, circle, points);
    for (Complex& v : logs) {
      v = {std::log(std::abs(v)), std::arg(v)};
      if (!is_finite(v)) return std::nullopt;
    }
    double turns = 0, largest_step = 0;
    std::vector<double> turns_before(points);
    for (int j = 0; j < points; ++j) {
      turns_before[j] = turns;
      const double step = (logs[(j + 1) % points].imag() - logs[j].imag()) / (2 * pi);
      turns -= std::round(step);
      largest_step = std::max(largest_step, std::abs(step - std::round(step)));
    }
    if (largest_step > 0.25) continue;
    if (turns < 0 || turns > limit) return std::nullopt;
    const int count = static_cast<int>(turns) + spare_sums;
    if (4 * count > points) continue;
    for (int j = 0; j < points; ++j) {
      logs[j] += Complex(0, 2 * pi * (turns_before[j] - turns * j / points));
    }
    const Points c = fourier_coefficients(std::move(logs));
    if (std::any_of(c.begin() + 3 * points / 8, c.begin() + 5 * points / 8,
                    [](Complex v) { return std::norm(v) > 1e-22; })) {
      continue;
    }
    if (!holds_off_the_grid(g, circle, c, turns)) continue;
    Points sums = {turns};
    for (int k = 1; k <= count; ++k) sums.push_back(-c[points - k] * static_cast<double>(k));
    return sums;
  }
  return std::nullopt;
}

// Newton's identities give the polynomial, and its companion matrix the roots.
Points first_guesses(const Points& sums, const Contour& circle) {
  const auto m = static_cast<Index>(sums[0].real());
  Points a(m + 1, 1);
  DenseMatrix companion(m);
  for (Index k = 1; k <= m; ++k) {
    a[k] = 0;
    for (Index j = 1; j <= k; ++j) a[k] -= sums[j] * a[k - j] / static_cast<double>(k);
    companion(0, k - 1) = -a[k];
    if (k < m) companion(k, k - 1) = 1;
  }
  Points roots = eigenvalues(companion);
  for (Complex& z : roots) z = circle.centre + circle.radius * z;
  return roots;
}

// Newton's method on g with the other zeros divided out (Aberth), by central differences.
void polish(const ComplexMap& g, Points& zeros, double radius) {
  for (int sweep = 0; sweep < 100; ++sweep) {
    bool moved = false;
    for (Complex& z : zeros) {
      Complex repulsion = 0;
      double h = 1e-6 * radius;
      for (const Complex other : zeros) {
        if (other == z) continue;
        repulsion += 1.0 / (z - other);
        h = std::min(h, 0.1 * std::abs(z - other));
      }
      const Complex value = g(z);
      const Complex step = value / ((g(z + h) - g(z - h)) / (2 * h) - value * repulsion);
      if (!is_finite(step)) continue;
      z -= step;
      moved = moved || std::abs(step) > 2 * epsilon * (std::abs(z) + epsilon * radius);
    }
    if (!moved) return;
  }
}

// Rounding splits a zero of multiplicity m into a cluster of radius epsilon^(1/m). The power sums
// on a small circle round a cluster give its mean, and show whether its zeros are really distinct.
void merge_multiple(const ComplexMap& g, Points& zeros, double radius) {
  for (auto first = zeros.begin(); first != zeros.end();) {
    const Complex seed = *first;
    const auto last = std::partition(first, zeros.end(), [&](Complex z) {
      return z == seed || std::abs(z - seed) < 2e-3 * radius;
    });
    if (last == first) return;
    const auto m = static_cast<int>(last - first);
    Contour circle{seed, 0.05 * radius};
    for (auto other = zeros.begin(); other != zeros.end(); ++other) {
      if (other >= first && other < last) continue;
      circle.radius = std::min(circle.radius, std::abs(*other - seed) / 2);
    }
    std::optional<Points> sums;
    for (int pass = 0; pass < 2 && m > 1; ++pass) {
      sums = power_sums(g, circle, m);
      if (sums) circle.centre += circle.radius * (*sums)[1] / static_cast<double>(m);
    }
    if (sums && (*sums)[0].real() == m &&
        std::all_of(sums->begin() + 2, sums->begin() + m + 1,
                    [](Complex s) { return std::abs(s) < 1e-11; })) {
      std::fill(first, last, circle.centre);
    }
    first = last;
  }
}

bool reproduces(const Points& zeros, const Points& sums, const Contour& circle) {
  Points rest = sums;
  for (const Complex z : zeros) {
    Complex power = 1;
    for (Complex& sum : rest) {
      sum -= power;
      power *= (z - circle.centre) / circle.radius;
    }
  }
  return std::all_of(rest.begin(), rest.end(), [](Complex r) { return std::abs(r) < 1e-9; });
}

std::optional<Points> search(const ComplexMap& g, Complex centre, double radius, int limit) {
  // A zero close to the circle, or a singularity just outside the disc, calls for another circle.
  for (const double widening : {1.06, 1.0, 1.2, 1.02}) {
    const Contour circle{centre, widening * radius};
    const auto sums = power_sums(g, circle, std::min(limit, 200) * 5 / 4 + 2);
    if (!sums) continue;
    Points zeros = first_guesses(*sums, circle);
    polish(g, zeros, radius);
    merge_multiple(g, zeros, radius);
    if (!reproduces(zeros, *sums, circle)) continue;
    const auto outside = [&](Complex z) { return std::abs(z - centre) > radius * (1 + 1e-12); };
    zeros.erase(std::remove_if(zeros.begin(), zeros.end(), outside), zeros.end());
    if (static_cast<Index>(zeros.size()) > limit) break;
    return zeros;
  }
  return std::nullopt;
}

// Makes what is real or conjugate but for rounding exactly so.
void symmetrize(Points& zeros, double radius) {
  for (Complex& z : zeros) {
    if (std::abs(z.imag()) <= 1e-13 * std::abs(z) + 1e-15 * radius) z = z.real();
  }
  for (const Complex z : zeros) {
    if (z.imag() <= 0) continue;
    for (Complex& other : zeros) {
      if (std::abs(other - std::conj(z)) < std::min(1e-12 * radius, z.imag())) other = std::conj(z);
    }
  }
}

}  // namespace

std::optional<Points> zeros_within(const ScalarFunction& g, Complex centre, double radius,
                                   int limit) {
  if (!is_finite(centre) || !(radius >= 0) || limit < 0) return std::nullopt;
  std::optional<Points> zeros;
  if (g.zeros) {
    zeros = g.zeros(centre, radius, limit);
  } else {
    // The circle must stand clear of the rounding of its centre.
    zeros = search(g.value, centre, std::max({radius, 1e-4 * std::abs(centre), 1e-100}), limit);
    if (zeros && radius < 1e-4 * std::abs(centre)) {
      const double reach = radius + 4 * epsilon * std::abs(centre);
      const auto outside = [&](Complex z) { return std::abs(z - centre) > reach; };
      zeros->erase(std::remove_if(zeros->begin(), zeros->end(), outside), zeros->end());
    }
  }
  if (!zeros) return zeros;
  if (g.real) symmetrize(*zeros, radius);
  std::sort(zeros->begin(), zeros->end(), [](Complex a, Complex b) {
    return std::pair(a.real(), a.imag()) < std::pair(b.real(), b.imag());
  });
  return zeros;
}

}  // namespace toepfun
