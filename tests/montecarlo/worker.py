"""A study in a process of its own: python worker.py SETTINGS_AS_JSON."""

import json
import signal
import sys

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop.montecarlo import devices


def walk(step, key):
    """Has a scan with a constant carry, which shard_map's checks would reject."""
    moves = jax.random.randint(key, (4,), 0, 1000)
    end = jax.lax.scan(lambda x, move: (x + step * move, None), jnp.float32(0), moves)[0]
    return {"end": end, "odd": moves % 2 == 1}


def main(replicates, folder, copy=None, chunk_sizes=(None,), process=None, port=None, slow=False):
    # A job started in the background inherits an order to ignore Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if process is not None:
        jax.distributed.initialize(
            coordinator_address=f"127.0.0.1:{port}",
            coordinator_bind_address=f"127.0.0.1:{port}",
            num_processes=2,
            process_id=process,
            cluster_detection_method="deactivate",
        )
    if slow:  # one chunk to a file, so that a signal is likely to land inside a save
        devices._DISPATCH_SECONDS = 0
    key, replicate = jax.random.key(5), Partial(walk, jnp.float32(0.5))
    for count, size in zip(replicates, chunk_sizes, strict=True):
        study = jc.run_study(
            key, replicate, count, folder, chunk_size=size, save_every=0, progress=True
        )
    if copy:
        # A Python float that float32 must round is a leaf too.
        with_scalar = Partial(lambda scalar, inner, key: inner(key), 0.2, replicate)
        direct = jc.simulate(key, with_scalar, 3, chunk_size=size, progress=False)
        try:
            jc.run_study(jax.random.key(6), replicate, count, folder, chunk_size=size)
        except jc.StudyError as error:
            print(error)
        np.savez(copy, **study.select(), direct=direct["end"], devices=jax.device_count())


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
