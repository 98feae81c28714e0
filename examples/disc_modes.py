"""The six lowest modes of the fractional Laplacian (-Δ)^(1/2) on the unit disc.

Usage: python3 disc_modes.py [SIDE]
"""
import sys

import matplotlib.pyplot as plt
import numpy as np
import toepfun

n = int(sys.argv[1]) if len(sys.argv) > 1 else 129
h = 2 / n
disc = np.hypot(*np.indices((n, n)) - (n - 1) / 2) * h < 1
A = toepfun.Toeplitz(symbol="hypot(2*sin(theta1/2), 2*sin(theta2/2))", n=(n, n), mask=disc) / h
values, modes = A.eigenpairs(6)
print(values)

figure, axes = plt.subplots(1, 6, figsize=(10, 2), layout="constrained")
for ax, value, mode in zip(axes, values, np.moveaxis(modes, -1, 0)):
    size = abs(mode).max()
    ax.imshow(np.where(disc, mode, np.nan), cmap="RdBu_r", vmin=-size, vmax=size)
    ax.set_title(f"{value:.3f}")
    ax.axis("off")
figure.savefig("disc_modes.png", dpi=80)
