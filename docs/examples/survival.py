"""A symmetric Lévy flight survives a wall with a probability that falls as one over the root of time."""

import matplotlib.pyplot as plt
import numpy as np

import symlevy_gpu as sl

times = np.geomspace(1e-2, 1e4, 7)
figure, axes = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
for alpha in (0.8, 1.4, 2):
    axes.loglog(times, sl.survival(sl.stable(alpha), times, upper=1), "o-", label=f"stable, alpha = {alpha}")
axes.loglog(times[3:], 2.5 * times[3:] ** -0.5, "k:", label="a slope of -1/2")
axes.set(xlabel="t", ylabel="probability of staying below 1")
axes.legend()
figure.savefig("survival.png", dpi=90)
