"""What a cell holds: a number with a decimal point or comma, a date, a missing value, or text."""

import datetime
import re
from collections.abc import Iterable
from decimal import Decimal

_MISSING = frozenset(
    ["", ".", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan"]
    + ["null", "none", "missing", "\\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!"]
    + ["#ref!", "#name?", "#null!"]
)
INFINITE = re.compile(r"[+-]?(inf(inity)?|\u221e)", re.IGNORECASE)
_UNIT = re.compile(r"\s*[%$\u20ac\u00a3\u00a5]\s*")
_PLAIN_FORMS = str.maketrans(
    "\u2212\uff0d\u2013\uff0e\uff0c\uff08\uff09\u00a0\u202f\u2009\u2019", "---.,()   '"
)
# "(000)" is a heading's way to say thousands.
_BRACKETED = re.compile(r"\(\s*(?!'?000\s*\))([\d.,][^()]*?)\s*\)")
_MINUS_LAST = re.compile(r"([\d.,][^-]*?)\s?-")
_ACCOUNTANTS_ZERO = re.compile(r"[$\u20ac\u00a3\u00a5]\s*-|-\s*[$\u20ac\u00a3\u00a5]")
_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T](\d\d:\d\d[\d:.]*))?")
_TIME = re.compile(r"\d\d:\d\d:\d\d(\.\d+)?")
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)

UNCALCULATED = " (not calculated)"
_LABEL_OR_TOTAL = re.compile(
    r".*&|=(_xlfn\.)?(CONCAT\w*|TEXT\w*|HYPERLINK|LEFT|RIGHT|MID|UPPER|LOWER|DATE|TODAY|NOW)\("
    r"|=(SUM|AVERAGE|SUBTOTAL)\((\d+,)?\$?(?P<column>[A-Z]+)\$?\d+:\$?(?P=column)\$?\d+\) ",
    re.IGNORECASE,
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d{{1,4}})?")


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _without_unit(cell: str) -> str:
    cell = cell if cell.isascii() else cell.translate(_PLAIN_FORMS)
    parts = _UNIT.split(cell)
    at_an_end = len(parts) == 2 and (parts[0] in ("", "-", "+", "(") or parts[1] in ("", ")", "-"))
    return "".join(parts) if at_an_end else cell


def bare(cell: str) -> str:
    """The cell without a currency or percent sign, and with any minus sign in front."""
    plain = _without_unit(cell)
    if not plain.endswith((")", "-")):
        return plain
    if negative := _BRACKETED.fullmatch(plain) or _MINUS_LAST.fullmatch(plain):
        return f"-{negative[1]}"
    return "0" if _ACCOUNTANTS_ZERO.fullmatch(cell.translate(_PLAIN_FORMS)) else plain


def unit(cell: str) -> str:
    return "".join(_UNIT.findall(cell)).strip()


def is_bracketed(cell: str) -> bool:
    """Whether the cell is a negative number as accountants write it."""
    return bool(_BRACKETED.fullmatch(_without_unit(cell))) and is_number(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def missing_among(cells: Iterable[str]) -> set[str]:
    return {cell for cell in cells if cell.lower() in _MISSING}


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number.

    "<5", "Inf" and most formulas with no value are, though they will be refused.
    """
    if NUMBER["."].fullmatch(cell):
        return True
    if cell.endswith(UNCALCULATED):
        return not _LABEL_OR_TOTAL.match(cell)
    plain = bare(cell).lstrip("<>=~\u2264\u2265 ")
    return any(pattern.fullmatch(plain) for pattern in (*NUMBER.values(), INFINITE))


def _moment(cell: str) -> datetime.datetime | None:
    """Only dates with the year first, as 01/02/2024 has two readings."""
    try:
        if date := _DATE.fullmatch(cell):
            day = datetime.date(*map(int, date.groups()[:3]))
            return datetime.datetime.combine(day, datetime.time.fromisoformat(date[4] or "00:00"))
        if _TIME.fullmatch(cell):
            return datetime.datetime.combine(_SPREADSHEET_EPOCH, datetime.time.fromisoformat(cell))
    except ValueError:
        pass
    return None


def as_days(cell: str) -> float | None:
    """A date or a time as the number that a spreadsheet keeps for it."""
    moment = _moment(cell)
    return None if moment is None else (moment - _SPREADSHEET_EPOCH) / datetime.timedelta(days=1)


def meaning(cell: str) -> Decimal | datetime.datetime | str:
    """A key that is equal for the same number, the same date, or the same text in any case."""
    try:
        number = Decimal(bare(cell).replace(",", "."))
        if not number.is_nan():
            return number
    except ArithmeticError:
        pass
    return _moment(cell) or cell.casefold()
