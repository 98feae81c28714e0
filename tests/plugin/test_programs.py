"""Whole programs on the plugin and the library: PETSc's tutorials, a linked one, the examples."""
import re
import sys

import numpy as np
import pytest
import scipy.linalg
from harness import (BUILD, LIBRARY, PETSC_PREFIX, PRELOAD, ROOT, abs_theta_matrix, compile_c,
                     find_tutorial, mpirun, number_after, run, solve_with_exp, theta_squared_matrix)

PLUGIN = ["-dll_append", LIBRARY]
LEAK_CHECK = ["-malloc_debug", "-malloc_dump"]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Runs PETSc's ex23, unmodified, which solves tridiag(-1, 2, -1) x = b for x all ones."""
    folder = tmp_path_factory.mktemp("tutorial")
    source = find_tutorial("ksp/ksp/tutorials/ex23.c")
    compile_c(source, folder / "ex23", PETSC_PREFIX / "lib/pkgconfig/petsc.pc")

    def launch(ranks, *options):
        result = mpirun(ranks, folder / "ex23", "-n", 499, *options, cwd=folder)
        return result.stdout + result.stderr
    return launch


def assert_no_leaks(output):
    assert not re.search(r"^\[ *\d+\] *(\d+ bytes|Total space)", output, re.M), output


@pytest.mark.parametrize("ranks, options, most_iterations", [
    (1, "-ksp_type cg -pc_type circulant", 30),
    (3, "-ksp_type cgnormal -pc_type circulant", 120),
    (2, "-ksp_type cg -pc_type circulant -mat_type toeplitz", 30),
    (3, "-ksp_type fgmres -pc_type reciprocal -mat_type toeplitz", 2),
    (2, "-ksp_type cg -pc_type bjacobi -sub_pc_type circulant", 100),
])
def test_an_unmodified_tutorial_gains_the_types_and_leaks_nothing(tutorial, ranks, options,
                                                                  most_iterations):
    output = tutorial(ranks, *PLUGIN, *LEAK_CHECK, *options.split(), "-ksp_rtol", 1e-11,
                      "-ksp_converged_reason", "-ksp_view_solution", "::ascii_matlab")
    assert number_after("due to CONVERGED_RTOL iterations", output) <= most_iterations
    entries = re.search(r"= \[\n(.*?)\];", output, re.S).group(1)
    x = [complex(line.replace(" ", "").replace("i", "j")) for line in entries.splitlines()]
    assert np.allclose(x, np.ones(499), rtol=1e-6, atol=0)
    assert_no_leaks(output)


def test_help_lists_the_types_and_their_options(tutorial):
    output = tutorial(1, *PLUGIN, "-help", "-mat_type", "toeplitz", "-ksp_type", "cgnormal",
                      "-pc_type", "circulant")
    for option in ["mat_toeplitz_symbol", "mat_toeplitz_coefficient", "mat_toeplitz_column",
                   "mat_toeplitz_row", "mat_toeplitz_kernel", "ksp_cgnormal_paper_rule",
                   "pc_circulant_type", "pc_circulant_abs", "pc_circulant_function",
                   "pc_circulant_scale"]:
        assert re.search(rf"^\s+-{option}\b", output, re.M), option
    assert re.search(r"-pc_type .*\breciprocal\b", output)


def test_views_citations_and_the_log_show_the_types(tutorial):
    output = tutorial(2, *PLUGIN, "-mat_type", "toeplitz", "-ksp_type", "cgnormal", "-pc_type",
                      "circulant", "-pc_circulant_function", "sinh", "-ksp_view", "-citations",
                      "-log_view", "-ksp_max_it", 3)
    for name in ["toeplitz", "cgnormal", "circulant"]:
        assert f"type: {name}" in output
    assert "sinh" in output.split("type: circulant")[1].split("linear system matrix")[0]
    assert len(re.findall(r"author.*\bHon\b", output)) == 1
    assert re.search(r"^Toep\w+ +[1-9]", output, re.M)


