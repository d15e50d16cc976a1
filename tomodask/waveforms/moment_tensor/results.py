"""Solutions as JSON, tables, QuakeML and lines for GMT."""

import json
import math
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from obspy import UTCDateTime
from obspy.core import event as quakeml

from tomodask.earth import tensors
from tomodask.settings.moment_tensor import MomentTensor
from tomodask.waveforms.moment_tensor.design import WINDOWS
from tomodask.waveforms.moment_tensor.gathering import Gather
from tomodask.waveforms.moment_tensor.grading import Verdict
from tomodask.waveforms.moment_tensor.solution import Solution

_ANGLES = ("strike", "dip", "rake")
_GMT_ELEMENTS = ("rr", "tt", "pp", "rt", "rp", "tp")
_INVERSION_TYPES = {"double-couple": "double couple", "deviatoric": "zero trace", "full": "general"}
_DYNE_CM = 1e7  # in a newton metre


@dataclass(frozen=True, eq=False)
class Mechanism:
    gather: Gather
    solution: Solution
    verdict: Verdict
    options: MomentTensor
    surface_elevation_m: float

    @property
    def trial_depths_km(self) -> np.ndarray:
        """Below sea level."""
        return np.array(self.solution.design.depths_km) - self.surface_elevation_m / 1e3

    @cached_property
    def facts(self) -> dict[str, Any]:
        """What moment_tensor.json holds."""
        event, solution = self.gather.event, self.solution
        plane, other = (_angles(each) for each in tensors.nodal_planes(solution.tensor))
        shares = (100 * tensors.source_shares(solution.tensor)).round(1) + 0.0
        by_depth = zip(self.trial_depths_km, solution.tensors, solution.misfits, strict=True)
        return {
            "event_id": event.id,
            "time": str(UTCDateTime(event.time_s, precision=3)),
            "latitude": None if math.isnan(event.latitude) else event.latitude,
            "longitude": None if math.isnan(event.longitude) else event.longitude,
            "depth_km": round(float(solution.depths_km[0]) - self.surface_elevation_m / 1e3, 2),
            **plane,
            "mw": _mw(solution.tensor),
            "other_plane": other,
            "source": self.options.source,
            "moment_n_m": float(f"{tensors.scalar_moment(solution.tensor):.5g}"),
            "tensor": {
                "convention": "Aki and Richards: x north, y east, z down",
                "units": "N m",
                **{
                    f"m{name}": float(f"{value:.5g}")
                    for name, value in zip(tensors.ELEMENTS, solution.tensor, strict=True)
                },
            },
            "isotropic_percent": shares[0],
            "clvd_percent": shares[1],
            "double_couple_percent": shares[2],
            "variance_reduction_percent": round(solution.variance_reduction_percent, 1),
            "errors": solution.errors,
            "stations": len(solution.observations),
            "gap_deg": round(solution.gap_deg, 1),
            "grade": self.verdict.grade,
            "poorly_constrained": self.verdict.is_poor,
            "depth_constrained": self.verdict.has_depth,
            "warnings": self.verdict.warnings,
            "surface_elevation_m": self.surface_elevation_m,
            "design": asdict(solution.design),
            "by_depth": [
                {
                    "depth_km": round(depth_km, 2),
                    **_angles(tensors.nodal_planes(own[0])[0]),
                    "mw": _mw(own[0]) if own[0].any() else None,
                    "variance_reduction_percent": round(100 * (1 - misfits[0]), 2),
                }
                for depth_km, own, misfits in by_depth
            ],
        }


def mechanisms_table(mechanisms: list[Mechanism]) -> pd.DataFrame:
    rows = []
    for facts in (mechanism.facts for mechanism in mechanisms):
        errors = facts["errors"]
        rows.append(
            {name: value for name, value in facts.items() if not isinstance(value, dict | list)}
            | {f"other_{name}": value for name, value in facts["other_plane"].items()}
            | {f"m{name}_n_m": facts["tensor"][f"m{name}"] for name in tensors.ELEMENTS}
            | {f"{name}_error": errors[name] for name in (*_ANGLES, "mw")}
            | {"depth_error_km": errors["depth_km"], "kagan_90_deg": errors["kagan_90_deg"]}
        )
    table = pd.DataFrame(rows)
    table = table.astype({name: float for name in table if table[name].isna().all()})
    return table.assign(time=pd.to_datetime(table["time"]).dt.tz_localize(None))


def windows_table(mechanisms: list[Mechanism]) -> pd.DataFrame:
    rows = []
    for mechanism in mechanisms:
        solution = mechanism.solution
        for fit in solution.fits:
            own = solution.observations[fit.station]
            rows.append(
                {
                    "event_id": mechanism.gather.event.id,
                    "station": own.name,
                    "window": WINDOWS[fit.window.kind],
                    "start_s": fit.window.start_s,
                    "length_s": (len(fit.observed) - 1) / solution.design.rate_hz,
                    "weight": fit.window.weight,
                    "signal_to_noise": fit.window.signal_to_noise,
                    "alignment_s": fit.alignment_s,
                    "shift_s": fit.shift_s,
                    "correlation": fit.correlation,
                }
            )
    return pd.DataFrame(rows).round(3)


