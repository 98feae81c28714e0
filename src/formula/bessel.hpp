// Bessel functions of real order and argument, in double precision.
#pragma once

namespace toepfun {

enum class Bessel { J, Y, I, K };

// NaN where the value is not real, and where only more precision or range can find it.
double bessel(Bessel kind, double order, double x);

}  // namespace toepfun
