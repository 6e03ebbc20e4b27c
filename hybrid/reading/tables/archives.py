"""The table inside a gzip or zip file."""

import gzip
import io
import re
import zipfile
from pathlib import PurePosixPath
from typing import NamedTuple

from hybrid.errors import InputError, suggest
from hybrid.reading.tables import workbooks
from hybrid.reading.tables.options import Options, loosely
from hybrid.reading.tables.records import MAX_MEGABYTES, listed

_GZIP = b"\x1f\x8b"
_MAX_BYTES = MAX_MEGABYTES * 2**20
_TABLE = re.compile(r"(?i)(?!\.|read ?me).*\.(csv|tsv|tab|txt|dat|rdb|xlsx?|xlsm|ods)")


class Unpacked(NamedTuple):
    data: bytes
    member: str = ""  # its name in a zip file, if `--sheet` chose it


def unpack(data: bytes, asked: str | None) -> Unpacked:
    """The table in `data`, which is `data` itself unless that is packed.

    `asked` is the value of `--sheet`, which chooses among the tables of a zip file. Raises `InputError` if there is no
    one table, or if it is larger than a plain file may be.
    """
    if data.startswith(_GZIP):
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return Unpacked(_within_limit(file.read(_MAX_BYTES + 1)))
    if not data.startswith(workbooks.ZIP):
        return Unpacked(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if workbooks.has_parts_of_a_workbook(archive):
        return Unpacked(data)
    tables = [name for name in archive.namelist() if _TABLE.fullmatch(PurePosixPath(name).name)]
    chosen = [name for name in tables if asked and loosely(asked) in map(loosely, (name, PurePosixPath(name).name))]
    if not tables:
        raise InputError("is a zip file with no table in it, such as a CSV file or an xlsx workbook.")
    if len(chosen or tables) > 1:
        if asked and not chosen:
            raise InputError(f"has no table '{asked}'. {suggest(asked, tables)}")
        largest = max(chosen or tables, key=lambda name: archive.getinfo(name).file_size)
        raise InputError(f"holds the tables {listed(tables)}. Choose one, as in: {Options(sheet=largest).as_flags()}")
    member = archive.getinfo((chosen or tables)[0])
    if member.flag_bits & 1:
        raise InputError("is protected by a password. Unpack it first.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others cannot be stopped at the limit
        raise InputError("is packed by an unusual method. Unpack it first.")
    with archive.open(member) as packed:
        return Unpacked(_within_limit(packed.read(_MAX_BYTES + 1)), member.filename if chosen else "")


def _within_limit(data: bytes) -> bytes:
    if len(data) > _MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_MEGABYTES} MB once unpacked.")
    return data
