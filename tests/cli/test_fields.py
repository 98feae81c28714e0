"""Covariances on grids with gaps, by the program: the default routes, hard kernels and draws."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

WAVES = "sin(j1/13)*cos(j2/17)+0.3*sin(j1*j2/999)<0.4"
MATERN = "(1+r/20)*exp(-r/20)+0.01*(r==0)"


def relative_residual(kernel, x, b, mask):
    r = np.hypot(*np.ogrid[tuple(slice(1 - side, side) for side in x.shape)])
    residual = b - scipy.signal.fftconvolve(x, kernel(r), "same")
    return np.linalg.norm(residual[mask]) / np.linalg.norm(b[mask])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_covariance_under_a_mask_takes_the_whitening_unasked(toepfun, ranks):
    run = toepfun("solve", "-n", "131x127", "-coefficient", MATERN, "-mask", WAVES, "-rhs", "ones",
                  "-output", "x.npy", ranks=ranks)
    assert run.report["route"] == "cg with the whitening preconditioner"
    assert run.report["iterations"] <= 30
    x, (j1, j2) = np.load("x.npy"), np.indices((131, 127))
    mask = np.sin(j1 / 13) * np.cos(j2 / 17) + 0.3 * np.sin(j1 * j2 / 999) < 0.4
    assert relative_residual(lambda r: (1 + r / 20) * np.exp(-r / 20) + 0.01 * (r == 0), x,
                             np.ones(x.shape), mask) <= 1e-7


@pytest.mark.parametrize("options", [
    ["-coefficient", "cos(2.5*k1)*cos(2*k2)*exp(-r/9)"],
    ["-coefficient", "exp(-r/9)", "-left", "1e-4*(2+sin(j1))", "-right", "1e-4*(2+sin(j1))"]])
def test_neither_waves_nor_units_hide_a_covariance(toepfun, options):
    report = toepfun("solve", "-n", "101x97", *options, "-mask", WAVES).report
    assert "whitening" in report["route"] and report["iterations"] <= 40


def test_the_fractional_laplacian_keeps_tau(toepfun):
    run = toepfun("solve", "-n", "101x101", "-symbol", "(4 - 2*cos(theta1) - 2*cos(theta2))^0.75",
                  "-mask", "(j1-50)^2 + (j2-50)^2 < 2500")
    assert run.report["route"] == "cg with the tau preconditioner"


def test_the_shifted_solves_of_a_root_take_the_whitening(toepfun):
    matrix = "-n", "97x101", "-coefficient", "exp(-r/9)", "-function", "sqrt"
    run = toepfun("apply", *matrix, "-rhs", "ones", "-output", "y.npy", "-action_type",
                  "shiftinvert", ranks=2)
    assert any("whitening" in a["method"] and a["accepted"] for a in run.report["attempts"])
    toepfun("apply", *matrix, "-rhs", "y.npy", "-output", "z.npy", "-action_type", "shiftinvert")
    assert relative_residual(lambda r: np.exp(-r / 9), np.ones((97, 101)), np.load("z.npy"),
                             ...) < 1e-10


@pytest.mark.long
@pytest.mark.parametrize("ranks", [1, 3])
def test_the_root_of_a_gaussian_kernel(toepfun, ranks):
    run = toepfun("apply", "-n", "40x40", "-coefficient", "exp(-(r/4)^2)", "-function", "sqrt",
                  "-rhs", "unit:820", "-output", "y.npy", ranks=ranks)
    # The kernel is a product of two of one level, whose root is far less sensitive. The QR
    # iteration finds that to about 1e-9, where divide and conquer may be off by 3e-8.
    line = scipy.linalg.toeplitz(np.exp(-(np.arange(40) / 4) ** 2))
    values, Q = scipy.linalg.eigh(line, driver="ev")
    root = Q * np.sqrt(np.maximum(values, 0)) @ Q.T
    y = np.load("y.npy")
    assert y[20, 20] == pytest.approx(0.282096, abs=1e-6)
    assert np.linalg.norm(y - np.outer(root[20], root[20])) <= run.report["residual"] <= 1e-7


def test_a_gaussian_kernel_with_a_tiny_nugget_is_solved(toepfun):
    toepfun("solve", "-n", "80x80", "-coefficient", "exp(-(r/10)^2)", "-diagonal", 1e-6, "-mask",
            "mod(j1+2*j2,23)>3", "-rhs", "ones", "-output", "x.npy")
    x, (j1, j2) = np.load("x.npy"), np.indices((80, 80))
    assert relative_residual(lambda r: np.exp(-(r / 10) ** 2) + 1e-6 * (r == 0), x,
                             np.ones(x.shape), (j1 + 2 * j2) % 23 > 3) <= 1e-7


def test_the_dense_determinant_goes_beyond_4096_unknowns(toepfun):
    report = toepfun("logdet", "-n", "70x70", "-coefficient", "exp(-r/10)", "-diagonal", 0.01,
                     "-mask", "(j1-35)^2+(j2-35)^2>100").report
    assert report["method"] == "dense" and report["error"] < 1e-6
    assert report["logdet"] == pytest.approx(-9533.28043, abs=1e-5)  # by NumPy's Cholesky


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_large_likelihood_is_that_of_a_separable_kernel(toepfun, ranks):
    b = np.random.default_rng(1).standard_normal((151, 139))
    np.save("b", b)
    report = toepfun("logdet", "-coefficient", "exp(-abs(k1)/9 - abs(k2)/14)", "-diagonal", 0.05,
                     "-rhs", "b.npy", ranks=ranks).report
    (u, U), (v, V) = (np.linalg.eigh(scipy.linalg.toeplitz(np.exp(-np.arange(side) / length)))
                      for side, length in ((151, 9), (139, 14)))
    values = np.outer(u, v) + 0.05
    exact = -(np.log(2 * np.pi * values) + (U.T @ b @ V) ** 2 / values).sum() / 2
    assert "whitened" in report["method"] and report["error"] <= 1
    assert abs(report["logdet"] - np.log(values).sum()) <= report["error"]
    assert abs(report["loglikelihood"][0] - exact) <= report["error"]


@pytest.mark.parametrize("coefficient, method", [("exp(-r/9)", "whitened"),
                                                 ("(r==0) - 0.1*(r==1)", "random probes")])
def test_probes_go_before_a_long_dense_factorisation(toepfun, coefficient, method):
    report = toepfun("logdet", "-n", "111x109", "-coefficient", coefficient).report
    assert method in report["method"]
    assert "dense" not in [attempt["method"] for attempt in report["attempts"]]


def test_a_draw_of_a_gaussian_kernel_of_long_range_is_smooth(toepfun):
    run = toepfun("sample", "-n", "256x256", "-coefficient", "exp(-(r/128)^2)", "-count", 40,
                  "-output", "y.npy", "-plot", "y.svg", ranks=2)
    assert run.report["method"] == "pivoted cholesky" and run.report["error"] <= 1e-6
    y = np.load("y.npy")
    assert y.shape == (256, 256, 40) and y.dtype == float
    # Differences at a lag of 1 have the variance 2 (1 - exp(-1 / 128^2)).
    assert np.mean(np.diff(y, axis=0) ** 2) == pytest.approx(2 / 128**2, rel=0.25)


@pytest.mark.parametrize("ranks", [1, 3])
def test_draws_given_data_fill_the_gaps_and_keep_near_the_values(toepfun, ranks):
    with open("y.csv", "w") as file:
        file.write("day,height\nMo,1\nTu,NA\nWe,-2\nTh,\nFr,3\n")
    toepfun("sample", "-coefficient", "exp(-abs(k)/3)", "-diagonal", 1e-8, "-given", "y.csv",
            "-count", 6, "-output", "f.npy", ranks=ranks)
    f = np.load("f.npy")
    assert np.abs(f[::2] - [[1], [-2], [3]]).max() < 1e-3 and f[1::2].std(axis=1).min() > 0.1


def test_draws_that_fail_or_are_stopped_leave_no_file(toepfun):
    for options, reason in ((["r < 5"], "domain"), (["exp(-r)", "-time_limit", 1e-9], "stopped")):
        run = toepfun("sample", "-n", "31x29", "-coefficient", *options, "-output", "y.npy",
                      status=3)
        assert run.report["reason"] == reason and not (toepfun.folder / "y.npy").exists()
    assert "-function" in toepfun("sample", "-n", 9, "-column", "3,1", "-function", "exp",
                                  status=2).message
