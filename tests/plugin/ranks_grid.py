"""A matrix on a grid from options alone, also on a DMDA's vectors, against dense matrices."""
import numpy as np
import pytest
from harness import relative_error
from petsc_tools import USER_INPUT_ERROR, PETSc, applied, gather, options, random

SIDES = (7, 6, 5)


def dense_matrix(j):
    """For cells with these indices, one row each."""
    k = j[:, None] - j[None]
    return np.exp(-np.linalg.norm(k * [1, 2, 3], axis=2) / 2) + np.diag(1 + j[:, 0] / 7)


def from_options(mat, shape="7x6x5"):
    with options(mat_type="toeplitz", mat_toeplitz_shape=shape, mat_toeplitz_diagonal="1+j1/7",
                 mat_toeplitz_coefficient="exp(-sqrt(k1^2+4*k2^2+9*k3^2)/2)"):
        mat.setFromOptions()
    return mat


def on_dmda(da):
    mat = PETSc.Mat().create()
    mat.setSizes([da.createGlobalVec().getSizes()] * 2)
    mat.setDM(da)
    return mat


def cells_of(da):
    """The indices (x, y, z) of each row of its global vectors."""
    z, y, x = np.meshgrid(*[range(*ends) for ends in reversed(da.getRanges())], indexing="ij")
    vec = da.createGlobalVec()
    columns = []
    for index in (x, y, z):
        vec.setArray(index.ravel())
        columns.append(gather(vec).real)
    return np.stack(columns, axis=1)


@pytest.mark.parametrize("sizes", [False, True])
def test_options_may_come_before_the_sizes_or_stand_for_them(sizes):
    mat = from_options(PETSc.Mat().create())
    if sizes:
        mat.setSizes([210, 210])
    mat.setUp()
    x = random(210)
    dense = dense_matrix(np.indices(SIDES).reshape(3, -1).T)
    assert relative_error(applied(mat.mult, mat, x), dense @ x) < 1e-13


@pytest.mark.parametrize("pc", ["circulant", "tau", "whitening"])
def test_a_dmda_solves_on_its_own_vectors(pc):
    da = PETSc.DMDA().create(sizes=SIDES, stencil_width=0)
    ksp = PETSc.KSP().create()
    ksp.setOperators(from_options(on_dmda(da)))
    with options(ksp_type="cg", pc_type=pc, ksp_rtol=1e-11, ksp_max_it=20):
        ksp.setFromOptions()
    b, x = da.createGlobalVec(), da.createGlobalVec()
    b.set(1)
    ksp.solve(b, x)
    exact = np.linalg.solve(dense_matrix(cells_of(da)), np.ones(210))
    assert relative_error(gather(x), exact) < 1e-9


def test_a_grid_that_is_not_that_of_the_dmda_is_refused():
    mat = on_dmda(PETSc.DMDA().create(sizes=SIDES, stencil_width=0))
    with pytest.raises(PETSc.Error) as error:
        from_options(mat, "5x6x7")
    assert error.value.ierr == USER_INPUT_ERROR
