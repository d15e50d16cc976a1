"""Reader of measured Moho depths, such as the hk.csv that `tomodask rf hk` writes."""

import io
from pathlib import Path

import pandas as pd

from tomodask.catalog.text import read_text
from tomodask.errors import InputError

_LIMITS = {"longitude": (-360, 360), "latitude": (-90, 90), "moho_depth_km": (3, 100)}
_OTHER_NAMES = {"moho_km": "moho_depth_km"} | dict.fromkeys(
    ("moho_error_km", "error_km", "uncertainty_km"), "thickness_error_km"
)


def read_moho(path: Path) -> pd.DataFrame:
    """Positions, `moho_depth_km` and `thickness_error_km` of the rows that have no flag."""
    text = io.StringIO(read_text(path))
    try:
        table = pd.read_csv(text, dtype="str", skip_blank_lines=False).dropna(how="all")
    except ValueError as error:
        cause = f"this is not a table of Moho depths ({error}); give the hk.csv of `tomodask rf hk`"
        raise InputError(cause, path) from None
    for name, usual in _OTHER_NAMES.items():
        table = table if usual in table else table.rename(columns={name: usual})
    if missing := [name for name in _LIMITS if name not in table]:
        raise InputError(
            f"a table of Moho depths, such as hk.csv, needs {', '.join(missing)}", path
        )
    table = table.reindex(columns=[*_LIMITS, "thickness_error_km", "flag"])
    table = table[table.pop("flag").isna()].apply(pd.to_numeric, errors="coerce")
    if table.empty:
        raise InputError("no station is without a flag; clear the flag of those you trust", path)
    for name, (low, high) in _LIMITS.items():
        if len(bad_rows := table.index[~table[name].between(low, high)]):
            line = int(bad_rows[0]) + 2  # lines count from 1, and the first is the header
            cause = f"{name} must be a number from {low} to {high}"
            if name == "moho_depth_km" and table.loc[bad_rows[0], name] <= 0:
                cause += "; this Moho would lie above the ground, since depths count downwards"
            raise InputError(cause, path, line)
    errors_km = table["thickness_error_km"].fillna(0).abs()
    return table.assign(thickness_error_km=errors_km).astype(float)
