"""From a model's numbers, in their own units and signs, to depth in km and Vp and Vs in km/s."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.catalog.formats.fields import DEFAULT_VPVS
from tomodask.earth.model1d import VPVS_RANGE
from tomodask.errors import InputError
from tomodask.model_files.names import ONLY_PERTURBATIONS, Label
from tomodask.model_files.request import ModelRequest

_EARTH_RADIUS_KM = 6371.0
_MARKS_OF_A_GAP = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99)
_FASTEST_M_S, _SLOWEST_M_S = 20_000.0, 100.0
_FASTEST_VS_KM_S, _UPPER_MANTLE_KM = 5.2, 300.0  # no S wave above this depth is faster
_SLOWEST_MANTLE_VP_KM_S, _DEEPEST_CRUST_KM = 7.0, 100.0
_NEAR_SURFACE_KM = 10.0
_CLEAR_CONTRAST = 1.05
# The weight of the vertically polarised velocity's square in the isotropic average.
_VOIGT_WEIGHTS = {"vp": 1 / 5, "vs": 2 / 3}


class Quantity(NamedTuple):
    """A column or a variable with its values. The first axis is that of the depths or rows."""

    label: Label
    values: Floats


class Velocities(NamedTuple):
    """Depths below sea level, and the velocities along their first axis. Water has Vs = 0."""

    depth_km: Floats
    vp: Floats
    vs: Floats


def interpret(
    vertical: Quantity,
    fields: Mapping[str, Quantity],
    request: ModelRequest,
    stated_vp_vs: float | None = None,
    description: str = "",
) -> Velocities:
    """Convert the units, and derive the velocity that the model lacks.

    `description`, such as the file's name, may tell the wave of a velocity that names none.
    """
    speeds = {name: _speed_km_s(field) for name, field in fields.items() if name != "vpvs"}
    speeds = {name: values for name, values in speeds.items() if (values > 0).any()}
    if not speeds:
        raise InputError("the model has only gaps in and about the study's area")
    depth_km = _depth_km(vertical, _profile(next(iter(speeds.values()))), request)
    vp, vs = (_isotropic(wave, speeds, request) for wave in ("vp", "vs"))
    if vp is None and vs is None:
        unnamed = speeds["velocity"]
        is_p = _is_p(_profile(unnamed)[depth_km < _UPPER_MANTLE_KM], description)
        request.warn(f"the model's {fields['velocity'].label.title} is read as V{'sp'[is_p]}")
        vp, vs = (unnamed, None) if is_p else (None, unnamed)
    if vp is None or vs is None:
        ratio = _ratio(fields.get("vpvs"), stated_vp_vs, "Vs" if vp is None else "Vp", request)
        if vp is not None:
            vs = np.where(vp > 0, vp, np.nan) / ratio
        elif vs is not None:
            vp = vs * ratio
    assert vp is not None
    assert vs is not None
    if not vertical.label.unit:
        _check_depths_are_km(depth_km, _profile(vp), request)
    return Velocities(depth_km, vp, vs)


def seems_to_be_m_s(values: Floats) -> bool:
    """Whether velocities that state no unit can only be in m/s."""
    usable = _without_gaps(values)
    return bool((usable > _SLOWEST_M_S).sum() > (usable > 0).sum() / 2)


def slows_downwards(depth_km: Floats, speed_km_s: Floats) -> bool:
    """Whether the upper third of a model is clearly faster than its lower third."""
    depth_km, speed_km_s = depth_km[speed_km_s > 0], speed_km_s[speed_km_s > 0]
    if not len(depth_km):
        return False
    third_km = np.ptp(depth_km) / 3
    upper = speed_km_s[depth_km <= depth_km.min() + third_km].mean()
    lower = speed_km_s[depth_km >= depth_km.max() - third_km].mean()
    return bool(upper > _CLEAR_CONTRAST * lower)


def _without_gaps(values: Floats) -> Floats:
    """The values with NaN for those, such as -999 or 9999, that mark a gap undeclared."""
    with np.errstate(over="ignore"):
        values = np.array(values, np.float32)
    size = np.abs(values)
    values[np.isin(size, np.array(_MARKS_OF_A_GAP, np.float32)) | (size > _FASTEST_M_S)] = np.nan
    negative = values[values < 0]
    if len(negative) and negative.min() == negative.max() <= -1:
        values[values < 0] = np.nan
    return values


def _speed_km_s(field: Quantity) -> Floats:
    label, values = field.label, _without_gaps(field.values)
    if label.unit == "%" or (values < 0).any():
        raise InputError(ONLY_PERTURBATIONS.format(label.title))
    if label.unit not in ("", "km/s", "m/s"):
        raise InputError(f"the model's {label.title} is in {label.unit}; it must be km/s or m/s")
    return values / 1000 if label.unit == "m/s" else values


def _profile(values: Floats) -> Floats:
    """The mean velocity at each depth, or NaN."""
    rows = values.reshape(len(values), -1)
    counts = (rows > 0).sum(axis=1)
    return np.nansum(rows, axis=1, dtype=float) / np.where(counts, counts, np.nan)


def _depth_km(vertical: Quantity, speed_km_s: Floats, request: ModelRequest) -> Floats:
    """Depths below sea level. The velocities, which grow downwards, tell a doubtful sign."""
    label, values = vertical.label, np.asarray(vertical.values, float)
    title, unit = label.title, label.unit
    if unit not in ("", "km", "m"):
        raise InputError(f"the model's {title} is in {unit}; it must be km or m")
    if not unit and np.abs(values).max() > 1.01 * _EARTH_RADIUS_KM:
        request.warn(f"the model's {title} states no unit, and is read as metres")
        unit = "m"
    depth_km = values / 1000 if unit == "m" else values
    if label.meaning == "radius":
        depth_km = _EARTH_RADIUS_KM - depth_km
    elif label.meaning == "elevation":
        depth_km = -depth_km
    elif slows_downwards(depth_km, speed_km_s) and (
        label.meaning == "z" or -depth_km.min() > depth_km.max()
    ):
        request.warn(f"the model's {title} is read as elevation, since velocity falls as it grows")
        depth_km = -depth_km
    if -depth_km.min() > max(depth_km.max(), _NEAR_SURFACE_KM):
        raise InputError(
            f"by its {title}, the model lies mostly in the air, up to {-depth_km.min():g} km; name "
            "it depth if it is positive down and elevation if it is positive up, with its unit"
        )
    if depth_km.max() > _EARTH_RADIUS_KM:
        raise InputError(f"the model's {title} reaches {depth_km.max():g} km; correct its unit")
    if depth_km.min() < _NEAR_SURFACE_KM and slows_downwards(depth_km, speed_km_s):
        request.warn(f"the model gets slower downwards; check the sign and order of its {title}")
    return depth_km.round(4) + 0.0  # without a negative zero


def _check_depths_are_km(depth_km: Floats, vp_km_s: Floats, request: ModelRequest) -> None:
    crust_km = depth_km[vp_km_s < _SLOWEST_MANTLE_VP_KM_S]
    if not len(crust_km) or crust_km.max() <= _DEEPEST_CRUST_KM:
        return
    cause = (
        f"the model's depth states no unit, and it has the crust's velocities at "
        f"{crust_km.max():g}; name the unit, as in depth_m or depth_km"
    )
    if crust_km.max() > _UPPER_MANTLE_KM:
        raise InputError(cause)
    request.warn(f"{cause}. It is read as km")


def _isotropic(wave: str, speeds: Mapping[str, Floats], request: ModelRequest) -> Floats | None:
    """A wave's velocity, from its vertical and horizontal polarisations if need be.

    The Voigt averages are Vp² = (Vpv² + 4 Vph²) / 5 and Vs² = (2 Vsv² + Vsh²) / 3 (Panning and
    Romanowicz, 2006).
    """
    if wave in speeds:
        return speeds[wave]
    names = [name for name in (f"{wave}v", f"{wave}h") if name in speeds]
    if len(names) == 2:
        request.warn(f"the model's {wave.title()} is the Voigt average of {' and '.join(names)}")
        weight = _VOIGT_WEIGHTS[wave]
        return np.sqrt(weight * speeds[names[0]] ** 2 + (1 - weight) * speeds[names[1]] ** 2)
    if names:
        request.warn(f"the model's {names[0]} is read as {wave.title()}")
        return speeds[names[0]]
    return None


def _is_p(shallow_km_s: Floats, description: str) -> bool:
    """Tell the wave of a velocity that names none. Only P can be told by its values."""
    text = description.lower()
    names_p = re.search(r"(?<![a-z])(vp|p[ _-]?(wave|vel)|compressional)", text)
    names_s = re.search(r"(?<![a-z])(vs|s[ _-]?(wave|vel)|shear)", text)
    if (shallow_km_s > _FASTEST_VS_KM_S).any():
        return True
    if bool(names_p) == bool(names_s):
        raise InputError(
            "the model's velocity may be that of P or of S; name it vp or vs, or put that word "
            "into the file's name"
        )
    return bool(names_p)


def _ratio(
    field: Quantity | None, stated: float | None, given: str, request: ModelRequest
) -> Floats | float:
    """Vp/Vs: the model's own field or number, else the setting's, else that of a Poisson solid."""
    if field is not None:
        values = _without_gaps(field.values)
        return np.where(values > 0, values, np.nan)
    if stated is not None and not VPVS_RANGE[0] <= stated <= VPVS_RANGE[1]:
        raise InputError(f"the model states a Vp/Vs of {stated:g}, which is not physical")
    if ratio := stated or request.settings.data.vp_vs:
        return ratio
    request.warn(
        f"the model has {given} alone, so Vp/Vs is {DEFAULT_VPVS}; data.vp_vs sets another ratio"
    )
    return DEFAULT_VPVS
