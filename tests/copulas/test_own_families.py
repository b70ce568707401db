"""Families that are given by one formula agree with the built-in ones, or get a clear error."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcop as jc

KEY = jax.random.key(0)
AXIS = np.float32([1e-3, 0.02, 0.3, 0.31, 0.7, 0.9, 0.99])
AT = jc.Grid(AXIS, AXIS)


class Generated(jc.Archimedean):
    theta = jc.Parameter(-1, start=1)

    def generator(self, t):
        return (t**-self.theta - 1) / self.theta


class Written(jc.Parametric):
    theta = jc.Parameter(0)

    def distribution(self, u, v):
        return (u**-self.theta + v**-self.theta - 1) ** (-1 / self.theta)


class Logistic(jc.ExtremeValue):
    share = jc.Parameter(0, 1, closed=True)
    theta = jc.Parameter(1, closed=True, leads=True)

    def pickands(self, t):
        a, theta = self.share * (1 - t), self.theta
        return (1 - t) - a + (a**theta + t**theta) ** (1 / theta)


@pytest.mark.parametrize(
    ("own", "built_in", "values"),
    [
        # At 40 the generator overflows float32 from t = 0.1 down. Below 0 it is finite at t = 0.
        pytest.param(Generated, jc.Clayton, [-0.6, 0.1, 2, 40], marks=pytest.mark.slow),
        (Written, jc.Clayton, [0.3, 3]),
        (lambda x: Logistic(0.6, x), lambda x: jc.Tawn(0.6, 1, x), [1, 2, 6]),
    ],
)
def test_everything_follows_from_one_formula(own, built_in, values):
    def results(copula):
        return {
            "cdf": copula.cdf(AT),
            "pdf": copula.pdf(AT),
            "conditionals": [copula.conditional(AT, given=k) for k in (0, 1)],
            "inverse": copula.conditional_inverse(AT),
            "measures": [copula.tau(), copula.spearman_rho()],
            "edges": copula.cdf(jc.grid(3)),
        }

    for value in values:
        copula, expected = own(value), results(built_in(value))
        for name, found in results(copula).items():
            np.testing.assert_allclose(found, expected[name], 2e-4, 3e-5, err_msg=f"{name} {value}")
        for is_double, tolerances in ((True, (2e-4, 3e-5)), (False, (0, 1e-3))):
            with jax.enable_x64(is_double):
                corners = (kind(value).corner_dependence() for kind in (own, built_in))
                np.testing.assert_allclose(*corners, *tolerances, err_msg=f"corners {value}")
        assert np.isfinite(copula.conditional(jc.grid(3))).all()
        tau = jc.kendall_tau(copula.sample(KEY, 4000))
        assert tau == pytest.approx(float(expected["measures"][0]), abs=0.035)


def test_a_lower_tail_is_found_in_float32_when_it_comes_slowly_or_its_formula_overflows():
    def bb1(theta, u, v):
        return (1 + jnp.sqrt((u**-theta - 1) ** 2 + (v**-theta - 1) ** 2)) ** (-1 / theta)

    kind = family(jc.Parametric, bb1, jc.Parameter(0.1, 4, start=1))
    lower = jax.jit(jax.value_and_grad(lambda theta: kind(theta).tail_dependence()[0]))
    for theta in (0.3, 3.0):
        exact = 2 ** (-0.5 / theta)
        np.testing.assert_allclose(lower(theta), [exact, exact * np.log(2) / 2 / theta**2], 2e-3)


@pytest.mark.parametrize(
    ("generator", "built_in"),
    [
        (lambda x, t: (t**-x - 1) / x, jc.Clayton),
        (lambda x, t: (t**-x - 1) ** 2, lambda x: jc.BB1(x, 2.0)),
        (lambda x, t: -jnp.log((jnp.exp(-x * t) - 1) / (jnp.exp(-x) - 1)), jc.Frank),
    ],
    ids=["clayton", "bb1", "frank"],
)
@pytest.mark.slow
def test_a_generator_that_cancels_near_1_is_right_once_compiled(generator, built_in):
    """Whether φ rounds to 0 at a place depends on the parameter, and on the compiled code."""
    kind = family(jc.Archimedean, generator, jc.Parameter(0.01, 5, start=1))
    values = np.geomspace(0.02, 4, 300, dtype=np.float32)

    def conditionals(make):
        each = jax.jit(lambda x: make(x).conditional(AT))
        return np.stack([each(x) for x in values])

    np.testing.assert_allclose(conditionals(kind), conditionals(built_in), atol=5e-3)


@pytest.mark.parametrize("by", ["tau", pytest.param("rho", marks=pytest.mark.slow), "likelihood"])
@pytest.mark.slow
def test_clayton_from_its_generator_is_fitted_as_clayton_is(by):
    uv = jc.pseudo_obs(jc.Clayton(3.0).sample(KEY, 120))
    own, built_in = (jc.fit_summary(uv, kind, by=by) for kind in ("generated", jc.Clayton))
    for field in ("parameters", "standard_errors", "log_likelihood"):
        np.testing.assert_allclose(getattr(own, field), getattr(built_in, field), rtol=2e-3)


@pytest.mark.slow
def test_tail_dependence_off_the_diagonal_is_found():
    class Turned(jc.Parametric):
        theta = jc.Parameter(0)

        def distribution(self, u, v):
            return u - jc.Clayton(self.theta).distribution(u, 1 - v)

    np.testing.assert_allclose(Turned(1.0).corner_dependence(), [[0, 0.5], [0, 0]], atol=1e-5)
    assert Turned.from_tau(-0.5).theta == pytest.approx(2, rel=1e-4)  # Its tau falls.


def family(base, formula, parameter=jc.Parameter(0, 1), **options):  # noqa: B008
    name = {jc.Archimedean: "generator", jc.ExtremeValue: "pickands"}.get(base, "distribution")
    body = {"x": parameter, name: lambda self, *at: formula(self.x, *at), "__module__": __name__}
    return type("Mine", (base,), body, **options)


@pytest.mark.parametrize(
    ("base", "formula", "message"),
    [
        (jc.Archimedean, lambda x, t: jnp.exp(-x * t), "must be φ and not its inverse"),
        (jc.Archimedean, lambda x, t: x * jnp.log(t), "increases|not positive"),
        (jc.Archimedean, lambda x, t: 1 - t ** (1 + x), "not convex"),
        (jc.Archimedean, lambda x, t: jnp.log(t - 2), "overflows or is undefined"),
        (jc.Archimedean, lambda x, t: -np.log(t), "use jax.numpy"),
        (jc.ExtremeValue, lambda x, t: 1 - x * t, "A is not 1 at 1"),
        (jc.ExtremeValue, lambda x, t: 1 - 4 * x * t * (1 - t), "below max"),
        (jc.ExtremeValue, lambda x, t: 1 - x * (t * (1 - t)) ** 2, "not convex"),
        (jc.Parametric, lambda x, u, v: u * v ** (1 + x), r"C\(1, v\) is not v"),
        (
            jc.Parametric,
            lambda x, u, v: u * v * (1 + 1.5 * x * (1 - u) * (1 - v)),
            r"Mine\(x=0.999\) is not a copula: a rectangle has negative mass.*narrow the range",
        ),
    ],
)
def test_what_is_no_copula_is_refused(base, formula, message):
    with pytest.raises((TypeError, ValueError), match=message):
        family(base, formula)(0.5)


def test_a_family_is_checked_even_under_jit_or_by_its_class_alone():
    wrong, uv = family(jc.ExtremeValue, lambda x, t: 1 + x * t * (1 - t)), np.c_[AXIS, AXIS[::-1]]
    for call in (lambda: jax.jit(wrong)(0.5), lambda: jc.fit_parametric(uv, wrong)):
        with pytest.raises(ValueError, match="A is above 1"):
            call()


def test_a_member_outside_the_search_is_checked_too():
    kind = family(jc.ExtremeValue, lambda x, t: 1 - x * t * (1 - t), jc.Parameter(0, search=(0, 1)))
    assert kind(0.9).tau() > 0
    with pytest.raises(ValueError, match=r"Mine\(x=1.5\) is not a copula"):
        kind([0.5, 1.5])


def test_a_false_claim_of_symmetry_is_refused():
    def tilted(x, u, v):
        return u * v * (1 + x * (1 - u) ** 2 * (1 - v))

    with pytest.raises(ValueError, match="as exchangeable=True says"):
        family(jc.Parametric, tilted, exchangeable=True)(0.5)


def test_mass_on_a_curve_gets_a_warning_and_the_right_tau():
    with pytest.warns(UserWarning, match="puts mass on a curve"):
        copula = family(jc.Parametric, lambda x, u, v: jnp.minimum(u, v) ** x * (u * v) ** (1 - x))(
            0.5
        )
    assert copula.tau() == pytest.approx(0.5 / 1.5, abs=1e-4)  # Cuadras and Augé (1981)


def test_a_formula_that_float32_cannot_evaluate_gets_a_warning():
    with pytest.warns(UserWarning, match="In float32, the formula of Written"):
        Written(20.0)


@pytest.mark.parametrize("parent", [jc.BB1(3.0, 2.0), jc.Joe(2.0)], ids=["BB1", "Joe"])
def test_a_new_formula_inherits_nothing_from_a_built_in_parent(parent):
    *_, last = parent.declared_parameters()

    class Changed(type(parent)):
        def generator(self, t):
            return (-jnp.log(t)) ** getattr(self, last)

    copula = Changed(*jax.tree.leaves(parent))
    assert copula.tau() == pytest.approx(0.5, abs=1e-5) and copula.tail_dependence()[0] == 0
    np.testing.assert_allclose(copula.cdf(AT), jc.Gumbel(2.0).cdf(AT), atol=1e-6)


def test_mistakes_in_the_declaration_are_named():
    with pytest.raises(TypeError, match="call your formula distribution"):
        type("Mine", (jc.Parametric,), {"cdf": lambda self, u, v: u * v})
    with pytest.warns(UserWarning, match="Mine.generator does not define this family"):
        type("Mine", (jc.Plackett,), {"generator": lambda self, t: 1 - t})
    with pytest.raises(TypeError, match="tau is a method"):
        type("Mine", (jc.Parametric,), {"tau": jc.Parameter(0, 1)})
    with pytest.raises(TypeError, match="abstract.*generator"):
        type("Mine", (jc.Archimedean,), {"theta": jc.Parameter(0, 1)})(0.5)
    with pytest.raises(ValueError, match="x must start within"):
        family(jc.ExtremeValue, lambda x, t: 1 + 0 * t, jc.Parameter(0, 1, start=2))(0.5)


def test_a_family_that_is_wrongly_declared_spoils_no_other_name():
    type("WronglyDeclared", (jc.Parametric,), {"x": jc.Parameter(0, 1, start=2)})
    assert jc.Family("generated").from_tau(0.5).tau() == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(ValueError, match="unknown family 'franck'"):
        jc.Family("franck")
    with pytest.raises(ValueError, match="x must start within"):
        jc.Family("wrongly_declared90")


def test_a_copula_of_your_own_may_have_a_field_called_rho():
    @dataclasses.dataclass(frozen=True)
    class Mine(jc.Copula):
        rho: float
        other: float
        _cdf = _logpdf = _conditional = tail_dependence = None

    assert Mine(0.25, 1.0).rho == 0.25


@pytest.mark.slow
def test_it_works_in_a_sweep_a_band_and_a_study_that_resumes(tmp_path):
    own, built_in, at = Generated(2.0), jc.Clayton(2.0), jc.grid(7)
    biases = [jc.sup_bias(copula, 50, 0.2, at=at) for copula in (own, built_in)]
    np.testing.assert_allclose(*biases, rtol=1e-3)
    band = jc.lil_band(jc.pseudo_obs(own.sample(KEY, 50)), at=at)
    np.testing.assert_allclose(band.excess(own), band.excess(built_in), atol=1e-5)
    specification = {"experiment": "mise", "copulas": {"family": "generated", "tau": 0.5}}
    specification |= {"sizes": 30, "bandwidths": 0.2, "grid": 7}
    first, more = (
        jc.run_specification(specification | {"replicates": count}, tmp_path).select()["ise"]
        for count in (2, 4)
    )
    assert len(more) == 4 and (more[:2] == first).all() and (more > 0).all()


@pytest.mark.slow
def test_a_finished_study_is_not_taken_for_that_of_a_changed_formula(tmp_path):
    specification = {"experiment": "mise", "copulas": {"family": "mine", "parameter": 0.9}}
    specification |= {"sizes": 30, "bandwidths": 0.2, "grid": 7, "replicates": 2}
    family(jc.ExtremeValue, lambda x, t: 1 - x * t * (1 - t))
    jc.run_specification(specification, tmp_path)
    family(jc.ExtremeValue, lambda x, t: 1 - x * t * (1 - t) / 2)
    with pytest.raises(jc.StudyError):
        jc.run_specification(specification, tmp_path)
