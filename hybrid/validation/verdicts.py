"""The verdicts that a check can get, the roles that it can have, and how they are counted."""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import TypedDict

PASS, KNOWN_MISS, FAIL = "pass", "known miss", "FAIL"


class Role(StrEnum):
    """What a check can show. Only a validation says how well a model predicts."""

    VALIDATION = "validation"
    VERIFICATION = "verification"
    CALIBRATION = "calibration"


COMPARED_WITH = {
    Role.VALIDATION: "measurements that the model was not fitted to",
    Role.VERIFICATION: "other programs and calculations",
    Role.CALIBRATION: "numbers that the model was fitted to",
}


class Counts(TypedDict):
    passed: int
    known_misses: int
    failed: int


def count(verdicts: Iterable[str]) -> Counts:
    """How many of these verdicts are of each kind."""
    found = Counter(verdicts)
    return Counts(passed=found[PASS], known_misses=found[KNOWN_MISS], failed=found[FAIL])
