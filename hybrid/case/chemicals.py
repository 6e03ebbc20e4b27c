"""Chemicals by formula, by their usual names, and as the products that a plant buys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hybrid.case.schema import ChemicalSection
from hybrid.case.source import Source
from hybrid.chemistry.database import Database
from hybrid.chemistry.formula import CHARGE, molar_mass, parse
from hybrid.chemistry.solutes import CACO3_PER_EQUIVALENT, FERROUS, PROTON, SOLUTES, WATER, break_down
from hybrid.errors import InputError, suggest
from hybrid.kinetics.metals import METALS
from hybrid.reading import units

USUAL_NAMES = {
    "ferric chloride": "FeCl3",
    "ferric sulfate": "Fe2(SO4)3",
    "ferrous chloride": "FeCl2",
    "ferrous sulfate": "FeSO4",
    "copperas": "FeSO4:7H2O",
    "aluminium chlorohydrate": "Al2(OH)5Cl",
    "alum": "Al2(SO4)3:14H2O",
    "sodium aluminate": "NaAlO2",
    "lime": "Ca(OH)2",
    "hydrated lime": "Ca(OH)2",
    "quicklime": "CaO",
    "caustic": "NaOH",
    "caustic soda": "NaOH",
    "soda ash": "Na2CO3",
}
PRODUCT = "product"  # as in "30 mg/L as product"
_QUESTIONS = {
    "ferric": "could be ferric chloride or ferric sulfate",
    "ferrous": "could be ferrous chloride or ferrous sulfate",
    "aluminium sulfate": f'could be "Al2(SO4)3" or alum, which is {USUAL_NAMES["alum"]}',
}
_POLYALUMINIUM = ("polyaluminium chloride", "poly aluminium chloride", "polyaluminium", "pacl", "pac")
_SOLD_AS = {"Fe": ("Fe",), "Al": ("Al", "Al2O3")}  # what a data sheet may count a coagulant as
_STRONGEST_LIQUID = 0.7  # g of a salt in a g of solution
_PROTONS_OF_REFERENCE = {"TIC": 2, "P": 2, "acetate": 1}  # on the species from which alkalinity is counted
_TON = re.compile(r"(?i)tons?\b")
# Any other word beside a price may multiply it, as in k€ or cents.
_CURRENCY = re.compile(
    r"(?![kKmM]\W)[A-Z]{0,3}[$£¥€\u20a0-\u20c0]|(?!MI[OL]|MLN|MRD|TSD|CTS|THS)[A-Z]{3}|[R元円원]"
    r"|(?i:(euro?|dollar|pound|franc|peso|rupee|rand|krone?r?|yen|yuan|won)s?|usd|gbp|chf|cad|aud|nzd|[dns]kr|dkk|nok|sek"
    r"|inr|cny|rmb|jpy|kr|kč|zł|ft|rs|rp|rm|s?fr|lei|руб|us|about|approx|ca)"  # noqa: RUF001
)
_DRY_WEIGHT = re.compile(r"(?i)dry[ _-]*(.+)|(.+?)[ ,(]+dry\b.*|dm?t")
_PERCENT = re.compile(r"(?i)%\s*\(?(w/w|m/m|wt\.?|by mass|by weight|w/v|m/v)?\)?\s*(?:as\s+)?(.*)")


@dataclass(frozen=True)
class Chemical:
    """Its mass, volume and price are those of the product that holds a mole of the formula."""

    name: str
    formula: str
    parts: Mapping[str, float]  # the solutes in it, with iron of either valence as Fe
    grams: float | None
    litres: float | None = None
    price: float | None = None
    ferrous: float = 0.0  # moles of its Fe that are ferrous

    @property
    def is_diluted(self) -> bool:
        return self.litres is not None or (self.grams is not None and self.grams != molar_mass(self.formula))

    @property
    def is_a_coagulant(self) -> bool:
        return any(metal in self.parts for metal in METALS)

    @property
    def basicity(self) -> float:
        """The share of its aluminium's acid that was neutralised beforehand. Aluminate is not polymerised."""
        if "Al" not in self.parts or "Fe" in self.parts:
            return 0.0
        share = -self.parts.get(PROTON, 0.0) / (3 * self.parts["Al"])
        return share if 0 < share <= 1 else 0.0

    def moles_in(self, number: float, unit: str, basis: str | None) -> float:
        """mol/L of the formula in a concentration that is counted as `basis`."""
        formula = self.formula
        if basis == PRODUCT:
            return units.convert(number, unit, "g/L") / self.mass()
        if basis == "CaCO3" or units.in_equivalents(unit):
            return units.molar(number, unit, CACO3_PER_EQUIVALENT) / self._equivalents()
        if basis is None or basis.lower() == formula.lower():
            return units.molar(number, unit, molar_mass(formula) if units.is_by_mass(unit) else 1.0)
        shared = [element for element in parse(basis) if element in parse(formula) and element not in "HO"]
        if not shared:
            raise InputError(f"{formula} cannot be counted as {basis}.")
        return units.molar(number, unit, molar_mass(basis)) * parse(basis)[shared[0]] / parse(formula)[shared[0]]

    def moles_in_a_gram(self, basis: str | None) -> float:
        return self.moles_in(1.0, "g/L", basis or PRODUCT)

    def mass(self) -> float:
        if self.grams is None:
            if self.litres is None:
                return molar_mass(self.formula)  # which says what it cannot weigh
            raise InputError(f"a mass of {self.name} needs its density.")
        return self.grams

    def volume(self) -> float:
        if self.litres is None:
            section = f'[chemicals."{self.name}"]' if re.search(r"\W", self.name) else f"[chemicals.{self.name}]"
            raise InputError(
                f"a volume of {self.name} needs the strength and density of the product, from its data sheet. Give "
                f'them under {section}, as in strength = "40 %" and density = "1.4 kg/L".'
            )
        return self.litres

    def _equivalents(self) -> float:
        parts = self.parts
        alkalinity = sum(parts.get(key, 0) * n for key, n in _PROTONS_OF_REFERENCE.items()) - parts.get(PROTON, 0)
        # CO2 and neutral salts change no alkalinity, and are counted by their charge.
        cations = sum(n * max(SOLUTES[key].charge, 0) for key, n in parts.items() if key in SOLUTES)
        equivalents = abs(alkalinity) or parts.get(PROTON, 0) or cations - self.ferrous
        if not equivalents:
            raise InputError(f"{self.formula} cannot be counted in equivalents or as CaCO3.")
        return equivalents


