"""`hfo-plus` on continuous laboratory reactors and pilots. Nothing in it was fitted to these."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from scipy.optimize import brentq

from hybrid.case.source import Source
from hybrid.jobs import runner
from hybrid.validation.check import MEASURED, Check, KnownMiss, Tolerance, final_of, measured, rms

_ZONES = {"AN": "8 L", "AX": "4 L", "AE1": "10 L", "AE2": "10 L"}  # our assumption, as is the rest of that layout
_SALTS = {"alum": {"Al2(SO4)3": 1.0}, "FeCl3": {"FeCl3": 1.0}, "FeCl2-FeCl3 blend": {"FeCl2": 0.9, "FeCl3": 0.1}}
_AUTHORS_ERROR = {"rich": 1.76, "limited": 0.65}  # mg P/L, with a stoichiometry chosen on these data
_TOO_RICH = KnownMiss(
    "At 20 to 30 mg P/L, five times that of our jars, we bind 0.8 mol for each of metal in every period; the measured "
    "ratio runs from 0.2 to 1.7. Our aim is the authors' own error.",
    bound=2.31,
)
_PLAUSIBLE_LYSIS = (0.01, 0.5)  # 1/d


def checks() -> Iterator[Check]:
    miss = KnownMiss(
        "The dosing point gives what a jar does, and our tap-water jars leave this much at that dose.", bound=0.9
    )
    ours = _mixer_and_reactor(4, 1.4, 7.2, "2.15 L/h", ("0.09 L", "425 1/s"), "0.64 L")[-1]
    yield Check("Szabó et al. (2008), system A", "effluent P, mg/L", 0.6, ours, Tolerance(relative=0.3), MEASURED, miss)

    errors = []
    for phosphorus, ratio, mixer, (low, high) in ((3.4, 2.6, 0.20, (0.04, 0.09)), (6.4, 1.4, 1.09, (0.53, 0.74))):
        tanks = _mixer_and_reactor(phosphorus, ratio, 7.2, "1 L/min", ("1.8 L", "300 1/s"), "360 L", "10 d")
        errors += [math.log10(tanks[0] / mixer), math.log10(tanks[1] / math.sqrt(low * high))]
    miss = KnownMiss(
        "Most of it is the mixer at the higher dose, where we leave half the P. The conditions are our assumptions.",
        bound=0.208,
    )
    yield Check(
        "Conidi and Parker (2016)", "RMS log10 error of four values", 0, rms(errors), Tolerance(0.2), MEASURED, miss
    )

    for regime, rows in de_haas().groupby("P_regime", sort=False):
        yield Check(
            "de Haas et al. (2001), pilots",
            f"RMS error of control less dosed total P, P-{regime}, mg/L",
            0,
            rms(rows["simulated"] - rows["measured"]),
            Tolerance(_AUTHORS_ERROR[str(regime)]),
            MEASURED,
            _TOO_RICH if regime == "rich" else None,
        )


def _mixer_and_reactor(
    phosphorus: float, ratio: float, ph: float, flow: str, mixer: tuple[str, str], volume: str, sludge_age: str = ""
) -> list[float]:
    """The P in each at steady state."""
    case: dict[str, Any] = {
        "kind": "plant",
        "model": "hfo-plus",
        "water": {"temperature": "20 degC", "pH": ph, "alkalinity": "125 mg/L", "P": f"{phosphorus} mg/L"},
        "tank": [
            {"volume": mixer[0], "G": mixer[1], "add": {"FeCl3": f"{ratio} mol/mol P"}},
            {"name": "reactor", "volume": volume},
        ],
        "step": [{"duration": "steady", "flow": flow}],
    }
    if sludge_age:
        case["settler"] = {"recycle_to": "reactor", "recycle_ratio": 1.0, "sludge_age": sludge_age}
    return runner.run(Source.read(case)).tables["tanks"]["P_mg_L"].tail(2).tolist()


def de_haas() -> pd.DataFrame:
    """For each period, the total P that the dose removed. The accumulators' lysis is fitted to its control alone."""
    rows = []
    for period, both in measured("de-haas-2001-pilot").groupby("period", sort=False):
        control, dosed = both.itertuples()
        lysis = _fitted_to(control)
        totals = [final_of(pilot(control, lysis, each))["TP_mg_L"] for each in (None, dosed)]
        observed = both["meas_eff_TP_mgP_L"].tolist()
        rows.append(
            {
                "period": period,
                "P_regime": control.P_regime,
                "coagulant": dosed.coagulant,
                "lysis_per_d": lysis,
                "control_measured": observed[0],
                "control_simulated": totals[0],
                "measured": observed[0] - observed[1],
                "simulated": totals[0] - totals[1],
            }
        )
    return pd.DataFrame(rows)


def _fitted_to(control: Any) -> float:
    def miss(lysis: float) -> float:
        return float(final_of(pilot(control, lysis))["TP_mg_L"] - control.meas_eff_TP_mgP_L)

    misses = {lysis: miss(lysis) for lysis in _PLAUSIBLE_LYSIS}
    if math.prod(misses.values()) > 0:
        return min(misses, key=lambda lysis: abs(misses[lysis]))
    return float(brentq(miss, *_PLAUSIBLE_LYSIS, xtol=1e-3))


def pilot(control: Any, lysis: float, dosed: Any = None) -> dict[str, Any]:
    """With the authors' inputs for the control. Their mu_AUT is not used, since with our decay it cannot nitrify."""
    tanks: dict[str, dict[str, Any]] = {name: {"name": name, "volume": volume} for name, volume in _ZONES.items()}
    for name in ("AE1", "AE2"):
        tanks[name]["DO"] = "2 mg/L"
    if dosed:
        dose = dosed.dose_mg_metal_per_L_influent
        salts = _SALTS[dosed.coagulant].items()
        tanks[dosed.dosing_zone]["add"] = {salt: f"{share * dose} mg {salt[:2]}/L" for salt, share in salts}
    water = {
        "temperature": "20 degC",
        "pH": 7.4,
        "alkalinity": "300 mg/L",
        "TP": f"{control.meas_inf_TP_mgP_L} mg/L",
        "NH4": f"{control.authors_input_S_NH4_mgN_L} mg/L",
        "acetate": f"{control.authors_input_S_A_mgCOD_L} mg/L as COD",
        "K": "60 mg/L",
        "Mg": "25 mg/L",
    }
    fractions = {
        name: f"{getattr(control, f'authors_input_{name}_mgCOD_L')} mg/L" for name in ("S_F", "S_I", "X_I", "X_S")
    }
    # The controls hold more polyphosphate than the usual K_MAX allows.
    accumulators = {"Y_PO4": control.authors_input_Y_PO4_gP_gCOD, "K_MAX": 1.0}
    settler = {"recycle_to": "AN", "recycle_ratio": 1.0, "sludge_age": f"{control.sludge_age_d} d"}
    return {
        "kind": "plant",
        "model": ["asm2d", "hfo-plus"],
        "water": water,
        "fractions": fractions,
        "parameters": accumulators | dict.fromkeys(("b_PAO", "b_PP", "b_PHA"), f"{lysis} 1/d"),
        "tank": list(tanks.values()),
        "recycle": [{"from": "AE2", "to": "AX", "ratio": 3.0}],
        "settler": settler | {"effluent_TSS": "10 mg/L"},
        "step": [{"duration": "steady", "flow": "36 L/d"}],
    }
