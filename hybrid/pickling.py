"""Sends a user's own functions to another process, which may have neither their file nor their notebook."""

import io
import marshal
import pickle
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import lru_cache
from types import CodeType
from typing import Any, Generic, TypeVar

import cloudpickle

from hybrid.errors import InputError

T = TypeVar("T")


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Keeps the file names of functions, which cloudpickle drops and tracebacks need."""
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def dumps(value: object, functions: Iterable[object] = ()) -> bytes:
    """What the modules of `functions` define goes whole if it can, and otherwise by its name."""
    names = {getattr(function, "__module__", "") or "" for function in functions}
    modules = [sys.modules[name] for name in names if name in sys.modules and name.partition(".")[0] != "hybrid"]
    with suppress(pickle.PicklingError, TypeError), ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _pickled(value)
    try:
        return _pickled(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"Your rate laws use something that cannot be sent to another process: {error}.") from None


def _pickled(value: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


class Parcel(Generic[T]):
    """It is packed once, and opened once in each process, so what that process compiles or starts for it lasts."""

    def __init__(self, content: T, functions: Iterable[object] = ()) -> None:
        self.content, self._functions = content, list(functions)
        self._packed = b""

    def __reduce__(self) -> tuple[Any, ...]:
        self._packed = self._packed or dumps(self.content, self._functions)
        return _opened, (self._packed,)


@lru_cache(maxsize=2)
def _opened(packed: bytes) -> Parcel[Any]:
    parcel = Parcel(pickle.loads(packed))
    parcel._packed = packed
    return parcel
