"""Fills the gaps in an image: fits a Matérn covariance to the cells that were seen, and predicts.

Usage: python3 kriging.py [SIDE]
"""
import sys

import matplotlib.pyplot as plt
import numpy as np
import toepfun

n = int(sys.argv[1]) if len(sys.argv) > 1 else 128
truth = 20 + toepfun.Toeplitz(coefficient="4*(1+r/6)*exp(-r/6)", n=(n, n)).sample(seed=1)
image = truth + 0.1 * np.random.default_rng(0).standard_normal((n, n))
row, column = np.indices((n, n))
image[np.hypot(row / n - 0.4, column / n - 0.6) < 0.15] = np.nan  # a cloud
image[(row + column // 4) % 12 > 8] = np.nan  # lost scan lines

model = toepfun.fit(image, coefficient="variance*(1+r/length)*exp(-r/length)",
                    start={"variance": 1, "length": 2}, nugget=1, trend=np.ones((n, n)))
mean, deviation = model.predict()
print(model)
errors = (mean - truth)[np.isnan(image)]
print(f"root mean square error in the gaps: {np.sqrt(np.mean(errors**2)):.3f}")
print(f"share within two deviations: {np.mean(abs(mean - truth) < 2 * deviation):.3f}")

figure, axes = plt.subplots(1, 3, figsize=(10, 2.9), layout="constrained")
for ax, (title, values) in zip(axes, {"data": image, "mean": mean, "deviation": deviation}.items()):
    figure.colorbar(ax.imshow(values))
    ax.set_title(title)
figure.savefig("kriging.png", dpi=80)
