"""The commands that take any number of columns."""

import csv
import io
import json
import os
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.cli.main import main
from tests.samples.test_matrices import mixed_table

NAMES = ["=SUM(A1)", "2024", 'a "$b$",\x1b[31m']
slow = pytest.mark.slow


def write(x, names=None, path="in.csv"):
    names = names or [f"x{j}" for j in range(np.shape(x)[1])]
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([names, *np.asarray(x).tolist()])
    return path


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """A count, a column that depends on it, and one that does not."""
    monkeypatch.chdir(tmp_path)
    x = mixed_table(60)[:, [3, 0, 4]].round(3)
    write(x, NAMES)
    return x


@pytest.fixture
def run(capsys):
    def run(command, *arguments, status=0):
        header = ["--header", "1"] if "in.csv" in arguments else []
        assert main([command, *map(str, arguments), *header, "--no-cache"]) == status
        return capsys.readouterr()

    return run


def test_pairs_prints_a_table_and_saves_its_report(run, table):
    printed = run("pairs", "in.csv", "--families", "frank", "--replicates", 99, "--out", "out").out
    summary = json.loads(Path("out/pairs.json").read_text())
    assert summary["columns"] == NAMES and summary["pairs"][2]["columns"] == NAMES[1:]
    np.testing.assert_allclose(summary["tau"], pd.DataFrame(table).corr("kendall"), atol=1e-6)
    assert [row["dependent"] for row in summary["pairs"]] == [True, False, False]
    assert summary["pairs"][0]["adjusted_independence_pvalue"] == pytest.approx(3 / 100)
    assert "\x1b" not in printed and "\\x1b[31m" in printed and "1 of 3 pairs" in printed
    assert any(line.startswith("2024  ") for line in printed.splitlines())
    assert Path("out/pairs.png").read_bytes().startswith(b"\x89PNG")


@slow
def test_each_pair_has_the_librarys_results(run, table):
    summary = json.loads(run("pairs", "in.csv", "--json", "--seed", 2).out)
    for row in summary["pairs"]:
        key, uv = jax.random.key(2), jc.pseudo_obs(table[:, row["indices"]])
        best = min(jc.select_family(key, uv).rows(), key=lambda own: own["aic"])
        assert row["family"] == best["family"]
        np.testing.assert_allclose(
            [row["aic"], row["pvalue"]], [best["aic"], best["pvalue"]], 0, 3e-3
        )
        assert row["independence_pvalue"] == pytest.approx(jc.independence_test(key, uv).pvalue)


@slow
@pytest.mark.parametrize(
    ("flags", "independence"),
    [
        (["--weights", "w"], "multiplier"),
        (["--serial"], "shift"),
        (["--serial", "--level", 0.01], "multiplier"),
    ],
)
def test_weights_and_series_choose_their_tests(run, flags, independence):
    x = np.c_[mixed_table(200)[:, [3, 0, 4]], np.arange(200) % 3 + 1]
    arguments = write(x, list("abcw")), "--columns", "a", "b", "c", "--families", "frank", *flags
    summary = json.loads(run("pairs", *arguments, "--json").out)
    assert (summary["independence_test"], summary["bootstrap"]) == (independence, "multiplier")
    assert [row["dependent"] for row in summary["pairs"]] == [True, False, False]


@slow
def test_duplicated_binary_constant_and_incomplete_columns(run):
    x = np.c_[mixed_table(), np.ones(50)]
    x[[3, 9], 4] = np.nan
    printed = run("pairs", write(x), "--families", "frank", "gaussian", "--json", "--out", "out")
    rows = {tuple(row["indices"]): row for row in json.loads(printed.out)["pairs"]}
    assert len(rows) == 10 and rows[0, 1]["tau"] == pytest.approx(1) and rows[0, 1]["clamped"]
    assert rows[0, 2]["dependent"] and not rows[2, 4]["dependent"]
    assert all(0 < row["adjusted_pvalue"] <= 1 for row in rows.values())
    assert "'x5' is constant" in printed.err and "2 in 'x4'" in printed.err


@slow
def test_among_thirty_columns_of_ten_rows_only_a_copy_is_dependent(run):
    x = np.random.default_rng(0).normal(size=(10, 30))
    x[:, 7] = x[:, 3]
    summary = json.loads(run("pairs", write(x), "--families", "frank", "--json").out)
    assert summary["replicates"] == 8999 and len(summary["pairs"]) == 435
    assert [row["indices"] for row in summary["pairs"] if row["dependent"]] == [[3, 7]]


@slow
def test_two_columns_are_one_pair(run):
    assert "1 of 1 pairs" in run("pairs", "--families", "gumbel").out


def test_simulated_rows_are_the_librarys_and_read_back_with_their_names(run, table):
    flags = "--copula", "gaussian", "--rows", 40, "--seed", 3
    printed = run("simulate", "in.csv", *flags, "--out", "new/rows.csv")
    expected = jc.fit_joint(table, "gaussian").sample(jax.random.key(3), 40)
    again = jc.read_table("new/rows.csv", columns="all")
    assert again.names == NAMES and "\x1b" not in printed.out + printed.err
    np.testing.assert_array_equal(again, expected)
    text = Path("new/rows.csv").read_text()
    header, *rows = csv.reader(io.StringIO(text))
    assert header[:2] == ["'=SUM(A1)", "'2024"] and all(row[0].isdigit() for row in rows)
    assert [path.name for path in Path("new").glob("[!.]*")] == ["rows.csv"]
    assert run("simulate", "in.csv", *flags).out == text


