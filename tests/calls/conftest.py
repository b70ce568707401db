import jax
import pytest


@pytest.fixture(autouse=True)
def optimization(request):
    """Even the slow tests here are all compiling and no computing."""
    optimize = request.config.getoption("optimize") or request.node.get_closest_marker("heavy")
    jax.config.update("jax_disable_most_optimizations", not optimize)
