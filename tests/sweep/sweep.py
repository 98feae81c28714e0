"""Runs seeded problems and judges each result by an oracle that owes nothing to toepfun.

A case fails if its result is called converged and misses the tolerance ("wrong") or is more than
ten times as far off as its estimate says ("underestimated"), or if a well-posed problem is
"refused" although the choice of method was free. A problem is well-posed if its answer is in the
range of double precision and, when the data change by their rounding, the answer (for a solve, the
residual of the exact solution) moves by at most a hundredth of the tolerance.

A solve with no tolerance is also wrong if x lacks three digits that the oracle has to spare,
unless A is singular to working precision.

The error of a trace, diagonal or determinant is a bound, so it fails as soon as that is passed.

No dense oracle reaches the orders of --long, where the iterative actions judge the corner method.

The run also fails if too few cases are judged right, which under --long are the corner method's
actions.
"""

import argparse
import collections
import shlex
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from grid_problems import Grid, draw_grid
from library import COMPLEX, RANK, Result, run
from long_problems import by_iteration, draw_long_case, draw_long_matrix
from model_problems import (ModelCase, draw_model_case, draw_sum, judge_eigenpairs,
                            judge_least_squares)
from oracles import EPSILON, Array, Oracle, distance, size_of
from problems import CASES_PER_MATRIX, Case, draw_case, draw_matrix
from trace_problems import TraceOracle, difference, draw_trace_case

FAILURES = ("wrong", "underestimated", "refused")


def judge_digits(case: Case, x: Array, oracle: Oracle, figures: str) -> tuple[str, str]:
    inverse = case.g.reciprocal()
    exact = oracle.apply(inverse, case.t, case.b)
    error = distance(x, exact)
    wrong = error > 1e-3 and oracle.doubt(inverse, case.t, case.b, exact) < 1e-5
    figures += f", error in x {error:.1e}"
    if wrong and case.g.text == "identity" and np.linalg.cond(case.A.dense) * EPSILON > 1:
        return "singular", figures
    return "wrong" if wrong else "right", figures


def judge_answer(case: Case, result: Result, oracle: Oracle, tolerance: float) -> tuple[str, str]:
    v = result.vector if case.solve else case.b
    exact = oracle.apply(case.g, case.t, v)
    error = distance(exact, case.b) if case.solve else distance(result.vector, exact)
    figures = f"error {error:.1e}, estimate {result.estimate:.1e}"
    if error <= min(tolerance, 10 * result.estimate):
        wants_digits = case.solve and not case.rtol
        return judge_digits(case, v, oracle, figures) if wants_digits else ("right", figures)
    doubt = oracle.doubt(case.g, case.t, v, exact)
    figures += f", the oracle's own {doubt:.1e}"
    if doubt > tolerance:
        return "beyond the oracle", figures
    if error > tolerance + doubt:
        return "wrong", figures
    return "underestimated" if error > 10 * result.estimate + doubt else "right", figures


def judge_refusal(case: Case, result: Result, oracle: Oracle, tolerance: float) -> tuple[str, str]:
    if case.action not in ("auto", "corners"):
        return "beyond the named method", result.message
    v = oracle.apply(case.g.reciprocal(), case.t, case.b) if case.solve else case.b
    exact = oracle.apply(case.g, case.t, v)
    sizes = size_of(v), size_of(exact), size_of(exact) / size_of(v)
    if not all(1e-280 < size < 1e280 for size in sizes):
        return "no answer in range", result.message
    sensitivity = oracle.sensitivity(case.g, case.t, v, exact)
    if case.solve:
        sensitivity = max(sensitivity, distance(exact, case.b))
    verdict = "refused" if sensitivity <= tolerance / 100 else "ill-posed"
    return verdict, f"sensitivity {sensitivity:.1e}, {result.message}"


def judge_by_iteration(case: Case, result: Result) -> tuple[str, str]:
    """Collective."""
    if not case.solve and result.route != "corners":
        return "left to an iteration", result.message
    if not result.converged:
        return "not converged", result.message
    other = run(by_iteration(case, result.vector if case.solve else case.b))
    if not other.converged:
        return "beyond the oracle", other.message
    error = distance(other.vector, case.b if case.solve else result.vector)
    figures = f"error {error:.1e}, estimate {result.estimate:.1e}, "
    figures += f"the oracle's own {other.estimate:.1e}"
    if error > (case.rtol or 1e-7) + 3 * other.estimate:
        return "wrong", figures
    honest = error <= 10 * result.estimate + 3 * other.estimate
    return ("solved" if case.solve else "right") if honest else "underestimated", figures


