"""How numerical kernels are compiled and cached."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba on first use, release the GIL, and cache the machine code.

    A kernel cannot allocate: its caller passes scratch and result arrays. That spares inner loops
    the counting of references, and shortens compilation.
    """
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A small kernel that is folded into the kernels that call it. Python cannot call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether this install has compiled the kernels of a function's module before."""
    module = sys.modules[function.__module__]
    own = (each for each in vars(module).values() if numba.extending.is_jitted(each))
    kernel = next(each for each in own if each.__module__ == module.__name__)
    return any(Path(kernel.stats.cache_path).glob("*.nbi"))


def _compile(function: Function, **options: Any) -> Function:
    # Never fastmath: a kernel would then round differently when fresh and when cached, and on each
    # kind of processor, and the choice of rays and nodes turns that into 0.01 km/s.
    options |= {"error_model": "numpy"}
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    # Numba picks the cache's place as it decorates, from this global setting alone.
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _source_hash(function.__module__))
    try:
        compiled = numba.njit(nogil=True, cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_setting
    return cast(Function, compiled)


@cache
def _cache_root() -> Path:
    """The first folder that can be written. The package's own often cannot."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    for folder in (os.environ.get("NUMBA_CACHE_DIR"), home):
        if folder:
            root = Path(folder) / "tomodask-kernels"
            try:
                root.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root).close()
            except OSError:
                continue
            return root
    return Path(tempfile.mkdtemp(prefix="tomodask-kernels-"))


@cache
def _source_hash(module: str) -> str:
    """A hash of a module's source, and of the kernel modules that it imports.

    Numba would go on using a cached kernel after one that it calls in another file has changed.
    """
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    if module != __name__:
        for imported in re.findall(r"^from (tomodask\.[\w.]+) import", source, flags=re.MULTILINE):
            if {"kernel", "inline_kernel"} & vars(sys.modules[imported]).keys():
                digest.update(_source_hash(imported).encode())
    return digest.hexdigest()[:16]
