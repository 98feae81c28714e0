"""Python gets the program's verdict on how many digits a solution has."""
import warnings

import numpy as np
import pytest
import scipy.fft
import toepfun
from dense import assert_close, normal


def heat(t, x):
    values = 2 - 2 * np.cos(np.pi * np.arange(1, len(x) + 1) / (len(x) + 1))
    return scipy.fft.idst(np.exp(t * values) * scipy.fft.dst(x, 1), 1)


@pytest.mark.parametrize("seed", range(12))
def test_a_backward_heat_equation_has_the_digits_that_it_claims_or_raises(seed):
    rng = np.random.default_rng(seed)
    x, t = normal(seed, int(rng.integers(20, 200))), -(2 + 0.75 * seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = toepfun.Toeplitz([2, -1], n=len(x)).solve(heat(t, x), "exp", t)
        except toepfun.ConvergenceError as error:
            assert t < -7.5 and np.isfinite(error.best).all()
            return
    assert_close(found, x, 0.1 if caught else 1e-3)


def test_only_a_named_tolerance_leaves_a_smooth_covariance_without_digits():
    A, x = toepfun.Toeplitz(coefficient="exp(-(r/3)^2)+1e-8*(r==0)", n=(30, 30)), normal(1, 900)
    k = np.arange(30)
    factor = np.exp(-(((k[:, None] - k) / 3) ** 2))
    b = np.kron(factor, factor) @ x + 1e-8 * x
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", toepfun.AccuracyWarning)
        assert_close(A.solve(b), x, 1e-3)
    with pytest.warns(toepfun.AccuracyWarning, match="a smaller tolerance would give more"):
        rough = A.solve(b, rtol=1e-7, options={"pc_type": "none"})
    assert np.linalg.norm(rough - x) > 1e-2 * np.linalg.norm(x)
