#include "grid/from_stencil.hpp"

#include <algorithm>
#include <array>

#include "core/gather.hpp"
#include "core/parallel.hpp"
#include "formula/estimate.hpp"
#include "grid/from_parts.hpp"
#include "grid/parts.hpp"
#include "toeplitz/rounding.hpp"

namespace toepfun {
namespace {

// The shape of the user's array, with its levels in the order of storage.
struct Stencil {
  Stencil(const Axes& axes, const std::vector<Index>& sides) {
    std::vector<Index> theirs(sides.size());
    size = axes.shape.block * axes.shape.block;
    for (std::size_t l = sides.size(); l-- > 0; size *= sides[l]) theirs[l] = size;
    for (const int name : axes.names) {
      half.push_back((sides[name] - 1) / 2);
      side.push_back(sides[name]);
      stride.push_back(theirs[name]);
    }
  }

  Index lag(Index place, int l) const { return place / stride[l] % side[l] - half[l]; }

  std::vector<Index> half, side, stride;  // lag 0 has the index `half`
  Index size;
};

// The extent of the lags within the grid at which a_k is not zero, and the sum of |a_k| over them.
std::pair<Shape, double> survey(const Axes& axes, const Stencil& stencil, Index first,
                                Span values) {
  const int levels = axes.shape.levels();
  Shape lags{std::vector<Index>(levels, 1)};
  double total = 0;
  collectively(axes.comm, [&] {
    for (Index i = 0; i < values.size; ++i) {
      if (values[i] == 0.0) continue;
      if (!is_finite(values[i]))
        throw InputError("entry " + std::to_string(first + i) + " of the stencil is not finite");
      std::array<Index, most_levels> k{};
      bool within = true;
      for (int l = 0; l < levels; ++l) {
        k[l] = std::abs(stencil.lag(first + i, l));
        within = within && k[l] < axes.shape.sides[l];
      }
      for (int l = 0; l < levels && within; ++l) lags.sides[l] = std::max(lags.sides[l], k[l] + 1);
      if (within) total += size_of_value(values[i]);
    }
  });
  reduce_in_place(axes.comm, lags.sides.data(), levels, MPI_MAX);
  return {lags, global_sum(axes.comm, total)};
}

// Collective. The values at this rank's lags, mirrored in the levels whose bits are set. An even
// side lacks its most negative lag.
LocalVector values_at(const Tile& slab, const Stencil& stencil, unsigned mirrored, Index entry,
                      const Layout& layout, Span values) {
  std::vector<Index> places(size_of(slab), entry), lacking;
  for (Index i = 0; i < size_of(slab); ++i) {
    Index rest = i;
    for (std::size_t l = stencil.half.size(); l-- > 0; rest /= slab[l].size()) {
      const Index k = slab[l].first + rest % slab[l].size();
      const Index index = stencil.half[l] + (mirrored >> l & 1U ? -k : k);
      if (index < 0) lacking.push_back(i);
      places[i] += std::max<Index>(index, 0) * stencil.stride[l];
    }
  }
  LocalVector result(size_of(slab), values.real);
  Gather(layout, places).fetch(values, result);
  for (const Index i : lacking) result.set(i, 0);
  return result;
}

// Zeroes the real or imaginary component of any part in which it is no larger than an FFT's
// rounding error.
void drop_noise(MPI_Comm comm, const std::vector<LocalVector>& parts) {
  double whole = 0;
  for (const LocalVector& part : parts) whole = std::hypot(whole, norm_of(comm, part));
  for (const LocalVector& part : parts) {
    const LocalVector component(part.size, true);
    for (Index c = 0; c < part.width(); ++c) {
      for (Index i = 0; i < part.size; ++i) component.data[i] = part.data[i * part.width() + c];
      if (norm_of(comm, component) > transform_noise * whole) continue;
      for (Index i = 0; i < part.size; ++i) part.data[i * part.width() + c] = 0;
    }
  }
}

}  // namespace

ToeplitzFactor coefficients_from_stencil(const Axes& axes, const std::vector<Index>& sides,
                                         const Layout& layout, Span values) {
  const Index P = axes.shape.block;
  double size = static_cast<double>(P * P);
  for (const Index side : sides) {
    size *= static_cast<double>(side);
    if (side < 1) throw InputError("the stencil is " + to_text(sides) + ", with a side below 1");
  }
  if (size != static_cast<double>(layout.n())) {
    throw InputError(format("a stencil of %s%s has %.0f entries, not %lld", to_text(sides).c_str(),
                            P > 1 ? " blocks" : "", size, static_cast<long long>(layout.n())));
  }
  const Stencil stencil(axes, sides);
  const auto [lags, total] = survey(axes, stencil, layout.rows().first, values);
  const Tile slab = own_cells(axes.comm, lags);
  const double rounding = std::ldexp(epsilon * total, -lags.levels());
  PartList list({axes.comm, {lags.sides, P}, axes.names});
  for (Index entry = 0; entry < P * P; ++entry) {
    std::vector<PartBuffer> buffers = list.buffers();
    std::vector<LocalVector> parts;
    for (unsigned mirrored = 0; mirrored < buffers.size(); ++mirrored) {
      parts.push_back(values_at(slab, stencil, mirrored, entry, layout, values));
    }
    fold({parts.begin(), parts.end()});
    drop_noise(axes.comm, parts);
    for (std::size_t odd = 0; odd < parts.size(); ++odd) {
      buffers[odd].set(slab, std::exchange(parts[odd], {}));
      buffers[odd].clean(axes.comm, rounding, rounding);
    }
    list.add(entry / P, entry % P, std::move(buffers));
  }
  Coefficients a = list.finish();
  a.shape = axes.shape;
  if (!is_line(a.shape) || is_even(a)) return SourcedCoefficients{a, "", {}};

  // A line is stored as its column and row, since even and odd parts lose a tiny a_k beside a large
  // a_-k.
  const Layout line = slab_layout(axes.comm, a.shape);
  const auto side = [&](unsigned mirrored) {
    const LocalVector near =
        values_at(own_cells(axes.comm, a.lags), stencil, mirrored, 0, layout, values);
    LocalVector all(line.local_size(), values.real);
    redistribute(a.layout, near, line, all);
    return all;
  };
  LocalVector column = side(0);
  return std::make_shared<const Entries>(
      entries_from_column_and_row(line, std::move(column), side(1), ""));
}

}  // namespace toepfun
