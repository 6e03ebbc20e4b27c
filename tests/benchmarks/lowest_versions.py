"""Installs the lowest versions that pyproject.toml allows in a fresh environment, and runs the main cases there.

Run it with the lowest Python that we support, since the old releases have no wheels for later ones.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
CASES = ROOT / "cases"
SHEET = [["Sample", "pH", "Ca (mg/L)", "Alkalinity (mg/L as CaCO3)"], ["well", 7.5, 80, 200]]
COMMANDS = [
    ["--version"],
    ["--help"],
    ["sweep", "--help"],
    ["new", "slag-batch"],
    ["run", "slag-batch.toml", "--engine", "phreeqc"],
    ["export", "slag-batch.toml"],
    ["run", CASES / "slag-filter.toml", "--out", "filter"],
    ["run", CASES / "ferric-plant.toml", "--out", "plant"],
    ["run", CASES / "groundwater-aeration.toml", "--out", "aeration"],
    ["run", ROOT / "tests/data/awkward-inputs/inverse-table.pqi", "--out", "inverse"],
    ["water", "sheet.csv", "--out", "csv"],
    ["water", "sheet.xlsx", "--out", "xlsx"],
    ["compare", CASES / "jar-test.toml", "--models", "all", "--along", "step.1.add.FeCl3", "--out", "models"],
    ["solve", CASES / "jar-test.toml", "--vary", "step.1.add.FeCl3", "--target", "P=0.1 mg/L", "--out", "solved"],
    ["fit", CASES / "jar-test.toml", "--data", "measured.csv", "--vary", "step.1.add.FeCl3", "--out", "fitted"],
    [
        "sweep",
        CASES / "jar-test.toml",
        "--vary",
        "step.1.G=50:500",
        "--method",
        "sobol",
        "--samples",
        "4",
        "--out",
        "swept",
    ],
]


def lowest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in project["dependencies"]:
        found = re.fullmatch(r"([\w.-]+)>=([\w.]+)[^;]*(;.*)?", requirement)
        if not found:
            sys.exit(f"pyproject.toml gives no lowest version for '{requirement}'.")
        pins.append(f"{found[1]}=={found[2]}{found[3] or ''}")
    return pins


def write_tables(folder: Path) -> None:
    import openpyxl

    (folder / "sheet.csv").write_text("\n".join(",".join(map(str, row)) for row in SHEET), encoding="utf-8")
    (folder / "measured.csv").write_text("time (min),P (mg/L)\n2,0.3\n5,0.25\n10,0.2\n", encoding="utf-8")
    book = openpyxl.Workbook()
    for row in SHEET:
        book.active.append(row)
    book.save(folder / "sheet.xlsx")


def check(folder: Path) -> list[str]:
    """What failed."""
    venv.create(folder / "venv", with_pip=True)
    python = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["HYBRID_CACHE"] = str(folder / "cache")
    pins = lowest()
    print(*pins, sep="\n", flush=True)
    install = [python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", ROOT, *pins]
    if subprocess.run(install, env=environment).returncode:
        return ["pip install"]

    write_tables(folder)
    failed = []
    for arguments in COMMANDS:
        typed = " ".join(["hybrid", *map(str, arguments)])
        run = subprocess.run([python, "-m", "hybrid", *arguments], cwd=folder, env=environment, capture_output=True)
        print("FAILED" if run.returncode else "ok    ", typed, flush=True)
        if run.returncode:
            failed.append(typed)
            print(run.stderr.decode(errors="replace")[-2000:])
    if not failed:
        days = json.loads((folder / "filter/summary.json").read_bytes())["longevity_d"]
        if abs(days / 791 - 1) > 0.01:
            failed.append(f"the slag filter lasts {days:.0f} d, not 791 d")
    return failed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        failures = check(Path(scratch))
    if failures:
        sys.exit("Failed: " + "; ".join(failures))
    print("The lowest versions work.")
