import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxcop as jc

FRAME = pd.DataFrame(
    {
        "day": pd.date_range("2024-01-30", periods=6, tz="Europe/Paris"),
        "town": pd.Categorical(["Ulm", "Pau"] * 3),
        "x": np.random.default_rng(0).normal(size=6),
        "count": pd.array([2**62 + 1, 2**62, None, 5, 7, 1], "Int64"),
        "price": [decimal.Decimal(x) for x in ("1.234", "987", "5", "2", "3", "4")],
        "open": [True, False] * 3,
        "items": [[1, 2]] * 6,
    },
    index=[5, 3, 8, 1, 2, 9],
)


@pytest.fixture
def path(tmp_path):
    FRAME.to_parquet(tmp_path / "data.parquet")
    return tmp_path / "data.parquet"


@pytest.mark.parametrize(
    "options",
    [{}, {"columns": "all"}, {"columns": ["day", "open", 3]}, {"where": {"town": "pau"}}]
    + [{"weights": "price", "missing": 987}, {"columns": ["price", "count"], "log_returns": True}],
    ids=str,
)
def test_it_reads_as_its_csv_does(path, options):
    FRAME.to_csv(text := path.with_suffix(".csv"), index=False)
    table, expected = jc.read_table(path, **options), jc.read_table(text, **options)
    assert (table.names, table.dropped_lines) == (expected.names, expected.dropped_lines)
    assert [x.tolist() for x in table.values] == [x.tolist() for x in expected.values]


@pytest.mark.parametrize("dtype", ["str", "category"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1.5, 2, 4, 3]),
        ({"columns": "all"}, [1.5, 2, 4, 3]),
        ({"where": {"town": "a"}}, [1.5, 4, 3]),
    ],
    ids=str,
)
def test_which_rows_are_data_does_not_depend_on_the_columns_used(path, dtype, options, expected):
    towns = pd.Series(["a", "b", None, "a", "# old", "a", "Total"], dtype=dtype)
    x = np.array([1.5, 2, np.nan, 4, 9, 3, 10.5])
    pd.DataFrame({"town": towns, "x": x, "y": x**2, "z": -x}).to_parquet(path)
    table = jc.read_table(path, **options)
    assert (table.values[0].tolist(), table.dropped_lines) == (expected, [])


def test_values_are_exact_and_names_may_be_numbers(path):
    values = np.random.default_rng(0).normal(size=(200_000, 2))
    pl.DataFrame(values, ["2019", "2020"]).write_parquet(path)
    assert jc.read_table(path).names == ["2019", "2020"]
    np.testing.assert_array_equal(jc.read_table(path), values)


def test_a_fault_is_named(path):
    with pytest.raises(ValueError, match="line 2 has 'Ulm' in column 'town'"):
        jc.read_table(path, columns=["x", "town"])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="damaged or cut short"):
        jc.read_table(path)
