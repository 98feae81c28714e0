// Making room on a grid, where memory is what limits the size.
#pragma once

namespace toepfun {

// Hands freed pages back to the system. SuperLU_DIST, if PETSc links it, makes malloc() keep them
// all, and a gap that one kind of vector leaves seldom fits the next.
void release_free_pages();

}  // namespace toepfun
