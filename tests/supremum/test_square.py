"""`at="square"`, against sums on fine grids and the exact supremum of a step function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcop as jc
from experiments.fine_grid import FineGrid, cell_masses
from experiments.gpu.dispatch import as_an_accelerator
from experiments.square_accuracy import COPULAS, logistic, shares
from jaxcop.supremum.region import WHOLE, Region
from jaxcop.supremum.square.anchors import Anchors, anchors_at_once
from jaxcop.supremum.square.merits import places_of_best
from jaxcop.supremum.square.probes import Probes
from jaxcop.supremum.square.zoom import BEAM, LEVELS, STEP, zoom

KEY, N, H, COPULA = jax.random.key(3), 600, jnp.array([0.003, 0.03]), jc.Frank(5.0)
FINE, SHARP = jc.grid(1201), jc.Clayton(12.0)
slow = pytest.mark.slow


def sweep(at, h=H, copula=COPULA, key=KEY, **options):
    options = {"replicates": 6, "center": "copula", **options}
    return jc.sup_deviation(key, copula, N, h, at=at, **options)


def sample(index, n=N):
    return jc.pseudo_obs(COPULA.sample(jax.random.fold_in(KEY, index), n))


def assert_finds(found, reference, most=1.005):
    """The reference is on a grid, so the square may pass it by what that grid misses."""
    share = np.asarray(found / reference)
    assert share.mean() > 0.995 and share.min() > 0.97 and share.max() < most, share


def frank(u, v):
    return -np.log1p(np.expm1(-5 * u) * np.expm1(-5 * v) / np.expm1(-5)) / 5


def counts_below(uv):
    """n times the empirical copula, on each cell between the ranks."""
    counts = np.zeros((len(uv) + 1,) * 2)
    counts[tuple(np.rint(np.asarray(uv).T * len(counts)).astype(int))] = 1
    return counts.cumsum(axis=0).cumsum(axis=1)


@pytest.mark.heavy
def test_it_finds_what_the_default_grid_misses():
    axis = np.linspace(0, 1, 1201)[:, None]

    def direct(uv, h, axis):
        reach = np.maximum(h * np.sqrt(np.minimum(axis, 1 - axis)), 1e-12)
        x = np.clip((axis - np.asarray(uv).T[:, None]) / reach, -1, 1)
        a, b = 0.5 + x * (0.75 - 0.25 * x * x)
        return np.abs(a @ b.T / N - frank(axis, axis.T)).max()

    fine, coarse = (
        np.array([[direct(sample(i), h, points) for h in H.tolist()] for i in range(6)])
        for points in (axis, axis[::12])
    )
    found = sweep("square")
    assert_finds(found, fine, most=1.02)
    assert (found >= coarse - 1e-6).all() and (coarse / fine)[:, 0].mean() < 0.98


@slow
@pytest.mark.parametrize("n", [30, 499, 600])
def test_the_empirical_copula_gets_its_exact_supremum(n):
    """A copula increases, so on each cell of a step function the worst point is a corner."""
    edges = np.arange(n + 2)[:, None] / (n + 1)
    truth = frank(edges, edges.T)
    # Sample 58 of 600 rows has its three highest peaks on one line of the first grid.
    steps = np.stack([counts_below(sample(i, n)) / n for i in range(60)])
    exact = np.maximum(steps - truth[:-1, :-1], truth[1:, 1:] - steps).max(axis=(1, 2))
    found = jc.sup_deviation(KEY, COPULA, n, replicates=60, method="empirical", at="square")
    assert_finds(found[:, 0], exact, most=1.0001)


@slow
@pytest.mark.parametrize(
    "options",
    [
        {"center": "smoothed"},
        {"center": "mean"},
        {"center": "mean", "replicates": 70},
        {"center": "smoothed", "copula": jc.Clayton(40.0)},
        {"center": "smoothed", "copula": jc.Gaussian(-0.999)},
        {"center": "smoothed", "method": "smoothed_empirical"},
        {"method": "kernel", "kernel": "uniform"},
        {"method": "local_linear"},
        {"method": "mirror_shrunk"},
        {"method": "transformation", "kernel": "gaussian"},
        {"method": "empirical", "h": None, "center": "mean", "replicates": 70},
        {"method": "beta", "h": None},
        {"method": "checkerboard", "h": None},
        {"method": jc.Smoother(logistic), "center": "smoothed"},
    ],
    ids=lambda options: " ".join(str(x)[:20] for x in options.values()),
)
def test_every_method_and_centre(options):
    assert_finds(sweep("square", **options), sweep(FINE, **options), most=1.03)


@slow
@pytest.mark.parametrize("replicates", [3, 60, 300])
def test_a_mean_of_any_number_of_estimates_is_a_centre_like_another(replicates):
    """Each size has its own way to a mean between the grid's points."""
    found, fine = (sweep(at, center="mean", replicates=replicates) for at in ("square", FINE))
    share = np.asarray(found / fine)
    assert share.mean() > 0.998 and np.quantile(share, 0.02) > 0.99 and share.max() < 1.015, share


