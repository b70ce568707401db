import contextlib
import gzip
import io
import sys
from pathlib import Path

import hypothesis
import hypothesis.strategies as st
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcop as jc
from jaxcop.data import ENGEL_FILE, engel

VALUES = [[1.5, 1234.5, 0.25, 8], [20.25, -3.5, 7, 0.125]]
BODY = "1.5,20.25\n1234.5,-3.5\n0.25,7\n8,0.125\n"
CLEAN = "x,y\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", " ")
WORKBOOK = (Path(__file__).parent / "workbook.xlsx").read_bytes()


def numbered(template, body=BODY):
    return "".join(template.format(i + 1, row) + "\n" for i, row in enumerate(body.splitlines()))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jc.read_table(path, **options)

    return read


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Ménages\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n") + ",\n,\n",
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": SPACED,
    "aligned": numbered("  {1} ", CLEAN.replace(",", "    ")),
    "space after comma": CLEAN.replace(",", ", "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the data": "x,y\n" + BODY.replace("\n", ",\n"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": numbered('"{1}"', EUROPEAN.replace(";", '","')),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u00a0234"),
    "exponents": CLEAN.replace("1234.5", "1.2345E+03").replace("0.125", "1.25D-1"),
    "typographic": CLEAN.replace("-", "\u2212").replace("8", "\uff18"),
    "currency": "x,y\n" + numbered("${1}%"),
    "excel hint": "sep=;\n" + EUROPEAN,
    "title": "Households, 1857\n\n" + CLEAN,
    "padded title": "Households,\n,\n" + CLEAN,
    "title over spaces": "The 1857 survey of households\n" + SPACED,
    "export details": "Rows,4\nExported by,Ann\n" + CLEAN,
    "group names": "Budget,\n" + CLEAN,
    "units": "x,y\n(kg),(m)\n" + BODY,
    "comments": "# made up\n" + CLEAN.replace("0.25,7", "# 1,2\n0.25,7"),
    "numpy header": "# " + SPACED,
    "footnote": CLEAN + "Source: made up\n",
    "totals": "town,x,y\n" + numbered("t{0},{1}") + "Total,1244.25,23.875\n",
    "a group called mean": "kind,x,y\n" + numbered("mean,{1}"),
    "write.csv": '"","x","y"\n' + numbered('"{0}",{1}'),
    "write.table": '"x" "y"\n' + numbered('"{0}" {1}', BODY.replace(",", " ")),
    "write.table with commas": "x,y\n" + numbered("{0}0,{1}"),
    "row names of a subset": ",x,y\n" + numbered("{0}7,{1}"),
    "counter": "obs,x,y\n" + numbered("{0},{1}"),
    "text column": "town,x,y\n" + numbered("San Luis de {0}; north,{1}"),
    "cell over two lines": "x,y,note\n" + numbered('{1},"a\nb"'),
    "optional last column": "x,y,note\n" + BODY.replace("-3.5", "-3.5,odd"),
    "markdown": "```\n| x | y |\n|---|---|\n" + numbered("| {1} |").replace(",", " | ") + "```",
    "numbered columns": "x,y\n(1),(2)\n" + BODY,
    "in thousands": "x,y\n(000),($000)\n" + BODY,
    "numbered footnote": CLEAN + "(1),provisional\n",
    "dates as numbers": "Trade date,x,y\n" + numbered("4529{0},{1}"),
    "standard errors": "x,se,y\n" + BODY.replace(",", ",(0.5),"),
    "workbook": WORKBOOK,
    "identifiers with a hash": "id,x,y\n" + numbered("#A{0},{1}"),
    "one identifier with a hash": "id,x,y\n" + numbered("A{0},{1}").replace("A2", "#A2"),
    "rows that are commented out": "day,x,y\n#2024-01-09,1,2\n" + numbered("2024-01-0{0},{1}"),
    "numbers that are commented out": CLEAN.replace("0.25,7", "#1.5,2\n0.25,7"),
    "a long text": "x,y,note\n" + numbered("{1},a").replace(",a", "," + "word " * 40_000, 1),
    "a long text in quotes": "x,y,note\n" + numbered('{1},"' + "a, b " * 40_000 + '"'),
    "inches": "x,y,note\n" + numbered('{1},{0}" pipe'),
    "a quote after a space": "note, x, y\n" + numbered('"a, b", {1}').replace("5,", "5, "),
    "euros": "x;y\n" + EUROPEAN[4:].replace(";", " \u20ac;"),
    "dates in words": "day,x,y\n" + numbered("0{0} Jan 2024,{1}"),
    "rules": "x    y\n---- ----\n" + SPACED[4:] + "=========\n",
    "many comments": "".join(f"#key={i} 1\n" for i in range(400)) + CLEAN,
    "tabs and spaces": "x  y\tz\n" + numbered("{1}\tt{0}", BODY.replace(",", "  ")),
    "an end-of-file mark": CLEAN + "\x1a",
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("columns", [None, ["X", "y"]])
def test_ordinary_forms_give_the_clean_result(read, form, columns):
    dataset = read(SAME[form], columns=columns)
    assert dataset.names == ["x", "y"]
    assert [column.tolist() for column in dataset.values] == VALUES


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        BODY.replace(",", ";").replace(".", ","),
        "A title\n" + BODY,
        "Survey 1857 data\n" + BODY.replace(",", " "),
        numbered("{0},{1}"),
        pd.DataFrame(np.transpose(VALUES)).to_csv(),
    ],
)
def test_without_names_no_row_is_lost(read, content):
    assert [column.tolist() for column in read(content).values] == VALUES


