"""One function for each command. Each imports what it needs when called, so that `import hybrid` is quick."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hybrid.case import examples
from hybrid.case.source import CaseLike, Source
from hybrid.errors import InputError
from hybrid.reading.tables.options import NO_OPTIONS, Options

if TYPE_CHECKING:
    from hybrid.results.outcome import Summary, View
    from hybrid.results.result import Result


def run(
    case: CaseLike,
    engine: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    database: str | os.PathLike[str] | None = None,
    rates: Sequence[Any] | str | os.PathLike[str] = (),
    timeout: float | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Runs a case (a path or a dict) or a PHREEQC input file.

    `overrides` maps a case's dotted keys to values: {"filter.length": "2 m"}. `rates` are decorated functions, or a
    Python file of them or of models. They and `timeout`, in seconds, are for a PHREEQC input file.

    Here and in the other functions, `columns` says what the headings of a table mean, as in {"Q1": "flow (m3/h)"};
    `unit` is that of concentrations that have none; and `sheet` picks a worksheet.
    """
    from hybrid.jobs import runner
    from hybrid.results.result import Result

    functions = (
        load_python(rates) if isinstance(rates, str | os.PathLike) else [rates] if callable(rates) else list(rates)
    )
    if timeout is not None and not 0 < timeout < 1e7:
        raise InputError(f"The timeout must be a positive number of seconds, not {timeout}.")
    if isinstance(case, str | os.PathLike) and _is_input_file(Path(case)):
        from hybrid.jobs.phreeqc_file import runner as inputs

        if columns or unit or sheet:
            raise InputError(
                f"{case} is a PHREEQC input file. For the analyses of a SOLUTION_SPREAD, use hybrid water."
            )
        if overrides or engine not in (None, "phreeqc"):
            raise InputError(f"{case} is a PHREEQC input file, which has no keys to set and no engine to choose.")
        return Result(inputs.run(Path(case), database and os.fspath(database), functions, timeout))  # type: ignore[arg-type]
    source = _source(case, {**(overrides or {}), **database_override(database)}, _options(columns, unit, sheet))
    if functions or timeout:
        raise InputError(f"{source.name} is a case. Rate functions and a timeout are for PHREEQC input files.")
    return Result(runner.run(source, engine))


