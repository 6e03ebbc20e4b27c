"""Finds an input's database, runs it in a child process, and gathers what it wrote."""

import io
import marshal
import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from types import CodeType
from typing import Any

import cloudpickle
import pandas as pd

from hybrid.chemistry import database as databases
from hybrid.errors import HybridError, InputError, SolverError, suggest
from hybrid.files import read_text
from hybrid.jobs.phreeqc_file import graphs, selected
from hybrid.jobs.phreeqc_file.rates import Rate
from hybrid.jobs.phreeqc_file.script import Script, find_file, prepare
from hybrid.jobs.phreeqc_file.view import VIEW, ChartLook, FileSummary
from hybrid.phreeqc import library
from hybrid.results.outcome import Outcome, heading

MAX_OUTPUT_MEGABYTES = 2000
_MOST_WARNINGS = 50
_MISSING = re.compile(
    r"(?i)(?:not (?:found )?in data ?base(?: for)?|(?:not )?find (?:element in database|phase|master species))"
    r",? (\w[^\s,]*?)[.,]?(?:\s|$)"
)
_NUMERICAL = re.compile(r"(?i)converge|numerical method|bad rk|cvode|maximum iterations")


def run(path: Path, database: str | None, rates: Sequence[Rate], timeout: float | None) -> Outcome[FileSummary]:
    script = prepare(path)
    chosen = _database(path, script, database)
    for rate in rates:
        if not isinstance(rate, Rate) or not re.fullmatch(r"[^\s;#]+", rate.name):
            raise InputError(f"{rate!r} is not a function decorated with @hybrid.rate and named by one word.")
    job = {
        "text": script.text,
        "database": (chosen.name, databases.complete_text(chosen)),
        "tables": sorted(script.tables),
        "rates": _pickled(rates),
        "path": [str(Path(entry).absolute()) for entry in sys.path],
    }
    with tempfile.TemporaryDirectory(prefix="hybrid-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / "run"
        for name in ("output.out", *script.written.values()):
            try:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{path}: cannot write '{name}': {error.strerror}.") from None
        answer = _in_child(job, folder, path, timeout)
        if "traceback" in answer:
            raise SolverError(f"A Python rate raised an exception:\n{answer['traceback']}")
        if "error" in answer:
            raise _explained(answer["error"], path, script, chosen)
        found = [
            file
            for file in sorted(folder.rglob("*"))
            if file.is_file() and not re.fullmatch(r"selected_\d+\.\d+\.out", file.name)
        ]
        if sum(file.stat().st_size for file in found) > MAX_OUTPUT_MEGABYTES * 2**20:
            raise InputError(f"{path} wrote more than the limit of {MAX_OUTPUT_MEGABYTES} MB. Try PRINT; -reset false.")
        files = {
            file.relative_to(folder).as_posix(): script.aliases.restored(file.read_bytes(), file.name != "output.out")
            for file in found
        }

    tables = _selected(script, answer)
    charts: dict[str, ChartLook] = {}
    for chart in script.graphs.charts:
        if points := graphs.curves(chart, answer["tables"]):
            name = f"graph_{len(charts) + 1}"
            tables[name] = pd.DataFrame(points, columns=["curve", "axis", "x", "y"])
            charts[name] = ChartLook(title=chart.title, axis_titles=chart.axis_titles, scales=chart.scales)
    warnings = [warning for warning in answer["warnings"] if not (script.graphs.charts and "Headings count" in warning)]
    more = []
    if len(warnings) > _MOST_WARNINGS:
        more.append(f"{len(warnings) - _MOST_WARNINGS} more warnings are in output.out.")
    summary: FileSummary = {
        **heading("phreeqc-input", path.name),
        "engine": "phreeqc",
        "database": chosen.name,
        "charts": charts,
        "files": list(files),
        "solver": {"seconds": answer["seconds"]},
        "warnings": [
            *script.notes,
            *(f"PHREEQC: {warning}{_hint(warning, chosen)}" for warning in warnings[:_MOST_WARNINGS]),
            *more,
            *(
                f"The Python rate '{name}' was never called. Is it in KINETICS, and not also in RATES?"
                for name in answer["unused"]
            ),
        ],
        "references": [library.REFERENCE],
    }
    return Outcome(summary, VIEW, tables, files)


def _selected(script: Script, answer: dict[str, Any]) -> dict[str, pd.DataFrame]:
    tables = {}
    for number, values in answer["tables"].items():
        if number in script.graphs.tables:
            continue
        name, text = f"selected_{number}", answer["texts"][number]
        table = selected.table(values, text, script.aliases)
        if len(table.columns):
            tables[name] = table
        script.notes.extend(
            f"SELECTED_OUTPUT {number} has several columns named '{column}', and {name}.csv has only the last. "
            "Rename one, or add -file to get them all."
            for column in selected.merged(values, text)
        )
    return tables


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Keeps the file names of functions, which cloudpickle drops and tracebacks need."""
        return (
            (marshal.loads, (marshal.dumps(value),)) if isinstance(value, CodeType) else super().reducer_override(value)
        )


def _pickled(rates: Sequence[Rate]) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(list(rates))
    return buffer.getvalue()


def _database(path: Path, script: Script, asked: str | None) -> Path:
    if asked:
        return databases.locate(asked, Path())
    if line := script.database:
        name = PurePosixPath(line.text.replace("\\", "/")).name
        if beside := find_file(line.text, path.parent):
            return beside
        with suppress(InputError, OSError):
            shipped = databases.locate(name, path.parent)
            if name != line.text:
                script.notes.append(f"{line}: '{line.text}' is not here, so the shipped {shipped.name} was used.")
            return shipped
        raise InputError(f"{line}: cannot find the database '{line.text}'. {suggest(name, databases.available())}")
    if (
        (namesake := path.with_suffix(".dat")) != path
        and namesake.is_file()
        and b"SOLUTION_MASTER_SPECIES" in namesake.read_bytes().upper()
    ):
        script.notes.append(f"{path} names no database, so {namesake.name} beside it was used.")
        return namesake
    usual = databases.available()["phreeqc.dat"]
    if not library.current().loads(read_text(usual, databases.MAX_MEGABYTES)):
        script.notes.append(f"IPhreeqc {library.current()} cannot load today's phreeqc.dat, so wateq4f.dat was used.")
        return databases.available()["wateq4f.dat"]
    return usual


def _in_child(job: dict[str, Any], folder: Path, path: Path, timeout: float | None) -> dict[str, Any]:
    job_file = folder.with_name("job.pickle")
    job_file.write_bytes(pickle.dumps(job))
    search = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    try:
        process = subprocess.run(
            [sys.executable, "-m", "hybrid.jobs.phreeqc_file.child", str(job_file)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(search), "PYTHONIOENCODING": "utf-8"},
            timeout=timeout,
            capture_output=True,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise SolverError(f"{path}: stopped at the timeout of {timeout:g} s.") from None
    sys.stderr.write(process.stdout.decode(errors="replace"))  # what a rate function printed
    if process.returncode:
        last_words = process.stderr.decode(errors="replace").strip()[-500:]
        raise SolverError(f"{path}: PHREEQC crashed (status {process.returncode}). {last_words}".strip())
    return dict(pickle.loads(job_file.with_suffix(".answer").read_bytes()))


def _explained(message: str, path: Path, script: Script, database: Path) -> HybridError:
    """Adds the user's own lines that the message quotes or names."""
    said = {" ".join(line.replace("ERROR:", "").split()) for line in message.splitlines()}
    names = set(_MISSING.findall(message))
    quoted = [line for line in script.lines if " ".join(line.text.split()) in said or names & set(line.text.split())]
    lines = "".join(f"\n{line}: {line.text.strip()}" for line in quoted[:5])
    kind = SolverError if _NUMERICAL.search(message) or "not a finite" in message else InputError
    return kind(f"{path}, with {database.name}: {message}{lines}{_hint(message, database)}")


def _hint(message: str, used: Path) -> str:
    hints = ""
    for name in list(dict.fromkeys(_MISSING.findall(message)))[:5]:
        holders = []
        for label, path in databases.available().items():
            with suppress(InputError):
                other = databases.load(path)
                if path != used and (name in other.masters or name.lower() in map(str.lower, other.phases)):
                    holders.append(label)
        hints += f" {name} is in: {', '.join(holders)}." if holders else f" No other shipped database has {name}."
    return hints
