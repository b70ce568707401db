import dataclasses
import json
import os
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcop as jc
from tests.promises import studies
from tests.promises.record import RELEASES

N = 300
AXIS = np.linspace(0, 1, 33)
FINE = stats.norm.cdf(np.r_[-np.inf, np.linspace(-5, 5, 4001), np.inf]).astype(np.float32)
H = np.array([[0.8, 0.5], [0.5, 0.7]])
VERSION_1, VERSION_2 = (Path(__file__).parent / f"kernel_copula_v{k}.json" for k in (1, 2))


def square():
    return jc.Grid(AXIS, AXIS)


def clayton(theta, n=N, seed=0):
    u, p = np.random.default_rng(seed).random((2, n))
    v = ((p ** (-theta / (1 + theta)) - 1) * u**-theta + 1) ** (-1 / theta)
    return stats.rankdata(np.stack([u, v], axis=1), axis=0) / (n + 1)


def assert_is_copula(fit):
    values, knots = np.asarray(fit.values, float), np.asarray(fit.knots, float)
    assert values.min() > 0 and np.isfinite([fit.log_likelihood, fit.effective_dof]).all()
    np.testing.assert_allclose(np.trapezoid([values, values.T], knots), 1, atol=1e-5)


@pytest.fixture(scope="module")
def fit():
    return jc.fit_kernel(clayton(2.0))


def test_cells_have_positive_mass_and_sum_to_one(gaussian_sample):
    cdf = np.asarray(jc.fit_kernel(gaussian_sample(0.95, N)).cdf(square()), float)
    cells = np.diff(np.diff(cdf, axis=0), axis=1)
    assert cells.min() >= 0
    assert cells.sum() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("bandwidth", [None, 0.5, "nearest_neighbors"])
def test_margins_are_uniform_and_swapping_columns_transposes(bandwidth):
    uv = clayton(8.0, 200)
    fit, swapped = jc.fit_kernel(uv, bandwidth), jc.fit_kernel(uv[:, ::-1], bandwidth)
    assert_is_copula(fit)
    np.testing.assert_allclose(swapped.pdf(square()), fit.pdf(square()).T, rtol=2e-3, atol=1e-4)


def test_rotating_the_sample_rotates_the_fit(fit):
    turned = jc.fit_kernel(clayton(2.0) * [1, -1] + [0, 1])
    np.testing.assert_allclose(turned.values[:, ::-1], fit.values, rtol=5e-3, atol=1e-4)


@pytest.mark.parametrize("given", [0, 1])
def test_conditional_integrates_the_density_and_inverts(gaussian_sample, given):
    fit = jc.fit_kernel(gaussian_sample(0.98, N))
    at = np.stack([np.full_like(FINE, 0.02), FINE], axis=1)[:, :: 1 - 2 * given]
    density, conditional = np.asarray(fit.pdf(at), float), fit.conditional(at, given=given)
    integral = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(FINE))]
    np.testing.assert_allclose(conditional, integral, atol=1e-4)
    assert conditional[0] == 0 and conditional[-1] == 1 and np.diff(conditional).min() > -3e-7
    at = at.copy()
    at[:, 1 - given] = fit.conditional_inverse(at, given=given)
    np.testing.assert_allclose(fit.conditional(at, given=given), FINE, atol=2e-6)


def test_the_inverse_holds_where_the_conditional_is_1_to_rounding():
    knots = np.linspace(0, 1, 72)
    values = np.exp(-2000 * np.subtract.outer(knots, knots) ** 2) + 1e-9
    values /= np.trapezoid(values, knots)[:, None]
    fit = jc.KernelCopula.load(VERSION_2)
    fit = dataclasses.replace(fit, knots=np.float32(knots), values=np.float32(values))
    u, p = np.linspace(0.01, 0.9, 500), 1 - np.arange(1, 9) * 2.0**-24
    at = np.float32(jc.Grid(u, p).points())
    found = fit.conditional(np.c_[at[:, 0], fit.conditional_inverse(at)])
    np.testing.assert_allclose(found, at[:, 1], atol=2e-6)


