"""Many waters on several cores: IPhreeqc's instances are independent, and run without Python's lock."""

import math
import os
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_MOST_THREADS = 4  # more would wait for Python
_FEWEST, _MOST = 200, 1000  # waters in a share: enough to be worth loading a database, and few enough to hold

Outcome = TypeVar("Outcome")


def in_shares(work: Callable[[slice], Outcome], waters: int) -> Generator[Outcome, None, None]:
    """What `work` gives for each share of that many waters, in order. The shares are the same on every machine."""
    size = min(max(math.ceil(waters / _MOST_THREADS), _FEWEST), _MOST)
    shares = [slice(start, min(start + size, waters)) for start in range(0, waters, size)]
    if len(shares) == 1:
        yield work(shares[0])
        return
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        yield from pool.map(work, shares)
    finally:
        pool.shutdown(cancel_futures=True)
