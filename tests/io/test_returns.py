import numpy as np
import pandas as pd
import pytest

import jaxcop as jc

HEADER = "day,a,b,w"
ROWS = [
    "2024-01-01,10,7,1",
    "2024-01-02,11,6,2",
    "2024-01-03,9,8,3",
    "2024-01-04,12,9,4",
    "2024-01-05,15,5,5",
]
PRICES = np.array([[10, 7], [11, 6], [9, 8], [12, 9], [15, 5]])


@pytest.fixture
def read(tmp_path):
    def read(rows, header=HEADER, **options):
        (tmp_path / "prices.csv").write_text("\n".join([header, *rows]))
        return jc.read_table(tmp_path / "prices.csv", log_returns=True, **options)

    return read


def with_third(cells):
    return [*ROWS[:2], f"2024-01-03,{cells}", *ROWS[3:]]


def assert_returns(table, starts, ends):
    np.testing.assert_allclose(table, np.log(PRICES[ends] / PRICES[starts]), atol=1e-11)


@pytest.mark.parametrize(("step", "note"), [(1, "first row down"), (-1, "'day' has the newest")])
def test_returns_run_forward_in_time_with_the_later_rows_weight(read, step, note):
    table = read(ROWS[::step], weights="w")
    assert_returns(table, [0, 1, 2, 3], [1, 2, 3, 4])
    assert table.weights.tolist() == [2, 3, 4, 5]
    assert len(table.notes) == 1 and note in table.notes[0]


@pytest.mark.parametrize("cells", ["9,NA,3", "9,8,", "9,NA,0"])
def test_both_returns_span_a_row_with_a_missing_value(read, cells):
    table = read(with_third(cells), weights="w")
    assert_returns(table, [0, 1, 3], [1, 3, 4])
    assert table.weights.tolist() == [2, 4, 5]
    assert "1 log-return(s) span lines that were left out" in table.notes


@pytest.mark.parametrize("step", [1, -1])
def test_a_weight_of_zero_drops_a_return_but_keeps_its_price(read, step):
    table = read(with_third("9,8,0")[::step], weights="w")
    assert_returns(table, [0, 2, 3], [1, 3, 4])
    assert (table.weights.tolist(), table.zero_weight_lines) == ([2, 4, 5], [4])


def test_where_picks_one_asset_of_a_stacked_file(read):
    rows = [f"{row},{name}" for name in "xy" for row in ROWS[::-1]]
    rows = [f"2024-02-{day:02},1,2,1,z" for day in range(28, 0, -1)] + rows
    table = read(rows, f"{HEADER},asset", columns=["a", "b"], where={"asset": "y"})
    assert_returns(table, [0, 1, 2, 3], [1, 2, 3, 4])


def dated(days):
    return [f'"{day}",{a},{b}' for day, (a, b) in zip(days, PRICES, strict=True)]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "spelling",
    ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+01:00", "%d-%b-%y"]
    + ["%B %d, %Y", "%m/%d/%y", "%d/%m/%y", "%y-%m-%d", "%Y%m%d", "%m/%d/%Y %I:%M %p"],
)
def test_any_spelling_of_the_dates_gives_their_direction(read, spelling, step):
    days = pd.date_range("2024-01-29", periods=5).strftime(spelling)
    assert_returns(read(dated(days)[::step], "Date,a,b"), [0, 1, 2, 3], [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("month", [f"01/{month:02}/2024" for month in range(1, 6)]),
        ("month", [f"2024-{month:02}" for month in range(1, 6)]),
        ("at", [f"{hour}:30" for hour in range(8, 13)]),
        ("quarter", ["2023Q3", "2023Q4", "2024Q1", "2024Q2", "2024Q3"]),
        ("Datum", [f"1. Mai {year}" for year in range(2001, 2006)]),
        ("Year", range(2001, 2006)),
    ],
)
def test_other_times_give_their_direction(read, name, days):
    table = read(dated(days)[::-1], f"{name},a,b", columns=["a", "b"])
    assert_returns(table, [0, 1, 2, 3], [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ([f"0{i}/0{6 - i}/2024" for i in range(1, 6)], "line 2 has '01/05/2024'.* order of day"),
        ([f"2024-01-0{i}" for i in (3, 1, 5, 2, 4)], "in no order; .* sort the rows"),
        ([f"{i}. Mai 2024" for i in range(1, 6)], "line 2 has '1. Mai 2024'.* unreadable"),
    ],
)
def test_dates_that_leave_the_direction_open_are_refused(read, days, message):
    with pytest.raises(ValueError, match=message):
        read(dated(days), "Date,a,b")


def test_equal_returns_are_tied(read):
    table = read(["1.0,5", "1.1,5", "1.21,7", "1.331,7", "1.2,6"], "a,b")
    assert table.ranks().T.tolist() == [[1, 1, 1, 0], [1, 2, 1, 0]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (with_third("0,8,3"), "line 4 has '0' in column 'a', but --log-returns needs positive"),
        (with_third("9,-0.5,3"), "line 4 has '-0.5' in column 'b', but --log-returns needs"),
        (with_third("1e999,8,3"), "out of float64's range"),
        (ROWS[:2], "give 1 log-return"),
        ([f"2024-01-01,{2**i},{i + 1},1" for i in range(4)], "'a' has a constant log-return"),
    ],
)
def test_what_is_no_series_of_prices_is_refused(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read(rows)


def test_a_mark_that_leaves_the_order_alone_may_still_change_the_returns(read):
    rows = ["1;5", "2.500;7", "2;6", "2.750;9"]
    with pytest.raises(ValueError, match="may be a decimal or may separate thousands"):
        read(rows, "a;b")
    assert read(rows, "a;b", decimal=".").values[0][0] == pytest.approx(np.log(2.5))
    with pytest.raises(ValueError, match="needs positive prices"):
        read(["0;5", *rows], "a;b", decimal=".")
