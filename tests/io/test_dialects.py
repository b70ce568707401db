"""Tables that are written in random dialects, and read back."""

import csv
import datetime
import io

import hypothesis
import numpy as np
import openpyxl
import pytest
from hypothesis import strategies as st

import jaxcop as jc

MARKS = [(",", "."), (",", ","), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ",")]
MARKS += [(" ", "."), ("|", ".")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
NUMBERS = ["{!r}", "{:.2f}", "{:,.2f}", "{:.4e}", "{:.0f}"]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]
DATES += ["%d-%b-%y", "%Y-%m-%dT00:00:00Z", "%a, %d %b %Y 00:00:00 GMT"]
TOWNS = ["Zürich", "São Paulo", "Ulm", "Smith, John", 'the "old" town', "two\nlines", "#A7"]
NAMES = ["day", "coût", "net income"]


def random_table(random, decimal, spelling):
    """Its rows as text, with a title and the like, and the values of the columns `NAMES`."""
    n = random.choice([6, 20, 200])
    days = [datetime.date(2024, 1, 10) + datetime.timedelta(i) for i in range(n)]
    columns = {"day": [day.strftime(spelling) for day in days], "town": random.choice(TOWNS, n)}
    values = [45301.0 + np.arange(n)]
    for name in NAMES[1:]:
        form, scale = random.choice(NUMBERS), 10.0 ** random.integers(2, 7)
        cells = [form.format(x) for x in (scale * random.normal(size=n)).tolist()]
        values.append([float(cell.replace(",", "")) for cell in cells])
        columns[name] = [
            x.translate(str.maketrans(".,", ",.")) if decimal == "," else x for x in cells
        ]
    order = random.permutation(list(columns)).tolist()
    rows = [order, *([str(columns[name][i]) for name in order] for i in range(n))]
    title, empty, footnote, gap = random.random(4) < 0.4
    if gap:
        rows.insert(
            4, ["NA" if name == "coût" else x for name, x in zip(order, rows[1], strict=True)]
        )
    if empty:
        rows.insert(3, [])
    return [["Households, 1857"], []] * int(title) + rows + [["Source: Engel (1857)"]] * int(
        footnote
    ), values


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "data"


@hypothesis.settings(max_examples=200)
@hypothesis.given(
    st.integers(0, 2**32),
    st.sampled_from(MARKS),
    st.sampled_from(DATES),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_text_reads_back(path, seed, marks, spelling, encoding, ending, quoting):
    rows, values = random_table(np.random.default_rng(seed), marks[1], spelling)
    text = io.StringIO()
    csv.writer(text, delimiter=marks[0], lineterminator="\n", quoting=quoting).writerows(rows)
    path.write_bytes(text.getvalue().replace("\n", ending).encode(encoding))
    np.testing.assert_array_equal(jc.read_table(path, columns=NAMES).values, values)
    assert sorted(jc.read_table(path).names) == NAMES[1:]


@hypothesis.given(st.integers(0, 2**32), st.sampled_from(".,"), st.sampled_from(DATES))
def test_a_workbook_of_text_reads_back(path, seed, decimal, spelling):
    rows, values = random_table(np.random.default_rng(seed), decimal, spelling)
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    np.testing.assert_array_equal(jc.read_table(path, columns=NAMES).values, values)


@pytest.mark.parametrize(
    ("days", "message"),
    [
        (["01/02/2024", "03/02/2024"], "line 2 has '01/02/2024'.* order of day, month and year"),
        (["31/01/24", "30/01/24"], "order of day, month and year"),
        (["31/01/2024", "01/30/2024"], "line 3 has '01/30/2024'.* not a date"),
        (["2024-02-28", "2024-02-30"], "line 3 has '2024-02-30'.* not a date"),
    ],
)
def test_unclear_dates_are_refused_only_where_they_are_used(path, days, message):
    path.write_text("day,x,y\n{},1,2\n{},2,1\n".format(*days))
    assert jc.read_table(path).names == ["x", "y"]
    with pytest.raises(ValueError, match=message):
        jc.read_table(path, columns=["day", "x"])


def test_a_condition_is_a_date_in_any_spelling(path):
    path.write_text("day,x,y\n01/02/2024,1,2\n01/02/2024,2,1\n13/02/2024,3,5\n")
    for day in ("2024-02-01", "01/02/2024", "1 Feb 2024", datetime.date(2024, 2, 1), 45323):
        assert jc.read_table(path, where={"day": day}).excluded == 1


def test_zones_are_allowed_for(path):
    path.write_text("at,x\n2024-01-01T06:00+06:00,1\n2024-01-01T06:00Z,2\n")
    assert jc.read_table(path, columns=[1, 2]).values[0].tolist() == [45292, 45292.25]
