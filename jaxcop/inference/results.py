"""What the result of every test holds."""

import dataclasses

from jax import Array

from jaxcop.core.pytree import pytree_dataclass


@pytree_dataclass
class HypothesisTest:
    """The result of any test. Each test's own type adds to these fields.

    Attributes:
        statistic: the distance T of the data from the null hypothesis.
        pvalue: (1 + #{T* >= T}) / (replicates + 1), unless the test says otherwise.
        null_distribution: the replicates T*, on the first axis.
        block_length: that of the replicates with `serial`, and otherwise None.

    Example:
        >>> uv = jc.pseudo_obs(jc.Frank(5.0).sample(jax.random.key(0), 100))
        >>> isinstance(jc.independence_test(jax.random.key(1), uv), jc.HypothesisTest)
        True
    """

    statistic: Array
    pvalue: Array
    null_distribution: Array
    _: dataclasses.KW_ONLY
    block_length: Array | None = None
