#include "whitening/lattice.hpp"

#include <algorithm>
#include <numeric>
#include <set>

namespace toepfun {
namespace {

// The odd cell takes the even one's role if its weights sum to more than this many times as much.
constexpr double heavier = 2;

// The window's shape. A target is interpolated mainly along the paired level, so distances there
// count for less, which takes a half to a third of the iterations of a round window. On two levels
// that matters less for a stage that does not merge. Other targets tell less than coarse variables
// do, so their squared distances count for more.
constexpr double along_level = 0.375, along_level_if_kept = 0.75, to_target = 2;

Sides in_users_order(const CovarianceModel& model, const Sides& k) {
  return {k[model.order[0]], k[model.order[1]], k[model.order[2]]};
}

// The squared distance to a coarse cell, less `shift` fine cells along the paired level.
double distance_to(const Pairing& pairing, const Sides& offset, double shift) {
  std::array<double, most_levels> k{};
  for (int l = 0; l < most_levels; ++l) {
    k[l] = static_cast<double>(offset[l] * pairing.coarse.spacing[l]);
  }
  k[pairing.level] -= shift * static_cast<double>(pairing.fine.spacing[pairing.level]);
  k[pairing.level] *=
      pairing.merges || pairing.model.levels == 3 ? along_level : along_level_if_kept;
  double sum = 0;
  for (const int l : pairing.model.order) {
    for (const int m : pairing.model.order) sum += pairing.model.metric[l][m] * k[l] * k[m];
  }
  return sum;
}

// Floods the coarse grid from a target, always at the nearest cell.
std::vector<Sides> nearest_cells(const Pairing& pairing, Index count) {
  std::set<Sides> seen{Sides{}};
  std::set<std::tuple<double, Sides, Sides>> front{{0, Sides{}, Sides{}}};
  std::vector<Sides> cells;
  while (!front.empty() && static_cast<Index>(cells.size()) < count) {
    const Sides cell = cells.emplace_back(std::get<2>(*front.begin()));
    front.erase(front.begin());
    for (Index step = 0; step < 27; ++step) {
      const Sides next{cell[0] + step / 9 - 1, cell[1] + step / 3 % 3 - 1, cell[2] + step % 3 - 1};
      const auto fits = [&](int l) { return std::abs(next[l]) < pairing.coarse.counts[l]; };
      if (!fits(2) || !fits(1) || !fits(0) || !seen.insert(next).second) continue;
      front.emplace(distance_to(pairing, next, 0.5), in_users_order(pairing.model, next), next);
    }
  }
  return cells;
}

}  // namespace

Pairing::Pairing(const CovarianceModel& of, const StageGrid& from, bool merge)
    : model(of),
      fine(from),
      coarse(from),
      last(from.counts == Sides{1, 1, 1}),
      merges(merge && !last) {
  double least = infinity;
  for (const int l : model.order) {
    const double gap = model.metric[l][l] * std::pow(fine.spacing[l], 2);
    if (fine.counts[l] > 1 && gap < least) std::tie(level, least) = std::pair(l, gap);
  }
  coarse.counts[level] = (fine.counts[level] + 1) / 2;
  coarse.spacing[level] *= 2;
  if (merges) coarse.block[level] *= 2;
}

PairCode Pairing::pair(const double* even, const double* odd, double* coarse_one,
                       double* target) const {
  const Index head = 1 + model.components, cells = fine.block_cells();
  const Index size = description_size(model, coarse);
  const auto mass = [&](const double* x) {
    return std::accumulate(x + head, x + head + cells, 0.0);
  };
  const double even_mass = mass(even), odd_mass = mass(odd);
  const bool swapped = last || odd_mass > heavier * even_mass;

  // A block is stored in C order, so its half is a run in each of its lines along the level.
  Index run = 1, shift = fine.spacing[level];
  for (int l = level; l < most_levels; ++l) run *= fine.block[l];
  for (int l = level + 1; l < most_levels; ++l) shift *= model.sides[l];
  const auto add = [&](bool is_odd, double* sum) {
    const double* x = is_odd ? odd : even;
    for (Index i = 1; i < head; ++i) sum[i] += x[i];
    if (!merges) sum[0] = x[0] + static_cast<double>(is_odd ? shift : 0);
    for (Index first = 0; first < cells; first += run) {
      std::copy_n(x + head + first, run,
                  sum + head + (merges ? 2 * first + (is_odd ? run : 0) : first));
    }
  };
  std::fill_n(coarse_one, size, 0.0);
  std::fill_n(target, size, 0.0);
  const bool has_target = (swapped ? even_mass : odd_mass) > 0;
  PairCode code = !has_target ? 0 : swapped ? target_is_even : target_is_odd;
  if (has_target) add(!swapped, target);
  if (even_mass > 0 && (merges || !swapped)) code |= coarse_has_even;
  if (odd_mass > 0 && (merges || swapped)) code |= coarse_has_odd;
  if (code & coarse_has_even) add(false, coarse_one);
  if (code & coarse_has_odd) add(true, coarse_one);
  return code;
}

std::vector<Neighbour> window_of(const Pairing& pairing, Index count) {
  std::vector<std::tuple<double, Sides, bool, Sides>> found;
  for (const Sides& cell : nearest_cells(pairing, count)) {
    const Sides key = in_users_order(pairing.model, cell);
    found.emplace_back(distance_to(pairing, cell, pairing.merges ? 0.5 : 1), key, false, cell);
    if (key < Sides{})
      found.emplace_back(to_target * distance_to(pairing, cell, 0), key, true, cell);
  }
  std::sort(found.begin(), found.end());
  found.resize(std::min<std::size_t>(found.size(), count));
  std::vector<Neighbour> window;
  window.reserve(found.size() + 1);
  for (const auto& [distance, key, target, cell] : found) window.push_back({cell, target});
  window.push_back({Sides{}, true});
  return window;
}

Sides reach_of(const std::vector<Neighbour>& window) {
  Sides reach{};
  for (const Neighbour& each : window) {
    for (int l = 0; l < most_levels; ++l) reach[l] = std::max(reach[l], std::abs(each.offset[l]));
  }
  return reach;
}

}  // namespace toepfun
