"""Reading all of a file's columns, and writing a table that reads back."""

import csv
import io
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcop as jc
from jaxcop.cli.writing import csv_text
from jaxcop.io.headings import guarded, unguarded

TEXT = """id,Date,a,town,b,same,c,w
1,20240101,1.5,Ulm,3,7,,1
2,20240102,2.5,Pau,1,7,5,2
3,20240103,0.5,Ulm,2,7,NA,1
4,20240104,3.5,Pau,9,7,4,1
5,20240105,,Ulm,4,7,6,3
6,20240106,4.5,Ulm,5,7,8,1
"""
AWKWARD = ["=1+1", "+x", "-x", "@x", "#x", "2024", "1e5", "5%", "(3)", "NA", "TRUE", "2024-01-31"]
AWKWARD += ["'2024", "''=x", "\uff1dx", "1/2"]
PLAIN = ["a,b", 'say "x"', "a;b", "'quoted'", "two\nlines", "Größe", "x=1", "(a) b", "\x1b[0m"]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return jc.read_table(tmp_path / "t.csv", **{"columns": "all"} | options)

    return read


def test_all_means_the_measurements_and_the_notes_name_the_rest(read):
    table = read(TEXT, weights="w")
    assert table.names == ["a", "b", "c"] and table.dropped_lines == [2, 4, 6]
    np.testing.assert_array_equal(table, [[2.5, 1, 5], [3.5, 9, 4], [4.5, 5, 8]])
    for note in (
        "row names",
        "left out 'Date', 'town'",
        "'same' is constant",
        "2 in 'c', 1 in 'a'",
    ):
        assert note in " ".join(table.notes)


def test_errors_name_the_column(read):
    with pytest.raises(ValueError, match="'same' is constant"):
        read(TEXT, columns=["a", "b", "same"])
    with pytest.raises(ValueError, match="'b' is constant"):
        read("a,b,c\n1.5,2,3\n2.5,2,3\n0.5,2,3\n")
    with pytest.raises(ValueError, match="most gaps: 2 in 'c'"):
        read("a,b,c\n1.5,2,3\n2.5,3,\n0.5,1,\n")


@pytest.mark.parametrize("name", AWKWARD + PLAIN)
def test_a_written_table_reads_back(read, name):
    rows = np.array([[0.1, 3, 2e15], [1 / 3, -0.0, 1e-300], [-2.5e30, 7, 2]])
    for names in ([name, "y", "z"], [name] * 3):
        text = "".join(csv_text(names, "111", [rows]))
        assert text.startswith(("\"'", '"')[name in PLAIN]) and text.endswith("-2.5e+30,7,2\n")
        assert read(text).names == names and (np.asarray(read(text)) == rows).all()
    assert (guarded(name) == name) == (name in PLAIN)


def test_a_guarded_name_may_be_asked_for_either_way(read):
    assert read("'2023,'2024\n1,5\n4,2\n", columns=["2024", "'2023"]).names == ["2024", "2023"]


@pytest.mark.parametrize("separator", ";|\t")
@pytest.mark.parametrize("formula", ["=1+1", " @x", '"=1"', "\n-1"])
def test_no_cell_is_a_formula_to_a_reader_with_another_separator(read, separator, formula):
    names = ["x", separator.join(["a", formula, "b"])]
    text = "".join(csv_text(names, "11", [np.array([[1.0, 2], [2, 1], [3, 5]])]))
    cells = itertools.chain(*csv.reader(io.StringIO(text), delimiter=separator))
    assert not any(cell.lstrip(' "').startswith(tuple("=@-")) for cell in cells)
    assert read(text).names == names


@given(st.text("'=-1a. ;\"", max_size=7))
def test_the_guard_comes_off_again(name):
    assert unguarded(guarded(name)) == name
