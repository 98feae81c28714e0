"""Undoes a motion blur by damped least squares, although a tenth of the pixels are dead.

Usage: python3 deblurring.py [SIDE]
"""
import sys

import matplotlib.pyplot as plt
import numpy as np
import toepfun

n = int(sys.argv[1]) if len(sys.argv) > 1 else 256
row, column = np.indices((n, n)) / n - 0.5
truth = (np.hypot(row, column) < 0.4) * (1 + np.sign(np.sin(90 * (row**2 + column * row)))) / 2
A = toepfun.Toeplitz(stencil=np.eye(12) / 12, n=(n, n))
random = np.random.default_rng(0)
blurred = A @ truth + 0.002 * random.standard_normal((n, n))
alive = random.random((n, n)) > 0.1
seen = blurred * alive

restored = A.lstsq(seen, damp=0.02, row_mask=alive)
print(A.outcome)
print(f"the error falls from {np.std(blurred - truth):.3f} to {np.std(restored - truth):.3f}")

figure, axes = plt.subplots(1, 3, figsize=(8, 2.9), layout="constrained")
for ax, (title, image) in zip(axes, {"truth": truth, "seen": seen, "restored": restored}.items()):
    ax.imshow(image, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("deblurring.png", dpi=80)
