"""The spectrum command against NumPy's dense eigenvalues."""

import functools

import numpy as np
import pytest
import scipy.linalg
from oracles import PAPER, SCALAR_FUNCTIONS, dense_function

SYMBOLS = {
    "1": lambda t: 4 / 3 * t * np.cos(t),
    "2": lambda t: 2 * t * np.cos(t) + 1j * t,
    "3": lambda t: -(t**2 / (2 * np.pi) + 1e-3),
    "4": lambda t: -(1j * t**2 / (2 * np.pi) + 1e-3),
    "5a": lambda t: (np.pi / 2 - 1e-4) * np.cos(t**2) - np.pi / 4,
    "5b": lambda t: (np.pi / 2 - 1e-4) * np.cos(t**2) + 1j * t / np.pi,
}

# A bound on the iterations keeps the dense route from finishing a search.
MATRIX_FREE = ("-eps_max_it", 200)


def problem(example, n):
    function, symbol = PAPER[example]
    return "spectrum", "-n", n, "-function", function, "-symbol", symbol


@functools.lru_cache(maxsize=None)
def dense(example, n):
    """g(A), and the eigenvalues g(lambda) of g(C)."""
    function, f = PAPER[example][0], SYMBOLS[example]
    panels = n + 8
    nodes, weights = np.polynomial.legendre.leggauss(16)
    theta = np.pi * ((2 * np.arange(panels)[:, None] + 1 + nodes) / panels - 1).ravel()
    weighted = f(theta) * np.tile(weights, panels) / (2 * panels)
    k = np.arange(n)
    waves = np.exp(-1j * np.outer(k, theta))
    column, row = waves @ weighted, waves.conj() @ weighted
    g = dense_function(function, scipy.linalg.toeplitz(column, row))
    chan = ((n - k) * column + k * np.roll(row[::-1], 1)) / n
    return g, SCALAR_FUNCTIONS[function](np.fft.fft(chan))


def dense_operator(example, n, ksp):
    g, eigenvalues = dense(example, n)
    if ksp == "minres":
        eigenvalues = abs(eigenvalues)
    m = np.fft.ifft(np.fft.fft(g, axis=0) / eigenvalues[:, None], axis=0)
    return m.conj().T @ m if ksp == "cgnormal" else m


def values(run):
    return np.array([complex(*pair) for pair in run.report["eigenvalues"]])


def distance_to(found, expected):
    """For each of `found`, to the nearest of `expected` and relative to that."""
    return (abs(found[:, None] - expected) / abs(expected)).min(axis=1)


def outside(eigenvalues, centres, radius=0.1):
    return eigenvalues[abs(eigenvalues[:, None] - np.array(centres)).min(axis=1) > radius]


def complex_case(*arguments):
    return pytest.param(*arguments, marks=pytest.mark.complex)


@pytest.mark.parametrize("ranks, route", [(1, ("-all",)), (1, ()), (2, ()), (3, ())])
@pytest.mark.parametrize(
    "example, least, greatest, outliers, centres",
    [complex_case("1", 0.01519571, 65.80804, 15, [1]), ("5a", -4.812337, 6.777410, 24, [-1, 1])],
)
@pytest.mark.long
def test_known_ends_and_outliers(
    toepfun, ranks, route, example, least, greatest, outliers, centres
):
    run = toepfun(*problem(example, 512), *route, ranks=ranks)
    assert run.report["hermitian"]
    assert run.report["method"].startswith("dense" if route else "matrix-free")
    assert values(run)[[0, -1]] == pytest.approx([least, greatest], rel=4e-7)
    assert len(outside(values(run), centres)) == outliers
    found = run.report["outliers"]
    assert found == {"count": outliers, "complete": True, "centres": centres, "radius": 0.1}
    assert f"{outliers} further than 0.1" in run.stdout


