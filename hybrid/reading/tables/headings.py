"""Which quantity a column holds, and in what unit, from its heading."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from hybrid.reading import units
from hybrid.reading.tables import factors
from hybrid.reading.tables import vocabulary as words
from hybrid.reading.tables.vocabulary import LABELS, Name, Stream, fold

_MAX_LENGTH = 200
_LONGEST_NAME = 6  # words
_WORD = re.compile(r"[°%]|[^\W_]+")
_TIME_UNITS = r"d|h|s|y|hrs?|mins?|secs?|yrs?|days?|hours?|minutes?|seconds?|weeks?|years?"
_AMOUNTS = r"(?:[mµμunk]|mc)?(?:g|mol|eq|val)|(?:milli|micro)(?:gram|mole|equivalent)s?"
_VOLUMES = r"[mµμukg]?l|[cd]?m\^?3|ft\^?3|[mk]?gal(?:lons)?|lit(?:er|re)s|cubic"
_ENDS = r"(?![^\W_])"
_UNIT_START = re.compile(
    rf"(?i){factors.FACTOR}(?:{_VOLUMES}|gp[dmh])"
    rf"|(?:{_AMOUNTS})(?:{units.BASES})?[ld]?{_ENDS}|(?:{_VOLUMES})[dhs]?{_ENDS}|°|deg|1/[a-z]|[dmyh]{{1,4}}[/.:-][dmys]"
    rf"|(?:pp[mbt]|epm|gp[mdhg]|mgd|migd|[mk]ld|lp[smhd]|cf[sm]|t?cm[shd]|af/|[mµμun]m|mv|[df]h|celsius|fahrenheit|kelvin){_ENDS}"
    rf"|(?:{_TIME_UNITS}|o?[cfk]|cel|m)(?:_avg|_mean)?\s*(?:$|[)\],])"
)
_PER_VOLUME = re.compile(
    rf"(?i)(?:{_AMOUNTS})(?:[_. ]l|(?: (?!(?-i:mg|MG)/)(?:{units.BASES}))?/(?:l|d?m3|kgw?)){_ENDS}"
    rf"|(?:{_AMOUNTS})(?:[_. ](?!mg)(?:{units.BASES}))?[_. ]per[_. ](?:l|m3){_ENDS}"
)
_NOT_THE_ANALYTE = re.compile(r"(?i)dos[aei]|free|ratio|load|remov|%|^\d|[^\x00-\u024f]|\(")
_FORMAT = re.compile(r"(?i)\b(?:[dmy]{1,4}([/.-])[dmy]{1,4}\1[dmy]{1,4}|yyyymmdd|hh?:mm(?::ss)?|hhmm|mm:ss)\b")
_VALENCE = re.compile(r"(?i)(?<![^\W_])([a-z]{1,2}|iron) ?\( ?([+-]?\d|I{2,3}|I?VI?)\+? ?\)")
_FORMULA = re.compile(r"[a-z]*((?i:PO4|NH4|NO3|HCO3))[a-z]*")
_ORTHO = re.compile(r"(?i)ortho|react|\bo-?P(?:hos|O4|(?![a-z]))")
_WHEN_OFF = re.compile(r"(?i),? ?\boff as (zero|gap)\b")
_STATE = re.compile(r"([SX])_([A-Za-z]+\d?)")  # of a model of activated sludge
_NAME_OF_A_LABORATORY = re.compile(r"lab(or|oratory)?name|nameoflab(oratory)?")
_PLAIN_SIGNS = str.maketrans("−\u039c", "-μ")  # a spreadsheet's capital of µ is the Greek one
_ROMAN = {"II": "2", "III": "3", "IV": "4", "V": "5", "VI": "6"}
_CYRILLIC_UNITS = {
    "мг-экв": "meq", "ммоль": "mmol", "мкг": "ug", "мг": "mg", "дм3": "L", "м3": "m3", "/л": "/L", "/сут": "/d",
    "/ч": "/h", "°с": "°C",  # noqa: RUF001
}  # fmt: skip


@dataclass(frozen=True)
class Heading:
    key: str
    unit: str = ""
    bases: tuple[str, ...] = ()  # what a mass may refer to, unless the unit says
    loose: bool = False
    stream: Stream = ""
    fraction: str = ""
    decimal_mark: str = ""
    unknown: str = ""  # further words, which may make it something else altogether
    is_something_else: bool = False  # they surely do: a second analyte, a dose, a factor
    when_off: str = ""  # what `off` and its like stand for, if the user has said: zero or gap

    @property
    def likeliest_basis(self) -> str:
        """Only ever to suggest."""
        return self.bases[0] if self.bases[0] in ("CaCO3", "S") else self.bases[-1]


@lru_cache(maxsize=65536)
def recognise(text: str, own: tuple[str, ...] = (), elements: tuple[str, ...] = ()) -> Heading | None:
    """`own` are further names, taken with any unit. `elements` are those of a database."""
    text = _tidy(text)
    if off := _WHEN_OFF.search(text):
        rest = recognise(text.replace(off[0], "").replace("()", ""), own, elements)
        return rest and replace(rest, when_off=off[1].lower())
    if code := re.fullmatch(r"(?i)(?:p|\d+_)?(\d{5})(?:_00003)?", text):
        text = words.USGS_CODES.get(code[1], "")
    if not text or _PER_VOLUME.match(text):
        return None
    exact = _own(text, own)
    if exact:
        return exact
    state = _STATE.match(text)
    if state and not is_concentration(clean_unit(text[2:])) and state[2] != "SO4":  # its S is no sulfur
        name = words.SOLUBLE_STATES.get(state[2].upper()) if state[1] == "S" else None
        return Heading(name.key, trailing_unit(text), name.bases, unknown=state[0]) if name else None
    heading = _Parser(text, elements).parse()
    if heading and heading.key.startswith(("Fe", "Al")) and (chemical := _own(text, own, any_case=True)):
        return chemical  # "Ferric" in a case that adds ferric
    if heading is None or heading.unknown:
        other = _Parser(_spaced(text), elements).parse()
        if other and not other.unknown:
            return other
        return _own(text, own, any_case=True) or heading
    return heading


def words_of(text: str) -> list[str]:
    """Folded."""
    return [fold(word) for word in _WORD.findall(_spaced(text))]


def _spaced(text: str) -> str:
    """As in pHField and TempC, capitals may stand for spaces."""
    return re.sub(r"(?<=[a-zH])(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])", " ", text)


def is_unit(text: str) -> bool:
    return bool(_UNIT_START.match(_tidy(text)) or re.match(r"(?i)as \w", text))


def is_concentration(unit: str) -> bool:
    return bool(re.match(rf"(?i)({_AMOUNTS}).*[/ ]|pp[mb]|epm|[mµμun]m\b", unit))


def stream_of(text: str) -> Stream:
    """Of a sample's or a sheet's name, or of a heading over several columns."""
    found = {words.STREAMS[word] for word in map(fold, re.findall(r"[^\W\d_]+", text)) if word in words.STREAMS}
    return found.pop() if len(found) == 1 else ""


def only_qualifies(text: str) -> bool:
    found = [fold(word) for word in _WORD.findall(text)]
    kinds = (words.STREAMS, words.STAGES, words.FRACTIONS, words.SILENT)
    return bool(found) and all(any(word in kind for kind in kinds) for word in found)


def trailing_unit(text: str) -> str:
    """Of a heading whose name is not known."""
    if reciprocal := re.search(r"[(\[](1/\w+)[)\]]$", text.strip()):  # of a rate constant or a velocity gradient
        return reciprocal[1]
    heading = _Parser(f"flow {_tidy(text)}", ()).parse()
    return heading.unit if heading and (len(heading.unit) > 1 or f"({heading.unit})" in text) else ""


def clean_unit(text: str) -> str:
    """`(mg/L)`, `in mg/L`, `_mg_L` and `mgL` all give `mg/L`."""
    unit = " ".join(re.sub(r"\((?![c+]\))|(?<!\([c+])\)|[\[\]]", " ", _tidy(text)).split())
    unit = re.sub(r"^(['\"])(.*)\1$", r"\2", unit)  # as a program prints a list: ['mg/L']
    unit = unit.strip("_,. ").removeprefix("/").strip().removeprefix("in ")
    unit = re.sub(r"(?i)^(as \w+),? (.+)", r"\2 \1", re.sub(r"[_.]per[_.]", "/", unit).replace("_as_", " as "))
    if "/" not in unit and "-1" not in unit:
        unit = re.sub(r"(?i)(?<!\bas)[_. ]+(?=(l|d|h|hr|s|min|m3|day)(\b|_))", "/", unit, count=1)
        unit = re.sub(rf"(?i)^((?:{_AMOUNTS})[PN]?)(l)\b|^(m3|l)([dhs])$", r"\1\3/\2\4", unit)
    return re.sub(r"(?<=/[Ll])\.+(?=\w)", " ", unit).replace("_", " ")


def _tidy(text: str) -> str:
    text = re.sub("10([³⁴⁶])", r"10^\1", text[:_MAX_LENGTH])
    if not text.isascii():
        text = re.sub("(?<=[3³㎥])[/\uff0f][日天일]", "/d", factors.as_powers(text)).replace("万", "10^4 ")
    text = re.sub(r"以 ?(\w+?) ?计", r" as \1 ", text)
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).translate(_PLAIN_SIGNS)
    if not text.isascii():
        for written, symbol in _CYRILLIC_UNITS.items():
            text = re.sub(rf"(?i){written}\b", symbol, text)
    text = re.sub(rf"(?<=g)[({{]({units.BASES})[)}}](?=/)", r" \1", text)  # mg(P)/L, as European agencies write it
    return " ".join(text.lstrip("#").split())


def _own(text: str, own: Collection[str], any_case: bool = False) -> Heading | None:
    """Tries each way to cut the text into a name and a unit, the longest name first."""
    for cut in sorted({len(text), *(gap.start() for gap in re.finditer(r"[ _,(\[/°]", text))}, reverse=True):
        name, rest = re.sub(r"(?i)[ _]dos(e|age|ing)$", "", text[:cut].strip()), text[cut:]
        matches = [other for other in own if other == name or (any_case and other.lower() == name.lower())]
        if len(matches) != 1:
            continue
        mark = re.search(r",? ?decimal (comma|point)", rest)
        unit = clean_unit(rest.replace(mark[0], "") if mark else rest)
        if not unit or is_unit(unit) or rest.lstrip().startswith(("(", "[")):
            return Heading(matches[0], unit, decimal_mark=words.DECIMAL_MARKS[fold(mark[0])] if mark else "")
    return None


def _valence_as_word(match: re.Match[str]) -> str:
    element = "Fe" if match[1].lower() == "iron" else match[1]
    return f"{element}v{_ROMAN.get(match[2].upper(), match[2]).replace('+', '').replace('-', 'm')}"


class Unknown(NamedTuple):
    text: str
    start: int


class _Parser:
    """Reads a heading from left to right. Each step takes one name, qualifier, basis or unit."""

    def __init__(self, text: str, elements: tuple[str, ...]) -> None:
        pattern = _FORMAT.search(text)
        self.unit = pattern[0] if pattern else ""
        text = _VALENCE.sub(_valence_as_word, _FORMAT.sub("", text))
        text = re.sub(r"(?i)\bFe(\+{2,3})", lambda ion: f"Fe{len(ion[1])}", text)
        text = re.sub(
            r"(?i)(influent|effluent|进水|出水|流入|放流)", r" \1 ", words.SULFATE_AS_SULFUR.sub("SO4-S", text)
        )
        text = re.sub(
            r"(?i)(?<![^\W_])(?:at|@|bei|à)? ?(?:2[05]|10[345]) ?°? ?C\b|(?<=.{8})(?:to )?pH ?4[.,]\d\b", "", text
        )
        self.text, self.words = text, list(_WORD.finditer(text))
        self.elements = {_VALENCE.sub(_valence_as_word, name): name for name in (*words.SYMBOLS, *elements)}
        self.names: list[Name] = []
        self.basis = self.decimal_mark = ""
        self.needs_own_unit = False
        self.streams: set[Stream] = set()
        self.fractions: set[str] = set()
        self.unknown: list[Unknown] = []

    def parse(self) -> Heading | None:
        position = 0
        while position < len(self.words):
            taken = self._basis(position) or self._fraction_code(position) or self._unit(position)
            taken = taken or self._phrase(position) or self._element(position)
            if not taken:
                self.unknown.append(Unknown(self.words[position][0], self.words[position].start()))
            position += taken or 1
        name = self._one_name()
        if name is None or (self.needs_own_unit and not is_concentration(self.unit)):
            return None
        if name.key in LABELS:
            if _NAME_OF_A_LABORATORY.fullmatch(fold(self.text)):
                return None
            self.unknown = [word for word in self.unknown if fold(word.text) not in words.SILENT_IN_LABELS]
            return Heading(name.key, self.unit or name.unit, unknown=self._unknown_outside_brackets())
        streams = self.streams | ({name.stream} - {""})
        unknown = self._unknown_outside_brackets() if name.key == "pH" else " ".join(w.text for w in self.unknown)
        fraction = min(self.fractions, default="")  # "total dissolved" is dissolved
        is_total_p = name.key == "P" and fraction == "total" and not _ORTHO.search(self.text)
        return Heading(
            words.TOTAL_P if is_total_p else name.key,
            self.unit,
            (self.basis,) if self.basis else name.bases,
            name.loose,
            next(iter(streams)) if len(streams) == 1 else "",
            fraction,
            self.decimal_mark,
            " and ".join(sorted(streams)) if len(streams) > 1 else unknown,
            any(fold(w.text) in words.NAMES or _NOT_THE_ANALYTE.search(w.text) for w in self.unknown),
        )

    def _one_name(self) -> Name | None:
        if not self.names:
            # A formula within a longer word, as in `PO4eff`, is worth a question. That word stays unknown.
            for formula in filter(None, (_FORMULA.fullmatch(word.text) for word in self.unknown)):
                return words.NAMES[fold(formula[1])]
            # `Influent (m3/d)`
            is_flow = self.streams and not self.unknown and units.is_unit_of(self.unit, "L/s")
            return Name("flow") if is_flow else None
        # In `Sample date`, `Date and time` and `Sample pH`, the last of these kinds counts.
        rank = {"sample": 0, "time": 1, "date": 2}
        name = max(self.names, key=lambda name: rank.get(name.key, 3))
        for other in self.names:
            if other.key in rank and rank[other.key] < rank.get(name.key, 1):
                continue
            if other.key != name.key:
                self.unknown.append(Unknown(other.key, 0))
            elif other.bases != name.bases and name.bases:
                bases = (*name.bases, *other.bases)
                is_restated = len(name.bases) == 2 and len(other.bases) == 1  # `Nitrate (NO3-N)`
                name = replace(name, bases=other.bases if is_restated else tuple(dict.fromkeys(bases)), loose=False)
        return name

    def _unknown_outside_brackets(self) -> str:
        return " ".join(word.text for word in self.unknown if not self._in_brackets(word.start))

    def _in_brackets(self, index: int) -> bool:
        return len(re.findall(r"[(\[]", self.text[:index])) > len(re.findall(r"[)\]]", self.text[:index]))

    def _basis(self, position: int) -> int:
        """`as P`, or the CaCO3 of `Alkalinity (CaCO3)`."""
        if not self.names:
            return 0
        written = [word[0] for word in self.words[position : position + 3]]
        if fold(written[0]) in words.AS and len(written) > 1:
            ends_in_element = written[2:] in (["N"], ["P"], ["S"])  # as NO3-N
            basis = units.spell_basis(written[2] if ends_in_element else written[1])
            if basis in units.BASES.split("|") or basis in self.elements:
                self.basis = basis
                return 3 if ends_in_element else 2
        spelt = units.spell_basis(written[0])
        if spelt == "CaCO3" or (spelt == "HCO3" and self.names[0].key == "alkalinity"):
            self.basis = spelt
            return 1
        return 0

    def _fraction_code(self, position: int) -> int:
        """As in `Ca-D` and `PO4 f`, where the letter is no day and no degree Fahrenheit."""
        word = self.words[position]
        is_after_a_solute = self.names and self.names[-1].key not in ("t", "temperature", "flow", "pH", *LABELS)
        fraction = words.FRACTION_CODES.get(word[0].upper())
        if not (fraction and is_after_a_solute and self.text[word.start() - 1] in " _-(."):
            return 0
        self.fractions.add(fraction)
        return 1

    def _unit(self, position: int) -> int:
        start = self.words[position].start()
        rest = self.text[start:]
        inside = re.match(r"(?:mol\([c+]\)|,000|[^,;()\[\]])*", rest)
        assert inside is not None
        is_ratio = bool(_PER_VOLUME.match(rest) or (self._in_brackets(start) and re.match(r"[^\s/]+ ?/", inside[0])))
        if self.unit or not (is_ratio or _UNIT_START.match(rest)):
            return 0
        if not self.names and not is_ratio and not re.match(rf"(?i)({_VOLUMES})[/_]|mgd|mld|gp[md]|cfs", rest):
            return 0
        # After a solute, K is potassium and Mg magnesium.
        has_short_unit = any(name.key in ("t", "temperature", "flow", *LABELS) for name in self.names)
        if fold(self.words[position][0]) in words.NAMES and len(fold(inside[0])) <= 2 and not has_short_unit:
            return 0
        if self.names and self.names[-1].key not in ("t", "flow", *LABELS) and fold(inside[0]) == "min":
            return 0  # a minimum
        if self.names and self.names[-1].key == "pH" and len(fold(inside[0])) == 1:
            return 0  # pH has no unit, so the D of `pH-D` is a code
        covered = [word for word in self.words[position:] if word.start() < start + inside.end()]
        end = start + inside.end()
        while len(covered) > 1 and only_qualifies(covered[-1][0]):
            end = covered.pop().start()
        self.unit = clean_unit(self.text[start:end])
        return len(covered)

    def _phrase(self, position: int) -> int:
        """The longest run of words that is a name or a qualifier."""
        for count in range(min(_LONGEST_NAME, len(self.words) - position), 0, -1):
            written = self.text[self.words[position].start() : self.words[position + count - 1].end()]
            phrase = fold(written)
            if (
                count > 1
                and (
                    re.search("[°%]", written)
                    or phrase in ("qin", "qout", "ca", "cl", "na")  # C_A is a concentration of A
                    or (phrase in words.ELEMENT_FIRST and re.search(r"[(\[]", written))
                    or (
                        phrase.endswith("mg")
                        and _UNIT_START.match(self.text[self.words[position + count - 1].start() :])
                    )
                )
            ):
                continue
            following = self.text[self.words[position + count - 1].end() :]
            if phrase in words.NAMES and (written != "SI" or is_concentration(clean_unit(following))):
                if not (phrase == "ic" and self.names):  # ion chromatography
                    self.names.append(words.NAMES[phrase])
            elif phrase == "in" and following.startswith(" ") and _UNIT_START.match(following[1:]):
                pass
            elif phrase in words.STREAMS or phrase in words.STAGES:
                self.streams.add((words.STREAMS | words.STAGES)[phrase])
            elif phrase in words.FRACTIONS:
                self.fractions.add(words.FRACTIONS[phrase])
            elif phrase in words.DECIMAL_MARKS:
                self.decimal_mark = words.DECIMAL_MARKS[phrase]
            elif phrase not in words.SILENT:
                continue
            return count
        return 0

    def _element(self, position: int) -> int:
        word = self.words[position][0]
        spelt = word if word in self.elements else word.capitalize()
        if spelt not in self.elements:
            return 0
        if not self.names and (spelt != word or (len(word) == 1 and word not in words.SYMBOLS)):
            self.needs_own_unit = True  # Y is more often a coordinate than yttrium
        self.names.append(Name(self.elements[spelt]))
        return 1
