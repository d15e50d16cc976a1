"""Reader of 1-D models without a header: TauP's .nd and .tvel, and GrowClust's vzmodel.

    depth_km Vp [Vs [density Qp Qs]]

Velocity is linear between rows. Manuals: those of the TauP Toolkit (Crotwell, Owens and Ritsema,
1999) and of GrowClust (Trugman and Shearer, 2017).
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from tomodask.arrays import Floats
from tomodask.catalog.formats import fields, velocities
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source, is_comment
from tomodask.catalog.formats.table.delimited import near_miss
from tomodask.earth.model1d import VP_RANGE_KM_S

NAME = "a model of depth, Vp and Vs"

_ROW = re.compile(rf"\s*{fields.NUMBER}[\s,;]+[-+.]?\d")
_COMMENT = re.compile(r"/\*.*?\*/|(?:#|//|!).*")
_DISCONTINUITY = re.compile(r"\s*[A-Za-z][\w-]*\s*")  # .nd names them: mantle, outer-core
_MOST_TITLE_LINES = 5
_MOST_COLUMNS = 6  # density, Qp and Qs may follow
_HIGHEST_TOP_KM = -10.0
_FEWEST_3D_ROWS = 8
# No rock as fast as this has such a Vp/Vs, so the third column is a ratio or a density.
_HARD_ROCK_KM_S, _HARD_ROCK_VPVS = 4.0, 2.25
# Vs grows about in proportion to Vp, density at most as its square root, and Vp/Vs not at all.
_LEAST_VS_EXPONENT = 0.7
_LEAST_VP_RISE = 1.02  # a smaller one is lost in rounding
_HIGHEST_RATIO, _HIGHEST_DENSITY_G_CM3 = 2.6, 3.5
_USUAL_VPVS, _HIGH_VPVS = 1.8, 2.05
_NAME_METRES = "add the first line depth_m vp_km_s vs_km_s"
_NAME_THE_COLUMNS = "name the columns in a first line, such as depth_km vp_km_s vs_km_s"


def recognise(source: Source) -> bool:
    """Whether the rows are depths and velocities.

    Unless the file was given as the model, they must be such as cannot be longitudes and latitudes.
    """
    if source.is_stations or near_miss(source):  # under a header, the columns may be others
        return False
    try:
        rows = [_values(line) for _, line in _rows(enumerate(source.head))]
    except ValueError:
        rows = []
    if source.is_model:
        return bool(rows) or source.mostly(_ROW)
    if len(rows) < 2 or not 3 <= min(map(len, rows)) <= max(map(len, rows)) <= _MOST_COLUMNS:
        return False
    depth_km, vp, vs = np.array([row[:3] for row in rows]).T
    steps_km = np.diff(depth_km)
    return bool(
        _HIGHEST_TOP_KM <= depth_km[0] <= 0
        and (steps_km >= 0).all()
        and ((vp >= VP_RANGE_KM_S[0]) & (vp <= VP_RANGE_KM_S[1]) & (vs >= 0)).all()
        and ((vs > vp / 2.5).any() or ((steps_km == 0).any() and depth_km[-1] >= 10))
    )


def parse(source: Source, found: Records) -> None:
    """Read the model's solid part. Where Vs is 0 or absent, it comes from Vp/Vs."""
    rows: list[list[float]] = []
    number = None
    try:
        _check_is_not_3d(source)
        for number, line in _rows(source.filled_lines()):  # noqa: B007 (the line at fault)
            width = len(values := _values(line))
            rows.append(values[:3])
            if len(rows[-1]) != len(rows[0]):
                raise ValueError("the row has other columns than the first")
        number = None
        depth_km, vp, *third = np.array(rows).T
        if depth_km[0] > 0:
            raise ValueError(
                f"its first column begins at {depth_km[0]:g}, and so may not be depth; "
                + _NAME_THE_COLUMNS
                + (", or longitude latitude depth_km vp_km_s" if width > 3 else "")
            )
        vs = third[0] if third else np.zeros(len(vp))
        solid = velocities.solid_rows(depth_km, vp, vs, found)
        depth_km, vp, vs = depth_km[solid], vp[solid], vs[solid]
        velocities.check_depths_are_km(depth_km, vp, _NAME_METRES, found)
        _check_is_vs(vp, vs)
        _warn_unless_like_vs(vp[vs > 0], vs[vs > 0], found)
    except ValueError as error:
        found.refuse_model(number, f"the model cannot be read: {error}")
        return
    if (vs == 0).any():  # GrowClust's way to ask for the Vp/Vs of its control file
        ratio = velocities.stated_vp_vs(source)
        if not ratio and not third:
            found.refuse_model(None, velocities.NEEDS_VS)
            return
        if not ratio:
            ratio = fields.DEFAULT_VPVS
            cause = f"where the model's Vs is 0, it is Vp / {ratio}; data.vp_vs sets another ratio"
            found.warn(cause, int((vs == 0).sum()))
        vs = np.where(vs == 0, vp / ratio, vs)
    found.set_model(depth_km, vp, vs, layered=False)


