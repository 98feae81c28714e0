#include "sampling/roughness.hpp"

#include <array>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

constexpr int stencil_reach = 4, stretches = 256;
using Stencil = std::array<Complex, 2 * stencil_reach + 1>;

// The scaled eighth difference, less what rounding can explain. `distance` is |z| / |step| at the
// middle point, which determines the effect of rounding z.
double beyond_rounding(const Stencil& v, double distance) {
  // Off the axis, a narrow peak rises from nothing to overflow within one step.
  if (is_finite(v[4]) && !(is_finite(v[3]) && is_finite(v[5]))) return infinity;
  const Complex difference = (v[0] + v[8]) - 8.0 * (v[1] + v[7]) + 28.0 * (v[2] + v[6]) -
                             56.0 * (v[3] + v[5]) + 70.0 * v[4];
  const double size = std::max({magnitude(v[0]), magnitude(v[4]), magnitude(v[8])});
  const double rounding = 16 * epsilon * (size + distance * magnitude(v[5] - v[3]));
  return magnitude(difference) / 70 - rounding;
}

}  // namespace

double roughness_at(const ComplexMap& g, Complex z, Complex step) {
  Stencil v;
  for (int k = 0; k <= 2 * stencil_reach; ++k) {
    v[k] = g(z + static_cast<double>(k - stencil_reach) * step);
  }
  return beyond_rounding(v, std::abs(z) / std::abs(step));
}

std::optional<Complex> rougher_point(const ComplexMap& g, Complex z, Complex step) {
  constexpr int reach = step_reduction + stencil_reach;
  const Complex fine = step / double{step_reduction};
  std::array<Complex, 2 * reach + 1> values;
  for (int k = -reach; k <= reach; ++k) values[k + reach] = g(z + static_cast<double>(k) * fine);
  // Where g is resolved, a step 8 times shorter makes the eighth difference 8^8 times smaller.
  double most = 1e-3 * roughness_at(g, z, step);
  std::optional<Complex> point;
  for (int k = -step_reduction; k <= step_reduction; ++k) {
    Stencil v;
    std::copy_n(&values[k + step_reduction], v.size(), v.begin());
    const double roughness = beyond_rounding(v, std::abs(z) / std::abs(fine));
    if (!(roughness > 0 && roughness >= most)) continue;
    most = roughness;
    point = z + static_cast<double>(k) * fine;
  }
  return point;
}

std::vector<Index> roughest_samples(const std::function<Complex(Index)>& f, Index count,
                                    MPI_Comm comm) {
  const Index share = count / size_of(comm) + 1, first = share * rank_of(comm);
  const Index start = std::max<Index>(first - stencil_reach, 0);
  std::array<double, stretches> mine{};
  std::vector<Index> places(stretches, -1);
  Stencil v;
  for (Index j = start; j < std::min(first + share + stencil_reach, count); ++j) {
    std::copy(v.begin() + 1, v.end(), v.begin());
    v.back() = f(j);
    const Index middle = j - stencil_reach, stretch = middle * stretches / count;
    if (middle < start + stencil_reach) continue;
    const double roughness = beyond_rounding(v, static_cast<double>(count) / 8);
    if (!(roughness > mine[stretch])) continue;
    mine[stretch] = roughness;
    places[stretch] = middle;
  }
  std::array<double, stretches> most = mine;
  reduce_in_place(comm, most.data(), stretches, MPI_MAX);
  for (int s = 0; s < stretches; ++s) places[s] = mine[s] == most[s] ? places[s] : -1;
  reduce_in_place(comm, places.data(), stretches, MPI_MAX);
  places.erase(std::remove(places.begin(), places.end(), -1), places.end());
  return places;
}

}  // namespace toepfun
