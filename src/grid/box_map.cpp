#include "grid/box_map.hpp"

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// The load of the busiest rank divided by the mean load.
double imbalance(Index planes, int ranks) {
  return static_cast<double>(even_share(planes, 0, ranks).size() * ranks) /
         static_cast<double>(planes);
}

// Calls move(from, to) with spans that are both real or both complex, converting where needed.
template <class Move>
void in_one_kind(Span from, Span to, Move move) {
  if (from.real == to.real) return move(from, to);
  if (to.real) return move(LocalVector(from, true), to);
  const LocalVector received(to.size, true);
  move(from, received);
  copy(received, to);
}

}  // namespace

Axes storage_axes(MPI_Comm comm, const Shape& shape, bool reversed) {
  std::vector<int> names(shape.sides.size());
  std::iota(names.begin(), names.end(), 0);
  if (reversed) std::reverse(names.begin(), names.end());
  const auto side = [&](int name) { return shape.sides[name]; };
  std::stable_partition(names.begin(), names.end(), [&](int name) { return side(name) > 1; });
  const auto longest =
      std::max_element(names.begin(), names.end(), [&](int a, int b) { return side(a) < side(b); });
  const int ranks = size_of(comm);
  const bool thin = side(names[0]) < 8 && side(*longest) >= 256;  // the kernel has eight lanes
  if (thin || imbalance(side(names[0]), ranks) > 1.15 * imbalance(side(*longest), ranks)) {
    std::rotate(names.begin(), longest, longest + 1);
  }
  Shape stored{{}, shape.block};
  for (const int name : names) stored.sides.push_back(side(name));
  return {comm, stored, names};
}

BoxMap::BoxMap(const Layout& rows, const Shape& shape,
               const std::optional<std::vector<Index>>& natural)
    : BoxMap(rows, shape, storage_axes(rows.comm(), shape, natural.has_value()), natural) {}

BoxMap::BoxMap(Layout rows, Shape shape, Axes axes,
               const std::optional<std::vector<Index>>& natural)
    : rows_(std::move(rows)),
      shape_(std::move(shape)),
      axes_(std::move(axes)),
      natural_(natural.has_value()) {
  box_ = slab_layout(rows_.comm(), axes_.shape);
  std::vector<Index> strides(shape_.sides.size());  // in the box, of each of the user's levels
  Index stride = shape_.block;
  for (int l = shape_.levels() - 1; l >= 0; --l) {
    strides[axes_.names[l]] = stride;
    stride *= axes_.shape.sides[l];
  }
  const auto long_levels =
      std::count_if(shape_.sides.begin(), shape_.sides.end(), [](Index side) { return side > 1; });
  if (!natural && std::is_sorted(axes_.names.begin(), axes_.names.begin() + long_levels)) {
    identity_ = on_all(rows_.comm(), rows_.local_size() == box_.local_size());
    return;
  }
  std::vector<Index> places(rows_.local_size());
  for (Index i = 0; i < rows_.local_size(); ++i) {
    Index rest = natural ? (*natural)[i] : rows_.rows().first + i;
    places[i] = rest % shape_.block;
    rest /= shape_.block;
    for (int l = shape_.levels() - 1; l >= 0; rest /= shape_.sides[l--]) {
      places[i] += rest % shape_.sides[l] * strides[l];
    }
  }
  gather_.emplace(box_, places);
}

void BoxMap::from_rows(Span rows, Span box) const {
  if (identity_) return copy(rows, box);
  if (!gather_) return redistribute(rows_, rows, box_, box);
  in_one_kind(rows, box, [&](Span from, Span to) { gather_->send_back(from, to); });
}

void BoxMap::to_rows(Span box, Span rows) const {
  if (identity_) return copy(box, rows);
  if (!gather_) return redistribute(box_, box, rows_, rows);
  in_one_kind(box, rows, [&](Span from, Span to) { gather_->fetch(from, to); });
}

}  // namespace toepfun