@pytest.mark.parametrize("gap", ["", "NA", "nan", "n/a", ".", "#N/A", "#DIV/0!", "-999.0"])
def test_incomplete_rows_are_dropped_and_listed(read, gap):
    dataset = read(f"x,y\n{gap},1\n{BODY}2,{gap}\n", missing=["-999"])
    assert dataset.dropped_lines == [2, 7]
    assert [column.tolist() for column in dataset.values] == VALUES


def test_a_gap_in_another_column_drops_nothing(read):
    dataset = read("x\tz\ty\n" + BODY.replace(",", "\t\t"))
    assert (dataset.names, dataset.dropped_lines) == (["x", "y"], [])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("x,y\n", {}, "no rows of numbers"),
        ("x\n1.5\n2.5\n", {}, "only 'x' holds numbers"),
        ("x\n1,5\n2,25\n3,5\n", {}, "line 1 has 1 name.* but line 2 has 2 cells"),
        ("x,y\n1,5,2,25\n3,5,4,75\n", {}, "line 1 has 2 name.* semicolons"),
        (CLEAN.replace("1234", "1,234"), {}, "line 3 has 3 cell.* need quotes"),
        (CLEAN.replace("8,", "8,,").replace(",", "\t"), {}, "line 5 .* --separator space"),
        (CLEAN.replace(",", "\t\t").replace("5\t\t-", "5\t-"), {}, "line 3 .* --separator space"),
        (SPACED.replace(" 7", ""), {}, "line 4 has 1 cell.* write NA"),
        (CLEAN.replace("1.5", "about 1.5"), {}, "line 2 has 'about 1.5' in column 'x'"),
        ("x,y\n<1,<2\n" + BODY, {}, "line 2 has '<1'"),
        (CLEAN + "oops,9\n", {}, "line 6 has 'oops'"),
        (CLEAN + CLEAN, {}, "line 6 has 'x'"),
        (CLEAN.replace("8,", "Inf,"), {}, "line 5 has 'Inf'.* infinite"),
        (CLEAN.replace("8,", "8%,"), {}, "units are mixed.* line 5"),
        (EUROPEAN.replace("0,25;", "0.25;"), {}, "mixed: line 2 .* line 4"),
        (EUROPEAN, {"decimal": "."}, "line 2 .* does not fit --decimal"),
        ("x;y\n1.234;1\n987;2\n5;3\n", {}, "line 2 has '1.234'.* --decimal"),
        ("2019,2020\n" + BODY, {}, "line 1 .* names or data"),
        ("0,1\n1.5,2.5\n3.5,1.5\n", {}, "line 1 .* names or data"),
        ("x,y,note\n" + numbered("{1},a").replace("5,a", '5,"a', 1), {}, "line 2 opens a quote"),
        ("x,y\n1,2\n1,3\n", {}, "'x' is constant"),
        ("x,y\n1,2\n3,NA\n", {}, "1 complete row.* line 3"),
        (CLEAN, {"columns": ["x", "z"]}, "no column 'z'.* 'x', 'y'"),
        (CLEAN, {"columns": ["x", "1"]}, "'x' twice"),
        ("x,x\n" + BODY, {"columns": ["x", "2"]}, "columns 1 and 2 are all called 'x'"),
        ("x;y;z\n1;2;1.234\n2;1;5\n", {"where": {"z": 1234}}, "line 2 has '1.234'.* --decimal"),
        (CLEAN, {"where": [("x", "3")]}, "no row has x = '3'; it holds '1.5'"),
        (CLEAN, {"encoding": "nonsense"}, "unknown"),
        (CLEAN.encode() + b"\xff", {"encoding": "utf-8"}, "line 6 is not valid utf-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0>", {}, "xlsx workbook or Parquet; save it as"),
        (WORKBOOK[:200], {}, "save it as CSV"),
        (WORKBOOK, {"sheet": "other"}, "its sheets are 'Notes', 'Data'"),
        (bytes(range(256)), {}, "not text"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_unclear_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(ValueError, match=f"data.csv: .*{message}"):
        read(content, **options)


def test_flags_settle_what_is_unclear(read):
    ambiguous = "x;y\n1.234;1\n987;2\n"
    assert read(ambiguous, decimal=",").values[0].tolist() == [1234, 987]
    assert read(ambiguous, decimal=".").values[0].tolist() == [1.234, 987]
    assert read("2019,2020\n" + BODY, header=1).names == ["2019", "2020"]
    assert read("2019,2020\n" + BODY, header=0).values[0][0] == 2019
    assert read(("доход,y\n" + BODY).encode("cp1251"), encoding="cp1251").names[0] == "доход"


def test_the_other_column_settles_the_decimal_mark(read):
    assert read("x;y\n1.234;1,5\n987;2\n").values[0].tolist() == [1234, 987]
    assert read("x;y\n1.234;1.5\n987;2\n").values[0].tolist() == [1.234, 987]


def test_thousands_in_quotes_do_not_hide_the_separator(read):
    loss, days = [1200, 3400, 950, 12000, 7100, 640], [5, 9, 6, 30, 8, 2]
    rows = (f'"{x:,}",{y}\n' if x > 999 else f"{x},{y}\n" for x, y in zip(loss, days, strict=True))
    table = read("loss,days\n" + "".join(rows))
    assert [x.tolist() for x in table.values] == [loss, days]
    assert jc.kendall_tau(table) == pytest.approx(stats.kendalltau(loss, days).statistic)


@pytest.mark.parametrize("marks", [",.", ".,"], ids=["points", "commas"])
@pytest.mark.parametrize(
    ("cell", "code", "is_same"),
    [("-9,999", -9999, True), ("-9,999", "-9999", True), ("99,000", 99, False)]
    + [("500,000", 500, False), ("500,000", 5e5, True), ("$500.00", 500, True), ("(5)", -5, True)]
    + [("1.234", 1.234, True), ("1.234", 1234, False), ("1,234.5", "1234.5", True)],
)
def test_codes_conditions_and_columns_read_a_cell_alike(read, marks, cell, code, is_same):
    def file(*cells):
        rows = (f"{x};{i}.5;{i * i}\n" for i, x in enumerate(cells))
        return ("c;x;y\n" + "".join(rows)).translate(str.maketrans(",.", marks))

    unit = "$" * ("$" in cell)
    value = read(file(cell, f"{unit}7"), columns=["c", "x"]).values[0][0]
    assert (value == float(code)) == is_same
    table = read(file(cell, f"{unit}7", f"{unit}8"), columns=["c", "x"], missing=code)
    assert table.dropped_lines == [2] * is_same
    plain = f"{float(code):.4f}"
    assert read(file(cell, plain, plain), where={"c": code}).excluded == (not is_same)


def test_a_typed_code_is_read_as_the_cells_that_are_spelt_like_it(read):
    content = "c;x;y\n500.000;1,5;1\n500;2;2\n500000;3;3\n500,000;4;5\n"
    assert read(content, where={"c": "500.000"}).values[0].tolist() == [1.5, 3]
    assert read(content, where={"c": "500,000"}).values[0].tolist() == [2, 4]


def test_a_long_identifier_matches_in_every_digit(read):
    content = "id,x,y\n" + "".join(f"{2**62 + i % 2},{i},{i * i}\n" for i in range(6))
    assert read(content, where={"id": 2**62 + 1}).values[0].tolist() == [1, 3, 5]


def test_a_mark_that_cannot_change_the_order_follows_the_separator(read):
    content = "x;y\n1,234;2\n5,678;1\n"
    assert read(content).values[0].tolist() == [1.234, 5.678]
    assert "may separate thousands" in read(content).notes[0]
    assert read(content.replace(";", "\t")).values[0].tolist() == [1234, 5678]


def test_truth_values_are_read_only_by_name(read):
    content = "open,x,y\n" + numbered("{0}:{1}").replace("1:", "True,").replace("2:", "FALSE,")
    content = content.replace("3:", "true,").replace("4:", ",")
    assert read(content, columns="all").names == ["x", "y"]
    assert read(content, columns=["open", "x"]).values[0].tolist() == [1, 0, 1]
    assert read(content, where={"open": True}).values[0].tolist() == [1.5, 0.25]


def test_assumptions_are_said(read):
    notes = read(("Ménages\nx,y,z\n" + numbered("{1},{0}")).encode("cp1252")).notes
    for note, words in zip(notes, ["Windows-1252", "skipped line 1", "first two"], strict=True):
        assert words in note


def test_where_matches_numbers_and_text(read):
    content = "flag,sex,x,y\n1,f,5,5\n0,m,6,6\n" + numbered("0.0,F,{1}")
    dataset = read(content, where=[("Flag", "0"), ("sex", "f")])
    assert ([column.tolist() for column in dataset.values], dataset.excluded) == (VALUES, 2)


def test_close_values_get_no_false_ties(read):
    rows = [f"{2**62 + i},1.{i:020d}\n" for i in (2, 0, 1, 1)]
    assert read("t,x\n" + "".join(rows)).ranks().tolist() == [[2, 2], [0, 0], [1, 1], [1, 1]]


def test_other_spellings_of_one_long_number_keep_float64(read):
    table = read("x,y\n0.500000000000000000,1\n0.5,2\n5.0000000000000000e-1,3\n2,4\n")
    np.testing.assert_array_equal(table.values[0], np.array([0.5, 0.5, 0.5, 2]), strict=True)


def test_standard_input_and_a_missing_file(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert jc.read_table(Path("-")).names == ["x", "y"]
    with pytest.raises(ValueError, match="cannot read .*absent"):
        jc.read_table(tmp_path / "absent")


def test_engel():
    np.testing.assert_array_equal(jc.read_table(ENGEL_FILE).values, engel().T)
    assert engel().shape == (235, 2)


@hypothesis.settings(max_examples=500)
@hypothesis.given(
    st.lists(st.sampled_from([*'012,,;\t .\n\n\n"#x-e$|', "NA", "1,2\n", "3.5,4\n"]), max_size=30),
    st.sampled_from([None, None, 0, 1, 2]),
)
def test_any_text_is_read_or_refused(read, pieces, header):
    with contextlib.suppress(ValueError):
        ranks = read("".join(pieces), header=header).ranks()
        assert ranks.shape[1] == 2


def test_python_callers_pass_python_values(read):
    content = "flag;x;y;z\n1;5;5;5\n0;-999;1;1\n" + numbered("0;{1};{0}", BODY.replace(",", ";"))
    table = read(content, columns=["z", 2, "y"], where={"flag": 0}, missing=-999, separator=";")
    assert (table.names, table.excluded, table.dropped_lines) == (["z", "x", "y"], 1, [3])
    np.testing.assert_array_equal(np.asarray(table).T, [[1, 2, 3, 4], *VALUES])
    assert read(CLEAN + "gone,1\n", missing="gone").dropped_lines == [6]


def test_a_table_is_data_at_its_full_precision(read):
    table = read("t,x\n" + "".join(f"{2**62 + i},{i}\n" for i in (2, 0, 1)))
    np.testing.assert_allclose(jc.pseudo_obs(table) * 4, [[3, 3], [1, 1], [2, 2]])
    assert jc.kendall_tau(table) == 1
    table = read(CLEAN)
    np.testing.assert_array_equal(*map(jc.parametric_pseudo_obs, (table, np.transpose(VALUES))))


@pytest.mark.parametrize(
    "options",
    [{"columns": "xy"}, {"columns": ["x"]}, {"separator": "::"}, {"decimal": ";"}, {"header": -1}]
    + [{"header": True}, {"header": "1"}, {"where": "x=1"}, {"sheet": 0}]
    + [{"weights": [1.0, 2.0]}, {"weights": True}],
    ids=str,
)
def test_a_bad_keyword_is_named(read, options):
    with pytest.raises(ValueError, match=f"^{min(options)} must"):
        read(CLEAN, **options)


@pytest.mark.parametrize(
    ("negative", "positive"),
    [
        ("(1234.5)", "2.25"),
        ("( 1,234.50 )", "2.25 "),
        ("(1.234,50)", "2,25"),
        ("($1,234.50)", "$2.25"),
        ("$(1,234.50)", "$2.25"),
        (" $ (1,234.50)", " $ 2.25 "),
        ("(1234.5%)", "2.25%"),
        ("(1234.5)%", "2.25%"),
        ("(1\u00a0234,50 \u20ac)", "2,25 \u20ac"),
        ("(1 234,50) \u20ac", "2,25 \u20ac"),
        ("\uff081234.5\uff09", "2.25"),
        ("1.234,50-", "2,25"),
        ("$1,234.50-", "$2.25"),
        ("\u20131234.5", "2.25"),
    ],
)
def test_accountants_negatives(read, negative, positive):
    table = read(f"x;y\n{negative};{negative}\n{positive};{positive}\n")
    assert np.asarray(table).tolist() == [[-1234.5] * 2, [2.25] * 2]


def test_accountants_zeros_codes_and_first_rows(read):
    table = read("x,y\n$(5),1\n $ -   ,2\n$7,3\n$(999),4\n-,5\n", missing=-999)
    assert (table.values[0].tolist(), table.dropped_lines) == ([-5, 0, 7], [5, 6])
    assert "as minus signs" in table.notes[0] and "if it means zero" in table.notes[1]
    assert read("x,y\n(1),(2)\n3,(4)\n").values[0].tolist() == [-1, 3]


@pytest.mark.parametrize("cell", ["(-8)", "(8", "8)", "-8-", "((8))", "8 (2)", "(8)-"])
def test_a_doubtful_sign_is_refused(read, cell):
    with pytest.raises(ValueError, match="line 5 has .* not a number"):
        read(CLEAN.replace("8,", f"{cell},"))


def weighed(*weights):
    rows = zip(weights, BODY.replace(",", ";").splitlines(), strict=True)
    return "w;x;y\n" + "".join(f"{weight};{row}\n" for weight, row in rows)


@pytest.mark.parametrize("column", ["W", 1])
def test_weights_follow_their_rows_and_are_no_variable(read, column):
    table = read(weighed(1, 2.5, 3, 4) + "0;oops;1\nNA;1;1\n0.0;;1\n9;;1\n", weights=column)
    assert (table.names, [x.tolist() for x in table.values]) == (["x", "y"], VALUES)
    np.testing.assert_array_equal(table.weights, np.array([1, 2.5, 3, 4]), strict=True)
    assert (table.weight_name, table.zero_weight_lines, table.dropped_lines) == (
        "w",
        [6, 8],
        [7, 9],
    )
    assert read(CLEAN).weights is None


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            weighed(1, -2, 3, 4),
            {},
            "line 3 has '-2' in column 'w', but a weight cannot be negative",
        ),
        (weighed(1, 2, "(3)", 4), {}, "line 4 .* negative"),
        (weighed(1, 2, "heavy", 4), {}, "line 4 has 'heavy' in column 'w', which is not a number"),
        (weighed(1, 2, 3, "inf"), {}, "line 5 .* infinite"),
        (weighed(1, 2, 3, "1e400"), {}, "line 5 .* range"),
        (weighed(0, 0, 0, 1), {}, "the weight is 0 in lines 2, 3, 4"),
        (weighed(1, 2, 3, 4), {"columns": ["w", "x"]}, "'w' is named by both"),
        ("w,x\n" + BODY, {}, "only 'x' holds numbers, beside 'w'"),
        # Either mark gives the same order, but not the same weights.
        ("w;x;y\n1;1;3\n2.500;2;1\n", {}, "line 3 has '2.500'.* --decimal"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_weights_are_refused(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, weights="w", **options)
