"""The uploads and runs of one browser tab, kept in a folder of its own. No other file can be named from the page."""

import re
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from hybrid.app.forms import steps_with_a_series
from hybrid.app.samples import Sheet
from hybrid.app.workers import Job
from hybrid.case.source import Key, Source
from hybrid.chemistry import database
from hybrid.errors import InputError
from hybrid.files import check_size
from hybrid.reading.tables.records import MAX_MEGABYTES
from hybrid.results.result import Result

CASE = "case.toml"
TABLES = (".csv", ".tsv", ".txt", ".rdb", ".xlsx", ".xls", ".ods", ".gz", ".zip")
MAX_UPLOADS, MAX_RUNS = 20, 12


@dataclass(frozen=True)
class Asked:
    keys: Mapping[str, Any] = field(default_factory=dict)  # the case's values, to tell what the next run changes
    sheet: Sheet | None = None  # or else the lab sheet


@dataclass
class Run:
    result: Result
    asked: Asked


@dataclass
class Workspace:
    folder: Path
    brought: Mapping[str, Path]  # the files that the starting case names, as it writes them
    uploads: dict[str, int] = field(default_factory=dict)  # how often each was uploaded; the latest comes last
    runs: dict[int, Run] = field(default_factory=dict)
    count: int = 0  # of all runs so far
    job: Job | None = None
    asked: Asked = field(default_factory=Asked)  # of that job
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def tables(self) -> list[str]:
        return [name for name in dict.fromkeys([*self.brought, *self.uploads]) if name.lower().endswith(TABLES)]

    def upload(self, given_name: str, content: bytes) -> str:
        name = _last_part(given_name)
        if not re.fullmatch(r'[^.\x00-\x1f:*?"|][^\x00-\x1f:*?"|]{0,120}', name) or name.lower() == CASE:
            raise InputError(f"'{name}' cannot be the name of an upload. Rename the file.")
        if not name.lower().endswith((*TABLES, ".toml")):
            kinds = ", ".join(TABLES)
            raise InputError(
                f"{name}: the page takes tables ({kinds}) and .toml files. It runs no Python or PHREEQC input."
            )
        check_size(content, name, MAX_MEGABYTES)
        if name not in self.uploads and len(self.uploads) == MAX_UPLOADS:
            raise InputError(f"A tab takes at most {MAX_UPLOADS} files. Open another.")
        try:
            (self.folder / name).write_bytes(content)
        except OSError as error:
            raise InputError(f"{name}: cannot be kept: {error.strerror}.") from None
        self.uploads[name] = self.uploads.pop(name, 0) + 1
        return name

    def version_of(self, name: str) -> int:
        return self.uploads.get(_last_part(name), 0)

    def path_of(self, name: str) -> Path:
        """From the workspace's folder, in which work runs."""
        if name in self.uploads:
            return Path(name)
        if name in self.brought:
            return self.brought[name]
        if _last_part(name) in self.uploads:  # as a saved case names inputs/influent.csv
            return Path(_last_part(name))
        raise InputError(
            f"the page reads only files that you upload, and '{name}' is not among them. Upload it under Files."
        )

    def overrides(self, source: Source) -> dict[str, str]:
        """Where its files are, unless that is as written. Raises InputError if it names one that it may not read."""
        found = {}
        for key, name in named_files(source):
            with source.blaming(*key):
                if key == ("database",) and name not in self.brought:
                    raise InputError(
                        "the page takes only the shipped databases, and that of the case it was started with."
                    )
                path = self.brought[name] if key == ("database",) else self.path_of(name)
            if path != Path(name):
                found[".".join(str(part + 1) if isinstance(part, int) else part for part in key)] = str(path)
        return found

    def keep(self, run: Run) -> int:
        self.count += 1
        self.runs[self.count] = run
        self.runs.pop(self.count - MAX_RUNS, None)
        return self.count

    def close(self) -> None:
        if self.job:
            self.job.cancel()
        shutil.rmtree(self.folder, ignore_errors=True)


def _last_part(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/")).name


def named_files(source: Source) -> Iterator[tuple[Key, str]]:
    shipped = {name.lower() for path in database.available().values() for name in (path.name, path.stem)}
    name = source.data.get("database")
    if isinstance(name, str) and (name.lower() not in shipped or (source.folder / name).is_file()):
        yield ("database",), name
    for section in ("filter", "slag"):
        name = source.get(f"{section}.media")
        if isinstance(name, str) and name.lower().endswith(".toml"):
            yield (section, "media"), name
    for index, step in steps_with_a_series(source.data).items():
        if isinstance(step["series"], str):
            yield ("step", index, "series"), step["series"]


def brought_by(case: Path) -> dict[str, Path]:
    with suppress(InputError):  # a case with a syntax error opens as text
        source = Source.read(case)
        return {name: (source.folder / name.replace("\\", "/")).absolute() for _, name in named_files(source)}
    return {}
