"""Files kept between runs. Each starts with a checksum of the rest, so that a damaged one counts as missing."""

import hashlib
import uuid
from contextlib import suppress

from hybrid.files import cache_folder

_CHECKSUM_BYTES = 32


def load(name: str) -> bytes | None:
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def save(name: str, content: bytes) -> None:
    """Raises OSError if the cache cannot be written."""
    folder = cache_folder()
    unfinished = folder / f"{uuid.uuid4().hex}.tmp"  # another process may be reading or writing the same name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(hashlib.sha256(content).digest() + content)
        unfinished.replace(folder / name)
    finally:
        with suppress(OSError):
            unfinished.unlink()
