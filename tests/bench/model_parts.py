"""Varying coefficients, deblurring, eigenvectors and waves, beside a few lines of SciPy.

As a script under mpirun it measures one job through the Python package.
"""

import importlib
import json
import sys
from typing import Any, Callable

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special
from scipy.sparse.linalg import LinearOperator, bicgstab, cg, lobpcg

from field_parts import Array
from likelihood_parts import median_time
from parts import Bound, Plan, Race, Results, duration, order

LAPLACIAN = "(4*sin(theta1/2)^2 + 4*sin(theta2/2)^2)^0.75"


def square(size: int, multiply: Callable[[Array], Array], kind: type = float) -> Any:
    return LinearOperator((size, size), lambda x: multiply(x).ravel(), dtype=kind)


def relative_difference(x: Array, y: Array) -> float:
    return float(np.linalg.norm(x.ravel() - y.ravel()) / np.linalg.norm(y))


def deblurring(toepfun: Any, side: int) -> list[float]:
    """The peer is CG on the normal equations, with the periodic blur as its preconditioner."""
    blur, damp, shape = np.eye(15) / 15, 0.03, (side, side)
    j1, j2 = np.indices(shape)
    image = np.sign(np.sin(j1 / 17) * np.cos(j2 / 23)) + j1 / side
    b = scipy.signal.fftconvolve(image, blur, "same")
    b += 0.01 * np.random.default_rng(0).standard_normal(shape)

    def by_scipy() -> Array:
        padded = [scipy.fft.next_fast_len(side + 7, True)] * 2
        B = scipy.fft.rfft2(np.roll(np.pad(blur, (0, padded[0] - 15)), (-7, -7), (0, 1)))
        C = abs(scipy.fft.rfft2(blur, shape))**2 + damp**2

        def times(spectrum: Array, x: Array, size: Any) -> Array:
            full = scipy.fft.irfft2(spectrum * scipy.fft.rfft2(x.reshape(shape), size), size)
            return np.asarray(full[:side, :side])

        H = B.conj()

        def normal(x: Any) -> Any:
            return times(H, times(B, x, padded), padded).ravel() + damp**2 * x

        N = square(side**2, normal)
        M = square(side**2, lambda x: times(1 / C, x, shape))
        return np.asarray(cg(N, times(H, b, padded).ravel(), M=M, rtol=1e-7)[0])

    x, ours = median_time(lambda: toepfun.Toeplitz(stencil=blur, n=shape).lstsq(b, damp, rtol=1e-7))
    y, theirs = median_time(by_scipy)
    return [ours, theirs, relative_difference(x, y)]


