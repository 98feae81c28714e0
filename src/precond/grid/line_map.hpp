// Sums of waves along one level of a grid: sine and Fourier transforms, and the sums that give
// eigenvalues.
//
// JM = (J^2 + M^2 - (M - J)^2) / 2 makes each a Toeplitz product between two diagonal scalings
// (Bluestein, 1970). So a sine transform of 2048 values takes FFTs of length 4096, and not of
// 2 * 3 * 683.
#pragma once

#include <functional>
#include <vector>

#include "convolution/chirp.hpp"

namespace toepfun {

// y_m = after(m) sum_j before(j) x_j exp(-2 pi i J M / period), with J = j + first_j and
// M = m + first_m. The period may be negative.
struct Wave {
  using Weight = std::function<Complex(Index)>;
  Index period, first_j = 0, first_m = 0;
  Weight before = [](Index) { return 1; }, after = [](Index) { return 1; };
  Chirp chirp = Chirp(period);

  // y_m = post(m) sum_j diagonal(m - j) pre(j) x_j
  Complex pre(Index j) const { return before(j) * std::conj(chirp(j + first_j)); }
  Complex post(Index m) const { return after(m) * std::conj(chirp(m + first_m)); }
  Complex diagonal(Index l) const { return chirp(l + first_m - first_j); }
};

// A square matrix. For Kind::fourier it is the single wave. For the other kinds it is the real part
// of the sum of the waves.
struct LineMap {
  enum class Kind { fourier, sine, real_sums };
  Kind kind;
  Index size;
  std::vector<Wave> waves;
};

// Neither is scaled. The sine transform has the entries sin(pi (j + 1) (m + 1) / (size + 1)).
LineMap fourier_map(Index size, bool backward);
LineMap sine_map(Index size);

}  // namespace toepfun
