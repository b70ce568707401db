"""The copulas on which `fit_copula` is developed and judged."""

from typing import Any

import numpy as np

import jaxcop as jc
from experiments import density_shapes
from experiments.shapes import Shape, family, mixture

# pyvinecopulib's families. Tau sets the first parameter that is not drawn here.
_HELD: dict[str, dict[str, tuple[float, float]]] = {
    "gaussian": {},
    "student": {"df": (2.5, 10)},
    "frank": {},
    "clayton": {},
    "gumbel": {},
    "joe": {},
    "bb1": {"delta": (0.3, 0.7)},
    "bb6": {"delta": (0.3, 0.7)},
    "bb7": {"delta": (0.3, 0.7)},
    "bb8": {"delta": (0.7, 0.95)},
    "tawn": {"psi1": (0.3, 0.9)},
}
_TAUS = ((0.1, 0.3), (0.3, 0.55), (0.55, 0.75))


def _member(name: str, tau: float, rng: np.random.Generator) -> jc.Copula:
    """Each parameter stays inside the peer's own limits."""
    held: Any = {key: rng.uniform(*ends) for key, ends in _HELD[name].items()}
    if name in ("bb1", "bb6"):  # This share of the dependence is Gumbel's.
        held["delta"] = (1 - tau) ** -held["delta"]
    if name == "bb7":
        held["delta"] *= 2 * tau / (1 - tau)
    if name == "bb8":
        tau = min(tau, 0.6)
    if name == "tawn":
        held = {"psi1": tau + (1 - tau) * held["psi1"], "psi2": rng.uniform(0.9, 1)}
    return jc.Family(name, **held).from_tau(tau)


def on_families(seed: int) -> dict[str, Shape]:
    """Independence, and a weak, a middling and a strong member of each family, turned at random."""
    rng, found = np.random.default_rng(seed), {"independence": family(jc.Independence())}
    for name in _HELD:
        for ends in _TAUS:
            member, degrees = _member(name, rng.uniform(*ends), rng), 90 * int(rng.integers(4))
            found[repr(jc.Rotated(member, degrees))] = family(member, degrees)
    return found


def _named(*copulas: jc.Copula) -> dict[str, Shape]:
    return {repr(copula): family(copula) for copula in copulas}


def near_families(is_held_out: bool) -> dict[str, Shape]:
    """Smooth copulas with one ridge, which neither library has among its candidates."""
    if is_held_out:
        return _named(
            jc.Plackett(12.0),
            jc.Galambos(0.8),
            jc.Rotated(jc.HuslerReiss(2.5), 180),
            jc.AMH(0.8),
            jc.Khoudraji(jc.Independence(), jc.Frank(12.0), 0.1, 0.4),
            jc.Mixture([jc.Joe(2.5), jc.Clayton(1.5)], [0.4, 0.6]),
        )
    return _named(
        jc.Plackett(0.2),
        jc.Galambos(2.0),
        jc.HuslerReiss(1.2),
        jc.FGM(0.9),
        jc.Khoudraji(jc.Independence(), jc.Clayton(5.0), 0.4, 0.05),
    ) | {"frank + gumbel": mixture((0.5, family(jc.Frank(4.0))), (0.5, family(jc.Gumbel(3.0))))}


def groups(is_held_out: bool) -> dict[str, dict[str, Shape]]:
    far = density_shapes.held_out if is_held_out else density_shapes.development
    return {
        "on the families": on_families(2027 if is_held_out else 1),
        "near them": near_families(is_held_out),
        "far from them": far(),
    }