def _rows(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The lines that are no title, comment or name of a discontinuity."""
    titles_left = _MOST_TITLE_LINES
    for number, line in lines:
        text = "" if is_comment(line) else _COMMENT.sub("", line)
        if _ROW.match(text):
            titles_left = 0
            yield number, text
        elif text.strip() and titles_left:
            titles_left -= 1
        elif text.strip() and not _DISCONTINUITY.fullmatch(text):
            yield number, text


def _values(line: str) -> list[float]:
    has_decimal_commas = ";" in line or ("." not in line and bool(re.search(r"\d\s+\d", line)))
    words = line.replace(",", "." if has_decimal_commas else " ").replace(";", " ").split()
    return [fields.number(word, "depth or velocity") for word in words]


def _check_is_not_3d(source: Source) -> None:
    """Refuse rows of four or more numbers whose first two come back as no depth and Vp do."""
    try:
        rows = [_values(line) for _, line in _rows(enumerate(source.head))]
    except ValueError:  # it is reported with its line
        return
    if len(rows) < _FEWEST_3D_ROWS or min(map(len, rows)) < 4:
        return
    first, second = np.array([row[:2] for row in rows]).T
    is_vp = (second >= VP_RANGE_KM_S[0]) & (second <= VP_RANGE_KM_S[1])
    repeats = np.unique(first, return_counts=True)[1].max()
    if repeats > 3 or (repeats > 2 and not is_vp.all()) or (not is_vp.any() and np.ptp(second) < 1):
        raise ValueError(
            "its rows seem to be the points of a 3-D model, in an order that is not known; name "
            "the columns in a first line, such as longitude latitude depth_km vp_km_s vs_km_s"
        )


def _check_is_vs(vp_km_s: Floats, vs_km_s: Floats) -> None:
    vp, vs = vp_km_s.max(initial=0), vs_km_s.max(initial=0)
    if vp >= _HARD_ROCK_KM_S and 0 < vs < vp / _HARD_ROCK_VPVS:
        raise ValueError(
            f"its third column reaches only {vs:g}, which is no Vs beside a Vp of {vp:g}; "
            f"{_NAME_THE_COLUMNS} (or vp_vs)"
        )


def _warn_unless_like_vs(vp_km_s: Floats, third: Floats, found: Records) -> None:
    """Warn if the third column could be Vs, but behaves as Vp/Vs or density in g/cm3 does."""
    if not len(third) or third.min() < 1 or third.max() > _HIGHEST_DENSITY_G_CM3:
        return
    slow, fast = vp_km_s.argmin(), vp_km_s.argmax()
    rise, ratio = vp_km_s[fast] / vp_km_s[slow], vp_km_s[fast] / third[fast]
    lags = rise > _LEAST_VP_RISE and third[fast] / third[slow] < rise**_LEAST_VS_EXPONENT
    if (lags and (third.max() <= _HIGHEST_RATIO or ratio > _USUAL_VPVS)) or (
        vp_km_s[fast] >= _HARD_ROCK_KM_S and ratio > _HIGH_VPVS
    ):
        found.warn(
            f"the model's third column is read as Vs, but may be Vp/Vs or density: it is "
            f"{third[fast]:g} beside a Vp of {vp_km_s[fast]:g}; add the first line depth_km "
            "vp_km_s vs_km_s, with vp_vs or density as its last word if the column is that"
        )
