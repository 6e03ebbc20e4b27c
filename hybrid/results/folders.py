"""Writes a result's files all or not at all, and never over a file that hybrid did not write."""

import hashlib
import itertools
import json
import os
import re
import shutil
import signal
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hybrid.errors import InputError
from hybrid.results import locks

MANIFEST = ".hybrid-files.json"  # the checksums by which hybrid knows its own files
SUMMARY = "summary.json"  # written last, so its presence marks a whole result
_STAGING = re.compile(r"\.hybrid-[0-9a-f]{32}")
_FILE_IN_USE = 32  # the error of Windows for a table that is open in a spreadsheet
_PAUSES_SECONDS = (0.05, 0.15, 0.4)  # a virus scanner or a preview holds a file for a moment only


def check(folder: Path, names: Iterable[str]) -> None:
    """Raises InputError unless files of these names can be written there without loss."""
    with _reporting(folder):
        if _exists(folder):
            with locks.holding(folder):
                try:
                    _replaceable(folder, names)
                except PermissionError as error:
                    raise InputError(f"{_refusal(error)}. Close it, or choose another folder.") from None


def make(folder: Path) -> None:
    with _reporting(folder):
        folder.mkdir(parents=True, exist_ok=True)


def write(folder: Path, files: Mapping[str, bytes | Iterable[bytes]], keep_others: bool = False) -> None:
    """Puts these files in place of all that hybrid wrote there before, or with `keep_others` of their namesakes.

    Raises InputError if that cannot be done. The old files are then as they were. If the system would not let go of
    one, the new files are kept in a subfolder, which the error names.
    """
    with _reporting(folder), _staging(folder) as staging:
        new = staging / "new"
        new.mkdir()
        for name, content in files.items():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            with (new / name).open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
        checksums = {name: [_checksum(new / name)] for name in files}
        try:
            _replace_contents(folder, staging, checksums, keep_others)
        except PermissionError as error:
            names = (f"new-result-{number}" for number in itertools.count(1))
            refuge = next(folder / name for name in names if not os.path.lexists(folder / name))
            _write_manifest(new, checksums)
            _move(new, refuge)
            raise InputError(
                f"{_refusal(error)}, so nothing in {folder} was replaced. The new result is in {refuge}."
            ) from None


def write_new_file(path: Path, content: bytes) -> None:
    """For a file that is the user's from then on. Raises InputError if there is one of that name, or on any failure."""
    with _reporting(path.parent), _staging(path.parent) as staging:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already, and was left as it is. Remove it, or choose another name.")
        (staging / "new").write_bytes(content)
        _move(staging / "new", path)


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, which no other writer enters meanwhile."""
    is_new = not _exists(folder)
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / f".hybrid-{uuid.uuid4().hex}"
    with ExitStack() as waiting:
        if is_new:
            waiting.callback(_remove_if_empty, folder)
        waiting.enter_context(locks.holding(folder))
        # Ctrl-C can end the wait for the lock. From here on it is held back until everything has been tidied.
        with _holding_interrupts(), waiting.pop_all():
            _remove_stagings(folder)  # of writers that were killed
            try:
                staging.mkdir()
                yield staging
            finally:
                _remove_stagings(folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _remove_stagings(folder: Path) -> None:
    for path in folder.glob(".hybrid-*"):
        if _STAGING.fullmatch(path.name):
            shutil.rmtree(path, ignore_errors=True)


def _replace_contents(folder: Path, staging: Path, checksums: dict[str, list[str]], keep_others: bool) -> None:
    old = _replaceable(folder, checksums)
    # Should this process be killed midway, both the old and the new files are still known to be ours.
    _write_manifest(staging, {name: old.get(name, []) + checksums.get(name, []) for name in old | checksums})
    _move(staging / MANIFEST, folder / MANIFEST)
    _write_manifest(staging, old | checksums if keep_others else checksums)
    leaving = [name for name in old if name in checksums or not keep_others]
    moves = [(folder / name, staging / "old" / name) for name in sorted(leaving, key=lambda name: name != SUMMARY)]
    moves += [(staging / "new" / name, folder / name) for name in sorted(checksums, key=lambda name: name == SUMMARY)]
    _move_all_or_none([*moves, (staging / MANIFEST, folder / MANIFEST)])


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    for count, (source, target) in enumerate(moves):
        try:
            _move(source, target)
        except OSError:
            for origin, place in reversed(moves[:count]):
                _move(place, origin)
            raise


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    for seconds in _PAUSES_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def _exists(folder: Path) -> bool:
    """Raises InputError if it is a file, or lies in one."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{folder}: a file is in the way. Results go in a folder.")
    return nearest == folder


def _replaceable(folder: Path, names: Iterable[str]) -> dict[str, list[str]]:
    """Our own files there, with their checksums. Raises InputError if another has one of these names."""
    ours = _our_files(folder)
    for name in names:
        if name not in ours and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} was not written by hybrid, or was changed since, so it will not be overwritten. "
                "Move it, or choose another folder."
            )
    return ours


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


def _refusal(error: PermissionError) -> str:
    """Windows tells that a file is in use when it is moved, but not when it is read."""
    if getattr(error, "winerror", None) == _FILE_IN_USE:
        return f"{error.filename} is open in another program"
    return f"{error.filename} is protected, or open in another program"


@contextmanager
def _reporting(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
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
