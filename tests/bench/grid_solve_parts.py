"""Whole solves on grids: their iterations and their memory."""

import json
from typing import Any

from parts import Bound, Plan, Results, duration


def fractional_laplacian(levels: int) -> list[str]:
    terms = "+".join(f"4*sin(theta{level + 1}/2)^2" for level in range(levels))
    return ["-symbol", f"({terms})^0.75", "-rhs", "ones"]


def sphere(side: int) -> list[str]:
    """That of examples/scattering_sphere.sh, with the same size on a finer grid."""
    R, P, middle = f"(2*pi/15*16/{side}*r)", "(kp*kq/r^2)", (side - 1) / 2
    G = f"exp(i*{R})/{R}*((p==q) - {P} - (1 - i*{R})*((p==q) - 3*{P})/{R}^2)"
    inside = "+".join(f"(j{level}-{middle})^2" for level in (1, 2, 3)) + f" <= {side / 2}^2"
    return ["-block", "3", "-coefficient", f"r == 0 ? 0 : -{G}", "-mask", inside, "-rhs", "ones",
            "-diagonal", f"({side}/16)^3/(0.005259037197 + 1.843854148e-5*i)"]


def solve(plan: Plan, side: int, levels: int, options: list[str]) -> tuple[Any, list[float]]:
    """The report, and the peak bytes of each of two ranks."""
    launcher = plan.launcher
    peaks = launcher.scratch / "peaks"
    peaks.write_text("")
    launcher.run(2, "/usr/bin/time", "-f", "%M", "-a", "-o", peaks, launcher.programs / "toepfun",
                 "solve", "-n", "x".join([str(side)] * levels), *options, "-report", "report.json")
    report = json.loads((launcher.scratch / "report.json").read_text())
    return report, [1024 * float(peak) for peak in peaks.read_text().split()]


def grid_solves(plan: Plan, results: Results) -> None:
    def described(side: int, levels: int, report: Any) -> tuple[str, str]:
        seconds = report["seconds"]
        return (f"{side}{'²' if levels == 2 else '³'}",
                f"set-up {duration(seconds['setup'])}, solve {duration(seconds['solve'])}")

    shrink = 8 if plan.rounds == 1 else 1
    for side, levels in (2048 // shrink, 2), (256 // shrink, 3):
        report, _ = solve(plan, side, levels, fractional_laplacian(levels))
        grid, times = described(side, levels, report)
        results.bounds.append(
            Bound(f"iterations, fractional Laplacian, {grid}", report["iterations"], 12, times))

    idle = min(solve(plan, 2, 3, fractional_laplacian(3))[1])
    for name, side, options, target in (
            ("fractional Laplacian", 384 // shrink, fractional_laplacian(3), 200),
            ("scattering sphere", 96 // shrink, sphere(96 // shrink), 250)):
        report, peaks = solve(plan, side, 3, options)
        growth = [peak - idle for peak in peaks]
        grid, times = described(side, 3, report)
        results.bounds.append(Bound(
            f"bytes per unknown, {name}, {grid}", sum(growth) / report["n"], target,
            f"fullest rank / emptiest {max(growth) / min(growth):.2f}; "
            f"{report['iterations']} iterations; {times}"))
