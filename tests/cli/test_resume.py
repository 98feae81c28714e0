"""-resume takes a partial result only if the same problem has left it."""

import os

import numpy as np
import pytest
from oracles import documented_random, padded_toeplitz, relative_error

SLOW = ["solve", "-resume", "-ksp_type", "cg", "-pc_type", "none"]


@pytest.mark.parametrize("output", ["--output=x.npy", "-output x.txt", "-output x.h5:/run/x"])
def test_the_same_problem_resumes_however_it_is_spelt(toepfun, output):
    words = [*SLOW, "-n", 199, "-ksp_max_it", 130, *output.split()]
    toepfun(*words, "-column", "2.01,-1", status=3)
    run = toepfun(*words, "-symbol", "2.01-2*cos(theta)", ranks=3 if "npy" in output else 1)
    assert "from x.partial" in run.stdout and run.report["converged"]
    assert not [name for name in os.listdir() if name.endswith(".label")]


@pytest.mark.parametrize("change", ["n", "entry", "-seed 1", "-scale 2", "-row 2.01,-1.001", "x"])
def test_another_problem_starts_afresh_and_keeps_its_order(toepfun, change):
    column = np.r_[2.01, -1, np.zeros(197)]
    np.save("c.npy", column)
    words = [*SLOW, "-column", "c.npy", "-output", "x.npy"]
    toepfun(*words, "-ksp_max_it", 130, status=3)
    if change == "x":
        np.save("x.partial.npy", np.ones(199))
    column = column[:101] if change == "n" else column + 1e-5 * (change == "entry")
    np.save("c.npy", column)
    words += change.split() if change.startswith("-") else []
    run = toepfun(*words, "-ksp_max_it", 5, status=3)
    assert "is not this problem's" in run.stdout and run.report["n"] == len(column)
    assert run.report["residual"] > 0.1


def test_the_resumed_solution_is_right_and_nothing_else_is_left(toepfun):
    words = [*SLOW, "-n", 199, "-column", "2.01,-1", "-ksp_max_it", 130, "-output", "x.npy"]
    toepfun(*words, status=3, ranks=2)
    toepfun(*words)
    A = padded_toeplitz(199, [2.01, -1])
    assert relative_error(A @ np.load("x.npy"), documented_random(199, 0)) <= 1e-7
    assert os.listdir() == ["x.npy"]
