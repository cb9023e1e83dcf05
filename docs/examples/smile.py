"""The volatility smile of a measure that has no closed-form characteristic function."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, special

import symlevy_gpu as sl

model = sl.LevyProcess(lambda y: 0.04 * np.exp(-((y / 0.25) ** 1.5)), 2.2, sigma=0.08).tilt(-3)
strikes, maturities = np.linspace(75, 125, 26), np.array([1 / 12, 1 / 4, 1])
calls = sl.european_price(model, 100, strikes, maturities[:, None])


def implied_volatility(price, strike, maturity):
    def excess(spread):
        d = np.log(100 / strike) / spread + spread / 2
        return 100 * special.ndtr(d) - strike * special.ndtr(d - spread) - price

    return optimize.brentq(excess, 1e-3, 3) / np.sqrt(maturity)


smiles = np.vectorize(implied_volatility)(calls, strikes, maturities[:, None])
figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.plot(strikes, 100 * smiles.T, label=["one month", "three months", "one year"])
axes.set(xlabel="strike, with the spot at 100", ylabel="implied volatility, %")
axes.legend()
figure.savefig("smile.png", dpi=90)
