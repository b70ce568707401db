"""Every public function has gradients that match central differences, or a reason to have none."""

import inspect

import jax
import numpy as np
import pytest

import jaxcop as jc
from tests.gradients import checking
from tests.gradients.cases import CASES
from tests.gradients.checking import Case
from tests.gradients.copula_cases import METHODS, Power, Tilted, WrittenClayton
from tests.gradients.exemptions import NO_GRADIENT

QUICK = {"pseudo_obs", "cdf/own", "cdf/checkerboard", "simulate"}
# Reverse mode transposes forward mode, so it is enough to try those that have rules of their own.
OWN_RULES = [
    "cdf/beta",
    "cdf_bandwidth/cv",
    "pdf_bandwidth/plug_in",
    "pdf/spline",
    "local_likelihood",
    "normal_band",
    "sup_deviation",
    "sup_deviation/lattice",
    "bootstrap_band",
]


def each_case(quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in CASES]


def public_names(namespace):
    """Functions, classes and methods. All copulas share their methods' names."""
    for name, item in namespace.items():
        yield name
        if isinstance(item, type) and issubclass(item, jc.Copula | jc.Band):
            owner = "Copula" if issubclass(item, jc.Copula) else name
            methods = inspect.getmembers(item, inspect.isroutine)
            yield from (f"{owner}.{method}" for method, _ in methods if not method.startswith("_"))


def unknown_and_stale(namespace):
    public = set(public_names(namespace))
    tested = {name.partition("/")[0] for name in CASES} | {f"Copula.{x}" for x in METHODS}
    exempt = [name for names in NO_GRADIENT.values() for name in names.split()]
    assert tested.isdisjoint(exempt) and len(set(exempt)) == len(exempt)
    return public - tested - set(exempt), (tested | set(exempt)) - public


def test_every_public_function_has_a_case_or_a_reason():
    assert unknown_and_stale({name: getattr(jc, name) for name in jc.__all__}) == (set(), set())


def test_a_function_or_a_method_that_is_not_known_is_found():
    class Wider(jc.Band):
        def area(self): ...

    namespace = {name: getattr(jc, name) for name in jc.__all__ if name != "cdf"}
    found = unknown_and_stale(namespace | {"Band": Wider, "entropy": len})
    assert found == ({"entropy", "Band.area"}, {"cdf"})


@pytest.mark.parametrize("name", each_case(QUICK))
def test_gradient_matches_central_differences(x64, name):
    errors = checking.disagreements(CASES[name])
    assert {key: error for key, error in errors.items() if not error < checking.TOLERANCE} == {}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Power, WrittenClayton, Tilted])
def test_the_tails_of_your_own_family_have_the_slopes_of_their_closed_forms(x64, kind):
    def tails(theta):
        return kind(theta).tail_dependence(), kind(theta).corner_dependence()

    theta = 0.93
    lower = 0 if kind is Tilted else 2 ** (-1 / theta) * np.log(2) / theta**2
    pair, corners = jax.jit(jax.jacrev(tails))(theta)
    np.testing.assert_allclose(pair, [lower, 0], atol=1e-7)
    np.testing.assert_allclose(corners, [[lower, 0], [0, 0]], atol=1e-7)


@pytest.mark.parametrize("name", each_case({"cdf/checkerboard"}))
def test_gradient_is_finite_in_float32(name):
    for gradients in checking.float32_gradients(CASES[name]):
        assert all(np.isfinite(x).all() for x in jax.tree.leaves(gradients)), gradients


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN_RULES)
def test_forward_mode_agrees(x64, name):
    forward, backward = checking.forward_and_backward(CASES[name])
    assert forward == pytest.approx(backward, rel=1e-8) and forward != 0


def test_a_wrong_gradient_and_a_gradient_of_0_are_found(x64):
    partial = Case(lambda h: (1e3 * h, h * jax.lax.stop_gradient(h)), {"h": 0.3})
    assert checking.disagreements(partial)["h", "untied"] > 0.2
    with pytest.raises(AssertionError, match="the gradient in h is 0"):
        checking.disagreements(Case(lambda h: h.round(), {"h": 0.3}))
    with pytest.raises(AssertionError, match="listed as 0"):
        checking.disagreements(Case(lambda h: 2 * h, {"h": 0.3}, flat=("h",)))
