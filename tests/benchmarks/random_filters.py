"""Runs 200 seeded random filters. Each must finish with closed balances and nothing negative."""

import sys

import hybrid
from tests.support import assert_sound, random_filter

if __name__ == "__main__":
    failures, summaries = 0, []
    for seed in range(200):
        try:
            result = hybrid.run(random_filter(seed))
            assert_sound(result)
            summaries.append(result.summary)
        except (hybrid.HybridError, AssertionError) as error:
            failures += 1
            print(f"seed {seed}: {error!r}", flush=True)
    print(
        f"{len(summaries)} finished, {failures} failed;"
        f" worst balance {max(max(s['balance'].values()) for s in summaries):.0e},"
        f" worst audit {max(s['audit']['max_pH_difference'] for s in summaries):.0e} pH,"
        f" most steps {max(s['solver']['steps'] for s in summaries)}"
    )
    sys.exit(failures > 0)
