"""The products on grids: their speed, memory and traffic."""

import math
from functools import partial

from parts import Bound, Plan, Race, Results, duration


def square(n: int) -> list[int]:
    return [math.isqrt(n)] * 2


def cube(n: int) -> list[int]:
    return [round(n ** (1 / 3))] * 3


def options(sides: list[int], block: int) -> list[object]:
    return ["-shape", "x".join(map(str, sides)), "-block", block]


def name(sides: list[int], block: int) -> str:
    kind = "real" if block == 1 else f"complex {block} × {block} block"
    return f"{kind} product, {sides[0]}{'²' if len(sides) == 2 else '³'}"


def grid_products(plan: Plan, results: Results) -> None:
    product = partial(plan.launcher.bench, 2, "grids", "product", "-rounds", plan.rounds)
    for sides, block, target in ((square(4 * plan.n), 1, 4), (cube(2 * plan.n), 1, 4),
                                 (cube(2 * plan.n), 3, 3)):
        f = product(*options(sides, block))
        note = (f"set-up {duration(f['setup'])} against {duration(f['stock.setup'])}; results "
                f"differ by {f['difference']:.0e}")
        results.races.append(Race(name(sides, block), "padded FFTW-MPI", f["toepfun"], f["stock"],
                                  target, note))
        results.bounds.append(Bound(f"the kernel's bytes per unknown, {name(sides, block)}",
                                    f["bytes"], None, "its spectrum and work space"))
    sides = square(4 * plan.n)
    banded, blocked = (product(*options(sides, 1), "-lags", 2, "-peer", 0, "-kernel", kernel)
                       for kernel in ("banded", "blocked"))
    results.races.append(Race(f"{name(sides, 1)}, 3 × 3 stencil", "the blocked kernel",
                              banded["toepfun"], blocked["toepfun"], None))


def grid_traffic(plan: Plan, results: Results) -> None:
    def add_row(work: str, ranks: int, arguments: list[object], messages: int, sent: float) -> None:
        f = plan.launcher.bench(ranks, "traffic", "grid", *arguments)
        results.traffic.append([
            work, str(ranks), f"{f['apart.messages']:.0f} ({messages})",
            f"{f['apart.bytes'] / 1e6:.2f} ({sent / 1e6:.2f})", f"{f['apart.reductions']:.0f}",
            f"{f['shared.messages']:.0f} and {f['shared.barriers']:.0f}"])

    for sides, block, exchanges in ((square(plan.n), 1, 2), (cube(2 * plan.n), 1, 2),
                                    (cube(plan.n // 4), 3, 4)):
        for ranks in (2, 16):
            exchange = 16 * math.prod(sides) * block * (ranks - 1) / ranks**2
            add_row(name(sides, block), ranks, options(sides, block), exchanges * (ranks - 1),
                    exchanges * exchange)
    sides = cube(2 * plan.n)
    add_row(f"{name(sides, 1)}, 3 × 3 × 3 stencil", 16, [*options(sides, 1), "-lags", 2], 2,
            2 * 8 * sides[1] * sides[2])
