"""Compiled code on disk. A file that is damaged or cannot be written costs a compilation, and nothing more."""

import hashlib
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

from hybrid.files import cache_folder
from hybrid.progress import notice

_CHECKSUM_BYTES = 32


def load(name: str) -> bytes | None:
    """LLVM can crash on damaged code, so each file starts with a checksum of the rest."""
    try:
        content = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def save(name: str, code: bytes) -> None:
    folder = cache_folder()
    unfinished = folder / f"{uuid.uuid4().hex}.tmp"  # another process may be reading or writing the same name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(hashlib.sha256(code).digest() + code)
        unfinished.replace(folder / name)
    except OSError as error:
        _say_once(folder, "a file is in the way" if isinstance(error, FileExistsError) else error.strerror)
    finally:
        with suppress(OSError):
            unfinished.unlink()


@cache
def _say_once(folder: Path, cause: str | None) -> None:
    notice(
        f"Warning: compiled code cannot be kept in {folder} ({cause}), so the next run will compile again. "
        "Set HYBRID_CACHE to another folder."
    )
