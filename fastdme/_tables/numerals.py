"""Numbers as people write them: decimal marks, thousands, currencies and percentages."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from fastdme._tables.names import as_text

WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "inf": math.inf, "-inf": -math.inf}
PERCENT = "%"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    separator = f"[{thousands} '’]"
    # Groups of two before the last are India's lakhs and crores.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_UNIT = (
    r"%|(?:us|[acr])?\$|[¢-¥৳฿\u20a0-\u20c0]|rs\.?|kr\.?|zł|kč|ksh|rp"
    r"|usd|eur|gbp|inr|jpy|cny|chf|cad|aud|brl|mxn|zar|kes|ngn|sek|nok|dkk|pln"
)
_DRESSED = re.compile(rf"([+-]?) ?({_UNIT})? ?(\(?[+-]?[\d.,][\d.,'’ e+-]*?\)?) ?({_UNIT})?")


class Numeral(NamedTuple):
    """A number's signed digits, and the currency or percent sign that stood by them."""

    digits: str
    unit: str = ""

    def value(self, decimal: str) -> float | None:
        """Return the number under a decimal mark, or None if the digits do not fit that mark."""
        if not _PATTERNS[decimal].fullmatch(self.digits):
            return None
        text = self.digits.translate(_TO_PYTHON[decimal])
        if self.unit == PERCENT and "e" not in text:
            return float(Decimal(text).scaleb(-2))  # a division would round twice
        return float(text) / (100 if self.unit == PERCENT else 1)

    def marks(self) -> list[str]:
        """Return the decimal marks under which this is a number."""
        return [mark for mark, form in _PATTERNS.items() if form.fullmatch(self.digits)]


def plain(cell: str) -> str:
    """Return text in lower case, without typesetting or stray spaces."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", as_text(cell)).replace("−", "-")
    return cell.strip().lower()


def numeral(text: str) -> Numeral:
    """Take `plain` text apart. An accountant's (5) is -5."""
    if text[:1].isdigit() and text[-1].isdigit():
        return Numeral(text)
    bracketed = text.startswith("(") and text.endswith(")")
    found = _DRESSED.fullmatch(text[1:-1] if bracketed else text)
    if found is None or (found[2] and found[4]):
        return Numeral(text)
    sign, before, digits, after = found.groups("")
    if digits.startswith("(") and digits.endswith(")"):
        digits = "-" + digits[1:-1]
    return Numeral("-" * bracketed + sign + digits, before or after)


def decimal_evidence(cells: Iterable[Any], enough: int = 1000) -> str | None:
    """Return the decimal mark that most cells prove, as 1.5 does and 1.234 does not."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = numeral(plain(cell)).marks()
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes.total() >= enough:
                    break
    return max(votes, key=votes.__getitem__, default=None)