def test_the_log_keeps_its_rows_apart_whatever_each_rank_does_first():
    output = mpirun(2, *PRELOAD, sys.executable, ROOT / "tests/plugin/own_order.py", *PLUGIN,
                    "-mat_type", "toeplitz", "-mat_toeplitz_column", "3,1", "-log_view").stdout
    # The most calls on a rank, and their ratio to the least. The set-up applies the inverse too.
    for row in ["CirculantApply +6 2.0", "CirculantSetUp +1 1.0", "DirectSetUp +1 1.0",
                r"DirectApply +1[4-9] 1.\d"]:
        assert re.search(f"^{row} ", output, re.M), output


def test_a_plugin_that_is_not_used_changes_nothing(tutorial):
    options = ["-ksp_monitor", "-ksp_max_it", 5, "-citations", *LEAK_CHECK]
    assert tutorial(2, *PLUGIN, *options) == tutorial(2, *options)


@pytest.mark.parametrize("ranks, options", [
    (3, ["-pc_type", "circulant", "-action_type", "krylov", "-late_slepc"]),
    (3, ["-ksp_type", "preonly", "-pc_type", "reciprocal", *PLUGIN]),
    (2, ["-ksp_type", "cgnormal", "-pc_type", "circulant", "-action_type", "krylov", *PLUGIN]),
])
def test_a_linked_program_solves_two_columns_on_sub_communicators_twice(ranks, options):
    result = mpirun(ranks, BUILD / "bin/plugin_linked", "-ksp_rtol", 1e-10, *LEAK_CHECK, *options)
    for name, g, n in [("exp", scipy.linalg.expm, 101), ("cosh", scipy.linalg.coshm, 64)]:
        x = np.linalg.solve(g(abs_theta_matrix(n)), np.c_[np.ones(n), 10 * np.eye(n)[0]])
        norms = np.array(re.findall(rf"norms for {name} (\S+) (\S+)", result.stdout), float)
        assert norms == pytest.approx(np.array([np.linalg.norm(x, axis=0)] * 2), rel=1e-8)
    assert result.stderr == ""
    assert_no_leaks(result.stdout)


def test_the_library_exports_its_headers_functions_and_nothing_else():
    headers = "".join(path.read_text() for path in (ROOT / "include").rglob("*.h"))
    declared = set(re.findall(r"^TOEPFUN_EXTERN\s+\w+\s+(\w+)\(", headers, re.M))
    listing = run("nm", "--dynamic", "--defined-only", LIBRARY).stdout
    exported = {line.split()[-1] for line in listing.splitlines()}
    assert exported == declared | {"PetscDLLibraryRegister_toepfun"}


def test_the_c_example_solves_with_exp():
    output = mpirun(2, BUILD / "bin/checked_solve", "-n", 101, *LEAK_CHECK).stdout
    expected = np.linalg.norm(solve_with_exp(abs_theta_matrix(101)))
    assert number_after("norm of x", output) == pytest.approx(expected, rel=2.4e-6)
    assert_no_leaks(output)


def test_the_cpp_example_diffuses_a_point():
    output = mpirun(3, BUILD / "bin/diffusion", "-n", 101, "-alpha", 2, *LEAK_CHECK).stdout
    expected = scipy.linalg.expm(-2 * theta_squared_matrix(101))[50, 50]
    assert number_after("peak", output) == pytest.approx(expected, rel=1e-10)
    assert_no_leaks(output)


@pytest.mark.parametrize("options", [[], ["-ksp_type", "fgmres", "-pc_type", "reciprocal"]])
def test_the_python_example_solves_and_ends_cleanly(options):
    result = mpirun(2, *PRELOAD, sys.executable, ROOT / "examples/plugin.py", *PLUGIN, "-n", 101,
                    *options)
    x = np.linalg.solve(theta_squared_matrix(101) + np.eye(101), np.ones(101))
    assert number_after("norm of x", result.stdout) == pytest.approx(np.linalg.norm(x), rel=1e-8)
    assert result.stderr == ""
