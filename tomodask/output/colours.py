"""Crameri's scientific colour maps."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap


def colour_map(name: str, reverse: bool = False) -> ListedColormap:
    # Importing cmcrameri would load pyplot, and read all its maps.
    package = find_spec("cmcrameri")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("cmcrameri is not installed")
    colours = np.loadtxt(Path(package.origin).with_name("cmaps") / f"{name}.txt")
    return ListedColormap(colours[::-1] if reverse else colours, name)
