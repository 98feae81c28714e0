"""Runs the benchmark programs and toepfun itself, and reads what they report."""

import json
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

Figures = dict[str, float]


@dataclass(frozen=True)
class Launcher:
    programs: Path
    scratch: Path

    def launch(self, ranks: int, command: list[object], **variables: str) -> tuple[str, float]:
        """The output of a command that starts so many ranks, and the peak bytes of any process."""
        environment = os.environ | variables
        if ranks <= len(os.sched_getaffinity(0)):
            environment["OMPI_MCA_hwloc_base_binding_policy"] = "core"
            environment["HYDRA_BINDING"] = "core"
        else:
            environment["OMPI_MCA_mpi_yield_when_idle"] = "1"
            environment["LD_PRELOAD"] = str(self.programs.parent / "lib/libyield_when_idle.so")
        peak = self.scratch / "peak"
        words = [str(word) for word in ["time", "-f", "%M", "-o", peak, *command]]
        output = subprocess.run(words, env=environment, cwd=self.scratch, check=True, text=True,
                                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE).stdout
        return output, 1024 * float(peak.read_text())

    def command(self, ranks: int, program: str, *arguments: object) -> list[object]:
        return [os.environ["MPIEXEC"], "-n", ranks, self.programs / program, *arguments]

    def run(self, ranks: int, program: str, *arguments: object) -> str:
        return self.launch(ranks, self.command(ranks, program, *arguments))[0]

    def bench(self, ranks: int, program: str, *arguments: object) -> Figures:
        # Not every benchmark takes -rounds, and PETSc would list that among the figures.
        lines = self.run(ranks, f"bench_{program}", *arguments, "-options_left", 0).splitlines()
        return {name: float(value) for name, value in map(str.split, lines)}

    def python(self, ranks: int, script: str, *arguments: object) -> Any:
        """What a script that imports the package prints, as JSON."""
        command = [os.environ["MPIEXEC"], "-n", ranks, sys.executable, script, *arguments]
        output, _ = self.launch(ranks, command, PYTHONPATH=str(self.programs.parent / "python"))
        return json.loads(output)

    def toepfun(self, *arguments: object) -> Any:
        """The report of a run on one rank."""
        report = self.scratch / "report.json"
        self.run(1, "toepfun", *arguments, "-report", report)
        return json.loads(report.read_text())


def in_turn(rivals: dict[str, Callable[[], Figures]], rounds: int) -> Figures:
    """Runs the rivals one after another for several rounds; the median of each RIVAL.FIGURE."""
    samples: dict[str, list[float]] = {}
    for _ in range(rounds):
        for rival, measure in rivals.items():
            for name, value in measure().items():
                samples.setdefault(f"{rival}.{name}", []).append(value)
    return {name: statistics.median(values) for name, values in samples.items()}


def over_launches(measure: Callable[[], Figures], launches: int) -> Figures:
    """The median of each figure. The price of fresh memory can stay high for a whole launch."""
    return {name[1:]: value for name, value in in_turn({"": measure}, launches).items()}
