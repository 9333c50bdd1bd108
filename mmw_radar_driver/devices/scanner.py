"""The geometry of the swash-plate scanner: from the mirror's angles to the beam's, and back.

The antenna (the feed) shines along +z, the spin axis, on to a flat mirror. The mirror's angles are
its spin about z and its tilt. At tilt 0 it stands at 45°, and sweeps the beam round the xy plane.
Tilting it raises the beam by twice the tilt. To nod is to tilt up and down while spinning.

These are the axes of the radar's frame. Spin and azimuth are from x towards y, and elevation is
from the xy plane towards z.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.points import beam_angles, beam_directions
from mmw_radar_driver.devices.settings import Scanner


def mirror_to_beam_angles(
    scanner: Scanner, spin_rad: Array, tilt_rad: Array
) -> tuple[Array, Array]:
    """Compute the beam's direction, by reflecting the feed's ray in the mirror.

    Args:
        scanner: The scan mode, and the calibration of the encoders and the feed.
        spin_rad: [n], the mirror's spin as its encoder reads it.
        tilt_rad: [n], its tilt likewise.

    Returns:
        The azimuth and the elevation, each [n], in radians in the radar's frame. With no mirror
        (`scanner.mode: fixed`) they are the scanner's two offsets.
    """
    azimuth_offset_rad = np.radians(scanner.azimuth_offset_deg)
    elevation_offset_rad = np.radians(scanner.elevation_offset_deg)
    if scanner.mode == "fixed":
        count = len(spin_rad)
        return np.full(count, azimuth_offset_rad), np.full(count, elevation_offset_rad)

    # The mirror's normal faces the feed, so at tilt 0 it is 45° below the xy plane. The elevation
    # offset is the beam's, which is twice the mirror's.
    normal_azimuth_rad = spin_rad + azimuth_offset_rad
    normal_elevation_rad = tilt_rad + elevation_offset_rad / 2 - np.pi / 4
    normal = beam_directions(normal_azimuth_rad, normal_elevation_rad)  # unit vectors [n, 3]
    feed_slope_xy = np.tan(np.radians(scanner.feed_tilt_deg))
    feed_ray = np.append(feed_slope_xy, 1.0)  # the feed leans from +z towards x and towards y
    # The law of reflection: the ray's component along the normal is reversed.
    reflected_ray = feed_ray - 2 * (normal @ feed_ray)[:, None] * normal
    return beam_angles(reflected_ray)


def scan_request(scanner: Scanner) -> dict[str, float]:
    """Convert the scan pattern from the beam's angles to the mirror's, as its encoders read them.

    Returns:
        The keys and values of the sensor protocol's SCAN request (docs/protocol.md). Only the mode
        `3d` nods. With `fixed` the speed is 0 and the sector a whole turn, so every sweep is sent.
    """
    tilt_min_deg = tilt_max_deg = 0.0
    if scanner.mode == "3d":
        tilt_min_deg = (scanner.elevation_min_deg - scanner.elevation_offset_deg) / 2
        tilt_max_deg = (scanner.elevation_max_deg - scanner.elevation_offset_deg) / 2
    is_fixed = scanner.mode == "fixed"
    return {
        "speed_rev_s": 0.0 if is_fixed else scanner.speed_rev_s,
        "from_deg": (scanner.azimuth_min_deg - scanner.azimuth_offset_deg) % 360,
        "width_deg": 360.0 if is_fixed else scanner.azimuth_max_deg - scanner.azimuth_min_deg,
        "tilt_min_deg": tilt_min_deg,
        "tilt_max_deg": tilt_max_deg,
        "nod_period_s": scanner.nod_period_s,
    }


def wrap_angle(angle_rad: Array) -> Array:
    """Wrap angles to the range from -π to π."""
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi
