"""KML, for Google Earth. Marks lie on the ground, since what is below it cannot be seen."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tomodask.catalog.selection import USED
from tomodask.catalog.writers.markup import xml_text
from tomodask.exports.content import located_events, records
from tomodask.plotting.colours import colour_table, fit_limits
from tomodask.plotting.model_view import ModelView

_DEPTH_COLOURS = 8


def write(view: ModelView, path: Path) -> None:
    """Write the events, coloured by depth, and the stations."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(view))


def _lines(view: ModelView) -> Iterator[str]:
    events = located_events(view)
    top_km, bottom_km = fit_limits("depth", [events["depth_km"].to_numpy()])
    steps_km = np.linspace(top_km, bottom_km, _DEPTH_COLOURS + 1)[1:-1]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    yield f"<Document><name>{xml_text(view.title)}</name>"
    yield f"<description>Light to dark: {top_km:g} to {bottom_km:g} km depth.</description>"
    for index, row in enumerate(np.linspace(0, 255, _DEPTH_COLOURS, dtype=int)):
        colour = bytes(np.rint(255 * colour_table("depth")[row, ::-1]).astype(np.uint8)).hex()
        yield (
            f'<Style id="depth-{index}"><IconStyle><color>ff{colour}</color><scale>0.5</scale>'
            "</IconStyle><LabelStyle><scale>0</scale></LabelStyle></Style>"
        )
    is_used = events["status"] == USED
    is_shot = events.index.isin(view.shots.index)
    for name, table in (
        ("Earthquakes", events[is_used & ~is_shot]),
        ("Shots and blasts", events[is_shot]),
        ("Left out", events[~is_used]),
    ):
        if len(table):
            yield f"<Folder><name>{name}</name>"
            for event in records(table):
                time = (
                    f"<TimeStamp><when>{event['time']}</when></TimeStamp>"
                    if "time" in event
                    else ""
                )
                style = (
                    f"<styleUrl>#depth-{np.searchsorted(steps_km, event['depth_km'])}</styleUrl>"
                )
                yield _placemark(event["event_id"], event, -1e3 * event["depth_km"], time + style)
            yield "</Folder>"
    yield "<Folder><name>Stations</name>"
    for station in records(view.stations):
        yield _placemark(station["station"], station, station["elevation_m"])
    yield "</Folder></Document></kml>"


def _placemark(name: str, row: dict[str, Any], height_m: float, more: str = "") -> str:
    data = "".join(
        f'<Data name="{key}"><value>{xml_text(v)}</value></Data>' for key, v in row.items()
    )
    return (
        f"<Placemark><name>{xml_text(name)}</name>{more}<ExtendedData>{data}</ExtendedData>"
        f"<Point><coordinates>{row['longitude']},{row['latitude']},{round(height_m, 3)}"
        "</coordinates></Point></Placemark>"
    )
