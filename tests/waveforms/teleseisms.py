"""Synthetic records of distant earthquakes, made without any of the product's formulas."""

import numpy as np
from obspy import UTCDateTime
from obspy.io.sac import SACTrace
from scipy import fft, signal

ORIGIN = UTCDateTime(2020, 1, 1)
MANTLE = 8.0, 4.5, 3.3


def _plane_waves(vp, vs, density, p):
    """Motion and traction (x, z down) of P down, S down, P up and S up; and their slownesses."""
    mu, lame = density * vs**2, density * (vp**2 - 2 * vs**2)
    q = np.sqrt(np.array([vp, vs, vp, vs]) ** -2.0 - p**2) * [1, 1, -1, -1]
    is_p = np.array([True, False, True, False])
    x, z = np.where(is_p, p, q), np.where(is_p, q, -p)
    return np.array([x, z, mu * (q * x + p * z), lame * (p * x + q * z) + 2 * mu * q * z]), q


def p_wave(thickness_km, vp, vpvs, p, random, rate_hz=10.0, noise=0.02):
    """Up, radial and transverse on a layer, by Haskell's matrices: 160 s, with P at 60 s."""
    size = round(400 * rate_hz)
    omega, times_s = 2 * np.pi * fft.rfftfreq(size, 1 / rate_hz), np.arange(size) / rate_hz - 60
    (crust, q), (mantle, _) = _plane_waves(vp, vp / vpvs, 2.8, p), _plane_waves(*MANTLE, p)
    down = np.exp(-1j * omega[:, None, None] * q * thickness_km)
    rising = (np.linalg.inv(mantle) @ (crust * down) @ np.linalg.inv(crust))[:, 2:, :2]
    radial, downward = np.linalg.inv(rising)[:, :, 0].T * np.exp(1j * omega * q[0] * thickness_km)
    source = random.normal(size=size) * (times_s > 0) * np.exp(-np.abs(times_s) / 2)
    spectrum = fft.rfft(source) / (1 + (omega / 5) ** 2)
    traces = fft.irfft(spectrum * [-downward, radial, 0 * radial], size)[:, : round(160 * rate_hz)]
    return traces / np.abs(traces).max() + noise * random.normal(size=traces.shape)


def sks_wave(fast_deg, delay_s, back_azimuth_deg, random, snr, rate_hz=20.0, noise_hz=0.2):
    """Up, radial and transverse: 160 s, with the wave at 65 s. `snr` is its peak over the noise."""
    times_s = np.arange(round(160 * rate_hz)) / rate_hz - 65
    turn = np.radians(fast_deg - back_azimuth_deg - 180)
    fast, slow = (
        -(np.e**0.5) * (t := (times_s - lag_s) / 1.6) * np.exp(-(t**2) / 2)
        for lag_s in (0, delay_s)
    )
    cos, sin = np.cos(turn), np.sin(turn)
    wave = np.array([0 * fast, cos**2 * fast + sin**2 * slow, sin * cos * (fast - slow)])
    noise = random.normal(size=(3, 3 * len(times_s)))
    noise = signal.sosfilt(
        signal.butter(4, [0.03, noise_hz], "band", fs=rate_hz, output="sos"), noise
    )
    return wave + noise[:, -len(times_s) :] / noise.std() / snr


def along(traces, back_azimuth_deg, azimuth_deg):
    """What a horizontal sensor that points this way records."""
    turn = np.radians(azimuth_deg - back_azimuth_deg - 180)
    return np.cos(turn) * traces[1] + np.sin(turn) * traces[2]


def write_sac(stem, traces, rate_hz, azimuths=None, day=0, **header):
    """Three files. The reference time is 100 s before the first sample, unless `b` is given."""
    stem.parent.mkdir(exist_ok=True)
    channels = {"Z": (traces[0], 0, 0)}
    for code, azimuth_deg in (azimuths or {"N": 0, "E": 90}).items():
        channels[code] = along(traces, header["baz"], azimuth_deg), azimuth_deg, 90
    for code, (values, azimuth_deg, tilt_deg) in channels.items():
        trace = SACTrace(data=values.astype(np.float32), delta=1 / rate_hz, lcalda=False)
        trace.reftime = ORIGIN + 86400 * day
        own = {"kstnm": "STA", "kcmpnm": f"BH{code}", "cmpaz": azimuth_deg, "cmpinc": tilt_deg}
        for name, value in ({"b": 100.0} | own | header).items():
            setattr(trace, name, value)
        trace.write(f"{stem}.BH{code}")


def edit_sac(path, **header):
    trace = SACTrace.read(str(path))
    for name, value in header.items():
        setattr(trace, name, value(getattr(trace, name)) if callable(value) else value)
    trace.write(str(path))
