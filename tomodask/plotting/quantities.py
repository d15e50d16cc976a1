"""The quantities that a model's pictures and exports show."""

from dataclasses import dataclass

from tomodask.plotting.colours import Colours


@dataclass(frozen=True)
class Quantity:
    """How one variable of model.nc is titled, coloured and rounded."""

    title: str
    units: str
    colours: Colours
    phases: str  # whose rays it needs
    decimals: int

    @property
    def label(self) -> str:
        """The title with its units, for a colour bar."""
        return f"{self.title} ({self.units})" if self.units else self.title


QUANTITIES = {
    "dvp": Quantity("Vp anomaly", "%", "anomaly", "P", 2),
    "dvs": Quantity("Vs anomaly", "%", "anomaly", "S", 2),
    "dvpvs": Quantity("Vp/Vs anomaly", "%", "ratio", "PS", 2),
    "vpvs": Quantity("Vp/Vs", "", "ratio", "PS", 3),
    "vp": Quantity("Vp", "km/s", "velocity", "P", 3),
    "vs": Quantity("Vs", "km/s", "velocity", "S", 3),
    "poisson": Quantity("Poisson's ratio", "", "ratio", "PS", 3),
    "vp_std": Quantity("Vp uncertainty", "km/s", "sequential", "P", 3),
    "vs_std": Quantity("Vs uncertainty", "km/s", "sequential", "S", 3),
    "vpvs_std": Quantity("Vp/Vs uncertainty", "", "sequential", "PS", 3),
    "smallest_size_p": Quantity("Size resolved in Vp", "km", "sequential", "P", 2),
    "smallest_size_s": Quantity("Size resolved in Vs", "km", "sequential", "S", 2),
    "dws_p": Quantity("P ray length", "km", "sequential", "P", 1),
    "dws_s": Quantity("S ray length", "km", "sequential", "S", 1),
}
UNCERTAINTIES = ("vp_std", "vs_std", "vpvs_std")
SIZES = ("smallest_size_p", "smallest_size_s")
COVERAGES = ("dws_p", "dws_s")
# The titles and units of what is exported on latitude and longitude alone.
SURFACES = {
    "moho_depth": ("Moho depth below sea level", "km"),
    "moho_depth_std": ("Standard deviation of the Moho's depth", "km"),
    "moho_rays": ("Rays that cross or touch the Moho nearby", "1"),
    "moho_measured": ("1 where the Moho is measured", "1"),
    "ground_elevation": ("Elevation of the ground or sea floor", "m"),
}
