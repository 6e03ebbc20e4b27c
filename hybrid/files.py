"""Reading text as people save it, and finding the files that ship with the package."""

import codecs
import os
from collections.abc import Iterable
from pathlib import Path

from hybrid.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MEGABYTE = 2**20
_readable: list[Path] = []  # empty for anywhere


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", errors="replace"), error.start + 1


codecs.register_error("as-windows-1252", _as_windows_1252)


def shipped(folder: str) -> Path:
    """`cases` or `databases`: beside the package in a checkout, inside it when installed."""
    package = Path(__file__).parent
    installed = package / "shipped" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache_folder() -> Path:
    """Where generated and compiled code is kept between runs."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("HYBRID_CACHE") or user_cache_path("phreeqc-hybrid", appauthor=False))


def confine_to(places: Iterable[Path]) -> None:
    """From now on, this process reads no user's file but these, and those in these folders."""
    _readable[:] = [place.resolve() for place in (*places, shipped("cases"), shipped("databases"))]


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    if _readable and not any(path.resolve().is_relative_to(place) for place in _readable):
        raise InputError(f"{path}: the page reads only files that you upload.")
    try:
        with path.open("rb") as file:
            data = file.read(max_megabytes * _MEGABYTE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    check_size(data, path, max_megabytes)
    return data


def check_size(content: bytes | str, name: object, max_megabytes: int) -> None:
    if len(content) > max_megabytes * _MEGABYTE:
        raise InputError(f"{name}: larger than the limit of {max_megabytes} MB for this kind of file.")


def decode(data: bytes, name: object) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252 bytes as text with plain newlines."""
    encoding = _encoding(data)
    text = data.decode(encoding, errors="as-windows-1252" if encoding.startswith("utf-8") else "replace")
    if "\0" in text:
        raise InputError(f"{name}: not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, max_megabytes: int) -> str:
    return decode(read_bytes(path, max_megabytes), path)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"
