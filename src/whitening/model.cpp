#include "whitening/model.hpp"

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// The metric comes from this many lags in each direction, which also limits its anisotropy.
constexpr Index ray_length = 32;

// The mean diagonal entry of a_k, at k = 0, v, 2 v, ... within the grid.
struct Ray {
  Sides v;
  std::vector<Complex> a = {};

  // The multiple of v at which |a| has fallen to this level.
  double reach(double level) const {
    for (std::size_t t = 1; t < a.size(); ++t) {
      const double before = std::abs(a[t - 1]), now = std::abs(a[t]);
      if (now > level) continue;
      return static_cast<double>(t) - (t == 1 ? 0 : (level - now) / (before - now));
    }
    return ray_length;
  }
};

// Collective. Along each level, and then along both diagonals of each pair of levels.
std::vector<Ray> rays_of(const Coefficients& a) {
  const int levels = a.shape.levels();
  std::vector<Ray> rays(levels, Ray{});
  for (int l = 0; l < levels; ++l) rays[l].v[l] = 1;
  for (int l = 0; l < levels; ++l) {
    for (int m = l + 1; m < levels; ++m) {
      for (const Index sign : {1, -1}) {
        rays.push_back({rays[l].v});
        rays.back().v[m] = sign;
      }
    }
  }
  std::vector<Sides> lags;
  for (Ray& ray : rays) {
    Index count = ray_length + 1;
    for (int l = 0; l < levels; ++l) count = ray.v[l] ? std::min(count, a.shape.sides[l]) : count;
    ray.a.resize(count);
    for (Index t = 0; t < count; ++t) lags.push_back({t * ray.v[0], t * ray.v[1], t * ray.v[2]});
  }
  const LocalVector blocks = coefficients_on(a, lags);
  const Index P = a.shape.block;
  Index place = 0;
  for (Ray& ray : rays) {
    for (Complex& mean : ray.a) {
      for (Index p = 0; p < P; ++p) mean += blocks[place + p * (P + 1)] / static_cast<double>(P);
      place += P * P;
    }
  }
  return rays;
}

// Collective. About the largest eigenvalue of T: the sum of |a_k|, as if a_k were a product of its
// values along the levels. Those are sampled at the powers of two.
double peak_of(const Coefficients& a, double nearest) {
  const Index P = a.shape.block;
  double peak = nearest;
  for (int l = 0; l < a.shape.levels() && nearest > 0; ++l) {
    std::vector<Sides> lags;
    for (Index t = 1; t < a.lags.sides[l]; t *= 2) lags.emplace_back()[l] = t;
    const LocalVector blocks = coefficients_on(a, lags);
    double sum = 0;
    for (Index i = 0; i < static_cast<Index>(lags.size()) * P; ++i) {
      sum += static_cast<double>(lags[i / P][l]) * std::abs(blocks[i * P + i % P]);
    }
    peak *= std::max(1.0, 2 * std::log(2.0) * sum / (static_cast<double>(P) * nearest));
  }
  return peak;
}

// The ellipse through the points at which the rays reach one level.
Metric metric_of(const std::vector<Ray>& rays, int levels) {
  double level = infinity;
  for (const Ray& ray : rays) level = std::min(level, std::abs(ray.a[ray.a.size() > 1 ? 1 : 0]));
  const auto q = [&](int ray) { return std::pow(rays[ray].reach(level), -2); };
  double least = infinity, most_coupling = 0;
  for (int l = 0; l < levels; ++l) least = std::min(least, q(l));
  std::array<double, most_levels> unit{}, coupling{};
  for (int l = 0; l < levels; ++l) unit[l] = std::round(2 * std::sqrt(q(l) / least));

  Metric Q{};
  for (int l = 0, ray = levels; l < levels; ++l) {
    for (int m = l + 1; m < levels; ++m, ray += 2) {
      Q[l][m] = Q[m][l] = (q(ray) - q(ray + 1)) / (4 * std::sqrt(q(l) * q(m)));
      for (const int k : {l, m})
        most_coupling = std::max(most_coupling, coupling[k] += std::abs(Q[l][m]));
    }
  }
  // A dominant diagonal keeps Q definite.
  const double shrink = std::min(1.0, 0.95 / std::max(most_coupling, 0.5));
  for (int l = 0; l < levels; ++l) {
    for (int m = 0; m < levels; ++m) {
      Q[l][m] = unit[l] * unit[m] * (l == m ? 16 : std::trunc(16 * shrink * Q[l][m]));
    }
  }
  return Q;
}

}  // namespace

