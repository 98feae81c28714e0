#include "grid/from_parts.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "formula/estimate.hpp"

namespace toepfun {
namespace {

// Calls visit(i, j, place) for each line of a tile, with its first index's place in the slab.
template <class Visit>
void for_each_line(const Tile& tile, const Tile& slab, Visit visit) {
  for (Index i = tile[0].first; i < tile[0].end; ++i) {
    for (Index j = tile[1].first; j < tile[1].end; ++j) {
      visit(i, j, ((i - slab[0].first) * slab[1].end + j) * slab[2].end + tile[2].first);
    }
  }
}

bool is_zero(Span x) {
  return std::all_of(x.data, x.data + x.size * x.width(), [](double v) { return v == 0; });
}

// Collective. The array of shape `from`, truncated or padded with zeros to the shape `to`.
LocalVector resized(MPI_Comm comm, LocalVector values, const Shape& from, const Shape& to) {
  if (from == to) return values;
  const Tile held = own_cells(comm, from), wanted = own_cells(comm, to);
  const Tile kept = {overlap(held[0], {0, to.sides[0]}), wanted[1], wanted[2]};
  const Tile common = {kept[0], overlap(held[1], kept[1]), overlap(held[2], kept[2])};
  LocalVector planes, result;
  collectively(comm, [&] { planes = LocalVector(size_of(kept), values.real); });
  set_zero(planes);
  for_each_line(common, held, [&](Index i, Index j, Index place) {
    const Index length = common[2].end, line = (i - kept[0].first) * kept[1].end + j;
    copy(values.part(place, length), planes.part(line * kept[2].end, length));
  });
  values = LocalVector();
  collectively(comm, [&] { result = LocalVector(size_of(wanted), planes.real); });
  redistribute(Layout(comm, planes.size), planes, slab_layout(comm, to), result);
  return result;
}

}  // namespace

Tile own_cells(MPI_Comm comm, const Shape& shape) {
  Tile slab = {even_share(shape.sides[0], rank_of(comm), size_of(comm)), {0, 1}, {0, 1}};
  for (int l = 1; l < shape.levels(); ++l) slab[l].end = shape.sides[l];
  return slab;
}

std::vector<Tile> tiles_of(const Tile& whole, const Sides& sides) {
  std::vector<Tile> tiles = {whole};
  for (int l = 0; l < most_levels; ++l) {
    std::vector<Tile> finer;
    for (Tile tile : tiles) {
      for (Index first = whole[l].first; first < whole[l].end; first += sides[l]) {
        tile[l] = {first, std::min(first + sides[l], whole[l].end)};
        finer.push_back(tile);
      }
    }
    tiles = std::move(finer);
  }
  return tiles;
}

Scope scope_of(const Axes& axes, const std::string& stem, Index p, Index q) {
  return {stem, axes.names, axes.shape.sides, axes.shape.n(), p, q};
}

std::string place_text(const Axes& axes, const std::string& stem, const double* x) {
  std::vector<std::string> coordinates(axes.names.size());
  for (std::size_t l = 0; l < coordinates.size(); ++l) {
    coordinates[axes.names[l]] = format("%.10g", x[l] + 0.0);
  }
  std::string text;
  for (const std::string& coordinate : coordinates) text += (text.empty() ? "" : ", ") + coordinate;
  return stem + " = " + (coordinates.size() > 1 ? "(" + text + ")" : text);
}

std::string entry_text(const Axes& axes, Index p, Index q) {
  if (axes.shape.block == 1) return "";
  return ", p = " + std::to_string(p) + (q < 0 ? "" : ", q = " + std::to_string(q));
}

std::string worst_text(MPI_Comm comm, double error, std::string text) {
  const double largest = global_max(comm, error);
  if (largest == 0) return "";
  broadcast(comm, text, global_max(comm, error == largest ? rank_of(comm) : 0));
  return text;
}

void fold(const std::vector<Span>& orthants) {
  for (std::size_t bit = 1; bit < orthants.size(); bit *= 2) {
    for (std::size_t s = 0; s < orthants.size(); ++s) {
      if (s & bit) continue;
      const Span plus = orthants[s], minus = orthants[s | bit];
      for (Index i = 0; i < plus.size * plus.width(); ++i) {
        const double x = plus.data[i] / 2, y = minus.data[i] / 2;
        plus.data[i] = x + y;
        minus.data[i] = x - y;
      }
    }
  }
}

void PartBuffer::hold(bool real) {
  if (!values_.data) {
    values_ = LocalVector(size_of(slab_), real);
    set_zero(values_);
  } else if (values_.real && !real) {
    values_ = LocalVector(values_, false);
  }
}

void PartBuffer::set(const Tile& tile, Span values) {
  if (is_zero(values)) return;
  hold(has_real_values(values));
  // Lines that follow each other in the slab are copied as one.
  const Index lines = slab_[2].end == 1 ? tile[1].size() : 1, length = lines * tile[2].size();
  const Tile starts = {tile[0], {tile[1].first, tile[1].end - lines + 1}, tile[2]};
  Index done = 0;
  for_each_line(starts, slab_, [&](Index, Index, Index place) {
    copy(values.part(done, length), values_.part(place, length));
    done += length;
  });
}

void PartBuffer::clean(MPI_Comm comm, double noise, double allowed) {
  double *const first = values_.data, *const end = first + values_.size * values_.width();
  double sum = 0;
  for (const double* x = first; x != end; ++x) sum += std::abs(*x) <= noise ? std::abs(*x) : 0;
  if (global_sum(comm, sum) > allowed) return;
  std::replace_if(
      first, end, [&](double x) { return std::abs(x) <= noise; }, 0.0);
}

Sides PartBuffer::extent(MPI_Comm comm) const {
  Sides sides{};
  if (values_.data) {
    for_each_line(slab_, slab_, [&](Index i, Index j, Index place) {
      Index length = slab_[2].end;
      while (length > 0 && values_[place + length - 1] == 0.0) --length;
      if (length > 0) sides = {i + 1, std::max(sides[1], j + 1), std::max(sides[2], length)};
    });
  }
  reduce_in_place(comm, sides.data(), most_levels, MPI_MAX);
  return sides;
}

LocalVector PartBuffer::release(MPI_Comm comm) {
  const bool real = on_all(comm, has_real_values(values_));
  collectively(comm, [&] {
    hold(real);
    if (real && !values_.real) values_ = LocalVector(values_, true);
  });
  return std::move(values_);
}

std::vector<PartBuffer> PartList::buffers() const {
  std::vector<PartBuffer> all;
  all.reserve(std::size_t{1} << shape_.levels());
  for (int odd = 0; odd < 1 << shape_.levels(); ++odd) all.emplace_back(own_cells(comm_, shape_));
  return all;
}

void PartList::add(Index p, Index q, std::vector<PartBuffer> buffers) {
  for (unsigned odd = 0; odd < buffers.size(); ++odd) {
    PartBuffer buffer = std::move(buffers[odd]);
    const Sides extent = buffer.extent(comm_);
    if (extent[0] == 0) continue;
    const Shape lags{{extent.begin(), extent.begin() + shape_.levels()}};
    share_or_keep({p, q, odd, nullptr}, resized(comm_, buffer.release(comm_), {shape_.sides}, lags),
                  lags);
  }
}

// A part that equals an earlier one up to sign and rounding shares its array. This changes the
// matrix by no more than the rounding error of one product.
void PartList::share_or_keep(Coefficients::Part part, LocalVector values, const Shape& lags) {
  std::array<double, 2> sums{};
  for (Index i = 0; i < values.size * values.width(); ++i) {
    sums[0] += std::abs(values.data[i]);
    sums[1] += values.data[i] * (static_cast<double>(splitmix(0, i) >> 40U) * 0x1p-24);
  }
  reduce_in_place(comm_, sums.data(), sums.size(), MPI_SUM);
  const auto [size, checksum] = sums;
  if (!std::isfinite(size)) throw InputError("the norm of the matrix overflows: scale it down");
  for (const Stored& other : stored_) {
    if (other.lags != lags || other.values->real != values.real) continue;
    if (std::abs(other.size - size) > 1e-9 * size) continue;
    for (const double factor : {1.0, -1.0}) {
      if (part.values || std::abs(factor * other.checksum - checksum) > 1e-9 * size) continue;
      double distance = 0;
      for (Index i = 0; i < values.size * values.width(); ++i) {
        distance += std::abs(factor * other.values->data[i] - values.data[i]);
      }
      if (global_sum(comm_, distance) > 4 * epsilon * size) continue;
      part.values = other.values;
      part.factor = factor;
    }
  }
  if (!part.values) {
    stored_.push_back({std::make_shared<LocalVector>(std::move(values)), lags, size, checksum});
    part.values = stored_.back().values;
  }
  parts_.push_back(std::move(part));
}

Coefficients PartList::finish() {
  Shape lags{std::vector<Index>(shape_.levels(), 1)};
  if (parts_.empty()) share_or_keep({}, PartBuffer(own_cells(comm_, lags)).release(comm_), lags);
  for (const Stored& part : stored_) {
    for (int l = 0; l < lags.levels(); ++l)
      lags.sides[l] = std::max(lags.sides[l], part.lags.sides[l]);
  }
  for (Stored& part : stored_)
    *part.values = resized(comm_, std::move(*part.values), part.lags, lags);
  return {shape_, lags, slab_layout(comm_, lags), std::move(parts_)};
}

}  // namespace toepfun
