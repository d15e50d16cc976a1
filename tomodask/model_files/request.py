"""`ModelRequest`: what the reader of a 3-D model is told beside the file, and what it reports."""

from dataclasses import dataclass, field

from tomodask.earth.region import Region
from tomodask.settings import Settings


@dataclass(eq=False)
class ModelRequest:
    """The settings and the region for which a model is read, and the warnings that it gave.

    The settings give Vp/Vs, and may place a grid that has no origin of its own.
    """

    settings: Settings = field(default_factory=Settings)
    region: Region | None = None  # the model is cut to this
    warnings: list[str] = field(default_factory=list)

    def warn(self, cause: str) -> None:
        """Say once what was assumed or left out."""
        if cause not in self.warnings:
            self.warnings.append(cause)
