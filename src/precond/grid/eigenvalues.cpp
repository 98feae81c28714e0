#include "precond/grid/eigenvalues.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

constexpr Complex imaginary_unit(0, 1);

// The waves for a level of this side, in which a part is odd or even.
using Waves = std::function<std::vector<Wave>(Index side, bool odd)>;

// The sum of window(k) a_k cos(k theta) or of window(k) a_k sin(k theta) over k of either sign.
Wave two_sided(Index period, Index first_m, bool odd, const std::function<double(Index)>& window) {
  return {period, 0, first_m, [=](Index k) { return (k == 0 ? 1 : 2) * window(k); },
          [=](Index) { return odd ? imaginary_unit : 1; }};
}

std::vector<Wave> natural_waves(Index side, bool odd) {
  return {two_sided(2 * (side + 1), 1, odd, [](Index) { return 1; })};
}

// s^T T s for the sine s of norm 1 is the sum of a_k [(n - |k|) cos k theta + cot theta sin |k|
// theta] / n.
std::vector<Wave> optimal_waves(Index side, bool /*odd*/) {
  const Index n = side + 1;
  const double unit = 1 / static_cast<double>(n);
  Wave sines = two_sided(2 * n, 1, true, [=](Index) { return unit; });
  sines.after = [=](Index m) {
    const Complex root = unit_root(m + 1, 2 * n);
    return imaginary_unit * (root.real() / root.imag());
  };
  return {two_sided(2 * n, 1, false, [=](Index k) { return static_cast<double>(n - k) * unit; }),
          sines};
}

// Calls use(frequency, sum) with this rank's sums of a part's values, without its factor.
template <class Use>
void sum_part(BoxTransform& transform, const Coefficients& a, const Coefficients::Part& part,
              const Waves& waves, Use use) {
  const std::vector<Index>& sides = a.shape.sides;
  std::vector<LineMap> maps;
  for (std::size_t l = 0; l < sides.size(); ++l) {
    maps.push_back(
        {LineMap::Kind::real_sums, sides[l], waves(sides[l], (part.odd >> l & 1U) != 0)});
  }
  BoxTransform::Maps prepared = transform.prepare(maps);

  // The lags go to the ranks that have those planes of the box.
  const Range planes = even_share(sides[0], a.layout.rank(), a.layout.ranks());
  Span values = *part.values;
  LocalVector moved;
  if (a.lags.sides[0] < sides[0]) {
    const Layout there(a.layout.comm(),
                       overlap(planes, {0, a.lags.sides[0]}).size() * a.lags.plane());
    moved = LocalVector(there.local_size(), values.real);
    redistribute(a.layout, values, there, moved);
    values = moved;
  }
  const auto side = [](const Shape& shape, int from_end) {
    return shape.levels() > from_end + 1 ? shape.sides[shape.levels() - 1 - from_end] : 1;
  };
  const Index length = side(a.shape, 0), lines = side(a.shape, 1);
  const Index lag_length = side(a.lags, 0), lag_lines = side(a.lags, 1);
  const auto fill = [&](Index first, Span chunk) {
    if (a.lags.sides != sides) set_zero(chunk);
    for (Index at = 0; at < chunk.size; at += length) {
      const Index line = (first + at) / length;
      const Index from = (line / lines * lag_lines + line % lines) * lag_length;
      if (line % lines >= lag_lines || from >= values.size) continue;
      copy(values.part(from, lag_length), chunk.part(at, lag_length));
    }
  };
  Index frequency = 0;
  for (const Span piece : transform.forward(prepared, 1, values.real, fill)) {
    for (Index i = 0; i < piece.size; ++i) use(frequency++, piece[i]);
  }
}

// Each level in which a part is odd gives a factor -i.
LocalVector blocks_of(BoxTransform& transform, const Coefficients& a, const Waves& waves,
                      bool with_odd_parts) {
  std::vector<std::pair<const Coefficients::Part*, Complex>> terms;
  bool real = true;
  for (const Coefficients::Part& part : a.parts) {
    if (part.odd != 0 && !with_odd_parts) continue;
    Complex factor = part.factor;
    for (unsigned rest = part.odd; rest != 0; rest &= rest - 1) factor *= -imaginary_unit;
    terms.emplace_back(&part, factor);
    real = real && part.values->real && factor.imag() == 0;
  }
  const Index P = a.shape.block;
  LocalVector blocks(transform.frequencies() * P * P, real);
  set_zero(blocks);
  for (const auto& term : terms) {
    const Index entry = term.first->p * P + term.first->q;
    sum_part(transform, a, *term.first, waves, [&](Index frequency, Complex sum) {
      const Index at = frequency * P * P + entry;
      blocks.set(at, blocks[at] + term.second * sum);
    });
  }
  return blocks;
}

}  // namespace

LocalVector circulant_blocks(BoxTransform& transform, const Coefficients& a, Window window) {
  const auto waves = [&](Index side, bool odd) -> std::vector<Wave> {
    return {two_sided(side, 0, odd, [=](Index k) { return window(k, side); })};
  };
  return blocks_of(transform, a, waves, true);
}

LocalVector tau_blocks(BoxTransform& transform, const Coefficients& a, bool optimal) {
  return blocks_of(transform, a, optimal ? optimal_waves : natural_waves, false);
}

double odd_share(BoxTransform& transform, const Coefficients& a, Span sizes) {
  const Index P = a.shape.block;
  std::vector<double> rows(sizes.size);
  for (const Coefficients::Part& part : a.parts) {
    if (part.odd == 0) continue;
    sum_part(transform, a, part, natural_waves, [&](Index frequency, Complex sum) {
      const Index p = frequency * P + part.p, q = frequency * P + part.q;
      if (sum != 0.0) rows[p] += std::abs(sum) / std::sqrt(sizes.data[p] * sizes.data[q]);
    });
  }
  return global_max(a.layout.comm(),
                    rows.empty() ? 0 : *std::max_element(rows.begin(), rows.end()));
}

}  // namespace toepfun
