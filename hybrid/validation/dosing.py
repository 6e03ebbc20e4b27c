"""The iron and alum models against their papers."""

from collections.abc import Iterator
from typing import Any

from hybrid.chemistry.formula import molar_mass
from hybrid.constants import MG_PER_G
from hybrid.jobs import runner
from hybrid.kinetics.conditions import Parameters
from hybrid.models import briggs
from hybrid.validation import szabo
from hybrid.validation.check import (
    CALCULATED,
    FITTED,
    MEASURED,
    PUBLISHED_SIMULATION,
    Check,
    Tolerance,
    final_of,
    rms,
    run,
)

_DE_HAAS = "de Haas et al. (2001)"


def checks() -> Iterator[Check]:
    yield from _hauduc()
    yield from _hfo_plus()
    for iron, asf, ph, expected in (
        (10, 1.18, 5.5, 0.0087), (10, 1.18, 7, 0.066), (50, 1.18, 5.5, 0.0002),
        (50, 1.18, 7, 0.0018), (10, 0.31, 5.5, 0.40), (10, 0.31, 7, 0.55),
    ):  # fmt: skip
        ours = at_fixed_ph("smith", ph, 1, iron, {"ASF": asf})["P_mg_L"]
        # 0.0002 is given to one figure.
        yield Check(
            "Smith et al. (2008)",
            f"P at {iron} mg Fe/L, ASF {asf}, pH {ph}, mg/L",
            expected,
            ours,
            Tolerance(5e-5, 0.05),
            CALCULATED,
        )

    for metal, changes, residuals in (
        ("Al", {"pK_MeP_Al": 20.3}, {6.8: 8.6, 7.8: 308}),
        ("Fe", {}, {6.8: 0.163, 7.2: 0.109, 7.8: 0.869}),
    ):
        for ph, expected in residuals.items():
            ours = (
                briggs.residuals(metal, ph, Parameters(briggs.MODEL.defaults | changes))[0] * molar_mass("P") * MG_PER_G
            )
            yield Check(
                f"{_DE_HAAS}, eq. 16",
                f"least P with {metal} at pH {ph}, mg/L",
                expected,
                ours,
                Tolerance(relative=0.01),
                CALCULATED,
            )
    for ph in (6.8, 7.2):
        ours = at_fixed_ph("luedecke", ph, 5, 40, {"K_a": "0 mol2/L2"})["P_mg_L"]
        yield Check(
            f"{_DE_HAAS}, Luedecke's model", f"least P at pH {ph}, mg/L", 0.12, ours, Tolerance(0.005), CALCULATED
        )

    end = at_fixed_ph("asm2", 7, 5, 20, {})
    hydroxide, phosphate = (
        end[f"{name}_mol_L"] * molar_mass(formula) for name, formula in (("FeOH3", "Fe(OH)3"), ("FePO4", "FePO4"))
    )
    ratio = end["P_mg_L"] * hydroxide / phosphate
    yield Check(
        f"{_DE_HAAS}, ASM2",
        "P times MeOH over MeP at steady state, mg/L",
        0.6,
        ratio,
        Tolerance(relative=0.01),
        CALCULATED,
    )


def at_fixed_ph(model: str, ph: float, phosphorus: float, iron: float, parameters: dict[str, Any]) -> dict[str, float]:
    """The end of a batch in pure water. Concentrations are in mg/L."""
    step = {"add": {"FeCl3": f"{iron} mg Fe/L"}, "hold_pH": ph, "duration": "equilibrium"}
    water = {"pH": ph, "TIC": "0 mg/L", "P": f"{phosphorus} mg/L"}
    case = {"kind": "batch", "model": model, "water": water, "step": [step], "parameters": parameters}
    return final_of(case)


def _hauduc() -> Iterator[Check]:
    """The authors' results are the measurements times the errors in their Table 4."""
    source = "Hauduc et al. (2015), Table 4"
    tests = szabo.measurements().query("figure == 1").itertuples()
    for test, expected in zip(tests, (2.47, 0.79, 0.046, 0.018, 0.007), strict=True):
        final = runner.run(szabo.case_for(test)).summary["final"]
        quantity = f"P at Fe/P {test.metal_per_P!s}, mg/L"
        yield Check(source, quantity, expected, final["P_mg_L"], Tolerance(factor=1.5), PUBLISHED_SIMULATION)
        measured = float(str(test.pH_final))
        yield Check(
            "Szabó et al. (2008), Fig. 1",
            f"final pH at Fe/P {test.metal_per_P!s}",
            measured,
            final["pH"],
            Tolerance(relative=0.05),
            MEASURED,
        )
    for g, expected in {4: 0.74, 10: 0.73, 64: 0.56, 84: 0.49, 143: 0.36, 211: 0.26, 303: 0.22, 371: 0.20}.items():
        ours = run("szabo-16", {"step.1.G": f"{g} 1/s"}).summary["final"]["P_mg_L"]
        yield Check(source, f"P at G = {g} /s, mg/L", expected, ours, Tolerance(relative=0.15), PUBLISHED_SIMULATION)


def _hfo_plus() -> Iterator[Check]:
    errors = szabo.simulate("hfo-plus")["log_error"]
    source = f"Szabó et al. (2008), {len(errors)} jar tests"
    yield Check(source, "RMS log10 error of hfo-plus", 0, rms(errors), Tolerance(0.11), FITTED)
    yield Check(source, "mean log10 error of hfo-plus", 0, errors.mean(), Tolerance(0.05), FITTED)
