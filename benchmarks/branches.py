"""Each branch's error and speed in synthetic Earths, against closed forms and fast marching.

Rays are P and S, 0 to 400 km long, in grids of 2 to 7 km. A warm ray starts from its stored path
under a Moho that lay up to 1 km away, from a source that lay about 0.5 km away.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.eikonal import marched_branches_s
from benchmarks.measure import header, row
from tomodask.arrays import Floats, Integers
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.moho import Moho
from tomodask.earth.phases import NAMES
from tomodask.earth.surface import Surface
from tomodask.rays.tracing import RayTracer, TracedRays

MOHO_KM = 33.3  # which float32 does not hold exactly
SPHERE = Frame(28.0, 38.0)
UNIFORM = Model1D.from_layers([0, MOHO_KM], [6.2, 8.0], [3.55, 4.5])


def _model(depth_km: list[float], vp_km_s: list[float]) -> Model1D:
    return Model1D(depth_km, vp_km_s, np.array(vp_km_s) / 1.75)


REFERENCES = {
    "gradients": _model([-2, MOHO_KM, MOHO_KM, 120], [5.7, 6.8, 7.9, 8.15]),
    "layers": _model(
        [3, 3, 12, 12, 22, 22, MOHO_KM, MOHO_KM], [5.0, 5.9, 5.9, 6.3, 6.3, 6.7, 6.7, 8.0]
    ),
    "slow layer and lid": _model(
        [-2, 12, 12, 20, 20, MOHO_KM, MOHO_KM, 120], [5.6, 6.3, 5.8, 5.8, 6.5, 6.8, 8.1, 7.7]
    ),
    "slow lower crust": _model([-2, 18, MOHO_KM, MOHO_KM], [5.7, 6.5, 6.1, 8.0]),
}


class FlatEarth(Frame):
    radius_km = 1e8


@dataclass(frozen=True)
class Case:
    """Rays in a model, with their true times: (branches, rays), NaN where there is none."""

    model: Model3D
    sources_km: Floats
    receivers_km: Floats
    waves: Integers
    times_s: Floats

    def trace(self, branch: int, warm: bool = False) -> TracedRays:
        tracer, branches = RayTracer(self.model), np.full(len(self.waves), branch)
        ends = self.receivers_km, self.waves
        if not warm:
            return tracer.trace(self.sources_km, *ends, branches)
        moho = self.model.moho
        moved_km = moho.surface.depth_km + np.cos(moho.surface.east_km / 30)[:, None] ** 2
        before = replace(self.model, moho=Moho(replace(moho.surface, depth_km=moved_km), MOHO_KM))
        shifts_km = np.random.default_rng(0).normal(0, 0.3, self.sources_km.shape)
        paths = RayTracer(before).trace(self.sources_km + shifts_km, *ends, branches).paths()
        rays = TracedRays(tracer, self.sources_km, *ends, paths, branches=branches)
        rays.update(np.arange(len(branches)), self.sources_km)
        return rays

    def errors_s(self, branch: int, warm: bool = False) -> Floats:
        errors_s = self.trace(branch, warm).times_s - self.times_s[branch]
        return errors_s[np.isfinite(errors_s)]


def planar_moho(dip_deg: float, cell_km: float) -> Model3D:
    """A uniform crust and mantle on a flat Earth. The Moho dips east, from 22 km at east = 0."""
    east_km = np.arange(-15.0, 420)
    depth_km = (22 if dip_deg else MOHO_KM) + np.tan(np.radians(dip_deg)) * east_km
    surface = Surface(east_km, np.array([0.0, 1.0]), np.column_stack([depth_km] * 2))
    return replace(Model3D.from_1d(FlatEarth(0, 0), UNIFORM, cell_km), moho=Moho(surface, MOHO_KM))


def planar_times_s(
    model: Model3D, sources_km: Floats, receivers_km: Floats, waves: Integers
) -> tuple[Floats, Floats]:
    """The branches' times in a `planar_moho`, and how far each ray is past the critical distance.

    With x the distance along the plane and h the sum of the ends' heights over it, PmP takes
    √(x² + h²) / v₁, and Pn takes x / v₂ + h cos i / v₁ beyond x = h tan i, where sin i = v₁ / v₂.
    """
    surface = model.moho.surface
    normal = np.array([surface.depth_km[1, 0] - surface.depth_km[0, 0], 0, -1])
    normal /= np.linalg.norm(normal)
    on_plane_km = np.array([0, 0, surface.depth_at(0.0, 0.0)])
    height_km = (sources_km + receivers_km - 2 * on_plane_km) @ normal
    offset_km = receivers_km - sources_km
    along_km = np.linalg.norm(np.cross(offset_km, normal), axis=1)
    crust, mantle = np.array([UNIFORM.vp_km_s, UNIFORM.vs_km_s])[waves][:, [0, -1]].T
    critical = np.arcsin(crust / mantle)
    past_km = along_km - height_km * np.tan(critical)
    head_s = np.where(past_km > 0, along_km / mantle + height_km * np.cos(critical) / crust, np.nan)
    direct_s = np.linalg.norm(offset_km, axis=1) / crust
    reflected_s = np.hypot(along_km, height_km) / crust
    return np.array([np.fmin(direct_s, head_s), direct_s, head_s, reflected_s]), past_km


def planar_case(dip_deg: float, cell_km: float, count: int = 600) -> Case:
    """Rays of every azimuth, from sources at any depth in the crust."""
    model, random = planar_moho(dip_deg, cell_km), np.random.default_rng(1)
    sources_km, receivers_km = random.uniform([10, -120, -1], [400, 120, 0], (2, count, 3))
    sources_km[:, 2] = random.random(count) * model.moho.surface.depth_at(*sources_km[:, :2].T)
    waves = np.arange(count) % 2
    times_s = planar_times_s(model, sources_km, receivers_km, waves)[0]
    return Case(model, sources_km, receivers_km, waves, times_s)


def section(reference: Model1D, cell_km: float, relief_km: float, amplitude: float) -> Model3D:
    """A sphere with an undulating Moho and smooth anomalies, which do not vary northwards."""
    east, depth = np.arange(-230, 231, cell_km), np.arange(-4, 100, cell_km)
    north = cell_km * np.arange(-1.0, 2)
    anomaly = amplitude * np.sin(east / 14)[:, None, None] * np.cos(depth / 9 + 0 * north[:, None])
    anomaly *= np.exp(-((depth / 50) ** 4))
    moho_km = MOHO_KM + relief_km * (0.7 * np.sin(east / 40 + 1) + 0.3 * np.sin(east / 13))
    moho = Moho(Surface(east, north, moho_km[:, None] + 0 * north), MOHO_KM)
    return Model3D(
        SPHERE, reference, RegularGrid(east, north, depth), np.array([anomaly] * 2), moho
    )


def marched_case(
    model: Model3D, count: int = 12, cell_km: float = 0.05, extrapolate: bool = True
) -> Case:
    """Rays along a `section` between all of some sources and receivers. Its Vp/Vs is 1.75.

    At a dipping jump the error of marching is in proportion to the cells' size, so it is
    extrapolated away from two sizes (Richardson).
    """
    random = np.random.default_rng(2)
    sources_km, receivers_km = np.zeros((count, 3)), np.zeros((count // 3, 3))
    sources_km[:, 0] = np.linspace(-195, 200, count)
    sources_km[:, 2] = random.uniform(0, 0.95, count) * model.moho.surface.depth_at(
        sources_km[:, 0], 0.0
    )
    receivers_km[:, 0] = np.linspace(-200, 130, len(receivers_km))
    times_s = marched_branches_s(model, 0, sources_km, receivers_km, 75, cell_km)
    if extrapolate:
        times_s += times_s - marched_branches_s(model, 0, sources_km, receivers_km, 75, 2 * cell_km)
    times_s = times_s.reshape(4, -1)
    source, receiver = np.indices((2, count, len(receivers_km)))[1:].reshape(2, -1)
    waves = np.repeat([0, 1], times_s.shape[1])
    times_s = np.hstack([times_s, 1.75 * times_s])
    return Case(model, sources_km[source], receivers_km[receiver], waves, times_s)


def _agreement(errors_s: Floats) -> str:
    return (
        f"{np.mean(np.abs(errors_s) < 0.01):.1%}, {1e3 * np.quantile(np.abs(errors_s), 0.95):.1f}"
    )


def _rays_a_second(cases: list[Case], branch: int) -> str:
    started_s = time.process_time()
    count = sum(len(case.trace(branch).times_s) for case in cases for _ in range(5))
    return f"{count / (time.process_time() - started_s):,.0f}"


def main() -> None:
    cells_km = dict(zip(REFERENCES, (7.0, 4.0, 7.0, 2.0), strict=True))
    groups = {
        f"plane, dipping {dip_deg}°": [planar_case(dip_deg, km) for km in (2, 4, 7)]
        for dip_deg in (0, 3, 10)
    }
    for title, relief_km in (("level, 5% anomalies", 0), ("undulating by 8 km, 5% anomalies", 8)):
        groups[title] = [
            marched_case(section(REFERENCES[name], km, relief_km, 0.05))
            for name, km in cells_km.items()
        ]
    branches, titles = range(len(NAMES[0])), ("first arrival", *NAMES[0][1:])
    print("The share of rays within 10 ms, and the 95th percentile of the error in ms.")
    header("Moho", "rays", "start", *titles)
    for title, cases in groups.items():
        for start in ("cold", "warm"):
            errors_s = (
                np.concatenate([case.errors_s(branch, start == "warm") for case in cases])
                for branch in branches
            )
            row(title, sum(len(case.waves) for case in cases), start, *map(_agreement, errors_s))
    case = cases[0]
    own_errors_s = case.times_s - marched_case(case.model, cell_km=0.025).times_s
    own = (_agreement(errors_s[np.isfinite(errors_s)]) for errors_s in own_errors_s)
    row("marching itself, against cells of half the size", len(case.waves), "", *own)
    header("cold rays a second", *titles)
    for title, cases in groups.items():
        row(title, *(_rays_a_second(cases, branch) for branch in branches))