@slow
def test_a_vine_draws_given_a_value_and_follows_the_weights(run, table):
    flags = "--given", "=sum(a1)=3", "--rows", 500, "--json", "--truncate", 1
    summary = json.loads(run("simulate", "in.csv", *flags).out)
    rows = np.array(summary["rows"])
    assert summary["given"] == {NAMES[0]: 3} and (rows[:, 0] == 3).all()
    assert rows[:, 1].mean() > table[:, 1].mean() + 0.3
    weights = np.where(table[:, 0] == 0, 5, 1)
    printed = run("simulate", write(np.c_[table, weights]), "--weights", "x3", "--rows", 4000)
    frame, share = pd.read_csv(io.StringIO(printed.out)), np.average(table[:, 0] == 0, 0, weights)
    assert list(frame) == ["x0", "x1", "x2"] and frame.dtypes["x0"].kind == "i"
    assert stats.binomtest(int((frame.x0 == 0).sum()), 4000, share).pvalue > 0.001


@slow
def test_a_copy_stays_one_and_a_failed_write_leaves_the_old_file(run, monkeypatch):
    run("simulate", write(mixed_table()), "--out", "rows.csv")
    before, frame = Path("rows.csv").read_bytes(), pd.read_csv("rows.csv")
    assert (frame.x0 == frame.x1).all() and set(frame.x2) == {0, 1}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in run("simulate", "in.csv", "--seed", 1, "--out", "rows.csv", status=1).err
    assert Path("rows.csv").read_bytes() == before and len(os.listdir()) == 3


@slow
def test_a_series_is_simulated_with_a_warning_that_fits_the_command(run):
    prices = np.random.default_rng(0).normal(size=(200, 2)).cumsum(axis=0)
    printed = run("simulate", write(prices), "--copula", "frank", "--rows", 1)
    assert "will not show that memory" in printed.err and "--serial" not in printed.err


@pytest.mark.parametrize("how", ["same", "symlink", "link", "stdin"])
def test_the_input_is_never_overwritten(run, monkeypatch, how):
    before, out = Path("in.csv").read_bytes(), "./in.csv"
    if "link" in how:
        getattr(os, how)("in.csv", out := "other.csv")
    with open("in.csv") as file:
        monkeypatch.setattr("sys.stdin", file)
        printed = run("simulate", "-" if how == "stdin" else "in.csv", "--out", out, status=1)
    assert "is the file that is read" in printed.err and Path("in.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pairs", "--replicates", 50], "at least 59 are needed"),
        (["pairs", "--columns", "2024"], "two or more"),
        (["pairs", "--families", "gumble"], "unknown family"),
        (["simulate", "--rows", 0], "--rows must be at least 1"),
        (["simulate", "--out", "."], "ordinary file"),
        (["simulate", "--given", "rain=1"], "'rain' is not among"),
        (["simulate", "--given", "2024=1", "--given", "2024=0"], "'2024' twice"),
        (["simulate", "--copula", "gaussian", "--truncate", 1], "truncate is for"),
        (["simulate", "--copula", "gausian"], "unknown family"),
        (["simulate", "--copula", "gaussian", "--given", "2024=99"], "'2024'"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(run, arguments, message):
    printed = run(arguments[0], "in.csv", *arguments[1:], status=1)
    assert message in printed.err.splitlines()[-1] and not printed.out


@pytest.mark.parametrize(
    ("spelling", "written", "words"),
    [
        ("%d/%m/%Y", "%Y-%m-%d", ("False", "True")),
        ("%Y-%m-%dT%H:%M+05:30", "%Y-%m-%d %H:%M:00+05:30", ("false", "true")),
        ("%H:%M:%S", "%H:%M:%S", ("FALSE", "TRUE")),
    ],
)
def test_dates_and_truth_values_are_simulated_as_such(run, table, spelling, written, words):
    moments = pd.date_range("2024-01-10", periods=20, freq="25h")[np.arange(60) * 7 % 20]
    flags = np.take(words, (table[:, 0] > 1).astype(int))
    path = write(
        np.c_[moments.strftime(spelling), flags, table[:, 1]], ["at", "open", "x"], "dated.csv"
    )
    arguments = "simulate", path, "--columns", "at", "open", "--copula", "gaussian"
    rows = pd.read_csv(io.StringIO(run(*arguments).out), dtype=str)
    assert set(rows["at"]) <= set(moments.strftime(written)) and set(rows["open"]) == set(words)
    first = moments[0].strftime(written)
    summary = json.loads(run(*arguments, "--given", f"at={first}", "--json").out)
    assert {tuple(row) for row in summary["rows"]} <= {(first, False), (first, True)}
    assert run(*arguments, "--given", "open=TRUE").out.count(words[1]) == 60
