// A formula in several variables at the points of a tensor product. Each part of it is computed
// only along the variables that it holds, and a part in r alone once for each value of r.
#pragma once

#include <array>

#include "formula/estimate.hpp"

namespace toepfun {

using Point = std::array<double, squared_length>;

// The points are in C order. A variable that the formula lacks has one value.
struct PointLattice {
  std::array<std::vector<double>, squared_length> axes;

  std::size_t size() const { return axes[0].size() * axes[1].size() * axes[2].size(); }
  Point operator[](std::size_t i) const {
    const std::size_t line = i / axes[2].size();
    return {axes[0][line / axes[1].size()], axes[1][line % axes[1].size()],
            axes[2][i % axes[2].size()]};
  }
};

class LatticeFormula {
 public:
  // The parts in r may take room for so many values in all, which they keep from one lattice to the
  // next.
  LatticeFormula(Expression formula, int levels, std::size_t room = 0);

  // In double precision, with the rounding of arguments excused. Valid until the next call.
  std::vector<Estimate>& operator()(const PointLattice& points);

  // As in precise.hpp.
  Estimate refined(const Point& x, const Estimate& rough, double negligible);

 private:
  struct Known {
    double square = -1;  // r^2, which also gives its place in the table
    Estimate value;
    bool refined = false;
  };

  // The steps first, ..., end - 1.
  struct Radial {
    std::size_t first, end;
    std::vector<Known> table;

    Known& at(double square) { return table[static_cast<Index>(square) & (table.size() - 1)]; }
  };

  bool look_up(Radial& part, std::size_t height);
  void apply(const Operation& operation, std::size_t first, const PointLattice& points);
  void spread(std::size_t height, unsigned variables, const PointLattice& points);

  Expression formula_;
  int levels_;
  std::size_t room_;
  std::vector<Radial> radial_;
  std::vector<double> squares_;
  double span_ = 0;  // of the squares
  std::vector<std::vector<Estimate>> stack_;
  std::vector<unsigned> variables_;  // a bit for each along which that operand is held
  std::vector<Estimate> spare_;
};

}  // namespace toepfun
