"""What the stages of an inversion record. The store keeps each as JSON."""

from typing import NotRequired, TypedDict


class SampleRecord(TypedDict):
    """What the grid would be if all events were like a located sample of them."""

    spacing_km: float
    grid_points: int
    mean_ray_km: float
    seconds_per_entry: float  # this machine's time for one matrix entry in a step of LSQR


class StartRecord(TypedDict):
    """The starting model, and a first look at the picks in it."""

    source: str  # "given", "3-D", "fitted" or "minimum"
    noise_s: list[float]  # the standard deviation of a typical P and S pick
    sample: SampleRecord
    given_model1d: NotRequired[dict[str, list[float]] | None]  # by column
    moho_follows_data: NotRequired[bool]  # whether its Moho was drawn through data.moho


class FitRecord(TypedDict):
    """How well the used picks are fitted at the end of an iteration."""

    variance: float  # the mean robust misfit, in units of the first estimate of the noise
    freedom: int  # the picks, less the hypocentres' unknowns
    misfit: dict[str, float | None]  # rms and median, of P and of S, as summary.json has them
    used_picks: int
    noise_s: list[float]
    mean_abs_s: float


class LocationRecord(FitRecord):
    """The fit in the starting model, and what was decided from the first hypocentres."""

    spacing_km: float  # of the nodes
    ray_km: float  # the median length of a ray
    blocks: NotRequired[list[str]]  # the kinds of unknown; earlier runs had only the first two
    solves_moho: NotRequired[bool]
    moho_rays: NotRequired[int]  # the used rays that reach the Moho
    station_picks: NotRequired[list[list[int]]]  # the used ones, by wave and station


class SolveRecord(TypedDict):
    """One iteration's solution."""

    smoothing: float
    own_smoothing: NotRequired[dict[str, float]]  # of the blocks that have one, by their names
    path_errors: NotRequired[dict[str, float] | None]  # the fields of `PathErrors`
    withheld_misfit: list[list[float]]  # each smoothing that was tried, and its misfit
    lsqr_iterations: list[int]  # on each grid
    lsqr_steps: int  # with those of the cross-validation
    lsqr_converged: bool
    points_at_bound: int
