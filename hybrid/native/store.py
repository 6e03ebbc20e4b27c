"""Compiled code on disk. A file that is damaged or cannot be written costs a compilation, and nothing more."""

from functools import cache
from pathlib import Path

import hybrid.cache
from hybrid.files import cache_folder
from hybrid.progress import notice


def save(name: str, code: bytes) -> None:
    try:
        hybrid.cache.save(name, code)
    except OSError as error:
        _say_once(cache_folder(), "a file is in the way" if isinstance(error, FileExistsError) else error.strerror)


@cache
def _say_once(folder: Path, cause: str | None) -> None:
    notice(
        f"Warning: compiled code cannot be kept in {folder} ({cause}), so the next run will compile again. "
        "Set HYBRID_CACHE to another folder."
    )
