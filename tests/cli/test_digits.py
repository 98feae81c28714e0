"""With no tolerance named, x has three digits, or all that rounding allows, or the solve misses."""

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from oracles import normal, relative_error


def second_difference(g, x):
    """g(A) x for the second difference on x's grid, by sine transforms."""
    angles = np.ix_(*(np.pi * np.arange(1, n + 1) / (n + 1) for n in x.shape))
    values = sum(2 - 2 * np.cos(angle) for angle in angles)
    return scipy.fft.idstn(g(values) * scipy.fft.dstn(x, 1), 1)


def covariance(kernel, nugget, x):
    r = np.hypot(*np.ix_(*(np.arange(1 - n, n) for n in x.shape)))
    return scipy.signal.fftconvolve(x, kernel(r), "same") + nugget * x


def solve(toepfun, b, *options, **settings):
    np.save("b.npy", b)
    return toepfun("solve", "-n", "x".join(map(str, b.shape)), "-rhs", "b.npy", *options,
                   "-output", "x.npy", **settings)


def error_of(path, x):
    return relative_error(np.load(path).reshape(x.shape), x)


def random(*shape):
    return normal(np.random.default_rng(0), shape)


LINE, SQUARE = ["-column", "2,-1"], ["-coefficient", "4*(r==0)-(r==1)"]
GAUSSIAN = ["-coefficient", "exp(-(r/3)^2)+1e-8*(r==0)"]


@pytest.mark.parametrize("shape, formula, g, ranks", [
    ((499,), "exp(-6.5*z)", lambda z: np.exp(-6.5 * z), 1),
    ((499,), "z*exp(-7*z)", lambda z: z * np.exp(-7 * z), 2),
    ((2,), "exp(-12*z)", lambda z: np.exp(-12 * z), 3),
    ((41, 37), "exp(-3.2*z)", lambda z: np.exp(-3.2 * z), 3),
])
def test_a_steep_function_gets_three_digits(toepfun, shape, formula, g, ranks):
    x = random(*shape)
    matrix = LINE if len(shape) == 1 else SQUARE
    solve(toepfun, second_difference(g, x), *matrix, "-function", formula, ranks=ranks)
    assert error_of("x.npy", x) < 1e-3


@pytest.mark.parametrize("t", [7.5, 8])
@pytest.mark.parametrize("n, ranks", [(500, 1), (500, 2), (500, 3), (499, 1), (497, 1), (491, 2)])
def test_where_rounding_leaves_fewer_x_is_as_good_as_by_sine_transforms(toepfun, t, n, ranks):
    x = random(n)
    b = second_difference(lambda z: np.exp(-t * z), x)
    run = solve(toepfun, b, *LINE, "-function", "exp", "-scale", -t, ranks=ranks)
    by_sines = relative_error(second_difference(lambda z: np.exp(t * z), b), x)
    assert error_of("x.npy", x) < 10 * by_sines < 0.1 and "correct digit" in run.stderr


@pytest.mark.parametrize("depth, ranks", [(1e-9, 2), (1e-14, 1)])
def test_a_narrow_notch_in_g_counts_for_the_condition(toepfun, depth, ranks):
    g = f"1-(1-{depth})*(tanh((z-1.2)/1e-5)-tanh((z-1.212)/1e-5))/2"
    x = random(499)
    b = second_difference(lambda z: eval(g, {"tanh": np.tanh, "z": z}), x)
    run = solve(toepfun, b, *LINE, "-function", g, "-pc_type", "circulant", ranks=ranks,
                status=None)
    if depth == 1e-9:
        assert run.status == 0 and error_of("x.npy", x) < 1e-3
    else:
        assert run.report["condition"] == pytest.approx(1 / depth, rel=0.5)
        assert run.status == 3 or "correct digit" in run.stderr


@pytest.mark.parametrize("n, ranks", [(150, 1), (601, 2), (70001, 3)])
def test_no_digit_is_promised_where_the_symbol_winds_round_0(toepfun, n, ranks):
    """One singular value is below 1e-30, and the next above 1. b = A x does not show it."""
    column, row = "-1.05,-0.4", "-1.05,-1.3,0.36,-0.93"
    b = np.convolve(random(n), [-0.93, 0.36, -1.3, -1.05, -0.4])[3:n + 3]
    run = solve(toepfun, b, "-column", column, "-row", row, ranks=ranks)
    assert "no correct digit" in run.stderr


def test_a_symbol_that_passes_through_0_or_beside_it_brings_no_warning(toepfun):
    for column, row in [("3,-2", "3,-1"), ("1,-1", "1"), ("1,0.9,-0.5", "1,-0.8,0.7")]:
        assert solve(toepfun, random(1009), "-column", column, "-row", row).stderr == ""


