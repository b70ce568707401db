"""What the commands say about a file, before they estimate anything."""

import argparse

import numpy as np
import pytest

from jaxcop.cli.arguments import add_file
from jaxcop.cli.source import load_source

RETURNS = np.random.default_rng(0).normal(0, 0.01, size=(235, 2))


@pytest.fixture
def load(tmp_path):
    def load(rows, header, *flags):
        np.savetxt(tmp_path / "data.csv", rows, delimiter=",", header=header, comments="")
        add_file(parser := argparse.ArgumentParser())
        parser.set_defaults(json=False)
        return load_source(parser.parse_args([str(tmp_path / "data.csv"), *flags]))

    return load


def test_prices_get_a_warning_and_their_returns_none(load, capsys):
    assert load(RETURNS, "DAX,SMI").summary()["warnings"] == []
    assert capsys.readouterr().err == ""
    (warning,) = load(1600 * np.exp(RETURNS.cumsum(axis=0)), "DAX,SMI").summary()["warnings"]
    assert capsys.readouterr().err == f"jaxcop: warning: {warning}\n"
    assert "not independent" in warning and "use returns or differences" in warning


def test_weights_are_described(load):
    rows = np.c_[np.r_[0, [1] * 200, [4] * 35], np.r_[[[0, 0]], RETURNS]]
    source, effective = load(rows, "w,x,y", "--weights", "w"), 340**2 / 760
    summary, text = source.summary(), "\n".join(source.lines())
    assert (summary["columns"], summary["weights"], summary["n"]) == (["x", "y"], "w", 235)
    assert (summary["effective_n"], summary["zero_weight_rows"]) == (pytest.approx(effective), 1)
    assert "Weights: w; effective sample size 152.1" in text
    assert "1 dropped for a weight of 0 (line 2)" in text
    assert "Weights" not in "\n".join(load(RETURNS, "x,y").lines())
