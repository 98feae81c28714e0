"""The Python scripts in examples/ find what they should, and draw their pictures."""
import runpy
import sys
import warnings

import numpy as np
import pytest
from dense import assert_close, on_grid
from harness import ROOT
from models import dense_of_stencil, grunwald


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("MPLBACKEND", "agg")
        monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path))
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # from Matplotlib's own imports
            variables = runpy.run_path(ROOT / "examples" / f"{name}.py")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return variables

    return run


def assert_estimates(model, **truth):
    for name, value in truth.items():
        assert abs(model.parameters[name] - value) < 3 * model.errors[name] < value


def test_kriging_finds_the_covariance_and_its_deviations_cover_the_truth(example):
    found = example("kriging", 90)
    assert_estimates(found["model"], variance=4, length=6, nugget=0.01)
    assert 0.92 < np.mean(abs(found["mean"] - found["truth"]) < 2 * found["deviation"]) < 0.98


def test_long_memory_is_found_and_the_forecast_grows_less_certain(example):
    found = example("long_memory", 20_000)
    assert_estimates(found["model"], s=1, d=0.3, phi=0.4)
    ahead = found["deviation"][20_000:]
    assert ahead[0] == pytest.approx(1, abs=0.02) and (np.diff(ahead) > 0).all()


def test_a_step_of_varying_diffusion_agrees_with_a_dense_solve(example):
    found = example("varying_diffusion", 307)
    x, T = found["x"], 308**1.5 * dense_of_stencil(grunwald(1.5, 307), (307,))
    M = np.eye(307) + 0.002 * (x[:, None]**1.5 * T + 0.2 * (1 - x[:, None])**1.5 * T.T)
    assert_close(found["u"], np.linalg.solve(M, found["last"]), 1e-6)


def test_deblurring_halves_the_error(example):
    found = example("deblurring", 128)
    before, after = (np.std(found[name] - found["truth"]) for name in ("blurred", "restored"))
    assert after < before / 2


def test_the_modes_of_the_disc_agree_with_lapack(example):
    found, sines = example("disc_modes", 31), 2 * np.sin(np.pi * np.arange(1024) / 1024)
    a, disc = np.fft.ifft2(np.hypot(sines[:, None], sines)).real, found["disc"].ravel()
    M = on_grid((31, 31), lambda k1, k2: a[k1, k2])[np.ix_(disc, disc)] / found["h"]
    assert_close(found["values"], np.linalg.eigvalsh(M)[:6], 1e-5)


@pytest.mark.complex
def test_the_lens_loses_no_energy(example):
    """The optical theorem: what the wave loses goes into the scattered field."""
    found = example("lens", 60)
    x, y, sources = found["x"], found["y"], found["h"]**2 * found["m"] * found["u"]
    far = np.array([(sources * np.exp(-1j * (x * np.cos(angle) + y * np.sin(angle)))).sum()
                    for angle in np.arange(128) * np.pi / 64])
    assert far[0].imag == pytest.approx(np.mean(abs(far)**2) / 4, rel=1e-3)
    assert abs(found["u"]).max() > 1.3
