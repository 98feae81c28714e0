// The least eigenvalues of a Hermitian B, by the block Davidson method with locally optimal
// restarts. A block finds each copy of a repeated eigenvalue.
//
// SLEPc's LOBPCG and GD take twice as long here: they work in PetscScalar even if B is real,
// and the first spends three products on each new vector.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "core/local_vector.hpp"

namespace toepfun::spectrum {

struct DavidsonProblem {
  MPI_Comm comm;
  std::function<void(Span x, Span y)> multiply, precondition;
  std::function<double(double eigenvalue)> allowed_residual;
  Index count, most_steps;
};

// Collective. Turns the vectors, of which there are at least `count`, into the first Ritz vectors.
// Unless they have converged by the iteration's own residuals, it returns a number a little below
// the first eigenvalue that needs more work.
std::optional<double> iterate_davidson(const DavidsonProblem& problem,
                                       const std::vector<Span>& vectors);

}  // namespace toepfun::spectrum
