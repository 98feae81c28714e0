"""Whole solves on grids: their iterations and their memory."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from parts import Bound, Plan, Results, duration


def fractional_laplacian(levels: int) -> list[str]:
    terms = "+".join(f"4*sin(theta{level + 1}/2)^2" for level in range(levels))
    return ["-symbol", f"({terms})^0.75", "-rhs", "ones"]


def sphere(side: int, folder: Path) -> list[str]:
    """That of examples/scattering_sphere.sh on a finer grid, with the polarisability for 96³."""
    spacing, middle = 2 * np.pi / 15 * 16 / side, (side - 1) / 2
    R, P = f"({spacing}*r)", "(kp*kq/r^2)"
    G = f"exp(i*{R})/{R}*((p==q) - {P} - (1 - i*{R})*((p==q) - 3*{P})/{R}^2)"
    inside = "+".join(f"(j{level}-{middle})^2" for level in (1, 2, 3)) + f" <= {side / 2}^2"
    wave = np.zeros((side, side, side, 3), complex)
    wave[..., 1] = np.exp(1j * spacing * (np.arange(side) - middle))
    np.save(folder / "wave.npy", wave)
    return ["-block", "3", "-coefficient", f"r == 0 ? 0 : -{G}", "-mask", inside,
            "-diagonal", f"({side}/96)^3/(2.39040017533e-5 + 3.80934199979e-10*i)",
            "-rhs", "wave.npy", "-output", "dipoles.npy"]


def extinction(side: int, report: Any, folder: Path) -> float:
    """4 pi Im(E^H p), over the cross-section of a sphere with the dipoles' volume."""
    radius = 2 * np.pi / 15 * 16 / side * (report["unknowns"] / (4 * np.pi))**(1 / 3)
    wave, dipoles = (np.load(folder / f"{name}.npy") for name in ("wave", "dipoles"))
    return float(4 * np.vdot(wave, dipoles).imag / radius**2)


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
            ("scattering sphere", 96 // shrink, sphere(96 // shrink, plan.launcher.scratch), 250)):
        report, peaks = solve(plan, side, 3, options)
        growth = [peak - idle for peak in peaks]
        grid, times = described(side, 3, report)
        results.bounds.append(Bound(
            f"bytes per unknown, {name}, {grid}", sum(growth) / report["n"], target,
            f"fullest rank / emptiest {max(growth) / min(growth):.2f}; "
            f"{report['iterations']} iterations; {times}"))
    results.bounds.append(Bound(
        f"MB resident on both ranks, scattering sphere, {grid}", sum(peaks) / 2**20, 550,
        f"Q_ext = {extinction(side, report, plan.launcher.scratch):.7f}, where the ADDA code has "
        "3.7726327 at 96³"))