def judge_trace(case: Case, result: Result, oracle: TraceOracle) -> tuple[str, str]:
    """A result that misses its tolerance must still have an honest error."""
    exact, doubt = oracle.answer(case)
    if not np.isfinite(result.estimate):
        if case.action != "auto":
            return "beyond the named method", result.message
        well_posed = doubt <= (case.rtol or 1e-6) / 100 * size_of(exact) < np.inf
        return "refused" if well_posed else "ill-posed", f"doubt {doubt:.1e}, {result.message}"
    error = difference(case, result.vector, exact)
    figures = f"error {error:.1e}, estimate {result.estimate:.1e}, the oracle's own {doubt:.1e}"
    if not doubt < np.inf:
        return "beyond the oracle", figures
    if error > result.estimate + doubt:
        return "wrong" if result.converged else "underestimated", figures
    return "right" if result.converged else "short of the tolerance", figures


class Tally:
    """For each method and reason, the cases that have tried it and those that it has won."""

    def __init__(self) -> None:
        self.counts: dict[str, list[int]] = collections.defaultdict(lambda: [0, 0, 0])

    def add(self, result: Result) -> None:
        for name in {attempt[0] for attempt in result.attempts}:
            alike = [attempt for attempt in result.attempts if attempt[0] == name]
            self.counts[name][0] += 1
            self.counts[name][1] += result.converged and any(attempt[2] for attempt in alike)
            self.counts[name][2] += sum(attempt[3] for attempt in alike)

    def __str__(self) -> str:
        lines = [f"{tried:7} {won:7} {products:10}  {name}"
                 for name, (tried, won, products) in sorted(self.counts.items())]
        return "\n".join(["  tried     won   products  method", *lines])


def save(case: Case, folder: Path) -> str:
    """Writes the case's data, and gives the command that runs it."""
    folder.mkdir(parents=True, exist_ok=True)
    t = complex(case.t / case.turn)
    words = ["toepfun", case.work.replace("diagonal", "trace"), "-function", case.g.text]
    words += ["-output", "diagonal.npy"] if case.work == "diagonal" else []
    words += ["-scale", f"{t.real!r}{t.imag:+}i" if t.imag else repr(t.real)]
    on_vector = case.work in ("apply", "solve", "lstsq")
    method, rtol = ("-action_type", "-ksp_rtol") if on_vector else ("-trace_type", "-trace_rtol")
    if case.work not in ("low", "high"):
        words += [method, case.action, "-mat_toeplitz_kernel", case.kernel]
        words += [rtol, str(case.rtol)] if case.rtol else []
    A = case.A
    data = {"column": case.turn * A.column, "row": case.turn * A.row, "rhs": case.b}
    if isinstance(A, Grid):
        P = A.stencil.shape[-1]
        words += ["-n", "x".join(map(str, A.sides)), "-block", str(P)]
        data = {**A.cells, "rhs": np.zeros(len(A.kept), case.b.dtype)}
        data["rhs"][A.kept] = case.b
        data = {name: case.turn * v if name == "diagonal" else v for name, v in data.items()}
        data["stencil"] = case.turn * (A.stencil if P > 1 else A.stencil[..., 0, 0])
        for number, term in enumerate(A.further, 2):
            data |= {f"term{number}_{role}": v for role, v in term.cells.items() if role != "mask"}
            stencil = term.stencil if P > 1 else term.stencil[..., 0, 0]
            data[f"term{number}_stencil"] = case.turn * stencil
        if isinstance(case, ModelCase):
            words[1:4] = (["solve", "-damp", str(case.damping)] if on_vector
                          else ["spectrum", "-end", case.work, "-eps_nev", str(case.count)])
            if on_vector:
                data["row_mask"] = np.zeros(len(A.kept))
                data["row_mask"][A.kept] = case.rows
    for name, values in data.items():
        if on_vector or name != "rhs":
            np.save(folder / name, values)
            words += [f"-{name}", f"{folder / name}.npy"]
    return shlex.join(words)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("sweep", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=5000, help="the number of cases")
    add("--seed", type=int, default=0)
    add("--shard", default="0/1", metavar="I/N", help="run share I, from 0, of N shares")
    add("--largest", type=int, metavar="N", help="a limit on the order (4000, or 10^5 if long)")
    add("--long", action="store_true", help="large problems for the corner method")
    add("--grids", action="store_true", help="grids, blocks, masks and diagonal factors")
    add("--sums", action="store_true", help="sums of such matrices, with varying coefficients")
    add("--models", action="store_true", help="least squares and eigenvectors, of grids or sums")
    add("--traces", action="store_true", help="traces, diagonals and determinants")
    add("--action", metavar="TYPE", help="run every case with this action type, or trace type")
    add("--per-matrix", type=int, default=CASES_PER_MATRIX, metavar="N", help="the most on each")
    add("--case", type=int, nargs="+", help="run just these")
    add("--may-refuse", type=int, nargs="+", default=[], metavar="CASE", help="known refusals")
    add("--save", type=Path, metavar="FOLDER", help="write the cases' data, for the program")
    add("--methods", action="store_true", help="count how often each method is tried, and wins")
    add("--verbose", action="store_true", help="print every case, and not only the failures")
    return parser.parse_args()


