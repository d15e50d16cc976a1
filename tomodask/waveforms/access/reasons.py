"""Why a waveform is left out."""

from collections.abc import Iterable

NO_DATA = "no data"
UNREADABLE = "unreadable file"
GAP = "gap in the window"
NOT_COVERED = "window not covered"
DEAD = "dead channel"
SLOW_SAMPLING = "sampling too slow"
AMBIGUOUS_STATION = "ambiguous station"
MISSING_COMPONENT = "missing component"
EXTRA_COMPONENT = "too many components"
UNEQUAL_SAMPLING = "unequal sampling"
NO_ORIENTATION = "unknown orientation"
BAD_RESPONSE = "unusable response"
NO_GEOMETRY = "no position of event or station"
NO_ORIGIN = "no origin time"
NO_BACK_AZIMUTH = "no back azimuth"
NO_RAY_PARAMETER = "no ray parameter"
NO_PHASE = "phase does not arrive"
DISTANCE = "distance out of range"
MAGNITUDE = "magnitude too small"
NOISY = "low signal-to-noise ratio"


class LeftOut(Exception):
    """One record cannot be used, and the others go on. `reason` becomes its status."""

    def __init__(self, reason: str, detail: str = "", files: Iterable[str] = ()) -> None:
        self.reason, self.detail, self.files = reason, detail, tuple(dict.fromkeys(files))
        super().__init__(reason, detail, self.files)

    @property
    def explanation(self) -> str:
        return ": ".join(filter(None, [", ".join(self.files), self.detail]))
