"""The benchmark plant against another installation's 2017 column: plant_speed PATH_OF_ITS_PYTHON INFLUENT.csv"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import tomli_w

import hybrid
from tests.benchmarks.column_speed import COLUMN, seconds
from tests.benchmarks.real_work import warm
from tests.plants import benchmark_with_iron, in_dry_weather
from tests.support import case

if __name__ == "__main__":
    influent = Path(sys.argv[2]).absolute()
    with tempfile.TemporaryDirectory() as scratch:
        column = warm([sys.argv[1], "-I"], scratch, COLUMN, {}, 3)
        print(f"their column: {column:.2f} s")
        for name, plant in (("without iron", case("bsm-plant")), ("with iron", benchmark_with_iron())):
            for span, data in (("steady state", plant), ("14 days", in_dry_weather(plant, influent))):
                best = min(seconds(lambda data=data: hybrid.run(data)) for _ in range(4))
                print(f"{span} {name}: {best:.2f} s, {best / column:.2f} times that", flush=True)

        # Every row of the year differs, as measured ones would.
        year = pd.concat([pd.read_csv(influent).iloc[:-1]] * 27, ignore_index=True).iloc[: 365 * 96]
        year["time (d)"], year["temperature (degC)"] = year.index / 96, 14 + year.index / 5000
        year.to_csv(Path(scratch) / "year.csv", index=False)
        data = in_dry_weather(benchmark_with_iron(), "year.csv", 365, "15 min")
        (Path(scratch) / "year.toml").write_text(tomli_w.dumps(data))
        command = [sys.executable, "-m", "hybrid", "run", "year.toml", "--out", "out"]
        taken = seconds(lambda: subprocess.run(command, cwd=scratch, check=True, capture_output=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"the command on a year with iron at 15 minutes, saved: {taken:.0f} s, {peak:.0f} MB")
