import jax
import jax.numpy as jnp
import numpy as np

import jaxcop as jc

UV = (np.arange(30)[:, None] * [1, 7, 11, 1] % [30, 30, 30, 15] + 1) / [31, 31, 31, 16]


def of_a_vine(method):
    def case():
        return method, [jax.tree.map(jnp.asarray, jc.fit_vine(UV[:, :3])), jnp.asarray(UV[:, :3])]

    return case


def joint(copula):
    def case():
        model, given = jc.fit_joint((UV * 5).round(), copula), {0: 1, 2: 3}
        return lambda key: model.sample(key, 5, given=given), [jax.random.key(0)]

    return case


def draws(vine, uv):
    key = jax.random.key(0)
    return vine.sample(key, 30), vine.sample_given(key, 30, {0: uv[:, 0], 2: 0.5})


CASES = {
    "fit_vine": lambda: (jc.fit_vine, [jnp.asarray(UV)]),
    "fit_vine/weights": lambda: (
        lambda uv, w: jc.fit_vine(uv, weights=w, truncate=2),
        [jnp.asarray(UV), jnp.arange(30.0)],
    ),
    "Vine/density": of_a_vine(lambda vine, uv: (vine.logpdf(uv), vine.rosenblatt(uv))),
    "Vine/inverse": of_a_vine(lambda vine, uv: vine.inverse_rosenblatt(uv)),
    "Vine/draws": of_a_vine(draws),
    "fit_joint": joint("vine"),
    "fit_joint/family": joint("gaussian"),
}
