// Making room on a grid, where memory is what limits the size.
#pragma once

namespace toepfun {

// Returns freed pages to the system. SuperLU_DIST, if PETSc links it, makes malloc() keep them all,
// and the space freed by vectors of one size seldom fits those of another.
void release_free_pages();

}  // namespace toepfun
