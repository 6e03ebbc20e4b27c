"""Chemical phosphorus removal, simulated on PHREEQC. The names here are the whole public interface."""

from typing import TYPE_CHECKING, Any

from hybrid.api import compare, export, load_result, new, run, solve, validate
from hybrid.errors import HybridError, InputError, SolverError, TargetError
from hybrid.version import __version__

if TYPE_CHECKING:
    from hybrid.result import Result

__all__ = [
    "HybridError",
    "InputError",
    "Result",
    "SolverError",
    "TargetError",
    "__version__",
    "compare",
    "export",
    "load_result",
    "new",
    "run",
    "solve",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "Result":  # late, since it brings in pandas
        from hybrid.result import Result

        return Result
    raise AttributeError(f"module 'hybrid' has no attribute '{name}'")
