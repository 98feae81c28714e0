"""Every way in which ranks exchange data, across two hosts, against NumPy and SciPy."""
import numpy as np
import pytest
import scipy.linalg
from harness import COMPLEX, MPICH, abs_theta_matrix, relative_error

# Some ranks share memory and some do not. In the last, those that do are no neighbours.
PLACEMENTS = ["first:2,second:1", "first:1,second:3", "second:1,first:1,second:1,first:1"]


def random_values(seed, *shape):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return real + 1j * imaginary if COMPLEX else real


def check_product(cluster, ranks, n, diagonals, *options):
    column, row = random_values(1, 2, diagonals)
    b = random_values(2, n)
    row[0] = column[0]
    for name, values in [("column", column), ("row", row), ("b", b)]:
        np.save(name, values)
    result = cluster.run(ranks, "apply", "-column", "column.npy", "-row", "row.npy", "-rhs",
                         "b.npy", "-output", "y.npy", "-mat_view", *options)
    sides = tuple(np.pad(side, (0, n - diagonals)) for side in (column, row))
    assert relative_error(np.load("y.npy"), scipy.linalg.matmul_toeplitz(sides, b)) < 1e-13
    return result.stdout


@pytest.mark.parametrize("ranks, sharing", list(zip(PLACEMENTS, [
    "among 2 ranks", "by messages", "among 2 ranks"])))
def test_the_blocked_kernel_shares_memory_only_within_a_host(cluster, ranks, sharing):
    if MPICH and ranks == PLACEMENTS[2]:
        pytest.skip("its launcher takes a host that is listed again for another")
    assert sharing in check_product(cluster, ranks, 50021, 50021, "-mat_toeplitz_kernel", "blocked")


@pytest.mark.parametrize("ranks, kernel, n, diagonals", [
    (PLACEMENTS[0], "banded", 10007, 3),
    (PLACEMENTS[2], "banded", 1009, 400),  # a halo that spans two ranks
    (PLACEMENTS[1], "fftw", 10007, 10007),
    (PLACEMENTS[2], "blocked", 2, 2),  # ranks that own nothing
])
def test_each_kernel_multiplies(cluster, ranks, kernel, n, diagonals):
    check_product(cluster, ranks, n, diagonals, "-mat_toeplitz_kernel", kernel)
    assert cluster.report()["kernel"] == kernel


def test_a_host_that_is_short_of_shared_memory_uses_messages(cluster):
    # Each of its two ranks needs 4 MB for MPI itself, and as much again for the kernel.
    cluster.shell("second", "mount -t tmpfs -o size=10m small /dev/shm")
    try:
        assert "by messages" in check_product(cluster, "second:2,first:2", 1000003, 2000,
                                              "-mat_toeplitz_kernel", "blocked")
    finally:
        cluster.shell("second", "umount --lazy /dev/shm")


@pytest.mark.parametrize("ranks, method", list(zip(PLACEMENTS, [
    "doubling", "recursion", "pivoting"])))
def test_each_direct_method_solves(cluster, ranks, method):
    column, b = 0.9 ** np.arange(601), random_values(3, 601, 2)
    np.save("column", column)
    np.save("b", b)
    cluster.run(ranks, "solve", "-column", "column.npy", "-rhs", "b.npy", "-output", "x.npy",
                "-pc_type", "direct", "-pc_direct_type", method)
    assert "direct" in cluster.report()["route"]
    exact = np.linalg.solve(scipy.linalg.toeplitz(column), b)
    assert relative_error(np.load("x.npy"), exact) < 1e-11


@pytest.mark.parametrize("ranks, options", list(zip(PLACEMENTS, [
    [], ["-ksp_type", "cg", "-action_type", "krylov"], ["-action_type", "shiftinvert"]])))
def test_a_function_of_the_matrix_is_solved(cluster, ranks, options):
    cluster.run(ranks, "solve", "-n", 307, "-symbol", "abs(theta)", "-function", "exp", "-rhs",
                "ones", "-output", "x.npy", *options)
    product = scipy.linalg.expm(abs_theta_matrix(307)) @ np.load("x.npy")
    assert relative_error(product, np.ones(307)) <= 1e-7
