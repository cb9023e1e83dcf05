"""Fit daily S&P 500 returns, 1999 to 2018. The series is the one that the arch package ships."""

import matplotlib.pyplot as plt
import numpy as np
from arch.data import sp500

import symlevy_gpu as sl

returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
fits = {family.__name__: sl.fit(family, returns) for family in (sl.stable, sl.normal_inverse_gaussian, sl.cgmy)}

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
losses = np.sort(-returns[returns < -0.003])[::-1]
axes.loglog(losses, (0.5 + np.arange(losses.size)) / returns.size, "k.", markersize=3, label="data")
for name, result in fits.items():
    law = result.law()
    axes.loglog(losses, law.cdf(-losses), label=f"{name}, AIC {result.aic:.0f}")
    print(f"{name}: 97.5% expected shortfall {law.expected_shortfall(0.025):.2%}")
axes.set(xlabel="daily loss", ylabel="probability of a worse day")
axes.legend()
figure.savefig("sp500.png", dpi=90)
