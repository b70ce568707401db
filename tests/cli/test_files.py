"""What the commands say about a file, before they estimate anything."""

import argparse

import numpy as np
import pytest
from scipy import signal

from jaxcop.cli.arguments import add_file, add_serial
from jaxcop.cli.inputs import read_columns
from jaxcop.cli.source import as_source

RETURNS = np.random.default_rng(0).normal(0, 0.01, size=(235, 2))
PRICES = 1600 * np.exp(np.r_[[[0, 0]], RETURNS].cumsum(axis=0))


@pytest.fixture
def load(tmp_path):
    def load(rows, header, *flags, is_series=False):
        np.savetxt(tmp_path / "data.csv", rows, delimiter=",", header=header, comments="")
        add_file(parser := argparse.ArgumentParser())
        add_serial(parser)
        parser.set_defaults(command="gof", json=False, serial=is_series)
        options = parser.parse_args([str(tmp_path / "data.csv"), *flags])
        return as_source(options, read_columns(options))

    return load


def test_prices_are_refused_and_their_returns_are_not(load, capsys):
    assert load(RETURNS, "DAX,SMI").summary()["warnings"] == []
    assert capsys.readouterr().err == ""
    with pytest.raises(ValueError, match=r"too slowly.*--log-returns.*--independent"):
        load(PRICES, "DAX,SMI")
    assert load(PRICES, "DAX,SMI", "--independent").warnings == []
    source = load(PRICES, "DAX,SMI", "--log-returns")
    np.testing.assert_allclose(source.table, RETURNS, atol=1e-11)
    assert source.warnings == [] and source.summary()["log_returns"]
    assert source.lines()[0].endswith("log-returns of DAX (u) and SMI (v)")


def test_a_warning_names_only_the_flags_that_are_still_of_use(load):
    series = signal.lfilter([1], [1, -0.75], RETURNS, axis=0)
    (warning,) = load(np.exp(np.r_[[[0, 0]], series].cumsum(0)), "x,y", "--log-returns").warnings
    assert "--serial" in warning and "--log-returns" not in warning
    assert load(series, "x,y", is_series=True).warnings == []
    for rows in (PRICES, RETURNS[RETURNS[:, 0].argsort()]):
        with pytest.raises(ValueError, match=r"too slowly.*--log-returns"):
            load(rows, "x,y", is_series=True)
        assert load(rows, "x,y", "--block-length", "50").warnings == []


def test_weights_are_described(load):
    rows = np.c_[np.r_[0, [1] * 200, [4] * 35], np.r_[[[0, 0]], RETURNS]]
    source, effective = load(rows, "w,x,y", "--weights", "w"), 340**2 / 760
    summary, text = source.summary(), "\n".join(source.lines())
    assert (summary["columns"], summary["weights"], summary["n"]) == (["x", "y"], "w", 235)
    assert (summary["effective_n"], summary["zero_weight_rows"]) == (pytest.approx(effective), 1)
    assert "Weights: w; effective sample size 152.1" in text
    assert "1 dropped for a weight of 0 (line 2)" in text
    assert "Weights" not in "\n".join(load(RETURNS, "x,y").lines())
