#include "corners/short_range.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "sampling/fft.hpp"
#include "sampling/roughness.hpp"

namespace toepfun {
namespace {

constexpr Index shortest_range = 16, most_summed = 16;

// The Fourier coefficients of g(f), its size, and its change under the rounding of A.
struct SymbolResponse {
  Band band;
  double size = 0, largest = 0;        // root mean square and maximum
  double change = 0, most_change = 0;  // likewise, of the change
  double tail = 0;                     // the norm of the coefficients beyond the band
};

// A stiff g magnifies the errors of f, so a narrow band is summed in extended precision.
std::vector<Complex> samples_of(const Band& a, Index count) {
  std::vector<Complex> f(count);
  if (a.lower + a.upper > most_summed) {
    for (Index k = -a.upper; k <= a.lower; ++k) f[(k + count) % count] = a(k);
    return local_dft(std::move(f));
  }
  using Long = std::complex<long double>;
  for (Index j = 0; j < count; ++j) {
    const Long z =
        std::polar(1.0L, 2 * std::acos(-1.0L) * (2 * j < count ? -j : count - j) / count);
    Long below = 0, above = 0;
    for (Index k = a.lower; k > 0; --k) below = (below + Long(a(k))) * z;
    for (Index k = a.upper; k > 0; --k) above = (above + Long(a(-k))) * std::conj(z);
    f[j] = below + above + Long(a(0));
  }
  return f;
}

// The symbol of a matrix that is not Hermitian may run far inside the enclosure.
Outline outline_of(Toeplitz& A, const Band& a, Index width) {
  if (A.hermitian()) return {A.enclosure().vertices(), A.n(), A.comm()};
  constexpr Index vertices = 256;
  const Index stride = 1 + 2 * width / vertices;
  const std::vector<Complex> f = samples_of(a, stride * vertices);
  Outline curve{{}, A.n(), A.comm()};
  for (Index j = 0; j < vertices; ++j) curve.vertices.push_back(f[stride * j]);
  return curve;
}

// Whether the samples f of the symbol step over a feature at which g is rough beyond `noise`.
bool misses(const std::vector<Complex>& f, const ScalarFunction& g, const Features& features,
            double noise) {
  for (std::size_t j = 0; j < f.size(); ++j) {
    const Complex step = f[(j + 1) % f.size()] - f[j];
    for (const auto& [z, width] : features) {
      if (width > magnitude(step) / 2 || magnitude(z - f[j]) > magnitude(step)) continue;
      if (roughness_at(g.value, z, step / 32.0) > noise) return true;
    }
  }
  return false;
}

// Computed from `count` samples of the symbol. The band is empty unless the coefficients beyond
// count / 4 are at the level of the noise.
SymbolResponse response_of(const Band& a, const ScalarFunction& g, const Features& features,
                           bool hermitian, double delta, Index count) {
  const std::vector<Complex> symbol = samples_of(a, count);
  std::vector<Complex> values(count), changes;
  SymbolResponse result;
  for (Index j = 0; j < count; ++j) {
    const Complex f = hermitian ? symbol[j].real() : symbol[j];
    values[j] = g.value(f);
    // Steps alternate between up and down, since a branch cut shows on one side only.
    const Complex step(0, j % 16 == 0 ? 64 * delta : -64 * delta);
    if (j % 8 == 0) changes.push_back((g.value(f + step) - values[j]) / 64.0);
    result.largest = std::max(result.largest, magnitude(values[j]));
  }
  const auto root_mean_square = [](Complex* z, Index size) {
    return norm_of(PETSC_COMM_SELF, span_of(z, size)) / std::sqrt(size);
  };
  result.size = root_mean_square(values.data(), count);
  result.change = root_mean_square(changes.data(), count / 8);
  for (const Complex z : changes) result.most_change = std::max(result.most_change, std::abs(z));
  if (!(result.size < infinity && result.change < 1e-6 * result.size)) return result;

  std::vector<Complex> h = local_dft(std::move(values));
  scale(span_of(h.data(), count), 1 / static_cast<double>(count));
  const double noise = root_mean_square(&h[count / 4], count / 2);
  result.tail = noise * std::sqrt(count);
  if (result.tail > 4 * (result.change + epsilon * result.size)) return result;
  if (misses(symbol, g, features, 16 * (result.most_change + epsilon * result.largest)))
    return result;
  const double floor = std::max(8 * noise, epsilon / 16 * result.size);
  Index L = count / 4;
  while (L > shortest_range && std::max(magnitude(h[L]), magnitude(h[count - L])) <= floor) --L;
  result.band = {L, L, {}, a.real && g.real};
  for (Index k = -L; k <= L; ++k) {
    const Complex entry = h[(count - k) % count];
    result.band.a.push_back(result.band.real ? entry.real() : entry);
  }
  return result;
}

std::shared_ptr<Toeplitz> cut_down(const Band& a, Index order) {
  LocalVector column(order, a.real), row(order, a.real);
  for (Index k = 0; k < order; ++k) {
    column.set(k, k <= a.lower ? a(k) : 0);
    row.set(k, k <= a.upper ? a(-k) : 0);
  }
  return std::make_shared<Toeplitz>(std::make_shared<Entries>(entries_from_column_and_row(
      Layout(PETSC_COMM_SELF, order), std::move(column), std::move(row), "its ends")));
}

}  // namespace

std::unique_ptr<ShortRangeAction> ShortRangeAction::create(Toeplitz& A, const ScalarFunction& g,
                                                           const MethodMaker& iterative,
                                                           Index longest, bool other) {
  longest = std::min({longest, A.n() / 8, widest_band});
  const double delta = epsilon * A.enclosure().radius();
  const std::optional<Band> a = A.band_within(delta / 4, longest);
  if (!a) return nullptr;
  const Index width = std::max({a->lower, a->upper, shortest_range});
  const Features features = g.features ? g.features(outline_of(A, *a, width)) : Features();
  SymbolResponse h;
  // An independent product uses different samples.
  for (Index count = other ? 1536 : 1024; !on_all(A.comm(), !h.band.a.empty()); count *= 2) {
    if (count > std::max<Index>(8 * longest, 2048)) return nullptr;
    if (count >= 8 * width) h = response_of(*a, g, features, A.hermitian(), delta, count);
  }

  // The correction at the ends may be wider than the band of H, so L is doubled until it passes.
  std::unique_ptr<ShortRangeAction> self(new ShortRangeAction(A.layout()));
  const Index reach = global_max(A.comm(), std::max(h.band.lower, width));
  for (Index L = reach + reach / (other ? 4 : 8); L <= std::min(longest, 3 * reach); L *= 2) {
    self->L_ = L;
    LocalVector probe(4 * L, h.band.real);
    Noise noise;
    for (Index j = 0; j < probe.size; ++j) probe.set(j, noise());
    collectively(A.comm(), [&] {
      const auto B = cut_down(*a, 4 * L);
      self->small_H_ = make_banded_convolution(B->layout(), h.band);
      self->of_small_ = iterative(B, g);
    });
    const Bracket trial = self->bracket(probe);
    const double norm = norm_of(PETSC_COMM_SELF, probe);
    const double rounding = h.tail + h.change / 2 + 4 * epsilon * h.size;
    if (on_any(A.comm(), trial.error == infinity)) return nullptr;
    if (on_any(A.comm(), !(trial.middle <= 4 * (trial.error + rounding * norm)))) continue;
    self->H_ = make_banded_convolution(A.layout(), h.band);
    self->per_unit_ = {trial.middle / norm, rounding, h.change};
    self->worst_change_ = h.most_change / h.largest;
    return self;
  }
  return nullptr;
}

// [g(B) - H] ends. Every rank computes all of it.
ShortRangeAction::Bracket ShortRangeAction::bracket(Span ends) {
  Bracket result{LocalVector(ends.size, ends.real), 0, 0};
  set_zero(result.values);
  collectively(layout_.comm(), [&] {
    const double norm = norm_of(PETSC_COMM_SELF, ends);
    if (norm == 0) return;
    const Outcome outcome = of_small_(ends, norm, result.values, {1e-13});
    result.error = outcome.converged() ? outcome.error : infinity;
    small_H_->apply(ends, result.values, {-1, 0, 1});
    result.middle = norm_of(PETSC_COMM_SELF, result.values.part(L_, 2 * L_));
  });
  return result;
}

CornerErrors ShortRangeAction::apply(Span v, double norm, Span y) {
  const Range rows = layout_.rows();
  const Index n = layout_.n();
  // use(part of a vector of order 4L, part of this rank's rows), for `count` rows at each end.
  const auto at_ends = [&](Index count, Span small, Span large, auto use) {
    for (const auto& [first, place] :
         {std::pair{Index{0}, Index{0}}, {n - count, 4 * L_ - count}}) {
      const Range mine = overlap(rows, {first, first + count});
      if (mine.size() == 0) continue;
      use(small.part(place + mine.first - first, mine.size()),
          large.part(mine.first - rows.first, mine.size()));
    }
  };
  const LocalVector ends(4 * L_, v.real);
  set_zero(ends);
  at_ends(2 * L_, ends, v, [](Span small, Span large) { copy(large, small); });
  reduce_in_place(layout_.comm(), ends.data, static_cast<int>(ends.size * ends.width()), MPI_SUM);
  const Bracket correction = bracket(ends);
  H_->apply(v, y, {});
  at_ends(L_, correction.values, y, [](Span small, Span large) { add_scaled(large, 1, small); });

  // v may be concentrated at the frequencies where g is most sensitive to the rounding of A.
  const double shift = worst_change_ * norm_of(layout_.comm(), y);
  std::array errors{per_unit_.truncation * norm + correction.middle,
                    per_unit_.rounding * norm + shift / 2 + correction.error,
                    per_unit_.inherent * norm + shift};
  reduce_in_place(layout_.comm(), errors.data(), errors.size(), MPI_MAX);
  return {errors[0], errors[1], errors[2]};
}

}  // namespace toepfun
