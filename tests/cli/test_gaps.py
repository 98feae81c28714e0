"""Data with gaps, and values that a file stores packed."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.linalg

GRID = """ncols 3
nrows 2
xllcorner 0
yllcorner 0
cellsize 1
NODATA_value -9999
1 2 -9999
4 5 6
"""
COPY = ("apply", "-column", "1", "-output", "y.npy")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_gaps_of_a_grid_give_the_mask(toepfun, ranks):
    Path("b.asc").write_text(GRID)
    Path("noise.csv").write_text("0.1,0.2,\n0.4,0.5,0.6\n")
    run = toepfun("solve", "-coefficient", "exp(-r)", "-diagonal", "noise.csv", "-rhs", "b.asc",
                  "-mask", "gaps", "-ksp_rtol", 1e-12, "-output", "x.npy", ranks=ranks)
    b = np.array([1, 2, 4, 5, 6])
    j1, j2 = np.divmod(b - 1, 3)
    A = np.exp(-np.hypot(j1[:, None] - j1, j2[:, None] - j2)) + np.diag(b / 10)
    expected = np.insert(np.linalg.solve(A, b), 2, 0).reshape(2, 3)
    np.testing.assert_allclose(np.load("x.npy"), expected, rtol=1e-10)
    assert run.report["unknowns"] == 5 and run.stderr == ""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_mark_of_a_grid_is_no_height(toepfun, ranks):
    Path("b.asc").write_text(GRID)
    message = toepfun(*COPY, "-rhs", "b.asc", ranks=ranks, status=2).message
    assert "is a gap" in message and "-mask gaps" in message


def test_the_likelihood_of_a_piped_series_is_that_of_its_values(toepfun):
    Path("b.csv").write_text("day,a,b\nMo,NA,\nTu,1,2\nWe,,NaN\nTh,-2,0\nFr,3,1\n")
    with open("b.csv") as source:
        run = toepfun("logdet", "-column", "3,1,0.5", "-rhs", "/dev/stdin", "-mask", "gaps",
                      ranks=2, stdin=source)
    A = scipy.linalg.toeplitz([3, 1, 0.5, 0, 0])[np.ix_([1, 3, 4], [1, 3, 4])]
    expected = [-(b @ np.linalg.solve(A, b) + np.linalg.slogdet(2 * np.pi * A)[1]) / 2
                for b in np.array([[1, -2, 3], [2, 0, 1]])]
    assert run.report["loglikelihood"] == pytest.approx(expected, rel=1e-7)


def test_a_block_is_a_gap_as_a_whole(toepfun):
    words = "apply -coefficient 1 -n 3 -block 2 -rhs b.npy -mask gaps -output y.npy".split()
    b = np.array([[1, 0], [np.nan, np.nan], [2, 3]])
    np.save("b.npy", b)
    toepfun(*words, ranks=2)
    np.testing.assert_allclose(np.load("y.npy"), 6 * np.isfinite(b), atol=1e-13)
    np.save("b.npy", [[1, np.nan], [2, 3], [4, 5]])
    assert "only a part of the cell" in toepfun(*words, status=2).message


@pytest.mark.parametrize("words, parts", [
    ("-rhs b.asc -mask j2>0", ["cell (0, 2)", "-mask gaps"]),
    ("-rhs b.csv", ["line 3", "'NA'", "-mask gaps"]),
    ("-rhs b.csv -n 3 -mask gaps", ["same gaps"]),
    ("-rhs inf.npy -mask gaps", ["cell (1)", "not finite"]),
    ("-rhs none.txt -mask gaps", ["-mask gaps: "]),
    ("-n 3 -rhs ones -mask gaps", ["needs a file"]),
    ("-n 3 -rhs b.csv:a -mask gaps -diagonal inf.npy", ["not finite in the cell"]),
])
def test_a_gap_that_counts_is_refused(toepfun, words, parts):
    Path("b.asc").write_text(GRID)
    Path("b.csv").write_text("a,b\n1,2\n3,NA\n5,6\n")
    Path("none.txt").write_text("NA\nNA\n")
    np.save("inf.npy", [1, np.inf, np.nan])
    message = toepfun("solve", "-coefficient", "exp(-r)", *words.split(), status=2).message
    assert all(part in message for part in parts), message


PACKING = {"scale_factor": [0.01], "add_offset": [280.0]}


@pytest.mark.parametrize("stored, attributes, ranks", [
    *[(np.int16([150, 200, -32767, -100]), {"_FillValue": np.int16([-32767]), **PACKING}, ranks)
      for ranks in (1, 2, 3)],
    (np.int16([150, 200, 9, -100]), {"missing_value": np.int16([8, 9]), **PACKING}, 1),
    (np.float32([281.5, 282, 1e20, 279]), {"missing_value": 1e20}, 1),
    (np.float64([281.5, 282, np.nan, 279]), {"_FillValue": np.nan}, 1),
    (np.uint8([163, 164, 255, 158]).view("i1"),
     {"_FillValue": np.int8(-1), "_Unsigned": np.bytes_("true"), "scale_factor": 0.5,
      "add_offset": 200}, 1),
])
def test_a_netcdf_variable_is_unpacked(toepfun, stored, attributes, ranks):
    with h5py.File("b.nc", "w") as file:
        file.create_dataset("t", data=stored).attrs.update(attributes)
    toepfun(*COPY, "-rhs", "b.nc:/t", "-mask", "gaps", ranks=ranks)
    np.testing.assert_allclose(np.load("y.npy"), [281.5, 282, 0, 279], rtol=1e-13)


@pytest.mark.parametrize("netcdf", [False, True])
def test_what_was_never_written_is_a_gap_only_in_netcdf(toepfun, netcdf):
    with h5py.File("b.h5", "w") as file:
        file.create_dataset("t", (3,), "i2", fillvalue=-32767)[:2] = [1, 2]
        if netcdf:
            file.attrs["_NCProperties"] = np.bytes_("version=2")
    run = toepfun(*COPY, "-rhs", "b.h5", "-mask", "gaps")
    assert run.report["unknowns"] == (2 if netcdf else 3)
