"""A job in a process of its own: python worker.py SETTINGS_AS_JSON."""

import itertools
import json
import signal
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxcop as jc
from jaxcop.montecarlo import devices, runner
from jaxcop.montecarlo.store import archive


def walk(step, key):
    """Has a scan with a constant carry, which shard_map's checks would reject."""
    moves = jax.random.randint(key, (4,), 0, 1000)
    end = jax.lax.scan(lambda x, move: (x + step * move, None), jnp.float32(0), moves)[0]
    return {"end": end, "odd": moves % 2 == 1}


def inference(folder):
    """Results of the library's own simulations."""
    key, frank, at = jax.random.key(5), jc.Frank(5.0), jc.grid(11)
    uv = jc.pseudo_obs(frank.sample(key, 100))
    band, test = jc.bootstrap_band(key, uv, at=at), jc.gof_test(key, uv, jc.Frank)
    return {
        "mean": jc.sup_deviation(key, frank, 100, [0.1, 0.2], replicates=203, at=at, center="mean"),
        "band": np.stack([band.lower, band.upper]),
        "test": np.append(test.null_distribution, [test.statistic, test.pvalue]),
        "power": power(folder, 50, bootstrap_replicates=99),
    }


def power(folder, replicates, **options):
    given = jax.random.key(5), jc.Frank(5.0), jc.Clayton, 50
    return jc.power_study(*given, replicates=replicates, folder=folder, **options).pvalues


def walks(replicates, folder, chunk_sizes):
    key, replicate = jax.random.key(5), Partial(walk, jnp.float32(0.5))
    for count, size in zip(replicates, chunk_sizes, strict=True):
        size = size and size + jax.process_index()  # as if the hosts differed in memory
        study = jc.run_study(
            key, replicate, count, folder, chunk_size=size, save_every=0, progress=True
        )
    try:
        jc.run_study(jax.random.key(6), replicate, count, folder, chunk_size=size)
    except jc.StudyError as error:
        print(error)
    # A Python float that float32 must round is a leaf too.
    ends = Partial(lambda scalar, inner, key: inner(key)["end"], 0.2, replicate)
    return study.select() | {"mean": runner.average(key, ends, count, chunk_size=size)}


def main(job, copy=None, process=None, port=None, slow=False, **settings):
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
        archive.time = types.SimpleNamespace(monotonic=itertools.count(step=60).__next__)
    results = globals()[job](**settings)
    np.savez(copy, **results, devices=jax.device_count())


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
