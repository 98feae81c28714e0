"""The report and -info tell of each method that was tried, and why."""

import numpy as np
import pytest

KEYS = {"method", "why", "depth", "runs", "accepted", "products", "reason", "error", "message"}


def outermost(run):
    assert all(set(a) == KEYS and a["why"] for a in run.report["attempts"])
    return [a for a in run.report["attempts"] if a["depth"] == 0]


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_a_solve_tells_why_it_left_a_route(toepfun, ranks):
    for name, values in zip(["c.npy", "r.npy"], np.random.default_rng(1).standard_normal((2, 307))):
        np.save(name, values)
    run = toepfun("solve", "-column", "c.npy", "-row", "r.npy", "-info", ":sys", ranks=ranks)
    first, *_, last = outermost(run)
    assert first["method"].startswith("gmres") and first["accepted"] == 0
    assert first["message"] in run.report["route"] != first["method"]
    assert last["method"].startswith("the direct solver") and last["accepted"] == 1
    assert (last["reason"], last["error"]) == ("converged", run.report["residual"])
    assert f"trying {last['method']}, since {last['why']}" in run.stdout


def test_the_actions_of_a_solve_lie_within_its_route(toepfun):
    run = toepfun("solve", "-n", 101, "-column", "3,-1", "-function", "exp", "-ksp_type", "cg")
    route, action, *_ = run.report["attempts"]
    assert (route["method"], route["why"]) == (run.report["route"], "it was named")
    assert (action["method"], action["depth"]) == ("chebyshev", 1)
    assert action["runs"] == action["accepted"] > run.report["iterations"]
    assert action["products"] == route["products"] <= run.report["products"]


def test_an_action_has_its_own_name_and_its_type(toepfun):
    report = toepfun("apply", "-n", 1009, "-column", "2.00001,-1", "-function", "sqrt").report
    assert (report["route"], report["action"]) == ("partial fractions", "shiftinvert")


def test_a_failure_is_accepted_from_no_method(toepfun):
    run = toepfun("apply", "-n", 31, "-column", "0,1", "-function", "log", status=3)
    assert {a["accepted"] for a in outermost(run)} == {0}
    assert outermost(run)[-1]["message"] in run.report["message"]


@pytest.mark.parametrize("command", ["logdet", "trace", "spectrum"])
def test_the_other_commands_name_the_method_that_has_served(toepfun, command):
    run = toepfun(command, "-n", 31, "-column", "3,-1", "-function", "sqrt")
    served = [a["method"] for a in outermost(run) if a["accepted"]]
    assert served[-1] in run.report["method"]
