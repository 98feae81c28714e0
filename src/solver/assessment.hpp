// The figures by which a checked solve judges its iterates.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/types.hpp"

namespace toepfun {

// A step counts as progress if it multiplies the residual by at most this factor.
inline constexpr double worthwhile = 0.5;

// A rounding floor above this fraction of |b| leaves the residual no useful digit.
inline constexpr double no_digits = 0.01;

// A residual within this multiple of the rounding floor is as good as that of dense LU.
inline constexpr double polished = 8;

// A residual that was computed from x, and not by a recurrence.
struct Assessment {
  double residual = infinity;  // |b - G x|
  double error = 0;            // the estimated error of that norm
  double floor = 0;            // the rounding floor: about the residual left with an x of this size
  double size = 0;             // |x|

  // The two are added in squares, since the product's error is independent of the true residual and
  // is usually already part of the computed one.
  double bound() const { return std::hypot(residual, error); }

  // The floor is only known to a factor of `slack`. A floor above `crowding` times the tolerance
  // leaves the residual too little room to meet the tolerance.
  static constexpr double slack = 10, crowding = 0.7;
  bool at_floor(double tolerance) const {
    return floor > crowding * tolerance && residual <= slack * floor;
  }
  bool is_out_of_reach(double tolerance) const { return floor > slack * tolerance; }
};

// What is asked of a residual.
struct Accuracy {
  double rtol = 0;       // of the whole solve, which sets the accuracy of products
  double tolerance = 0;  // on |b - G x|
  double per_size = 0;   // a residual of this times |x| will also do

  double tolerance_at(double size) const { return std::max(tolerance, per_size * size); }
};

// How far one solve has come, and what it aims at.
struct SolveState {
  double b_norm = 0;
  Accuracy accuracy = {};
  double backward = 0;    // the tolerance on the backward error
  bool polishes = false;  // goes on beyond the tolerance while that is cheap
  Index limit = 0;        // on the iterations

  Assessment best = {}, latest = {};
  double step = infinity;  // the norm of the last correction to x
  Index route_iterations = 0;

  double by_backward_error(const Assessment& a) const {
    return accuracy.per_size * a.size + backward * b_norm;
  }
  double tolerance_for(const Assessment& a) const {
    return std::max(accuracy.tolerance, by_backward_error(a));
  }
  bool is_enough(const Assessment& a) const { return a.bound() <= tolerance_for(a); }
  bool is_finished(const Assessment& a) const {
    return is_enough(a) &&
           (!polishes || a.residual <= std::max(polished * a.floor, by_backward_error(a)));
  }

  // Whether only a rounding floor, well below |b|, keeps the residual above the tolerance.
  bool is_near_miss(const Assessment& a) const {
    return !is_enough(a) && a.at_floor(accuracy.tolerance) && a.floor < no_digits * b_norm;
  }
};

}  // namespace toepfun
