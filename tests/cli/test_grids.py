"""Grids, blocks, masks and diagonals from the command line, against dense matrices."""

from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import scipy.linalg
from oracles import dense_grid, documented_random, relative_error

SVG = "{http://www.w3.org/2000/svg}"


def from_stencil(stencil, sides):
    """The dense T, for a stencil that has the two axes of a block."""
    half = [side // 2 for side in stencil.shape[:-2]]
    padded = np.pad(stencil, [(side, side) for side in sides] + [(0, 0)] * 2)
    return dense_grid(
        sides, lambda k, p, q: padded[(*(a + h + s for a, h, s in zip(k, half, sides)), p, q)],
        stencil.shape[-1])


def masked(function, matrix, mask, b):
    """function(A) b for the rows and columns kept, with zeros elsewhere."""
    kept = np.repeat(mask.ravel() != 0, len(matrix) // mask.size)
    columns = b.reshape(len(matrix), -1)
    result = np.zeros(columns.shape, np.result_type(matrix, b))
    result[kept] = function(matrix[kept][:, kept]) @ columns[kept]
    return result.reshape(b.shape)


def image_ratios(path):
    """Height over width, for each result's image."""
    images = ElementTree.parse(path).findall(f"{SVG}image[@class='result']")
    return [float(image.get("height")) / float(image.get("width")) for image in images]


@pytest.mark.parametrize("ranks, unit", [(3, 0), pytest.param(2, 1j, marks=pytest.mark.complex)])
def test_every_array_keeps_its_shape_through_a_solve(toepfun, ranks, unit):
    random = np.random.default_rng(ranks)

    def draw(*shape):
        return random.standard_normal(shape) + unit * random.standard_normal(shape)

    sides = (2, 7, 3)
    stencil, b, left, right = draw(3, 5, 1, 2, 2), draw(*sides, 2, 3), draw(*sides), draw(84)
    diagonal, mask = 30 + draw(*sides, 2), random.random(sides) < 0.7
    b[~mask] = np.nan
    np.save("stencil.npy", np.asfortranarray(stencil))
    np.save("b.npy", np.asfortranarray(b))
    np.save("right.npy", right)
    with h5py.File("cells.h5", "w") as file:
        file["mask"], file["left"], file["diagonal"] = mask, left, diagonal
    run = toepfun("solve", "-stencil", "stencil.npy", "-block", 2, "-mask", "cells.h5:mask",
                  "-left", "cells.h5:left", "-right", "right.npy", "-diagonal", "cells.h5:diagonal",
                  "-rhs", "b.npy", "-ksp_rtol", 1e-11, "-output", "x.h5", "-plot", "x.svg",
                  ranks=ranks)
    matrix = np.diag(diagonal.ravel()) + (np.repeat(left, 2)[:, None] * right
                                          * from_stencil(stencil, sides))
    with h5py.File("x.h5") as file:
        x = file["x"][()]
    assert x.shape == b.shape and x.dtype == b.dtype and not x[~mask].any()
    assert relative_error(x.ravel(), masked(np.linalg.inv, matrix, mask, b).ravel()) < 1e-9
    assert [run.report[key] for key in ("n", "shape", "block", "unknowns")] == [
        84, [2, 7, 3], 2, 2 * mask.sum()]
    assert run.report["matrix"]["left"] == "cells.h5:left"
    assert f"n = 2x7x3 in blocks of 2, {2 * mask.sum()} unknowns in the mask" in run.stdout
    assert image_ratios("x.svg") == pytest.approx([7 / 3] * 3, rel=0.01)


def test_formulas_act_at_several_scales_on_the_documented_random_vector(toepfun):
    toepfun("apply", "-n", "5x11", "-coefficient", "exp(-r) + k1/50 - k2/70", "-left", "1 + j1/9",
            "-right", "cos(j2)", "-diagonal", "-0.5", "-mask", "j1 + j2 != 6 ? 2 : 0", "-function",
            "exp", "-scale", "0.5,-1", "-seed", 4, "-output", "y.npy", "-plot", "y.svg", ranks=3)
    j1, j2 = np.indices((5, 11)).reshape(2, -1)
    T = dense_grid((5, 11), lambda k, p, q: np.exp(-np.hypot(*k)) + k[0] / 50 - k[1] / 70)
    A = (1 + j1 / 9)[:, None] * T * np.cos(j2) - 0.5 * np.eye(55)
    y = np.load("y.npy")
    assert y.shape == (5, 11, 2)
    for column, t in zip(y.reshape(55, 2).T, (0.5, -1)):
        expected = masked(scipy.linalg.expm, t * A, j1 + j2 != 6, documented_random(55, 4))
        assert relative_error(column, expected) < 1e-11
    assert image_ratios("y.svg") == pytest.approx([5 / 11] * 2, rel=0.01)
    assert "y, t = -1" in Path("y.svg").read_text()


@pytest.mark.parametrize("matrix, shape, entry", [
    (("-coefficient", "0.5^abs(k)*j1(1)/j1(1)"), [4], lambda k, p, q: 0.5 ** abs(k[0])),
    (("-coefficient", "0.5^abs(k1)*k2"), [4, 3], lambda k, p, q: 0.5 ** abs(k[0]) * k[1]),
    (("-stencil", "1,2,3", "-mask", "1,1,1,1"), [4], lambda k, p, q: (abs(k[0]) < 2) * (k[0] + 2)),
    (("-coefficient", "r + p", "-block", 3), [4], lambda k, p, q: abs(k[0]) + p),
])
def test_the_matrix_decides_whether_a_table_is_a_grid(toepfun, matrix, shape, entry):
    b = np.random.default_rng(0).standard_normal((4, 3))
    np.savetxt("b.csv", b, delimiter=",")
    run = toepfun("apply", *matrix, "-rhs", "b.csv", "-output", "y.npy")
    assert run.report["shape"] == shape
    A = dense_grid(shape, entry, run.report["block"])
    np.testing.assert_allclose(np.load("y.npy"), (A @ b.reshape(len(A), -1)).reshape(4, 3),
                               atol=1e-13)


LAPLACIAN = ("-symbol", "4 - 2*cos(theta1) - 2*cos(theta2)")


def laplacian(sides):
    return dense_grid(sides, lambda k, p, q: np.select(
        [np.hypot(*k) == 0, np.hypot(*k) == 1], [4.0, -1.0]))


def test_a_stopped_solve_resumes_on_other_ranks_from_its_shaped_partial_result(toepfun):
    words = ("solve", *LAPLACIAN, "-mask", "j1<7 || j2<5", "-rhs", "unit:25", "-output", "x.npy")
    toepfun(*words, "-n", "13x11", "-pc_type", "none", "-ksp_max_it", 9, ranks=2, status=3)
    assert np.load("x.partial.npy").shape == (13, 11)
    run = toepfun(*words, "-guess", "x.partial.npy", "-pc_type", "tau", "-ksp_rtol", 1e-11, ranks=3)
    j1, j2 = np.indices((13, 11))
    expected = masked(np.linalg.inv, laplacian((13, 11)), (j1 < 7) | (j2 < 5), np.eye(143)[25])
    assert relative_error(np.load("x.npy").ravel(), expected) < 1e-9
    assert "tau" in run.report["route"] and not Path("x.partial.npy").exists()


def test_a_grids_spectrum_looks_for_no_outliers_unasked(toepfun):
    run = toepfun("spectrum", "-n", "40x40", "-symbol", "theta1^2 + theta2^2")
    assert run.status == 0 and run.report["condition"]["converged"]
    assert len(run.report["eigenvalues"]) == 2


def test_the_spectrum_is_that_of_the_cells_kept(toepfun):
    mask = np.random.default_rng(5).integers(0, 3, (6, 5), dtype=np.int8)
    np.save("mask.npy", mask)
    run = toepfun("spectrum", *LAPLACIAN, "-mask", "mask.npy", "-pc_type", "none", "-all", ranks=2)
    kept = mask.ravel() != 0
    np.testing.assert_allclose(np.array(run.report["eigenvalues"])[:, 0],
                               np.linalg.eigvalsh(laplacian((6, 5))[kept][:, kept]), atol=1e-11)


def test_a_likelihood_and_a_diagonal_are_those_of_the_cells_kept(toepfun):
    random = np.random.default_rng(6)
    mask = random.random((5, 7)) < 0.8
    b = np.where(mask, random.standard_normal((5, 7)), np.nan)
    np.save("mask.npy", mask)
    np.save("b.npy", b)
    matrix = ("-coefficient", "exp(-r/2)", "-diagonal", "j2/10", "-mask", "mask.npy")
    A = dense_grid((5, 7), lambda k, p, q: np.exp(-np.hypot(*k) / 2))
    A = (A + np.diag(np.arange(35) % 7 / 10))[mask.ravel()][:, mask.ravel()]
    run = toepfun("logdet", *matrix, "-rhs", "b.npy", ranks=2)
    assert run.report["logdet"] == pytest.approx(np.linalg.slogdet(A)[1], rel=1e-10)
    quadratic = b[mask] @ np.linalg.solve(A, b[mask])
    likelihood = -(quadratic + np.linalg.slogdet(2 * np.pi * A)[1]) / 2
    assert run.report["loglikelihood"] == pytest.approx([likelihood], rel=1e-7)
    toepfun("trace", *matrix, "-function", "1/z", "-output", "d.npy", ranks=3)
    expected = np.zeros((5, 7))
    expected[mask] = np.diag(np.linalg.inv(A))
    assert relative_error(np.load("d.npy"), expected) < 1e-9


@pytest.mark.parametrize("words, cause, ranks", [
    ("-n 5x4 -coefficient r -rhs 4x5.npy", "-rhs has shape 4x5, but -n is 5x4", 3),
    ("-coefficient r -mask 4x5.npy -diagonal 3x3.npy", "but without -n, -mask makes it 4x5", 1),
    ("-n 9x9x9 -stencil 3x3.npy", "for 2 levels, but -n 9x9x9 has 3", 1),
    ("-n 2x2x2x2 -coefficient r", "at most 3", 1),
    ("-n 9x9 -column 2,1", "use -stencil", 1),
    ("-n 4x5 -coefficient r -mask 0", "-mask: ", 2),
    ("-n 4x5 -coefficient r -mask j1>0 -rhs gap.npy", "cell (3, 1) lies inside the mask", 2),
    ("-n 4e9x4e9x4e9 -coefficient r", "too large", 1),
    ("-n 1290x1290x1290 -coefficient r -scale " + "1," * 999 + "1", "GB of memory", 1),
], ids=lambda value: str(value)[:24])
def test_bad_grids_are_refused_and_the_output_is_kept(toepfun, words, cause, ranks):
    np.save("4x5.npy", np.ones((4, 5)))
    np.save("3x3.npy", np.ones((3, 3)))
    np.save("gap.npy", np.where(np.arange(20) == 16, np.nan, 1))
    Path("y.txt").write_text("old")
    run = toepfun("apply", *words.split(), "-output", "y.txt", ranks=ranks, status=2)
    assert cause in run.message
    assert Path("y.txt").read_text() == "old"
