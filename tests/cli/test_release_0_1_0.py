"""Scripts written for release 0.1.0 keep working: its options, exit statuses, reports and results.

Routes, counts and messages may change, and a report may gain keys.
"""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import DATA

RELEASE = DATA / "release-0.1.0"
RUNS = [shlex.split(line, comments=True) for line in (RELEASE / "runs.txt").read_text().split("\n")]
SAME_VALUE = {"command", "converged", "reason", "ranks", "n", "matrix", "function", "scale",
              "output", "partial", "operator", "hermitian", "example", "seed", "cap", "figures"}


def assert_keeps(old, new, where="report"):
    """Every key of the old report is in the new one, with a value of the same type."""
    assert type(new) is type(old), where
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}.{key}"
            assert_keeps(value, new[key], f"{where}.{key}")
            if key in SAME_VALUE and not isinstance(value, dict):
                assert new[key] == value, f"{where}.{key}"
    elif isinstance(old, list):
        assert new or not old, where
        for old_item, new_item in zip(old, new):
            assert_keeps(old_item, new_item, where + "[]")


@pytest.mark.parametrize("name, status, arguments", [
    pytest.param(run[0], int(run[1]), run[2:], id=run[0],
                 marks=[pytest.mark.complex] if run[0] == "complex" else [])
    for run in RUNS if run
])
def test_a_command_line_does_what_it_did(toepfun, name, status, arguments):
    if "-guess" in arguments:
        shutil.copy(RELEASE / "runs/cut.partial.npy", ".")
    report = toepfun(*arguments, status=status).report
    if status == 2:
        assert report is None
        return
    old = json.loads((RELEASE / f"runs/{name}.json").read_text())
    assert_keeps(old, report)
    for path in filter(None, [old.get("output"), old.get("partial")]):
        result, expected = np.load(path), np.load(RELEASE / "runs" / path)
        assert (result.dtype, result.shape) == (expected.dtype, expected.shape)
        assert np.linalg.norm(result - expected) <= 1e-6 * np.linalg.norm(expected)
    if "eigenvalues" in old:
        ends = [np.array(source["eigenvalues"])[[0, -1]] for source in (report, old)]
        np.testing.assert_allclose(*ends, rtol=1e-6)
    for path in old.get("figures", []) + [word for word in arguments if word.endswith(".svg")]:
        assert "<svg" in Path(path).read_text()


def test_options_still_come_from_files_and_the_environment(toepfun):
    Path("petscrc").write_text("-n 3\n")
    Path("site").write_text("-column 2\n")
    Path("job").write_text("-rhs ones # b\n")
    toepfun("apply", "-options_file", "job", "-output", "y.txt",
            env={"TOEPFUN_PETSCRC": "site", "PETSC_OPTIONS": "-scale 4"})
    assert Path("y.txt").read_text() == "8.0\n8.0\n8.0\n"


def test_the_version_is_told_as_it_was(toepfun):
    assert re.match(r"toepfun \d+\.\d+\.\d+\nPETSc .*\((real|complex) scalars, (32|64)-bit indices",
                    toepfun("--version", report=False).stdout)


@pytest.mark.parametrize("name", ["real-3.txt", "real-3.mtx", "real-3.petsc", "named.h5:/run/x"])
def test_the_program_reads_a_result_of_the_release(toepfun, name):
    """tests/unit/io/release_0_1_0.cpp reads all of them."""
    toepfun("apply", "-column", 1, "-rhs", f"{RELEASE}/vectors/{name}", "-output", "y.npy")
    np.testing.assert_array_equal(np.load("y.npy"), np.load(RELEASE / "vectors/real-3.npy"))
