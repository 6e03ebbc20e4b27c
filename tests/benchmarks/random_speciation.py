"""Random systems from a cold start, against IPhreeqc: python -m tests.benchmarks.random_speciation [COUNT [FIRST]]"""

import sys
from dataclasses import replace

import numpy as np

from hybrid.errors import HybridError
from tests.speciation.random_systems import PH_LIMIT, TOTAL_LIMIT, differences, reference, set_up, with_reference


def main(count=500, first=0):
    failed, differing, helped, redrawn, found = [], [], [], 0, []
    for seed in range(first, first + count):
        problem, initial, final, redraws = with_reference(seed)
        redrawn += redraws
        try:
            equilibrator, cells = set_up(problem, initial)
            effort = equilibrator.equilibrate(cells)
        except HybridError as error:
            failed.append(seed)
            print(f"seed {seed}, {problem.database}: {error}", flush=True)
            continue
        ph, total, name = differences(problem, final, cells)
        found.append((ph, total, effort.iterations, len(equilibrator.system.species)))
        if effort.handed_over:
            helped.append(seed)
        if not (ph <= PH_LIMIT and total <= TOTAL_LIMIT):
            differing.append(seed)
            print(f"seed {seed}, {problem.database}: pH off by {ph:.2g}, {name} by {total:.2g}", end="; ")
            again = replace(problem, exchange_gammas=False)
            initial, final = reference(again)
            equilibrator, cells = set_up(again, initial)
            equilibrator.equilibrate(cells)
            ph, total, name = differences(again, final, cells)
            print(f"without exchange gammas by {ph:.2g} and {total:.2g}", "N" in problem.elements, "" if total<1e-3 else "BAD "+name, flush=True)
    ph, total, iterations, species = np.transpose(found)
    print(f"{count} systems of {species.min():.0f} to {species.max():.0f} species")
    print(f"drawn again because IPhreeqc itself fails: {redrawn}")
    print(f"failed: {failed}; outside the limits: {differing}; handed to IPhreeqc: {helped}")
    print(f"largest difference in pH {ph.max():.2g}, and in a total {total.max():.2g}")
    print(f"iterations: median {np.median(iterations):.0f}, most {iterations.max():.0f}")
    return bool(failed or differing or len(helped) > 0.01 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
