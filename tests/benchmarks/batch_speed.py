"""Warm times of the batch examples, and of each engine on the same batch."""

import numpy as np
import pandas as pd

import hybrid
from hybrid.engines.driver import ENGINES
from tests.benchmarks.column_speed import seconds
from tests.support import CASES


def warm(name, engine=None):
    return min(seconds(lambda: hybrid.run(CASES / f"{name}.toml", engine)) for _ in range(4))


def hourly_influent():
    """Made up, for a year."""
    hours = np.arange(8760)
    wave, noise = np.sin(2 * np.pi * hours / 24), np.random.default_rng(0).uniform(0.9, 1.1, hours.size)
    table = {"time (h)": hours, "flow (m3/d)": 8000 + 3000 * wave, "P (mg/L)": (5 + wave) * noise}
    table["temperature (degC)"] = 15 - 5 * np.cos(2 * np.pi * hours / 8760)
    return pd.DataFrame(table)


if __name__ == "__main__":
    print("Musvoto's examples:", ", ".join(f"{1000 * warm(f'musvoto-{n}'):.0f} ms" for n in range(1, 6)))
    for name in ("slag-batch", "groundwater-aeration", "jar-test"):
        times = {engine: warm(name, engine) for engine in ENGINES}
        print(f"{name}:", ", ".join(f"{e} {1000 * t:.0f} ms ({t / times['compiled']:.1f}x)" for e, t in times.items()))
