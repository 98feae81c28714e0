#include "precond/grid/tapered_inverse.hpp"

#include <numeric>

#include "grid/from_stencil.hpp"
#include "grid/one_level.hpp"
#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

struct ToeplitzInverse final : ApproximateInverse {
  void apply(Span x, Span y) override { M->apply(x, y); }
  void multiply(Span x, Span y) override { M->multiply(x, y); }

  std::shared_ptr<GridOperator> M;
};

// Bohman's window, for each index of a side. Its transform is not negative, which keeps the matrix
// definite, and falls off fast enough to follow a sharp peak.
std::vector<double> window_of(Index side) {
  const Index middle = (side - 1) / 2;
  const Index reach =
      std::min(middle, std::max(side / threshold::sides_per_taper, threshold::least_taper));
  std::vector<double> window(side);
  for (Index k = -reach; k <= reach; ++k) {
    const double x = static_cast<double>(std::abs(k)) / static_cast<double>(reach + 1);
    window[middle + k] = (1 - x) * std::cos(pi * x) + std::sin(pi * x) / pi;
  }
  return window;
}

// The circulant's column for the middle cell, in the box.
LocalVector middle_column(GridEntries whole, FastTransforms& transforms, Span eigenvalues,
                          bool real) {
  const Range rows = whole.box.rows();
  whole.kept = {{0, rows.size()}};
  Index middle = 0, done = 0;
  for (const Index side : whole.a.shape.sides) middle = middle * side + (side - 1) / 2;
  LocalVector column(rows.size(), real);
  for (Index i = 0; i < column.size; ++i) column.set(i, rows.first + i == middle ? 1 : 0);
  for (const Span piece : transforms.analyse(whole, column, {}, false)) {
    multiply_blocks(eigenvalues.part(done, piece.size), 1, piece);
    done += piece.size;
  }
  transforms.synthesise(whole, column, {});
  return column;
}

}  // namespace

std::unique_ptr<ApproximateInverse> tapered_inverse(GridOperator& A, FastTransforms& transforms,
                                                    Span eigenvalues, bool real) {
  const GridEntries& given = A.entries();
  const std::vector<Index>& sides = given.a.shape.sides;
  const LocalVector stencil = middle_column(given, transforms, eigenvalues, real);
  Index stride = given.box.n();
  for (const Index side : sides) {
    const std::vector<double> window = window_of(side);
    stride /= side;
    for (Index i = 0; i < stencil.size; ++i) {
      stencil.set(i, window[(given.box.rows().first + i) / stride % side] * stencil[i]);
    }
  }
  Axes axes{A.comm(), given.a.shape, std::vector<int>(sides.size())};
  std::iota(axes.names.begin(), axes.names.end(), 0);
  GridEntries entries{as_coefficients(coefficients_from_stencil(axes, sides, given.box, stencil)).a,
                      given.box,
                      nullptr,
                      nullptr,
                      nullptr,
                      given.kept,
                      given.masked,
                      real};
  auto inverse = std::make_unique<ToeplitzInverse>();
  inverse->M = A.with_entries(std::move(entries));
  inverse->values.hermitian = true;
  inverse->values.sign = 1;
  inverse->has_root = false;
  inverse->details = "tapered to a Toeplitz matrix";
  return inverse;
}

}  // namespace toepfun