CovarianceModel::CovarianceModel(const GridOperator& matrix, Affine of_a)
    : A(matrix.shared_entries()),
      map(of_a),
      sides(sides_of(A->a.shape)),
      levels(A->a.shape.levels()),
      components(A->a.shape.block * (A->real ? 1 : 2)),
      factor(map.slope * A->congruence.value()),
      slope(map.slope.real()),
      offset(map.offset.real()) {
  const std::vector<int>& names = matrix.map().axes().names;
  std::sort(order.begin(), order.begin() + levels,
            [&](int l, int m) { return names[l] < names[m]; });
  const std::vector<Ray> rays = rays_of(A->a);
  metric = metric_of(rays, levels);

  // The sign and the unit come from the least noisy unknown.
  const MPI_Comm comm = A->box.comm();
  variance = (factor * rays[0].a[0]).real();
  for (const Coefficients::Part& part : A->a.parts) {
    if (A->right) size_ += std::abs(factor) * norm_of(comm, *part.values);
  }
  double low = infinity, high = -infinity;
  for (const Range run : A->kept) {
    for (Index i = run.first; i < run.end; i += A->diagonal || A->right ? 1 : run.size()) {
      low = std::min(low, noise(i));
      high = std::max(high, noise(i));
    }
  }
  low = global_min(comm, low);
  high = global_max(comm, high);
  sign = variance + high < 0 ? -1 : 1;
  least_noise = sign > 0 ? low : -high;
  unit = std::abs(variance) + std::abs(least_noise);
  if (!std::isnormal(unit)) unit = 1;
  for (double* x : {&slope, &offset, &variance}) *x *= sign / unit;
  factor *= sign / unit;
  size_ /= unit;
  typical_noise = least_noise /= unit;

  for (int l = 0; l < levels && sides[l] > 1; ++l) {
    nearest_ = std::max(nearest_, std::abs(rays[l].a[1]));
    correlated = correlated || (factor * rays[l].a[1]).real() > 0;
  }
  if (low == high) return;
  std::array<double, 2> sums{};  // of the weights, and of ones
  for (const Range run : A->kept) {
    for (Index i = run.first; i < run.end; i += A->a.shape.block) {
      sums = {sums[0] + weight(i), sums[1] + 1};
    }
  }
  reduce_in_place(comm, sums.data(), 2, MPI_SUM);
  typical_noise += roughness() * (sums[1] / sums[0] - 1);
}

// A factor so small that it hides T's part of the row is raised to where it just does so.
Complex CovarianceModel::right_factor(Index i) const {
  if (!A->right) return 1;
  const double d = slope * (A->diagonal ? (*A->diagonal)[i].real() : 0) + offset;
  const double least = size_ == 0 ? 1 : epsilon * std::sqrt(std::abs(d) / size_);
  const Complex r = (*A->right)[i];
  return std::abs(r) > least ? r : std::max(least, 1e-100);
}

double CovarianceModel::noise(Index i) const {
  const double d = slope * (A->diagonal ? (*A->diagonal)[i].real() : 0) + offset;
  return A->right ? d / std::norm(right_factor(i)) : d;
}

// What a neighbour leaves unknown of the least noisy value.
double CovarianceModel::roughness() const {
  return std::max(variance + least_noise - std::abs(factor) * nearest_, 1e-12);
}

double CovarianceModel::condition() const {
  return std::abs(factor) * peak_of(A->a, nearest_) / (roughness() + typical_noise - least_noise);
}

double CovarianceModel::weight(Index i) const {
  if (!A->diagonal && !A->right) return 1;
  double least = infinity;
  for (Index p = 0; p < A->a.shape.block; ++p) least = std::min(least, noise(i + p));
  return roughness() / (roughness() + std::max(0.0, least - least_noise));
}

}  // namespace toepfun
