"""Rewrites PHREEQC input so that IPhreeqc, in a folder of its own, does what desktop PHREEQC would."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from hybrid.errors import InputError
from hybrid.files import read_text
from hybrid.inputs.graphs import Graphs

MAX_MEGABYTES = 50
_MAX_INCLUDES = 1000
_OURS = re.compile(r"(?i)summary\.json|report\.html|output\.out|selected_\d+\.csv|graph[-_]\d+\.(png|csv)|\.hybrid.*")
_ENTITIES = "SOLUTION|EXCHANGE|SURFACE|EQUILIBRIUM_PHASES?|GAS_PHASE|KINETICS|SOLID_SOLUTIONS?|MIX"
_ENTITIES += "|REACTION(_(TEMPERATURE|PRESSURE)S?)?"
KEYWORD = re.compile(
    rf"(?i)(({_ENTITIES})(_(RAW|MODIFY|MIX|SPECIES|MASTER_SPECIES|SPREAD|S))?|END|TITLE|COMMENT|DATABASE|USE|SAVE|COPY|DELETE|DUMP"
    r"|PHASES|PURE_PHASES|PURE|EQUILIBRIUM|EQUILIBRIA|RATES|ADVECTION|TRANSPORT|INVERSE_MODELING|KNOBS|PRINT|RUN_CELLS|PITZER|SIT"
    r"|SELECT(ED)?_OUT(PUT)?|USER_(PRINT|PUNCH|GRAPH)|INCREMENTAL(_REACTIONS)?|CALCULATE_VALUES|NAMED_EXPRESSIONS|SPREAD_SOLUTION"
    r"|ISOTOPES|ISOTOPE_(RATIOS|ALPHAS)|LLNL_AQUEOUS_MODEL(_PARAMETERS)?|MEAN_GAMMAS|RATE_PARAMETERS_\w+|GAS_BINARY_PARAMETERS|MIX_\w+)"
)


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.path}, line {self.number}"


@dataclass
class Script:
    text: str = ""
    lines: list[Line] = field(default_factory=list)  # as the user wrote them
    database: Line | None = None  # its text is the name
    tables: set[int] = field(default_factory=set)
    written: dict[str, str] = field(default_factory=dict)  # where each file named in the input goes
    graphs: Graphs = field(default_factory=Graphs)
    notes: list[str] = field(default_factory=list)
    includes: int = 0


def is_phreeqc_input(text: str) -> bool:
    if re.search(r"(?m)^\s*(kind\s*=|\[+\w+\]+\s*$)", text[:100_000]):
        return False
    words = (line.split()[0] for line in re.split(r"[\n;]", text) if line.strip())
    return any(KEYWORD.fullmatch(word) or word.upper().startswith("INCLUDE$") for word in words)


def find_file(name: str, folder: Path) -> Path | None:
    """As written, else by its last parts beside the input, in any letter case."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    for start in range(len(parts)):
        path = folder
        for part in parts[start:]:
            others = sorted(path.iterdir()) if path.is_dir() and not (path / part).exists() else []
            path = next((other for other in others if other.name.lower() == part.lower()), path / part)
        if path.is_file():
            return path
    return None


def prepare(path: Path) -> Script:
    script, keyword, kept = Script(), "", []
    for line in _expanded(script, path, path.parent, 0):
        script.lines.append(line)
        word, _, rest = re.sub(r"\s", " ", line.text.strip(), count=1).partition(" ")
        option, rest, text = word.lstrip("-").lower(), rest.strip(), line.text
        if KEYWORD.fullmatch(word) or word == "INCLUDE$":
            kept += script.graphs.close()
            keyword = word.upper()
            number = int(match[0]) if (match := re.match(r"\d+", rest)) else 1
            if keyword == "DATABASE":
                script.database = script.database or Line(line.path, line.number, rest.strip("\"'"))
                continue
            if keyword == "USER_GRAPH":
                script.graphs.open(number)
                continue
            if keyword.startswith("SELECT"):
                script.tables.add(number)
        elif keyword == "USER_GRAPH":
            script.graphs.add(line.text)
            continue
        elif rest and _names_a_file(keyword, word):
            text = f"{word} {_inside(script, line, rest)}"
        elif keyword == "USER_PUNCH" and word.startswith("-") and option and "headings".startswith(option):
            names = rest.split()  # IPhreeqc would merge columns of one name
            text = " ".join(
                [
                    word,
                    *(
                        f"{name}_{names[:n].count(name) + 1}" if name in names[:n] else name
                        for n, name in enumerate(names)
                    ),
                ]
            )
        kept.append(text)
    script.text = "\n".join([*kept, *script.graphs.close(), ""])
    return script


def _names_a_file(keyword: str, word: str) -> bool:
    option = word.lstrip("-").lower()
    if keyword.startswith("SELECT") or keyword == "DUMP":
        return option == "file" or (word.startswith("-") and bool(option) and "file".startswith(option))
    if keyword == "INVERSE_MODELING":
        return option.startswith(("lon_", "pat_"))
    return keyword == "TRANSPORT" and option in ("dump", "dump_file")


def _expanded(script: Script, path: Path, folder: Path, depth: int) -> Iterator[Line]:
    """One line for each statement, with the files that exist already included."""
    pending, first = "", 1
    for number, physical in enumerate([*read_text(path, MAX_MEGABYTES).split("\n"), ""], start=1):
        first = first if pending else number
        pending += physical.partition("#")[0]
        if pending.rstrip().endswith("\\"):
            pending = pending.rstrip()[:-1] + " "
            continue
        statements, pending = pending.split(";"), ""
        for line in (Line(path, first, statement) for statement in statements if statement.strip()):
            if not (include := re.match(r"(?i)\s*(?:include\$|include_file)\s*(.+)", line.text)):
                yield line
                continue
            name = include[1].strip().strip("\"'")
            script.includes += 1
            if depth > 20 or script.includes > _MAX_INCLUDES:
                raise InputError(f"{line}: more than {_MAX_INCLUDES} includes, or files that include each other.")
            if (own := script.written.get(_key(name))) is not None:
                yield Line(path, first, f"INCLUDE$ {own}")
            elif found := find_file(name, folder) or find_file(name, path.parent):
                yield from _expanded(script, found, folder, depth + 1)
            else:
                raise InputError(f"{line}: cannot find the file to include, '{name}', and the run does not write it.")


def _key(name: str) -> str:
    return name.replace("\\", "/").lower().removeprefix("./")


def _inside(script: Script, line: Line, written: str) -> str:
    name = written.strip("\"'")
    path = PurePosixPath(name.replace("\\", "/"))
    if (
        path.is_absolute()
        or ".." in path.parts
        or ":" in name
        or name.startswith("~")
        or _OURS.fullmatch(path.name)
        or not path.name
    ):
        plain = re.sub(r"^.*:|^\.+$", "", path.name) or "file"
        plain = f"own-{plain}" if _OURS.fullmatch(plain) else plain
        taken = {place for key, place in script.written.items() if key != _key(name)}
        path = PurePosixPath(f"{len(taken)}-{plain}" if plain in taken else plain)
        script.notes.append(f"{line}: '{name}' was written as '{path}' in the output folder.")
    return script.written.setdefault(_key(name), str(path))
