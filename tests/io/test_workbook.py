import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxcop as jc
from jaxcop.core import limits

ROWS = [[1.5, 20.25], [1234.5, -3.5], [0.25, 7], [8, 0.125]]
VALUES = np.transpose(ROWS).tolist()
SHEET, BOOK, LINKS = "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def book(rows=(["x", "y"], *ROWS)):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


def parts(workbook):
    workbook.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def edited(content, name, pattern, replacement):
    text, count = re.subn(pattern, replacement, content[name])
    assert count
    return content | {name: text}


def with_strings(content, path="sharedStrings.xml", names=("x", "y")):
    """The header as shared strings, as Excel writes it."""
    header = '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>'
    link = f'<Relationship Id="s" Type="{RELATIONS}/sharedStrings" Target="{path}"/>'
    content = edited(content, SHEET, '<row r="1".*?</row>', header)
    content = edited(content, LINKS, "</Relationships>", link + r"\g<0>")
    items = "".join(f"<si><t>{name}</t></si>" for name in names)
    return content | {f"xl/{path}": f'<sst xmlns="{MAIN}">{items}</sst>'}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        with zipfile.ZipFile(tmp_path / "data.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in (content if isinstance(content, dict) else parts(content)).items():
                archive.writestr(name, text)
        return jc.read_table(tmp_path / "data.xlsx", **options)

    return read


def assert_clean(table, note=None):
    assert (table.names, [column.tolist() for column in table.values]) == (["x", "y"], VALUES)
    assert note is None or any(note in said for said in table.notes), table.notes


PLAIN = parts(book())
WRITERS = {
    "no cell has r": lambda: edited(PLAIN, SHEET, r' r="\w+"', ""),
    "a cell with no r follows a gap": lambda: edited(
        parts(book([[None, *row] for row in [["x", "y"], *ROWS]])), SHEET, r' r="C\d"', ""
    ),
    "SharedStrings.xml": lambda: with_strings(PLAIN, "SharedStrings.xml"),
    "an empty shared string": lambda: edited(
        with_strings(PLAIN), SHEET, "</row>", '<c t="s"/></row>'
    ),
    "an escaped carriage return": lambda: with_strings(PLAIN, names=("x_x000D_", "y")),
    "strict namespaces": lambda: {
        name: text.replace(MAIN, "http://purl.oclc.org/ooxml/spreadsheetml/main").replace(
            RELATIONS, "http://purl.oclc.org/ooxml/officeDocument/relationships"
        )
        for name, text in with_strings(PLAIN).items()
    },
    "no styles": lambda: {name: text for name, text in PLAIN.items() if "styles" not in name},
    "a wrong dimension": lambda: edited(PLAIN, SHEET, 'ref="A1:B5"', 'ref="A1"'),
    "a faulty font": lambda: edited(PLAIN, "xl/styles.xml", 'family val="2"', 'family val="34"'),
    "an unknown setting": lambda: edited(PLAIN, SHEET, "<sheetPr", '<sheetPr synchVertical="1"'),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_other_programs_write_is_read(read, writer):
    assert_clean(read(WRITERS[writer]()))


@pytest.mark.parametrize("start", ["2024-02-28", "2024-02-28 18:30"])
def test_a_frame_with_dates_reads_as_its_csv_does(tmp_path, start):
    dates = pd.Timestamp(start) + pd.to_timedelta([0, 1, 1, 2], "D")
    frame = pd.DataFrame({"Date": dates, "x": VALUES[0], "y": VALUES[1]})
    frame.to_excel(tmp_path / "data.xlsx", index=False)
    frame.to_csv(tmp_path / "data.csv", index=False)
    for path in tmp_path.glob("data.*"):
        assert_clean(jc.read_table(path))
        for day in (dates[1], start.replace("-02-28", "/2/29")):
            assert np.asarray(jc.read_table(path, where={"Date": day})).tolist() == ROWS[1:3]
        days = jc.read_table(path, columns=["Date", "x"]).values[0]
        assert np.floor(days).tolist() == [45350, 45351, 45351, 45352]


def test_dates_follow_the_workbooks_epoch(read):
    workbook = book([["day", "x", "y"], *([datetime.date(2024, 1, 2), *row] for row in ROWS)])
    workbook.epoch = openpyxl.utils.datetime.MAC_EPOCH
    assert_clean(read(workbook, where={"day": "2024-01-02"}))
    assert_clean(read(workbook, where={"day": 45293}))


@pytest.mark.parametrize("style", ["[h]:mm", "0.00 USD", '0.0" days"', "#,##0.00_);(#,##0.00)"])
def test_durations_and_amounts_are_not_dates(read, style):
    workbook = book()
    for cell in workbook.active["A"]:
        cell.number_format = style
    assert_clean(read(workbook))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(read, state):
    workbook = book()
    lookup = workbook.create_sheet("Lookup")
    lookup.sheet_state = state
    for i in range(10):
        lookup.append([i + 0.5, i * i])
    assert_clean(read(workbook), "hidden sheet(s) 'Lookup'")
    assert len(read(workbook, sheet="lookup").values[0]) == 10


def test_hidden_columns_are_read_only_by_name(read):
    workbook = book([["a", "b", "x", "y"], *([i / 7, -i, *row] for i, row in enumerate(ROWS))])
    workbook.active.column_dimensions.group("A", "B", hidden=True)
    assert_clean(read(workbook), "hidden column(s) 1, 2")
    assert_clean(read(workbook, columns=[3, 4]))
    assert read(workbook, columns=["b", "y"]).values[0].tolist() == [0, -1, -2, -3]


def test_hidden_rows_are_left_out_and_counted(read):
    workbook = book([["x", "y"], [9, 9], *ROWS, [7, 7]])
    for line in (2, 7):
        workbook.active.row_dimensions[line].hidden = True
    assert_clean(read(workbook), "2 hidden row(s) (lines 2, 7)")
    workbook.active.row_dimensions.group(2, 7, hidden=True)
    with pytest.raises(ValueError, match="6 rows of sheet 'Sheet' are hidden"):
        read(workbook)


def formulas(saved):
    rows = [[x, f"=A{line}*2", y] for line, (x, y) in enumerate(ROWS, start=2)]
    values = iter(saved)
    content = parts(book([["x", "double", "y"], *rows]))
    return edited(content, SHEET, "<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>")


@pytest.mark.parametrize("saved", [[""] * 4, [0] * 4, ["", 1, 2, 3]], ids=str)
def test_uncalculated_formulas_are_refused_where_they_are_used(read, saved):
    for options in ({}, {"where": {"double": 0}}, {"weights": "double"}):
        with pytest.raises(ValueError, match=r"line 2 has '=A2\*2' in column 'double'.*recalc"):
            read(formulas(saved), **options)
    assert_clean(read(formulas(saved), columns=["x", "y"]))


def test_a_calculated_zero_is_a_zero(read):
    assert read(formulas([0, 5, 0, 6])).values[1].tolist() == [0, 5, 0, 6]
    unflagged = edited(formulas([0] * 4), BOOK, ' fullCalcOnLoad="1"', "")
    assert_clean(read(unflagged, where={"double": 0}))


def test_uncalculated_labels_and_totals_do_not_matter(read):
    rows = [['="site "&ROW()', *row] for row in ROWS]
    assert_clean(read(book([["site", "x", "y"], *rows, [None, "=SUM(B2:B5)", "=SUM(C2:C5)"]])))


def test_a_total_is_skipped_in_a_table_that_starts_further_right(read):
    rows = [["town", "x", "y"], *([f"t{x}", x, y] for x, y in ROWS), ["Total", 1244.25, 23.875]]
    assert_clean(read(book([[None, None, *row] for row in rows]), columns=[4, 5]), "line 6")


@pytest.mark.parametrize("stray", ["oops", 3])
def test_a_stray_cell_in_the_last_column_changes_nothing(read, stray):
    workbook = book([["x", "y"], *ROWS * 10])
    expected = read(workbook)
    workbook.active["XFD3"] = stray
    table = read(workbook)
    np.testing.assert_array_equal(table, expected)
    assert table.notes == []
    workbook.active["A1000000"] = stray
    with pytest.raises(ValueError, match="stray cells .*line 1000000 and column 16384"):
        read(workbook)


def test_merged_cells_hold_their_value_in_every_row(tmp_path):
    index = pd.MultiIndex.from_product([["north", "south"], range(10), range(5)], names=list("abc"))
    frame = pd.DataFrame(np.random.default_rng(0).integers(999, size=(100, 2)), index, ["x", "y"])
    frame.to_excel(tmp_path / "data.xlsx")
    for where in ({"a": "south"}, {"b": 3}):
        table = jc.read_table(tmp_path / "data.xlsx", columns=["x", "y"], where=where)
        ((level, value),) = where.items()
        np.testing.assert_array_equal(table, frame.xs(value, level=level))


def test_a_merged_title_is_no_row_of_numbers(read):
    workbook = book([[2024], ["x", "y"], *ROWS])
    workbook.active.merge_cells("A1:B1")
    assert_clean(read(workbook))


def test_a_typed_number_is_not_read_by_the_marks_of_text(read):
    table = read(book([["x", "y"], [1.234, "1,5"], [987, "2,25"]]))
    assert np.asarray(table).tolist() == [[1.234, 1.5], [987, 2.25]]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE_BYTES", 10**5)
    assert_clean(read(PLAIN))
    with pytest.raises(ValueError, match="more than the limit"):
        read(edited(PLAIN, SHEET, "<sheetData>", "<sheetData>" + " " * 10**5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"data.csv": "x,y"}, "not a readable .xlsx"),
        (PLAIN | {SHEET: PLAIN[SHEET][:-40]}, "not a readable .xlsx"),
        (edited(PLAIN, SHEET, "1234.5", "12x"), "not a readable .xlsx.*float"),
        (edited(PLAIN, BOOK, '"visible"', '"hidden"'), "hidden sheet.* 'Sheet'; choose with"),
    ],
    ids=["another archive", "cut short", "a bad number", "all hidden"],
)
def test_what_cannot_be_read_is_explained(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
