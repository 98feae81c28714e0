// Refusing a problem that cannot fit, before anything of its size is allocated.
#pragma once

#include "core/shape.hpp"

namespace toepfun {

// Throws an InputError if the number of unknowns is beyond PETSc's indices, or a block is too
// large.
void check_indices(const Shape& shape);

// Collective. Throws an InputError if n * bytes_per_unknown, spread evenly over the ranks, is
// beyond a node's memory, a cgroup's limit or a process's.
void check_memory(MPI_Comm comm, const Shape& shape, double bytes_per_unknown);

// Collective. Whether every rank's share of those limits is at least this many bytes.
bool has_room_for(MPI_Comm comm, double bytes);

// Collective. The same for rank 0 alone, which may then have all of its node's memory.
bool first_rank_has_room_for(MPI_Comm comm, double bytes);

// Makes the BLAS allocate its work space now, and throws if there is no room. Otherwise OpenBLAS
// maps it at the first call that needs it, and retries for ever if the mapping fails.
void reserve_blas_memory();

}  // namespace toepfun
