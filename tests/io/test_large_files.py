import gzip
import io
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import jaxcop as jc
from jaxcop.core import limits

N = 3000
LINES = [f"{i * 7 % 1000}.5,{i * 13 % 999}" for i in range(N)]


@pytest.fixture
def path(tmp_path, monkeypatch):
    """Small blocks make these files large."""
    monkeypatch.setattr("jaxcop.io.text._PIECE_SIZE", 4000)
    return tmp_path / "data.csv"


def write(path, changes, header="x,y"):
    """`changes` replaces lines, which count from the header's 1."""
    lines = enumerate([header, *LINES], start=1)
    path.write_text("".join(f"{changes.get(number, line)}\n" for number, line in lines))
    return path


@pytest.mark.slow
def test_memory_does_not_grow_with_unused_columns(path):
    path.write_text("".join(f"{line},{'w' * 2000}\n" for line in LINES))
    jc.read_table(path)
    tracemalloc.start()
    table = jc.read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(table.values[0]) == N
    assert peak < path.stat().st_size / 4


def test_a_cell_of_many_lines_may_straddle_two_blocks(path):
    path.write_text("x,y,note\n" + "".join(f'{line},"a\n\nb, c\nd"\n' for line in LINES) + ",1,")
    table = jc.read_table(path)
    assert table.dropped_lines == [4 * N + 2]
    assert table.values[1].tolist() == [float(line.split(",")[1]) for line in LINES]


@pytest.mark.parametrize("period", [2, 3, 12])
def test_a_column_that_is_filled_at_even_steps_is_a_variable(tmp_path, period):
    rows = (f"{line},{i if i % period == 1 else ''}\n" for i, line in enumerate(LINES[:1700] * 2))
    (tmp_path / "data.csv").write_text("x,y,z\n" + "".join(rows))
    assert jc.read_table(tmp_path / "data.csv", columns="all").names == ["x", "y", "z"]


def test_thousands_of_columns(path):
    values = np.random.default_rng(0).normal(size=(20, 7000))
    pd.DataFrame(values).add_prefix("x").to_csv(path, index=False)
    np.testing.assert_array_equal(jc.read_table(path, columns=["x6999", "x0"]), values[:, [-1, 0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [("1," * 10**5 + "1\n", "cells in a row"), ("1,2\n" * 9 + "1," * 10**6, "at most 100,000")],
    ids=["first", "later"],
)
def test_a_row_past_the_limit_is_refused(path, content, message):
    path.write_text(content)
    with pytest.raises(ValueError, match=message):
        jc.read_table(path)


def test_lines_are_counted_across_batches(path):
    notes = {line: f"note {line}" for line in range(N - 700, N + 2)}
    changes = {900: "", 1000: "# remark", 1500: '1,2,"two\nlines"', 2000: "NA,1", **notes}
    table = jc.read_table(write(path, changes, "x,y,remark"))
    assert table.dropped_lines == [2001]
    assert "skipped lines 1000, 2301, 2302, 2303, 2304 and 698 more" in table.notes[0]
    kept = [changes.get(i, x) for i, x in enumerate(LINES, 2) if i not in changes or i == 1500]
    assert table.values[0].tolist() == [float(line.split(",")[0]) for line in kept]


@pytest.mark.parametrize(
    ("late", "message"),
    [
        ("oops,1", "line 2500 has 'oops'"),
        ("1,2,3", "line 2500 has 3 cell"),
        ("5%,1", "units are mixed: line 2 .* line 2500"),
        ('"5,25",1', "mixed: line 2500 .* line 2 "),
        ('"5,1', "line 2500 opens a quote"),
    ],
)
def test_a_late_fault_is_found(path, late, message):
    with pytest.raises(ValueError, match=message):
        jc.read_table(write(path, {2500: late}))


def test_late_rows_count_for_the_columns_and_their_precision(path):
    empty_at_first = {line: f",{line % 7}" for line in range(2, 1500)}
    assert len(jc.read_table(write(path, empty_at_first)).dropped_lines) == 1498
    ranks = jc.read_table(write(path, {2500: "0.50000000000000000001,1"})).ranks()
    assert (ranks[0, 0], ranks[2498, 0]) == (0, 1)


def test_a_late_byte_decides_the_encoding(path):
    path.write_bytes(("\n".join(LINES * 3) + "\nSource: Ménages\n").encode("cp1252"))
    assert "Windows-1252" in jc.read_table(path).notes[0]
    with pytest.raises(ValueError, match=f"line {3 * N + 1} is not valid utf-8"):
        jc.read_table(path, encoding="utf-8")


def test_the_stated_limit(path):
    with path.open("wb") as file:
        file.truncate(2 * 10**9 + 1)
    with pytest.raises(ValueError, match="holds more than the limit of 2 GB"):
        jc.read_table(path)
    path.unlink()


def test_the_limit_holds_for_streams_and_packed_files(path, monkeypatch):
    content = write(path, {}).read_bytes()
    expected = jc.read_table(path)
    monkeypatch.setattr(limits, "LARGEST_FILE_BYTES", len(content))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(content))))
    np.testing.assert_array_equal(jc.read_table("-"), expected)
    # The end of a gzip file of several members gives the size of the last alone.
    for large in (content * 2, gzip.compress(content * 2), gzip.compress(content) * 2):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(large)))
        with pytest.raises(ValueError, match="more than the limit"):
            jc.read_table("-")
