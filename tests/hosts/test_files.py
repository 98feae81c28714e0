"""Files that both hosts see, that one sees, and that differ between them."""
import os
import shutil
import time

import h5py
import numpy as np
import pytest
import scipy.io
from harness import MPICH, PROGRAM, run

RANKS = "first:1,second:2"
B = np.random.default_rng(1).standard_normal(70001)


def save_petsc(path, values):
    path.write_bytes(np.array([1211214, len(values)], ">i4").tobytes() +
                     values.astype(">f8").tobytes())


def load_petsc(path):
    index = f">i{int(os.environ['TOEPFUN_INDEX_BITS']) // 8}"
    return np.fromfile(path, ">f8", offset=4 + np.dtype(index).itemsize)


def save_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["b"] = values


def load_hdf5(path):
    with h5py.File(path) as file:
        return file["x"][:]


FORMATS = {
    "npy": (np.save, np.load),
    "txt": (np.savetxt, np.loadtxt),
    "mtx": (lambda path, values: scipy.io.mmwrite(path, values[:, None], precision=17),
            lambda path: scipy.io.mmread(path)[:, 0]),
    "petsc": (save_petsc, load_petsc),
    "h5": (save_hdf5, load_hdf5),
}


def double(cluster, source, target, ranks=RANKS, **options):
    return cluster.run(ranks, "apply", "-column", "2", "-rhs", source, "-output", target, **options)


@pytest.mark.parametrize("place", ["shared", "local"])
@pytest.mark.parametrize("extension", FORMATS)
def test_only_rank_0_needs_to_see_the_files(cluster, extension, place):
    save, load = FORMATS[extension]
    source, target = (getattr(cluster, place) / f"{name}.{extension}" for name in "by")
    save(source, B)
    double(cluster, source, target)
    assert np.array_equal(load(target), 2 * B)
    assert not list(cluster.seen_by("second", cluster.local).iterdir())


@pytest.mark.parametrize("extension", ["npy", "h5"])
def test_a_copy_on_the_other_host_that_differs_in_one_entry_is_left_alone(cluster, extension):
    save, load = FORMATS[extension]
    source, target = (cluster.local / f"{name}.{extension}" for name in "by")
    stale, bystander = (cluster.seen_by("second", path) for path in (source, target))
    save(source, B)
    time.sleep(0.05)  # these hosts share a clock, and may number their files alike
    save(stale, np.where(np.arange(len(B)) == 50000, 0, B))
    shutil.copystat(source, stale)
    bystander.write_text("of another job")
    double(cluster, source, target)
    assert np.array_equal(load(target), 2 * B)
    assert bystander.read_text() == "of another job"


@pytest.mark.skipif(MPICH, reason="its launcher needs the working folder on every host")
def test_the_working_folder_and_the_options_file_may_be_on_one_host(cluster):
    folder = cluster.local / "job"
    folder.mkdir()
    np.save(folder / "b.npy", B)
    (folder / "options").write_text("-column 2 -rhs b.npy -output y.npy")
    cluster.run(RANKS, "apply", "-options_file", "options", cwd=folder)
    assert np.array_equal(np.load(folder / "y.npy"), 2 * B)


def test_what_rank_0_cannot_see_is_refused_with_the_name_of_its_host(cluster):
    np.save(cluster.local / "b.npy", B)
    (cluster.local / "results").mkdir()
    (cluster.local / "options").write_text("-n 3")
    for option, name in [("-rhs", "b.npy"), ("-output", "results/y.npy"),
                         ("-options_file", "options")]:
        stderr = cluster.run("second:1,first:1", "apply", "-column", "2", option,
                             cluster.local / name, status=2).stderr
        assert stderr.count("toepfun: error: ") == 1
        assert name in stderr and "rank 0 is on the host second" in stderr


def test_a_disk_that_fills_while_rank_0_writes_for_all_keeps_the_old_output(cluster):
    np.save("b.npy", B)
    cluster.shell("first", f"mount -t tmpfs -o size=400k small {cluster.local}")
    try:
        target = cluster.local / "y.npy"
        target.write_text("old")
        assert "no space left" in double(cluster, "b.npy", target, status=2).stderr
        assert list(cluster.local.iterdir()) == [target] and target.read_text() == "old"
    finally:
        cluster.shell("first", f"umount {cluster.local}")


@pytest.mark.parametrize("extension", FORMATS)
def test_one_host_writes_for_all(cluster, extension):
    """Two NFS clients that write to one page can wipe each other's bytes."""
    np.save("b.npy", B)
    command = cluster.command("first:1,second:1", ["apply", "-column", "2", "-rhs", "b.npy",
                                                   "-output", f"y.{extension}"])
    start = command.index(PROGRAM)
    # The second rank's rows lie beyond this limit.
    limit = ["sh", "-c", '[ "$(hostname)" = first ] || ulimit -f 256; exec "$@"', "sh"]
    run(*command[:start], *limit, *command[start:], timeout=120)
    assert np.array_equal(FORMATS[extension][1](f"y.{extension}"), 2 * B)
