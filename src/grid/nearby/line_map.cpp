#include "grid/nearby/line_map.hpp"

#include "sampling/fft.hpp"

namespace toepfun {

// exp(i pi q^2 / period)
Complex Wave::chirp(Index q) const {
  __extension__ using Wide = __int128;
  const Index turn = 2 * std::abs(period);
  const auto square = static_cast<Index>(static_cast<Wide>(q) * q % turn);
  return unit_root(period > 0 ? square : -square, turn);
}

LineMap fourier_map(Index size, bool backward) {
  return {LineMap::Kind::fourier, size, {{backward ? -size : size}}};
}

LineMap sine_map(Index size) {
  Wave wave{2 * (size + 1), 1, 1};
  wave.after = [](Index) { return Complex(0, 1); };
  return {LineMap::Kind::sine, size, {wave}};
}

}  // namespace toepfun