def modes(toepfun: Any, side: int) -> list[float]:
    """The peer's tolerance is about the residual that toepfun's default asks for."""
    disc = np.hypot(*np.indices((side, side)) - side // 2) < side // 2

    def matrix() -> Any:
        return toepfun.Toeplitz(symbol=LAPLACIAN, n=disc.shape, mask=disc)

    def by_scipy() -> Array:
        A, start = matrix(), np.random.default_rng(0).standard_normal((disc.sum(), 6))
        M = A.preconditioner(kind="tau", kept=True)
        return np.sort(lobpcg(A.operator(kept=True), start, M=M, largest=False, tol=1e-10,
                              maxiter=200)[0])

    x, ours = median_time(lambda: matrix().eigenpairs(6)[0])
    y, theirs = median_time(by_scipy)
    return [ours, theirs, relative_difference(x, y), int(disc.sum())]


def waves(toepfun: Any, side: int) -> list[float]:
    """Lippmann and Schwinger's equation for a smooth bump, with 10 points to a wavelength."""
    h, shape = 2 * np.pi / 10, (side, side)
    j1, j2 = np.indices(shape) - side / 2
    bump, b = 0.3 * np.exp(-(j1**2 + j2**2) / (side / 6)**2), np.exp(1j * h * j1)
    green = f"-i/4*{h}^2*hankel1(0, {h}*(r == 0 ? 0.35 : r))"

    def by_toepfun(**options: str) -> Any:
        A = toepfun.Toeplitz(coefficient=green, n=shape, diagonal=1, right=bump)
        return A.solve(b, rtol=1e-7, options=options)

    def by_scipy() -> Array:
        k = scipy.fft.fftfreq(2 * side, 0.5 / side)
        r = np.maximum(np.hypot(k[:, None], k), 0.35)
        G = scipy.fft.fft2(-0.25j * h**2 * scipy.special.hankel1(0, h * r))

        def multiply(x: Array) -> Array:
            full = scipy.fft.ifft2(G * scipy.fft.fft2(bump * x.reshape(shape), G.shape))
            return np.asarray(x + full[:side, :side].ravel())

        return np.asarray(bicgstab(square(side**2, multiply, complex), b.ravel(), rtol=1e-7)[0])

    x, ours = median_time(by_toepfun)
    y, theirs = median_time(by_scipy)
    _, plain = median_time(lambda: by_toepfun(pc_type="none"))
    return [ours, theirs, relative_difference(x, y), plain]


def diffusions(toepfun: Any, comm: Any, n: int) -> dict[str, Any]:
    """One implicit step of the length h, with shifted Grünwald differences of the order 1.8."""
    def grunwald(k: str, side: int) -> str:
        return f"({k} < -1 ? 0 : {side + 1}^0.8*(-1)^{k}*binom(1.8, {k}+1))"

    def two_sides(T: Any, x: str) -> Any:
        return T.replace(left=f"{x}^1.8") + T.T.replace(left=f"(1-{x})^1.8")

    def line() -> Any:
        return toepfun.Toeplitz(coefficient=grunwald("k", n), n=n, comm=comm)

    def plane(side: int) -> Any:
        first, second = (
            two_sides(toepfun.Toeplitz(coefficient=f"k{3 - i} != 0 ? 0 : {grunwald(f'k{i}', side)}",
                                       n=(side, side), comm=comm), f"((j{i}+1)/{side + 1})")
            for i in (1, 2))
        return first + second

    def solve(A: Any) -> Any:
        A.solve(np.random.default_rng(comm.rank).standard_normal(A.local_shape))
        return A.outcome.iterations

    x, side = f"((j+1)/{n + 1})", int(np.sqrt(n)) // 2
    matrices: dict[str, Callable[[], Any]] = {
        f"one side, {order(n)}": lambda: line().replace(left=f"{x}^1.8"),
        f"two sides, {order(n)}": lambda: two_sides(line(), x),
        f"four terms, {side}²": lambda: plane(side)}
    return {name: median_time(lambda: solve(make().replace(diagonal=1)))
            for name, make in matrices.items()}


def models(plan: Plan, results: Results) -> None:
    alone, shared = (plan.launcher.python(ranks, __file__, plan.n) for ranks in (1, 2))
    side = int(np.sqrt(plan.n)) // 2
    for job, work, peer, target in (
            ("deblurring", f"deblurring, {side}²", "preconditioned CG on scipy.fft", 3),
            ("modes", f"six modes of a disc of {alone['modes'][3]} cells",
             "SciPy's lobpcg on toepfun's product and tau matrix", 2),
            ("waves", f"scattering by a bump, {side * 25 // 64}²", "BiCGStab on scipy.fft", 1)):
        ours, theirs, difference = alone[job][:3]
        results.races.append(Race(f"{work}, 1 rank", peer, ours, theirs, target,
                                  f"results differ by {difference:.0e}"))
    results.bounds.append(Bound("time of that scattering / time with no preconditioner",
                                alone["waves"][0] / alone["waves"][3], 1.5, ""))
    results.bounds += [
        Bound(f"iterations, fractional diffusion with vanishing coefficients, {name}", iterations,
              20, f"{duration(seconds)} with the set-up")
        for name, (iterations, seconds) in shared.items()]


if __name__ == "__main__":
    world = importlib.import_module("mpi4py.MPI").COMM_WORLD
    package = importlib.import_module("toepfun")
    size = int(sys.argv[1])
    half = int(np.sqrt(size)) // 2
    figures = diffusions(package, world, size) if world.size > 1 else {
        "deblurring": deblurring(package, half), "modes": modes(package, half // 4 + 1),
        "waves": waves(package, half * 25 // 64)}
    if world.rank == 0:
        print(json.dumps(figures))
