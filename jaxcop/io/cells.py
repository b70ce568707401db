"""What a cell holds. The rules treat all digits alike, so cells of one shape are judged once."""

import functools
import re

# A cell's traits are bits. Plain text has none.
GAP, NUMBER, DATE, TRUTH = 1, 2, 4, 8
POINT, COMMA = 16, 32  # the decimal mark that a number shows
MAY_GROUP = 64  # that mark may separate thousands instead, as in 1,200
LONG = 128  # float64 may take it for another number
ACCOUNTING = 256  # a negative number in brackets, or a dash that may mean zero
NEAR_NUMBER, FORMULA = 512, 1024  # such as <5 or Inf; a formula with no value
CODED = 2048  # spelt like a value that the user gave
UNIT = 4096  # times the place of its sign in `_UNITS`, from 1

# A space stands for any run of white space.
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
MARKS = {".": POINT, ",": COMMA}
SHAPE = bytes.maketrans(b"123456789", b"000000000")
UNCALCULATED = " (not calculated)"

_GAPS = frozenset(
    ["", ".", "-", "--", "\u2014", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat"]
    + ["null", "none", "missing", "\\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!"]
    + ["#ref!", "#name?", "#null!"]
)
_LONGEST_VALUE = 400
_PLAIN_FORMS = str.maketrans(
    "\u2212\uff0d\u2013\uff0e\uff0c\uff08\uff09\u00a0\u202f\u2009\u2019", "---.,()   '"
)
_UNITS = "%$\u20ac\u00a3\u00a5"
_UNIT = re.compile(rf"\s*([{_UNITS}])\s*")
_NEGATIVE = re.compile(r"\(\s*([\d.,][^()]*?)\s*\)|([\d.,][^-]*?)\s?-")
_NUMBER = r"[+-]?((\d+D?\d*|D\d+)([ed][+-]?\d{1,4})?|\d{1,3}([T '])\d{3}(\4\d{3})*(D\d*)?)"
_NUMBERS = {
    ".": re.compile(_NUMBER.replace("D", r"\.").replace("T", ",")),
    ",": re.compile(_NUMBER.replace("D", ",").replace("T", ".")),
}
_TO_PYTHON = {".": str.maketrans("d", "e", ", '"), ",": str.maketrans(",d", ".e", ". '")}
_LONG = re.compile(r".{16}|.*[ed][+-]?\d{3}")
_NEAR_NUMBER = re.compile(r"[<>=~\u2264\u2265 ]+[+-]?[.,]?\d[\d.,e+-]*|[+-]?(inf(inity)?|\u221e)")
_LABEL_OR_TOTAL = re.compile(
    r".*&|=(_xlfn\.)?(concat\w*|text\w*|hyperlink|left|right|mid|upper|lower|date|today|now)\("
    r"|=(sum|average|subtotal)\((\d+,)?\$?(?P<column>[a-z]+)\$?\d+:\$?(?P=column)\$?\d+\) "
)
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = (
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d{4}[-/]\d\d|\d\d?/\d{4}"
    rf"|(?=.*(\d{{4}}|\d\D+\d))([a-z]+,? )?[-\d/. ]*{MONTH}([-\d/., ]|st|nd|rd|th)*"
)
_TIME = r"\d\d?:\d\d[\d:.,]*( ?[ap]m)? ?(z|utc|gmt|[+-][\d:]{2,5})?"
_DATE = re.compile(rf"(?:{_DAY})(,? ?t?{_TIME})?|{_TIME}")


def _number(text: str) -> tuple[int, str]:
    traits, parts = 0, _UNIT.split(text)
    if len(parts) == 3 and (parts[0] in ("", "-", "+", "(") or parts[2] in ("", ")", "-")):
        text, traits = parts[0] + parts[2], UNIT * (1 + _UNITS.index(parts[1]))
        text = "0" if text == "-" and parts[1] != "%" else text  # an accountant's zero
    if negative := _NEGATIVE.fullmatch(text):
        text, traits = f"-{negative[1] or negative[2]}", traits | ACCOUNTING * bool(negative[1])
    fits = [mark for mark, number in _NUMBERS.items() if number.fullmatch(text)]
    if not fits:
        return NEAR_NUMBER * bool(_NEAR_NUMBER.fullmatch(text)), "nan"
    mark = "," if fits == [","] or (len(fits) == 2 and "," in text) else "."
    if "." in text or "," in text:
        traits |= MARKS[mark] | MAY_GROUP * (len(fits) == 2)
    return traits | NUMBER | LONG * bool(_LONG.match(text)), text.translate(_TO_PYTHON[mark])


@functools.lru_cache(4096)
def read_cell(cell: str) -> tuple[int, str]:
    """Its traits, and its spelling for `float`, in which a mark that may be a decimal one is."""
    text = cell.translate(_PLAIN_FORMS).lower()
    if text.endswith(UNCALCULATED):
        return FORMULA | NEAR_NUMBER * (not _LABEL_OR_TOTAL.match(text)), "nan"
    if text in _GAPS or len(text) > _LONGEST_VALUE:
        return GAP * (text in _GAPS) | ACCOUNTING * (text == "-"), "nan"
    if text in ("false", "true"):
        return TRUTH, str(int(text == "true"))
    return (DATE, "nan") if _DATE.fullmatch(text) else _number(text)


def traits_of(cell: str) -> int:
    return read_cell(cell.encode().translate(SHAPE).decode())[0]


def are_counting(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))


def is_gap(cell: str) -> bool:
    return bool(traits_of(cell) & GAP)


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, even if it will be refused."""
    return bool(traits_of(cell) & (NUMBER | NEAR_NUMBER))
