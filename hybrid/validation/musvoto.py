"""The "Kinetic model" columns of Tables 3 to 7 in Musvoto et al. (1997), on the `kinetic` engine."""

from collections.abc import Iterator, Mapping
from typing import Any

from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.constants import MG_PER_G
from hybrid.studies.solving.solve import solve
from hybrid.studies.subjects.case import CaseSubject
from hybrid.validation.check import PUBLISHED_SIMULATION, Basis, Check, KnownMiss, Tolerance, example, run
from hybrid.validation.verdicts import Role

_PUBLISHED: dict[str, dict[str, float]] = {
    "3a": {"alkalinity": 75.9, "Ca": 95.9, "pH": 8.13, "CaCO3 precipitated": 4.1},
    "3b": {"alkalinity": 74.3, "Ca": 94.3, "pH": 7.97, "CaCO3 precipitated": 5.7},
    "4a": {"alkalinity": 120, "Ca": 100, "pH": 7.97, "lime dose": 257.5},
    "4b": {"alkalinity": 120, "Ca": 100, "pH": 7.78, "lime dose": 253.1},
    "5.1a": {"alkalinity": 320, "Ca": 210, "pH": 8.95, "precipitation potential": 55.6, "CO2 expelled": 86.1},
    "5.1b": {"alkalinity": 320, "Ca": 210, "pH": 8.95, "precipitation potential": 67.4, "CO2 expelled": 86.1},
    "5.2a": {"alkalinity": 142.3, "Ca": 31.9, "pH": 8.62, "CaCO3 precipitated": 178.1, "CO2 expelled": 240.5},
    "5.2b": {"alkalinity": 133.1, "Ca": 23.1, "pH": 8.59, "CaCO3 precipitated": 188.4, "CO2 expelled": 249.7},
    "6": {"total alkalinity": 0.01142, "OH- dose": 0.004812},
    "7": {"total alkalinity": 0.01634, "pH": 8.52},
}
_KNOWN_MISSES = {
    ("5.2b", "Ca"): KnownMiss(
        "The table disagrees with itself: 210 less the 188.4 precipitated leaves 21.6, not 23.1, so not both can be met.",
        bound=21.15,
    )
}
_FITTED_PRESSURE = Basis("published simulation, to which we fitted the pressure of CO2", Role.CALIBRATION)
_AS_CACO3 = molar_mass("CaCO3") * MG_PER_G


def checks() -> Iterator[Check]:
    ours = {"6": _quantities(run("musvoto-4").summary["final"]), "7": _quantities(run("musvoto-5").summary["final"])}
    for letter, database in (("a", "musvoto-1940s"), ("b", "musvoto-1980s")):
        constants = {"database": database}
        ours[f"3{letter}"] = _quantities(run("musvoto-1", constants).summary["final"])
        softened = solve(
            CaseSubject(example("musvoto-2", constants)), "step.1.add.Ca(OH)2", "Ca=100 mg/L as CaCO3", None
        )
        lime = {"lime dose": softened.summary["solution"]["value"]}
        ours[f"4{letter}"] = _quantities(softened.tables["series"].iloc[-1].to_dict()) | lime
        aerated = run("musvoto-3", constants).tables["series"].groupby("step").last()
        closed = _quantities(run("musvoto-3", constants | {"step.2.gas": None}).summary["final"])
        ours[f"5.1{letter}"] = _quantities(aerated.iloc[1].to_dict()) | {
            "precipitation potential": closed["CaCO3 precipitated"]
        }
        ours[f"5.2{letter}"] = _quantities(aerated.iloc[2].to_dict())

    for table, values in _PUBLISHED.items():
        source = f"Musvoto et al. (1997), Table {table}"
        basis = _FITTED_PRESSURE if table.startswith("5") else PUBLISHED_SIMULATION
        for name, expected in values.items():
            if name == "pH":
                unit, tolerance = "", Tolerance(0.05)
            elif table in "67":
                unit, tolerance = ", mol/L", Tolerance(relative=0.015)
            else:
                unit, tolerance = ", mg/L as CaCO3", Tolerance(1.5, 0.015)
            miss = _KNOWN_MISSES.get((table, name))
            yield Check(source, name + unit, expected, ours[table][name], tolerance, basis, miss)


def _quantities(row: Mapping[Any, float]) -> dict[str, float]:
    def moles(key: str) -> float:
        return row[SOLUTES[key].column] / SOLUTES[key].mg_per_mole

    return {
        "pH": row["pH"],
        "alkalinity": row[ALKALINITY_COLUMN],
        "Ca": moles("Ca") * _AS_CACO3,
        "CaCO3 precipitated": row["calcite_mol_L"] * _AS_CACO3,
        "CO2 expelled": row.get("CO2_stripped_mol_L", 0.0) * _AS_CACO3,
        "OH- dose": row.get("NaOH_added_mol_L", 0.0),
        # The paper counts from H3PO4, one proton further than PHREEQC.
        "total alkalinity": row[ALKALINITY_COLUMN] / MG_CACO3_PER_EQUIVALENT + moles("P"),
    }
