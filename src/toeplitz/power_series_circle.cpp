#include "toeplitz/power_series_circle.hpp"

#include <array>

#include "core/parallel.hpp"
#include "function/branches.hpp"
#include "sampling/contour.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

// A copy with offset p has the points x_j = r exp(-2 pi i (j + p / parts) / n). The grid has
// p = 64, 192, ..., 960, where the mirror image of p is parts - p.
constexpr Index parts = 1024, copies = 8, test_offset = 1009;

std::vector<Index> offsets_for(bool real) {
  std::vector<Index> offsets;
  for (Index l = 0; l < copies; l += real ? 2 : 1) offsets.push_back(64 * (2 * l + 1));
  offsets.push_back(test_offset);
  return offsets;
}

// The weight of a copy in the value at the test offset: Lagrange's, for a polynomial in x^n.
Complex test_weight(Index offset) {
  Complex sum = 0;
  for (Index b = 0; b < copies; ++b) sum += unit_root(b * (offset - test_offset), parts);
  return sum / static_cast<double>(copies);
}

// Calls use(j, exp(2 pi i k offset / (parts n))) for each local row j, whose global index is k.
template <class Use>
void for_each_twiddle(const Layout& layout, Index offset, Use use) {
  constexpr Index chunk = 256;
  const Index size = layout.local_size(), period = parts * layout.n();
  std::array<Complex, chunk> fine;
  for (Index i = 0; i < std::min(chunk, size); ++i) fine[i] = unit_root(i * offset, period);
  for (Index j = 0; j < size; j += chunk) {
    const Complex coarse = unit_root((layout.rows().first + j) * offset, period);
    for (Index i = 0; i < std::min(chunk, size - j); ++i) use(j + i, coarse * fine[i]);
  }
}

// One vector for each copy. The points go round the circle by row, and within a row by copy.
using CircleSamples = std::vector<LocalVector>;

template <class Map>
void map_in_order(const CircleSamples& z, const CircleSamples& f, Map map) {
  for (Index j = 0; j < z[0].size; ++j) {
    for (std::size_t l = 0; l < z.size(); ++l) f[l].complex_data()[j] = map(z[l].complex_data()[j]);
  }
}

// The winding of one guard (see function/branches.hpp) along this rank's arc of the circle. All
// members consist of doubles, so that MPI can send them as an array.
struct Arc {
  Complex first, last;
  double points = 0, gained = 0, turns = 0, finite = 1;
};

// The sheet on which this rank's arc starts, such that the mean of log w round the circle is the
// principal value at the centre. Nothing if w has a zero inside.
std::optional<Index> joined_sheet(const Layout& layout, const Arc& mine, const Winding& centre) {
  constexpr int count = sizeof(Arc) / sizeof(double);
  std::vector<Arc> arcs(layout.ranks());
  check_mpi(MPI_Allgather(&mine, count, MPI_DOUBLE, arcs.data(), count, MPI_DOUBLE, layout.comm()));
  const Arc *first = nullptr, *last = nullptr;
  double sheet = 0, my_sheet = 0, turns = 0, points = 0;
  for (const Arc& arc : arcs) {
    if (arc.points == 0) continue;
    if (arc.finite == 0 && !centre.cut) return 0;
    if (last) sheet += crossing(last->last, arc.first);
    if (&arc == &arcs[layout.rank()]) my_sheet = sheet;
    turns += arc.turns + sheet * arc.points;
    points += arc.points;
    sheet += arc.gained;
    if (!first) first = &arc;
    last = &arc;
  }
  if (!last || sheet + crossing(last->last, first->first) != 0) return std::nullopt;
  if (!centre.cut || mine.points == 0) return 0;
  const double wanted = std::arg(without_signed_zeros(centre.first)) / (2 * pi);
  return std::llround(my_sheet + wanted - turns / points);
}

// f = g(z), continued analytically from a_0. Each rank first assumes the principal sheets. A
// guard's sheet is right once the guards nested in it are, so each pass settles at least one more.
bool continue_analytically(const Layout& layout, const ScalarFunction& g, Complex a0,
                           const CircleSamples& z, const CircleSamples& f) {
  Branches centre;
  centre.advance(g, a0);
  const std::size_t guards = centre.windings().size();
  const auto points = static_cast<double>(z[0].size * z.size());
  std::vector<Index> sheets(guards);
  for (std::size_t pass = 0; pass <= guards; ++pass) {
    Branches branches(sheets);
    map_in_order(z, f, [&](Complex w) { return branches.advance(g, w); });
    bool settled = true;
    for (std::size_t i = 0; i < guards; ++i) {
      Arc arc;
      if (points > 0) {
        const Winding& w = branches.windings()[i];
        const auto start = static_cast<double>(sheets[i]);
        arc = {w.first,
               w.last,
               points,
               static_cast<double>(w.sheet) - start,
               w.turns - start * points,
               w.finite ? 1.0 : 0.0};
      }
      const std::optional<Index> sheet = joined_sheet(layout, arc, centre.windings()[i]);
      if (!sheet && settled) return false;
      if (on_any(layout.comm(), sheet != sheets[i])) settled = false;
      sheets[i] = sheet.value_or(0);
    }
    if (settled) return true;
  }
  return false;
}

