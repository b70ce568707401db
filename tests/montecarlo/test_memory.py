"""The memory budget: where it comes from, and that every simulation obeys it."""

import inspect
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcop as jc
from jaxcop.core.pytree import pytree_dataclass, static
from jaxcop.montecarlo import chunks, limits
from jaxcop.montecarlo.limits import planning_for

KEY, FRANK, AT, BUDGET = jax.random.key(0), jc.Frank(5.0), jc.grid(3), 12345678.0
UV = (np.stack([np.arange(20), np.arange(20) * 7 % 20], axis=1) + 1) / 21
NULL, FEW = jc.Independence, {"bootstrap_replicates": 19}
NESTED = FEW | {"bootstrap": "nested"}
H100 = "gpu", 80e9
SPECIFICATION = {"experiment": "power", "copulas": {"family": "independence"}, "sizes": 20}
SPECIFICATION |= {"nulls": "independence", "replicates": 2} | FEW
# Each call, and how many simulations it plans.
CALLS = [
    (jc.simulate, 1, (jax.random.bits, 2), {}),
    (jc.sup_deviation, 2, (FRANK, 20, 0.1), {"center": "mean", "at": AT}),
    (jc.limit_process, 1, (FRANK, AT), {}),
    (jc.bootstrap_band, 2, (UV,), {"at": AT, "method": "empirical", "calibration": "resample"}),
    (jc.rank_interval, 2, (UV, jnp.multiply), {}),  # with ties and without
    (jc.gof_test, 1, (UV, NULL), {}),
    (jc.gof_test, 1, (UV, NULL), {"bootstrap": "multiplier", "at": AT}),
    (jc.independence_test, 1, (UV,), {}),
    (jc.exchangeability_test, 1, (UV,), {}),
    (jc.radial_symmetry_test, 1, (UV,), {}),
    (jc.extreme_value_test, 1, (UV,), {}),
    (jc.change_point_test, 2, (UV,), {}),  # shuffles, and multipliers in case of ties
    (jc.limit_supremum, 1, (FRANK,), {}),
    (jc.sup_path, 1, (FRANK, [1e6]), {}),
    (jc.select_family, 1, (UV, [NULL]), {}),
    (jc.null_table, 1, (NULL, 20, [0.0]), {"replicates": 19}),
    (jc.power_replicate, 1, (FRANK, NULL, 20), FEW),
    (jc.power_study, 2, (FRANK, NULL, 20), FEW),
    (jc.power_study, 2, (FRANK, NULL, 20), NESTED),
]


@pytest.fixture
def budgets(monkeypatch):
    """The budget of each plan that is made."""
    seen = []

    def spy():
        seen.append(limits.memory_budget())
        return seen[-1]

    monkeypatch.setattr(chunks, "memory_budget", spy)
    return seen


@pytree_dataclass
class ReportsItsChunk:
    """It holds `size` floats for each replicate."""

    size: int = static(default=1)
    runs_alone: bool = static(default=False)
    preferred_chunk = 1

    def __call__(self, key):
        raise AssertionError("batch should be used")

    def batch(self, keys):
        return jnp.zeros((len(keys), self.size))[:, 0] + len(keys)


def chunk_size(replicate, memory=None):
    with limits.within_budget(memory):
        return chunks.plan_chunks(KEY, replicate, 5000, None).chunk_size


def test_every_public_function_that_simulates_takes_memory_and_is_tried_here():
    functions = [f for f in map(vars(jc).get, jc.__all__) if inspect.isfunction(f)]
    arguments = {f: inspect.signature(f).parameters.keys() for f in functions}
    simulating = {f for f in functions if arguments[f] & {"key", "replicates"}}
    simulating -= {jc.pseudo_obs}  # Its key breaks ties.
    assert [f for f in simulating if "memory" not in arguments[f]] == []
    # tests/density/test_band.py tries pdf_band, which makes no plan.
    assert simulating == {jc.run_study, jc.pdf_band, *(call[0] for call in CALLS)}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0].__name__)
def test_memory_reaches_every_plan(budgets, call):
    function, plans, arguments, options = call
    jax.eval_shape(lambda key: function(key, *arguments, memory=BUDGET, **options), KEY)
    assert budgets == [BUDGET] * plans


