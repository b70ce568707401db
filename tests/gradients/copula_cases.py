"""Each copula's methods, in its parameters and in the points."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc
from tests.gradients.checking import AXES, POINTS, Case

# Those of a base apply only to the copulas that have them.
METHODS = {
    "cdf": lambda method, at: (method(at), method(jc.Grid(*AXES))),
    **dict.fromkeys(
        ["pdf", "logpdf", "rosenblatt", "inverse_rosenblatt"], lambda method, at: method(at)
    ),
    **dict.fromkeys(
        ["conditional", "conditional_inverse"], lambda method, at: (method(at), method(at, given=1))
    ),
    **dict.fromkeys(
        ["sample", "sample_for_ranks"], lambda method, at: method(jax.random.key(0), 3)
    ),
    **dict.fromkeys(
        ["tau", "spearman_rho", "tail_dependence", "corner_dependence"], lambda method, at: method()
    ),
    # The elliptical copulas have a parameter of this name.
    **dict.fromkeys(["generator", "pickands"], lambda method, at: method(at[:, 0])),
    "margin": lambda method, at: method([1, 0]).cdf(at[:, :2]),
    "distribution": lambda method, at: method(*at.T),
    "cdf_at_indices": lambda method, at: method(*at.T, np.array([0, 2]), np.array([1, 1])),
    "cdf_at_ranks": lambda method, at: method(at.T, (np.indices(at.shape).sum(0)) % len(at)),
}
# For a user's formula these are numerical limits, whose rounding of 1e-11 would swamp a difference.
# test_gradients.py compares their gradients with closed forms instead.
TAILS = ("tail_dependence", "corner_dependence")


def every_method(make, without=(), **parameters):
    def call(at, **parameters):
        copula, at = make(**parameters), jnp.asarray(at)
        names = [name for name in METHODS if hasattr(copula, name) and name not in without]
        return [METHODS[name](getattr(copula, name), at) for name in names]

    return Case(call, {"at": POINTS, **parameters})


class Tilted(jc.Parametric):
    theta = jc.Parameter(-1, 1, closed=True)

    def distribution(self, u, v):
        return u * v * (1 + self.theta * (1 - u) ** 2 * (1 - v))


class WrittenClayton(jc.Parametric):
    theta = jc.Parameter(0)

    def distribution(self, u, v):
        return (u**-self.theta + v**-self.theta - 1) ** (-1 / self.theta)


class Power(jc.Archimedean):
    theta = jc.Parameter(0)

    def generator(self, t):
        return t**-self.theta - 1


class Quadratic(jc.ExtremeValue):
    theta = jc.Parameter(0, 1, closed=True)

    def pickands(self, t):
        return 1 - self.theta * t * (1 - t)


def mixture(theta, share):
    return jc.Mixture([jc.Clayton(theta), jc.FGM(-0.4)], jnp.stack([share, 1 - share]))


def khoudraji(theta, a, b):
    return jc.Khoudraji(jc.Independence(), jc.Gumbel(theta), a, b)


def kernel_copula(bandwidth):
    x = np.random.default_rng(0).normal(size=(30, 2)).cumsum(axis=1)
    return jc.fit_kernel(jc.pseudo_obs(x.astype(bandwidth.dtype)), bandwidth, knots=16)


def from_tau(tau, delta):
    built_in = [jc.Family(name).from_tau(tau) for name in ("frank", "joe180", "plackett")]
    return built_in, jc.Gaussian.from_tau(tau), jc.BB1.from_tau(tau, delta=delta)


PARAMETERS = {
    "Independence": (),
    **dict.fromkeys(["Clayton", "Frank", "Gumbel", "Joe", "Plackett"], (2.3,)),
    **dict.fromkeys(["FGM", "AMH", "Gaussian"], (0.43,)),
    **dict.fromkeys(["Galambos", "HuslerReiss"], (1.3,)),
    **dict.fromkeys(["BB1", "BB6", "BB7"], (1.3, 1.7)),
    "BB8": (2.3, 0.7),
    "Student": (0.43, 4.7),
    "Tawn": (0.43, 0.83, 2.3),
}


def family(name):
    kind = getattr(jc, name)
    return every_method(
        kind, **dict(zip(kind.declared_parameters(), PARAMETERS[name], strict=True))
    )


def of_many(name, dim, **parameters):
    """Frank's and Joe's `sample` jumps as theta moves, so differences cannot check its gradient."""

    def call(at, **parameters):
        copula, key = getattr(jc, name)(**parameters, dim=dim), jax.random.key(0)
        functions = copula.cdf, copula.logpdf, copula.rosenblatt, copula.inverse_rosenblatt
        sample = () if name in ("Frank", "Joe") else copula.sample(key, 3)
        return [f(at) for f in functions], sample, copula.sample(key, 3, given={1: at[:, 0]})

    return Case(call, {"at": np.hstack([POINTS, POINTS**2, POINTS**0.3])[:, :dim], **parameters})


def fit_of_many(family, by):
    """The third column is tied if the others are."""

    def call(uv, weights):
        third = jnp.asarray(uv)[(7 * np.arange(len(uv))) % len(uv), :1]
        table = jnp.hstack([uv, third])
        return jc.fit_parametric(table, family, by=by, weights=weights)

    return Case(call, {"uv": None, "weights": None})


MATRIX = np.array([[1, 0.43, -0.21], [0.43, 1, 0.33], [-0.21, 0.33, 1]])
COPULAS = {
    "Copula.mutual_information": Case(
        lambda theta, share: [
            mixture(theta, share).mutual_information(),
            jc.Gumbel(theta, dim=3).mutual_information(),
            jc.Student(share, theta, dim=3).mutual_information(),
        ],
        {"theta": 2.3, "share": 0.43},
    ),
    **{
        f"{name}/many": of_many(name, 4, theta=2.3)
        for name in ("Clayton", "Frank", "Gumbel", "Joe")
    },
    "Gaussian/many": of_many("Gaussian", 6, rho=0.43),
    "Student/many": of_many("Student", 3, rho=MATRIX, df=4.7),
    "fit_parametric/many": fit_of_many("clayton", "likelihood"),
    "fit_parametric/matrix": fit_of_many("gaussian", "likelihood"),
    **{name: family(name) for name in PARAMETERS},
    "Parametric": every_method(Tilted, without=TAILS, theta=0.43),
    "Archimedean": every_method(Power, without=TAILS, theta=1.3),
    "ExtremeValue": every_method(Quadratic, theta=0.43),
    "Rotated": every_method(lambda theta: jc.Rotated(jc.Clayton(theta), 90), theta=2.3),
    "Mixture": every_method(mixture, theta=2.3, share=0.37),
    "Khoudraji": every_method(khoudraji, theta=2.3, a=0.43, b=0.83),
    "KernelCopula": every_method(kernel_copula, bandwidth=0.83),
    "Copula.from_tau": Case(from_tau, {"tau": 0.43, "delta": 1.3}),
}
