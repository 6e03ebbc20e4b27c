"""The sections that every kind of case shares, and the checking of values against them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model, model_validator

from hybrid.case import units
from hybrid.case.source import Source
from hybrid.chemistry.solutes import SOLUTES, Solute
from hybrid.constants import YEAR, ZERO_CELSIUS
from hybrid.engines.problem import DEFAULT_TOLERANCE
from hybrid.errors import InputError, suggest

FORMAT = 1
MAX_MOLAR = 1.0  # mol/L of any solute
MAX_DURATION = 1000 * YEAR
TEMPERATURES = (ZERO_CELSIUS, ZERO_CELSIUS + 60)
PH_RANGE = (1.0, 13.5)

_EXPECTED = {
    "model_type": "a table of keys", "dict_type": "a table of keys", "list_type": "a list",
    "int_type": "a whole number", "float_type": "a number without quotes or unit", "bool_type": "true or false",
    "string_type": "text in quotes", "finite_number": "a finite number", "too_short": "at least one entry",
}  # fmt: skip


class KeyProblem(InputError):
    """Raised while checking a section, to blame one of its keys."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise KeyProblem(key, f"unknown key. {suggest(key, cls.model_fields)}")
        return data

    def require_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyProblem(given[1], f"give {' or '.join(given)}, not both.")
        if not given:
            raise InputError(f"needs {' or '.join(keys)}.")


def measured(
    unit: str, example: str, *, zero: bool = False, least: float = 1e-30, most: float = 1e30
) -> BeforeValidator:
    """Reads a value with its unit into `unit`. It must be positive, or zero if that is allowed."""

    def read(value: object) -> float:
        number, written = units.split(value, example)
        converted = units.convert(number, written, unit)
        if converted < 0 or (converted == 0 and not zero):
            raise InputError(f"must be {'zero or more' if zero else 'more than zero'}, not {value}.")
        if converted and not least <= converted <= most:
            side, limit = ("at most", most) if converted > most else ("at least", least)
            raise InputError(f"must be {side} {limit * number / converted:.3g} {written}, not {value}.")
        return converted

    return BeforeValidator(read)


def water_value(key: str, number: float, unit: str, solutes: Mapping[str, Solute] = SOLUTES) -> float:
    """One quantity of a water, in the package's units and checked against its limits."""
    if key == "pH":
        if not PH_RANGE[0] <= number <= PH_RANGE[1]:
            raise InputError(f"must be between {PH_RANGE[0]:g} and {PH_RANGE[1]:g}, not {number:g}.")
        return number
    if key == "temperature":
        kelvin = units.kelvin(number, unit)
        if not TEMPERATURES[0] - 1e-9 <= kelvin <= TEMPERATURES[1] + 1e-9:
            raise InputError(f"must be between 0 and {TEMPERATURES[1] - ZERO_CELSIUS:g} °C, not {number:g} {unit}.")
        return kelvin
    is_solute = key != "alkalinity"
    molar = (
        units.moles_per_litre(number, unit, solutes[key]) if is_solute else units.equivalents_per_litre(number, unit)
    )
    if not 0 <= molar <= MAX_MOLAR:
        raise InputError(f"must be between zero and {MAX_MOLAR:g} mol/L, not {number:g} {unit}.")
    return molar


def _read_water_value(key: str, example: str, value: object) -> float:
    return water_value(key, *units.split(value, example))


def _water_field(key: str, example: str) -> Any:
    return Annotated[float | None, BeforeValidator(partial(_read_water_value, key, example))], None


def _read_ph(value: object) -> object:
    return water_value("pH", value, "") if isinstance(value, int | float) and not isinstance(value, bool) else value


Ph = Annotated[float | None, BeforeValidator(_read_ph)]
WaterSection: Any = create_model(
    "WaterSection",
    __base__=Section,
    pH=(Ph, None),
    temperature=_water_field("temperature", "15 degC"),
    alkalinity=_water_field("alkalinity", "120 mg/L as CaCO3"),
    **{key: _water_field(key, "10 mg/L") for key in SOLUTES},
)

_DURATION: Any = measured("s", "30 d", least=1e-6, most=MAX_DURATION)


def _read_open_duration(value: object) -> object:
    if isinstance(value, str) and not any(character.isdigit() for character in value):
        if value.strip().lower() not in ("equilibrium", "steady", "steady state"):
            raise InputError(f'expected a time such as "10 min", or "equilibrium" or "steady", not "{value}".')
        return math.inf
    return _DURATION.func(value)


Duration = Annotated[float, _DURATION]
OpenDuration = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_read_open_duration)]
Flow = Annotated[float, measured("L/s", "2 m3/d", zero=True, least=1e-12, most=1e7)]
Mixing = Annotated[float, measured("1/s", "50 1/s", zero=True, most=1e5)]


class Limit(Section):
    P: Annotated[float, BeforeValidator(partial(_read_water_value, "P", "1 mg/L")), Field(gt=0)]


class Output(Section):
    every: Duration | None = None


class SolverSection(Section):
    tolerance: Annotated[float, Field(ge=1e-9, le=1e-3)] = DEFAULT_TOLERANCE


class PhaseSection(Section):
    si: Annotated[float, Field(ge=-50, le=50)] = 0.0
    amount: Annotated[float, measured("mol/L", "1 mmol/L", zero=True, most=1e3)] = 0.0


class Case(Section):
    """What the top of every case file may hold."""

    format: Annotated[int, Field(ge=1)] = FORMAT
    kind: str
    title: Annotated[str, Field(max_length=1000)] = ""
    model: Any = None
    database: str | None = None
    engine: str | None = None
    water: WaterSection
    parameters: dict[str, Any] = Field(default_factory=dict)
    phases: dict[str, PhaseSection] = Field(default_factory=dict)
    solver: SolverSection = Field(default_factory=SolverSection)


SectionType = TypeVar("SectionType", bound=Section)


def validate(schema: Callable[..., SectionType], source: Source) -> SectionType:
    """Raises one error: for a misspelt key if there is one, since that usually causes the others."""
    try:
        return schema(**source.data)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: "unknown key" not in error["msg"])
    key, cause = tuple(error["loc"]), error.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        key += (cause.key,)
    if cause:
        message = str(cause)
    elif error["type"] == "missing":
        message = "is missing."
    elif error["type"] == "list_type" and isinstance(error["input"], dict):
        message = f"needs double brackets: [[{key[-1]}]]."
    elif error["type"] in _EXPECTED:
        message = f"expected {_EXPECTED[error['type']]}, not {error['input']!r:.60}."
    else:
        message = f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r:.60}."
    raise source.error(key, message)
