"""Two-sided fractional diffusion, u_t = -d(x) T u - e(x) Tᵀ u, by implicit steps.

T holds the shifted Grünwald differences of the order 1.5, and d and e each vanish at one end.
Usage: python3 varying_diffusion.py [N]
"""
import sys

import matplotlib.pyplot as plt
import numpy as np
import toepfun

n = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
x, step = np.arange(1, n + 1) / (n + 1), 0.002
T = toepfun.Toeplitz(coefficient="k < -1 ? 0 : (n+1)^1.5 * (-1)^k * binom(1.5, k+1)", n=n)
K = T.replace(left=x**1.5) + T.T.replace(left=0.2 * (1 - x)**1.5)
A = (step * K).replace(diagonal=1)

start = u = np.exp(-((x - 0.4) / 0.03)**2)
figure, ax = plt.subplots(figsize=(7, 2.9), layout="constrained")
for count in range(41):
    if count in (0, 5, 15, 40):
        ax.plot(x, u, label=f"t = {count * step:g}")
    last, u = u, A.solve(u)
print(f"the last step took {A.outcome.iterations} iterations")
ax.legend(frameon=False)
figure.savefig("varying_diffusion.png", dpi=80)
