"""Public calls give the same results however they are run, and compile little."""

import gc

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params
from jaxcop.programs import effort, program
from jaxcop.programs.program import Program

import jaxcop as jc
from jaxcop.samples.sizes import SHARED_SIZES, shared_size
from tests.calls.calls import AT, CALLS, FAMILIES, PADDED, assert_agree, data

pytestmark = pytest.mark.interpreted
KEY = jax.random.key(0)
KINDS = "untied", "tied", "tied weighted"
WIDE = {
    "fit_vine",
    "bootstrap_band/three",
    "cdf/three",
    "gof_test/three",
    "fit_joint",
}  # long to trace
# The interpreter takes these from XLA, once in a process.
SPECIAL = {"erf", "erfc", "erf_inv", "lgamma", "digamma"}


def cases(names, kinds, is_quick):
    return [
        pytest.param(name, kind, marks=() if is_quick(name, kind) else pytest.mark.slow)
        for name in names
        for kind in kinds
    ]


@pytest.fixture(scope="module")
def program_names():
    return {found.__name__ for found in gc.get_objects() if type(found) is Program}


def gpu_faults(jaxpr):
    """Callbacks and imprecise products, in every branch and for every platform."""
    for step in jaxpr.eqns:
        is_imprecise = (
            "precision" in step.params and str(step.params["precision"]).count("HIGHEST") < 2
        )
        if is_imprecise or "callback" in step.primitive.name:
            yield step.primitive.name
        for inner in jaxprs_in_params(step.params):
            yield from gpu_faults(inner)


@pytest.fixture
def fit_for_a_gpu(monkeypatch):
    """Fails the test if a program that it traces has a fault."""

    def checked(traced, translate=program.translate):
        assert list(gpu_faults(traced.jaxpr)) == []
        return translate(traced)

    monkeypatch.setattr(program, "translate", checked)


@pytest.mark.parametrize("faulty", [lambda x: x @ x, lambda x: jax.pure_callback(abs, x, x)])
def test_a_fault_inside_a_program_is_found(faulty, fit_for_a_gpu):
    with pytest.raises(AssertionError, match="dot_general|callback"):
        Program(lambda x: jax.lax.cond(x[0, 0] > 0, abs, faulty, x))(np.eye(2))


@pytest.mark.usefixtures("fit_for_a_gpu")
@pytest.mark.parametrize(
    ("name", "kind"),
    cases(CALLS, KINDS[:2], lambda name, kind: kind == "tied" and name not in WIDE),
)
def test_no_operation_compiles_on_its_own(name, kind, compilations, program_names):
    CALLS[name](KEY, *data(83, kind))
    compiled = {text.removeprefix("jit(").removesuffix(")") for text in compilations}
    assert compiled <= program_names | SPECIAL


def test_an_operation_on_its_own_is_found(compilations, program_names):
    jax.numpy.cbrt(np.ones(17))
    assert compilations == ["jit(cbrt)"] and "cbrt" not in program_names


COMMANDS = {"bootstrap_band", "fit_kernel", "gof_test/student4", "fit_summary/likelihood"}
SMALL = {"cdf/beta", "fit_summary", "gof_test/gumbel"}


@pytest.mark.parametrize(
    ("name", "kind"),
    cases(CALLS, KINDS[:2], lambda name, kind: name in SMALL and kind == "tied"),
)
def test_interpreting_gives_what_compiling_does(name, kind):
    found = CALLS[name](KEY, *data(83, kind))
    with jc.always_compile():
        assert_agree(found, CALLS[name](KEY, *data(83, kind)))


def assert_padding_changes_nothing(name, kind, n, monkeypatch):
    found = PADDED[name](KEY, *data(n, kind))
    monkeypatch.setattr("jaxcop.samples.sample.shared_size", lambda n: None)
    assert_agree(found, PADDED[name](KEY, *data(n, kind)))


def is_quick_to_pad(name, kind):
    """Tied data take most of the steps that untied or weighted data take."""
    if kind == "tied weighted":
        return name in {"bootstrap_band", "fit_kernel", "gof_test/gumbel"}
    is_another_family = name.removeprefix("gof_test/") in FAMILIES or name in WIDE
    return name in SMALL or (kind == "tied" and not is_another_family)


@pytest.mark.usefixtures("fit_for_a_gpu")
@pytest.mark.parametrize(("name", "kind"), cases(PADDED, KINDS, is_quick_to_pad))
def test_padding_changes_nothing(name, kind, monkeypatch):
    assert_padding_changes_nothing(name, kind, 83, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("n", [5, 33, 768, 769, 999, 1000, 2049, 4001])
@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("name", [*sorted(COMMANDS), "cdf/beta", "independence_test"])
def test_padding_changes_nothing_where_a_method_changes_with_n(name, kind, n, monkeypatch):
    assert_padding_changes_nothing(name, kind, n, monkeypatch)


def test_the_sizes_suit_the_loops_over_them():
    assert all(size % 16 == 0 for size in SHARED_SIZES)


def test_another_generator_is_not_padded(monkeypatch):
    with jax.threefry_partitionable(False):
        assert_padding_changes_nothing("gof_test/gumbel", "untied", 83, monkeypatch)


@pytest.mark.parametrize("name", ["cdf/empirical", "fit_kernel/given", "gof_test/gumbel"])
def test_nothing_is_padded_under_jit(name):
    uv, _ = data(1500)
    traced, closed_over = jax.jit(CALLS[name]), jax.jit(lambda key: CALLS[name](key, uv, None))
    for text in map(str, [traced.trace(KEY, uv, None).jaxpr, closed_over.trace(KEY).jaxpr]):
        assert "[1500,2]" in text and "[2048,2]" not in text


def every_function(n):
    uv, _ = data(n, seed=n)
    return (
        jc.cdf(uv, AT),
        jc.fit_kernel(uv),
        jc.gof_test(KEY, uv, "clayton", at=AT, replicates=12),
        jc.bootstrap_band(KEY, uv, at=AT, replicates=60),
    )


@pytest.mark.slow
def test_every_n_from_200_to_1000_compiles_for_five_sizes(compilations):
    sizes = []
    with jc.always_compile():
        for n in range(200, 1001):
            compilations.clear()
            every_function(n)
            sizes += [n] if compilations else []
    assert sizes == [200, 257, 353, 513, 769]


def test_lengths_of_one_size_share_their_programs():
    """A signature has one account and is compiled at most once, so counting those is quicker."""
    counts = []
    for n in [83, 101, 128]:
        every_function(n)
        counts.append(effort.account_of.cache_info().misses)
    assert counts[0] >= 4 and len(set(counts)) == 1
    assert len({shared_size(n) for n in range(200, 1001)}) == 5
