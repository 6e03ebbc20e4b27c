"""One function for each command. Each imports what it needs when called, so that `import hybrid` is quick."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hybrid.case import examples
from hybrid.case.source import CaseLike, Source
from hybrid.errors import InputError

if TYPE_CHECKING:
    from hybrid.result import Result


def run(case: CaseLike, engine: str | None = None, overrides: Mapping[str, Any] | None = None) -> Result:
    """Runs a case, given as a path or a dict. `overrides` maps dotted keys to values: {"filter.length": "2 m"}."""
    from hybrid.case import runner
    from hybrid.result import Result

    return Result(runner.run(Source.read(case).with_overrides(overrides), engine))


def export(case: CaseLike, overrides: Mapping[str, Any] | None = None) -> str:
    """The case as the text of a stand-alone PHREEQC input file."""
    from hybrid.case import runner
    from hybrid.engines.phreeqc.export import stand_alone_input

    source = Source.read(case).with_overrides(overrides)
    setup = runner.build(source)
    with source.blaming():
        return stand_alone_input(setup.problem, setup.warnings)


def compare(
    case: CaseLike,
    engines: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    models: Sequence[str] | str | None = None,
    along: str | None = None,
    values: Sequence[float] = (),
    data: str | os.PathLike[str] | None = None,
) -> Result:
    """Runs a case on several engines (by default all) or through several models ("all" for every dosing model).

    Models can be compared `along` a key, at `values` in the case's unit, beside the measurements in the table `data`.
    """
    from hybrid.case.models import DOSING_MODELS
    from hybrid.engines.driver import ENGINES
    from hybrid.result import Result
    from hybrid.studies import compare as study

    source = Source.read(case).with_overrides(overrides)
    if not (models or along or data or len(values)):
        return Result(study.engines(source, _names(engines) or ENGINES))
    if engines:
        raise InputError("Compare either engines, or models with --along and --data, but not both at once.")
    names = DOSING_MODELS if _names(models) == ["all"] else _names(models) or [source.data.get("model", "slag")]
    return Result(study.models(source, names, along, [float(value) for value in values], Path(data) if data else None))


def solve(
    case: CaseLike, vary: str, target: str, engine: str | None = None, overrides: Mapping[str, Any] | None = None
) -> Result:
    """Finds the value of the key `vary` that meets a target such as "pH=8.5". Raises TargetError if none does."""
    from hybrid.result import Result
    from hybrid.studies import solve as study

    return Result(study.solve(Source.read(case).with_overrides(overrides), vary, target, engine))


def validate() -> Result:
    """Every published number beside ours."""
    from hybrid.result import Result
    from hybrid.studies.validation import listing

    return Result(listing.validate())


def new(example: str | None = None, folder: str | os.PathLike[str] = ".") -> Path | dict[str, str]:
    """Copies an example case into `folder` and returns its path. With no example, returns their titles by name."""
    return examples.titles() if example is None else examples.copy(example, Path(folder))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads back what `Result.save` or `--out` wrote."""
    from hybrid.result import Result, read_outcome

    return Result(read_outcome(Path(folder)))


def _names(names: Sequence[str] | str | None) -> list[str]:
    parts = names.split(",") if isinstance(names, str) else names or ()
    return list(dict.fromkeys(part.strip() for part in parts if part.strip()))
