"""Jobs on two hosts that are stopped or killed. The fixture checks that nothing is left."""
import os
import signal
import time

import numpy as np
import pytest
from harness import ENDLESS_SOLVE, relative_error, wait_until


def start_solving(cluster, ranks, *words):
    job = cluster.start(ranks, "solve", *words, "-output", "x.npy")
    wait_until(lambda: "KSP Residual" in cluster.log())
    return job


@pytest.mark.parametrize("receiver", ["launcher", "remote rank"])
def test_a_signalled_solve_resumes_on_other_hosts(cluster, receiver):
    n = 20011
    problem = ["-n", n, "-column", "2.000001,-1", "-rhs", "ones"]
    job = start_solving(cluster, "first:2,second:1", *problem, "-ksp_type", "richardson",
                        "-ksp_richardson_scale", 0.25, "-pc_type", "none", "-ksp_max_it", 10**9,
                        "-ksp_monitor")
    os.kill(job.pid if receiver == "launcher" else cluster.processes("second")[0], signal.SIGUSR1)
    assert job.wait(60) == 3, cluster.log()[-2000:]
    assert cluster.report()["reason"] == "stopped" and not os.path.exists("x.npy")

    def residual(path):
        return relative_error(np.convolve(np.load(path), [-1, 2.000001, -1], "same"), np.ones(n))

    assert residual("x.partial.npy") == pytest.approx(cluster.report()["residual"], rel=1e-9)
    assert residual("x.partial.npy") < 1
    cluster.run("second:3,first:1", "solve", *problem, "-guess", "x.partial.npy",
                "-output", "x.npy")
    assert residual("x.npy") <= 1e-7 and not os.path.exists("x.partial.npy")


def test_a_time_limit_stops_all_hosts(cluster):
    cluster.run("second:1,first:2", "solve", *ENDLESS_SOLVE, "-time_limit", 1, "-output", "x.npy",
                status=3)
    assert cluster.report()["reason"] == "stopped"
    assert np.load("x.partial.npy").shape == (200000,)


def assert_dies_with_a_rank_on(host, cluster, job):
    os.kill(cluster.processes(host)[-1], signal.SIGKILL)
    assert job.wait(60) not in (0, 3)
    assert not os.path.exists("report.json")


@pytest.mark.parametrize("ranks", ["first:2,second:2", "second:1,first:2"])
def test_a_rank_killed_during_a_solve_ends_the_job(cluster, ranks):
    job = start_solving(cluster, ranks, *ENDLESS_SOLVE)
    assert len(cluster.processes("first")) == 2
    assert_dies_with_a_rank_on("second", cluster, job)
    assert not list(cluster.shared.glob("x*"))


@pytest.mark.parametrize("place", ["shared", "local"])
@pytest.mark.parametrize("ranks", ["first:2,second:1", "second:1,first:2"])
def test_a_rank_killed_during_the_writing_leaves_the_old_output(cluster, monkeypatch, ranks, place):
    writer = ranks.split(":")[0]
    target = getattr(cluster, place) / "y.txt"
    seen = cluster.seen_by(writer, target)
    seen.write_text("old")
    # A shared temporary has a name. Open MPI's default leaves the other ranks time to remove it.
    if place == "shared":
        monkeypatch.delenv("OMPI_MCA_odls_base_sigkill_timeout", raising=False)
    job = cluster.start(ranks, "apply", "-n", 4000000, "-column", "2", "-output", target)

    def is_writing():
        for process in cluster.processes(writer):
            try:
                for entry in os.scandir(f"/proc/{process}/fd"):
                    # In a chroot, the second host's links start with the path to that.
                    if f"{target.parent}/" in os.readlink(entry) and entry.stat().st_size > 100000:
                        return True
            except OSError:
                continue  # a file was closed
        return False

    while not is_writing():
        assert job.poll() is None, cluster.log()
        time.sleep(0.01)
    assert_dies_with_a_rank_on("second", cluster, job)
    assert seen.read_text() == "old"
