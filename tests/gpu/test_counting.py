"""The counter, on HLO whose launches and flops can be worked out by hand."""

import jax
import jax.numpy as jnp
import pytest
from jax import lax

from experiments.gpu.counting import OPEN_LOOP_TRIPS, TRIPS_SCOPE, Cost, count

PARTS = """HloModule example, is_scheduled=true

FileNames
1 "example.py"

%fused (a: f32[4,8], b: f32[8,3]) -> f32[4,3] {
  %a = f32[4,8]{1,0} parameter(0)
  %b = f32[8,3]{1,0} parameter(1)
  %dot = f32[4,3]{1,0} dot(%a, %b), lhs_contracting_dims={1}, rhs_contracting_dims={0}
  ROOT %exp = f32[4,3]{1,0} exponential(%dot)
}

%heavy (t: (f32[4,8], f32[8,3])) -> f32[4,3] {
  %t = (f32[4,8]{1,0}, /*index=1*/f32[8,3]{1,0}) parameter(0)
  %l = f32[4,8]{1,0} get-tuple-element(%t), index=0
  %r = f32[8,3]{1,0} get-tuple-element(%t), index=1
  ROOT %f = f32[4,3]{1,0} fusion(%l, %r), kind=kLoop, calls=%fused, metadata={op_name="jit(f)/dot"}
}

%busy (p: s32[9]) -> s32[9] {
  %p = s32[9]{0} parameter(0)
  %copy = s32[9]{0} copy(%p)
  %sum = s32[9]{0} add(%copy, %p)
  ROOT %same = s32[9]{0} bitcast(%sum)
}

%test (q: s32[]) -> pred[] {
  %q = s32[] parameter(0)
  ROOT %less = pred[] compare(%q, %q), direction=LT
}

%outer (o: s32[]) -> s32[] {
  %o = s32[] parameter(0)
  %c = s32[] copy(%o)
  ROOT %w = s32[] while(%c), condition=%test, body=%heavy, backend_config={"known_trip_count":{"n":"7"}}
}
"""  # noqa: E501
HEAVY = 2 * 4 * 8 * 3 + 12
LOOP = "f32[] while(%x), condition=%test, "
OPEN = OPEN_LOOP_TRIPS


def entry(instruction):
    return (
        f"{PARTS}\nENTRY %main (x: f32[5,6]) -> f32[] {{\n  %x = f32[5,6]{{1,0}} parameter(0)\n"
        f"  ROOT %y = {instruction}\n}}\n"
    )


@pytest.mark.parametrize(
    ("instruction", "cost"),
    [
        ("f32[4,3] call(%x), to_apply=%heavy", Cost(1, HEAVY)),
        ("(f32[5,6], f32[5,6]) tuple(%x, %x)", Cost()),
        ("f32[5] reduce(%x, %x), dimensions={1}, to_apply=%busy", Cost(1, 30)),
        ("f32[5,3] reduce-window(%x, %x), window={size=1x2 stride=1x2}", Cost(1, 30)),
        ("f32[40,6] all-gather-start(%x), dimensions={0}", Cost(1)),
        ("f32[40,6] all-gather-done(%x)", Cost()),
        ("f32[] async-start(%x), calls=%busy", Cost(2)),
        (
            '(f32[6,6]{1,0}, s8[99]{0}) custom-call(%x, %x), custom_call_target="__cublas$gemm", '
            'backend_config={"dot_dimension_numbers":{"lhs_contracting_dimensions":["0"]}}',
            Cost(1, 2 * 6 * 6 * 5),
        ),
        ("f32[] conditional(%x), branch_computations={%test, %busy, %heavy}", Cost(2, HEAVY)),
        ("f32[] conditional(%x), true_computation=%test, false_computation=%busy", Cost(2)),
        (LOOP + 'body=%outer, backend_config={"known_trip_count":{"n":"3"}}', Cost(24, 21 * HEAVY)),
        (LOOP + "body=%heavy", Cost(2 * OPEN, OPEN * HEAVY, 2 * OPEN)),
        (LOOP + f'body=%busy, metadata={{op_name="f/{TRIPS_SCOPE}4/jit(g)/while"}}', Cost(8)),
        (
            LOOP + f'body=%busy, metadata={{op_name="f/{TRIPS_SCOPE}4/while/body/while"}}',
            Cost(3 * OPEN, 0, 3 * OPEN),
        ),
    ],
)
def test_known_answers(instruction, cost):
    assert count(entry(instruction)) == cost


@pytest.mark.parametrize("text", [PARTS, entry("something new")])
def test_text_that_is_not_understood_is_refused(text):
    with pytest.raises(ValueError, match="HLO"):
        count(text)


def test_the_loops_of_a_compiled_program_multiply():
    def program(x, steps):
        def powers(_, y):
            return lax.fori_loop(0, 5, lambda _, z: z @ x, y)

        fixed = lax.fori_loop(0, 3, powers, x)
        with jax.named_scope(f"{TRIPS_SCOPE}2"):
            return lax.fori_loop(0, steps, powers, fixed)

    cost = count(jax.jit(program).lower(jnp.eye(16), 2).compile().as_text())
    assert cost.flops == (3 + 2) * 5 * 2 * 16**3
    assert 25 <= cost.launches < 150 and cost.assumed == 0


def test_nested_open_loops_take_the_trips_of_their_depth():
    def program(x, outer, inner):
        def twice(_, x):
            return jax.lax.fori_loop(0, inner, lambda _, x: x @ x, x)

        return jax.lax.fori_loop(0, outer, twice, x)

    text = jax.jit(program).lower(jnp.eye(16), 1, 1).compile().as_text()
    assert count(text, (3, 5)).flops == 3 * 5 * 2 * 16**3
