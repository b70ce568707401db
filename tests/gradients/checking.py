"""How a case is differentiated, and compared with central differences."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc

STEP, TOLERANCE = 1e-6, 2e-5
# Away from round numbers, where a rank, a knot or the end of a kernel would make a kink.
POINTS = np.array([[0.213, 0.347], [0.561, 0.492], [0.871, 0.733]])
AXES = np.array([0.0, 0.213, 0.561, 0.871, 1.0]), np.array([0.0, 0.347, 0.492, 0.733, 1.0])


class Case(NamedTuple):
    """A public call, as a function of its continuous arguments.

    Attributes:
        call: it takes `arguments` by keyword, and returns a pytree.
        arguments: their values. `uv`, `x` and `weights` may be None, for those of a sample.
        flat: the arguments whose gradient is 0, which no other's may be.
        n: the rows of the sample.
    """

    call: Callable
    arguments: dict
    flat: tuple = ()
    n: int = 30

    @property
    def has_data(self):
        return "uv" in self.arguments or "x" in self.arguments

    def values(self, tied, dtype):
        given = sample(self.n, tied, "weights" in self.arguments)
        values = {name: given[name] if x is None else x for name, x in self.arguments.items()}
        return jax.tree.map(lambda x: np.asarray(x, dtype), values)


def sample(n, tied=False, weighted=False):
    """A tied one has a block at the bottom of one column, and a few pairs in the other."""
    random = np.random.default_rng(3)
    x = np.array(random.normal(size=(n, 2)) @ [[1, 0.6], [0, 0.8]])
    x[:, 1] += 0.3 * x[:, 0] ** 2
    if tied:
        x = np.c_[x[:, 0].round(1), x[:, 1].clip(-0.4)]
    weights = random.uniform(0.5, 2, n) if weighted else None
    return {"x": x, "uv": np.asarray(jc.pseudo_obs(x, weights=weights)), "weights": weights}


def _direction(x):
    """Equal numbers move together, and 0 and 1 stay: ties, symmetry and edges are all kept."""
    return np.where(x == 1, 0, x * (np.cos(1e3 * x) + 0.3 * np.sign(np.cos(1e3 * x))))


def _results(case, values):
    leaves = map(jnp.asarray, jax.tree.leaves(case.call(**values)))
    return [leaf for leaf in leaves if jnp.issubdtype(leaf.dtype, jnp.floating)]


def _inner(first, second):
    return sum(map(np.vdot, *map(jax.tree.leaves, (first, second))))


def _mixers(results):
    """Random coefficients for the finite elements of each result."""
    random = np.random.default_rng(0)
    return [
        np.asarray(random.uniform(0.5, 1.5, x.shape) * np.isfinite(x), x.dtype) for x in results
    ]


def _backward(case):
    """One program serves tied and untied data, and each result in turn."""
    return jax.jit(
        lambda values, mixers: jax.vjp(lambda x: _results(case, x), values)[1](mixers)[0]
    )


def differences(case, values, name):
    """Of the plain call on concrete values, which need not take the path that traced ones do."""

    def moved(step):
        shifted = jax.tree.map(lambda x: x + step * _direction(x), values[name])
        return map(np.asarray, _results(case, values | {name: shifted}))

    with np.errstate(invalid="ignore"):
        slopes = [(a - b) / (2 * STEP) for a, b in zip(moved(STEP), moved(-STEP), strict=True)]
    return [np.where(np.isfinite(slope), slope, 0) for slope in slopes]


def disagreements(case):
    """For tied and untied data and each argument, the worst relative error over the results.

    A difference carries the rounding of its result, so a slope under 1e-3 of that counts as 1e-3.
    """
    backward, errors = _backward(case), {}
    for tied in (False, True)[: 1 + case.has_data]:
        values = case.values(tied, np.float64)
        results = [np.asarray(x) for x in _results(case, values)]
        assert not any(np.isnan(x).any() for x in results)
        mixers = _mixers(results)
        each = [[m * (k == j) for j, m in enumerate(mixers)] for k in range(len(mixers))]
        gradients = [backward(values, list(map(np.asarray, one))) for one in each]
        sizes = [np.abs(x[np.isfinite(x)]).sum() for x in results]
        for name, value in values.items():
            slopes, direction = differences(case, values, name), jax.tree.map(_direction, value)
            found = np.array([_inner(gradient[name], direction) for gradient in gradients])
            expected = np.array(list(map(np.vdot, slopes, mixers)))
            scales = np.array([np.abs(x).sum() for x in slopes]) + 1e-3 * np.array(sizes) + 1e-6
            errors[name, "tied" if tied else "untied"] = np.max(np.abs(found - expected) / scales)
            if name in case.flat:
                assert not found.any(), f"the gradient in {name} is listed as 0"
            elif not tied:
                assert not (np.abs(found) < 1e-4 * scales).all(), f"the gradient in {name} is 0"
    return errors


def forward_and_backward(case):
    """Two ways to the same number: the slope of the mixed results along every direction at once."""
    values = case.values(True, np.float64)
    directions, mixers = jax.tree.map(_direction, values), _mixers(_results(case, values))
    forward = jax.jit(lambda x, t: jax.jvp(lambda x: _results(case, x), (x,), (t,))[1])
    backward = _inner(_backward(case)(values, mixers), directions)
    return _inner(forward(values, directions), mixers), backward


def float32_gradients(case):
    backward = _backward(case)
    for tied in (False, True)[: 1 + case.has_data]:
        values = case.values(tied, np.float32)
        yield backward(values, _mixers(_results(case, values)))
