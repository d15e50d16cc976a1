"""Which of a station's channels tells where its picks were made."""

_INSTRUMENTS = "HPLN"  # SEED's second letter: seismometers, then accelerometers


def preference(channel: str) -> int:
    """Lowest for the channel most likely to be picked."""
    instrument = channel[1:2]
    return (
        _INSTRUMENTS.index(instrument)
        if instrument and instrument in _INSTRUMENTS
        else len(_INSTRUMENTS)
    )


def sensor_elevation_m(elevation_m: float, depth_m: float, ground_m: float) -> float:
    """By the standard a channel's elevation is the sensor's, but many lists give the ground's."""
    return (
        elevation_m - depth_m
        if depth_m > 0 and abs(elevation_m - ground_m) < depth_m / 2
        else elevation_m
    )