// f = g(z) / exp(shift), at most about 1 in size where it would otherwise leave the range of double
// precision. Gives the shift, or nothing if g is singular or overflows.
std::optional<double> evaluate(const Layout& layout, const ScalarFunction& g, Complex a0,
                               const CircleSamples& z, const CircleSamples& f) {
  double growth = -infinity;
  for (const Exponential& term : g.exponentials) {
    for (const LocalVector& values : z) {
      for (Index j = 0; j < values.size; ++j) {
        growth = std::max(growth, (term.rate * values[j]).real());
      }
    }
  }
  growth = global_max(layout.comm(), growth);
  double shift = 0;
  if (std::isfinite(growth) && std::abs(growth) > 300) {
    shift = std::round(growth);
    map_in_order(z, f, [&](Complex w) {
      Complex sum = 0;
      for (const Exponential& term : g.exponentials) {
        sum += term.weight * std::exp(term.rate * w - shift);
      }
      return sum;
    });
  } else if (!continue_analytically(layout, g, a0, z, f)) {
    return std::nullopt;
  }
  double peak = 0;
  for (const LocalVector& values : f) peak = std::max(peak, norm_of(layout.comm(), values));
  if (peak == infinity) return std::nullopt;
  if (peak > 0 && std::abs(std::log(peak)) > 200) {
    const double excess = std::clamp(std::round(std::log(peak)), -700.0, 700.0);
    for (const LocalVector& values : f) scale(values, std::exp(-excess));
    shift += excess;
  }
  return shift;
}

// The expected rounding error in each row's samples. The error of z, `blur` plus epsilon |z|, is
// multiplied by the slope of g. The errors of g and of the transforms are added.
LocalVector expected_noise(const CircleSamples& z, const CircleSamples& f, double blur,
                           double floor) {
  LocalVector noise(z[0].size, true);
  for (Index j = 0; j < noise.size; ++j) {
    double sum = 0;
    for (std::size_t l = 1; l < z.size(); ++l) {
      const double dz = blur + epsilon * magnitude(z[l][j]);
      const double share = dz / std::max(dz, magnitude(z[l][j] - z[l - 1][j]));
      sum += std::norm(f[l][j] - f[l - 1][j]) * share * share +
             std::norm(f[l][j]) * (4 * epsilon * epsilon);
    }
    noise.data[j] = std::sqrt(sum / static_cast<double>(z.size() - 1)) + floor;
  }
  return noise;
}

}  // namespace

std::optional<ScaledSeries> series_on_circle(const Layout& layout, Dft& dft, Span a,
                                             const ScalarFunction& g, Index m, double rho) {
  const Range rows = layout.rows();
  const auto n = static_cast<double>(layout.n());
  const auto cut_off = [&](Span x) {
    const Index beyond = overlap(rows, {m, layout.n()}).size();
    set_zero(x.part(x.size - beyond, beyond));
  };
  const auto rms = [&](Span x) { return norm_of(layout.comm(), x) / std::sqrt(n); };
  const bool real = a.real && g.real;
  const std::vector<Index> offsets = offsets_for(real);

  // a_0 is kept out of the transforms, whose errors it would raise.
  const Complex a0 = leading_rows(layout, a, 1).front();
  const LocalVector scaled(a, a.real), work(a.size, false);
  if (rows.first == 0 && rows.size() > 0) scaled.set(0, 0);
  cut_off(scaled);
  weigh(scaled, rows.first, -rho);
  CircleSamples z, f;
  for (const Index offset : offsets) {
    for_each_twiddle(layout, -offset,
                     [&](Index j, Complex turn) { work.set(j, turn * scaled[j]); });
    z.push_back(dft.forward(work));
    for (Index j = 0; j < a.size; ++j) z.back().complex_data()[j] += a0;
    f.emplace_back(a.size, false);
  }
  const std::optional<double> shift = evaluate(layout, g, a0, z, f);
  if (!shift) return std::nullopt;

  ScaledSeries series{rho, *shift, LocalVector(a.size, real), LocalVector(), 0};
  for (const LocalVector& values : f) series.size = std::hypot(series.size, rms(values));
  series.size /= std::sqrt(f.size());
  const double blur = 3 * epsilon * norm_of(layout.comm(), scaled) + 1e-320;
  const double underflow = g.exponentials.empty() ? std::exp(-740 - *shift) : 0;
  series.noise = expected_noise(z, f, blur, 3 * epsilon * series.size + underflow + 1e-320);
  z.clear();

  // Up to a phase, a copy's transform is sum_b c_(k+bn) x^(bn). The mean over the copies is c_k.
  const LocalVector predicted(a.size, false);
  set_zero(series.c);
  set_zero(predicted);
  const std::size_t on_grid = offsets.size() - 1;
  for (std::size_t l = 0; l < on_grid; ++l) {
    const LocalVector sums = dft.backward(f[l]);
    const Complex weight = test_weight(offsets[l]);
    const Complex mirrored = real ? test_weight(parts - offsets[l]) : 0;
    for_each_twiddle(layout, offsets[l], [&](Index j, Complex turn) {
      const Complex sum = turn * sums[j];
      series.c.set(j, series.c[j] + sum);
      predicted.complex_data()[j] += weight * sum + mirrored * std::conj(sum);
    });
  }
  divide(series.c, n * static_cast<double>(on_grid));
  cut_off(series.c);

  for_each_twiddle(layout, -test_offset,
                   [&](Index j, Complex turn) { work.set(j, turn * predicted[j] / n); });
  const LocalVector mismatch = dft.forward(work);
  add_scaled(mismatch, -1, f.back());
  if (!(rms(mismatch) <= 16 * rms(series.noise))) return std::nullopt;
  for (Index j = 0; j < a.size; ++j) series.noise.data[j] += magnitude(mismatch[j]) / 2;
  return series;
}

}  // namespace toepfun
