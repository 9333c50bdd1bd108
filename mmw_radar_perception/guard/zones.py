"""A zone round the machine, from its line in the settings."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError


class Zone:
    def __init__(self, text: str) -> None:
        name, _, shape = text.partition(":")
        try:
            corners = np.array([corner.split() for corner in shape.split(",")], float)
        except ValueError:
            corners = np.empty((0, 0))
        if corners.shape == (1, 1) and corners[0, 0] > 0:
            turn = np.linspace(0, 2 * np.pi, 72, endpoint=False)
            corners = corners * np.c_[np.cos(turn), np.sin(turn)]
        if len(corners) < 3 or corners.shape[1] != 2 or not np.isfinite(corners).all():
            raise InputError(
                f"the zone {text!r} is unclear; write 'name: x y, x y, x y' or 'name: radius'"
            )
        self.name, self.corners_m = name.strip(), corners

    @property
    def loop_m(self) -> Array:
        """Its corners, and the first again."""
        return np.vstack([self.corners_m, self.corners_m[:1]])

    def outside_m(self, xy_m: Array) -> Array:
        """How far from it each point lies; zero inside."""
        start = (self.corners_m - xy_m[:, None]) @ [1, 1j]
        end = np.roll(start, -1, axis=1)
        side = end - start
        share = np.clip(-(start * side.conj()).real / (np.abs(side) ** 2 + 1e-12), 0, 1)
        wound = np.abs(np.angle(end * start.conj()).sum(axis=1)) > np.pi
        return np.where(wound, 0, np.abs(start + share * side).min(axis=1))
