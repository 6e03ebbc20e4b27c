"""The published models and ours, one file each. A new one also gets its place in the list here."""

from hybrid.kinetics.compose import JOINER
from hybrid.kinetics.model import Model, Need
from hybrid.models import acid_base, asm2, asm2d, briggs, dzombak_morel, hfo, hfo_plus, luedecke, slag, smith

MODELS = {
    model.name: model
    for model in (
        slag.MODEL,
        acid_base.MODEL,
        hfo_plus.MODEL,
        hfo.SIMPLIFIED,
        hfo.FULL,
        smith.MODEL,
        luedecke.MODEL,
        briggs.MODEL,
        asm2.MODEL,
        dzombak_morel.MODEL,
        asm2d.MODEL,
    )
}
DOSING_MODELS = [name for name, model in MODELS.items() if Need.DOSING_POINT in model.needs]
# For each model that has both iron and aluminium, the parameters that act on both.
SHARED_BY_METALS = {module.MODEL.name: module.SHARED_BY_METALS for module in (hfo_plus, briggs, asm2)}


def among(name: str) -> list[Model]:
    """Those of ours that a result's `model` names."""
    return [MODELS[part] for part in name.split(JOINER) if part in MODELS]