@dataclass(frozen=True)
class Shelf:
    """What a case may add."""

    database: Database
    products: dict[str, Chemical] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Chemical:
        if name not in self.products:
            try:
                self.products[name] = _pure(name, name, self.database)
            except InputError as error:
                known = [*self.products, *USUAL_NAMES]
                is_a_word = "is not a chemical formula" in str(error) or re.fullmatch(r"[A-Z][a-z_]{2,}", name)
                raise InputError(f"{error} {suggest(name, known)}" if is_a_word else str(error)) from None
        return self.products[name]


def read(sections: Mapping[str, ChemicalSection], database: Database, source: Source) -> Shelf:
    shelf = Shelf(database)
    for name, given in sections.items():
        with source.blaming("chemicals", name, "formula"):
            is_known = _usual(name) in (*USUAL_NAMES, *_QUESTIONS, *_POLYALUMINIUM) or name[:1].isupper()
            if given.formula is None and not is_known:
                raise InputError('is missing. Give one such as "FeCl3", or a usual name such as "alum".')
            written = given.formula or name
            if given.basicity is not None and _usual(written) in _POLYALUMINIUM:
                written = f"Al2(OH){6 * given.basicity:.4g}Cl{6 - float(f'{6 * given.basicity:.4g}'):.6g}"
            chemical = _pure(name, written, database)
        if given.basicity is not None and abs(given.basicity - chemical.basicity) > 0.02:
            problem = (
                f'that of {chemical.formula} is {chemical.basicity:.0%}. Write formula = "polyaluminium chloride".'
            )
            if "Al" not in chemical.parts:
                problem = "is for polyaluminium. We have no data on polymerised iron, which may bind less P than a plain salt."
            raise source.error(("chemicals", name, "basicity"), problem)
        if given.strength is None and given.density:
            raise source.error(("chemicals", name, "strength"), "is missing, and a density is that of a solution.")
        with source.blaming("chemicals", name, "strength"):
            grams, litres = _per_mole(chemical, given.strength or f"100 % as {chemical.formula}", given.density)
        chemical = replace(chemical, grams=grams, litres=litres)
        with source.blaming("chemicals", name, "price"):
            price = None if given.price is None else _price(chemical, given.price)
        shelf.products[name] = replace(chemical, price=price)
    return shelf


