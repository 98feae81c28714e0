"""Builds from a copy of the checkout, which can then be deleted, and checks what is left."""
import os
import shutil
import sys

import numpy as np
import pytest
import scipy.linalg
from harness import (COMPLEX, PETSC_PREFIX, ROOT, abs_theta_matrix, mpirun, number_after,
                     relative_error, run, solve_with_exp)


def copy_checkout(target):
    def generated(folder, names):
        return [name for name in names if name == ".git" or name.startswith("build")
                or os.path.exists(os.path.join(folder, name, "CMakeFiles"))]
    return shutil.copytree(ROOT, target, ignore=generated)


def copy_repository(target):
    git = ["git", "-C", copy_checkout(target), "-c", "user.name=test", "-c", "user.email=<>"]
    run(*git, "init", "--initial-branch=main")
    run(*git, "add", "--all")
    run(*git, "commit", "--no-gpg-sign", "--message=Copy the checkout")
    return target


def build(source, folder, *options):
    generator = ["-G", "Ninja"] if shutil.which("ninja") else []
    run("cmake", "-S", source, "-B", folder, *generator, f"-DPETSC_DIR={PETSC_PREFIX}",
        "-DCMAKE_UNITY_BUILD=ON", *options)
    run("cmake", "--build", folder, "--parallel", len(os.sched_getaffinity(0)), timeout=1100)


def assert_does_main_job(program, folder, n):
    """Example 1 by CG, with the residual from a Taylor series of SciPy's Toeplitz products."""
    k = np.arange(-1, n + 1)
    theta = 1j * (-1.0) ** k / np.where(k == 0, np.inf, k)
    symbol, column = "4/3*theta*cos(theta)", 2 / 3 * (theta[:-2] + theta[2:])
    if not COMPLEX:
        symbol, column = "4/3*theta*sin(theta)", (-2j / 3 * (theta[:-2] - theta[2:])).real
    mpirun(2, program, "solve", "-n", n, "-symbol", symbol, "-function", "exp", "-ksp_type", "cg",
           "-rhs", "ones", "-output", "x.npy", cwd=folder)
    term = total = np.load(folder / "x.npy")
    for j in range(1, 40):
        term = scipy.linalg.matmul_toeplitz((column, column.conj()), term) / j
        total = total + term
    assert relative_error(total, np.ones(n)) <= 1e-7


def assert_python_solves(prefix, folder, python=None):
    """With an interpreter that finds the package itself, or else with ours."""
    packages = "" if python else prefix / "lib/python3/dist-packages"
    script = """if True:
        import numpy as np, scipy.linalg, toepfun
        c, r, b = 0.5 ** np.arange(300), (-0.3) ** np.arange(300), np.cos(np.arange(300))
        x = toepfun.solve_toeplitz((c, r), b)
        assert np.abs(x - scipy.linalg.solve_toeplitz((c, r), b)).max() <= 1e-12
        assert np.abs(toepfun.matmul_toeplitz((c, r), x) - b).max() <= 1e-12
        print(open("/proc/self/maps").read())
    """
    maps = run(python or sys.executable, "-c", script, env={"PYTHONPATH": str(packages)},
               cwd=folder).stdout
    loaded = [line for line in maps.splitlines() if "libtoepfun" in line or "libbridge" in line]
    assert loaded and all(str(prefix) in line for line in loaded)


def assert_is_c_example(program):
    norm = number_after("norm of x", mpirun(2, program, "-n", 101).stdout)
    assert norm == pytest.approx(np.linalg.norm(solve_with_exp(abs_theta_matrix(101))), rel=2.4e-6)
