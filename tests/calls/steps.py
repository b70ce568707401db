"""The steps of a traced program, inside every loop and branch."""

from jax.extend.core import jaxprs_in_params


def steps(program):
    for step in getattr(program, "jaxpr", program).eqns:
        yield step
        for inner in jaxprs_in_params(step.params):
            yield from steps(inner)


def step_count(program):
    return sum(1 for _ in steps(program))
