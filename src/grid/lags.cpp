#include "grid/lags.hpp"

#include <algorithm>

#include "grid/parts.hpp"

namespace toepfun {
namespace {

// Adds the blocks on one plane of a box to `out`. This rank must hold the lag |corner[0]|.
void add_plane(const Coefficients& a, const Sides& corner, const Sides& sides, Span out) {
  const Sides held = sides_of(a.lags);
  const Index P = a.shape.block;
  const Index plane = std::abs(corner[0]) - a.layout.rows().first / a.lags.plane();
  const Range along = overlap({corner[2], corner[2] + sides[2]}, {1 - held[2], held[2]});
  const Range across = overlap({corner[1], corner[1] + sides[1]}, {1 - held[1], held[1]});
  for (const Coefficients::Part& part : a.parts) {
    const Span values = *part.values;
    std::array<double, 4> factors{};
    for (unsigned signs = 0; signs < 4; ++signs) {
      factors[signs] = factor_in(part, 2 * signs + (corner[0] < 0 ? 1 : 0));
    }
    for (Index k1 = across.first; k1 < across.end; ++k1) {
      for (Index k2 = along.first; k2 < along.end; ++k2) {
        const Index from = (plane * held[1] + std::abs(k1)) * held[2] + std::abs(k2);
        const Index to = (((k1 - corner[1]) * sides[2] + k2 - corner[2]) * P + part.p) * P + part.q;
        out.set(to, out[to] + factors[(k1 < 0 ? 1 : 0) + (k2 < 0 ? 2 : 0)] * values[from]);
      }
    }
  }
}

// Sends `out` to one rank, and returns what another sends.
template <class T>
std::vector<T> passed_on(const Layout& layout, std::vector<T> out, int to, int from) {
  if (to == layout.rank()) return out;
  const Index count = static_cast<Index>(out.size());
  Index incoming = 0;
  check_mpi(MPI_Sendrecv(&count, 1, MPI_INT64_T, to, layout.tag(), &incoming, 1, MPI_INT64_T, from,
                         layout.tag(), layout.comm(), MPI_STATUS_IGNORE));
  std::vector<T> in(incoming);
  const auto words = [](std::vector<T>& x) {
    return Span{reinterpret_cast<double*>(x.data()), static_cast<Index>(x.size() * sizeof(T) / 8)};
  };
  Transfers transfers(layout);
  transfers.receive(words(in), from);
  transfers.send(words(out), to);
  transfers.wait();
  return in;
}

}  // namespace

Sides sides_of(const Shape& shape) {
  Sides sides{1, 1, 1};
  std::copy(shape.sides.begin(), shape.sides.end(), sides.begin());
  return sides;
}

// The ranks ask one another in turn, so that the holder of the short lags never has more than one
// rank's request at a time.
LocalVector coefficients_on(const Coefficients& a, const std::vector<Sides>& corners,
                            const Sides& sides) {
  const Layout& layout = a.layout;
  const Index plane = sides[1] * sides[2] * a.shape.block * a.shape.block;
  LocalVector result(static_cast<Index>(corners.size()) * sides[0] * plane, is_real(a));
  set_zero(result);
  const auto plane_in = [&](std::vector<double>& values, std::size_t i) {
    return Span{values.data(), 0, result.real}.part(static_cast<Index>(i) * plane, plane);
  };
  for (int step = 0; step < layout.ranks(); ++step) {
    const int holder = (layout.rank() + step) % layout.ranks();
    const int asker = (layout.rank() + layout.ranks() - step) % layout.ranks();
    const Range held = even_share(a.lags.sides[0], holder, layout.ranks());
    std::vector<Sides> asked;
    std::vector<Index> places;
    Index place = 0;
    for (const Sides& corner : corners) {
      for (Index k = corner[0]; k < corner[0] + sides[0]; ++k, place += plane) {
        if (std::abs(k) < held.first || std::abs(k) >= held.end) continue;
        asked.push_back({k, corner[1], corner[2]});
        places.push_back(place);
      }
    }
    asked = passed_on(layout, std::move(asked), holder, asker);
    std::vector<double> values(asked.size() * plane * result.width());
    for (std::size_t i = 0; i < asked.size(); ++i)
      add_plane(a, asked[i], sides, plane_in(values, i));
    values = passed_on(layout, std::move(values), asker, holder);
    for (std::size_t i = 0; i < places.size(); ++i) {
      copy(plane_in(values, i), result.part(places[i], plane));
    }
  }
  return result;
}

}  // namespace toepfun
