"""A sweep on two cores against one, and its memory against the number of members."""

import resource

import hybrid
from hybrid.engines.compiled import machine_code
from tests.benchmarks.column_speed import seconds
from tests.support import CASES, WITH_HFO

RANGES = ["P4=1e-4:1.4e-4", "water.TIC=15:30"]
COARSE = {"filter.cells": 20, "output.every": "10 d"}


def peak_after(members):
    hybrid.sweep(WITH_HFO / "jar-test.toml", "step.1.add.FeCl3=1:3", samples=members, workers=1)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def timed(workers):
    return seconds(
        lambda: hybrid.sweep(CASES / "slag-filter.toml", RANGES, samples=40, overrides=COARSE, workers=workers)
    )


if __name__ == "__main__":
    print(f"peak memory: {peak_after(100):.0f} MB for 100 members, {peak_after(1000):.0f} MB for 1,000")
    hybrid.run(CASES / "slag-filter.toml", overrides=COARSE)
    kernels = len(machine_code._libraries)
    print(
        f"two cores against one: {timed(1) / timed(2):.2f} times; kernels compiled: {len(machine_code._libraries) - kernels}"
    )
