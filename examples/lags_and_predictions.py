"""From a list of labels to the lags that matter, a Bayes factor and a held-out score."""

import numpy as np

import homc_jax as homc

# Rain is likely when exactly one of yesterday and three days ago was wet.
rng = np.random.default_rng(0)
weather = ["dry"] * 3
while len(weather) < 800:
    chance = 0.8 if weather[-1] != weather[-3] else 0.2
    weather.append("wet" if rng.random() < chance else "dry")

fit = homc.fit(weather[:500], max_order=6)
print(fit)
print("\nOrder 3:", fit.test(homc.MaximalOrder(3)))
print(fit.score(weather, start=500))
print(fit.predict_proba(weather, start=500).head())
