"""The batch scripts: Slurm's under the Slurm of with-slurm, and PBS's in a stand-in environment."""
import json
import os
import re
import sys
import textwrap
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import (ENDLESS_SOLVE, MPICH, PRELOAD, PROGRAM, ROOT, SMALL_SOLVE,
                     assert_solves_small_problem, number_after, run, wait_until, write_script)

LAUNCHERS = ["mpiexec", "srun --mpi=pmi2" if MPICH else "srun --mpi=pmix"]


def slurm_conf():
    return Path(os.environ["SLURM_CONF"]).read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    assert "ClusterName=toepfun" in slurm_conf(), "run these tests through with-slurm"
    (tmp_path / "job folder").mkdir()
    monkeypatch.chdir(tmp_path / "job folder")
    return tmp_path / "job folder"


def submit(script, options, *flags, **settings):
    words = ["sbatch", "--parsable", "--output=log", *flags, ROOT / "run" / script, *options]
    return run(*words, **settings).stdout.strip()


def job_status(job):
    """Waits for the job, more promptly than sbatch --wait does."""
    wait_until(lambda: not run("squeue", "--noheader", "--jobs", job).stdout)
    codes = re.findall(r" ExitCode=(\d+):(\d+)", run("scontrol", "show", "job", job).stdout)
    assert {signal for _, signal in codes} == {"0"}
    return sorted(int(status) for status, _ in codes)


def test_the_daemons_listen_on_loopback_alone():
    ports = re.findall(r"Port=(\d+)", slurm_conf())
    for port in ports:
        listing = run("ss", "--no-header", "--listening", "--tcp", "--numeric", f"sport = {port}")
        assert [line.split()[3] for line in listing.stdout.splitlines()] == [f"127.0.0.1:{port}"]
    assert len(ports) == 3


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_job_solves_on_its_ranks_and_stops_short_of_its_time(folder, launcher):
    options = [*SMALL_SOLVE, "-output", "my x.npy", "-report", "report.json"]
    job = submit("solve.slurm", options, "--ntasks=3", "--time=1-2:03", env={"MPIEXEC": launcher})
    assert job_status(job) == [0]
    assert_solves_small_problem("my x.npy")
    assert json.loads((folder / "report.json").read_text())["ranks"] == 3
    limit = number_after("-time_limit", (folder / "log").read_text())
    assert 0 <= (26 * 60 + 3) * 60 - 300 - limit < 60


@pytest.mark.parametrize("flags, ranks", [
    ([], 1),
    (["--ntasks-per-node=3"], 3),
    (["--ntasks=5"], 5),
    (["--nodes=2"], 2),
    (["--nodes=2", "--ntasks-per-node=3"], 6),
    (["--nodes=2", "--exclusive"], 7),
    (["--nodes=1", "--nodelist=twin", "--exclusive", "--cpus-per-task=3"], 1),
])
def test_a_job_has_the_ranks_that_sbatch_was_asked_for(folder, flags, ranks):
    job = submit("solve.slurm", [], "--partition=pair", *flags, env={"MPIEXEC": "echo launch"})
    assert job_status(job) == [0]
    assert number_after("launch -n", (folder / "log").read_text()) == ranks


@pytest.mark.parametrize("flags", [["--nodes=2"], ["--nodes=2", "--ntasks-per-node=2"]])
def test_a_sweep_may_fill_the_nodes_that_it_was_given(folder, flags):
    job = submit("scaling.slurm", [], "--partition=pair", "--array=2", *flags,
                 env={"MPIEXEC": "echo launch"})
    assert job_status(job) == [0]
    assert number_after("launch -n", (folder / "log").read_text()) == 4


def test_bad_input_is_the_status_of_a_job_without_a_time_limit(folder):
    assert job_status(submit("solve.slurm", ["-n", 8, "-symbol", "theta +"], "--time=0")) == [2]
    assert "-time_limit" not in (folder / "log").read_text()


