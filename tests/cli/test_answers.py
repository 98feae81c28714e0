"""solve and apply agree with dense computations."""

import functools
import json
import re

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from conftest import DATA, complex_build
from oracles import (
    PAPER,
    SCALAR_FUNCTIONS,
    decaying_matrix,
    dense_function,
    documented_random,
    from_coefficients,
    normal,
    padded_toeplitz,
    relative_error,
    saved,
    theta_cos,
    theta_power,
)


def small_cases():
    for number, case in enumerate(json.loads((DATA / "small-cases.json").read_text())):
        has_complex_input = re.search(r"\di", " ".join(case["args"]))
        marks = [pytest.mark.complex] if has_complex_input else []
        yield pytest.param(case, 1 + number % 3, id=case["what"], marks=marks)


@pytest.mark.parametrize("case, ranks", small_cases())
def test_small_case_has_its_known_answer(toepfun, case, ranks):
    tolerance = ["-ksp_rtol", "1e-10"] if case["args"][0] == "solve" else []
    toepfun(*case["args"], *tolerance, "-output", "x.npy", ranks=ranks)
    expected = np.array(case["re"]) + 1j * np.array(case["im"])
    assert np.linalg.norm(np.load("x.npy") - expected) <= 1e-8 * np.linalg.norm(expected)


@functools.lru_cache(maxsize=None)
def dense_example(name, n):
    coefficients = {
        "1": lambda k: 4 / 3 * theta_cos(k),
        "3": lambda k: -(theta_power(2, k) / (2 * np.pi) + 1e-3 * (k == 0)),
    }
    return dense_function(PAPER[name][0], from_coefficients(coefficients[name], n))


@pytest.mark.parametrize("n", [1, 2, 7, 128, 1000, 1009])
def test_solution_matches_dense_on_1_2_and_3_ranks(toepfun, n):
    name = "1" if complex_build() else "3"
    function, symbol = PAPER[name]
    G, b = dense_example(name, n), documented_random(n, 0)
    expected = np.linalg.solve(G, b)
    for ranks in (1, 2, 3):
        options = ["-symbol", symbol, "-function", function, "-ksp_rtol", "1e-10"]
        run = toepfun("solve", "-n", n, *options, "-output", "x.npy", ranks=ranks)
        x = np.load("x.npy")
        assert relative_error(G @ x, b) <= 2e-10
        assert relative_error(x, expected) <= 1e-8
        assert (run.report["n"], run.report["ranks"]) == (n, ranks)


@pytest.mark.parametrize(
    "route",
    [
        "-ksp_type cg",
        "-ksp_type minres",
        "-ksp_type gmres -pc_type shell",
        "-ksp_type cgnormal",
        "-ksp_type bcgs",
        "-pc_type none",
        "-pc_type reciprocal",
        "-pc_type circulant -pc_circulant_type strang -action_type krylov",
        "-mat_toeplitz_kernel fftw -action_type shiftinvert",
    ],
)
def test_named_route_reports_the_true_residual(toepfun, route):
    rng = np.random.default_rng(1)
    A, b = decaying_matrix(rng, 101, complex_build(), hermitian=True), normal(rng, 101)
    run = toepfun("solve", *saved(A, b), "-function", "exp", *route.split(), "-output", "x.npy")
    residual = relative_error(dense_function("exp", A) @ np.load("x.npy"), b)
    assert residual <= 1e-7
    assert run.report["residual"] == pytest.approx(residual, rel=0.01, abs=1e-10)
    used = " ".join(run.report[key] for key in ("route", "action", "kernel"))
    for name in route.split()[1::2]:
        assert name in used.replace("no preconditioner", "none")


@pytest.mark.parametrize("function", SCALAR_FUNCTIONS)
def test_each_function_of_a_nonsymmetric_matrix_matches_dense(toepfun, function):
    rng = np.random.default_rng(2)
    A, b = decaying_matrix(rng, 61, complex_build()), normal(rng, 61)
    toepfun("apply", *saved(A, b), "-function", function, "-scale", "0.8", "-output", "y.npy")
    assert relative_error(np.load("y.npy"), dense_function(function, 0.8 * A) @ b) <= 1e-11


def test_coefficient_formula_counts_diagonals_downwards(toepfun):
    toepfun("apply", "-n", 5, "-coefficient", "2^k", "-rhs", "unit:1", "-output", "y.npy")
    assert np.load("y.npy") == pytest.approx([0.5, 1, 2, 4, 8])