def test_derivatives_of_the_cdf_are_the_conditional_and_the_density(fit, points):
    at = np.float32(points)
    gradient, hessian = jax.jit(
        jax.vmap(lambda x: (jax.grad(fit.cdf)(x), jax.hessian(fit.cdf)(x)))
    )(at)
    np.testing.assert_allclose(gradient[:, 0], fit.conditional(at), atol=1e-5)
    np.testing.assert_allclose(hessian[:, 0, 1], fit.pdf(at), rtol=1e-3)


def test_samples_follow_the_cdf_and_tau(fit):
    sample = np.asarray(fit.sample(jax.random.key(0), 20_000))
    counts = np.histogram2d(*sample.T, [AXIS, AXIS])[0].cumsum(axis=0).cumsum(axis=1)
    assert np.abs(counts / len(sample) - fit.cdf(square())[1:, 1:]).max() < 2 / len(sample) ** 0.5
    assert stats.kendalltau(*sample.T).statistic == pytest.approx(float(fit.tau()), abs=0.012)


def test_summaries(fit):
    uv = clayton(2.0)
    assert fit.log_likelihood == pytest.approx(float(fit.logpdf(uv).sum()), rel=1e-5)
    dof = [jc.fit_kernel(uv, h**2 * H).effective_dof for h in (0.5, 1.0, 100.0)]
    assert dof[0] > dof[1] > dof[2] > 6 - 0.5 and dof[2] < 9
    assert "effective_dof" in repr(fit) and "along" in repr(fit.bandwidth)


@pytest.mark.parametrize("bandwidth", [H, jc.NearestNeighbors(0.6, 1.2)])
def test_a_given_bandwidth_gives_the_log_quadratic_estimate_rescaled(bandwidth):
    uv, inner = clayton(1.0), jc.Grid(AXIS[2:-2], AXIS[2:-2])
    ratio = np.log(jc.fit_kernel(uv, bandwidth).pdf(inner) / jc.pdf(uv, inner, bandwidth))
    interaction = ratio - ratio.mean(axis=0) - ratio.mean(axis=1)[:, None] + ratio.mean()
    # Binning costs most where the data are sparse.
    assert np.abs(interaction).mean() < 0.01 and np.abs(interaction).max() < 0.1


def test_the_chosen_bandwidth_gives_the_fit_again(fit):
    np.testing.assert_allclose(
        jc.fit_kernel(clayton(2.0), fit.bandwidth).values, fit.values, rtol=1e-3, atol=1e-5
    )


@pytest.mark.slow
def test_no_recompilation(compilations):
    jc.fit_kernel(clayton(2.0))
    compilations.clear()
    jc.fit_kernel(clayton(3.0, seed=1)[:-3])
    assert not compilations


def test_vmap(fit):
    fits = jax.vmap(jc.fit_kernel)(np.stack([clayton(1.0), clayton(2.0)]))
    np.testing.assert_allclose(fits.values[1], fit.values, rtol=2e-3, atol=1e-5)
    assert "array" in repr(fits)
    with pytest.raises(ValueError, match="vmap"):
        fits.cdf([0.5, 0.5])


