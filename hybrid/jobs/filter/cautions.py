"""What a reader of a filter's result must be told about its inputs."""

from collections.abc import Sequence

from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import HOUR, ZERO_CELSIUS
from hybrid.engines.problem import Problem
from hybrid.models import slag
from hybrid.reactors.bed import Bed

ASSUMPTIONS = (
    "The bed is saturated and uniform, and its pores and flow paths do not change as precipitates build up.",
    "The bed is closed to the air, and at the temperature of the influent.",
)


def cautions(problem: Problem, bed: Bed, is_slag: bool) -> list[str]:
    warnings = []
    if is_slag and (outside := _outside_calibration(problem, bed)):
        warnings.append(f"Outside the calibrated range of the model: {'; '.join(outside)}.")
    if is_slag and problem.parameters["crystal_growth"]:
        warnings.append(
            "With crystal_growth the longevity is far too optimistic: large crystals hold the effluent P down as the "
            "slag is spent, which pilot data contradict. Do not size a filter with it."
        )
    if is_slag and problem.parameters["redissolution"]:
        warnings.append(
            "With redissolution the longevity is far too optimistic: the calcite that seals the slag dissolves again, "
            "which the calibration column contradicts. Do not size a filter with it."
        )
    if bed.resolved_dispersivity > bed.dispersivity * (1 + 1e-9):
        warnings.append(
            f"{bed.slices} cells cannot resolve a dispersivity of {bed.dispersivity:.3g} m; half a cell, "
            f"{bed.resolved_dispersivity:.3g} m, was used. More cells give a sharper front and a longer life."
        )
    has_brucite = any(phase.name.lower() == "brucite" for phase in problem.phases)
    if is_slag and not has_brucite and any(stage.water.totals.get("Mg", 0) > 0 for stage in problem.stages):
        warnings.append(
            "The model forms no brucite, by which magnesium uses up hydroxide. The longevity may be too long."
        )
    return warnings


def _outside_calibration(problem: Problem, bed: Bed) -> list[str]:
    flowing = [stage for stage in problem.stages if stage.flow]
    if not flowing:
        return []
    celsius = [limit - ZERO_CELSIUS for limit in slag.CALIBRATED_TEMPERATURE]
    hours = [limit / HOUR for limit in slag.CALIBRATED_RETENTION_TIME]
    checks = [
        _check("temperature", [stage.water.temperature - ZERO_CELSIUS for stage in flowing], celsius, " °C"),
        _check("retention time", [bed.pore_volume / stage.flow / HOUR for stage in flowing], hours, " h"),
        _check("influent pH", [stage.water.pH for stage in flowing], slag.CALIBRATED_PH, ""),
    ]
    for key, limits in slag.CALIBRATED_MG_L.items():
        values = [stage.water.totals.get(key, 0) * SOLUTES[key].mg_per_mole for stage in flowing]
        checks.append(_check(f"influent {key}", values, limits, " mg/L"))
    return [check for check in checks if check]


def _check(name: str, values: Sequence[float], limits: Sequence[float], unit: str) -> str:
    low, high = round(min(values), 6), round(max(values), 6)
    if round(limits[0], 6) <= low and high <= round(limits[1], 6):
        return ""
    span = " to ".join(dict.fromkeys(f"{float(f'{value:.3g}'):g}" for value in (low, high)))
    return f"{name} {span}{unit} (tested: {limits[0]:g} to {limits[1]:g})"
