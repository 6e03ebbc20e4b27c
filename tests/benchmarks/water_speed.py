"""`hybrid water` on 100,000 analyses, against another installation: water_speed.py PATH_OF_ITS_PYTHON [ROWS]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

RANGES = {
    "pH": (6, 9), "Temp (°C)": (5, 25), "Ca (mg/L)": (20, 100), "Mg (mg/L)": (2, 30), "Na (mg/L)": (10, 100),
    "Cl (mg/L)": (10, 100), "SO4 (mg/L)": (10, 100), "PO4-P (mg/L)": (0.1, 5), "Alk (mg/L as CaCO3)": (80, 300),
}  # fmt: skip


def seconds(python, folder):
    started = time.perf_counter()
    subprocess.run(
        [python, "-m", "hybrid", "water", "sheet.csv", "--json"], cwd=folder, check=True, capture_output=True
    )
    return time.perf_counter() - started


if __name__ == "__main__":
    rows, uniform = int(sys.argv[2]) if sys.argv[2:] else 100_000, np.random.default_rng(0).uniform
    with tempfile.TemporaryDirectory() as scratch:
        sheet = pd.DataFrame({name: uniform(*span, rows).round(2) for name, span in RANGES.items()})
        sheet.to_csv(Path(scratch) / "sheet.csv", index_label="Sample")
        ours, theirs = seconds(sys.executable, scratch), seconds(sys.argv[1], scratch)
    print(f"{rows:,} analyses: {ours:.1f} s here and {theirs:.1f} s there, a ratio of {ours / theirs:.2f}")
