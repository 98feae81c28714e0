"""run/toepfun on the build under test."""
import json
import os
import signal
import subprocess

import pytest
from harness import (COMPLEX, ENDLESS_SOLVE, MPICH, PROGRAM, ROOT, SMALL_SOLVE,
                     assert_solves_small_problem, run, wait_until)

LAUNCHER = ROOT / "run/toepfun"


@pytest.fixture(autouse=True)
def plain_environment(tmp_path, monkeypatch):
    """The launcher must do without the MPI settings that the other tests get."""
    for name in list(os.environ):
        if name.startswith(("OMPI_", "PRTE_", "MPIEXEC")):
            monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(not COMPLEX, reason="the example is complex")
def test_no_arguments_solve_the_example():
    result = run(LAUNCHER)
    assert "converged" in result.stdout and "4/3*theta*cos(theta)" in result.stderr


def test_a_link_in_another_folder_runs_quietly_on_more_ranks_than_cores(tmp_path):
    folder = tmp_path / "my work"
    folder.mkdir()
    (folder / "link").symlink_to(LAUNCHER)
    ranks = len(os.sched_getaffinity(0)) + 1
    result = run("./link", "-np", ranks, "solve", *SMALL_SOLVE, "-output", "the x.npy", "-report",
                 "report.json", cwd=folder)
    assert result.stderr == ""
    assert_solves_small_problem(folder / "the x.npy")
    assert json.loads((folder / "report.json").read_text())["ranks"] == ranks


@pytest.mark.parametrize("status, options", [
    (2, ["-function", "exq"]),
    (3, ["-pc_type", "none", "-ksp_max_it", 1]),
])
def test_a_failure_is_its_status_and_one_line(status, options):
    result = run(LAUNCHER, "-np", 2, "solve", *SMALL_SOLVE, *options, status=status)
    assert len(result.stderr.splitlines()) == 1


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_result_that_cannot_be_printed_is_an_error():
    result = run("sh", "-c", '"$0" logdet -column 3,1 > /dev/full', LAUNCHER, status=2)
    assert "standard output: no space left" in result.stderr


@pytest.mark.parametrize("words", [["-np"], ["-np", "0", "solve"], ["-np", "solve"]])
def test_a_bad_rank_count_is_bad_input(words):
    assert "-np takes the number of ranks" in run(LAUNCHER, *words, status=2).stderr


def test_the_checkouts_petscrc_applies_below_the_folders_own(tmp_path):
    # A copy of the scripts stands for a checkout whose petscrc was edited.
    (tmp_path / "checkout/run").mkdir(parents=True)
    (tmp_path / "checkout/petscrc").write_text("-n 5\n-symbol 2\n")
    launcher = tmp_path / "checkout/run/toepfun"
    launcher.write_text(LAUNCHER.read_text())
    (launcher.parent / "setup.sh").write_text(
        (ROOT / "run/setup.sh").read_text() + "build() { :; }\n")
    for n in [5, 7]:
        run("bash", launcher, "solve", "-report", "report.json")
        assert json.loads((tmp_path / "report.json").read_text())["n"] == n
        (tmp_path / "petscrc").write_text("-n 7\n")


@pytest.fixture
def solving(tmp_path):
    """A launch that has begun to iterate."""
    log = tmp_path / "log"
    words = [LAUNCHER, "-np", "2", "solve", *ENDLESS_SOLVE, "-output", "x.npy"]
    with log.open("w") as out, subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=out,
                                                stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: "KSP Residual" in log.read_text())
            yield process
        finally:
            process.terminate()


def ranks_of(process):
    children = run("pgrep", "--parent", process.pid).stdout.split()
    if MPICH:  # which has a proxy in between
        children = run("pgrep", "--parent", ",".join(children), "toepfun").stdout.split()
    return [int(pid) for pid in children if PROGRAM.samefile(f"/proc/{pid}/exe")]


def test_sigusr1_reaches_the_solve(solving, tmp_path):
    solving.send_signal(signal.SIGUSR1)
    assert solving.wait(60) == 3
    assert (tmp_path / "x.partial.npy").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_every_rank(solving, tmp_path, number):
    ranks = ranks_of(solving)
    solving.send_signal(number)
    assert len(ranks) == 2 and solving.wait(60) != 0
    wait_until(lambda: not any(os.path.exists(f"/proc/{pid}/exe") for pid in ranks))
    assert not (tmp_path / "x.npy").exists()


def test_a_rank_that_is_killed_is_reported(solving, tmp_path):
    os.kill(ranks_of(solving)[1], signal.SIGKILL)
    errors = solving.communicate(timeout=60)[1]
    assert "signal 9" in ((tmp_path / "log").read_text() if MPICH else errors)
    assert solving.returncode == (0 if MPICH else 128) + signal.SIGKILL
