// A formula in several variables at the points of a tensor product. Each subexpression is computed
// only along the variables that it contains, and one in r alone once for each value of r.
#pragma once

#include <array>

#include "formula/estimate.hpp"

namespace toepfun {

using LatticePoint = std::array<double, squared_length>;

// The points are in C order. A variable that the formula lacks has one value.
struct PointLattice {
  std::array<std::vector<double>, squared_length> axes;

  std::size_t size() const { return axes[0].size() * axes[1].size() * axes[2].size(); }
  LatticePoint operator[](std::size_t i) const {
    const std::size_t line = i / axes[2].size();
    return {axes[0][line / axes[1].size()], axes[1][line % axes[1].size()],
            axes[2][i % axes[2].size()]};
  }
};

// On several levels, a coefficient from a formula is right to about 3e-14 of those at its distance
// from 0, or to 2e-16 of the largest divided by the number of cells. For this the caller passes
// each value whose error bound is too large to refined().
class LatticeFormula {
 public:
  // `room` is the number of values that the subexpressions in r may cache in all. The cache is kept
  // from one lattice to the next.
  LatticeFormula(Expression formula, int levels, std::size_t room = 0);

  // In double precision, with the rounding of arguments excused. Valid until the next call.
  std::vector<Estimate>& operator()(const PointLattice& points);

  // The value at x in ball arithmetic, as refined() of precise.hpp gives it.
  Estimate refined(const LatticePoint& x, const Estimate& rough, double negligible);

 private:
  struct CachedValue {
    double square = -1;  // r^2, which also gives its place in the table
    Estimate value;
    bool refined = false;
  };

  // A subexpression in r alone, with the steps first, ..., end - 1, and the cache of its values.
  struct Radial {
    std::size_t first, end;
    std::vector<CachedValue> table;

    CachedValue& at(double square) {
      return table[static_cast<Index>(square) & (table.size() - 1)];
    }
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
  std::vector<unsigned> variables_;  // by operand, a bit for each variable that it varies with
  std::vector<Estimate> spare_;
};

}  // namespace toepfun
