"""Grids, blocks, masks and diagonals from the command line, against dense matrices."""

import base64
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.linalg
from oracles import dense_grid, documented_random, relative_error

SVG = "{http://www.w3.org/2000/svg}"


def masked(function, matrix, mask, b):
    """function(A) b for the rows and columns kept, with zeros elsewhere."""
    kept = np.repeat(mask.ravel() != 0, len(matrix) // mask.size)
    columns = b.reshape(len(matrix), -1)
    result = np.zeros(columns.shape, np.result_type(matrix, b))
    result[kept] = function(matrix[kept][:, kept]) @ columns[kept]
    return result.reshape(b.shape)


def image_sizes(path):
    """The rows and columns of each result's PNG."""
    images = ElementTree.parse(path).findall(f"{SVG}image[@class='result']")
    links = [image.get("{http://www.w3.org/1999/xlink}href") for image in images]
    return [struct.unpack(">II", base64.b64decode(link.split(",")[1])[16:24])[::-1]
            for link in links]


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
    assert image_sizes("y.svg") == [(5, 11)] * 2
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


@pytest.mark.parametrize("words, cause, ranks", [
    ("-n 5x4 -coefficient r -rhs 4x5.npy", "-rhs has shape 4x5, but -n is 5x4", 3),
    ("-coefficient r -mask 4x5.npy -diagonal 3x3.npy", "but without -n, -mask makes it 4x5", 1),
    ("-n 9x9 -stencil 4x5.npy", "must be odd", 1),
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
