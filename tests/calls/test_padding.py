"""Padding changes no result, and lets lengths share their programs."""

import jax
import pytest

import jaxcop as jc
from jaxcop.samples.sizes import SHARED_SIZES, shared_size
from tests.calls.calls import AT, CALLS, PADDED, assert_agree, data

KEY = jax.random.key(0)
QUICK = {("bootstrap_band", "tied weighted"), ("bootstrap_band/points", "untied")}
QUICK |= {("gof_test/gumbel", "tied"), ("fit_kernel/given", "tied"), ("cdf/beta", "tied")}
QUICK |= {("fit_summary", "tied"), ("independence_test", "tied")}
# Tied data take most of the steps that untied data take, and weights add the rest.
KINDS = [(name, kind) for name in PADDED for kind in ("tied", "weighted")]
KINDS += [(name, "untied") for name in PADDED if name.startswith(("bootstrap_band", "gof_test/g"))]


def assert_padding_changes_nothing(name, kind, n, monkeypatch):
    found = PADDED[name](KEY, *data(n, kind))
    monkeypatch.setattr("jaxcop.samples.boundary.checked.padded", lambda sample: sample)
    assert_agree(found, PADDED[name](KEY, *data(n, kind)))


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(*x, marks=() if x in QUICK else pytest.mark.slow)
        for x in sorted({*KINDS, *QUICK})
    ],
)
def test_padding_changes_nothing(name, kind, monkeypatch):
    assert_padding_changes_nothing(name, kind, 100, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "n"),
    [
        *((name, "untied", 5) for name in ("bootstrap_band", "fit_kernel", "gof_test/gumbel")),
        *(("cdf", kind, n) for kind in ("untied", "tied") for n in (768, 769, 999, 1000)),
        *(("gof_test/gumbel", "tied", n) for n in (999, 1000, 2049)),
        *(("independence_test", "tied", n) for n in (33, 2049)),
        ("bootstrap_band", "tied", 2049),
        ("fit_summary/likelihood", "tied", 1000),
        ("fit_kernel", "tied", 4001),
        ("cdf/beta", "untied", 4001),
    ],
)
def test_padding_changes_nothing_where_a_method_changes_with_n(name, kind, n, monkeypatch):
    assert_padding_changes_nothing(name, kind, n, monkeypatch)


def test_the_sizes_suit_the_loops_over_them():
    assert all(size % 16 == 0 for size in SHARED_SIZES)


def test_padding_changes_no_draw_of_another_generator(monkeypatch):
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
        jc.bootstrap_band(KEY, uv, at=jc.grid(11)),
    )


@pytest.mark.slow
def test_lengths_from_200_to_1000_compile_for_five_sizes(compilations):
    jax.clear_caches()
    sizes = []
    for n in range(200, 1001, 8):
        compilations.clear()
        every_function(n + 1)
        sizes += [n + 1] if compilations else []
    assert sizes == [201, 257, 353, 513, 769]


def test_lengths_of_one_size_share_their_programs(compilations):
    every_function(100)
    compilations.clear()
    every_function(83), every_function(128)
    assert compilations == []
    assert len({shared_size(n) for n in range(200, 1001)}) == 5
