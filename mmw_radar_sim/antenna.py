"""Where the beam goes: its axis from the mirror's mechanics, and rays across its lobes.

The mechanics are those of docs/protocol.md, worked out here apart from the driver's geometry, so
that an error in either one shows.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.bodies import dot
from mmw_radar_sim.scene import turned_about_z
from mmw_radar_sim.settings import Sim

# The highwall radar's sidelobes lie from 4.5° to 11.5° off its 2° beam.
_SIDELOBE_BEAMWIDTHS = np.array([4.5, 11.5]) / 2
_RAYS_PER_SIDELOBE_RAY = 8
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def beam_axes(scanner: Scanner, spin_rad: Array, tilt_rad: Array) -> Array:
    """The beam's own frame at these encoder angles.

    Returns:
        Unit vectors [sweeps, 3, 3] in the radar's frame: along the beam, to its left, and up.
    """
    feed = np.array([*np.tan(np.radians(scanner.feed_tilt_deg)), 1.0])
    if scanner.mode == "fixed":  # the antenna itself is aimed, as a mirror at rest would aim it
        feed, spin_rad, tilt_rad = np.array([0.0, 0.0, 1.0]), 0 * spin_rad, 0 * tilt_rad
    rotor_to_radar = turned_about_z(spin_rad + np.radians(scanner.azimuth_offset_deg))

    # In the rotor's frame the mirror is hinged about y. A plane mirror that rises at an angle
    # from x turns over each vector of the xz plane about that line, and leaves y alone.
    slope_rad = np.pi / 4 + tilt_rad + np.radians(scanner.elevation_offset_deg) / 2
    cosine, sine = np.cos(2 * slope_rad), np.sin(2 * slope_rad)
    x, y, z = (feed / np.linalg.norm(feed) @ rotor_to_radar).T
    ahead = np.column_stack([cosine * x + sine * z, y, sine * x - cosine * z])

    level = np.hypot(ahead[:, 0], ahead[:, 2])
    up = np.column_stack([-ahead[:, 2], 0 * level, ahead[:, 0]]) / level[:, None]
    left = np.column_stack([-y * up[:, 2], level, y * up[:, 0]])  # up × ahead
    return np.stack([ahead, left, up], axis=1) @ rotor_to_radar.transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Rays:
    directions: Array  # unit vectors [sweeps, rays, 3]
    shares: Array  # [rays], of the echo of a surface that fills the main lobe


class Antenna:
    """A two-way Gaussian main lobe, and a level ring of sidelobes round it."""

    def __init__(self, radar: FrontEnd, sim: Sim, random: np.random.Generator) -> None:
        self._radar, self._random = radar, random
        self._main_rays = sim.rays
        # A fan's ring is as much larger. With too few rays, the ground under it would flash.
        self._side_rays = math.ceil(sim.rays * radar.fan_ratio / _RAYS_PER_SIDELOBE_RAY)
        self._ring_rad2 = (_SIDELOBE_BEAMWIDTHS * radar.beamwidth_rad) ** 2
        ring_sr = np.pi * np.ptp(self._ring_rad2)
        main_lobe_sr = 2 * np.pi * radar.beam_sigma_rad**2
        ring_share = 10 ** (sim.sidelobe_db / 10) * ring_sr / main_lobe_sr
        counts = self._main_rays, self._side_rays
        self._shares = np.repeat(np.array([1, ring_share]) / counts, counts)

    def rays(self, axes: Array) -> Rays:
        """A sunflower of rays about each of `beam_axes`, in their frame, and new in each sweep.

        In the main lobe they are as dense as it is strong. A few faint ones cover the ring.
        """
        shift, turn = self._random.uniform(size=(2, len(axes), 1))
        power_inside = (np.arange(self._main_rays) + shift) / self._main_rays
        main_rad = self._radar.beam_sigma_rad * np.sqrt(-2 * np.log1p(-power_inside))
        area_inside = (np.arange(self._side_rays) + shift) / self._side_rays
        side_rad = np.sqrt(self._ring_rad2[0] + area_inside * np.ptp(self._ring_rad2))

        off_axis_rad = np.hstack([main_rad, side_rad])
        around_rad = _GOLDEN_ANGLE * np.arange(len(self._shares)) + 2 * np.pi * turn
        around_rad = around_rad.astype(np.float32)  # whose sine is far quicker
        in_beam = np.ones((*off_axis_rad.shape, 3))
        in_beam[..., 1] = off_axis_rad * np.cos(around_rad)
        in_beam[..., 2] = off_axis_rad * np.sin(around_rad) * self._radar.fan_ratio
        in_beam /= np.sqrt(dot(in_beam, in_beam))[..., None]
        return Rays(in_beam @ axes, self._shares)
