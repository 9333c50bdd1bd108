"""Smooth random fields, for rough ground and patchy reflectivity, by the spectral method."""

import numpy as np

from mmw_radar_core.arrays import Array

# Both are simply chosen.
_WAVE_COUNT = 16
_SOFT_LIMIT_GAIN = 0.6  # ahead of the tanh: one standard deviation reaches 0.54 of the limit


class RandomField:
    """A sum of plane sine waves of random direction and phase, with mean 0 and variance 1."""

    def __init__(self, random: np.random.Generator, shortest: float, longest: float) -> None:
        """Draw the waves.

        Args:
            random: The source of their directions, in three dimensions, and of their phases.
            shortest: The shortest wavelength, in the unit of the coordinates: metres or seconds.
            longest: The longest. The others lie between the two, in a geometric series.
        """
        directions = random.normal(size=(3, _WAVE_COUNT))
        wavelengths = np.geomspace(shortest, longest, _WAVE_COUNT)
        self._cycles_per_unit = directions / np.linalg.norm(directions, axis=0) / wavelengths
        self._phase_cycles = random.uniform(size=_WAVE_COUNT)

    def __call__(self, *coordinates: Array) -> Array:
        """Evaluate the field.

        Args:
            coordinates: x, or x and y, or x, y and z, as arrays of one shape. Those that are left
                out are zero.

        Returns:
            The field's values, in that shape.
        """
        dimensions = len(coordinates)
        points = np.reshape(coordinates, (dimensions, -1))
        # The phase [waves, points] of each wave at each point.
        cycles = self._cycles_per_unit[:dimensions].T @ points + self._phase_cycles[:, None]
        cycles -= np.rint(cycles)  # so that float32's fast sine will do
        waves = np.sin(2 * np.pi * cycles.astype(np.float32))
        total = waves.sum(axis=0).reshape(coordinates[0].shape)
        return total * np.sqrt(2 / _WAVE_COUNT)  # each wave has a variance of 1/2


def soft_limit(values: Array) -> Array:
    """Squeeze a field's values smoothly, by a tanh, to lie between -1 and 1."""
    return np.tanh(_SOFT_LIMIT_GAIN * values)
