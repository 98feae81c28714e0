"""The Python scripts in examples/ find what they should, and draw their pictures."""
import runpy
import sys
import warnings

import numpy as np
import pytest
from harness import ROOT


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
