"""Writes a result's files all or not at all, and never over a file that hybrid did not write."""

import hashlib
import json
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from hybrid.errors import InputError

MANIFEST = ".hybrid-files.json"  # the checksums by which hybrid knows its own files
SUMMARY = "summary.json"  # written last, so its presence marks a whole result
_FILE_IN_USE = 32  # the error of Windows for a table that is open in a spreadsheet


def check(folder: Path, names: Iterable[str]) -> None:
    """Raises InputError unless files of these names can be written there without loss."""
    with _reporting(folder):
        if not next(path for path in (folder, *folder.absolute().parents) if path.exists()).is_dir():
            raise InputError(f"{folder}: a file is in the way. Results go in a folder.")
        ours = _our_files(folder)
        for name in names:
            if name not in ours and ((folder / name).exists() or (folder / name).is_symlink()):
                raise InputError(
                    f"{folder / name} was not written by hybrid, or was changed since, so it will not be overwritten. "
                    "Move it, or choose another folder."
                )


def make(folder: Path) -> None:
    with _reporting(folder):
        folder.mkdir(parents=True, exist_ok=True)


def write(folder: Path, files: Mapping[str, bytes | Iterable[bytes]], keep_others: bool = False) -> None:
    """What hybrid wrote there before is removed, unless `keep_others`."""
    check(folder, files)
    with _reporting(folder), _holding_interrupts():
        is_new = not folder.exists()
        staging = (folder.parent if is_new else folder) / f".hybrid-{uuid.uuid4().hex}"
        try:
            for name, content in files.items():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                with (staging / name).open("wb") as file:
                    file.writelines([content] if isinstance(content, bytes) else content)
            checksums = {name: [_checksum(staging / name)] for name in files}
            _write_manifest(staging, checksums)
            if is_new:
                staging.rename(folder)
            else:
                _replace_contents(folder, staging, checksums, keep_others)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _replace_contents(folder: Path, staging: Path, checksums: dict[str, list[str]], keep_others: bool) -> None:
    old = _our_files(folder)
    if keep_others:
        _write_manifest(staging, old | checksums)
    # Should the power fail midway, both the old and the new files are still known to be ours.
    _write_manifest(folder, {name: old.get(name, []) + checksums.get(name, []) for name in old | checksums})
    for name in sorted(() if keep_others else old, key=lambda name: name != SUMMARY):
        (folder / name).unlink()
    for name in (*sorted(checksums, key=lambda name: name == SUMMARY), MANIFEST):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)


def _our_files(folder: Path) -> dict[str, list[str]]:
    try:
        listed = dict(json.loads((folder / MANIFEST).read_bytes()))
        inside = {name: folder / name for name in listed if folder.resolve() in (folder / name).resolve().parents}
        return {
            name: listed[name] for name, path in inside.items() if path.is_file() and _checksum(path) in listed[name]
        }
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}


def _write_manifest(folder: Path, checksums: Mapping[str, list[str]]) -> None:
    (folder / MANIFEST).write_text(json.dumps(checksums, indent=1), encoding="utf-8")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _reporting(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if getattr(error, "winerror", None) == _FILE_IN_USE:
            raise InputError(f"{error.filename} is open in another program. Close it, and run again.") from None
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Ctrl-C, or a request to terminate, takes effect once the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    held = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda number, _: received.append(number)) for number in held]
    try:
        yield
    finally:
        for number, handler in zip(held, handlers, strict=True):
            signal.signal(number, handler)
        for arrived in received[:1]:
            signal.raise_signal(arrived)