@pytest.mark.slow
def test_gradient_in_the_bandwidth_matches_finite_differences(x64):
    uv = clayton(2.0)
    corner = jax.jit(jax.value_and_grad(lambda h: jc.fit_kernel(uv, h * H).pdf([0.05, 0.05])))
    numeric = (corner(1.0001)[0] - corner(0.9999)[0]) / 2e-4
    np.testing.assert_allclose(corner(1.0)[1], numeric, rtol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bandwidth", [None, "reference"])
def test_perfect_dependence(sign, bandwidth):
    x = np.arange(1.0, 21)
    fit = jc.fit_kernel(jc.pseudo_obs(np.stack([x, sign * x], axis=1)), bandwidth)
    assert_is_copula(fit)
    assert sign * fit.tau() > 0.85


@given(st.floats(-1, 1), st.integers(0, 99), st.sampled_from([0, 1, None]), st.floats(0.01, 30))
def test_every_fit_is_a_copula(gaussian_sample, rho, seed, decimals, h):
    uv = gaussian_sample(rho, N, seed, decimals)
    assert_is_copula(jc.fit_kernel(uv))
    assert_is_copula(jc.fit_kernel(uv, h))


@pytest.mark.slow
def test_two_observations_give_a_copula():
    assert_is_copula(jc.fit_kernel(jc.pseudo_obs([[1, 2], [2, 1]])))


def test_ties_leave_no_spikes(gaussian_sample):
    density = jc.fit_kernel(gaussian_sample(0.5, N, decimals=0)).pdf(square())[3:-3, 3:-3]
    assert density.min() > 0.1 and density.max() < 3


@pytest.mark.slow
def test_it_beats_the_papers_estimator_under_tail_dependence():
    u, v = np.meshgrid(AXIS[1:-1], AXIS[1:-1])
    truth, at = 3 * (u * v) ** -3 * (u**-2 + v**-2 - 1) ** -2.5, jc.Grid(AXIS[1:-1], AXIS[1:-1])
    samples = [clayton(2.0, seed=seed) for seed in range(20)]
    ours = np.mean([(jc.fit_kernel(uv).pdf(at) - truth) ** 2 for uv in samples])
    assert ours < np.mean([(jc.pdf(uv, at) - truth) ** 2 for uv in samples]) / 2


@pytest.mark.slow
def test_a_large_sample_is_fitted_closely_in_little_memory():
    uv = np.float32(clayton(2.0, 100_000))
    compiled = jax.jit(jc.fit_kernel).lower(uv).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 100e6
    at = jc.Grid(AXIS[1:-1], AXIS[1:-1])
    assert np.mean((compiled(uv).pdf(at) - jc.Clayton(2.0).pdf(at)) ** 2) < 1e-3


@pytest.mark.parametrize("bandwidth", [None, 0.5, "nearest_neighbors"])
def test_save_and_load(tmp_path, bandwidth):
    fit = jc.fit_kernel(clayton(8.0, 200), bandwidth)
    fit.save(tmp_path / "fit.json")
    loaded = jc.KernelCopula.load(tmp_path / "fit.json")
    jax.tree.map(lambda a, b: np.testing.assert_array_equal(a, b, strict=True), loaded, fit)


@pytest.mark.parametrize(("version", "path"), [(1, VERSION_1), (2, VERSION_2)])
def test_every_format_version_loads(version, path):
    document, fit = json.loads(path.read_text()), jc.KernelCopula.load(path)
    assert document["format_version"] == version and fit.n == 80
    knots = document["knots"]
    np.testing.assert_allclose(fit.pdf(jc.Grid(knots, knots)), document["values"], rtol=1e-5)


@pytest.mark.slow
def test_a_saved_bandwidth_of_either_version_gives_its_fit_again():
    first = jc.pseudo_obs(studies.FRANK.sample(studies.KEY, 100))
    recorded = RELEASES / "81bbc6e" / "kernel_copulas" / "adaptive.json"
    for path, uv in [(recorded, first), (VERSION_2, clayton(2.0, 80))]:
        saved = jc.KernelCopula.load(path)
        again = jc.fit_kernel(uv, saved.bandwidth, knots=12)
        np.testing.assert_allclose(again.values, saved.values, rtol=2e-3)


def test_a_failed_save_keeps_the_old_file(tmp_path, fit, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    path = tmp_path / "fit.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        fit.save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a kernel copula"),
        ({"format_version": 3}, "version 3"),
        ({"knots": [0, 1]}, "do not fit"),
        ({"values": np.full((12, 12), 2).tolist()}, "margins"),
        ({"bandwidth": {}}, "'kind' is missing"),
        (None, "damaged"),
    ],
)
def test_a_bad_file_is_named(tmp_path, change, message):
    text = VERSION_1.read_text()
    path = tmp_path / "fit.json"
    path.write_text(json.dumps(json.loads(text) | change) if change else text[:500])
    with pytest.raises(ValueError, match=message):
        jc.KernelCopula.load(path)


def test_fits_to_samples_of_different_sizes_stack_and_have_a_gradient():
    draws = jc.Frank(5.0).sample(jax.random.key(0), 100)
    fits = [jc.fit_kernel(jc.pseudo_obs(np.asarray(draws)[:n])) for n in (80, 100)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *fits)
    assert stacked.n.tolist() == [80, 100] and type(fits[0].n) is int
    taus = jax.vmap(lambda fit: fit.tau())(stacked)
    np.testing.assert_allclose(taus, [fit.tau() for fit in fits], rtol=1e-5)
    # The density at a point is an average of the values at the knots.
    assert jax.grad(lambda fit: fit.pdf([0.3, 0.6]))(fits[0]).values.sum() == pytest.approx(1)
