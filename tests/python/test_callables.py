"""What becomes of a user's callables: their values, their set-ups and their owners."""
import cmath
import gc
import types
import weakref

import numpy as np
import pytest
import scipy.linalg
from dense import assert_close, normal, of_hermitian, on_grid
from toepfun import Toeplitz, _matrix

N = 300
T, B = scipy.linalg.toeplitz(np.r_[4000, -1000, np.zeros(N - 2)]), normal(1, N)
CENTRE = 0


def bump(z, mu):
    return np.exp(-((z - mu) / 100) ** 2)


@pytest.fixture
def set_ups(monkeypatch):
    """The keys of those that were made."""
    keys, make = [], _matrix.Function
    monkeypatch.setattr(_matrix, "Function", lambda *a: keys.append(a[1]) or make(*a))
    return keys


@pytest.mark.parametrize("where", ["closure", "global", "array", "attribute", "no arrays"])
def test_a_function_follows_a_variable_that_changes_it_only_near_the_spectrum(where, monkeypatch):
    A, held, owner = Toeplitz([4000, -1000], n=N), np.zeros(1), types.SimpleNamespace()
    g = {"closure": lambda z: bump(z, mu),
         "global": lambda z: bump(z, CENTRE),
         "array": lambda z: bump(z, held[0]),
         "attribute": lambda z: bump(z, owner.mu),
         "no arrays": lambda z: cmath.exp(-((z - owner.mu) / 100) ** 2)}[where]
    for mu in [3000, 3500, 3500.001, 3000]:
        held[0] = owner.mu = mu
        monkeypatch.setitem(globals(), "CENTRE", mu)
        assert_close(A.apply(B, g), of_hermitian(lambda z: bump(z, mu), T) @ B, 1e-10)


def test_solves_and_traces_follow_a_variable_too():
    A, mu = Toeplitz([4000, -1000], n=N), [0]

    def g(z):
        return 1 + bump(z, mu[0])

    for mu[0] in [3000, 3500]:
        G = of_hermitian(g, T)
        assert_close(G @ A.solve(B, g), B, 1e-7)
        assert A.trace(g) == pytest.approx(np.trace(G), rel=1e-6)


class Model:
    def __init__(self):
        self.A, self.rate = Toeplitz([2, -1], n=N), 0.5

    def decay(self, z):
        return cmath.exp(-self.rate * z)


def test_a_method_keeps_its_set_up_and_not_its_owner(set_ups):
    model = Model()
    assert np.array_equal(model.A.apply(B, model.decay), model.A.apply(B, model.decay))
    assert len(set_ups) == 1
    model.step = model.A.operator(model.decay)
    owner, model = weakref.ref(model), set_ups.clear()
    gc.collect()
    assert owner() is None


def test_a_function_that_is_written_anew_for_each_call_keeps_its_set_up(set_ups):
    A = Toeplitz([2, -1], n=N)
    for t in [1, 2, 1, 2]:
        assert_close(A.apply(B, lambda z: np.exp(-t * z)), A.apply(B, "exp", -t), 1e-11)
    assert len(set_ups) == 4


@pytest.mark.parametrize("count, rounds", [(6, 1), (20, 2)])
def test_functions_that_take_turns_keep_their_set_ups(set_ups, count, rounds):
    A = Toeplitz([2, -1], n=N)
    for _ in range(rounds + 1):
        set_ups.clear()
        for t in range(count):
            A.apply(B, "phi1", -1 - t)
    assert not set_ups


def test_functions_that_never_come_back_do_not_pile_up():
    A = Toeplitz([2, -1], n=N)
    for t in range(40):
        A.apply(B, "exp", -t)
    assert len(A._matrix.functions) == 8


@pytest.mark.parametrize("entry", [
    lambda k1, k2: 0.1 * (k1 == 0) * (k2 == 0) + np.exp(-np.linalg.norm([k1, k2]) / 3),
    lambda k1, k2: (k1 == 0) * (np.max(np.abs([k1, k2])) <= 1),
    lambda k1, k2: np.exp(-abs(k1)) / (1 + np.sum(np.square([k1, k2]))),
])
def test_a_callable_that_mixes_the_points_of_an_array_gives_its_values_at_single_points(entry):
    expected = on_grid((7, 5), np.vectorize(entry, otypes=[float]))
    assert_close(Toeplitz(coefficient=entry, n=(7, 5)) @ np.eye(35), expected, 1e-14)


def test_so_it_does_if_that_shows_in_few_cells():
    def well(j1, j2):
        return j1 - np.exp(-9 * np.linalg.norm([j1 - 23, j2 - 71]) ** 2)

    A = Toeplitz(stencil=[[0]], n=(50, 90), diagonal=well)
    assert_close(A @ np.ones((50, 90)), np.fromfunction(np.vectorize(well), (50, 90)), 1e-14)


def test_a_callable_of_arrays_is_not_called_for_each_point():
    calls, table, random = [], normal(1, 9001), np.random.default_rng(1)

    def looked_up(j):
        calls.append(j)
        return table[j.astype(int)]

    assert_close(Toeplitz([0], n=9001, diagonal=looked_up) @ np.ones(9001), table, 1e-15)
    assert len(calls) < 50
    disorder = Toeplitz([0], n=9001, diagonal=lambda j: random.normal(size=j.shape)) @ np.ones(9001)
    assert np.std(disorder) == pytest.approx(1, abs=0.05)
