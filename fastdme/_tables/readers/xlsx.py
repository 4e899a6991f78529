"""What must be known of a zipped workbook, or mended in it, before calamine loads a sheet."""

import re
import shutil
import zipfile
from functools import reduce
from typing import IO
from xml.etree import ElementTree

from fastdme._tables.readers import limits
from fastdme._tables.readers.containers import PlainFile

_CLAIMED_END = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
#: A cell that is only styled has no content, and is not loaded.
_FILLED_CELL = re.compile(rb'<c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</c>)')
_ELAPSED_FORMAT = re.compile(rb'(?i)(?<=formatCode=")[^"]*\[(h+|m+|s+)\][^"]*')
_BUILT_IN_ELAPSED = b'numFmtId="46"'
_CHUNK = 2**22


def oversized_sheets(file: PlainFile) -> dict[str, int]:
    """Return the sheets that are too large to load, with the cells that each one spans."""
    if not zipfile.is_zipfile(file.path):
        return {}
    with zipfile.ZipFile(file.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size(file.name, size, limits.MAX_FILE_BYTES, "bytes when unpacked")
        spans = {
            member.rpartition("/")[2]: _span(archive, member)
            for member in archive.namelist()
            if member.startswith("xl/worksheets/") and member.endswith(".xml")
        }
        large = {part: cells for part, cells in spans.items() if cells > limits.MAX_SHEET_CELLS}
        names = _sheet_names(archive) if large else {}
    return {names[part]: cells for part, cells in large.items() if part in names}


def _span(archive: zipfile.ZipFile, member: str) -> int:
    """Return a sheet's width times its height: as claimed, or as measured if that is too much."""
    with archive.open(member) as sheet:
        text = sheet.read(4096)
        claimed = _CLAIMED_END.search(text)
        cells = _column(claimed[1]) * int(claimed[2]) if claimed else 0
        if cells <= limits.MAX_SHEET_CELLS:
            return cells
        columns, height = set(), 0
        while text:
            for letters, row in _FILLED_CELL.findall(text):
                columns.add(letters)
                height = max(height, int(row))
            more = sheet.read(_CHUNK)
            text = more and text[-512:] + more  # a tag may straddle two chunks
    return max(map(_column, columns), default=0) * height


def _column(letters: bytes) -> int:
    return reduce(lambda total, letter: 26 * total + letter - 64, letters, 0)


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the name that the user sees for each sheet's file."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): link.get("Target", "").rpartition("/")[2] for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    return {
        parts[link]: sheet.attrib["name"]
        for sheet in book.iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def copy_without_durations(file: PlainFile, copy: IO[bytes]) -> None:
    """Copy a workbook, with cells such as [h]:mm shown as the numbers of days that they are."""
    with zipfile.ZipFile(file.path) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            if name == "xl/styles.xml":
                styles = _ELAPSED_FORMAT.sub(b"General", old.read(name))
                new.writestr(name, styles.replace(_BUILT_IN_ELAPSED, b'numFmtId="0"'))
            else:
                with old.open(name) as source, new.open(name, "w", force_zip64=True) as target:
                    shutil.copyfileobj(source, target)
    copy.seek(0)
