"""The multipliers with which flows are written, as in `1000 m3/d`, `Flow x1000` and `万m3/d`."""

import re

from hybrid.reading import units

FACTOR = r"(?:[x×*] ?)?(1,?000(?:,?000)?|10\^\d|1e\d) ?[x×*]? ?"  # before the unit of a flow
_BEFORE_A_VOLUME = {
    "百万": 6, "千万": 7, "万": 4, "萬": 4, "千": 3, "천": 3, "만": 4, r"(?i:тыс)\.?": 3, r"(?i:млн)\.?": 6,
}  # fmt: skip
_ANYWHERE = re.compile(
    r"(?i)(?:[x×*] ?|(?<![^\W_]))10\^(?P<power>\d)|(?:[x×*] ?|(?<![^\W_]))1e(?P<exponent>\d)"
    r"|(?:[x×*] ?1(?P<zeros>(?:[, ]?0)+)|(?<![^\W_])1?'?(?P<thousands>(?:,?000)+)s?)(?!\d)"
    r"|(?<![a-z])(?:(?P<thousand>thousands?|tsd|tausend|milliers|тыс)|(?P<million>millions?(?! gal)|mio|млн))(?![a-z])"
)


def as_powers(text: str) -> str:
    """With 10^n for the words that stand before a volume. Elsewhere they may be part of a name."""
    for word, power in _BEFORE_A_VOLUME.items():
        text = re.sub(rf"{word} ?(?=[mм][3³]|㎥|[tT]/|立方|吨|톤)", f" 10^{power} ", text)
    return text


def power_in(text: str) -> int:
    """Of ten, by which a heading says that its numbers are multiplied."""
    found = _ANYWHERE.search(as_powers(text.replace("10³", "10^3").replace("10⁴", "10^4").replace("10⁶", "10^6")))
    if not found:
        return 0
    if digit := found["power"] or found["exponent"]:
        return int(digit)
    return 3 if found["thousand"] else 6 if found["million"] else found[0].count("0")


def without(unit: str) -> str:
    return _ANYWHERE.sub("", unit).strip(" x×*,.")


def is_a_flow(unit: str) -> bool:
    return units.is_unit_of(without(unit), "L/s")


def keeping(unit: str, heading: str) -> str:
    """The unit of a flow, with the multiplier that stands anywhere in `heading` in front of it."""
    power = power_in(unit) or power_in(heading)
    if not power or re.match(f"(?i){FACTOR}", unit):
        return unit
    return f"{1000 if power == 3 else f'10^{power}'} {without(unit)}"
