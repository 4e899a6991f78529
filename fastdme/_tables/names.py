"""Finding columns by name, whatever their letter case and spacing."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

_MOST_LISTED, _LONGEST = 12, 80
#: Reading with errors="surrogateescape" turns each byte that is not UTF-8 into one of these.
_UNDECODED = re.compile("[\udc80-\udcff]")
#: What a spreadsheet would run or take for a signed number. Only -5 and -0.5 come to no harm.
_FORMULA = re.compile(r"(?!-([1-9]\d{0,10}|(0|[1-9]\d*)\.\d*[1-9])$)'*[=+\-@\t\r]")
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\ufeff"))


def as_text(cell: Any) -> str:
    """Return a cell as it looks in a spreadsheet, without stray spaces or invisible marks."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ")
    return text.strip()


def guarded(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would not leave as text."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(text: str) -> str:
    """Undo `guarded`, so that our own output reads back."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def key(cell: Any) -> str:
    """Return what is left of a name when case, width and the style of spacing are ignored."""
    folded = unicodedata.normalize("NFKC", unguarded(as_text(cell))).casefold()
    return re.sub(r"[\s_.]+", "_", folded).strip("_")


def listing(values: Sequence[Any]) -> str:
    """Return the first few of `values`, for a message."""
    more = len(values) - _MOST_LISTED
    texts = map(repr, values[:_MOST_LISTED])
    shown = (text if len(text) <= _LONGEST else text[:_LONGEST] + "…" for text in texts)
    return ", ".join(shown) + (f" and {more:,} more" * (more > 0))


def is_undecoded(text: str) -> bool:
    """Say whether `text` came from bytes that are not UTF-8."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def encoding_advice(text: str, place: str) -> str:
    """Return the message for undecoded text. A file does not say which code page it is in."""
    western = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return (
        f"{place} is not UTF-8 text. If it should read {western[:60]!r}, give "
        'encoding="cp1252"; if not, give the file\'s own code page, such as cp1251 or gbk'
    )


def find_columns(header: Sequence[Any], wanted: Sequence[str], source: str) -> list[int]:
    """Return the position of each wanted column. An exact name wins over a loose one."""
    names = [as_text(name) for name in header]
    keys = [key(name) for name in names]
    positions: list[int] = []
    for name in wanted:
        exact, loose = as_text(name), key(name)
        found = [i for i, other in enumerate(names) if other == exact]
        found = found or [i for i, other in enumerate(keys) if other == loose]
        if not found:
            raise ValueError(_not_found(name, names, source))
        if len(found) > 1:
            raise ValueError(
                f"{source} has {len(found)} columns that could be {name!r}: "
                f"{listing([names[i] for i in found])}; give the exact name, or rename one"
            )
        if found[0] in positions:
            raise ValueError(
                f"{wanted[positions.index(found[0])]!r} and {name!r} are the same column of "
                f"{source}; name it once, or spell it one way"
            )
        positions.append(found[0])
    return positions


def _not_found(name: str, names: Sequence[str], source: str) -> str:
    garbled = next(filter(is_undecoded, names), None)
    if garbled and not name.isascii():
        return encoding_advice(garbled, f"the header of {source}")
    by_key = {key(other): other for other in names if other}
    close = difflib.get_close_matches(key(name), by_key, n=1)
    if close:
        return f"{source} has no column {name!r}; did you mean {by_key[close[0]]!r}?"
    return f"{source} has no column {name!r}; its columns are {listing(list(by_key.values()))}"
