"""Equilibrium phases on `compiled` against `phreeqc`, in seeded random batches."""

import numpy as np

import hybrid
from tests.support import largest_differences, random_batch_with_phases

if __name__ == "__main__":
    found = []
    for seed in range(200):
        ours, reference = (hybrid.run(random_batch_with_phases(seed), name).series for name in ("compiled", "phreeqc"))
        found.append(largest_differences(ours, reference))
    ph, relative = np.max(found, axis=0)
    print(f"{len(found)} batches: within {ph:.1e} pH and {100 * relative:.2g} %")