def test_memory_reaches_the_plans_of_studies_and_of_their_replicates(budgets, monkeypatch):
    def nested(key):
        return jc.simulate(key, jax.random.bits, 2), jc.simulate(key, jax.random.bits, 3, memory=99)

    jc.run_study(KEY, nested, 1, memory=BUDGET)
    # The function is traced for its digest, and then for the study's plan.
    assert budgets == [BUDGET, 99, BUDGET, BUDGET, 99]
    budgets.clear()
    monkeypatch.setattr("jaxcop.studies.specification.run.run_tasks", lambda *_, **__: None)
    monkeypatch.setattr("jaxcop.montecarlo.runner.run_range", lambda *_: [(1, np.ones((19, 1, 1)))])
    jc.run_specification(SPECIFICATION, memory=BUDGET)
    assert budgets == [BUDGET] * 2


def test_a_replicates_own_memory_reaches_its_plans_and_is_no_part_of_its_identity(budgets):
    band = {"at": AT, "method": "empirical", "calibration": "resample"}
    coverage = jc.coverage_replicate(FRANK, 20, memory=BUDGET, **band)
    power = jc.power_replicate(KEY, FRANK, NULL, 20, memory=BUDGET, **NESTED)
    jax.eval_shape(lambda key: power(key), KEY)
    assert budgets == [BUDGET] * 3
    for replicate in (coverage, power):
        assert replicate.runs_alone and "memory" not in replicate.study_identity()[1]
    with pytest.raises(ValueError, match="lil band simulates nothing"):
        jc.coverage_replicate(FRANK, 20, band="lil", memory=BUDGET)


@pytest.mark.parametrize("memory", [0, -1, np.nan, np.inf, "8GB", "8e9", True, [1e9], 1j])
def test_a_bad_budget_is_named(memory):
    with pytest.raises((TypeError, ValueError), match="memory must be"):
        jc.simulate(KEY, jax.random.bits, 2, memory=memory)


def test_a_traced_budget_is_refused():
    with pytest.raises(TypeError, match="memory must be .* fixed under jit"):
        jax.eval_shape(lambda memory: jc.simulate(KEY, jax.random.bits, 2, memory=memory), 1e9)


def test_the_default_budget_follows_the_device():
    of_100_megabytes = ReportsItsChunk(25_000_000)
    assert limits.memory_budget() == 2**28 and chunk_size(ReportsItsChunk()) == 1
    with planning_for(*H100):
        assert chunk_size(ReportsItsChunk()) == 1024
        assert chunk_size(ReportsItsChunk(runs_alone=True)) == 1
        assert chunk_size(of_100_megabytes) == 128
        assert chunk_size(of_100_megabytes, 1e9) == 8
    with planning_for("gpu", 8e9):
        assert chunk_size(of_100_megabytes) == 16


def test_a_jitted_call_is_planned_again_for_another_device():
    run = jax.jit(lambda key: jc.simulate(key, ReportsItsChunk(), 8)[0])
    assert run(KEY) == 1
    with planning_for(*H100):
        assert run(KEY) == 8
    with jax.default_device("cpu"):
        assert run(KEY) == 1


def test_a_large_test_runs_in_one_chunk_on_an_accelerator():
    with planning_for(*H100):
        test = jax.jit(lambda key, uv: jc.independence_test(key, uv).pvalue)
        program = test.trace(KEY, jax.ShapeDtypeStruct((30_000, 2), jnp.float32)).jaxpr
    assert "[1024,30000" in str(program)


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("5:cpu:/other\n4:memory:/slurm/job/step", "memory/slurm/job/memory.limit_in_bytes"),
        ("4:memory:/docker/unmounted", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_limit_is_found_in_any_group_that_holds_it(tmp_path, monkeypatch, membership, file):
    files = {"self": membership, "memory.max": "max", "other/memory.max": "1", file: "4096\n"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "self")
    assert limits.host_memory.__wrapped__() == 4096


def test_an_accelerator_is_never_taken_to_have_the_hosts_memory(monkeypatch):
    card = types.SimpleNamespace(platform="gpu", memory_stats=lambda: None)
    monkeypatch.setattr(limits, "default_device", lambda: card)
    monkeypatch.setattr(limits, "host_memory", lambda: 1e12)
    assert limits.planned_device().memory_bytes == 8e9 and limits.memory_budget() == 2e9
    with limits.within_budget(3e10):
        assert limits.planned_device().memory_bytes == 3e10


def test_results_must_fit_on_the_device_too():
    with limits.planning_for("cuda", 1e6), pytest.raises(MemoryError, match="on the device"):
        jc.simulate(KEY, jax.random.bits, 10**6)
