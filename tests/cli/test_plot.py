"""The plots, read back as XML."""

from xml.etree import ElementTree

import numpy as np
import pytest

SVG = "{http://www.w3.org/2000/svg}"


def markers(path, kind):
    """The centres of the circles in each group of that class."""
    groups = ElementTree.parse(path).findall(f"{SVG}g[@class='{kind}']")
    return [
        np.array([(float(c.get("cx")), float(c.get("cy"))) for c in g.findall(SVG + "circle")])
        for g in groups
    ]


def misfit(pixels, values):
    """How far the pixels are from a linear scale of the values."""
    return abs(np.polyval(np.polyfit(values, pixels, 1), values) - pixels).max()


def test_a_spectrum_has_every_eigenvalue_before_and_after_and_a_zoom(toepfun):
    n = 101
    toepfun("spectrum", "-n", n, "-column", "2.1,-1", "-plot", "a.svg", ranks=2)
    before, after, zoom = markers("a.svg", "eigenvalues")
    assert len(before) == len(after) == n
    assert n - 10 < len(zoom) < n
    assert misfit(before[:, 1], -np.cos(np.pi * np.arange(1, n + 1) / (n + 1))) < 0.1
    assert before[0, 1] - before[-1, 1] > 200


def test_a_complex_spectrum_lies_in_the_plane_at_one_scale(toepfun):
    # The cyclic shift of order 8, whose eigenvalues are the roots of unity.
    matrix = ("-column", "0,1,0,0,0,0,0,0", "-row", "0,0,0,0,0,0,0,1")
    toepfun("spectrum", *matrix, "-pc_type", "none", "-plot", "a.SVG")
    (points,) = markers("a.SVG", "eigenvalues")
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert len(radii) == 8 and radii.min() > 100 and np.ptp(radii) < 0.2


def test_a_large_problem_shows_what_was_found_and_says_so(toepfun):
    # No scaling balances this matrix, so a search by products leaves its ends unconverged.
    matrix = ("-n", 2053, "-column", "2.1,-1,0.001", "-row", "2.1,-0.999")
    toepfun("spectrum", *matrix, "-plot", "a.svg", status=None)
    text = " ".join(ElementTree.parse("a.svg").getroot().itertext())
    assert "2 of 2053 shown" in text and "estimate, not converged" in text


def test_the_history_has_each_residual_on_a_logarithmic_axis(toepfun):
    method = ("-ksp_type", "cg", "-pc_type", "none", "-ksp_monitor")
    run = toepfun("solve", "-n", 101, "-column", "3,-1", *method, "-plot", "a.svg")
    norms = [float(line.split()[-1]) for line in run.stdout.splitlines() if "KSP Residual" in line]
    (points,) = markers("a.svg", "history")
    assert len(points) == len(norms) == run.report["iterations"] + 1
    assert misfit(points[:, 1], np.log(norms)) < 0.2
    assert points[-1, 1] - points[0, 1] > 200


@pytest.mark.parametrize("command", ["solve", "spectrum"])
def test_the_users_text_stays_text(toepfun, command):
    toepfun(command, "-n", 7, "-column", "3,1", "-function", "z+(1<2&&3>2?0:1)", "-plot", "a.svg")
    assert "1<2&&3>2" in ElementTree.parse("a.svg").find(SVG + "title").text
