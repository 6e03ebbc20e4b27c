"""Chemical formulas in PHREEQC's notation: `Ca5(PO4)3OH`, `CO3-2`, `FeCl3:6H2O`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

from hybrid.errors import InputError

CHARGE = "charge"

# IUPAC abridged standard atomic weights, g/mol.
ATOMIC_WEIGHTS = {
    "H": 1.008, "C": 12.011, "N": 14.007, "O": 15.999, "Na": 22.990, "Mg": 24.305, "Al": 26.982, "P": 30.974,
    "S": 32.06, "Cl": 35.45, "K": 39.098, "Ca": 40.078, "Fe": 55.845, "Br": 79.904,
    "Li": 6.94, "B": 10.81, "F": 18.998, "Si": 28.085, "Mn": 54.938, "Sr": 87.62, "Ba": 137.33,
}  # fmt: skip

_COUNT = r"\d+\.?\d*|\.\d+"
_TOKEN = re.compile(rf"(\()|(?:(\))|([A-Z][a-z_]*|\[[^\]]+\]))({_COUNT})?")
_CHARGE_SUFFIX = re.compile(r"(\++|-+)$|([+-])(\d+\.?\d*)$")


def split_charge(species: str) -> tuple[str, float]:
    """`CO3-2` and `CO3--` both give ("CO3", -2)."""
    match = _CHARGE_SUFFIX.search(species)
    if not match:
        return species, 0.0
    charge = len(match[1]) * float(match[1][0] + "1") if match[1] else float(match[2] + match[3])
    return species[: match.start()], charge


def canonical(species: str) -> str:
    """One spelling for each species: `Ca++` is `Ca+2`, and `Na+1` is `Na+`."""
    body, charge = split_charge(species)
    return body if charge == 0 else body + f"{charge:+g}".removesuffix("1" if abs(charge) == 1 else " ")


@lru_cache(maxsize=4096)
def parse(formula: str) -> Mapping[str, float]:
    """Moles of each element in one mole of `formula`, and its charge under the key `CHARGE`."""
    body, charge = split_charge(formula.strip())
    counts: defaultdict[str, float] = defaultdict(float)
    for part in re.split(r"[:·•*]", body):
        multiple = re.match(_COUNT, part)
        for element, count in _parse_part(part[multiple.end() :] if multiple else part, formula).items():
            counts[element] += count * (float(multiple[0]) if multiple else 1)
    if charge:
        counts[CHARGE] = charge
    return dict(counts)


def combine(amounts: Mapping[str, float]) -> dict[str, float]:
    """Elements and charge in a mixture given as {formula: moles}."""
    total: defaultdict[str, float] = defaultdict(float)
    for formula, moles in amounts.items():
        for element, count in parse(formula).items():
            total[element] += moles * count
    return dict(total)


@lru_cache(maxsize=4096)
def molar_mass(formula: str) -> float:
    counts = {element: count for element, count in parse(formula).items() if element != CHARGE}
    for element in counts:
        if element not in ATOMIC_WEIGHTS:
            raise InputError(f"'{formula}' holds '{element}'; the known elements are {', '.join(ATOMIC_WEIGHTS)}.")
    return sum(ATOMIC_WEIGHTS[element] * count for element, count in counts.items())


def _parse_part(text: str, formula: str) -> dict[str, float]:
    groups: list[defaultdict[str, float]] = [defaultdict(float)]
    position = 0
    while (token := _TOKEN.match(text, position)) and not (token[2] and len(groups) == 1):
        position = token.end()
        if token[1]:
            groups.append(defaultdict(float))
            continue
        inner = groups.pop() if token[2] else {token[3]: 1.0}
        for element, count in inner.items():
            groups[-1][element] += count * float(token[4] or 1)
    if position < len(text) or len(groups) > 1 or not groups[0]:
        raise InputError(f"'{formula}' is not a chemical formula.")
    return groups[0]
