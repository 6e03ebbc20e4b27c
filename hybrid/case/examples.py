"""The example cases that ship with the package."""

from pathlib import Path

from hybrid.case.source import Source
from hybrid.errors import InputError, suggest
from hybrid.files import shipped


def titles() -> dict[str, str]:
    return {name: Source.read(path).data["title"] for name, path in _paths().items()}


def path(example: str) -> Path:
    name = example.removesuffix(".toml")
    if name not in _paths():
        raise InputError(f"There is no example '{name}'. {suggest(name, _paths())}")
    return _paths()[name]


def copy(example: str, folder: Path) -> Path:
    original = path(example)
    target = folder / original.name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.write(original.read_bytes())
    except FileExistsError:
        raise InputError(f"{target} exists already, and was left as it is.") from None
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}.") from None
    return target


def _paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("cases").glob("*.toml"))}
