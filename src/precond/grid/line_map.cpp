#include "precond/grid/line_map.hpp"

namespace toepfun {

LineMap fourier_map(Index size, bool backward) {
  return {LineMap::Kind::fourier, size, {{backward ? -size : size}}};
}

LineMap sine_map(Index size) {
  Wave wave{2 * (size + 1), 1, 1};
  wave.after = [](Index) { return Complex(0, 1); };
  return {LineMap::Kind::sine, size, {wave}};
}

}  // namespace toepfun
