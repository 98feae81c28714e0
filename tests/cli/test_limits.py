"""Sizes and shapes: what the options make of them, and the ends of what can be done."""

import os
import resource

import numpy as np
import pytest
from oracles import dense_grid, relative_error


@pytest.mark.parametrize("option, formula, entry", [
    ("-coefficient", "exp(-R)", lambda k: np.exp(-np.hypot(*k))),
    ("-coefficient", "np.exp(-abs(K1)-abs(K2))", lambda k: np.exp(-abs(k[0]) - abs(k[1]))),
    ("-symbol", "3+2*cos(Theta2)", lambda k: (k[0] == 0) * (3 * (k[1] == 0) + (abs(k[1]) == 1))),
])
def test_variables_give_the_levels_in_any_case(toepfun, option, formula, entry):
    b = np.random.default_rng(1).standard_normal((7, 5))
    np.save("b.npy", b)
    toepfun("apply", option, formula, "-rhs", "b.npy", "-output", "y.npy")
    expected = dense_grid((7, 5), lambda k, p, q: entry(k)) @ b.ravel()
    assert relative_error(np.load("y.npy").ravel(), expected) < 1e-13


def test_a_huge_block_is_refused_at_once(toepfun):
    run = toepfun(*"solve -n 2x2 -block 65536 -coefficient exp(-r)".split(), status=2, timeout=60)
    assert "a block has at most 4096 unknowns" in run.message


def run_within(toepfun, limit, megabytes, words):
    def lower():
        resource.setrlimit(limit, (megabytes * 1024000,) * 2)

    return toepfun(*words.split(), status=None, timeout=60, preexec_fn=lower)


needs_address_limit = pytest.mark.skipif(
    os.environ.get("TOEPFUN_SANITIZE") == "1", reason="AddressSanitizer maps terabytes"
)


@needs_address_limit
@pytest.mark.parametrize("limit, megabytes", [
    (resource.RLIMIT_AS, 400), (resource.RLIMIT_AS, 900), (resource.RLIMIT_DATA, 120)])
def test_a_tight_ulimit_ends_in_the_answer_or_a_refusal(toepfun, limit, megabytes):
    if "OpenBLAS error" in run_within(toepfun, limit, megabytes, "--version").stderr:
        pytest.skip("this OpenBLAS takes its memory as it is loaded, and says that it cannot")
    run = run_within(toepfun, limit, megabytes, "logdet -n 30x30 -coefficient exp(-r)")
    if run.status == 0:
        A = dense_grid((30, 30), lambda k, p, q: np.exp(-np.hypot(*k)))
        assert run.report["logdet"] == pytest.approx(np.linalg.slogdet(A)[1])
    else:
        assert run.status == 2 and "out of memory" in run.message and megabytes < 900


@needs_address_limit
def test_a_large_block_takes_little_memory(toepfun):
    words = "apply -n 2x2 -block 300 -coefficient exp(-r)*(p==q)"
    assert run_within(toepfun, resource.RLIMIT_DATA, 1000, words).status == 0
