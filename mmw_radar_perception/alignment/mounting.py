"""The constant errors of a sensor's installation, and how each of them moves its echoes.

A sensor has eight, always in this order: the mount's x, y and z (m); its roll, pitch and yaw (rad);
the poses' delay (s); and the range offset (m). Each is what must be added to its setting. Those of
several sensors follow one another. A *lever* is the vector from the sensor to a point.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, Table

POSITION, ANGLES, DELAY, RANGE = slice(0, 3), slice(3, 6), 6, 7
# How wrong a careless installation is: one with a tape, a spirit level and no common clock.
LARGE_ERRORS = np.array([0.5, 0.5, 0.5, *np.radians([2.0, 2.0, 2.0]), 0.15, 0.5])
PER_SENSOR = len(LARGE_ERRORS)

_UP = np.array([0.0, 0.0, 1.0])
_RATE_SPAN_S = 0.25  # a rate is a difference over this time to each side, to average out jitter


@dataclass(frozen=True, eq=False)
class Mounting(Table):
    """How the sensor was turned and moving when it measured each point, in the site frame.

    Attributes:
        sensor: [n] Which sensor it was.
        shift_axes: [n, 3, 3] As columns, the directions of its mount's x, y and z.
        turn_axes: [n, 3, 3] As columns, the axes of its mount's roll, pitch and yaw.
        velocity_m_s: [n, 3] Its velocity.
        turn_rate_rad_s: [n, 3] Its angular velocity.
    """

    sensor: Array
    shift_axes: Array
    turn_axes: Array
    velocity_m_s: Array
    turn_rate_rad_s: Array

    @classmethod
    def from_track(
        cls, sensor: Array, time_s: Array, position_m: Array, heading_rad: Array
    ) -> "Mounting":
        """Describe sensors of which only the positions [n, 3] and headings [n] are known.

        The mount is taken in a level frame that turns with the heading. On a machine that swings
        about an upright axis, that spans the same errors as the real mount's frame does.
        """
        rates = np.empty((len(sensor), 4))
        for index in np.unique(sensor):
            own = np.flatnonzero(sensor == index)
            own = own[np.argsort(time_s[own], kind="stable")]
            track = np.column_stack([position_m[own], np.unwrap(heading_rad[own])])
            rates[own] = _rate_of_change(time_s[own], track)
        axes = Rotation.from_rotvec(heading_rad[:, None] * _UP).as_matrix()
        return cls(sensor, axes, axes, rates[:, :3], rates[:, 3:] * _UP)

    def moves_m(self, lever_m: Array, errors: Array) -> Array:
        """Return how far errors [sensors × 8] move points at these levers [n, 3], to first order.

        With a greater delay, a point takes the pose that has a later stamp.
        """
        own = errors.reshape(-1, PER_SENSOR)[self.sensor]
        delay_s, range_m = own[:, DELAY, None], own[:, RANGE, None]
        shift_m = np.einsum("nij,nj->ni", self.shift_axes, own[:, POSITION])
        turn_rad = np.einsum("nij,nj->ni", self.turn_axes, own[:, ANGLES])
        shift_m += delay_s * self.velocity_m_s + range_m * _unit(lever_m)
        return shift_m + np.cross(turn_rad + delay_s * self.turn_rate_rad_s, lever_m)

    def derivatives(self, lever_m: Array, normal: Array, count: int) -> Array:
        """Return how far each of `count` errors raises points over planes, as [n, count]."""
        torque = np.cross(lever_m, normal)  # normal · (ω × lever) = ω · (lever × normal)
        own = np.empty((len(self), PER_SENSOR))
        own[:, POSITION] = np.einsum("nij,ni->nj", self.shift_axes, normal)
        own[:, ANGLES] = np.einsum("nij,ni->nj", self.turn_axes, torque)
        own[:, DELAY] = (self.velocity_m_s * normal + self.turn_rate_rad_s * torque).sum(axis=1)
        own[:, RANGE] = np.einsum("ni,ni->n", _unit(lever_m), normal)
        by_sensor = np.zeros((len(self), count // PER_SENSOR, PER_SENSOR))
        by_sensor[np.arange(len(self)), self.sensor] = own
        return by_sensor.reshape(len(self), count)


def _unit(vectors: Array) -> Array:
    """Scale vectors [n, 3] to length 1. A zero vector stays so."""
    length = np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
    return vectors / np.maximum(length, 1e-9)[:, None]


def _rate_of_change(time_s: Array, values: Array) -> Array:
    """Differentiate values [n, k] at increasing times, by central differences."""
    early_s = np.maximum(time_s - _RATE_SPAN_S, time_s[0])
    late_s = np.minimum(time_s + _RATE_SPAN_S, time_s[-1])
    change = [np.interp(late_s, time_s, v) - np.interp(early_s, time_s, v) for v in values.T]
    return np.transpose(change / np.maximum(late_s - early_s, _RATE_SPAN_S))
