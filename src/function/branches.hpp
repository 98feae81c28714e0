// Analytic continuation along a path.
//
// Each singular operation has a guard w: its poles or branch points are the zeros of w, and its cut
// is where w is negative. Counting how w winds tells the sheet that a path has reached, and whether
// a closed path goes round a singularity, however faint that is in the values of g.
#pragma once

#include <optional>
#include <vector>

#include "formula/operations.hpp"
#include "function/scalar_function.hpp"
#include "sampling/contour.hpp"

namespace toepfun {

// 1 if the segment from a to b crosses the negative real axis counterclockwise, -1 if clockwise,
// and otherwise 0.
int crossing(Complex a, Complex b);

struct Winding {
  bool cut = false;  // the zeros of w are branch points; otherwise they are poles
  Complex first, last;
  Index sheet = 0;
  double turns = 0;  // the sum of arg w / 2 pi over the points so far, each to within a quarter
  bool finite = true;
};

class Branches {
 public:
  // The sheet of each guard at the first point; principal if there is none.
  explicit Branches(std::vector<Index> sheets = {}) : sheets_(std::move(sheets)) {}

  // g at the next point of the path.
  Complex advance(const ScalarFunction& g, Complex z) {
    next_ = 0;
    return g.continued ? g.continued(z, *this) : g.value(z);
  }

  // Records the value w of the next guard, and returns its sheet. g.continued must call this for
  // its guards in the same order at every point.
  Index follow(Complex w, bool cut);

  const std::vector<Winding>& windings() const { return windings_; }

 private:
  std::vector<Index> sheets_;
  std::vector<Winding> windings_;
  std::size_t next_ = 0;
};

struct Guard {
  int operand;
  bool cut;
  Complex (*of_operand)(Complex) = nullptr;  // null if w is the operand itself

  // The value on another sheet. Null if the operation is not continued.
  Complex (*on_sheet)(Complex principal, const Complex* arguments, double sheet) = nullptr;

  Complex operator()(Complex argument) const {
    return of_operand ? of_operand(argument) : argument;
  }
};

// Nothing if the operation is entire, or not allowed in g. The guard of a power assumes that the
// exponent is not an integer.
std::optional<Guard> guard_of(Op code);

// The operation's value on the given sheet of its guard.
Complex on_sheet(const Operation& operation, const Guard& guard, const Complex* arguments,
                 Index sheet);

// The windings of the guards that stay finite on a closed curve. `sheet` is the winding number,
// which counts the guard's zeros inside.
std::vector<Winding> windings_round(const ScalarFunction& g, const Contour& contour);

}  // namespace toepfun
