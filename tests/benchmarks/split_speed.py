"""The `split` engine against the exported file in plain IPhreeqc, on 0.32 m of the example filter for 6 h.

Usage: python -m tests.benchmarks.split_speed
"""

import statistics
import time

import hybrid
from tests.support import ROOT, bare_iphreeqc, case


def column():
    data = case("slag-filter")
    data["filter"] |= {"length": "0.32 m", "cells": 10}
    data["step"][0]["duration"] = "6 h"
    return data


def cpu_seconds(action):
    started = time.process_time()
    action()
    return time.process_time() - started


if __name__ == "__main__":
    data = column()
    text, compiled, split = hybrid.export(data), hybrid.run(data, "compiled"), hybrid.run(data, "split")
    ours, theirs = [], []
    for _ in range(3):  # in turns, so that both meet the same load
        ours.append(cpu_seconds(lambda: hybrid.run(data, "split")))
        theirs.append(cpu_seconds(lambda: bare_iphreeqc(text, ROOT / "databases/default.dat")))
    seconds, exported = statistics.median(ours), statistics.median(theirs)
    print(f"split: {seconds:.2f} s; exported file: {exported:.2f} s; ratio: {seconds / exported:.2f}")
    found, expected = split.tables["ports"], compiled.tables["ports"]
    in_p, in_ph = (found["P_mg_L"] / expected["P_mg_L"] - 1).abs().max(), (found["pH"] - expected["pH"]).abs().max()
    print(f"largest difference from compiled, at any port and time: {in_p:.2%} in P, {in_ph:.1e} in pH")
    print(f"largest error of a balance: {max(split.summary['balance'].values()):.0e}")
    print(f"solver: {split.summary['solver']}")
