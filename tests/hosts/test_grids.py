"""Grids across two hosts, against SciPy's convolution."""
import h5py
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from harness import relative_error


@pytest.mark.parametrize("ranks, place, sides, reach", [
    ("first:2,second:1", "local", (31, 17, 19), (61, 33, 37)),  # only rank 0 sees the files
    ("second:1,first:1,second:1,first:1", "shared", (3, 101), (3, 5)),  # more ranks than planes
])
def test_a_masked_block_system_is_solved_from_shaped_files(cluster, ranks, place, sides, reach):
    random = np.random.default_rng(1)
    stencil, b = random.standard_normal((*reach, 2, 2)), random.standard_normal((*sides, 2))
    stencil /= 8 * np.linalg.norm(stencil)
    mask = random.random(sides) < 0.8
    folder = getattr(cluster, place)
    np.save(folder / "stencil", stencil)
    np.save(folder / "b", np.asfortranarray(b))
    with h5py.File(folder / "mask.h5", "w") as file:
        file["mask"] = mask
    cluster.run(ranks, "solve", "-stencil", folder / "stencil.npy", "-block", 2, "-diagonal",
                "1 + j2/100", "-mask", folder / "mask.h5", "-rhs", folder / "b.npy", "-ksp_rtol",
                1e-10, "-output", folder / "x.npy", "-plot", folder / "x.svg")
    x = np.load(folder / "x.npy")
    product = (1 + np.indices(b.shape)[1] / 100) * x
    for p, q in np.ndindex(2, 2):
        product[..., p] += scipy.signal.fftconvolve(x[..., q], stencil[..., p, q], "same")
    assert relative_error(product[mask], b[mask]) <= 1e-10
    assert not x[~mask].any()
    assert "<image" in (folder / "x.svg").read_text()


@pytest.mark.parametrize("ranks, sides", [("first:2,second:1", (41, 37)),
                                          ("first:1,second:3", (3, 19, 23))])
def test_the_whitening_agrees_with_cholesky_and_with_one_rank(cluster, ranks, sides):
    random = np.random.default_rng(2)
    mask, b = random.random(sides) < 0.8, random.standard_normal(sides)
    np.save("b", np.where(mask, b, np.nan))
    cells = np.argwhere(mask)
    r = np.linalg.norm(cells[:, None] - cells, axis=-1) / 30
    L = np.linalg.cholesky((1 + r) * np.exp(-r) + 0.01 * (r == 0))
    matrix = "-coefficient", "(1+r/30)*exp(-r/30)", "-diagonal", 0.01, "-mask", "gaps"

    cluster.run(ranks, "solve", *matrix, "-rhs", "b.npy", "-pc_type", "whitening", "-ksp_rtol",
                1e-10, "-output", "x.npy")
    assert cluster.report()["iterations"] <= 40
    assert relative_error(np.load("x.npy")[mask], scipy.linalg.cho_solve((L, True), b[mask])) < 1e-8

    cluster.run(ranks, "logdet", *matrix, "-rhs", "b.npy", "-trace_type", "probes")
    report = cluster.report()
    assert abs(report["logdet"] - 2 * np.log(L.diagonal()).sum()) <= report["error"] <= 1

    for name, placement in ("many.npy", ranks), ("one.npy", "first:1"):
        cluster.run(placement, "sample", *matrix, "-given", "b.npy", "-count", 2, "-output", name)
    assert relative_error(np.load("many.npy"), np.load("one.npy")) < 1e-5
