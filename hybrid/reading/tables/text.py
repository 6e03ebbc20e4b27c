"""A text file as rows of cells, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from hybrid.files import decode
from hybrid.reading.tables.records import MAX_COLUMNS, Row, cleaned

ALIGNED = (r"\s{2,}", r"\s+(?![^(\[]*[)\]])(?![(\[])")
_WESTERN = "cp1252"
_LATIN = (_WESTERN, "cp1250", "cp850", "mac-roman")
_CODE_PAGES = (*_LATIN, "cp1251", "gb18030", "cp932", "cp949", "big5", "euc_jp", "koi8-r", "cp866", "cp1253")
# A run of accented letters, or a sign that no table needs: the marks of another code page read as the Western one.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\x00-\x7fÀ-ÿ°µ²³º±·§©®«»–—‘’“”„€‰…\xa0ŒœŠšŽž]")
_SAMPLE = 100_000  # bytes or characters from which the encoding is judged


def as_text(data: bytes, path: Path, makes_sense: Callable[[str], bool]) -> tuple[str, str]:
    """The text, and the name of its code page if that had to be guessed and is not the Western one.

    The code page in which most cells make sense wins. Among equals only names differ, and chardet decides.
    """
    text = decode(data, path)
    as_utf8 = data.decode(errors="replace") if b"\0" not in data[:400] else ""
    stray = as_utf8.count("\ufffd")
    if not stray or len(re.findall(r"[^\x00-\x7f]", as_utf8)) > 3 * stray or data.startswith(codecs.BOM_UTF8):
        return text, ""
    readings = {_WESTERN: text}
    for name in _CODE_PAGES[1:]:
        with suppress(UnicodeDecodeError):
            readings[name] = data.decode(name)
    sense = {name: sum(map(makes_sense, _foreign_cells(each[:_SAMPLE]))) for name, each in readings.items()}
    best = [name for name in readings if sense[name] == max(sense.values())]
    if _WESTERN in best and not _NOT_WESTERN.search(text):
        return text, ""
    if re.search(rb"[\x80-\xff]{4}", data):  # no word in Latin letters has so many accents in a row
        best = [name for name in best if name not in _LATIN] or best
    name = next(name for name in (*_likeliest(data), *best) if name in best)
    return decode(readings[name].encode(), path), "" if name == _WESTERN else name


def _foreign_cells(text: str) -> list[str]:
    cells = dict.fromkeys(cell.strip('" ') for cell in re.split(r"[\t;,|\r\n]", text) if not cell.isascii())
    return list(cells)[:MAX_COLUMNS]


def _likeliest(data: bytes) -> Iterator[str]:
    import chardet

    cells = dict.fromkeys(cell for cell in re.split(rb"[\t;,\r\n]", data) if not cell.isascii())
    for guess in chardet.detect_all(b" ".join(cells)[:_SAMPLE], ignore_threshold=True):
        with suppress(LookupError):
            name = codecs.lookup(guess["encoding"] or "").name
            yield {"shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gb18030", "koi8-u": "koi8-r"}.get(name, name)


def separations(text: str) -> Iterator[tuple[str, Iterator[Row]]]:
    """The rows that each possible separator gives."""
    for separator in "\t;,|":
        if separator in text or separator == ",":
            yield separator, _delimited(text, separator)
    for gap in ALIGNED:
        yield gap, _aligned(text, gap)


def _delimited(text: str, separator: str) -> Iterator[Row]:
    stream = io.StringIO(text)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    while (start := stream.tell()) < len(text):
        try:
            cells = next(reader)
        except csv.Error:  # as when an open quote takes in more than a cell can hold
            if '"' not in text[start : stream.tell()]:
                raise
            cells = None
        written = text[start : stream.tell()]
        may_be_open = '"' in written and ("\n" in written[:-1] or stream.tell() == len(text))
        if cells is None or (may_be_open and _has_a_stray_quote(written, separator)):
            stream.seek(start)
            written = stream.readline()
            *cells, rest = next(csv.reader([written], delimiter=separator, skipinitialspace=True))
            cells += f'"{rest}'.split(separator)  # the quote stays, so that its cell is no number
        row = Row(line, [cleaned(cell) for cell in cells])
        if any(row.cells):
            yield row
        line += written.count("\n")


def _has_a_stray_quote(written: str, separator: str) -> bool:
    """Whether a quote of this record is never properly closed, or encloses what looks like further rows."""
    lines = [line for line in written.split("\n") if line.strip()]
    if len(lines) == 1:
        return _ends_open(written, separator)
    try:
        list(
            csv.reader(
                io.StringIO(re.sub('" +', '"', written)), delimiter=separator, skipinitialspace=True, strict=True
            )
        )
    except csv.Error:
        return True
    rows = [line.split(separator) for line in lines]
    has_numbers = all(any(re.fullmatch(r'[\s"]*\d[\d.,]*[\s"]*', cell) for cell in row) for row in rows)
    return has_numbers and len(rows[0]) > 1 and len(set(map(len, rows))) == 1


def _ends_open(line: str, separator: str) -> bool:
    return next(csv.reader([line.rstrip() + "\n"], delimiter=separator, skipinitialspace=True))[-1].endswith("\n")


def _aligned(text: str, gap: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), start=1):
        if line.strip():
            yield Row(number, list(re.split(gap, line.strip()[:4000])))
