"""How often a forecast's band holds the truth, over simulated pilots: forecasts [SEEDS]. And its width, by the pilot."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hybrid
from tests.pilots import pilot


def one(seed, **options):
    """P10, P50 and P90 over the true longevity; that; and the seconds taken."""
    with tempfile.TemporaryDirectory() as scratch:
        data, readings, truth = pilot(Path(scratch), seed, **options)
        started = time.perf_counter()
        lives = hybrid.fit(data, readings).summary["forecast"]["longevity_d"]
    return *(np.inf if days is None else days / truth for days in lives.values()), truth, time.perf_counter() - started


if __name__ == "__main__":
    low, middle, high, truth, seconds = np.transpose(
        [one(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 50)]
    )
    print(
        f"True longevities from {truth.min():.0f} to {truth.max():.0f} d. P50 is off by {np.abs(middle - 1).max():.1%} at most"
    )
    print(
        f"P10 to P90 holds the truth in {((low <= 1) & (high >= 1)).sum()} of {len(low)}, and is ±{np.median(high - low) / 2:.2%}"
    )
    print(f"A fit with its forecast takes {np.median(seconds):.0f} s, and at most {seconds.max():.0f} s", flush=True)
    for ports in ((0.05,), (0.1,), (0.3,), (1.0 - 1e-6,)):
        for days in (60, 150, 300):
            low, middle, high, truth, _ = one(0, ports=ports, days=days)
            print(
                f"port {ports[0]:.2g} for {days / truth:.0%} of the life: {low:.3f}, {middle:.3f}, {high:.3f}",
                flush=True,
            )
