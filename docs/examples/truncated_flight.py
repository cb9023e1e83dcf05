"""A truncated Lévy flight is Cauchy at short times and Gaussian at long ones."""

import matplotlib.pyplot as plt
import numpy as np

import symlevy_gpu as sl

flight = sl.LevyProcess(lambda y: 1 / np.pi, 2, cutoff=1)  # Cauchy jumps, none larger than 1
variance = 2 / np.pi  # for each unit of time
times = np.geomspace(1e-3, 1e3, 13)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")

left.loglog(times, sl.solve(flight, times, 0.0).p, "o", label="truncated flight")
left.loglog(times[:9], 1 / (np.pi * times[:9]), label="Cauchy")
left.loglog(times[4:], (2 * np.pi * variance * times[4:]) ** -0.5, label="Gaussian")
left.set(xlabel="t", ylabel="p(0, t)")

z = np.linspace(-7, 7, 561)
for t in (0.1, 1, 30):
    spread = np.sqrt(variance * t)
    right.semilogy(z, spread * sl.solve(flight, t, spread * z).p, label=f"t = {t}")
right.semilogy(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), "k:", label="Gaussian")
right.set(xlabel="x, in standard deviations", ylabel="density", ylim=(1e-7, 3))

left.legend()
right.legend()
figure.savefig("truncated_flight.png", dpi=90)