@pytest.mark.parametrize(
    "example, ksp, ranks, centres",
    [
        complex_case("1", "gmres", 1, [1]),
        complex_case("2", "gmres", 2, [1]),
        ("3", "cg", 3, [1]),
        ("3", "minres", 1, [-1]),
        complex_case("4", "gmres", 1, [1]),
        complex_case("4", "cgnormal", 3, [1]),
        ("5a", "gmres", 1, [1]),
        ("5a", "minres", 2, [-1, 1]),
        ("5b", "gmres", 3, [1]),
        ("5b", "cgnormal", 2, [1]),
    ],
)
@pytest.mark.long
def test_each_methods_operator_matches_numpy(toepfun, example, ksp, ranks, centres):
    n = 131
    expected = np.linalg.eigvals(dense_operator(example, n, ksp))
    arguments = (*problem(example, n), "-ksp_type", ksp)
    whole = toepfun(*arguments, "-all", ranks=ranks)
    assert len(values(whole)) == n
    assert distance_to(values(whole), expected).max() < 1e-6
    assert distance_to(expected, values(whole)).max() < 1e-6

    run = toepfun(*arguments, *MATRIX_FREE, ranks=ranks)
    found = values(run)
    assert run.report["method"].startswith("matrix-free")
    assert run.report["outliers"]["centres"] == centres
    assert run.report["outliers"]["count"] == len(outside(expected, centres))
    assert distance_to(found, expected).max() < 1e-6
    assert distance_to(outside(expected, centres), found).max() < 1e-6
    for part in (np.real, abs):
        assert part(found).max() == pytest.approx(part(expected).max(), rel=1e-6)
        assert part(found).min() == pytest.approx(part(expected).min(), rel=1e-6)

    if run.report["hermitian"]:
        condition = abs(expected).max() / abs(expected).min()
    else:
        condition = np.linalg.cond(dense_operator(example, n, ksp))
    for report in (whole.report, run.report):
        assert report["condition"]["value"] == pytest.approx(condition, rel=1e-5)
        assert report["condition"]["converged"]


@pytest.mark.parametrize("n, ranks", [(1, 3), (2, 3), (7, 2), (65, 1)])
def test_tiny_orders(toepfun, n, ranks):
    run = toepfun(*problem("5a", n), "-ksp_type", "minres", ranks=ranks)
    expected = np.sort(np.linalg.eigvals(dense_operator("5a", n, "minres")).real)
    assert values(run)[[0, -1]] == pytest.approx(expected[[0, -1]], rel=1e-8)


def test_without_a_preconditioner_it_is_the_matrix_itself(toepfun):
    run = toepfun(*problem("3", 131), "-pc_type", "none", "-eps_nev", 3, *MATRIX_FREE, ranks=2)
    expected = np.linalg.eigvalsh(dense("3", 131)[0])
    assert (run.report["operator"], run.report["outliers"]) == ("matrix", None)
    assert values(run) == pytest.approx(expected[[0, 1, 2, -3, -2, -1]], rel=1e-7)


@pytest.mark.parametrize("preconditioner", [(), ("-pc_type", "shell")])
def test_a_negative_definite_problem_clusters_at_one_by_default(toepfun, preconditioner):
    run = toepfun(*problem("3", 131), *preconditioner, "-all")
    expected = np.sort(np.linalg.eigvals(dense_operator("3", 131, "cg")).real)
    assert run.report["hermitian"]
    assert values(run) == pytest.approx(expected, rel=1e-8)


def second_difference(n):
    arguments = ("spectrum", "-n", n, "-column", "2,-1", "-pc_type", "none")
    return arguments, 2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1))


def test_the_dense_route_finishes_a_small_problem(toepfun):
    arguments, expected = second_difference(1009)
    run = toepfun(*arguments)
    assert "unfinished" in run.report["method"]
    assert values(run) == pytest.approx(expected, abs=1e-13)


def test_products_alone_give_marked_estimates_of_clustered_ends(toepfun):
    arguments, expected = second_difference(2053)
    run = toepfun(*arguments, "-eps_type", "krylovschur", ranks=2, status=3)
    assert "did not converge" in run.message
    assert run.stdout.count("NOT CONVERGED") == 2
    assert run.report["eigenvalues_converged"] == [False, False]
    assert np.all(abs(values(run) - expected[[0, -1]]) <= run.report["eigenvalue_errors"])
    assert max(run.report["eigenvalue_errors"]) < 0.01
    assert 1e4 < run.report["condition"]["value"] <= expected[-1] / expected[0]
    assert not run.report["condition"]["converged"]
    assert run.report["iterations"] < 2000


def test_shift_and_invert_resolves_clustered_ends(toepfun):
    arguments, expected = second_difference(30011)
    run = toepfun(*arguments, "-eps_nev", 2, ranks=2)
    assert "shift-and-invert" in run.report["method"]
    assert values(run) == pytest.approx(expected[[0, 1, -2, -1]], abs=1e-14, rel=0)
    assert run.report["condition"]["value"] == pytest.approx(expected[-1] / expected[0], rel=1e-6)
    assert run.report["iterations"] < 100