def write_json(mechanism: Mechanism, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    text = json.dumps(mechanism.facts, indent=1, allow_nan=False, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def write_meca(mechanisms: list[Mechanism], path: Path) -> None:
    """For `gmt meca -Sm`. Every event needs an epicentre."""
    lines = ["# gmt meca -Sm: lon lat depth_km mrr mtt mpp mrt mrp mtp exponent_dyne_cm 0 0 name"]
    for mechanism in mechanisms:
        facts, elements = (
            mechanism.facts,
            _DYNE_CM * tensors.up_south_east(mechanism.solution.tensor),
        )
        exponent = math.floor(math.log10(np.abs(elements).max()))
        lines.append(
            f"{facts['longitude']:.4f} {facts['latitude']:.4f} {facts['depth_km']:.1f} "
            + " ".join(f"{value:.3f}" for value in elements / 10.0**exponent)
            + f" {exponent} 0 0 {mechanism.gather.name}"
        )
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_quakeml(mechanisms: list[Mechanism], path: Path) -> None:
    """Every event needs an epicentre."""
    events = [_quakeml_event(mechanism) for mechanism in mechanisms]
    quakeml.Catalog(events, resource_id="smi:local/mechanisms").write(str(path), "QUAKEML")


def _quakeml_event(mechanism: Mechanism) -> Any:
    facts, root = mechanism.facts, f"smi:local/event/{mechanism.gather.name}"
    errors, elements = facts["errors"], tensors.up_south_east(mechanism.solution.tensor)
    origin = quakeml.Origin(
        resource_id=f"{root}/centroid",
        time=UTCDateTime(facts["time"]),
        latitude=facts["latitude"],
        longitude=facts["longitude"],
        depth=round(1e3 * facts["depth_km"]),
        depth_errors={"uncertainty": errors["depth_km"] and round(1e3 * errors["depth_km"])},
        depth_type="from moment tensor inversion",
        origin_type="centroid",
        time_fixed=True,
        epicenter_fixed=True,
    )
    magnitude = quakeml.Magnitude(
        resource_id=f"{root}/mw",
        mag=facts["mw"],
        mag_errors={"uncertainty": errors["mw"]},
        magnitude_type="Mw",
        origin_id=origin.resource_id,
        station_count=facts["stations"],
    )
    plane = {name: facts[name] for name in _ANGLES}
    plane |= {f"{name}_errors": {"uncertainty": errors[name]} for name in _ANGLES}
    notes = [f"Grade {facts['grade']}.", *facts["warnings"]]
    focal = quakeml.FocalMechanism(
        resource_id=f"{root}/mechanism",
        nodal_planes=quakeml.NodalPlanes(
            quakeml.NodalPlane(**plane), quakeml.NodalPlane(**facts["other_plane"])
        ),
        azimuthal_gap=facts["gap_deg"],
        comments=[quakeml.Comment(text=note, force_resource_id=False) for note in notes],
        moment_tensor=quakeml.MomentTensor(
            resource_id=f"{root}/tensor",
            derived_origin_id=origin.resource_id,
            moment_magnitude_id=magnitude.resource_id,
            scalar_moment=facts["moment_n_m"],
            tensor=quakeml.Tensor(
                **{f"m_{n}": value for n, value in zip(_GMT_ELEMENTS, elements, strict=True)}
            ),
            variance_reduction=facts["variance_reduction_percent"],
            double_couple=round(facts["double_couple_percent"] / 100, 3),
            clvd=round(abs(facts["clvd_percent"]) / 100, 3),
            iso=round(abs(facts["isotropic_percent"]) / 100, 3),
            source_time_function=quakeml.SourceTimeFunction(
                type="triangle", duration=facts["design"]["duration_s"]
            ),
            category="regional",
            inversion_type=_INVERSION_TYPES[facts["source"]],
        ),
    )
    return quakeml.Event(
        resource_id=root,
        origins=[origin],
        magnitudes=[magnitude],
        focal_mechanisms=[focal],
        preferred_origin_id=origin.resource_id,
        preferred_magnitude_id=magnitude.resource_id,
        preferred_focal_mechanism_id=focal.resource_id,
    )


def _angles(plane: tensors.Plane) -> dict[str, float]:
    return {name: round(angle, 1) + 0.0 for name, angle in zip(_ANGLES, plane, strict=True)}


def _mw(tensor: np.ndarray) -> float:
    return round(float(tensors.moment_magnitude(tensors.scalar_moment(tensor))), 2)
