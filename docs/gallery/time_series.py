"""
A time series
=============

Neighbouring rows of a series are alike, so they hold less information than their number suggests.
With ``serial=True`` a band or a test allows for that.
"""

import jax
import numpy as np
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

# Two unrelated autoregressions.
series = np.random.default_rng(0).normal(size=(500, 2))
for t in range(1, len(series)):
    series[t] += 0.8 * series[t - 1]

uv, key = jc.pseudo_obs(series), jax.random.key(0)
bands = {
    serial: jc.bootstrap_band(key, uv, at=jc.grid(41), serial=serial) for serial in (False, True)
}
for serial, band in bands.items():
    print(f"serial={serial}: holds the truth: {band.contains(jc.Independence())}\n{band}")
print("block length:", bands[True].block_length)

# %%
# The true copula is independence, and in this sample both bands hold it. But the band for
# independent rows is about half as wide as it should be.
# :doc:`/time-series` says how often it misses.

figure = pyplot.figure(figsize=(9, 5.5), layout="constrained")
axes = figure.subplot_mosaic("tt;ab", height_ratios=[1, 2])
axes["t"].plot(series, lw=0.7)
axes["t"].set(xlabel="time")
for name, (serial, band) in zip("ab", bands.items(), strict=True):
    plot.band_slice(band, {"truth": jc.Independence()}, centered=True, ax=axes[name])
    axes[name].set(title=f"serial={serial}", ylim=(-0.09, 0.11))
pyplot.show()
