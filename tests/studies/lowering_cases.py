import jax

import jaxcop as jc
from jaxcop import mise_replicate

CASES = {
    "mise_replicate": lambda: (
        mise_replicate(jc.Frank(5.0), 100, 0.2, grid_size=11).__call__,
        [jax.random.key(0)],
    )
}
