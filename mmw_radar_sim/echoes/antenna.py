"""Where the beam goes: its axis from the mirror's mechanics, and rays across its lobes.

The radar's frame has its origin at the mirror, z up along the spin axis, and x at zero azimuth.
The feed shines along +z on to the mirror, which is flat, and spins and tilts as docs/protocol.md
describes. The reflection is worked out here apart from the driver's geometry, so that an error in
either one shows. The antenna's pattern is then sampled by rays on a sunflower (Vogel) spiral.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.vectors import UP, dot, rotations_about_z

_MIRROR_SLOPE_RAD = np.pi / 4  # at zero tilt, where the beam leaves at right angles to the feed
# The inner and outer edge of the sidelobes. Measured on a real radar's scan of a highwall (see
# docs/physics.md), where they lie from 4.5° to 11.5° off a 2° beam.
_SIDELOBE_EDGES_BEAMWIDTHS = np.array([4.5, 11.5]) / 2
_MAIN_RAYS_PER_SIDELOBE_RAY = 8  # chosen, as a balance of speed and noise
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))  # from one point of a sunflower spiral to the next


def beam_axes(scanner: Scanner, spin_rad: Array, tilt_rad: Array) -> Array:
    """Compute the beam's own frame in each sweep, by reflecting the feed's ray in the mirror.

    Args:
        scanner: Its calibration offsets are taken as the mirror's true errors.
        spin_rad: The spin encoder's angles [sweeps], anticlockwise from the radar's x.
        tilt_rad: The tilt encoder's angles [sweeps]. A tilt raises the beam by twice as much.

    Returns:
        Three unit vectors for each sweep, [sweeps, 3, 3], in the radar's frame: along the beam, to
        its left, and up.
    """
    if scanner.mode == "fixed":  # the antenna itself is aimed, as a mirror at rest would aim it
        feed = UP
        spin_rad, tilt_rad = np.zeros_like(spin_rad), np.zeros_like(tilt_rad)
    else:
        # The feed leans from +z by one angle towards x, and by another towards y.
        feed = np.array([*np.tan(np.radians(scanner.feed_tilt_deg)), 1.0])

    # The rotor's frame spins with the mirror, which is hinged about its y axis.
    rotor_to_radar = rotations_about_z(spin_rad + np.radians(scanner.azimuth_offset_deg))
    # A row vector times a rotation matrix is rotated by its inverse.
    feed_in_rotor = feed / np.linalg.norm(feed) @ rotor_to_radar
    # The elevation offset is the beam's, so the mirror's own is half of it.
    slope_rad = _MIRROR_SLOPE_RAD + tilt_rad + np.radians(scanner.elevation_offset_deg) / 2
    ahead = _reflect(feed_in_rotor, slope_rad)

    # "Up" is at right angles to the beam and to the hinge, and "left" is up × ahead.
    x, y, z = ahead.T
    length_in_xz = np.hypot(x, z)
    up = np.column_stack([-z, np.zeros_like(z), x]) / length_in_xz[:, None]
    left = np.column_stack([-y * up[:, 2], length_in_xz, y * up[:, 0]])
    return np.stack([ahead, left, up], axis=1) @ rotor_to_radar.transpose(0, 2, 1)


def _reflect(vectors: Array, slope_rad: Array) -> Array:
    """Reflect vectors [n, 3] in planes that contain the y axis and rise from x at these angles."""
    cosine, sine = np.cos(2 * slope_rad), np.sin(2 * slope_rad)
    x, y, z = vectors.T
    return np.column_stack([cosine * x + sine * z, y, sine * x - cosine * z])


@dataclass(frozen=True, eq=False)
class Rays:
    """The rays that stand for the beam in each sweep of a block.

    Attributes:
        directions: Unit vectors [sweeps, rays, 3].
        weights: The share of power [rays] that each carries. The main lobe's add up to 1.
    """

    directions: Array
    weights: Array


class Antenna:
    """A two-way pattern: a Gaussian main lobe, and round it a ring of sidelobes of even gain."""

    def __init__(self, radar: FrontEnd, sim: Sim, random: np.random.Generator) -> None:
        self._radar = radar
        self._random = random
        self._main_count = sim.rays
        # A fan beam's ring is larger by `fan_ratio`, the beam's height over its width. With too
        # few rays, the echo of the ground under it would come and go from sweep to sweep.
        self._sidelobe_count = math.ceil(sim.rays * radar.fan_ratio / _MAIN_RAYS_PER_SIDELOBE_RAY)
        # The squares [2] of the angles from the axis to the ring's inner and outer edges.
        self._ring_edges_rad2 = (_SIDELOBE_EDGES_BEAMWIDTHS * radar.beamwidth_rad) ** 2

        # A lobe's power is its gain times its solid angle. For small angles, that of the ring is
        # π (outer² − inner²), and that of a Gaussian of unit peak is 2π σ², where σ is the
        # standard deviation of the two-way beam's power.
        ring_sr = np.pi * np.ptp(self._ring_edges_rad2)
        main_lobe_sr = 2 * np.pi * radar.beam_sigma_rad**2
        ring_power = 10 ** (sim.sidelobe_db / 10) * ring_sr / main_lobe_sr
        counts = self._main_count, self._sidelobe_count
        # Each lobe's power, relative to the main lobe's, is shared equally among its rays.
        self._weights = np.repeat(np.array([1, ring_power]) / counts, counts)

    def sample_rays(self, axes: Array) -> Rays:
        """Spread rays over the pattern, on a sunflower spiral that is new in each sweep.

        Each spiral is shifted outwards and rotated at random, so that many sweeps together cover
        the whole pattern.

        Args:
            axes: The beam's frames [sweeps, 3, 3], as from `beam_axes`.

        Returns:
            The main lobe's rays and then the sidelobes', in the frame that `axes` are given in.
        """
        radial_shift, rotation_rev = self._random.uniform(size=(2, len(axes), 1))
        off_axis_rad = self._off_axis_angles_rad(radial_shift)
        around_rad = _GOLDEN_ANGLE_RAD * np.arange(len(self._weights)) + 2 * np.pi * rotation_rev
        around_rad = around_rad.astype(np.float32)  # whose sine is far quicker

        # Each ray is (1, left, up) before it is normalised, with each small angle as its tangent.
        in_beam_frame = np.ones((*off_axis_rad.shape, 3))
        in_beam_frame[..., 1] = off_axis_rad * np.cos(around_rad)
        in_beam_frame[..., 2] = off_axis_rad * np.sin(around_rad) * self._radar.fan_ratio
        in_beam_frame /= np.sqrt(dot(in_beam_frame, in_beam_frame))[..., None]
        return Rays(in_beam_frame @ axes, self._weights)

    def _off_axis_angles_rad(self, radial_shift: Array) -> Array:
        """Return angles off the axis [sweeps, rays] that split each lobe into equal powers.

        This is stratified inverse-transform sampling, with `radial_shift` [sweeps, 1], from 0 to
        1, as each ray's place within its stratum.
        """
        # A round Gaussian has 1 − exp(−θ² / 2σ²) of its power within θ of its axis (the Rayleigh
        # distribution). That is solved for θ.
        enclosed_power = (np.arange(self._main_count) + radial_shift) / self._main_count
        main_rad = self._radar.beam_sigma_rad * np.sqrt(-2 * np.log1p(-enclosed_power))

        # The ring's gain is even, so its power grows as its area does, with θ².
        enclosed_area = (np.arange(self._sidelobe_count) + radial_shift) / self._sidelobe_count
        inner_rad2, width_rad2 = self._ring_edges_rad2[0], np.ptp(self._ring_edges_rad2)
        sidelobe_rad = np.sqrt(inner_rad2 + enclosed_area * width_rad2)
        return np.hstack([main_rad, sidelobe_rad])
