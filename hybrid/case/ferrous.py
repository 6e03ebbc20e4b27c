"""Whether a case holds ferrous iron, and the model and database that it then needs."""

from collections.abc import Iterable

from hybrid.case.chemicals import Chemical
from hybrid.case.schema import Case
from hybrid.case.source import Source
from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import FERROUS, FERROUS_ELEMENT, SOLUTES, ferrous_iron_in
from hybrid.kinetics.model import Model
from hybrid.models.ferrous import with_oxidation
from hybrid.phreeqc.ferrous import with_ferrous_iron


def provide_for(
    model: Model, database: Database, chemicals: Iterable[Chemical], case: Case, source: Source
) -> tuple[Model, Database]:
    """Prepares for any ferrous iron in a dose, a water or an equilibrium phase.

    Args:
        model: The model that the case names.
        database: The database that it names.
        chemicals: Those that it doses.
        case: The case, for its phases.
        source: Its text, for its waters and for errors.

    Returns:
        The model with oxidation, and the database with the solute `Fe2`. Without ferrous iron, both are unchanged.

    Raises:
        InputError: If the model has no rates, or the database cannot hold the two valences of iron apart.
    """
    is_dosed = any(chemical.ferrous for chemical in chemicals)
    is_in_a_phase = any(_is_ferrous(name, database) for name in case.phases)
    if not (is_dosed or is_in_a_phase or _is_in_a_water(source.data)):
        return model, database
    if model.equilibrium:
        raise source.error(("model",), f"'{model.name}' has no rates, so it cannot oxidise ferrous iron. Use hfo-plus.")
    with source.blaming("model"):
        model = with_oxidation(model)
    with source.blaming("database"):
        return model, with_ferrous_iron(database)


def _is_in_a_water(section: object) -> bool:
    """Steps have waters of their own, at several depths."""
    if isinstance(section, list):
        return any(map(_is_in_a_water, section))
    if not isinstance(section, dict):
        return False
    water = section.get("water")
    return (isinstance(water, dict) and FERROUS.key in water) or any(map(_is_in_a_water, section.values()))


def _is_ferrous(phase: str, database: Database) -> bool:
    formula = _formula(phase, database)
    if not formula and FERROUS.ion not in database.species and database.has(SOLUTES["Fe"]):
        formula = _formula(phase, with_ferrous_iron(database))
    return FERROUS_ELEMENT in formula or bool("Fe" in formula and ferrous_iron_in(formula))


def _formula(phase: str, database: Database) -> str:
    """Empty if the database has no such phase."""
    return next((each.formula for name, each in database.phases.items() if name.lower() == phase.lower()), "")
