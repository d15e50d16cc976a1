"""Short names for what a cached result depends on."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from tomodask.version import __version__


def key_of(*parts: object) -> str:
    """The `repr` of each part must hold all of it, which that of a large array does not."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def code_key(sources: Iterable[Path]) -> str:
    """It changes with these source files, and with the release, for the code that they call."""
    return key_of(__version__, *(source.read_bytes() for source in sorted(sources)))
