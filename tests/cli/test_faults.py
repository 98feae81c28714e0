"""Full disks, damaged files, files that some ranks cannot see, and killed ranks."""

import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import MPIEXEC
from harness import MPICH

VALUES = np.random.default_rng(3).standard_normal(1001)
IDENTITY = ("apply", "-column", "1")


def launch(toepfun, command):
    return subprocess.Popen(command, env=toepfun.env, text=True, stdin=subprocess.DEVNULL,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def fails_with_mount(toepfun, mount, script, command):
    """The mount is private to the script."""
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run(shlex.join([*private, f"mount {mount}"]), shell=True).returncode != 0:
        pytest.skip("mounting is not allowed")
    process = launch(toepfun, [*private, f"mount {mount}; {script}", "sh", *command])
    return toepfun.finish(process, status=2)


@pytest.mark.parametrize("mount, cause", [
    ("--bind out/x.txt out/x.txt", "mount its folder"), ("-t tmpfs -r fixed out", "read-only"),
])
def test_an_output_that_cannot_be_replaced_is_refused(toepfun, mount, cause):
    os.mkdir("out")
    Path("out/x.txt").touch()
    command = toepfun.command(*IDENTITY, "-n", 3, "-output", "out/x.txt")
    assert cause in fails_with_mount(toepfun, mount, '"$@"', command).message


@pytest.mark.parametrize("name", ["x.txt", "x.npy", "x.h5"])
def test_a_full_disk_leaves_the_old_file_and_no_temporary(toepfun, name):
    os.mkdir("disk")
    script = (f'echo old > disk/{name}; "$@"; status=$?; '
              "ls -A disk > listing; cat disk/* > kept; exit $status")
    command = toepfun.command(*IDENTITY, "-n", 50000, "-output", f"disk/{name}", ranks=2)
    run = fails_with_mount(toepfun, "-t tmpfs -o size=256k small disk", script, command)
    assert f"disk/{name}: no space left" in run.message
    assert Path("listing").read_text() == f"{name}\n"
    assert Path("kept").read_text() == "old\n"


def test_an_unwritable_output_is_found_before_the_input_is_read(toepfun):
    os.mkfifo("b.txt")  # nothing is ever written to it
    run = toepfun("solve", "-column", "2,-1", "-rhs", "b.txt", "-output", "none/x.npy", ranks=2,
                  status=2, timeout=60)
    assert "none does not exist" in run.message


def test_a_truncated_input_ends_every_rank_and_keeps_the_output(toepfun):
    np.save("b.npy", VALUES)
    os.truncate("b.npy", os.path.getsize("b.npy") - 8)
    Path("x.npy").write_text("old")
    run = toepfun(*IDENTITY, "-rhs", "b.npy", "-output", "x.npy", ranks=3, status=2)
    assert "b.npy" in run.message and "truncated" in run.message
    assert Path("x.npy").read_text() == "old"


def test_a_damaged_chunk_that_only_the_last_rank_reads_ends_all(toepfun):
    with h5py.File("b.h5", "w") as file:
        dataset = file.create_dataset("b", data=VALUES, chunks=(100,), compression="gzip")
        offset = dataset.id.get_chunk_info(9).byte_offset
    with open("b.h5", "r+b") as file:
        file.seek(offset)
        file.write(bytes(50))
    assert "cannot read b.h5" in toepfun(*IDENTITY, "-rhs", "b.h5", ranks=3, status=2).message


def test_a_small_file_that_claims_a_huge_dataset_is_refused(toepfun):
    with h5py.File("b.h5", "w") as file:
        file.create_dataset("b", (2**31 - 1, 9000), float, chunks=(10, 10))
    assert "memory" in toepfun(*IDENTITY, "-rhs", "b.h5", ranks=2, status=2, timeout=60).message


@pytest.mark.skipif(os.environ.get("TOEPFUN_SANITIZE") == "1", reason="ASan maps terabytes")
def test_endless_text_is_refused_once_memory_is_used_up(toepfun):
    script = 'ulimit -d 300000; yes "1 2 3 4" | "$@"'
    command = ["sh", "-c", script, "sh", *toepfun.command(*IDENTITY, "-rhs", "/dev/stdin")]
    toepfun.env["OPENBLAS_NUM_THREADS"] = "1"  # each thread reserves memory
    assert "memory" in toepfun.finish(launch(toepfun, command), status=2, timeout=120).message


def test_files_that_only_rank_0_can_see_work(toepfun):
    os.mkdir("here")
    os.mkdir("there")
    np.save("here/b.npy", VALUES)
    program = toepfun.command(*IDENTITY, "-rhs", "b.npy", "-output", "x.h5")
    toepfun.finish(launch(toepfun, [
        *MPIEXEC, "-n", "1", "-wdir", os.path.abspath("here"), *program,
        ":", "-n", "2", "-wdir", os.path.abspath("there"), *program]))
    with h5py.File("here/x.h5") as file:
        np.testing.assert_array_equal(file["x"], VALUES)
    assert sorted(os.listdir("here")) == ["b.npy", "x.h5"]
    assert os.listdir("there") == []


def is_writing(pid, folder):
    try:
        return any(os.readlink(link).startswith(f"{folder}/") and link.stat().st_size > 10**6
                   for link in Path(f"/proc/{pid}/fd").iterdir())
    except OSError:  # a descriptor was closed meanwhile
        return False


@pytest.mark.skipif(not os.path.exists("/proc/self/fd"), reason="needs /proc")
@pytest.mark.parametrize("name, ranks, victim, how", [
    ("x.txt", 1, 0, signal.SIGKILL), ("x.txt", 2, 1, signal.SIGKILL),
    ("x.h5", 2, 0, signal.SIGKILL), ("x.h5", 1, 0, signal.SIGTERM),
])
def test_a_rank_killed_while_writing_leaves_the_old_file_and_no_temporary(
        toepfun, name, ranks, victim, how):
    folder = Path("out").resolve()
    folder.mkdir()
    (folder / name).write_text("old")
    # The launcher's pause between SIGTERM and SIGKILL is when the others clear up.
    for layer in ["OMPI", "PRTE"]:
        toepfun.env[f"{layer}_MCA_odls_base_sigkill_timeout"] = "1"
    note_pid = 'echo $$ > new.$0; mv new.$0 pid.$0; exec "$@"'
    program = toepfun.command(*IDENTITY, "-n", 4000000, "-rhs", "ones", "-output", folder / name)
    first, second = (["sh", "-c", note_pid, rank, *program] for rank in "01")
    both = [*MPIEXEC, "-n", "1", *first, ":", "-n", "1", *second]
    process = launch(toepfun, both if ranks == 2 else first)
    pid_file = Path(f"pid.{victim}")
    while not (pid_file.exists() and is_writing(int(pid_file.read_text()), folder)):
        if process.poll() is not None:
            toepfun.finish(process)
            pytest.skip("the write was too quick to interrupt")
        time.sleep(0.001)
    os.kill(int(pid_file.read_text()), how)
    assert toepfun.finish(process, status=None, timeout=60).status != 0
    # MPICH makes no such pause, so there HDF5's temporary stays, as the manual says.
    may_stay = MPICH and (name, ranks) == ("x.h5", 2)
    assert [each for each in os.listdir(folder) if not (may_stay and ".tmp" in each)] == [name]
    if (folder / name).read_bytes() != b"old":  # the signal came after the renaming
        result = np.loadtxt(folder / name) if name == "x.txt" else h5py.File(folder / name)["x"]
        np.testing.assert_array_equal(result, np.ones(4000000))