def main() -> int:
    options = parse_arguments()
    shard, shards = map(int, options.shard.split("/"))
    places = (divmod(k, min(options.per_matrix, CASES_PER_MATRIX)) for k in range(options.count))
    numbers = [m * CASES_PER_MATRIX + k for m, k in places if m % shards == shard]
    largest = options.largest or (10**5 if options.long else 4000)
    flags = f"--seed {options.seed} --largest {largest}" + " --long" * options.long
    for name in "grids", "sums", "traces", "models":
        flags += f" --{name}" * getattr(options, name)
    flags += f" --action {options.action}" if options.action else ""
    matrix_for = (draw_long_matrix if options.long else draw_sum if options.sums
                  else draw_grid if options.grids or options.models else draw_matrix)
    case_for = (draw_trace_case if options.traces else draw_model_case if options.models
                else draw_long_case if options.long else draw_case)
    by_itself = options.long and not options.traces
    verdicts: collections.Counter[str] = collections.Counter()
    group, seconds, tally = None, 0.0, Tally()
    for number in options.case or numbers:
        if group != number // CASES_PER_MATRIX:
            group = number // CASES_PER_MATRIX
            family, A = matrix_for(options.seed, group, largest, COMPLEX)
            oracle, trace_oracle = Oracle(A), TraceOracle(A)
        if A.norm == 0:  # as a mask may leave it, and then no t gives it a norm
            continue
        case = case_for(options.seed, number, family, A, COMPLEX)
        case.action = options.action or case.action
        if options.save and RANK == 0:
            print(save(case, options.save / str(number)), flush=True)
        start = time.process_time()
        result = run(case)
        spent = time.process_time() - start
        seconds += spent
        if by_itself:
            verdict, detail = judge_by_iteration(case, result)
        if RANK > 0:
            continue
        if options.traces:
            verdict, detail = judge_trace(case, result, trace_oracle)
        elif isinstance(case, ModelCase):
            verdict, detail = (
                judge_least_squares(case, result.vector, result.converged) if case.work == "lstsq"
                else judge_eigenpairs(case, result.vector, result.converged, result.estimate))
            detail += f" {result.message}"
        elif not by_itself:
            judge = judge_answer if result.converged else judge_refusal
            verdict, detail = judge(case, result, oracle, case.rtol or 1e-7)
        if verdict == "refused" and number in options.may_refuse:
            verdict = "refused, as is known"
        verdicts[verdict] += 1
        if case.action == "auto":
            tally.add(result)
        if verdict in FAILURES or options.verbose or options.case:
            print(
                f"{verdict}: {flags} --case {number}: "
                f"{case.description}: {result.route}, {result.products} products, {spent:.2f} s: "
                f"{detail}",
                flush=True,
            )
    failures = sum(verdicts[verdict] for verdict in FAILURES)
    # A named method and the corner method leave many cases to others.
    share = 0.25 if options.long or options.action else 0.6
    too_few = RANK == 0 and verdicts["right"] < max(1, share * verdicts.total())
    if too_few:
        print(f"fewer than {share:.0%} of the cases were judged right")
    if RANK == 0 and options.methods:
        print(tally)
    if RANK == 0:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        print(f"{verdicts.total()} cases, {failures} failures: {counts}")
        print(f"{time.process_time():.0f} s of CPU time, {seconds:.0f} s of them in toepfun")
    return 1 if failures or too_few else 0


if __name__ == "__main__":
    # The oracles overflow and divide by zero where a problem has no answer.
    warnings.simplefilter("ignore")
    sys.exit(main())
