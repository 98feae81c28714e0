"""No output destroys an input, another output or a dataset, and none vanishes unreported."""

import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import MPIEXEC


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize("words, cause, ranks", [
    *[(words, cause, ranks) for ranks in (1, 2, 3) for words, cause in [
        ("solve -column data.h5:/a -rhs data.h5:/b -output data.h5", "-output and -column"),
        ("solve -column 3 -rhs p.csv:Close -report p.csv", "-report and -rhs"),
        ("solve -column 3 -rhs x.partial.npy:1 -output x.npy", "result of -output and -rhs"),
    ]],
    ("solve -column 3 -rhs data.h5:/b -output data.h5:/b", "same file", 1),
    ("solve -column 3 -n 2 -output data.h5", "would destroy '/a', '/b'", 1),
    ("solve -column 3 -n 2 -guess data.h5:/a -output data.h5:/a", "would destroy '/b'", 1),
    ("solve -column 3 -n 2 -guess p.csv:Close -output p.csv", "-output and -guess", 1),
    ("solve -column 3 -n 2 -guess x.partial.npy:1 -output x.npy", "partial result", 1),
    ("trace -column x.partial.npy:1 -output x.npy", "partial result", 1),
    ("solve -column 3 -n 2 -output y.npy -report y.partial.npy", "partial result", 1),
    ("solve -resume -column 3 -rhs x.partial.npy -output x.npy", "partial result", 1),
    ("solve -resume -column 3 -rhs x.partial.npy.label -output x.npy", "label of -resume", 2),
    ("solve -resume -column 3 -guess x.partial.npy.label -output x.npy", "label of -resume", 1),
    ("solve -resume -column 3 -rhs p.csv:Open -output z.h5:/x", "label of -resume", 1),
    ("solve -resume -column 3 -n 2 -output x.npy -report x.partial.npy.label", "label of", 1),
    ("apply -column p.csv:Close -output folder/../p.csv", "-output and -column", 1),
    ("apply -column 3 -mask p.csv:Open -output hard.csv", "-output and -mask", 1),
    ("spectrum -column p.csv:Close -plot soft.svg", "-plot and -column", 1),
    ("apply -column 3 -n 2 -output y.npy -plot dangling.svg", "-output and -plot", 1),
    ("apply -column 3 -n 2 -output y.h5:/y -report y.h5", "-report and -output", 1),
    ("apply -options_file options.txt -output options.txt", "-options_file", 1),
])
def test_an_output_that_would_destroy_data_is_refused(toepfun, words, cause, ranks):
    with h5py.File("data.h5", "w") as file:
        file["a"], file["b"] = [3.0, 1.0], [1.0, 2.0]
    Path("p.csv").write_text("Open,Close\n1,3\n2,1\n")
    Path("options.txt").write_text("-column 3,1\n")
    np.save("x.partial.npy", [[3.0, 1.0], [1.0, 2.0]])
    Path("x.partial.npy.label").write_text("1\n2\n")
    os.mkdir("folder")
    os.link("p.csv", "hard.csv")
    os.symlink("p.csv", "soft.svg")
    os.symlink("p.csv", "z.partial.h5:-x.label")
    os.symlink("y.npy", "dangling.svg")
    before = contents()
    assert cause in toepfun(*words.split(), ranks=ranks, status=2).message
    assert contents() == before


def test_a_solution_may_replace_its_guess(toepfun):
    np.save("x.npy", [0.9, 1.1])
    toepfun("solve", "-column", "3,1", "-rhs", "4,4", "-guess", "x.npy", "-output", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), [1, 1], rtol=1e-6)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("words", [
    "logdet -column 3,1", "apply -column 3,1 -output /dev/stdout", "--version",
])
def test_a_result_that_cannot_be_printed_is_an_error(toepfun, words):
    with open("/dev/full", "w") as full:
        run = toepfun(*words.split(), status=2, report=False, stdout=full)
    assert "no space left" in run.stderr.lower()


def test_a_reader_that_has_left_does_not_cost_the_output(toepfun):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        run = toepfun("apply", "-column", "3,1", "-rhs", "1,2", "-output", "y.npy", status=2,
                      report=False, stdout=pipe)
    assert "standard output: broken pipe" in run.stderr.lower()
    assert np.allclose(np.load("y.npy"), [5, 7])


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("ranks", [2, 3])
def test_all_ranks_end_when_the_first_cannot_print(toepfun, ranks):
    """The launcher would take the ranks' output, so each is given the full disk itself."""
    program = toepfun.command("apply", "-column", "3,1", "-output", "y.npy")
    command = [*MPIEXEC, "-n", str(ranks), "sh", "-c", '"$@" > /dev/full', "sh", *program]
    process = subprocess.Popen(command, env=toepfun.env, text=True, stdin=subprocess.DEVNULL,
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert "standard output: no space left" in toepfun.finish(process, status=2).message
    assert np.load("y.npy").shape == (2,)
