"""Narrow and faint features of formulas and callables, on all ranks."""
import cmath
import math

import numpy as np
import pytest
import scipy.linalg
import toepfun
from dense import assert_close, normal, on_grid
from mpi4py import MPI
from scipy.fft import dst
from toepfun import Toeplitz

WORLD = MPI.COMM_WORLD

# Each is 1 at about c, and has the width w.
FEATURES = {
    "peak": "exp(-((z-{c})/{w})**2)",
    "window": "(tanh((z-{c})/{w}+9)-tanh((z-{c})/{w}-9))/2",
    "resonance": "1/(1+((z-{c})/{w})**2)",
}


def whole(part):
    return np.concatenate(WORLD.allgather(part))


def with_feature(smooth, kind, c, w, height=1):
    return f"{smooth}+{height}*" + FEATURES[kind].format(c=f"({c:.17g})", w=w)


def as_callable(formula, module=cmath):
    return eval(f"lambda z: {formula}", dict(vars(module)))


def values_of(formula, z):
    return as_callable(formula, np)(z)


def eigenvalues(n):
    """Of the matrix with the column 2, -1, whose eigenvectors are sines."""
    return 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2


def by_sines(values, b):
    return dst(values * dst(b, 1, norm="ortho"), 1, norm="ortho")


def right_or_refused(A, b, g, exact, **options):
    try:
        assert_close(whole(A.apply(b[A.rows], g, options=options)), exact, 1e-7)
    except toepfun.ConvergenceError as error:
        assert "the action of g(tA)" in str(error)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_feature_counts_in_all_results(seed):
    rng = np.random.default_rng(seed)
    n, kind = [211, 1500, 5003, 8191][seed % 4], list(FEATURES)[seed % 3]
    z, b, in_code = eigenvalues(n), normal(seed, n), seed >= 6
    # A callable's window leaves no trace beside it, so it must be as wide as the gaps.
    width = 0.4 / n if in_code and kind == "window" else 10 ** rng.uniform(-7, -4)
    centre = z[rng.integers(n // 10, n - n // 10)] + width * rng.uniform(-1, 1)
    smooth = rng.choice(["exp(-z/2)", "sqrt(1+z)", "2+sin(z)"])
    formula = with_feature(smooth, kind, centre, width, 10 ** rng.uniform(-3, 1))
    g, values = as_callable(formula) if in_code else formula, values_of(formula, z)
    with Toeplitz([2, -1], n=n, comm=WORLD) as A:
        # By default an action may stop at 1e-7, so the digits that are checked are asked for.
        assert_close(whole(A.apply(b[A.rows], g, rtol=1e-9)), by_sines(values, b), 1e-8)
        assert_close(by_sines(values, whole(A.solve(b[A.rows], g))), b, 1e-7)
        assert A.trace(g) == pytest.approx(values.sum(), abs=1e-6)
        assert A.logdet(g) == pytest.approx(np.log(values).sum(), abs=1e-6)


@pytest.mark.parametrize("kind", FEATURES)
@pytest.mark.parametrize("method", ["corners", "chebyshev", "leja", "krylov", "shiftinvert"])
def test_no_named_action_steps_over_a_feature(kind, method):
    z, b = eigenvalues(401), normal(1, 401)
    g = with_feature("exp(-z)", kind, z[150], 1e-6)
    with Toeplitz([2, -1], n=401, comm=WORLD) as A:
        right_or_refused(A, b, g, by_sines(values_of(g, z), b), action_type=method,
                         action_max_it=60)


@pytest.mark.parametrize("method", ["corners", "shifts"])
def test_a_named_trace_has_a_resonance(method):
    z = eigenvalues(1023)
    g = with_feature("exp(-z)", "resonance", z[378], 1e-4, 1e-3)
    with Toeplitz([2, -1], n=1023, comm=WORLD) as A:
        found = A.trace(g, options={"trace_type": method})
    assert found == pytest.approx(values_of(g, z).sum(), abs=1e-6)


def test_a_callable_is_followed_from_the_foot_of_a_pole_to_its_top():
    z, b = eigenvalues(499), normal(1, 499)
    formula = f"sqrt(z+1)+1e-12/(z-{z[184] + 1e-8:.17g})"
    with Toeplitz([2, -1], n=499, comm=WORLD) as A:
        x = whole(A.solve(b[A.rows], as_callable(formula)))
    assert_close(by_sines(values_of(formula, z), x), b, 1e-7)


@pytest.mark.parametrize("in_code", [False, True])
@pytest.mark.parametrize("g", [
    "2+sin(z)+WINDOW",  # samples show a sum of exponentials,
    "(exp(z)-1+WINDOW)/z",  # a Taylor series round 0,
    "1/(z-0.31)+WINDOW",  # and another round the pole
])
def test_what_samples_show_of_a_function_s_form_does_not_replace_it(g, in_code):
    z, b = eigenvalues(307), normal(1, 307)
    g = g.replace("WINDOW", f"(tanh((z-{z[58]})*1e6+2000)-tanh((z-{z[58]})*1e6-2000))")
    with Toeplitz([2, -1], n=307, comm=WORLD) as A:
        y = whole(A.apply(b[A.rows], as_callable(g) if in_code else g))
    assert_close(y, by_sines(values_of(g, z), b), 1e-9)


def test_a_callable_is_not_taken_for_a_sum_of_exponentials():
    z, b = eigenvalues(1201), normal(1, 1201)
    g = with_feature("2+sin(z)", "window", z[900], 3e-4)
    with Toeplitz([2, -1], n=1201, comm=WORLD) as A:
        right_or_refused(A, b, as_callable(g), by_sines(values_of(g, z), b),
                         action_type="iterative", action_max_it=20)


@pytest.mark.complex
@pytest.mark.parametrize("kind", ["peak", "window"])
def test_a_function_may_be_complex_at_a_feature_alone(kind):
    z, b = eigenvalues(211), normal(1, 211)
    g = with_feature("exp(-z)", kind, z[80], 2e-4, "1j")
    with Toeplitz([2, -1], n=211, comm=WORLD) as A:
        assert_close(whole(A.apply(b[A.rows], g)), by_sines(values_of(g, z), b), 1e-9)
        if kind == "window":
            with pytest.raises(toepfun.InputError, match="was taken for real"):
                A.apply(b[A.rows], as_callable(g))


def test_the_noise_of_a_callable_that_cancels_is_no_feature():
    z, b = eigenvalues(5000), normal(1, 5000)
    with Toeplitz([2, -1], n=5000, comm=WORLD) as A:
        y = whole(A.apply(b[A.rows], lambda z: (cmath.exp(z) - math.exp(1.3)) / (z - 1.3)))
    assert_close(y, by_sines(math.exp(1.3) * np.expm1(z - 1.3) / (z - 1.3), b), 1e-10)


def test_the_series_for_a_stiff_function_sees_its_peak():
    z, b = eigenvalues(1000), normal(1, 1000)
    values = np.exp(-z / z[3]) + (np.arange(1000) == 3)
    with Toeplitz([2 / z[3], -1 / z[3]], n=1000, comm=WORLD) as A:
        right_or_refused(A, b, "exp(-z)+(e*z*exp(-z))^1e8", by_sines(values, b),
                         action_type="shiftinvert")


@pytest.mark.parametrize("kind", ["peak", "window"])
def test_a_feature_counts_on_a_grid_with_a_mask(kind):
    def entry(*k):
        return np.exp(-np.hypot(*k))

    b, kept = normal(1, 63), np.indices((9, 7)).sum(axis=0).ravel() > 2
    z, Q = np.linalg.eigh(on_grid((9, 7), entry)[kept][:, kept])
    g = with_feature("exp(-z/4)", kind, z[20], 1e-6)
    G = Q * values_of(g, z) @ Q.T
    with Toeplitz(coefficient="exp(-r)", n=(9, 7), mask="j1+j2>2", comm=WORLD) as A:
        assert_close(whole(A.apply(b[A.rows], g))[kept], G @ b[kept], 1e-10)
        assert_close(G @ whole(A.solve(b[A.rows], g))[kept], b[kept], 1e-7)


def test_a_callable_that_overflows_off_the_axis_shows_its_peak():
    # The matrix is D S D^-1, for a symmetric S with the eigenvalues z.
    n, b = 61, normal(1, 61)
    z, D = 2 + np.sqrt(0.9) * (eigenvalues(n) - 2), 0.9 ** (-np.arange(n) / 2)
    formula = with_feature("exp(-z)", "peak", z[40], 1e-6)
    with Toeplitz([2, -1], [2, -0.9], n=n, comm=WORLD) as A:
        right_or_refused(A, b, as_callable(formula), D * by_sines(values_of(formula, z), b / D))


@pytest.mark.complex
def test_a_complex_scale_may_hide_that_a_function_is_complex():
    z, b, D = eigenvalues(41) - 2, normal(1, 41), 1j ** np.arange(41)
    g = with_feature("2", "window", z[30], 1e-6)
    with Toeplitz([0, 1], [0, -1], n=41, comm=WORLD) as A:
        with pytest.raises(toepfun.InputError, match="multiply g by i"):
            A.apply(b[A.rows], g, 1j)
        y = whole(A.apply(b[A.rows], f"i*({g})", 1j)) / 1j
    assert_close(y, by_sines(values_of(g, z), b * D) / D, 1e-10)


def test_a_trace_does_not_take_g_for_a_resolvent():
    z = eigenvalues(2003)
    g = "(" + with_feature("1", "window", z[740], 1e-6) + ")/(z+1)"
    with Toeplitz([2, -1], n=2003, comm=WORLD) as A:
        assert A.trace(g) == pytest.approx(values_of(g, z).sum(), abs=1e-6)
        assert A.logdet(g) == pytest.approx(np.log(values_of(g, z)).sum(), abs=1e-6)


def test_a_determinant_keeps_the_feature_when_it_splits_off_a_zero():
    z = eigenvalues(13)
    g = "(z-3.3)*(" + with_feature("1", "window", z[4], 1e-6) + ")"
    with Toeplitz([2, -1], n=13, comm=WORLD) as A:
        found = A.logdet(g, atol=1e-3, options={"trace_type": "probes"})
    assert found == pytest.approx(np.log(abs(values_of(g, z))).sum(), abs=1e-3)


def test_a_peak_makes_the_greatest_eigenvalue():
    z = eigenvalues(9001)
    g = with_feature("exp(-z)", "peak", z[3000], 1e-6)
    with Toeplitz([2, -1], n=9001, comm=WORLD) as A:
        assert A.eigenvalues(g, ends=1)[-1] == pytest.approx(values_of(g, z).max())


def test_a_series_on_a_cluster_of_eigenvalues_does_not_step_over_a_window():
    n, b = 41, normal(1, 41)
    z, D = 2 + np.sqrt(0.5) * (eigenvalues(n) - 2), 2 ** (np.arange(n) / 2)
    g = with_feature("2+z", "window", z[30], 1e-6)
    with Toeplitz([2, -1], [2, -0.5], n=n, comm=WORLD) as A:
        assert_close(whole(A.apply(b[A.rows], g)), D * by_sines(values_of(g, z), b / D), 1e-8)


def far_from_normal(n, above):
    """A, and a way to g(A) e_0 for g = exp + h, where h is analytic for |z - 1| <= 0.48."""
    M, b = np.eye(n) - np.eye(n, k=-1) + above * np.eye(n, k=1), np.eye(n)[0]

    def resolvent(w):
        # With the small entries below the diagonal, elimination exchanges no rows.
        bands = np.outer([1, w, -above], np.ones(n))
        return scipy.linalg.solve_banded((1, 1), bands, b[::-1] + 0j)[::-1]

    def exact(h):
        circle = 0.48 * np.exp(2j * np.pi * np.arange(1024) / 1024)
        by_cauchy = np.mean([h(1 + w) * w * resolvent(w) for w in circle], axis=0)
        return scipy.linalg.expm(M) @ b + by_cauchy.real

    return Toeplitz([1, -1], [1, above], n=n, comm=WORLD), b, exact


@pytest.mark.parametrize("above, faint, method", [
    (0, "1e-30/(z-0.5)**2", "auto"),
    (0, "1e-18/log(2*z)", "auto"),
    (0, "1e-18*tan(pi*z)", "auto"),
    (0, "1e-18*sqrt(z-0.5)", "auto"),
    (-0.01, "1e-18/(z-0.5)", "auto"),
    (-0.01, "1e-18/(z-0.5)", "chebyshev"),
])
def test_a_faint_singularity_has_its_effect_far_from_normal(above, faint, method):
    A, b, exact = far_from_normal(101, above)
    with A:
        y = whole(A.apply(b[A.rows], f"exp(z)+{faint}", options={"action_type": method}))
    assert_close(y, exact(as_callable(faint)), 1e-9)


@pytest.mark.parametrize("residue", [1e-9, 1e-13])
def test_a_faint_pole_of_a_callable_is_not_left_out(residue):
    A, b, exact = far_from_normal(101, -0.01)
    with A:
        right_or_refused(A, b, lambda z: cmath.exp(z) + residue / (z - 0.5),
                         exact(lambda z: residue / (z - 0.5)))


def of_spike(k, width):
    """The coefficients of exp(-(theta / width)^2)."""
    return width / (2 * np.sqrt(np.pi)) * np.exp(-((k * width) ** 2) / 4)


def first_column(**source):
    with Toeplitz(comm=WORLD, **source) as A:
        return whole(A @ (np.arange(A.rows.start, A.rows.stop) == 0).astype(float))


def test_a_callable_symbol_is_sampled_as_finely_as_its_eigenvalues_lie():
    k = np.arange(100003)
    found = first_column(symbol=lambda t: 1 + math.exp(-(((abs(t) - 1.23456) / 1e-5) ** 2)),
                         n=len(k))
    assert abs(found - (k == 0) - 2 * np.cos(1.23456 * k) * of_spike(k, 1e-5)).max() < 1e-14


@pytest.mark.parametrize("spike", [
    "exp(-1e8*(theta1^2-2.469*abs(theta1)+1.52399025+theta2^2-abs(theta2)+0.25))",
    "exp(-1e8*(theta1^2-2.469*abs(theta1)+1.52399025))*exp(-1e8*(theta2^2-abs(theta2)+0.25))",
])
def test_a_spike_is_found_on_two_levels(spike):
    k1, k2 = np.indices((5, 3)).reshape(2, -1)
    exact = 4e8 * np.cos(1.2345 * k1) * np.cos(k2 / 2) * of_spike(k1, 1e-4) * of_spike(k2, 1e-4)
    assert_close(first_column(symbol=f"1+1e8*{spike}", n=(5, 3)), exact + (k1 + k2 == 0), 1e-12)
