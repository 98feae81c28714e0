// The figures by which a checked solve judges its iterates.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/types.hpp"

namespace toepfun {

// A step has gained if it leaves at most this share of the residual.
inline constexpr double worthwhile = 0.5;

// A residual whose relative error is this large tells nothing.
inline constexpr double no_digits = 0.01;

// A residual within this many floors is as good as that of a dense LU factorisation.
inline constexpr double polished = 8;

// A residual computed afresh.
struct Assessment {
  double residual = infinity;  // |b - G x|
  double error = 0;            // about how far off that may be
  double floor = 0;            // about the residual that rounding leaves with an x of this size
  double size = 0;             // |x|

  // The errors are independent, and the first is as a rule already part of the residual.
  double bound() const { return std::hypot(residual, error); }

  // The floor is known to a factor of `slack`. One above this share of the tolerance leaves the
  // residual no room.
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

  // Whether rounding is all that keeps it from the tolerance, while it still has some digits.
  bool is_near_miss(const Assessment& a) const {
    return !is_enough(a) && a.at_floor(accuracy.tolerance) && a.floor < no_digits * b_norm;
  }
};

}  // namespace toepfun
