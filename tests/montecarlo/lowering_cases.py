import jax

import jaxcop as jc

CASES = {
    "simulate": lambda: (lambda key: jc.simulate(key, jax.random.normal, 300), [jax.random.key(0)])
}
