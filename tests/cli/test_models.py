"""Sums of terms, least squares and eigenvectors from the program."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

N = 53
J = np.arange(N)
K = J[:, None] - J
TERMS = ("-n", N, "-column", "2,-1", "-row", "2,-0.5", "-left", "1+j/n", "-diagonal", "1",
         "-term2_coefficient", "exp(-abs(k))", "-term2_right", "right.npy",
         "-term4_stencil", "even.npy")
SUM = (np.eye(N) + (1 + J[:, None] / N) * (2 * (K == 0) - (K == 1) - 0.5 * (K == -1))
       + np.exp(-abs(K)) * np.cos(J)**2 + 0.3 * (K == 0) + 0.2 * (K == 1))


@pytest.fixture
def b(toepfun):
    np.save("right.npy", np.cos(J)**2)
    np.save("even.npy", [0.3, 0.2])
    np.save("b.npy", np.sin(J))
    return np.sin(J)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_terms_of_a_sum_are_added(toepfun, b, ranks):
    run = toepfun("solve", *TERMS, "-rhs", "b.npy", "-output", "x.npy", ranks=ranks)
    assert np.load("x.npy") == pytest.approx(np.linalg.solve(SUM, b), abs=1e-6)
    assert run.report["matrix"]["term2_right"] == "right.npy"


def test_every_command_takes_a_sum(toepfun, b):
    toepfun("apply", *TERMS, "-function", "exp", "-scale", -1, "-rhs", "b.npy", "-output", "y.npy")
    assert np.load("y.npy") == pytest.approx(scipy.linalg.expm(-SUM) @ b, abs=1e-12)
    assert toepfun("logdet", *TERMS).report["logdet"] == pytest.approx(np.linalg.slogdet(SUM)[1])
    assert toepfun("trace", *TERMS).report["trace"] == pytest.approx([SUM.trace(), 0])
    found = toepfun("spectrum", *TERMS, "-all", "-pc_type", "none").report["eigenvalues"]
    assert found[-1][0] == pytest.approx(np.linalg.eigvals(SUM).real.max())


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("rows", ["mod(j, 5) > 0", "rows.npy", "gaps"])
def test_least_squares_take_their_rows_in_any_form(toepfun, b, rows, ranks):
    kept = J % 5 > 0
    np.save("rows.npy", kept)
    np.save("b.npy", np.where(kept, b, np.nan))
    run = toepfun("solve", *TERMS, "-rhs", "b.npy", "-mask", "j < 31", "-row_mask", rows,
                  "-damp", "0.1", "-ksp_rtol", "1e-12", "-output", "x.npy", ranks=ranks)
    B = SUM[kept, :31]
    x = np.linalg.solve(B.T @ B + np.eye(31) / 100, B.T @ b[kept])
    assert np.load("x.npy") == pytest.approx(np.r_[x, np.zeros(N - 31)], abs=1e-9)
    assert run.report["least_squares"] == {"rows": kept.sum(), "damping": 0.1}


def test_least_squares_resume_only_with_the_same_damping(toepfun):
    problem = ("solve", "-n", "40000", "-column", "1,1,1", "-output", "x.npy", "-resume",
               "-ksp_max_it", "1", "-damp")
    toepfun(*problem, "0.01", status=3)
    assert "from x.partial.npy" in toepfun(*problem, "0.01", status=3).stdout
    assert "not this problem's" in toepfun(*problem, "0.02", status=3).stdout


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("end", ["low", "high"])
def test_the_modes_of_a_string_are_sines(toepfun, end, ranks):
    n = 1009
    run = toepfun("spectrum", "-n", n, "-column", "2,-1", "-end", end, "-eps_nev", "3",
                  "-output", "v.npy", "-plot", "v.svg", ranks=ranks)
    angles = np.pi / (n + 1) * np.array([1, 2, 3] if end == "low" else [n, n - 1, n - 2])
    sines = np.sin(np.outer(np.arange(1, n + 1), angles)) * np.sqrt(2 / (n + 1))
    assert np.array(run.report["eigenvalues"])[:, 0] == pytest.approx(2 - 2 * np.cos(angles))
    assert abs(np.load("v.npy").T @ sines) == pytest.approx(np.eye(3), abs=1e-6)
    assert Path("v.svg").exists()


def test_eigenvectors_that_have_not_converged_are_not_written(toepfun):
    run = toepfun("spectrum", "-n", "60x60", "-symbol", "theta1^2+theta2^2", "-end", "low",
                  "-eps_max_it", "1", "-output", "v.npy", status=3)
    assert run.report["eigenvalues_converged"] == [False] and not Path("v.npy").exists()


@pytest.mark.parametrize("words, cause", [
    ("solve -term2_left j", "-term2_left has no entries to go with"),
    ("solve -term2_row 1,2", "-term2_row needs -term2_column"),
    ("solve -term2_symbol 1 -term2_column 1", "-term2_symbol and -term2_column both give"),
    ("solve -term2_coeficient k", "did you mean -term2_coefficient?"),
    ("solve -term2_symbol theta+", "-term2_symbol: "),
    ("solve -term2_column 1 -term2_left b.npy -output b.npy", "name the same file"),
    ("solve -damp -1", "at least 0"),
    ("solve -damp 1 -function exp", "leave out -function"),
    ("solve -row_mask j<5", "fewer rows than unknowns"),
    ("solve -row_mask j<0 -damp 1", "-row_mask: the mask is empty"),
    ("apply -damp 1", "an option of solve"),
    ("spectrum -end middle", "low or high"),
    ("spectrum -output v.npy", "add -end low"),
    ("spectrum -end low -eps_nev 54", "A has 53 eigenvalues"),
    ("spectrum -end low -function exp", "those of g(tA) are those of A"),
    ("spectrum -end low -all", "-all does not apply"),
])
def test_bad_input_names_its_cause(toepfun, b, words, cause):
    assert cause in toepfun(*words.split(), "-n", N, "-column", "2,-1", status=2).message
