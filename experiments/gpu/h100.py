"""H100s that exist only for the compiler. They need the CUDA plugin, but no driver and no card."""

import functools
from typing import Any

from jax.experimental import topologies

MEMORY = 80 * 10**9
# XLA's GpuTargetConfigProto, in text form.
_TARGET = f"""
platform_name: "CUDA"
dnn_version_info {{ major: 9 minor: 12 }}
gpu_device_info {{
  cuda_compute_capability {{ major: 9 }}
  core_count: 132
  fpus_per_core: 128
  clock_rate_ghz: 1.98
  threads_per_warp: 32
  threads_per_block_limit: 1024
  threads_per_core_limit: 2048
  block_dim_limit_x: {2**31 - 1}
  block_dim_limit_y: 65535
  block_dim_limit_z: 65535
  registers_per_block_limit: 65536
  registers_per_core_limit: 65536
  shared_memory_per_block: {48 * 2**10}
  shared_memory_per_block_optin: {227 * 2**10}
  shared_memory_per_core: {228 * 2**10}
  l2_cache_size: {50 * 2**20}
  memory_bandwidth: {3352 * 10**9}
  device_memory_size: {MEMORY}
}}
"""


@functools.cache
def devices(count: int) -> tuple[Any, ...]:
    topology = topologies.get_topology_desc(
        platform="cuda", target_config=_TARGET, topology=f"1x1x{count}"
    )
    return tuple(topology.devices)


def require_plugin() -> None:
    try:
        devices(1)
    except (NotImplementedError, RuntimeError) as error:
        advice = "`make gpu-check` installs JAX's CUDA plugin, which exists for Linux only"
        raise SystemExit(f"cannot compile for CUDA ({error}); {advice}") from error
