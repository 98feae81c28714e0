"""A missed tolerance gets exit status 3, a report, one message, and loses no work."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
from oracles import documented_random, padded_toeplitz, relative_error

SLOW = ["-n", "200", "-column", "2.01,-1", "-ksp_type", "cg", "-pc_type", "none"]
ENDLESS = ["-n", "1e5", "-column", "2,-1", "-rhs", "unit:0", "-pc_type", "none"]
ENDLESS += ["-ksp_type", "minres", "-ksp_max_it", "1e9", "-mat_toeplitz_kernel", "fftw"]


@pytest.mark.parametrize(
    "options, ranks, reason, word",
    [
        ("apply -n 50 -column 900,1 -function exp", 2, "overflow", "overflow"),
        ("solve -n 50 -column 900,1 -function exp -ksp_type cg", 3, "overflow", "overflow"),
        ("solve -n 3 -column 1,1,1 -rhs 1,2,4", 3, "singular", "singular"),
        ("solve -n 101 -column 0,1", 2, "singular", "singular"),
        ("solve -n 5 -column 0", 1, "singular", "singular"),
        ("solve -n 300 -symbol 30*cos(theta) -function exp", 1, "ill_conditioned", "condition"),
        ("solve -n 4500 -column 6,-4,1 -rhs random", 1, "ill_conditioned", "condition"),
        ("apply -n 50 -column 0,1 -function log", 2, "domain", "spectrum"),
        ("apply -n 500 -column 0,9 -function cos -action_max_it 3", 1, "iterations", "action_max"),
    ],
)
def test_failure_has_its_reason_and_leaves_the_output(toepfun, options, ranks, reason, word):
    Path("x.npy").write_text("earlier result")
    run = toepfun(*options.split(), "-output", "x.npy", ranks=ranks, status=3)
    assert (run.report["converged"], run.report["reason"]) == (False, reason)
    assert word in run.message and run.message == run.report["message"]
    assert run.report["residual"] is None or run.report["residual"] > 1e-7
    assert Path("x.npy").read_text() == "earlier result"
    has_iterate = options.startswith("solve") and reason != "overflow"
    assert sorted(os.listdir()) == ["x.npy", "x.partial.npy"][:1 + has_iterate]
    assert not has_iterate or np.isfinite(np.load(run.report["partial"])).all()


def test_a_solution_in_integers_is_right_whether_or_not_rounding_lets_it_be_hit(toepfun):
    n, j = 4500, np.arange(1.0, 4501)
    run = toepfun("solve", "-n", n, "-column", "6,-4,1", "-rhs", "ones", "-output", "x.npy",
                  status=None)
    assert (run.status, run.report["reason"]) in [(0, "converged"), (3, "ill_conditioned")]
    x = np.load("x.partial.npy" if run.status else "x.npy")
    assert relative_error(x, j * (j + 1) * (n + 1 - j) * (n + 2 - j) / 24) < 1e-7


def test_run_out_of_iterations_resumes_on_another_rank_count(toepfun):
    A, b = padded_toeplitz(200, [2.01, -1]), documented_random(200, 0)
    first = toepfun("solve", *SLOW, "-ksp_max_it", 90, "-output", "x.npy", ranks=2, status=3)
    assert (first.report["reason"], first.report["iterations"]) == ("iterations", 90)
    assert "-guess x.partial.npy" in first.message and os.listdir() == ["x.partial.npy"]
    residual = relative_error(A @ np.load(first.report["partial"]), b)
    assert 1e-7 < residual < 1e-2 and first.report["residual"] == pytest.approx(residual)

    fresh = toepfun("solve", *SLOW)
    resumed = toepfun("solve", *SLOW, "-guess", "x.partial.npy", "-output", "x.npy", ranks=3)
    assert resumed.report["iterations"] < fresh.report["iterations"]
    assert relative_error(A @ np.load("x.npy"), b) <= 1e-7
    assert os.listdir() == ["x.npy"]


def test_partial_result_of_a_dataset_goes_to_a_file_of_its_own(toepfun):
    options = ["solve", *SLOW, "-output", "x.h5:/run/x"]
    run = toepfun(*options, "-ksp_max_it", 90, "-ksp_error_if_not_converged", status=3)
    assert run.report["partial"] == "x.partial.h5:/run/x" and os.listdir() == ["x.partial.h5"]
    assert toepfun(*options, "-guess", run.report["partial"]).report["converged"]


def test_finished_result_as_a_guess_takes_no_iteration(toepfun):
    toepfun("solve", *SLOW, "-output", "x.txt")
    assert toepfun("solve", *SLOW, "-guess", "x.txt", ranks=2).report["iterations"] == 0


def test_partial_file_holds_every_column_and_resumes_them(toepfun):
    A, B = padded_toeplitz(200, [2.01, -1]), np.random.default_rng(0).standard_normal((200, 3))
    B[:, 0] = 0
    np.save("b.npy", B)
    options = ["solve", *SLOW, "-rhs", "b.npy", "-output", "x.npy"]
    run = toepfun(*options, "-ksp_max_it", 90, status=3)
    assert run.message.startswith("column 2 of 3: ")
    assert relative_error(A @ np.load("x.partial.npy"), B) < 1e-2
    toepfun(*options, "-guess", "x.partial.npy")
    assert relative_error(A @ np.load("x.npy"), B) <= 1e-7


def assert_stopped(run, cause):
    assert run.report["reason"] == "stopped" and cause in run.message
    x = np.load("x.partial.npy")
    residual = np.convolve(x, [-1, 2, -1], "same") - (np.arange(len(x)) == 0)
    assert run.report["residual"] == pytest.approx(np.linalg.norm(residual))
    assert os.listdir() == ["x.partial.npy"]


def test_time_limit_saves_the_best_iterate(toepfun):
    run = toepfun("solve", *ENDLESS, "-time_limit", 1.5, "-output", "x.npy", ranks=2, status=3)
    assert_stopped(run, "time limit of 1.5 s")
    assert "\r" not in run.stdout and "\x1b" not in run.stdout


@pytest.mark.parametrize("ranks", [1, 3])
def test_sigusr1_saves_the_best_iterate(toepfun, ranks):
    files = ["-output", "x.npy", "-report", "report.json"]
    process = toepfun.start("solve", *ENDLESS, *files, "-ksp_monitor", ranks=ranks)
    for line in process.stdout:
        if line.split()[:2] == ["5", "KSP"]:
            break
    process.send_signal(signal.SIGUSR1)
    run = toepfun.finish(process, status=3)
    assert_stopped(run, "SIGUSR1")
    assert run.report["residual"] < 0.5
