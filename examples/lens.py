"""A plane wave focused by a smooth lens, from Lippmann and Schwinger's equation u - G m u = e^(ix).

The wave number is 1, the refractive index is √(1 + m), and G = i/4 H_0(r) is Green's function. At
r = 0 it takes the value at 0.346 h, which gives its logarithm the right mean over the cell.
Usage: python3 lens.py [SIDE]
"""
import sys

import matplotlib.pyplot as plt
import numpy as np
import toepfun

n = int(sys.argv[1]) if len(sys.argv) > 1 else 200
h = 2 * np.pi / 10
y, x = h * (np.indices((n, n)) - n / 2)
m = 0.4 * np.exp(-(y**2 + (x + h * n / 5)**2) / (h * n / 8)**2)
A = toepfun.Toeplitz(coefficient=f"-i/4 * {h}^2 * hankel1(0, {h} * max(r, 0.346))", n=(n, n),
                     diagonal=1, right=m)
u = A.solve(np.exp(1j * x))
print(A.outcome)
print(f"the peak is {abs(u).max():.3f}")

figure, axes = plt.subplots(1, 2, figsize=(7, 2.9), layout="constrained")
for ax, (title, values) in zip(axes, {"Re u": u.real, "|u|": abs(u)}.items()):
    figure.colorbar(ax.imshow(values))
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("lens.png", dpi=80)
