"""What a title stands for, by the user's word or else by its own."""

from dataclasses import dataclass, replace

from hybrid.reading import units
from hybrid.reading.tables import factors, headings
from hybrid.reading.tables.headings import Heading
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.records import Cell, Field, as_title
from hybrid.reading.tables.vocabulary import BESIDE_A_ROLE, LABELS, ROLES, fold

_ROLES_TO_GIVE = ("analyte", "result", "unit", "fraction", "basis", "flag", "detected", "limit")
_STREAMS_TO_GIVE = ("influent", "effluent")  # to the name of a sample


@dataclass(frozen=True)
class Meanings:
    options: Options
    own: tuple[str, ...] = ()
    elements: tuple[str, ...] = ()

    def parse(self, text: str) -> Heading | None:
        return headings.recognise(text, self.own, self.elements)

    def is_understood(self, meaning: str) -> bool:
        heading = self.parse(meaning)
        return meaning in ("", *_ROLES_TO_GIVE, *_STREAMS_TO_GIVE) or (heading is not None and not heading.unknown)

    def given(self, cell: Cell) -> str | None:
        return self.options.meaning([as_title(cell)]) if self.options.columns else None

    def key(self, cell: Cell) -> str:
        """Of a cell that may be a title. Empty if it is none that we know."""
        given = self.given(cell)
        text = as_title(cell) if given is None else given
        heading = self.parse(text)
        return heading.key if heading and not heading.unknown else ""

    def measures(self, cell: Cell) -> bool:
        return self.key(cell) not in ("", *LABELS)

    def role(self, cell: Cell) -> str:
        """Of a column that describes results, such as that of their units."""
        given = self.given(cell)
        if given is not None:
            return given if given in _ROLES_TO_GIVE else ""
        title = as_title(cell)
        unit = headings.trailing_unit(title) if "(" in title or "[" in title else ""
        return ROLES.get(fold(title).removesuffix(fold(unit))) or _role_by_words(title)

    def makes_sense(self, cell: str) -> bool:
        heading = self.parse(cell)
        unit = heading.unit if heading and not heading.unknown else headings.clean_unit(cell)
        if heading and not heading.unknown and not unit:
            return True
        return headings.is_unit(unit) and unit.replace("°", "").replace("μ", "").isascii()

    def given_for(self, field: Field) -> str | None:
        return self.options.meaning((field.name, field.repeats, field.title))

    def of(self, field: Field) -> Heading | None:
        """With the unit from the title, or else from the row or column of units."""
        given = self.given_for(field)
        written = self.parse(field.text)
        if given is None:
            return written and _with_unit(written, field.unit)
        heading = self.parse(given)
        if heading is None or heading.unit:
            return heading
        if written is None:
            written = Heading(heading.key, headings.trailing_unit(field.title))
        written = _with_unit(written, field.unit)
        if heading.key == "flow" and written.unit:
            return replace(heading, unit=factors.keeping(written.unit, field.text))
        if len(heading.bases) == 1 and not heading.loose:
            return replace(heading, unit=units.split_basis(written.unit)[0] if " as " in given else written.unit)
        bases = written.bases if written.key == heading.key and len(written.bases) == 1 else heading.bases
        return replace(heading, unit=written.unit, bases=bases)


def _role_by_words(title: str) -> str:
    """Of a title such as `Parameter/Analyte`, `DMR Value Unit` or `Qualifier and result`."""
    roles = {ROLES.get(word, "") for word in headings.words_of(title) if word not in BESIDE_A_ROLE}
    if roles in ({"result", "unit"}, {"analyte", "unit"}):
        return "unit"
    if roles == {"analyte", "result"}:
        return "result"
    if roles == {"result", "flag"}:
        return "result" if "and" in headings.words_of(title) else "flag"
    return roles.pop() if len(roles) == 1 else ""


def _with_unit(heading: Heading, written: str) -> Heading:
    unit = headings.clean_unit(written)
    if heading.key == "pH" or not fold(unit) or headings.only_qualifies(unit):
        return heading
    plain, basis = units.split_basis(unit)
    if basis:
        heading = replace(heading, bases=(basis,))
    if heading.unit and heading.key not in LABELS:
        own = units.split_basis(heading.unit)[0]
        is_same = not plain or fold(own) == fold(plain) or units.are_equal(own, plain)
        return heading if is_same else replace(heading, unit=f"{heading.unit} or {unit}")
    return replace(heading, unit=plain if basis else unit) if plain else heading
