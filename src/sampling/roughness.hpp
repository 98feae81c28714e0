// Where a function that is known by its values alone is not smooth, from its eighth differences.
#pragma once

#include <mpi.h>

#include <optional>

#include "sampling/contour.hpp"

namespace toepfun {

// How far g(z) is from what its values at z +- step, ..., z +- 4 step predict, beyond rounding.
// Infinite where g is finite at z and not a step away.
double roughness_at(const ComplexMap& g, Complex z, Complex step);

// Where g is roughest within a step of z, for steps `step_reduction` times shorter. Nothing if the
// given steps resolve it.
inline constexpr int step_reduction = 8;
std::optional<Complex> rougher_point(const ComplexMap& g, Complex z, Complex step);

// Collective; the ranks share the work. Divides the samples f(j), 0 <= j < count, into 256 ranges,
// and returns the j of the roughest sample in each range that is not smooth to rounding.
std::vector<Index> roughest_samples(const std::function<Complex(Index)>& f, Index count,
                                    MPI_Comm comm);

}  // namespace toepfun
