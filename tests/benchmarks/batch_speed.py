"""Warm times of the batch examples, and of each engine on the same batch."""

import hybrid
from hybrid.engines.driver import ENGINES
from tests.benchmarks.column_speed import seconds
from tests.support import CASES


def warm(name, engine=None):
    return min(seconds(lambda: hybrid.run(CASES / f"{name}.toml", engine)) for _ in range(4))


if __name__ == "__main__":
    print("Musvoto's examples:", ", ".join(f"{1000 * warm(f'musvoto-{n}'):.0f} ms" for n in range(1, 6)))
    for name in ("slag-batch", "groundwater-aeration"):
        times = {engine: warm(name, engine) for engine in ENGINES}
        print(f"{name}:", ", ".join(f"{e} {1000 * t:.0f} ms ({t / times['compiled']:.1f}x)" for e, t in times.items()))
