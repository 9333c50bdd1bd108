"""The swash-plate scanner: what to ask of it, and where its encoders say that the beam points.

The antenna shines along +z, the spin axis, on to a flat mirror. At tilt 0 the mirror stands at
45° and sweeps the beam round the xy plane. Tilting it raises the beam by twice the tilt.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.points import beam_angles, beam_directions
from mmw_radar_driver.devices.native.protocol import Identity
from mmw_radar_driver.devices.settings import Scanner

_GLITCH_RAD = np.radians(0.5)
_MOST_RAD_S2 = 100.0  # the speed may change this fast within a block


def scan_request(scanner: Scanner) -> dict[str, float]:
    """The values of SCAN, which are in the encoders' own angles."""
    fixed, nods = scanner.mode == "fixed", scanner.mode == "3d"
    low, high = (
        (elevation - scanner.elevation_offset_deg) / 2 if nods else 0.0
        for elevation in (scanner.elevation_min_deg, scanner.elevation_max_deg)
    )
    return {
        "speed_rev_s": 0.0 if fixed else scanner.speed_rev_s,
        "from_deg": (scanner.azimuth_min_deg - scanner.azimuth_offset_deg) % 360,
        "width_deg": 360.0 if fixed else scanner.azimuth_max_deg - scanner.azimuth_min_deg,
        "tilt_min_deg": low,
        "tilt_max_deg": high,
        "nod_period_s": scanner.nod_period_s,
    }


def encoder_angles(identity: Identity, spin_count: Array, tilt_count: Array) -> tuple[Array, Array]:
    turn = 2 * np.pi
    return spin_count * (turn / identity.spin_counts), tilt_count * (turn / identity.tilt_counts)


def pointing(scanner: Scanner, spin_rad: Array, tilt_rad: Array) -> tuple[Array, Array]:
    """Azimuth and elevation of the beam: the feed's ray, reflected in the mirror."""
    azimuth, elevation = np.radians([scanner.azimuth_offset_deg, scanner.elevation_offset_deg])
    if scanner.mode == "fixed":
        return np.full(len(spin_rad), azimuth), np.full(len(spin_rad), elevation)
    normal = beam_directions(spin_rad + azimuth, tilt_rad + elevation / 2 - np.pi / 4)
    feed = np.append(np.tan(np.radians(scanner.feed_tilt_deg)), 1.0)
    return beam_angles(feed - 2 * (normal @ feed)[:, None] * normal)


class GlitchFilter:
    """A mirror cannot jump, so a reading that agrees with neither of its neighbours is false."""

    def __init__(self, identity: Identity, sweep_time_s: float) -> None:
        self._identity = identity
        self._near_s = 4.5 * sweep_time_s
        self._before = np.empty((3, 0))

    def sound(self, packets: Array) -> Array:
        angles = encoder_angles(self._identity, packets["spin_count"], packets["tilt_count"])
        rows = np.hstack([self._before, [packets["time_ns"] * 1e-9, *angles]])
        elapsed_s = np.diff(rows[0])
        turned = (np.diff(rows[1:]) + np.pi) % (2 * np.pi) - np.pi
        self._before = rows[:, -8:]
        near = (elapsed_s > 0) & (elapsed_s < self._near_s)
        if np.count_nonzero(near) < 3:
            return np.ones(len(packets), bool)
        rates = np.median(turned[:, near] / elapsed_s[near], axis=1, keepdims=True)
        limit_rad = _GLITCH_RAD + _MOST_RAD_S2 * min(np.ptp(rows[0]), 0.2) * elapsed_s
        agree = near & (np.abs(turned - rates * elapsed_s) < limit_rad).all(axis=0)
        vouched, judged = (
            np.append(False, pair) | np.append(pair, False) for pair in (agree, near)
        )
        return (vouched | ~judged)[-len(packets) :]