@pytest.mark.parametrize("ranks", [1, 2])
def test_where_it_leaves_none_the_solve_misses_unless_a_tolerance_is_named(toepfun, ranks):
    x = random(53)
    b = second_difference(lambda z: np.exp(-12 * z), x)
    np.save("guess.npy", x + 1e3 * second_difference(lambda z: z > 3.5, x))
    options = [*LINE, "-function", "exp", "-scale", -12, "-guess", "guess.npy"]
    run = solve(toepfun, b, *options, ranks=ranks, status=3)
    assert "too ill-conditioned to determine x" in run.message
    kept = np.load("x.partial.npy")
    assert relative_error(second_difference(lambda z: np.exp(-12 * z), kept), b) < 1e-7
    solve(toepfun, b, *options, "-ksp_rtol", 1e-7)


@pytest.mark.parametrize("shape, ranks",
                         [((30, 30), 1), ((29, 31), 2), ((67, 71), 1), ((2, 13), 3)])
def test_a_smooth_covariance_with_a_tiny_nugget_gets_three_digits(toepfun, shape, ranks):
    x = random(*shape)
    solve(toepfun, covariance(lambda r: np.exp(-((r / 3) ** 2)), 1e-8, x), *GAUSSIAN, ranks=ranks)
    assert error_of("x.npy", x) < 1e-3


def test_a_guess_that_meets_the_tolerance_without_a_digit_is_not_taken_for_the_answer(toepfun):
    x = random(30, 30)
    b = covariance(lambda r: np.exp(-((r / 3) ** 2)), 1e-8, x)
    solve(toepfun, b, *GAUSSIAN, "-ksp_rtol", 9e-8, "-pc_type", "none")
    assert error_of("x.npy", x) > 1e-2
    np.save("guess.npy", np.load("x.npy"))
    solve(toepfun, b, *GAUSSIAN, "-guess", "guess.npy")
    assert error_of("x.npy", x) < 1e-3


def test_a_first_step_that_meets_the_tolerance_does_not_hide_a_cluster_near_0(toepfun):
    x = random(31, 29)
    solve(toepfun, x.sum() + 1e-7 * x, "-coefficient", "1+1e-7*(r==0)", "-pc_type", "none")
    assert error_of("x.npy", x) < 1e-3


@pytest.mark.parametrize("shift", [0, 1e-8])
@pytest.mark.parametrize("side, ranks", [(9, 3), (61, 1)])
def test_a_laplacian_with_free_ends_is_solved_and_has_its_digits_if_shifted(toepfun, side, ranks,
                                                                            shift):
    def laplacian(v):
        u = np.pad(v, 1, "edge")
        return (4 + shift) * v - u[2:, 1:-1] - u[:-2, 1:-1] - u[1:-1, 2:] - u[1:-1, :-2]

    x = random(side, side)
    diagonal = f"{shift}-(j1==0)-(j2==0)-(j1=={side - 1})-(j2=={side - 1})"
    run = solve(toepfun, laplacian(x), *SQUARE, "-diagonal", diagonal, ranks=ranks)
    assert relative_error(laplacian(np.load("x.npy")), laplacian(x)) < 1e-7
    assert error_of("x.npy", x) < 1e-3 if shift else "singular" in run.stderr


@pytest.mark.complex
def test_the_condition_costs_under_a_tenth_of_the_solve(toepfun):
    green = "r==0 ? 0.96-0.04i : -0.04i*(j0(0.6*r)+i*y0(0.6*r))"
    run = toepfun("solve", "-n", "100x100", "-coefficient", green, "-pc_type", "none",
                  "-mask", "hypot(j1-49.5,j2-49.5)<50")
    assert run.report["products"] <= 1.1 * run.report["iterations"]
    assert run.report["condition"] > 1 and run.stderr == ""


@pytest.mark.parametrize("shape, method, ranks", [
    ((2003,), "cg", 1), ((61, 47), "cg", 2), ((61, 47), "gmres", 3), ((61, 47), "minres", 1),
])
def test_the_condition_from_the_work_done_errs_low_but_not_by_far(toepfun, shape, method, ranks):
    matrix = LINE if len(shape) == 1 else SQUARE
    run = solve(toepfun, random(*shape), *matrix, "-ksp_type", method, "-pc_type", "circulant",
                ranks=ranks)
    least = sum(2 - 2 * np.cos(np.pi / (n + 1)) for n in shape)
    assert 0.02 < run.report["condition"] / ((4 * len(shape) - least) / least) <= 1
