// Real arrays with three indices, and matrices that act on one of them.
#pragma once

#include <array>
#include <vector>

namespace toepfun {

struct Tensor {
  std::array<int, 3> sides{};
  std::vector<double> values;  // in C order

  Tensor() = default;
  explicit Tensor(std::array<int, 3> given)
      : sides(given), values(static_cast<std::size_t>(given[0]) * given[1] * given[2]) {}
};

// Calls visit(place, indices).
template <class Visit>
void for_each_entry(const std::array<int, 3>& sides, Visit visit) {
  std::size_t place = 0;
  for (int i = 0; i < sides[0]; ++i) {
    for (int j = 0; j < sides[1]; ++j) {
      for (int k = 0; k < sides[2]; ++k) visit(place++, std::array{i, j, k});
    }
  }
}

// A matrix, stored by rows.
struct AxisMap {
  int rows = 0, columns = 0;
  std::vector<double> values;

  AxisMap() = default;
  AxisMap(int height, int width)
      : rows(height), columns(width), values(static_cast<std::size_t>(height) * width) {}
  double& operator()(int i, int j) { return values[static_cast<std::size_t>(i) * columns + j]; }
};

// y += M x along index l. M is cut to the sides that x and y have there, and x counts as zero where
// M is too narrow. The indices before l may stop short in x; those after it must match.
void add_along(int l, const AxisMap& M, const Tensor& x, Tensor& y);

// The first `rows` of M x.
Tensor along(int l, const AxisMap& M, const Tensor& x, int rows);

}  // namespace toepfun