def test_columns_of_one_file_are_solved_together(toepfun):
    rng = np.random.default_rng(3)
    A, B = decaying_matrix(rng, 50), normal(rng, (50, 4)) * [1, 0, 1e-30, 1e30]
    run = toepfun("solve", *saved(A, B), "-function", "cosh", "-output", "x.npy", ranks=2)
    residuals = np.linalg.norm(dense_function("cosh", A) @ np.load("x.npy") - B, axis=0)
    assert np.all(residuals <= 1e-7 * np.linalg.norm(B, axis=0))
    columns = run.report["columns"]
    assert [column["reason"] for column in columns] == ["converged"] * 4
    assert run.report["residual"] == max(column["residual"] for column in columns)
    assert run.report["iterations"] == sum(column["iterations"] for column in columns)


def test_columns_of_one_file_are_applied_together(toepfun):
    rng = np.random.default_rng(4)
    A, B = decaying_matrix(rng, 50), normal(rng, (50, 5)) * [1, 0, 1e-30, 1e30, 1]
    toepfun("apply", *saved(A, B), "-function", "exp", "-output", "y.npy", ranks=3)
    expected = dense_function("exp", A) @ B
    errors = np.linalg.norm(np.load("y.npy") - expected, axis=0)
    assert np.all(errors <= 1e-11 * np.linalg.norm(expected, axis=0))


def test_scales_give_a_column_each_and_share_their_products(toepfun):
    options = ["apply", "-n", 200, "-symbol", "-theta^2", "-function", "exp", "-output", "y.npy"]
    largest = toepfun(*options, "-scale", "2")
    together = toepfun(*options, "-scale", "0.5,1,2", ranks=2)
    A, b = -from_coefficients(lambda k: theta_power(2, k), 200), documented_random(200, 0)
    expected = np.column_stack([dense_function("exp", t * A) @ b for t in (0.5, 1, 2)])
    assert relative_error(np.load("y.npy"), expected) <= 1e-11
    assert together.report["products"] <= 1.2 * largest.report["products"]


def test_scales_run_fastest_in_the_columns_of_the_result(toepfun):
    B = normal(np.random.default_rng(5), (6, 2))
    A = padded_toeplitz(6, [2, -1])
    toepfun("apply", *saved(A, B), "-scale", "1/2,-3", "-output", "y.npy")
    expected = np.column_stack([t * A @ b for b in B.T for t in (0.5, -3)])
    assert relative_error(np.load("y.npy"), expected) <= 1e-14


@pytest.mark.parametrize(
    "options, dtype",
    [
        ("solve -function exp", float),
        pytest.param("solve -function exp -rhs 1,2,3i", complex, marks=pytest.mark.complex),
        pytest.param("apply -function exp -scale 1,i", complex, marks=pytest.mark.complex),
        pytest.param("solve -function exp -guess i,0,0", float, marks=pytest.mark.complex),
    ],
)
def test_result_is_real_just_when_the_problem_is(toepfun, options, dtype):
    toepfun(*options.split(), "-column", "2,-1,0", "-output", "x.npy", ranks=2)
    assert np.load("x.npy").dtype == dtype


def test_column_wins_the_diagonal_with_a_warning(toepfun):
    options = ["-column", "4,1", "-row", "9,2", "-rhs", "1,1", "-output", "y.npy"]
    run = toepfun("apply", *options, ranks=3)
    assert np.load("y.npy") == pytest.approx([6, 5])
    assert run.stderr.count("warning: -column starts with 4 and -row with 9") == 1


def test_short_result_is_shown_when_there_is_no_file(toepfun):
    run = toepfun("solve", "-column", "2,-1", "-rhs", "1,0,2,1", "-ksp_rtol", "1e-12", ranks=3)
    assert run.stdout.count("1.8, 2.6, 3.4, 2.2\n") == 1


@pytest.mark.parametrize("action, ranks", [("auto", 1), ("chebyshev", 2)])
def test_pure_birth_process_has_the_poisson_distribution(toepfun, action, ranks):
    options = "-n 1200 -column -1,1 -row -1 -function exp -scale 1000 -rhs unit:0 -output y.npy"
    run = toepfun("apply", *options.split(), "-action_type", action, ranks=ranks)
    error = relative_error(np.load("y.npy"), scipy.stats.poisson.pmf(np.arange(1200), 1000))
    assert error <= 1e-11 and run.report["residual"] <= 1e-10


def test_root_of_a_gaussian_kernel_is_as_good_as_reported(toepfun):
    options = ["-n", 2000, "-coefficient", "exp(-0.5*(k/200)^2)", "-function", "sqrt"]
    run = toepfun("apply", *options, "-output", "y.npy")
    # A = B B^T, since a Gaussian is the convolution of two. B's singular values give the root.
    lags = (np.arange(2000)[:, None] - np.arange(-1400, 3400, 50)) / 200
    U, values, _ = np.linalg.svd(np.exp(-lags**2) / (8 * np.pi) ** 0.25, full_matrices=False)
    expected = U @ (values * (U.T @ documented_random(2000, 0)))
    assert relative_error(np.load("y.npy"), expected) <= run.report["residual"] <= 1e-7
