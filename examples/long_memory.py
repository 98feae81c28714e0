"""Fits an ARFIMA(1, d, 0) model to a series with gaps by exact likelihood, and forecasts it.

Usage: python3 long_memory.py [LENGTH]
"""
import sys

import matplotlib.pyplot as plt
import numpy as np
import toepfun

n, ahead = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, 60
truth = toepfun.Toeplitz(symbol="abs(2*sin(theta/2))^-0.6 / (1.16 - 0.8*cos(theta))", n=n + ahead)
series = 5 + truth.sample(seed=1)
y = series.copy()
y[n - 120:n - 90] = y[n:] = np.nan  # a gap, and the future

model = toepfun.fit(y, symbol="s * abs(2*sin(theta/2))^(-2*d) / (1 - 2*phi*cos(theta) + phi^2)",
                    start={"s": 2, "d": 0.1, "phi": 0}, trend=np.ones_like(y))
mean, deviation = model.predict()
print(model)  # The series has s = 1, d = 0.3 and phi = 0.4.

t = np.arange(n - 200, n + ahead)
figure, ax = plt.subplots(figsize=(10, 2.9), layout="constrained")
ax.fill_between(t, (mean - 2 * deviation)[t], (mean + 2 * deviation)[t], alpha=0.2,
                label="two deviations")
ax.plot(t, mean[t], label="data and prediction")
ax.plot(t, np.where(np.isnan(y), series, np.nan)[t], ".", label="withheld")
ax.legend(ncol=3, frameon=False)
figure.savefig("long_memory.png", dpi=80)