def split_basis(unit: str) -> tuple[str, str | None]:
    """As `units.split_basis`, but the basis may be any chemical, or the product."""
    written = re.fullmatch(r"(?i)(.*?)\s*\b(?:as|of)\s+(.+)", unit)
    if written and written[2].lower() in (PRODUCT, "solution", "delivered"):
        return written[1], PRODUCT
    if written and (_usual(written[2]) in USUAL_NAMES or re.search(r"[(:·.]", written[2])):
        return written[1], _formula(written[2])
    return units.split_basis(unit)


def _usual(name: str) -> str:
    return re.sub(r"[ _-]+", " ", name.strip().lower()).replace("sulph", "sulf").replace("aluminum", "aluminium")


def _formula(name: str) -> str:
    if _usual(name) in _QUESTIONS:
        raise InputError(f"'{name}' {_QUESTIONS[_usual(name)]}. Write whichever you mean.")
    if _usual(name) in _POLYALUMINIUM:
        raise InputError(
            f"'{name}' needs its basicity, from the data sheet. Give it under [chemicals.NAME], as in formula = "
            '"polyaluminium chloride" and basicity = "60 %", or write a formula such as "Al2(OH)3Cl3".'
        )
    hydrated = re.sub(r" ?[.·•*:] ?(?=\d*\.?\d* ?H2O$)", ":", name.strip(), count=1).replace(" H2O", "H2O")
    return USUAL_NAMES.get(_usual(name), hydrated)


def _pure(name: str, written: str, database: Database) -> Chemical:
    formula = _formula(written)
    if CHARGE in parse(formula):
        raise InputError(f"'{written}' is an ion. Add it as a salt, such as NaOH or Na2CO3.")
    parts = break_down({formula: 1.0}, database.solutes)
    if ferrous := parts.pop(FERROUS.key, 0.0):
        parts["Fe"] = parts.get("Fe", 0.0) + ferrous
    for key in parts.keys() - {PROTON, WATER}:
        if key == "Al" and not any(name in database.masters for name in SOLUTES[key].database_names):
            raise InputError(f"The database '{database.name}' has no Al. For alum, use the model hfo-plus or briggs.")
        database.element(database.solutes[key])
    try:
        return Chemical(name, formula, parts, molar_mass(formula), ferrous=ferrous)
    except InputError:  # an element that only the database knows can still be added by the mole
        return Chemical(name, formula, parts, None, ferrous=ferrous)


