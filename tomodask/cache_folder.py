"""The folder in which TomoDask keeps what it can make or fetch again: kernels and relief."""

import os
import tempfile
from functools import cache
from pathlib import Path


@cache
def cache_folder() -> Path:
    """The first that can be written of NUMBA_CACHE_DIR, the user's cache and a temporary folder."""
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
