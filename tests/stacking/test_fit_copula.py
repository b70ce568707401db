"""experiments/pair_accuracy.py has the errors beside the peer's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxcop as jc
from experiments.pair_accuracy import AT, AXIS, divergence
from experiments.shapes import family, waves

KEY, N = jax.random.key(0), 500
# Few families compile quickly. These are symmetric, turned, and not exchangeable.
FEW = ["gaussian", "clayton", "tawn:psi2=1"]
slow = pytest.mark.slow


def draws(copula, n=N, seed=0):
    return jc.pseudo_obs(copula.sample(jax.random.key(seed), n))


def clayton(theta, n=N, seed=0):
    rng = np.random.default_rng(seed)
    return -rng.exponential(size=(n, 2)) / rng.gamma(1 / theta, size=(n, 1))


def part(fit, model):
    return next(x for x in fit.summary() if x["model"] == model)


@pytest.mark.parametrize(
    ("signs", "model", "corner"),
    [
        ((1, 1), "clayton", (0, 0)),
        ((-1, 1), "clayton90", (1, 0)),
        ((-1, -1), "clayton180", (1, 1)),
        ((1, -1), "clayton270", (0, 1)),
    ],
)
def test_it_finds_the_rotation_its_likeliest_parameter_and_its_tail(signs, model, corner):
    u, v = stats.rankdata(clayton(2.0), axis=0).T / (N + 1)

    def loss(t):
        return -np.sum(np.log((1 + t) * (u * v) ** (-1 - t) * (u**-t + v**-t - 1) ** (-2 - 1 / t)))

    best = optimize.minimize_scalar(loss, bounds=(0.1, 10))
    fit = jc.fit_copula(jc.pseudo_obs(clayton(2.0) * signs), families=FEW)
    found = part(fit, model)
    assert found["share"] > 0.5
    assert found["log_likelihood"] == pytest.approx(-best.fun, abs=0.05)
    assert found["parameters"]["theta"] == pytest.approx(best.x, rel=0.02)
    expected = np.zeros((2, 2))
    expected[corner] = found["share"] * 2 ** (-1 / best.x)
    np.testing.assert_allclose(fit.corner_dependence(), expected, atol=0.01)


def test_where_no_family_fits_it_is_the_kernel_fit():
    uv = jc.pseudo_obs(waves(0.9, 2, 1).draw(np.random.default_rng(0), N))
    fit = jc.fit_copula(uv, families=FEW)
    assert fit.shares[1] > 0.99
    assert fit.corner_dependence().max() < 0.005
    np.testing.assert_array_equal(fit.kernel.values, jc.fit_kernel(uv).values)


@pytest.mark.parametrize(
    ("other", "share"), [(jc.Independence(), 0.05), (jc.Gaussian(-0.85), 0.4)], ids=repr
)
def test_outliers_or_a_second_ridge_leave_a_family_its_tail(other, share):
    rows = stats.rankdata(clayton(4.0), axis=0) / (N + 1)
    rows[: int(share * N)] = other.sample(KEY, int(share * N))
    fit = jc.fit_copula(jc.pseudo_obs(rows), families=FEW)
    assert part(fit, "clayton")["parameters"]["theta"] == pytest.approx(4, rel=0.2)
    assert fit.tail_dependence()[0] > 0.5 * (1 - share) * 2 ** (-1 / 4)


@given(st.integers(0, 10**6), st.floats(-0.999, 0.999), st.integers(353, 512))
def test_its_summary_adds_up(seed, rho, n):
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
    fit = jc.fit_copula(jc.pseudo_obs(z), families=FEW)
    shares = [row["share"] for row in fit.summary()]
    assert shares == sorted(shares, reverse=True) and sum(shares) == pytest.approx(1, abs=1e-5)
    # By Jensen's inequality.
    parts = sum(row["share"] * row["log_likelihood"] for row in fit.summary())
    assert fit.log_likelihood >= parts - 1e-2 and fit.n == n


def test_the_log_likelihood_is_that_of_its_density():
    fit = jc.fit_copula(uv := jc.pseudo_obs(clayton(1.0)), families=FEW)
    assert fit.log_likelihood == pytest.approx(float(np.sum(fit.logpdf(uv))), abs=0.01)
    assert "clayton" in str(fit) and "at (0, 0)" in str(fit)


@pytest.mark.parametrize(
    ("families", "error", "cause"),
    [
        ("gumbel", TypeError, "must be a list"),
        (["gumbell"], ValueError, "unknown family"),
        ([jc.Family(jc.Frank(2.0), fixed=True)], ValueError, "must be parametric"),
        ([jc.Clayton(1.0, dim=3)], ValueError, "two variables"),
    ],
)
def test_bad_families_are_named(families, error, cause):
    with pytest.raises(error, match=cause):
        jc.fit_copula(jc.pseudo_obs(clayton(1.0)), families=families)


def test_a_gradient_in_the_data_is_refused():
    with pytest.raises(TypeError, match="no gradient"):
        jax.grad(lambda uv: jc.fit_copula(uv).log_likelihood)(jc.pseudo_obs(clayton(1.0)))


@slow
@pytest.mark.parametrize(
    "copula",
    [
        jc.Student(-0.6, 3.0),
        jc.Frank(-8.0),
        jc.Joe(3.0),
        jc.Gumbel(15.0),
        jc.Rotated(jc.BB1(1.0, 1.6), 180),
        jc.BB7(3.0, 0.7),
        jc.Rotated(jc.BB8(5.0, 0.8), 270),
        jc.Rotated(jc.Tawn(0.4, 0.9, 4.0), 90),
    ],
    ids=repr,
)
def test_on_a_family_it_has_its_likeliest_member_and_beats_the_kernel(copula):
    own, truth = jc.Family(copula), family(copula).density(AXIS, AXIS)
    own = jc.Family(own.kind, degrees=own.degrees)
    fits = [jc.fit_copula(draws(copula, 2000, seed)) for seed in range(5)]
    exact = jc.fit_parametric(uv := draws(copula, 2000), own, by="likelihood")
    found = part(fits[0], own.name)["log_likelihood"]
    assert found == pytest.approx(float(np.sum(exact.logpdf(uv))), abs=0.15)
    errors = [[divergence(truth, x.pdf(AT)) for x in (fit, fit.kernel)] for fit in fits]
    assert np.less(*np.mean(errors, axis=0))
    tails = np.mean([fit.corner_dependence() for fit in fits], axis=0)
    np.testing.assert_allclose(tails, copula.corner_dependence(), atol=0.15)


@slow
def test_a_named_rotation_is_the_only_one_and_no_family_leaves_independence():
    uv = jc.pseudo_obs(clayton(2.0))
    for families, models in (["clayton180"], {"clayton180"}), ([], {"independence"}):
        fit = jc.fit_copula(uv, families=families)
        assert {row["model"] for row in fit.summary()} - {"kernel"} == models


@slow
def test_a_family_with_negative_members_of_its_own_is_tried_unturned():
    fit = jc.fit_copula(uv := draws(jc.AMH(-0.9), 8000), families=["amh"])
    exact = jc.fit_parametric(uv, "amh", by="likelihood")
    assert part(fit, "amh")["parameters"]["theta"] == pytest.approx(float(exact.theta), abs=0.02)


class Leaning(jc.Parametric):
    theta = jc.Parameter(-1, 1, closed=True)

    def distribution(self, u, v):
        return u * v * (1 + self.theta * (1 - u) ** 2 * (1 - v))


@slow
def test_a_family_of_your_own_is_turned_and_saved(tmp_path):
    uv = draws(jc.Rotated(Leaning(1.0), 90), 8000)
    fit = jc.fit_copula(uv, families=[Leaning])
    assert fit.summary()[0]["model"] == "leaning90"
    fit.save(tmp_path / "fit.json")
    plain = jc.Mixture(*zip(*(pair[::-1] for pair in fit.parts), strict=True))
    loaded = jc.StackedCopula.load(tmp_path / "fit.json")
    for given_column in (0, 1):
        found, expected = (x.conditional(uv[:50], given=given_column) for x in (loaded, plain))
        np.testing.assert_allclose(found, expected, atol=1e-5)


@slow
def test_weights_undo_a_biased_sample():
    x = clayton(2.0, 6000)
    chance = np.where(x.max(axis=1) < np.quantile(x, 0.3), 0.25, 1)
    kept = np.random.default_rng(1).random(len(x)) < chance
    uv, weights = jc.pseudo_obs(x[kept], weights=1 / chance[kept]), 1 / chance[kept]
    found = part(jc.fit_copula(uv, weights=weights, families=FEW), "clayton")
    exact = jc.fit_parametric(uv, "clayton", by="likelihood", weights=weights)
    assert found["parameters"]["theta"] == pytest.approx(float(exact.theta), rel=0.01)
    assert found["parameters"]["theta"] == pytest.approx(2, rel=0.1)


@slow
@pytest.mark.parametrize("cut", ["rounded", "zeros"])
def test_ties_hide_neither_the_family_nor_its_tail(cut):
    u = np.asarray(jc.Clayton(2.0).sample(KEY, 2000))
    uv = jc.pseudo_obs(np.floor(12 * u) if cut == "rounded" else np.maximum(u, 0.3))
    found = part(jc.fit_copula(uv, families=FEW), "clayton")
    exact = jc.fit_parametric(uv, "clayton", by="likelihood")
    assert found["share"] > 0.5
    assert found["parameters"]["theta"] == pytest.approx(float(exact.theta), rel=0.01)


@slow
def test_holidays_in_common_keep_their_mass_and_cost_no_tail_dependence():
    x = np.array(jc.Clayton(2.0).sample(KEY, 2000)) - 0.5
    x[:55], x[55:75, 0], x[75:95, 1] = 0, 0, 0
    fit = jc.fit_copula(jc.pseudo_obs(x), families=FEW)
    cell = jc.Grid(*np.stack([(x < 0).mean(axis=0), (x <= 0).mean(axis=0)], axis=1))
    assert 2000 * np.diff(np.diff(fit.cdf(cell)), axis=0).item() == pytest.approx(55, abs=3)
    assert part(fit, "clayton")["parameters"]["theta"] == pytest.approx(2, rel=0.1)
    assert fit.tail_dependence()[0] > 0.45


@slow
def test_a_batch_gives_each_samples_own_fit_and_flags_a_missing_value():
    samples = np.stack([jc.pseudo_obs(clayton(2.0, 100, k) * [1, (-1) ** k]) for k in range(3)])
    samples[2, 5, 0] = np.nan
    fits = jax.jit(jax.vmap(lambda uv: jc.fit_copula(uv, families=FEW)))(samples)
    densities = jax.vmap(lambda fit: fit.pdf(samples[0]))(fits)
    for uv, found in zip(samples[:2], densities, strict=False):
        alone = jc.fit_copula(uv, families=FEW)
        np.testing.assert_allclose(found, alone.pdf(samples[0]), rtol=0.02)
    assert np.isnan(fits.log_likelihood[2]) and np.isnan(densities[2]).all()
    with pytest.raises(ValueError, match="batch"):
        fits.pdf(samples[0])


@slow
@pytest.mark.parametrize(
    "x",
    [
        [[1, 2], [2, 1], [3, 3]],
        np.c_[:30, :30],
        np.c_[:30, 30:0:-1],
        np.c_[:10, :10] ** [1, 2] % 11,
    ],
    ids=["three rows", "equal", "opposite", "ten rows"],
)
def test_a_tiny_or_perfectly_dependent_sample_gives_a_copula(x):
    fit = jc.fit_copula(jc.pseudo_obs(x))
    assert np.isfinite(fit.log_likelihood) and np.isfinite(fit.logpdf(jc.grid(5))).all()


@slow
def test_it_follows_float64(x64):
    uv = jc.pseudo_obs(clayton(2.0))
    for dtype in (jnp.float32, jnp.float64):
        fit = jc.fit_copula(uv.astype(dtype), families=FEW)
        results = fit.shares, fit.cdf(uv.astype(dtype)), fit.sample(KEY, 3), fit.corner_dependence()
        assert {x.dtype for x in results} == {np.dtype(dtype)}
        assert fit.summary()[0]["model"] == "clayton"


@slow
def test_the_mutual_information_of_a_fit_is_near_the_truth():
    found = [
        jc.fit_copula(draws(jc.Gaussian(0.5), 2000, k)).mutual_information() for k in range(10)
    ]
    assert np.mean(found) == pytest.approx(-np.log(0.75) / 2, abs=0.01)
