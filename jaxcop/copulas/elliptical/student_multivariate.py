"""Student's t copula in d dimensions.

A score is asinh(t / sqrt(df)). With z the vector of t / sqrt(df) made uncorrelated, the spread
of some variables is log sqrt(1 + |z|²), and the means of the others are in units of that root.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.edges import open_uniform
from jaxcop.copulas.elliptical.multivariate import EllipticalMultivariate
from jaxcop.numerics.batches import map_rows
from jaxcop.numerics.correlations import factors
from jaxcop.numerics.elementary import clamp, exprel, log_cosh, scaled_sinh
from jaxcop.numerics.normal import normal_cdf
from jaxcop.numerics.orthants import by_conditioning, by_reduction, least_first, plain_step
from jaxcop.numerics.products import matmul
from jaxcop.numerics.student import (
    excess,
    half_mass,
    matched,
    scaled_asinh,
    score_cdf,
    score_of_radius,
    score_quantile,
)
from jaxcop.numerics.tilting import saddle_point, tilted_step

# A normal limit beyond exp(_FAR) is infinite, and its square is still finite in float32.
_FAR = 30.0


class StudentMultivariate(EllipticalMultivariate):
    def __init__(self, correlation: Array, df: Array) -> None:
        super().__init__(correlation)
        self.df = df

    def scores(self, points: Array) -> Array:
        return score_quantile(*matched(points, self.df))

    def probabilities(self, scores: Array) -> Array:
        return score_cdf(*matched(scores, self.df))

    def score_logpdf(self, scores: Array) -> Array:
        df, (root, inverse) = self.df, factors(self.correlation)
        shift = excess(jnp.abs(scores).max(axis=1))
        squares = jnp.sum(matmul(scaled_sinh(scores, shift[:, None]), inverse.T) ** 2, axis=1)
        spread = shift + jnp.log1p(jnp.expm1(-2 * shift) + squares) / 2
        return (
            self._log_constant(root)
            + (df + 1) * log_cosh(scores).sum(axis=1)
            - (df + self.dim) * spread
        )

    @property
    def _later_df(self) -> Array:
        """Those of each variable given the ones before it."""
        return self.df + jnp.arange(self.dim, dtype=self.df.dtype)

    def _log_constant(self, root: Array) -> Array:
        """Each variable's constant given those before it, over its constant alone."""
        masses = half_mass(later := self._later_df)
        return jnp.log(jnp.sqrt(later / self.df) * masses[0] / masses / jnp.diag(root)).sum()

    def mutual_information(self) -> Array:
        # The mean of log cosh(score) is a difference of digamma functions, which would cancel.
        masses, slopes = jax.jvp(half_mass, (later := self._later_df,), (jnp.ones_like(later),))
        means = 1 / (2 * later) - slopes / masses
        terms = (self.df + 1) * means[0] - (self.df + self.dim) * means
        return self._log_constant(factors(self.correlation)[0]) + terms.sum()

    def _residual_scores(self, chances: Array, places: Array) -> Array:
        return score_quantile(*matched(chances, self.df + places))

    def _residual_chances(self, residuals: Array, places: Array) -> Array:
        return score_cdf(*matched(residuals, self.df + places))

    def _residual(self, score: Array, mean: Array, deviation: Array, spread: Array) -> Array:
        shift = excess(jnp.abs(score) - spread)
        return scaled_asinh((scaled_sinh(score, spread + shift) - mean) / deviation, shift)

    def _score(self, residual: Array, mean: Array, deviation: Array, spread: Array) -> Array:
        outer, inner = excess(spread), excess(jnp.abs(residual))
        ratio = mean + deviation * scaled_sinh(residual, inner)
        return scaled_asinh(ratio * jnp.exp(spread - outer), outer + inner)

    def _update(self, residual: Array, means: Array, links: Array) -> tuple[Array, Array]:
        growth = log_cosh(residual)
        return means * jnp.exp(-growth)[None] + jnp.outer(links, jnp.tanh(residual)), growth

    def sample_for_ranks(self, key: Array, n: int) -> Array:
        # Given k variables, the next two are a bivariate t with df + k, whose radius has a
        # closed-form quantile (Bailey 1994). A chi-squared draw would need rejection.
        count, dtype = (self.dim + 1) // 2, self.df.dtype
        tail, turn = jnp.split(open_uniform(key, (2 * count, n), dtype), 2)
        df = self.df + 2 * jnp.arange(count, dtype=dtype)[:, None]
        growths, radii = -jnp.log(tail) / df, score_of_radius(jnp.log(tail), df)
        spreads = matmul(jnp.tri(count, k=-1, dtype=dtype), growths)
        shift = excess(growths.sum(axis=0, keepdims=True))
        lengths = scaled_sinh(radii, shift - spreads)
        z = jnp.concatenate([lengths * f(2 * jnp.pi * turn) for f in (jnp.cos, jnp.sin)])
        return scaled_asinh(matmul(factors(self.correlation)[0], z[: self.dim]), shift).T

    def _log_density(self, logs: Array) -> Array:
        """Of log(χ² / df), less that at its mode."""
        return -self.df / 2 * logs * (exprel(logs) - 1)

    def _mixture(self, logs: Array, slopes: Array) -> tuple[Array, Array]:
        """For nodes log(χ² / df) with these spacings: the logarithms of χ, and weights."""
        weights = slopes * jnp.exp(self._log_density(logs))
        return (logs + jnp.log(self.df)) / 2, weights / weights.sum()

    def _reduced(self, scores: Array, nodes: int, mixed: int) -> Array:
        # The trapezoid rule, between where the density of log χ² has fallen by exp(-depth). Its
        # left tail is long, so the steps lengthen there.
        depth = min(0.6 * mixed, 2 - float(np.log(jnp.finfo(scores.dtype).eps)))
        reach = 2 * depth / self.df
        high = jnp.log1p(reach + jnp.sqrt(2 * reach))
        low = (reach + jnp.sqrt(reach * (reach + 8))) / 2
        bend, r = (low / high - 1) / 3, jnp.linspace(0, 1, mixed, dtype=scores.dtype)
        logs = high - (high + low) * r * (1 + bend * r * r) / (1 + bend)
        log_scales, weights = self._mixture(logs, 1 + 3 * bend * r * r)

        def mean(batch: Array) -> Array:
            score, log_scale = batch.T[..., None], log_scales[None, None]
            x = scaled_sinh(score, clamp(-log_scale, jnp.abs(score) - _FAR, jnp.inf))
            chances = by_reduction(clamp(x, -40, 40).reshape(self.dim, -1), self.correlation, nodes)
            return matmul(chances.reshape(-1, mixed), weights)

        return map_rows(mean, scores, mixed * self.dim**2)

    def _drawn_logs(self, w: Array) -> tuple[Array, Array]:
        """From uniforms: log(χ² / df) by a law with both tails a little longer, and its slopes."""
        width = jnp.sqrt(2 / self.df)
        left, right = width * (0.6 + 1.2 * width), 0.8 * width / (1 + width)
        return left * jnp.log(2 * w) - right * jnp.log(2 - 2 * w), left / w + right / (1 - w)

    def _plain_mean(self, scores: Array, cube: Array) -> Array:
        log_scales, weights = self._mixture(*self._drawn_logs(cube[0]))
        x, roots = least_first(scaled_sinh(scores, excess(jnp.abs(scores), _FAR)), self.correlation)
        scales, one = jnp.exp(log_scales)[None], jnp.ones((), x.dtype)
        joint = matmul(by_conditioning(x, roots, scales, cube[1:], plain_step, one), weights)
        # The same rule's error in the least margin, which is known, is divided out.
        alone = matmul(normal_cdf(x[0][:, None] * scales), weights)
        return (
            self.probabilities(scores.min(axis=0)) * joint / jnp.where(alone > 1e-15, alone, 1e-15)
        )

    def _tilted_mean(self, scores: Array, cube: Array) -> Array:
        """A rare event comes with a small χ, so the draws of that are moved to where it happens."""
        df, (scores, roots) = self.df, least_first(scores, self.correlation)
        # The limits are x times a scale, and χ is that scale times √df exp(-unit).
        unit = log_cosh(jnp.minimum(scores[0], 0))
        x = jnp.sqrt(df) * scaled_sinh(scores, jnp.maximum(unit[None], scores - _FAR / 2))

        def saddle(x: Array, root: Array, unit: Array) -> tuple[Array, Array]:
            def rescale(scale: Array, slope: Array) -> Array:
                """Halfway to where the slopes of log P and of χ's log density cancel."""
                half = jnp.maximum(slope, 0) / (2 * df)
                return jnp.sqrt(scale / (half + jnp.sqrt(half * half + jnp.exp(-2 * unit))))

            return saddle_point(x, root, rescale)

        shifts, scale = jax.vmap(saddle, -1, -1)(x, roots, unit)
        logs, slopes = self._drawn_logs(cube[0])
        total = matmul(slopes, jnp.exp(self._log_density(logs)))
        start = self._log_density(logs[None] + 2 * (jnp.log(scale) - unit)[:, None])
        scales = jnp.outer(scale, jnp.exp(logs / 2))
        found = by_conditioning(x, roots, scales, cube[1:], tilted_step(shifts), start)
        return matmul(jnp.exp(found), slopes) / total
