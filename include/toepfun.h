/* toepfun: g(tA) x = b and y = g(tA) b for a distributed Toeplitz matrix A.
 *
 * The interface is C in PETSc's manner. Every function returns a PetscErrorCode, is collective on
 * the communicator of its first argument unless it says otherwise, and takes vectors in any row
 * distribution that matches the matrix. Bad input raises PETSC_ERR_USER_INPUT on every rank. A
 * computation that misses its tolerance is no error: it leaves a ToepfunReason. */
#ifndef TOEPFUN_H
#define TOEPFUN_H

#include <toepfun/base.h>
#include <toepfun/grid.h>
#include <toepfun/ksp.h>
#include <toepfun/mat.h>
#include <toepfun/pc.h>
#include <toepfun/sample.h>
#include <toepfun/solver.h>
#include <toepfun/spectrum.h>
#include <toepfun/trace.h>

#endif
