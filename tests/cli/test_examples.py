"""The scripts in examples/ give the answers that theory predicts."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from conftest import PROGRAM, ROOT
from oracles import dense_function, dense_grid, documented_random, relative_error


def run_example(toepfun, name, **variables):
    done = subprocess.run(
        [ROOT / "examples" / f"{name}.sh", "-report", "report.json"],
        env={**toepfun.env, "TOEPFUN": str(PROGRAM), **variables},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout, json.loads(Path("report.json").read_text())


@pytest.mark.parametrize("n, least, most", [(1023, 2.3e-4, 2.5e-4), (65535, 0, 1e-5)])
def test_merton_price_approaches_the_closed_form_at_a_bounded_cost(toepfun, n, least, most):
    stdout, report = run_example(toepfun, "merton", N=str(n))
    price = float(stdout.split("price at the money: ")[1].split()[0])
    assert least <= abs(price - 14.7081575619593) <= most
    assert report["products"] <= 1500


@pytest.mark.complex
def test_quantum_walk_has_bessel_amplitudes(toepfun):
    _, report = run_example(toepfun, "quantum_walk")
    k, t = np.arange(-1000, 1001)[:, None], np.array([10, 100, 400])
    expected = (-1j) ** (k % 4) * scipy.special.jv(k, 2 * t)
    assert np.abs(np.load("walk.npy") - expected).max() <= 1e-11
    assert report["products"] <= 1.5 * 2 * 400


def test_fractional_noise_is_the_root_of_its_covariance_on_white_noise(toepfun):
    run_example(toepfun, "fractional_noise", N="700", H="0.9")
    k = np.arange(700)
    covariance = ((k + 1) ** 1.8 - 2 * k**1.8 + np.abs(k - 1) ** 1.8) / 2
    expected = dense_function("sqrt", scipy.linalg.toeplitz(covariance)) @ documented_random(700, 0)
    assert relative_error(np.load("noise.npy"), expected) <= 1e-8


def test_long_fractional_noise_has_its_correlation_and_whitens_again(toepfun):
    n = 100000
    run_example(toepfun, "fractional_noise", N=str(n))
    noise = np.load("noise.npy")
    assert np.mean(noise[1:] * noise[:-1]) == pytest.approx(2**0.5 - 1, abs=0.03)
    assert relative_error(np.load("white.npy"), documented_random(n, 0)) <= 1e-7


def printed(stdout, label):
    return float(stdout.split(label + ": ")[1].split()[0])


def test_the_fractional_laplacian_on_a_disc_has_its_centre_value(toepfun):
    stdout, report = run_example(toepfun, "fractional_disc")
    # From SciPy's CG, with a_k as integrals of the lattice's heat kernel over time.
    assert printed(stdout, "u at the centre") == pytest.approx(0.4196590558, abs=1e-8)
    assert report["iterations"] <= 20


def test_a_matern_field_is_the_root_of_its_covariance_on_white_noise(toepfun):
    run_example(toepfun, "matern_field", N="7")
    r = dense_grid((7, 7, 7), lambda k, p, q: np.linalg.norm(k, axis=0)) / 3 + 1e-100
    expected = dense_function("sqrt", r * scipy.special.k1(r)) @ documented_random(343, 0)
    assert relative_error(np.load("field.npy").ravel(), expected) <= 1e-6


@pytest.mark.complex
def test_the_sphere_has_its_extinction_efficiency(toepfun):
    stdout, report = run_example(toepfun, "scattering_sphere")
    assert printed(stdout, "Q_ext") == 3.791148
    assert report["unknowns"] == 3 * 2176
