"""Grids across two hosts, against SciPy's convolution."""
import h5py
import numpy as np
import pytest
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