@slow
@pytest.mark.parametrize(
    ("kind", "n"), [("default", 3000), ("default", 40_000), ("unsorted", 3000), ("far apart", 3000)]
)
def test_large_samples_against_the_finest_grid(kind, n):
    masses = {"asymmetric": cell_masses(COPULAS["asymmetric"])}
    found = shares(KEY, "local_linear_shrunk", kind, n, 4, masses)
    assert_finds(found["square"], 1, most=1.06)
    assert found["grid"].min() < 0.98


@slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"center": "smoothed", "copula": jc.Clayton(12.0)},
        {"center": "mean", "replicates": 20},
        {"method": "smoothed_empirical"},
        {"method": "kernel", "kernel": "uniform"},
        {"region": (0.3, 0.4)},
        {"region": (0.1, 0.9), "scale": "sd", "center": "smoothed"},
        {"h": jc.PerAxis(np.repeat([0.01, 0.03, 0.1], 4), np.tile([0.01, 0.011, 0.03, 0.1], 3))},
        {"h": np.full(12, 0.02)},
    ],
    ids=lambda options: " ".join(str(x)[:20] for x in options.values()),
)
def test_blended_bandwidths(options):
    options = {"h": np.random.default_rng(0).permutation(np.geomspace(0.004, 0.4, 40))} | options
    low, high = options.get("region", (0, 1))
    fine = jc.Grid(*[np.linspace(low, high, 1201)] * 2)
    assert_finds(sweep("square", **options), sweep(fine, **options), most=1.03)


@slow
@pytest.mark.parametrize("options", [{}, {"sampler": lambda key, n: SHARP.sample(key, n).round(4)}])
def test_a_sharp_corner_of_the_centre_is_not_taken_for_a_peak(options):
    """Under tail dependence a shrunk bandwidth leaves the centre a ridge that no table follows."""
    n, h = 10**6, [0.001, 0.04, 0.06]
    found, coarse = (
        jc.sup_deviation(KEY, SHARP, n, h, replicates=2, at=at, **options)
        for at in ("square", jc.grid(101))
    )
    assert (found > 0.99 * coarse).all() and (found[:, 1:] < 1.05 * coarse[:, 1:]).all()


@slow
def test_windows_narrower_than_a_rank_give_the_supremum_of_a_step_function():
    edges = np.arange(102)[:, None] / 101
    truth, steps = (
        frank(edges, edges.T),
        np.stack([counts_below(sample(i, 100)) for i in range(40)]),
    )
    exact = np.maximum(steps / 100 - truth[:-1, :-1], truth[1:, 1:] - steps / 100).max(axis=(1, 2))
    found = jc.sup_deviation(KEY, COPULA, 100, [1e-6], replicates=40, center="copula")
    # It stops short of each cliff by up to half a step, but must never step over one.
    assert ((found[:, 0] > 0.97 * exact) & (found[:, 0] < 1.0001 * exact)).all()


