"""
The supremum against h and n
============================

How far does a kernel estimate stray from its mean, at the worst point and the worst bandwidth?
Bâ, Seck and Lô (2015) prove that :math:`R_n` times this is at most 3 in the limit.
"""

import jax
from matplotlib import pyplot

import jaxcop as jc
from jaxcop import plot

key, copula, sizes = jax.random.key(0), jc.Frank(5.0), [100, 400, 1600]

# Each is (replicates, bandwidths), and holds suprema over the whole square.
deviations = [
    jc.sup_deviation(key, copula, n, jc.bandwidth_range(n, 8), replicates=100) for n in sizes
]
for n, sup in zip(sizes, deviations, strict=True):
    print(f"n = {n}: the largest of 100 is {jc.lil_rate(n) * sup.max():.2f}")

# %%
# More smoothing lowers the deviation and raises the bias. The scaled supremum hardly moves with n,
# and stays far below 3.

h = jc.bandwidth_range(400, 8)
bias = jc.sup_bias(copula, 400, h)
figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4), layout="constrained")
plot.sup_against_bandwidth(h, deviations[1], 400, bias=bias, ax=left).set_title("n = 400")
plot.sup_against_n(sizes, deviations, references={"1/2": 0.5}, ax=right)
pyplot.show()
