"""Compiles plain Python functions, and all that they call, with numba.

The formulas then have one source: agents run it as it is, with no numba or NumPy in their process.
Compiled code may not allocate, which lets numba leave out all reference counting.
"""

import hashlib
import inspect
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CellType, FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from matsnet.core.errors import log
from matsnet.core.model.randomness import branch

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # a third less to compile
_FILE_PARTS = "_dump", "_load_data", "_data_path", "_index_path"
_lock = threading.Lock()


def compiled(function: F) -> F:
    """Compiled at its first call, or loaded from numba's cache on disk."""
    with _lock:
        result: F = _entry_point(function)
    return result


_target: Any = None


def _call_target(*arguments: Any) -> Any:
    return _target(*arguments)


@cache
def _entry_point(function: Any) -> Any:
    # numba's cache key holds a function's closure, and compiled functions in it differ in every process.
    # Globals are not in the key, so the entry point reaches all the rest through one.
    entry = FunctionType(_call_target.__code__, globals() | {"_target": _callee(function)})
    # numba watches only the entry point's own file, so the name carries a hash of all that it uses.
    sources = sorted(_sources(function)) + [_read(str(path)) for path in sorted(Path(__file__).parent.glob("*.py"))]
    entry.__qualname__ = f"{function.__name__}_{hashlib.sha256(''.join(sources).encode()).hexdigest()[:16]}"
    try:
        result, note = numba.njit(entry, cache=True, **_OPTIONS), "later runs of this kind start at once"
    except RuntimeError:
        result, note = numba.njit(entry, **_OPTIONS), "set NUMBA_CACHE_DIR to a folder that can be written to keep it"
    else:
        _guard_cache(result)
    event.register("numba:compile", _Announcer(result, note))
    return result


def _guard_cache(entry: Any) -> None:
    """Makes a damaged cache count as none. With a numba that is built otherwise, this does nothing."""
    cache: Any = getattr(entry, "_cache", None)
    files: Any = getattr(cache, "_cache_file", None)
    if not (hasattr(cache, "_load_overload") and all(hasattr(files, name) for name in _FILE_PARTS)):
        return
    usual_load, usual_save, dump, load_data = cache.load_overload, cache.save_overload, files._dump, files._load_data

    def checked_data(name: str) -> Any:
        """Damaged machine code would be run as it is."""
        content = Path(files._data_path(name)).read_bytes()
        if zlib.crc32(content[:-4]).to_bytes(4) != content[-4:]:
            raise ValueError("its checksum is wrong")
        return load_data(name)

    def load(*arguments: Any) -> Any:
        # Before it reads its cache, numba imports all that it could compile, which takes half a second.
        with suppress(Exception):
            return cache._load_overload(*arguments)
        try:
            return usual_load(*arguments)
        except Exception:
            log.warning("warning: the cache of compiled code in %s is damaged, so it is made again", cache.cache_path)
            with suppress(OSError):
                Path(files._index_path).unlink()
            return None

    def save(*arguments: Any) -> None:
        try:
            usual_save(*arguments)
        except Exception:
            log.warning("warning: %s cannot be replaced, so every run will compile again", files._index_path)

    cache.load_overload, cache.save_overload, files._load_data = load, save, checked_data
    files._dump = lambda data: (content := dump(data)) + zlib.crc32(content).to_bytes(4)  # a reader stops before it


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, entry: Any, note: str) -> None:
        self._entry, self._note = entry, note

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is self._entry:
            log.info("compiling the fast engine, which takes some seconds; %s", self._note)

    def on_end(self, compiled: Any) -> None:
        pass


def _used(function: FunctionType) -> dict[str, Any]:
    variables = inspect.getclosurevars(function)
    return {**variables.globals, **variables.nonlocals}


@cache
def _read(path: str) -> str:
    return Path(path).read_text(encoding="utf-8")


def _sources(function: FunctionType) -> set[str]:
    found = {_read(function.__code__.co_filename), f"{function.__module__}.{function.__qualname__}"}
    for name, value in _used(function).items():
        found |= _sources(value) if isinstance(value, FunctionType) else set()
        found |= {f"{name}={value}"} if isinstance(value, int | float) else set()
    return found


def _twin(function: FunctionType) -> FunctionType:
    """A copy that sees compiled functions and arrays where the original sees functions and lists."""
    used = {name: _converted(value) for name, value in _used(function).items()}
    cells = tuple(CellType(used.pop(name)) for name in function.__code__.co_freevars)
    return FunctionType(function.__code__, function.__globals__ | used, function.__name__, None, cells)


def _converted(value: Any) -> Any:
    if isinstance(value, list):
        return np.array(value)
    return _callee(value) if isinstance(value, FunctionType) else value


@cache
def _callee(function: FunctionType) -> Any:
    # A leading underscore marks a rare path, which is better kept out of the hot loop. So can a whole module.
    is_rare = function.__name__.startswith("_") or "RARELY_CALLED" in function.__globals__
    inner = numba.njit(forceinline=not is_rare, **_INNER_OPTIONS)(_twin(function))
    if function is not branch:
        return inner

    def unsigned(bits: Any, index: Any) -> Any:
        # numba would turn a mix of signed and unsigned words into a float.
        return np.uint64(inner(np.uint64(bits), np.uint64(index)))

    return numba.njit(forceinline=True, **_INNER_OPTIONS)(unsigned)