def contaminated_and_sometimes_tied(key, n):
    rows = COPULA.sample(key, n).at[: n // 20].multiply(jnp.array([0.1, 1]))
    return jnp.where(rows[-1, 0] < 0.5, jnp.maximum(rows, 0.3), rows)


@slow
def test_a_sampler_whose_samples_take_either_search():
    options = {"h": np.geomspace(0.005, 0.3, 24), "sampler": contaminated_and_sometimes_tied}
    last = np.array([COPULA.sample(jax.random.fold_in(KEY, i), N)[-1, 0] for i in range(6)])
    assert (last < 0.5).any() and (last > 0.5).any()
    found = sweep("square", **options)
    assert_finds(found, sweep(FINE, **options), most=1.02)
    np.testing.assert_allclose(sweep("square", chunk_size=1, **options), found, rtol=1e-3)


@pytest.mark.parametrize("n", [100, 5000, 10**6])
def test_the_default_bandwidths_take_one_search(n):
    probes = Probes.of(Region.of(WHOLE, None, jnp.float32), COPULA, n, False)
    h = jc.bandwidth_range(n)
    features = probes.features(jc.smoother(), h, n)
    assert jax.jit(Anchors.of, static_argnums=3)(h, features, h**0, anchors_at_once(n)).batches == 1


@given(st.integers(0, 2**31), st.floats(0.001, 3))
def test_every_blend_is_near_its_bandwidth(seed, spread):
    """For points in any order on a circle, whose distance from a chord is known."""
    angles = np.random.default_rng(seed).uniform(0, spread, 80).astype(np.float32)
    points = np.stack([np.cos(angles) - 1, np.sin(angles)], axis=1)
    anchors = jax.jit(Anchors.of, static_argnums=3)(angles, points, np.ones(80, np.float32), 8)
    served = np.zeros(80, int)
    for index in range(anchors.batches):
        batch = jax.device_get(anchors.batch(index))
        first, last = points[batch.anchors[batch.ends]].swapaxes(0, 1)
        errors = np.hypot(*(first + batch.shares[:, None] * (last - first) - points).T)
        assert errors[batch.serves].max() < 0.0047
        served += batch.serves
    assert (served == 1).all()


@slow
def test_the_finest_grid_is_the_librarys_sum_on_that_grid():
    fine = FineGrid(jc.smoother("local_linear_shrunk").weight, H[0], N)
    found = fine.largest(np.asarray(sample(0)), fine.centre_steps(cell_masses(COPULA)))
    expected = sweep(jc.grid(3001), H[:1], center="smoothed", replicates=1)
    assert found == pytest.approx(expected.item(), rel=1e-3)


@slow
@pytest.mark.parametrize("kind", ["untied", "tied", "weighted"])
def test_an_observed_sample(kind):
    x, weights = COPULA.sample(KEY, N), None
    if kind == "tied":
        x = jnp.round(x * jnp.array([7, 30]))
    if kind == "weighted":
        weights = jax.random.exponential(jax.random.key(0), (N,))
    uv = jc.pseudo_obs(x, weights=weights)

    def observed(copula, at):
        return jc.observed_deviation(uv, copula, H, at=at, weights=weights)

    assert_finds(observed(COPULA, "square"), observed(COPULA, FINE), most=1.02)
    jumps = jc.Grid(*(np.sort(np.r_[column, column - 1e-6]) for column in np.asarray(uv).T))
    found, reference = observed(None, "square"), observed(None, FINE)
    assert (found > 0.97 * reference).all()
    if kind == "untied":
        assert_finds(found, observed(None, jumps))


@slow
@pytest.mark.parametrize("method", ["local_linear_shrunk", "kernel", "transformation"])
def test_the_bias(method):
    found, fine = (
        jc.sup_bias(jc.Clayton(3.0), N, [0.05, 0.15], at=at, method=method)
        for at in ("square", FINE)
    )
    assert_finds(found, fine, most=1.02)


@slow
def test_it_is_a_pure_function_of_keys_and_bandwidths():
    def one(key, h):
        return jc.deviation_replicate(COPULA, N, h, at="square", center="copula")(key)[0]

    keys = jax.vmap(jax.random.fold_in, (None, 0))(KEY, jnp.arange(6))
    mapped = jax.jit(jax.vmap(jax.vmap(one, (None, 0)), (0, None)))(keys, H)
    np.testing.assert_allclose(mapped, sweep("square"), rtol=1e-4)
    np.testing.assert_allclose(sweep("square", chunk_size=4), sweep("square"), rtol=1e-4)


@slow
def test_its_gradient_in_float64(x64):
    def total(h):
        return sweep("square", h[None]).sum()

    h, step = jnp.asarray(0.05), 1e-5
    assert total(h).dtype == jnp.float64
    slope = (total(h + step) - total(h - step)) / (2 * step)
    np.testing.assert_allclose(jax.grad(total)(h), slope, rtol=0.02)


@slow
def test_an_accelerators_paths_agree():
    points = np.random.default_rng(0).random((130, 2))
    for at in ("square", points):
        with as_an_accelerator(2e9):
            found = sweep(at, center="smoothed")
        np.testing.assert_allclose(found, sweep(at, center="smoothed"), rtol=2e-4, atol=1e-5)


def test_the_best_points_of_a_grid_are_found_wherever_they_lie():
    merits = np.random.default_rng(0).random((20, 48 * 48), np.float32) / 2
    merits[0, 5::288] = np.linspace(0.6, 0.9, 8)  # all in one group
    found = jax.jit(places_of_best, static_argnums=1)(merits, 36, 30)[:30].T
    best = -np.sort(-merits)[:, :30]
    np.testing.assert_allclose(np.take_along_axis(merits, found, 1), best, 2e-4)


@jax.jit
def top_of_a_cone(top, sign):
    def cone(u, v):
        return sign * (2 - jnp.abs(u - top[0]) - jnp.abs(v - top[1]))

    points = jnp.broadcast_to((jnp.round(top / STEP) * STEP)[:, None, None], (2, BEAM, 1))
    beams = jnp.ones(LEVELS, int)
    return zoom(lambda x: cone(x[0, :, None], x[1, None]), points, beams)[1][:, 0]


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([-1.0, 1.0]))
def test_zooming_reaches_any_peak_or_trough(u, v, sign):
    np.testing.assert_allclose(top_of_a_cone(jnp.array([u, v]), sign), [u, v], atol=1e-4)


@slow
@pytest.mark.parametrize("at", [None, "square"])
def test_a_weight_that_is_nan_at_an_edge_gives_nan(at):
    def weight(u, rows, h):
        return jax.nn.sigmoid((u - rows) / h) + 0 * jnp.log(u)

    assert jnp.isnan(sweep(at, method=weight)).all()
    for copula in (COPULA, None):
        assert jnp.isnan(jc.observed_deviation(sample(0), copula, H, at=at, method=weight)).all()


def test_other_words_are_refused():
    with pytest.raises(ValueError, match='at must be "square"'):
        sweep("everywhere")
