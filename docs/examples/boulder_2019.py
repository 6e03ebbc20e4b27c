"""`hfo-plus` on the full-scale ferric and alum trials of the City of Boulder: python boulder_2019.py PATH_OF_THE_RECORD

The daily record, by Christopher Marks through the R package mowater, is not shipped. Nothing is fitted to it. The
plant's layout and water are our assumptions, and the P that the metal meets is the undosed effluent, on a line from
before each trial to after it. As `hybrid validate` does, the script exits with status 1 if a check fails.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hybrid
from hybrid.validation.check import MEASURED, Check, KnownMiss, Tolerance, rms
from hybrid.validation.verdicts import FAIL

TRIALS = {
    "Ferric": ("FeCl3", "2019-08-15", "2019-09-07", (3.36, 3.43), "20 d", "20 degC"),
    "Alum": ("Al2(SO4)3", "2019-10-21", "2019-12-15", (3.43, 2.21), "15 d", "16 degC"),
}
AIMS = {"Ferric": Tolerance(0.10), "Alum": Tolerance(0.20)}
KNOWN_MISSES = {"Alum": KnownMiss("We promise too much removal, and have not found out why.", bound=0.22)}


def errors(record: pd.DataFrame, coagulant: str, folder: Path, model: str = "hfo-plus") -> np.ndarray:
    """log10(simulated/measured). A day's composite is set beside the mean of the day before."""
    formula, first, last, undosed, sludge_age, temperature = TRIALS[coagulant]
    days = record[record["date"].between(first, last)].reset_index(drop=True)
    series = {
        "time (d)": days.index,
        "flow (MGD)": days["influent_MGD"].ffill(),
        "PO4-P (mg/L)": np.linspace(*undosed, len(days)),
        f"{formula} (kmol/d as {formula[:2]})": days["metal_kmol_d"].fillna(0),
    }
    pd.DataFrame(series).to_csv(folder / "series.csv", index=False)
    case = {
        "kind": "plant",
        "model": model,
        "water": {"temperature": temperature, "pH": 7.0, "alkalinity": "200 mg/L", "Ca": "40 mg/L"},
        "tank": [
            {"name": "basin", "volume": "30000 m3", "G": "50 1/s"},
            {"name": "channel", "volume": "200 m3", "G": "100 1/s", "add": {formula: "1 mg/L"}},
            {"name": "after it", "volume": "1800 m3", "G": "10 1/s"},
        ],
        "settler": {"recycle_to": "basin", "recycle_ratio": 0.8, "sludge_age": sludge_age},
        "step": [{"series": str(folder / "series.csv")}],
        "output": {"every": "1 h"},
    }
    effluent = hybrid.run(case).series
    daily = effluent["P_mg_L"].groupby(np.ceil(effluent["time_d"].round(6))).mean()
    measured = days["effluent_OP_mg_L"].iloc[1:].dropna()
    return np.log10(daily[measured.index].to_numpy() / measured.to_numpy())


def judged(coagulant: str, found: np.ndarray) -> Check:
    """The RMS of one trial's errors, beside our aim and any bound."""
    quantity = f"RMS log10 error, {coagulant}"
    return Check("City of Boulder", quantity, 0, rms(found), AIMS[coagulant], MEASURED, KNOWN_MISSES.get(coagulant))


if __name__ == "__main__":
    verdicts = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in TRIALS:
            found = errors(pd.read_csv(sys.argv[1]), name, Path(scratch))
            check = judged(name, found)
            bound = f", bound {check.known_miss.bound}" if check.known_miss else ""
            print(f"{name}: {len(found)} days, RMS {check.ours:.3f}, bias {found.mean():+.3f}")
            print(f"  {check.verdict}: aim {check.tolerance}{bound}")
            verdicts.append(check.verdict)
    sys.exit(1 if FAIL in verdicts else 0)
