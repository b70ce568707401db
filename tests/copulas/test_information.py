import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxcop as jc
from tests.density.test_heaps import returns

KEY = jax.random.key(0)
slow = pytest.mark.slow


def of_student(correlation, df):
    shape = np.asarray(correlation, float)
    return len(shape) * stats.t(df).entropy() - stats.multivariate_t(shape=shape, df=df).entropy()


def test_a_batch_of_gaussians_has_the_closed_form():
    rho = np.array([0, 0.1, -0.6, 0.9, 0.9999], np.float32)
    expected = -np.log1p(-np.square(rho, dtype=float)) / 2
    np.testing.assert_allclose(jc.Gaussian(rho).mutual_information(), expected, 1e-4, 1e-5)


@pytest.mark.parametrize("dim", [pytest.param(2, marks=slow), 5])
def test_a_student_copula_has_the_entropy_of_its_margins_less_its_own(dim):
    for df in (1.5, 4.0, 150.0):
        copula = jc.Student(0.4, df, dim=dim)
        expected = of_student(copula.correlation, df)
        assert copula.mutual_information() == pytest.approx(expected, abs=2e-4)


def test_many_gaussian_variables_have_half_a_log_determinant():
    copula = jc.Gaussian(0.3, dim=20)
    expected = -np.linalg.slogdet(np.asarray(copula.correlation, float))[1] / 2
    assert copula.mutual_information() == pytest.approx(expected, rel=1e-5)
    assert jc.Independence(dim=4).mutual_information() == 0


@pytest.mark.parametrize("theta", [-0.4, 0.5, 3.0])
def test_claytons_closed_form_is_the_integral(theta):
    mixture = jc.Mixture([copula := jc.Clayton(theta)], [1.0])
    assert mixture.mutual_information() == pytest.approx(
        float(copula.mutual_information()), abs=2e-4
    )
    assert jc.Rotated(copula, 90).mutual_information() == copula.mutual_information()


def test_a_mixture_matches_scipys_quadrature():
    def density(v, u):
        return 0.3 + 0.7 * (1 + 0.9 * (1 - 2 * u) * (1 - 2 * v))

    expected = integrate.dblquad(lambda v, u: -special.entr(density(v, u)), 0, 1, 0, 1)[0]
    mixture = jc.Mixture([jc.Independence(), jc.FGM(0.9)], [0.3, 0.7])
    assert mixture.mutual_information() == pytest.approx(expected, abs=1e-5)


def vine():
    return jc.fit_vine(jc.pseudo_obs(jc.Clayton(2.0, dim=3).sample(KEY, 200)))


MAKERS = {
    "clayton": lambda: jc.Clayton(2.0, dim=4),
    "frank": lambda: jc.Frank(8.0, dim=30),
    "joe": lambda: jc.Joe(3.0, dim=10),
    "gumbel": lambda: jc.Gumbel(2.0, dim=200),
    "tawn": lambda: jc.Tawn(0.3, 0.9, 8.0),
    "bb8": lambda: jc.BB8(5.0, 0.8),
    "khoudraji": lambda: jc.Khoudraji(jc.Frank(-4.0), jc.Clayton(6.0), 0.9, 0.5),
    "thin ridge": lambda: jc.Mixture([jc.Gaussian(0.999), jc.Frank(-3.0)], [0.05, 0.95]),
    "kernel": lambda: jc.fit_kernel(jc.pseudo_obs(jc.Joe(3.0).sample(KEY, 200))),
    "heap": lambda: jc.fit_kernel(jc.pseudo_obs(returns(2000, 25, 3))),
    "vine": vine,
}


@pytest.mark.parametrize(
    "name", [x if x == "clayton" else pytest.param(x, marks=slow) for x in MAKERS]
)
def test_it_is_the_mean_log_density_of_a_sample(name):
    copula = MAKERS[name]()
    logs = np.asarray(copula.logpdf(copula.sample(KEY, 50_000)), float)
    assert copula.mutual_information() == pytest.approx(logs.mean(), abs=4 * stats.sem(logs))
