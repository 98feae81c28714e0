"""The routes that the program picks by itself are cheap, and solve hard plain systems."""

import csv

import numpy as np
import pytest
import scipy.linalg
from conftest import DATA
from oracles import COMPLEX_PAPER, PAPER, documented_random, relative_error, saved, theta_power


def example(name, *values):
    marks = [pytest.mark.complex] if name in COMPLEX_PAPER else []
    return pytest.param(name, *values, marks=marks)


def problem(name, n):
    function, symbol = PAPER[name]
    return ["solve", "-n", n, "-symbol", symbol, "-function", function]


@pytest.mark.parametrize(
    "name, ksp, ranks",
    [example("1", "cg", 2), example("2", "gmres", 3), example("5a", "minres", 1)],
)
@pytest.mark.long
def test_named_ksp_takes_the_iterations_of_the_dense_computation(toepfun, name, ksp, ranks):
    with open(DATA / "paper-tables.csv") as table:
        rows = {(row["example"], row["ksp"], row["n"]): row for row in csv.DictReader(table)}
    least, most = map(int, rows[name, ksp, "512"]["dense_true_residual"].split("-"))
    report = toepfun(*problem(name, 512), "-ksp_type", ksp, ranks=ranks).report
    assert least - 2 <= report["iterations"] <= most + 2
    assert "circulant" in report["route"]


@pytest.mark.parametrize("name", [example(name) for name in PAPER])
def test_default_route_takes_a_fraction_of_the_products_of_the_nested_one(toepfun, name):
    by_products = (*problem(name, 65536), "-action_type", "iterative")
    default = toepfun(*by_products).report
    nested = toepfun(*by_products, "-ksp_type", "gmres", "-pc_type", "circulant").report
    fraction = 1 / 3 if PAPER[name][0] == "exp" else 0.7
    assert default["products"] <= fraction * nested["products"]


def band(*values, first=0):
    return lambda k: sum(value * (k == first + j) for j, value in enumerate(values))


@pytest.mark.parametrize(
    "n, options, coefficients",
    [
        (10000, "-column 2,-1", band(-1, 2, -1, first=-1)),
        (10000, "-symbol theta^2", lambda k: theta_power(2, k)),
        (256, "-symbol theta^4", lambda k: theta_power(4, k)),
        (5000, "-symbol theta^2-2", lambda k: theta_power(2, k) - 2 * (k == 0)),
        (5000, "-column 0,1", band(1, 0, 1, first=-1)),
        (5000, "-column 1,-1 -row 1", band(1, -1)),
        (5000, "-column 1,-1 -row 1,1,1,1", band(1, 1, 1, 1, -1, first=-3)),
    ],
    ids=[
        "second difference",
        "zero of order 2",
        "zero of order 4",
        "indefinite",
        "singular leading minors",
        "triangular",
        "Grcar",
    ],
)
def test_plain_system_is_solved(toepfun, n, options, coefficients):
    report = toepfun("solve", "-n", n, *options.split(), "-output", "x.npy", ranks=2).report
    k = np.arange(n)
    product = scipy.linalg.matmul_toeplitz((coefficients(k), coefficients(-k)), np.load("x.npy"))
    assert relative_error(product, documented_random(n, 0)) <= 2e-7
    assert report["products"] <= 1000


def test_random_nonsymmetric_system_matches_lu(toepfun):
    column, row, b = np.random.default_rng(0).standard_normal((3, 1000))
    A = scipy.linalg.toeplitz(column, row)
    run = toepfun("solve", *saved(A, b), "-output", "x.npy", ranks=2)
    assert relative_error(np.load("x.npy"), np.linalg.solve(A, b)) <= 1e-7
    assert "direct" in run.report["route"] and "direct" in run.stdout


@pytest.mark.parametrize("n, function, above, ranks", [(1031, "cos", 1, 1), (211, "cosh", -1, 2)])
@pytest.mark.long
def test_function_with_hundreds_of_zeros_is_solved_densely(toepfun, n, function, above, ranks):
    run = toepfun("solve", "-n", n, "-column", "0,1", "-row", f"0,{above}", "-function", function,
                  "-scale", 625, "-output", "x.npy", ranks=ranks)
    # cosh(tA) = cos(itA) if A is skew.
    A = np.eye(n, k=-1) + above * np.eye(n, k=1)
    values, Q = np.linalg.eigh(A if above == 1 else 1j * A)
    image = Q @ (np.cos(625 * values) * (Q.conj().T @ np.load("x.npy")))
    assert relative_error(image, documented_random(n, 0)) <= 1e-7
    assert "dense" in run.report["route"] and run.report["products"] <= 100000


def test_root_of_a_singular_matrix_is_solved_for_b_in_its_range(toepfun):
    A = scipy.linalg.toeplitz(np.sinc(np.arange(101) / 4))
    values, Q = np.linalg.eigh(A)
    root = Q * np.sqrt(np.maximum(values, 0)) @ Q.T
    b = A @ documented_random(101, 0)
    run = toepfun("solve", *saved(A, b), "-function", "sqrt", "-output", "x.npy")
    assert relative_error(root @ np.load("x.npy"), b) <= 1e-7
    assert "dense" in run.report["route"]
