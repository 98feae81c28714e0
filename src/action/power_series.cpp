#include "action/power_series.hpp"

namespace toepfun {

bool power_series_goes_first(Toeplitz& /*A*/, const ScalarFunction& /*g*/) { return true; }

Method make_power_series(const std::shared_ptr<Toeplitz>& /*A*/, const ScalarFunction& /*g*/,
                         const MethodLimits& /*limits*/) {
  return [](Span /*v*/, double /*norm*/, Span /*y*/, const Goal& /*goal*/) {
    return failure(TOEPFUN_DIVERGED_STALLED, "no power series is known for this g");
  };
}

}  // namespace toepfun
