/* A MATTOEPLITZ on a grid: A = D + L T R, where T has the block a_(j-k) in the rows of cell j and
 * the columns of cell k, and D, L and R are diagonal. A mask may keep only some cells.
 * MatAXPY() adds two such matrices with the same grid and mask, and gives A = D + sum L T R. Of a
 * sum, only D and the mask can be set.
 *
 * MatToeplitzSetSymbol() then takes a formula in theta1, theta2 and theta3, and
 * MatToeplitzSetCoefficient() one in k1, k2, k3 and their Euclidean length r. Both may use the row
 * p and column q within a block, from 0. */
#ifndef TOEPFUN_GRID_H
#define TOEPFUN_GRID_H

#include <petscdm.h>
#include <toepfun/mat.h>

/* Entry (p, q) of the symbol at theta, and of a_k. There is one coordinate for each level. Every
 * rank must compute the same values. */
typedef ToepfunComplex (*ToepfunGridSymbolFn)(const PetscReal theta[], PetscInt p, PetscInt q,
                                              void* ctx);
typedef ToepfunComplex (*ToepfunCoefficientFn)(const PetscInt k[], PetscInt p, PetscInt q,
                                               void* ctx);

/* What a value for each cell or unknown stands for. */
typedef enum {
  TOEPFUN_CELL_DIAGONAL = 0, /* D (-mat_toeplitz_diagonal) */
  TOEPFUN_CELL_LEFT = 1,     /* L (-mat_toeplitz_left) */
  TOEPFUN_CELL_RIGHT = 2,    /* R (-mat_toeplitz_right) */
  /* A keeps the rows and columns of the cells where this is not 0 (-mat_toeplitz_mask), and g is
   * applied to that submatrix. Vectors keep their length: outside the mask, inputs are ignored and
   * results are 0. */
  TOEPFUN_CELL_MASK = 3
} ToepfunCellRole;

/* Creates A on a grid of 1 to 3 levels, with `block` unknowns in a cell. They are in C order: the
 * last level runs fastest, and a cell's unknowns lie side by side. The rows are distributed as
 * suits products best. */
TOEPFUN_EXTERN PetscErrorCode MatCreateToeplitzGrid(MPI_Comm comm, PetscInt levels,
                                                    const PetscInt sides[], PetscInt block, Mat* A);

/* Creates A for the global vectors of a DMDA that is set up. Levels 1, 2 and 3 are its x, y and z,
 * and a block has its degrees of freedom. */
TOEPFUN_EXTERN PetscErrorCode MatCreateToeplitzDMDA(DM da, Mat* A);

/* Puts a MATTOEPLITZ of any row distribution on a grid (-mat_toeplitz_shape, -mat_toeplitz_block),
 * which must have as many unknowns as A has rows. Call it once, before giving entries. If
 * MatSetDM() has given A a DMDA, the grid must be that one's, and the rows are in its order. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetGrid(Mat A, PetscInt levels, const PetscInt sides[],
                                                 PetscInt block);

/* The grid of A or of g(tA): one level of side n and a block of 1 if none was set. `sides` has room
 * for 3 values. Any output may be NULL. Not collective. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetGrid(Mat A, PetscInt* levels, PetscInt sides[],
                                                 PetscInt* block);

/* Copies a_k from an array in C order and any distribution. It has a side S for each level, with
 * lag 0 at the index (S - 1) / 2, rounded down, and then the row and column of a block. Lags beyond
 * it are zero, and those beyond the grid are ignored. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetStencil(Mat A, const PetscInt sides[], Vec stencil);

/* Fills such an array with T's a_k, for all the 2N - 1 lags of each level with the side N. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetStencil(Mat A, Vec stencil);

/* Sets the symbol, or a_k, from a callback. It is not called after the setter has returned. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetGridSymbolCallback(Mat A, ToepfunGridSymbolFn f,
                                                               void* ctx);
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetCoefficientCallback(Mat A, ToepfunCoefficientFn a,
                                                                void* ctx);

/* Copies D, L, R or the mask from a vector with an entry for each unknown or for each cell, in the
 * order of A's rows and in any distribution. NULL removes it. D, L, R and the mask are kept when T
 * changes, and T's kernel is kept when they change. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetCellValues(Mat A, ToepfunCellRole role, Vec values);

/* The same from a formula in the cell's indices j1, j2 and j3 and the unknown's index p within the
 * cell, all from 0. */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzSetCellFormula(Mat A, ToepfunCellRole role,
                                                        const char expression[]);

/* Fills a vector from MatCreateVecs() with 1 in the rows that the mask keeps and 0 in the others,
 * for A or g(tA). */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetMask(Mat A, Vec kept);

/* The number of unknowns that the mask keeps, for A or g(tA). */
TOEPFUN_EXTERN PetscErrorCode MatToeplitzGetUnknownCount(Mat A, PetscInt* count);

#endif
