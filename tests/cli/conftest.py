"""Runs the program for the tests. TOEPFUN names it, and MPIEXEC the launcher."""

import functools
import json
import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
PROGRAM = Path(os.environ.get("TOEPFUN", ROOT / "build" / "bin" / "toepfun")).resolve()
MPIEXEC = shlex.split(os.environ.get("MPIEXEC", "mpirun"))

# NumPy's threads only fight the ranks for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    # These save a probe of the network, a daemon, and two seconds after each failure.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


@functools.lru_cache(maxsize=None)
def version_text():
    return subprocess.run(
        [PROGRAM, "--version"], capture_output=True, text=True, check=True, timeout=60
    ).stdout


def complex_build():
    return "complex scalars" in version_text()


def wide_indices():
    return "64-bit indices" in version_text()


def pytest_configure(config):
    config.addinivalue_line("markers", "complex: needs a build on complex PETSc")
    config.addinivalue_line("markers", "real: needs a build on real PETSc")
    config.addinivalue_line("markers", "long: it is one of the slow tests, unless `ranks` is 1")


def pytest_runtest_setup(item):
    slow = bool(item.get_closest_marker("long")) and item.callspec.params.get("ranks") != 1
    if slow != ("TOEPFUN_LONG" in os.environ):
        pytest.skip("belongs to the other of run/tests and run/tests --slow")
    if item.get_closest_marker("complex") and not complex_build():
        pytest.skip("PETSc is real")
    if item.get_closest_marker("real") and complex_build():
        pytest.skip("PETSc is complex")


@dataclass
class Run:
    status: int
    stdout: str
    stderr: str
    report: dict  # None if none was written

    @property
    def message(self):
        """The one message of a failure, without the launcher's own remarks."""
        assert "PETSC ERROR" not in self.stderr + self.stdout, self.stderr
        assert self.stderr.count("toepfun: error: ") == 1, self.stderr
        return self.stderr.split("toepfun: error: ")[1].split("\n-----")[0].strip()


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Toepfun:
    """The program, run in a folder of its own that is also its HOME."""

    def __init__(self, folder):
        self.folder = folder
        self.env = {**OPEN_MPI_SETTINGS, **os.environ, "HOME": str(folder)}
        # Runs that share Open MPI's folder can fail as one removes it while another starts.
        self.env["OMPI_MCA_orte_tmpdir_base"] = str(folder.parent)
        for name in ("PETSC_OPTIONS", "TOEPFUN_PETSCRC", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
            self.env.pop(name, None)

    def command(self, *args, ranks=1):
        launcher = [*MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        return [*launcher, str(PROGRAM), *(a if isinstance(a, bytes) else str(a) for a in args)]

    def start(self, *args, ranks=1, env=None, **popen):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(
            self.command(*args, ranks=ranks),
            cwd=self.folder,
            env={**self.env, **(env or {})},
            text=True,
            errors="replace",
            **{**pipes, **popen},
        )

    def finish(self, process, status=0, timeout=300):
        """Waits for a started run and checks its exit status, unless that is None."""
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()  # unlike a kill, this lets the launcher end its ranks
            process.communicate()
            pytest.fail(f"no end after {timeout} s: {process.args}")
        if status is not None:
            assert process.returncode == status, f"{process.args}\n{stdout}\n{stderr}"
        path, report = self.folder / "report.json", None
        if path.exists():
            report = json.loads(path.read_text("utf-8"), parse_constant=refuse_constant)
            path.unlink()
        return Run(process.returncode, stdout, stderr, report)

    def __call__(self, *args, ranks=1, status=0, report=True, timeout=300, **popen):
        """Runs to the end. With `report`, asks for one unless the arguments do."""
        if report and args and "-report" not in args:
            args = ("-report", "report.json", *args)
        return self.finish(self.start(*args, ranks=ranks, **popen), status, timeout)


@pytest.fixture
def toepfun(tmp_path, monkeypatch):
    """Relative paths mean the same to the test and to the program."""
    monkeypatch.chdir(tmp_path)
    return Toepfun(tmp_path)