def test_a_job_near_its_time_limit_keeps_its_iterate(folder):
    # Slurm's shortest limit is a minute, so this squeue says that most of it has passed.
    write_script(folder / "squeue", 'echo "$SLURM_JOB_ID 0:03"')
    job = submit("solve.slurm", [*ENDLESS_SOLVE, "-output", "x.npy"], "--ntasks=2",
                 env={"PATH": f"{folder}:{os.environ['PATH']}"})
    assert job_status(job) == [3]
    assert np.load("x.partial.npy").shape == (200000,) and not (folder / "x.npy").exists()


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_signalled_job_keeps_its_iterate(folder, launcher):
    job = submit("solve.slurm", [*ENDLESS_SOLVE, "-output", "x.npy"], "--ntasks=2",
                 env={"MPIEXEC": launcher})
    wait_until(lambda: (folder / "log").exists() and "KSP Residual" in (folder / "log").read_text())
    run("scancel", "--batch", "--signal=USR1", job)
    assert job_status(job) == [3]
    assert np.load("x.partial.npy").shape == (200000,) and not (folder / "x.npy").exists()


@pytest.mark.parametrize("output", ["x.npy", "x.h5:step.1"])
def test_the_same_command_resumes_on_other_ranks(output):
    options = [*SMALL_SOLVE, "-ksp_type", "cg", "-pc_type", "none", "-ksp_max_it", 22,
               f"--output={output}"]
    assert job_status(submit("solve.slurm", options, "--ntasks=2")) == [3]
    assert job_status(submit("solve.slurm", options, "--ntasks=3")) == [0]
    if output != "x.npy":
        np.save("x.npy", h5py.File("x.h5")["step.1"])
    assert_solves_small_problem("x.npy")


def test_a_job_does_not_resume_another_problem_or_take_its_order():
    np.save("c.npy", np.r_[2.01, -1, np.zeros(198)])
    options = ["-column", "c.npy", "-rhs", "ones", "-output", "x.npy"]
    cut_short = ["-pc_type", "none", "-ksp_max_it", 50]
    assert job_status(submit("solve.slurm", [*options, *cut_short])) == [3]
    np.save("c.npy", [2.0, -1, 0])
    assert job_status(submit("solve.slurm", options)) == [0]
    assert np.load("x.npy") == pytest.approx([1.5, 2, 1.5])


@pytest.mark.parametrize("mpi", ["none", "pmi2", "pmix"])
def test_python_and_its_workers_run_under_srun(folder, mpi):
    (folder / "script.py").write_text(textwrap.dedent("""
        import multiprocessing, toepfun
        from concurrent.futures import ProcessPoolExecutor
        def work(b):
            return round(toepfun.Toeplitz([2]).solve([b])[0], 9)
        if __name__ == "__main__":
            assert work(2) == 1
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                assert list(pool.map(work, [4, 6])) == [2, 3]
    """))
    run("srun", f"--mpi={mpi}", "--ntasks=2", *PRELOAD, sys.executable, "script.py", timeout=120)


def test_a_sweep_reports_each_rank_count_and_refuses_one_beyond_the_job(folder):
    job = submit("scaling.slurm", SMALL_SOLVE, "--array=0-3", "--ntasks=4", "--output=log-%a")
    assert job_status(job) == [0, 0, 0, 2]
    for ranks in [1, 2, 4]:
        report = json.loads((folder / f"scaling-{job}-{ranks}.json").read_text())
        assert report["ranks"] == ranks and report["converged"]
    assert "raise --ntasks" in (folder / "log-3").read_text()


def test_the_pbs_script_takes_its_folder_ranks_and_options_from_pbs(folder):
    (folder / "nodes").write_text("localhost\n" * 3)
    (folder / "job.options").write_text(" ".join(SMALL_SOLVE) + "\n-report report.json\n")
    env = {"PBS_O_WORKDIR": str(folder), "PBS_NODEFILE": str(folder / "nodes"),
           "OPTIONS_FILE": "job.options", "TOEPFUN": str(PROGRAM)}
    words = [ROOT / "run/solve.pbs", "-ksp_type", "cg", "-pc_type", "none", "-ksp_max_it", 22]
    for status in [3, 0]:
        run(*words, "-output", "x.npy", env=env, cwd=folder.parent, status=status)
    assert_solves_small_problem("x.npy")
    assert json.loads((folder / "report.json").read_text())["ranks"] == 3
    run(ROOT / "run/solve.pbs", "-n", 0, env=env, cwd=folder.parent, status=2)
