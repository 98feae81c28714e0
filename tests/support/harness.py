"""The build under test, as CTest describes it, and ways to run programs."""
import os
import re
import shlex
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["TOEPFUN_BUILD_DIR"])
PROGRAM = Path(os.environ["TOEPFUN"])
LIBRARY = BUILD / "lib" / "libtoepfun.so"
PETSC_PREFIX = Path(os.environ["TOEPFUN_PETSC_PREFIX"])
SLEPC_PREFIX = Path(str(PETSC_PREFIX).replace("petsc", "slepc"))
MPICH = os.environ["TOEPFUN_MPICH"] == "1"
DEBIAN = PETSC_PREFIX.is_relative_to("/usr/lib/petscdir")
COMPLEX = os.environ["TOEPFUN_SCALAR"] == "complex"

# What a program needs to load a library that was built with the sanitizers. Preloading does not do
# for one that is linked to PETSc: the runtime then starts inside newlocale(), and exit() deadlocks.
SANITIZER_FLAGS = ["-fsanitize=address"] if os.environ["TOEPFUN_SANITIZE"] == "1" else []
PRELOAD = ["env", "LD_PRELOAD=" + os.environ["TOEPFUN_PRELOAD"]]


def run(*command, status=0, env=None, timeout=600, **options):
    """Runs a command, checks its exit status, and returns it with its output as text."""
    result = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=timeout,
        stdin=subprocess.DEVNULL, env={**os.environ, **(env or {})}, **options)
    assert result.returncode == status, result.stdout[-4000:] + result.stderr[-4000:]
    return result


def mpirun(ranks, *command, **options):
    return run(os.environ["MPIEXEC"], "-n", ranks, *command, timeout=120, **options)


def compile_c(source, program, package, **options):
    """Compiles as a user would, with mpicc and the flags of a pkg-config package."""
    flags = shlex.split(run("pkg-config", "--cflags", "--libs", package, **options).stdout)
    paths = ["-Wl,-rpath," + flag[2:] for flag in flags if flag.startswith("-L")]
    run("mpicc", source, "-o", program, *flags, *paths, *SANITIZER_FLAGS, "-lm")


def find_tutorial(name):
    """Of PETSc or SLEPc, in an installation or beside a build. Debian's packages have them all."""
    folders = [PETSC_PREFIX / "share/petsc/examples", SLEPC_PREFIX / "share/slepc/examples",
               PETSC_PREFIX.parent, SLEPC_PREFIX.parent]
    if DEBIAN:
        folders += Path("/usr/share/slepc").glob("*/share/slepc/examples")
    found = [path for folder in folders if (path := folder / "src" / name).exists()]
    if not found and not DEBIAN:
        pytest.skip("this PETSc is installed without its tutorials")
    return found[0]


def number_after(label, text):
    return float(re.search(re.escape(label) + r"\s*([-+.\de]+)", text).group(1))


def abs_theta_matrix(n):
    """The Toeplitz matrix of the symbol |theta|, from the closed form of its coefficients."""
    k = np.arange(1, n)
    return scipy.linalg.toeplitz(np.r_[np.pi / 2, ((-1.0) ** k - 1) / (np.pi * k**2)])


def theta_squared_matrix(n):
    k = np.arange(1, n)
    return scipy.linalg.toeplitz(np.r_[np.pi**2 / 3, 2 * (-1.0) ** k / k**2])


def solve_with_exp(matrix):
    """The x with exp(matrix) x = (1, ..., 1)."""
    return scipy.linalg.expm(-matrix).sum(axis=1)


def relative_error(computed, exact):
    return np.linalg.norm(computed - exact) / np.linalg.norm(exact)


# A solve for the program, and a check of the file that it writes.
SMALL_SOLVE = ["-n", "101", "-symbol", "abs(theta)", "-function", "exp", "-rhs", "ones"]


def assert_solves_small_problem(path):
    # The residual is at most 1e-7, and the condition number at most exp(pi).
    assert relative_error(np.load(path), solve_with_exp(abs_theta_matrix(101))) < 2.4e-6


# A solve that goes on until it is stopped, and prints as it goes.
ENDLESS_SOLVE = ["-n", "200000", "-symbol", "theta^4", "-ksp_type", "cg", "-pc_type", "none",
                 "-ksp_max_it", "100000000", "-ksp_monitor"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def write_script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path
