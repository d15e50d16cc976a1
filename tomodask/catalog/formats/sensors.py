"""Which of a station's channels tells where its picks were made."""

import math

_INSTRUMENTS = "HPLN"  # SEED's second letter: seismometers, then accelerometers


def preference(channel: str) -> int:
    """Lowest for the channel most likely to be picked."""
    instrument = channel[1:2]
    return (
        _INSTRUMENTS.index(instrument)
        if instrument and instrument in _INSTRUMENTS
        else len(_INSTRUMENTS)
    )


def sensor_elevation_m(channel_m: float, depth_m: float, ground_m: float) -> float:
    """By the standard a channel's elevation is the sensor's, but many lists give the ground's."""
    channel_m = ground_m if math.isnan(channel_m) else channel_m
    is_grounds = abs(channel_m - ground_m) < depth_m / 2
    return channel_m - depth_m if is_grounds else channel_m
