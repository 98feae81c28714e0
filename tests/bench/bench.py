"""Measures toepfun against its peers.

A full run rewrites the tables and the plot of docs/performance.md when it ends. A quick or partial
one only prints its tables. Given a folder, any run writes them there instead, after each part.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Optional

import numpy as np
import scipy
from matplotlib import rc_context
from matplotlib.figure import Figure

import action_parts
import field_parts
import grid_product_parts
import grid_solve_parts
import likelihood_parts
import model_parts
import parts
import python_calls
from launch import Launcher
from parts import Plan, Race, Results, duration

DOCS = Path(__file__).resolve().parents[2] / "docs"
PARTS = {part.__name__: part for part in (
    parts.products, action_parts.corners, action_parts.determinants, parts.actions, parts.solves,
    parts.against_scipy, parts.direct, python_calls.python, python_calls.batches,
    parts.banded, parts.scaling,
    parts.memory, parts.commands,
    grid_solve_parts.grid_solves, parts.traffic, grid_product_parts.grid_products,
    grid_product_parts.grid_traffic, field_parts.fields, field_parts.field_scaling,
    likelihood_parts.likelihoods, model_parts.models)}


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def verdict(value: float, target: Optional[float], at_least: bool) -> str:
    if target is None:
        return ""
    met = value >= target if at_least else value <= target
    return f"{'≥' if at_least else '≤'} {target:g}" + ("" if met else ", **missed**")


def output_of(program: Path | str, option: str) -> str:
    return subprocess.check_output([program, option], text=True)


def machine(programs: Path) -> str:
    cpu = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpu)
    petsc = re.search(r"PETSc [\d.]+\d", output_of(programs / "toepfun", "--version"))
    mpi = "MPICH" if "HYDRA" in output_of(os.environ["MPIEXEC"], "--version") else "Open MPI"
    return (f"Measured on {len(os.sched_getaffinity(0))} cores of {model[1] if model else 'a CPU'}"
            f", {'with' if 'avx512f' in cpu else 'without'} AVX-512, with "
            f"{petsc[0] if petsc else 'PETSc'}, {mpi} and SciPy {scipy.__version__}.")


def tables(results: Results) -> dict[str, str]:
    races = [[race.work, race.peer, duration(race.ours), duration(race.theirs),
              f"**{race.theirs / race.ours:.3g}**",
              verdict(race.theirs / race.ours, race.target, True), race.note]
             for race in results.races]
    bounds = [[bound.what, f"**{bound.value:.3g}**",
               verdict(bound.value, bound.target, bound.at_least), bound.note]
              for bound in results.bounds]
    return {
        "races": results.machine + "\n\n" + table(
            ["work", "peer", "toepfun's time", "peer's time", "ratio", "target", "notes"], races),
        "bounds": table(["quantity", "measured", "target", "notes"], bounds),
        "actions": table(["problem", "first action", "first", "further", "first, prime n",
                          "further, prime n", "bytes", "products by iteration",
                          "bytes by iteration", "estimate", "difference"], results.actions),
        "python": table(["n", "solve, definite", "solve, random", "product, real",
                         "product, complex"], results.python),
        "commands": table(["command", "ranks", "time", "peak MB on a rank", "products"],
                          results.commands),
        "traffic": table(["work", "ranks", "messages (model)", "MB (model)", "reductions",
                          "messages and barriers on one node"], results.traffic),
    }


def plot(races: list[Race], path: Path) -> None:
    figure = Figure(figsize=(9, 0.34 * len(races) + 0.9), layout="constrained")
    axes = figure.subplots()
    ratios = [race.theirs / race.ours for race in races]
    labels = [f"{race.work}, against {race.peer}" for race in races]
    bars = axes.barh(labels, ratios, color="#3b78b5")
    axes.bar_label(bars, [f" {ratio:.3g}" for ratio in ratios], padding=6)
    targets = [(race.target, row) for row, race in enumerate(races) if race.target]
    axes.scatter([x for x, _ in targets], [y for _, y in targets], marker="|", s=260,
                 color="#e08214", label="target")
    axes.set(xscale="log", xlim=(1, 3 * max(ratios)), xlabel="times as fast as the peer")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "toepfun"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def write_page(results: Results, folder: Path) -> None:
    page = (DOCS / "performance.md").read_text()
    for name, text in tables(results).items():
        start, end = f"<!-- {name} -->\n", f"\n<!-- end of {name} -->"
        page = page[:page.index(start)] + start + text + page[page.index(end):]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "performance.md").write_text(page)
    if results.races:
        plot(results.races, folder / "figures" / "performance.svg")


def main() -> None:
    parser = argparse.ArgumentParser(prog="run/bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="n = 2^14 and one round, as a trial")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="for the page and the plot")
    parser.add_argument("--programs", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part '{name}'")
    if np.lib.NumpyVersion(scipy.__version__) < "1.17.0":
        parser.error(f"the races need SciPy 1.17 or later, and this is {scipy.__version__}")

    results = Results(machine(arguments.programs))
    with tempfile.TemporaryDirectory() as scratch:
        launcher = Launcher(arguments.programs, Path(scratch))
        plan = Plan(launcher, 2**14, 1) if arguments.quick else Plan(launcher, 2**20, 5)
        for name in arguments.parts or PARTS:
            print(f"measuring {name}", file=sys.stderr, flush=True)
            PARTS[name](plan, results)
            if arguments.output:
                write_page(results, arguments.output)
    if not (arguments.output or arguments.quick or arguments.parts):
        write_page(results, DOCS)
    print("\n\n".join(tables(results).values()))


if __name__ == "__main__":
    main()
