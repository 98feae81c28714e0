#include "function/features.hpp"

#include <deque>
#include <memory>

#include "core/parallel.hpp"
#include "formula/subdivision.hpp"
#include "sampling/roughness.hpp"

namespace toepfun {
namespace {

// Every method takes at least this many samples of an outline, and so sees wider features by
// itself.
constexpr int coarsest_samples = 256;

constexpr Index fewest_scanned = 2048;
constexpr int most_looks = 12;

// The narrowest feature is 2^-48 of the outline's radius, near where rounding blurs the spectrum.
constexpr int octaves = 48;

Features of_formula(const Expression& g, const std::vector<Complex>& vertices) {
  std::vector<Cell> sides;
  double radius = 0, length = 0;
  for (std::size_t j = 0; j < (vertices.size() == 2 ? 1 : vertices.size()); ++j) {
    const Complex from = vertices[j], to = vertices[(j + 1) % vertices.size()];
    sides.push_back({{0.5 * from + 0.5 * to}, {0.5 * to - 0.5 * from}});
    radius = std::max({radius, std::abs(from), std::abs(to)});
    length += std::abs(to - from);
  }
  Features features;
  for (const Cell& cell : subdivide_terms(g, sides, std::ldexp(radius, -octaves))) {
    const double width = std::abs(cell.half[0]);
    if (width > length / coarsest_samples) continue;
    // A cell whose fourth difference is within rounding is smooth, as at a removable singularity.
    const auto [size, rounding] = roughness_on(g, cell);
    if (size > rounding) features.push_back({cell.centre[0], width});
  }
  return features;
}

// Whether the roughness at z exceeds both rounding and the noise from cancellation in g. That noise
// is measured with far shorter steps.
bool is_rough(const ComplexMap& g, Complex z, Complex step) {
  const double noise = std::max(roughness_at(g, z, 1e-4 * step), roughness_at(g, z, 3.7e-4 * step));
  return roughness_at(g, z, step) > 100 * noise;
}

// `path` maps [0, 1] into the plane. The neighbours of a rough sample count as features too, so
// that a sharp rise of g has a feature on each side.
void scan_path(const ComplexMap& g, const std::function<Complex(double)>& path, Index count,
               MPI_Comm comm, Features& features) {
  const auto point = [&](Index j) {
    return path((static_cast<double>(j) + 0.381966) / static_cast<double>(count));
  };
  for (const Index j : roughest_samples([&](Index k) { return g(point(k)); }, count, comm)) {
    // The test is repeated on a straight line, so that a corner of the path is not taken for a
    // feature.
    Complex step = point(j + 1) - point(j);
    if (!is_rough(g, point(j), step)) continue;
    for (const Index k : {j - 1, j, j + 1}) features.push_back({point(k), std::abs(step)});
    // The samples may have seen only the foot of a peak.
    std::optional<Complex> z = point(j);
    for (int look = 0; look < most_looks; ++look) {
      z = rougher_point(g, *z, step);
      step /= step_reduction;
      if (!z || !is_rough(g, *z, step)) break;
      features.push_back({*z, std::abs(step)});
    }
  }
}

// However narrow a peak of an entire function is on the real axis, the function is huge a little
// above it. The maximum of |g| is followed from there down to the axis.
void follow_peaks(const ComplexMap& g, double low, double high, Features& features) {
  const double spacing = (high - low) / coarsest_samples;
  const auto size = [&](double x, double height) {
    const Complex value = g({x, height});
    return is_finite(value) ? std::abs(value) : infinity;
  };
  for (int j = 0; j < coarsest_samples; ++j) {
    double x = low + (j + 0.5) * spacing, height = spacing;
    for (int level = 0; level < 44 && size(x, height) > 10 * size(x, 0); ++level) {
      height /= 2;
      for (const double other : {x - height, x + height, x - 2 * height, x + 2 * height}) {
        if (other >= low && other <= high && size(other, height) > size(x, height)) x = other;
      }
    }
    if (height < spacing) features.push_back({x, height});
  }
}

// The eigenvalues of a Hermitian matrix crowd towards its ends as Chebyshev's points do, and those
// of a smooth kernel geometrically towards 0.
Features of_values(const ComplexMap& g, const Outline& outline) {
  const std::vector<Complex>& v = outline.vertices;
  const Index count = std::max(2 * outline.eigenvalues, fewest_scanned);
  Features features;
  if (v.size() == 2) {
    const Complex side = v[1] - v[0];
    const Complex near = v[0] + std::clamp((-v[0] / side).real(), 0.0, 1.0) * side;
    const Complex far = std::abs(v[0]) > std::abs(v[1]) ? v[0] : v[1];
    const auto even = [&](double t) { return v[0] + std::pow(std::sin(pi / 2 * t), 2) * side; };
    const auto graded = [&](double t) { return near + std::exp2(-octaves * t) * (far - near); };
    if (side == 0.0) return features;
    scan_path(g, even, count, outline.comm, features);
    scan_path(g, graded, std::max(count / 8, fewest_scanned), outline.comm, features);
    if (v[0].imag() == 0 && side.imag() == 0) {
      follow_peaks(g, std::min(v[0].real(), v[1].real()), std::max(v[0].real(), v[1].real()),
                   features);
    }
    return features;
  }
  std::vector<double> along{0};
  for (std::size_t j = 0; j < v.size(); ++j) {
    along.push_back(along.back() + std::abs(v[(j + 1) % v.size()] - v[j]));
  }
  const auto round = [&](double t) {
    const double way = t * along.back();
    const std::size_t j = std::upper_bound(along.begin(), along.end() - 1, way) - along.begin() - 1;
    return v[j] + (way - along[j]) / (along[j + 1] - along[j]) * (v[(j + 1) % v.size()] - v[j]);
  };
  scan_path(g, round, count, outline.comm, features);
  return features;
}

// Caches the results, since each method that an action tries asks about the same outline.
FeatureSearch with_memory(FeatureSearch search) {
  constexpr std::size_t most_kept = 8;
  using Kept = std::deque<std::pair<Outline, Features>>;
  return [search = std::move(search), kept = std::make_shared<Kept>()](const Outline& outline) {
    const auto known = std::find_if(kept->begin(), kept->end(), [&](const auto& earlier) {
      return outline.vertices == earlier.first.vertices &&
             outline.eigenvalues == earlier.first.eigenvalues;
    });
    if (on_all(outline.comm, known != kept->end())) return known->second;
    kept->emplace_front(outline, search(outline));
    if (kept->size() > most_kept) kept->pop_back();
    return kept->front().second;
  };
}

}  // namespace

std::vector<Complex> narrow_places(const Expression& g) {
  constexpr std::size_t followed = 64;
  std::vector<Cell> cells;
  for (int k = -30; k < 40; ++k) {
    for (const double x : {std::ldexp(1.0, k), -std::ldexp(1.0, k)})
      cells.push_back({{1.5 * x}, {x / 2}});
  }
  std::vector<Complex> places;
  for (const Expression& term : summands_of(g)) {
    for (const Cell& cell : subdivide(term, cells, 1e-20, followed))
      places.push_back(cell.centre[0]);
  }
  return places;
}

FeatureSearch feature_search(const Expression& g) {
  return with_memory([g](const Outline& outline) { return of_formula(g, outline.vertices); });
}

FeatureSearch feature_search(ComplexMap g) {
  return with_memory([g = std::move(g)](const Outline& outline) { return of_values(g, outline); });
}

}  // namespace toepfun
