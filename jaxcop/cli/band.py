"""Estimate the copula of two columns, with a confidence band.

Also fits Clayton, Frank and Gumbel by Kendall's tau, and says which leave the band and where.
"""

import argparse
import dataclasses
from typing import Any

import numpy as np

from jaxcop.cli import arguments, report
from jaxcop.cli.arguments import whole_number
from jaxcop.cli.source import Source, load_source
from jaxcop.copulas import Copula, Family
from jaxcop.core.points import Grid, grid
from jaxcop.distribution.smoothers import DEFAULT_METHOD
from jaxcop.inference.bands.band import Band, lil_band, normal_band
from jaxcop.inference.bands.bootstrap import bootstrap_band
from jaxcop.inference.bands.calibrations import CALIBRATIONS
from jaxcop.studies.specification.experiments import BAND_OPTIONS, band_options
from jaxcop.studies.specification.settings import check_size, key_from_seed

_SLICES = (0.25, 0.5, 0.75)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_file(parser)
    group = parser.add_argument_group("the band")
    group.add_argument(
        "--band",
        choices=BAND_OPTIONS,
        default="bootstrap",
        help="bootstrap (the default) holds the whole copula at its level, normal holds at each "
        "point alone, and lil is +- A / R_n with no level",
    )
    group.add_argument("--level", type=float, help="default: 0.95")
    group.add_argument(
        "--replicates",
        type=whole_number,
        dest="bootstrap_replicates",
        metavar="B",
        help="of the bootstrap (default: 1000)",
    )
    group.add_argument("--calibration", choices=CALIBRATIONS, help="default: beta")
    group.add_argument("--width", choices=("local", "constant"), help="default: local")
    group.add_argument("--constant", type=float, metavar="A", help="of the lil band (default: 0.5)")
    group.add_argument("--no-clip", action="store_true", help="do not cut to the Frechet bounds")
    group.add_argument(
        "--bandwidths",
        type=float,
        nargs="+",
        metavar="H",
        help="default: chosen from the data; with several, one band holds for them all",
    )
    arguments.add_method(group, DEFAULT_METHOD)
    arguments.add_smoothing(group)
    arguments.add_seed_and_out(parser)


def _band(options: argparse.Namespace, source: Source, at: Grid) -> Band:
    h = options.bandwidths
    keywords: dict[str, Any] = band_options(options.band, vars(options)) | {
        "h": h[0] if h and len(h) == 1 else h,
        "method": options.method,
        "kernel": options.kernel,
        "at": at,
        "clip": not options.no_clip,
    }
    data = source.for_method(options.method)
    if options.band == "bootstrap":
        return bootstrap_band(key_from_seed(options.seed), data, **keywords)
    return (lil_band if options.band == "lil" else normal_band)(data, **keywords)


def _families(tau: float) -> dict[str, Copula]:
    families = map(Family, ("clayton", "frank", "gumbel" if tau >= 0 else "gumbel90"))
    return {family.name: family.from_tau(np.clip(tau, *family.tau_range)) for family in families}


def _exits(band: Band, at: Grid, copula: Copula) -> list[dict[str, Any]]:
    """Where the copula lies above the band, and where below, for any of its bandwidths."""
    excess = np.asarray(band.excess(copula)).reshape(-1, *at.shape)
    u, v = (np.asarray(axis, dtype=float).round(6) for axis in (at.u, at.v))
    exits = []
    for side, beyond in (("above", excess.max(axis=0)), ("below", -excess.min(axis=0))):
        rows, columns = np.nonzero(beyond > 0)
        if len(rows):
            i, j = np.unravel_index(beyond.argmax(), at.shape)
            exits.append(
                {
                    "side": side,
                    "points": len(rows),
                    "u": [u[rows.min()], u[rows.max()]],
                    "v": [v[columns.min()], v[columns.max()]],
                    "largest": beyond[i, j],
                    "largest_at": [u[i], v[j]],
                }
            )
    return exits


def _summary(band: Band, at: Grid, families: dict[str, Copula]) -> dict[str, Any]:
    width = np.asarray(band.upper) - np.asarray(band.lower)
    exits = {name: _exits(band, at, copula) for name, copula in families.items()}
    return {
        "band": {
            "kind": band.kind,
            "level": None if band.level is None else round(float(band.level), 7),
            "method": band.method,
            "h": band.h,
            "grid": at.shape[0],
            "critical_value": band.critical_value,
            "mean_width": width.mean(),
            "largest_width": width.max(),
        },
        "families": [
            {"family": name, "fit": repr(copula), "inside": not exits[name], "exits": exits[name]}
            for name, copula in families.items()
        ],
    }


def _lines(band: dict[str, Any], families: list[dict[str, Any]]) -> list[str]:
    if band["level"] is None:
        title = f"LIL band, +- {band['critical_value']:.4f}, with no nominal level"
    elif band["kind"].startswith("pointwise"):
        title = f"{100 * band['level']:g}% pointwise normal intervals; the true copula usually "
        title += "leaves them somewhere"
    else:
        title = f"{100 * band['level']:g}% simultaneous band ({band['kind']})"
    h = ", ".join(f"{value:.4g}" for value in np.atleast_1d(band["h"]) if value)
    lines = [
        title,
        f"Estimator: {band['method']}{f', h = {h}' if h else ''}, "
        f"on a {band['grid']} x {band['grid']} grid",
        f"Width: {band['mean_width']:.4f} on average, {band['largest_width']:.4f} at most",
        "",
        "Families fitted by tau:",
    ]
    for family in families:
        lines.append(
            f"  {family['fit']} {'stays inside' if family['inside'] else 'leaves'} the band"
        )
        lines += [
            "    {side} it at {points} point(s), with u in [{u[0]:.3g}, {u[1]:.3g}] and v in "
            "[{v[0]:.3g}, {v[1]:.3g}]; most, by {largest:.2g}, at "
            "({largest_at[0]:.3g}, {largest_at[1]:.3g})".format(**place)
            for place in family["exits"]
        ]
    return lines


def _middle_bandwidth(band: Band) -> Band:
    if band.h.ndim == 0:
        return band
    names, middle = ("estimate", "lower", "upper", "h"), len(band.h) // 2
    return dataclasses.replace(band, **{name: getattr(band, name)[middle] for name in names})


def run(options: argparse.Namespace) -> None:
    source = load_source(options)
    check_size(source.n, options.grid, len(options.bandwidths or [None]))
    report.prepare_folder(options)
    at = grid(options.grid)
    band, families = _band(options, source, at), _families(source.tau)
    results = _summary(band, at, families)
    summary = source.summary() | {"seed": options.seed} | results
    report.show(options, summary, source.lines() + _lines(**results))

    def draw(plot: Any, figure: Any) -> None:
        shown, names = _middle_bandwidth(band), source.dataset.names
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
    report.save(options, summary, arrays | {"u": at.u, "v": at.v, "uv": source.uv}, draw)