def test_slepcs_options_steer_the_search(toepfun):
    expected = np.linalg.eigvals(dense_operator("5a", 131, "minres")).real
    steering = ("-eps_type", "arnoldi", "-eps_target", 2, "-eps_view", "-cluster_radius", 0.3)
    run = toepfun(*problem("5a", 131), *steering, *MATRIX_FREE)
    assert "type: arnoldi" in run.stdout
    assert run.report["outliers"]["count"] == len(outside(expected, [-1, 1], 0.3))
    (line,) = (line for line in run.stdout.splitlines() if line.endswith("  requested"))
    assert float(line.split()[0]) == pytest.approx(expected[abs(expected - 2).argmin()])


def test_a_singular_matrix_has_no_converged_condition(toepfun):
    run = toepfun("spectrum", "-n", 101, "-coefficient", 1, "-pc_type", "none", *MATRIX_FREE)
    assert values(run) == pytest.approx([0, 101], abs=1e-11)
    assert run.report["condition"]["value"] > 1e11
    assert not run.report["condition"]["converged"]


def test_overflow_is_named_and_gives_no_eigenvalues(toepfun):
    arguments = ("-n", 100, "-column", "900,1", "-function", "exp", "-plot", "a.svg")
    run = toepfun("spectrum", *arguments, "-pc_type", "none", ranks=2, status=3)
    assert (run.report["reason"], run.report["eigenvalues"]) == ("overflow", [])
    assert not (toepfun.folder / "a.svg").exists()


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (("-n", 8193, "-all"), "8192"),
        (("-n", 100, "-plot", "a.png"), ".svg"),
        (("-n", 100, "-plot", "missing/a.svg"), "missing"),
        (("-n", 100, "-cluster_radius", 2), "-cluster_radius"),
        (("-n", 100, "-eps_nev", 5, "-eps_ncv", 3), "-eps_ncv"),
        (("-n", 100, "-eps_nve", 5), "-eps_nev"),
        (("-n", 100, "-ksp_type", "cgne"), "cgnormal"),
        (("-n", 100, "-eps_interval", "2,9"), "-all"),
    ],
)
def test_bad_input_is_refused(toepfun, arguments, cause):
    assert cause in toepfun("spectrum", "-column", "3,1", *arguments, status=2).message


@pytest.mark.parametrize("route", [("-all",), MATRIX_FREE])
def test_pseudo_eigenvalues_are_not_called_converged(toepfun, route):
    """A - 3 has only the diagonals 1 and -2, and so eigenvalues whose cubes are positive."""
    matrix = ("-n", 200, "-column", "3,1", "-row", "3,0,0.05", "-function", "exp")
    run = toepfun("spectrum", *matrix, "-pc_type", "none", *route, status=3)
    assert "far from normal" in run.message
    cubes = (np.log(values(run)) - 3) ** 3
    wrong = abs(cubes - abs(cubes)) > 1e-3
    assert wrong.any() and not np.any(wrong & run.report["eigenvalues_converged"])


@pytest.mark.parametrize("method", [(), ("-eps_type", "arnoldi"), ("-eps_type", "gd")])
def test_a_double_eigenvalue_is_listed_twice(toepfun, method):
    run = toepfun("spectrum", "-n", "30x30", "-coefficient", "4*(r==0)-(r==1)", "-pc_type", "none",
                  "-eps_nev", 3, *method, *(("-eps_max_it", 5000) if method else ()))
    line = second_difference(30)[1]
    expected = np.sort(np.add.outer(line, line).ravel())
    assert values(run) == pytest.approx(expected[[0, 1, 2, -3, -2, -1]], rel=1e-8)


def test_a_matrix_that_balancing_makes_symmetric_has_real_ends(toepfun):
    run = toepfun("spectrum", "-n", 200, "-column", "0,0.4", "-row", "0,0.7", "-pc_type", "none")
    assert values(run) == pytest.approx([-1.05817126, 1.05817126], abs=1e-8)
    assert "the balanced matrix, Hermitian" in run.stdout
    assert run.report["condition"]["value"] > 1e12


@pytest.mark.parametrize("method", ["lobpcg", "gd"])
def test_other_eigensolvers_find_the_same_ends(toepfun, method):
    expected = np.sort(np.linalg.eigvals(dense_operator("3", 131, "cg")).real)
    run = toepfun(*problem("3", 131), "-eps_type", method, "-eps_max_it", 1000)
    assert method in run.report["method"]
    assert values(run)[[0, -1]] == pytest.approx(expected[[0, -1]], rel=1e-8)


def test_an_inexact_shift_and_invert_counts_no_outlier_twice(toepfun):
    expected = np.linalg.eigvals(dense_operator("5a", 131, "minres")).real
    run = toepfun(*problem("5a", 131), "-eps_target", 0.5, "-st_type", "sinvert", *MATRIX_FREE)
    assert run.report["outliers"]["count"] == len(outside(expected, [-1, 1]))