def water(
    table: str | os.PathLike[str],
    database: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Speciates a table of laboratory analyses."""
    from hybrid.jobs.water.sheet import speciate
    from hybrid.results.result import Result

    return Result(speciate(Path(table), database, _options(columns, unit, sheet)))


def export(
    case: CaseLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> str:
    """The case as the text of a stand-alone PHREEQC input file."""
    from hybrid.engines.phreeqc.export import stand_alone_input
    from hybrid.jobs import runner

    source = _source(case, overrides, _options(columns, unit, sheet))
    setup = runner.build(source)
    with source.blaming():
        return stand_alone_input(setup.problem, setup.warnings)


def compare(
    case: CaseLike,
    engines: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    models: Sequence[Any] | str | None = None,
    along: str | None = None,
    values: Sequence[float] = (),
    data: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Runs a case on several engines (by default all) or through several models ("all" for every dosing model).

    Models can be compared `along` a key, at `values` in the case's unit, beside the measurements in the table `data`.
    `columns`, `unit` and `sheet` describe that table, or without it the case's series.
    """
    from hybrid.case.models import DOSING_MODELS, register
    from hybrid.engines.driver import ENGINES
    from hybrid.results.result import Result
    from hybrid.studies.comparing import compare as study

    options = _options(columns, unit, sheet)
    source = _source(case, overrides, NO_OPTIONS if data else options)
    if models and not isinstance(models, str):
        models = [model if isinstance(model, str) else register(model) for model in models]
    if not (models or along or data or len(values)):
        return Result(study.engines(source, _names(engines) or ENGINES))
    if engines:
        raise InputError("Compare either engines, or models with --along and --data, but not both at once.")
    names = DOSING_MODELS if _names(models) == ["all"] else _names(models) or [source.data.get("model", "slag")]
    return Result(
        study.models(source, names, along, [float(value) for value in values], Path(data) if data else None, options)
    )


def solve(
    case: CaseLike,
    vary: str,
    target: str,
    engine: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Finds the value of the key `vary` that meets a target such as "pH=8.5". Raises TargetError if none does."""
    from hybrid.results.result import Result
    from hybrid.studies.solving import solve as study

    return Result(study.solve(_source(case, overrides, _options(columns, unit, sheet)), vary, target, engine))


def fit(
    case: CaseLike | Sequence[CaseLike],
    data: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    vary: str | Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Fits the keys `vary` to tables of measurements: one table for each case, or any number for a single case.

    A file of the kind `slag-tests` or `isotherm` names its own tables and needs neither. `columns`, `unit` and
    `sheet` describe the measurements, not a case's series.
    """
    from hybrid.results.result import Result
    from hybrid.studies.fitting import experiments, isotherm, slag_tests
    from hybrid.studies.fitting import fit as study
    from hybrid.studies.keys import Span
    from hybrid.studies.measurements import Remarks

    options = _options(columns, unit, sheet)
    sources = [Source.read(each).with_overrides(overrides) for each in _several(case)]
    paths, keys, kind = _several(data), _several(vary), sources[0].data.get("kind") if sources else None
    if kind in ("slag-tests", "isotherm"):
        if paths or keys or len(sources) > 1:
            raise InputError(f"{sources[0].name} names its own tables and what to fit, so it takes nothing else.")
        return Result(
            slag_tests.characterise(sources[0], options)
            if kind == "slag-tests"
            else isotherm.surface_area(sources[0], options)
        )
    if not keys or not paths or len(sources) not in (1, len(paths)):
        raise InputError("A fit needs at least one key to --vary, and one --data table for each case.")
    options, remarks, read = replace(options, is_shared=len(paths) > 1), Remarks(), []
    for n, path in enumerate(paths):
        read += experiments.read(sources[n % len(sources)], Path(path), options, remarks)
    spans = [Span.parse(sources[0], key, for_fit=True) for key in dict.fromkeys(keys)]
    return Result(study.fit(read, spans, remarks))


def sweep(
    case: CaseLike,
    vary: str | Sequence[str],
    method: str | None = None,
    samples: int | None = None,
    *,
    seed: int = 0,
    response: str | None = None,
    engine: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Runs a case over "KEY=LOW:HIGH" or "KEY=A,B,C". With `out`, it is saved there, and resumes from there if killed."""
    from hybrid.results.result import Result
    from hybrid.studies.keys import Span
    from hybrid.studies.sweeps import sweep as study
    from hybrid.studies.sweeps.sampling import METHODS, Design

    source = _source(case, overrides, _options(columns, unit, sheet))
    spans = [Span.parse(source, text, for_fit=False) for text in _several(vary)]
    if not spans or len({span.variable.key for span in spans}) < len(spans):
        raise InputError("A sweep needs at least one key to vary, and each only once.")
    method = method or ("grid" if any(span.listed for span in spans) else "montecarlo")
    design = Design(method, spans, METHODS.get(method, 0) if samples is None else samples, seed)
    result = Result(study.sweep(source, design, response, engine, workers, scheduler, Path(out) if out else None))
    if out:
        result.save(out)
    return result


def validate() -> Result:
    """Every published number beside ours."""
    from hybrid.results.result import Result
    from hybrid.validation import listing

    return Result(listing.validate())


def new(example: str | None = None, folder: str | os.PathLike[str] = ".") -> Path | dict[str, str]:
    """Copies an example case into `folder` and returns its path. With no example, returns their titles by name."""
    return examples.titles() if example is None else examples.copy(example, Path(folder))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads back what `Result.save` or `--out` wrote."""
    from hybrid.results.result import Result, read_outcome

    return Result(read_outcome(Path(folder), _view_of))


def _view_of(summary: Summary) -> View[Any]:
    from hybrid.jobs import kinds as jobs
    from hybrid.studies import kinds as studies
    from hybrid.studies.solving.view import solved
    from hybrid.validation import view as validation

    view = (jobs.VIEWS | studies.VIEWS | {"validate": validation.VIEW})[summary["kind"]]
    return solved(view) if "solution" in summary else view


def _options(columns: Mapping[str, str] | None, unit: str | None, sheet: str | None) -> Options:
    return Options(columns or {}, unit, sheet)


def _source(case: CaseLike, overrides: Mapping[str, Any] | None, for_series: Options) -> Source:
    from hybrid.case.schedule import with_table_options

    return with_table_options(Source.read(case).with_overrides(overrides), for_series)


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike | Mapping) else list(given)


def _names(names: Sequence[str] | str | None) -> list[str]:
    parts = names.split(",") if isinstance(names, str) else names or ()
    return list(dict.fromkeys(part.strip() for part in parts if part.strip()))


def load_python(path: str | os.PathLike[str]) -> list[Any]:
    """Runs a user's file. Its models become known by name, and its rate functions are returned."""
    from hybrid.case.models import register
    from hybrid.jobs.phreeqc_file.rates import load

    rates, models = load(Path(path))
    for model in models:
        register(model)
    return rates


def database_override(database: str | os.PathLike[str] | None) -> dict[str, str]:
    """A path given outside a case starts from the working folder, not from the case's."""
    if not database:
        return {}
    return {"database": str(Path(database).absolute()) if Path(database).is_file() else os.fspath(database)}


def _is_input_file(path: Path) -> bool:
    from hybrid.files import read_text
    from hybrid.jobs.phreeqc_file.script import MAX_MEGABYTES, is_phreeqc_input

    return path.suffix.lower() != ".toml" and is_phreeqc_input(read_text(path, MAX_MEGABYTES))
