"""Every public numerical function lowers for CUDA, on the device and at full precision."""

import jax
import jax.numpy as jnp
import pytest

import jaxcop as jc
from experiments.gpu import lowering

CASES = lowering.cases()
# Long to trace. `calls/test_calls.py` looks for the same faults in what these options run.
SLOW = {"fit_summary", "gof_test", "select_family/serial", "pdf_interval/tied_weighted"}
SLOW |= {"gof_test/multiplier", "gof_test/weights", "fit_kernel/tied_weighted", "fit_kernel/matrix"}
SLOW |= {f"sup_deviation/{x}" for x in ("square", "pdf", "conditional", "local", "own")}
SLOW |= {"observed_deviation/square", "sup_path"}
SLOW |= {x for x in CASES if x.startswith(("bootstrap_band/", "pdf/", "cdf_bandwidth/"))}
SLOW |= {"BB6", "BB7", "BB8", "Galambos", "HuslerReiss", "Khoudraji"}
SLOW |= {"fit_vine", "fit_vine/weights", "fit_joint", "fit_joint/family", "Vine/inverse"}
SLOW |= {f"{x}/many" for x in ("Frank", "Gumbel", "Joe", "Gaussian", "Student", "Clayton")}
SLOW |= {f"{x}/{y}" for x in ("fit_parametric", "gof_test") for y in ("many", "matrix")}
SLOW |= {"fit_copula", "StackedCopula", "pdf_band"}
SLOW -= {"pdf/spline_weighted"}


def faults(function, arguments):
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    lines = text.splitlines()
    products = [line for line in lines if "dot_general" in line or ".convolution" in line]
    callbacks = [line for line in lines if "custom_call" in line and "callback" in line]
    return callbacks + [line for line in products if line.count("HIGHEST") < 2]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow if name in SLOW else ()) for name in CASES]
)
def test_lowers_for_cuda(name):
    assert faults(*CASES[name]()) == []


def test_every_public_function_has_a_case():
    on_the_host = {"bandwidth_range", "grid", "lil_rate", "smoother"}
    on_the_host |= {"load_study", "read_table", "run_specification", "run_study"}
    functions = {name for name in jc.__all__ if not isinstance(getattr(jc, name), type)}
    assert functions - on_the_host - {name.split("/")[0] for name in CASES} == set()


def test_a_default_precision_product_is_found():
    assert faults(lambda x: x @ x, [jnp.eye(2)])


def test_a_host_callback_is_found():
    with pytest.raises((NotImplementedError, ValueError), match="platform|callback"):
        faults(lambda x: jax.pure_callback(abs, x, x), [jnp.eye(2)])
