"""`jaxcop band`: a band, and three families against it."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from jaxcop.cli import arguments, report
from jaxcop.cli.inputs import Columns
from jaxcop.cli.source import Source, as_source
from jaxcop.copulas.base import Copula
from jaxcop.core.activity import doing
from jaxcop.core.points import Grid, grid
from jaxcop.core.text import series_note
from jaxcop.distribution.bandwidth.forms import leading
from jaxcop.fitting.fit import fit_parametric
from jaxcop.inference.bands.band import Band
from jaxcop.inference.bands.kinds import BANDS, band_options
from jaxcop.montecarlo.keys import key_from_seed
from jaxcop.montecarlo.limits import check_size

_SLICES = (0.25, 0.5, 0.75)


@doing("making the band")
def _band(options: argparse.Namespace, source: Source, at: Grid) -> Band:
    given = vars(options) | {"serial": arguments.serial(options) or None}
    h, keywords = options.bandwidths, band_options(options.band, given)
    keywords |= {"h": h[0] if h and len(h) == 1 else h, "at": at, "clip": not options.no_clip}
    keywords |= {"method": options.method, "kernel": options.kernel}
    key, data = key_from_seed(options.seed), source.for_method(options.method)
    keywords["weights"] = None if data is source.sample else source.table.weights
    return BANDS[options.band].make(key, data, **keywords)


@doing("fitting the families")
def _families(source: Source) -> dict[str, Copula]:
    names = "clayton", "frank", "gumbel" if source.tau >= 0 else "gumbel90"
    return {name: fit_parametric(source.sample, name) for name in names}


def _exits(band: Band, at: Grid, copula: Copula) -> list[dict[str, Any]]:
    """Where the copula lies above the band, and where below, for any of its bandwidths."""
    excess = np.asarray(band.excess(copula)).reshape(-1, *at.shape)
    u, v = (np.asarray(axis, dtype=float).round(6) for axis in (at.u, at.v))
    exits = []
    for side, beyond in (("above", excess.max(axis=0)), ("below", -excess.min(axis=0))):
        rows, columns = np.nonzero(beyond > 0)
        if len(rows):
            i, j = np.unravel_index(beyond.argmax(), at.shape)
            reach = {"u": u[[rows.min(), rows.max()]], "v": v[[columns.min(), columns.max()]]}
            worst = {"largest": beyond[i, j], "largest_at": [u[i], v[j]]}
            exits.append({"side": side, "points": len(rows), **reach, **worst})
    return exits


@doing("comparing the families with the band")
def _summary(band: Band, at: Grid, families: dict[str, Copula]) -> dict[str, Any]:
    width = np.asarray(band.upper) - np.asarray(band.lower)
    exits = {name: _exits(band, at, copula) for name, copula in families.items()}
    level = None if band.level is None else round(float(band.level), 7)
    about = {"kind": band.kind, "pointwise": band.pointwise, "level": level, "method": band.method}
    about |= {"h": band.h, "grid": at.shape[0], "critical_value": band.critical_value}
    about |= {"mean_width": width.mean(), "largest_width": width.max()}
    about |= {"block_length": band.block_length}
    fits = [
        {"family": name, "fit": repr(copula), "inside": not exits[name], "exits": exits[name]}
        for name, copula in families.items()
    ]
    return {"band": about, "families": fits}


def _lines(band: dict[str, Any], families: list[dict[str, Any]]) -> list[str]:
    if band["level"] is None:
        title = f"LIL band, +- {band['critical_value']:.4f}, with no nominal level"
    elif band["pointwise"]:
        title = f"{100 * band['level']:g}% pointwise normal intervals; the true copula usually "
        title += "leaves them somewhere"
    else:
        title = f"{100 * band['level']:g}% simultaneous band ({band['kind']})"
    h = ", ".join(f"{value:.4g}" for value in np.atleast_1d(band["h"]) if value)
    estimator, size = band["method"] + (f", h = {h}" if h else ""), band["grid"]
    lines = [title, f"Estimator: {estimator}, on a {size} x {size} grid"]
    lines.append(f"Width: {band['mean_width']:.4f} on average, {band['largest_width']:.4f} at most")
    lines += series_note(band["block_length"])
    lines += ["", "Families fitted by tau:"]
    for family in families:
        verb = "stays inside" if family["inside"] else "leaves"
        lines.append(f"  {family['fit']} {verb} the band")
        lines += [
            "    {side} it at {points} point(s), with u in [{u[0]:.3g}, {u[1]:.3g}] and v in "
            "[{v[0]:.3g}, {v[1]:.3g}]; most, by {largest:.2g}, at "
            "({largest_at[0]:.3g}, {largest_at[1]:.3g})".format(**place)
            for place in family["exits"]
        ]
    return lines


def _middle_bandwidth(band: Band) -> Band:
    if not (h := leading(band.h)).ndim:
        return band
    names, middle = ("estimate", "lower", "upper", "h"), len(h) // 2
    return dataclasses.replace(band, **{name: getattr(band, name)[middle] for name in names})


def run(options: argparse.Namespace, columns: Columns) -> None:
    source = as_source(options, columns)
    check_size(source.n, options.grid, len(options.bandwidths or [None]))
    at = grid(options.grid)
    band, families = _band(options, source, at), _families(source)
    results = _summary(band, at, families)
    summary = source.summary() | {"seed": options.seed} | results
    lines = source.lines() + _lines(**results)

    def draw(plot: Any, figure: Any) -> None:
        shown, names = _middle_bandwidth(band), source.table.names
        figure.set_size_inches(17, 8.5)
        title = f"{names[0]} (u) and {names[1]} (v), n = {source.n}"
        figure.suptitle(plot.style.literal(title + (f", h = {shown.h:.3g}" if shown.h else "")))
        top, bottom = figure.subplots(2, 4)
        for ax, v in zip(top, (None, *_SLICES), strict=True):
            plot.band_slice(shown, families, v=v, centered=True, ax=ax)
            ax.set_title("diagonal" if v is None else "slice")
        plot.band_slice(shown, ax=bottom[0]).set_title("diagonal")
        for ax, copula in zip(bottom[1:], families.values(), strict=True):
            plot.band_exits(shown, copula, names=names, ax=ax)

    arrays = {name: getattr(band, name) for name in ("estimate", "lower", "upper", "h")}
    arrays |= {"u": at.u, "v": at.v, "uv": source.sample.values}
    report.finish(options, summary, lines, report.results(options, summary, arrays, draw))
