#include "symbol/multilevel/fold.hpp"

#include <algorithm>

namespace toepfun {

Folded fold(const LatticeSymbol& f, const PointLattice& x, bool nodes, double mean, double slack) {
  std::array<int, variables> sides{};
  for (int l = 0; l < variables; ++l) sides[l] = static_cast<int>(x.axes[l].size());
  const auto is_inner = [&](const std::array<int, variables>& at) {
    bool inner = nodes;
    for (int l = 0; l < variables; ++l)
      inner &= sides[l] == 1 || (at[l] > 0 && at[l] < sides[l] - 1);
    return inner;
  };
  Folded folded{{}, Tensor(sides), 0, {}};
  const double share = 1.0 / (1 << __builtin_popcount(f.unknown));
  for (unsigned image = 0; image <= f.unknown; ++image) {
    if (image & ~f.unknown) continue;
    const std::vector<Estimate>& values = f.at(x, image, slack);
    for_each_entry(sides, [&](std::size_t i, const auto& at) {
      if (!is_inner(at)) return;
      const double size = size_of_value(values[i].value);
      folded.peak = std::max(folded.peak, size);
      if (size + values[i].error < 1e300 || folded.fault) return;
      folded.fault = x[i];
      for (int l = 0; l < variables; ++l) (*folded.fault)[l] *= has(image, l) ? -pi : pi;
    });
    if (folded.fault) return folded;
    const double usual = std::max(folded.peak, mean < infinity ? mean : 0);
    const double cap = nodes && usual > 0 ? 100 * usual : 1e300;
    Tensor &re = folded.parts[2 * (image | f.odd)] = Tensor(sides),
           &im = folded.parts[2 * (image | f.odd) + 1] = Tensor(sides);
    for (std::size_t i = 0; i < values.size(); ++i) {
      Estimate e = values[i];
      const double size = size_of_value(e.value);
      if (!(size + e.error < 1e300)) {
        e = {usual, nodes ? 0 : infinity};
      } else if (size > cap) {
        e = {e.value * (cap / size)};
      }
      re.values[i] = share * e.value.real();
      im.values[i] = share * e.value.imag();
      folded.noise.values[i] += share * (e.error + 2 * epsilon * size_of_value(e.value));
    }
  }
  for (int l = 0; l < variables; ++l) {
    for (int c = 0, bit = 2 << l; c < components && has(f.unknown, l); ++c) {
      if (c & bit) continue;
      std::vector<double>&even = folded.parts[c].values, &odd = folded.parts[c | bit].values;
      for (std::size_t i = 0; i < even.size(); ++i) {
        const double plus = even[i], minus = odd[i];
        even[i] = plus + minus;
        odd[i] = plus - minus;
      }
    }
  }
  for (Tensor& part : folded.parts) {
    const auto is_noise = [](double value, double noise) { return std::abs(value) <= noise; };
    if (std::equal(part.values.begin(), part.values.end(), folded.noise.values.begin(), is_noise)) {
      part = {};
    }
  }
  return folded;
}

}  // namespace toepfun