def _per_mole(chemical: Chemical, strength: str, density: float | None) -> tuple[float | None, float | None]:
    """The grams and the litres of product that hold a mole, as far as they are known."""
    number, unit = units.split(strength, "38 %")
    if number <= 0:
        raise InputError(f"must be more than zero, not {strength}.")
    grams = litres = None
    if percent := _PERCENT.fullmatch(unit):
        basis = _formula(percent[2]) if percent[2] else None
        if (percent[1] or "").lower().endswith("/v"):
            litres = 1 / chemical.moles_in(10 * number, "g/L", basis)
        else:
            grams = 100 / number / chemical.moles_in(1.0, "g/L", basis)
    else:
        unit, basis = split_basis(unit)
        litres = 1 / chemical.moles_in(number, unit, basis)
        basis = basis if units.is_by_mass(unit) else chemical.formula
    if density:
        grams, litres = (grams, grams / density) if grams else (density * (litres or 0), litres)

    is_liquid = litres is not None
    share = molar_mass(chemical.formula) / (grams or 1500 * (litres or 0))  # no such solution is much denser
    if grams and share > 1.005:
        raise InputError(f"{strength} would be {share:.0%} of {chemical.formula} by mass.")
    if basis is None:
        others = _other_readings(chemical, share, _STRONGEST_LIQUID if is_liquid else 1.05)
        if others:
            options = " or ".join(f'"{strength.strip()} as {each}"' for each in (chemical.formula, *others))
            raise InputError(f"a data sheet could mean {options}. Write whichever you mean.")
    if grams and abs(share - 1) < 1e-9:
        grams = molar_mass(chemical.formula)
    return grams, litres


def _other_readings(chemical: Chemical, share: float, most: float) -> list[str]:
    """What else a strength could be counted as, in a product that can exist."""
    bases = [basis for metal, sold in _SOLD_AS.items() if metal in chemical.parts for basis in sold]
    anhydrous = chemical.formula.partition(":")[0]
    if bases and anhydrous != chemical.formula:
        bases.append(anhydrous)
    in_a_gram = chemical.moles_in_a_gram
    return [basis for basis in bases if share * in_a_gram(basis) / in_a_gram(chemical.formula) <= most]


def _price(chemical: Chemical, written: str) -> float:
    """In any currency."""
    match = re.fullmatch(r"(?i)\D*?([\d.,' ]*\d)[^\d/]*?(?:/|\bper\b)\s*(.+)", written.strip())
    if not match or "-" in written.partition("/")[0]:
        raise InputError('expected a price for a mass or a volume, such as "2.10 /gal" or "350 /t".')
    beside = re.sub(r"(?i)/|\bper\b", " ", match.string[: match.start(2)].replace(match[1], " ", 1))
    for word in re.findall(r"[^\s.,~≈]+", beside):
        if not _CURRENCY.fullmatch(word):
            raise InputError(
                f"'{word}' may multiply the price, as k€ and cents do. Write the whole amount without it, in the "
                'currency of the other prices, as in "350 /t".'
            )
    number, (unit, basis) = units.to_number(match[1].strip()), split_basis(match[2])
    if dry := _DRY_WEIGHT.fullmatch(unit.strip()):
        raise _dry_weight_question(chemical, written, match[1].strip(), dry[1] or dry[2] or "ton")
    is_a_unit = units.is_unit_of(unit, "L") or units.is_unit_of(unit, "g")
    if basis is None and " " in unit.strip() and not is_a_unit:  # "kg Fe"
        unit, _, basis = unit.rpartition(" ")
    refuse_tons(unit)
    if unit.strip(" .").lower() == "lt":
        raise InputError(f"'{unit}' could be a litre or a long ton. Write L or long_ton.")
    if units.is_unit_of(unit, "L") and basis in (None, PRODUCT):
        return number / units.convert(1.0, unit, "L") * chemical.volume()
    return number / units.convert(1.0, unit, "g") / chemical.moles_in_a_gram(basis)


def _dry_weight_question(chemical: Chemical, written: str, price: str, mass: str) -> InputError:
    """Suppliers differ on what a dry weight counts, and on the size of a ton."""
    masses = ("t", "short_ton") if _TON.fullmatch(mass) else (mass,)
    readings = " or ".join(f'"{price} /{each} as {chemical.formula}"' for each in masses)
    return InputError(
        f"'{written}' seems to be for a dry weight, and could mean {readings}. Write whichever you mean, and after "
        "'as' what your supplier counts."
    )


def refuse_tons(unit: str) -> None:
    if _TON.match(unit.strip()):
        raise InputError("a ton could be 1000 kg or 2000 lb. Write t or short_ton.")
