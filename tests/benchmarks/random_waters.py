"""The kinetic engine against IPhreeqc on 500 seeded random waters and doses."""

import sys

import numpy as np

import hybrid
from hybrid.chemistry import database
from tests.support import bare_iphreeqc, random_dosed_water

if __name__ == "__main__":
    rows = []
    for seed in range(500):
        data, text = random_dosed_water(seed)
        ph, ionic_strength = bare_iphreeqc(text, database.available()["default"]).iloc[-1]
        try:
            rows.append((abs(hybrid.run(data, "kinetic").summary["final"]["pH"] - ph), ionic_strength))
        except hybrid.HybridError as error:
            print(f"seed {seed}: {error}")
    worst, strongest = np.max(rows, axis=0)
    print(f"{len(rows)} of 500 finished; largest pH difference {worst:.1e}; ionic strength up to {strongest:.2f} mol/L")
    sys.exit(len(rows) < 500 or bool(worst > 0.01))
