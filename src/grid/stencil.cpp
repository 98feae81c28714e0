#include "grid/stencil.hpp"

#include "core/parallel.hpp"
#include "grid/lags.hpp"

namespace toepfun {

BoxMap stencil_map(const BoxMap& grid, Vec stencil) {
  if (!stencil) throw Error(PETSC_ERR_ARG_NULL, "the stencil is null");
  const Layout rows(stencil);
  const Shape shape = stencil_shape(grid.shape());
  if (rows.n() != shape.n()) {
    throw InputError("the stencil needs " + std::to_string(shape.n()) + " entries, but has " +
                     std::to_string(rows.n()));
  }
  Axes axes = grid.axes();
  axes.shape = stencil_shape(axes.shape);
  return {rows, shape, axes};
}

LocalVector whole_stencil(const Coefficients& a) {
  const MPI_Comm comm = a.layout.comm();
  const Sides N = sides_of(a.shape);
  const Range planes = even_share(2 * N[0] - 1, rank_of(comm), size_of(comm));
  return coefficients_on(a, {{planes.first + 1 - N[0], 1 - N[1], 1 - N[2]}},
                         {planes.size(), 2 * N[1] - 1, 2 * N[2] - 1});
}

}  // namespace toepfun
