"""Predicting the echoes of the empty bucket, by tracing a bundle of rays across each beam.

The beam's spot is about as wide as the bucket's rim or a tooth, so one ray cannot stand for it.
Each beam is sampled by 19 rays on a hexagonal lattice, weighted by its Gaussian power pattern.
A *sigma* is that pattern's standard deviation. All vectors are in the mesh's frame, with z up.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.rays import RayCaster
from mmw_radar_perception.shovel.beams import Beams

_RAY_SPACING_SIGMAS = 1.2  # so the outer rays are at 2.4 sigmas, within which is 94 % of the power
_HORIZONTAL = [0.6, 0.8, 0]  # any unit vector that the downward beams never lie along
_GRAZING_BACKSCATTER = 0.02  # of an edge-on face, against 1 for a square one. Empirical.
_LEVEL_NORMAL_Z = 0.5  # a face that slopes by less than 60° counts as level
_TINY_POWER = 1e-12  # keeps a divisor from being zero
_MIN_RANGE_M = 0.01  # likewise, where wrong poses put the radar on the mesh itself


def _hexagonal_lattice() -> Array:
    """Return the origin and the two rings round it [19, 2] of a lattice of unit spacing."""
    steps = range(-2, 3)
    # i steps along (1, 0), and j steps along the unit vector at 60° to it.
    points = np.array([(i + j / 2, j * 3**0.5 / 2) for i in steps for j in steps])
    return points[np.hypot(*points.T) < 2.1]  # the second ring reaches to 2, the third from 2.6


_RAY_OFFSETS = _RAY_SPACING_SIGMAS * _hexagonal_lattice()  # from the beam's axis, in its sigmas
_RAY_GAINS = np.exp(-(_RAY_OFFSETS**2).sum(axis=1) / 2)
_RAY_WEIGHTS = _RAY_GAINS / _RAY_GAINS.sum()


def beam_fraction(selected: Array) -> Array:
    """Return the fraction [beams] of each beam's power that some rays [beams, rays] carry."""
    return selected @ _RAY_WEIGHTS


@dataclass(frozen=True, eq=False)
class PredictedEcho:
    """The echo that each beam would get from the mesh.

    Attributes:
        range_m: [beams] the power-weighted mean of the rays' ranges. Zero if no ray counts.
        variance_m2: [beams] the variance of those ranges, which is large on a slope or an edge.
        ray_share: [beams, rays] each ray's fraction of the echo's power.
    """

    range_m: Array
    variance_m2: Array
    ray_share: Array


@dataclass(frozen=True, eq=False)
class RayBundles:
    """Where the rays across each beam hit a mesh.

    Attributes:
        range_m: [beams, rays] to the first hit. Infinite for a ray that misses.
        incidence_cosine: [beams, rays] of the angle between the beam and the hit face's normal.
        normal_z: [beams, rays] the size of that normal's z: 1 on a level face, 0 on an upright.
        cross_axes: [beams, 2, 3] the two unit vectors across each beam that span its rays.
        sigma_rad: The standard deviation of the beam that was traced.
    """

    range_m: Array
    incidence_cosine: Array
    normal_z: Array
    cross_axes: Array
    sigma_rad: float

    @classmethod
    def trace(cls, beams: Beams, caster: RayCaster, sigma_rad: float) -> "RayBundles":
        """Cast a bundle of rays across each beam at a mesh.

        Args:
            beams: In the mesh's frame. Only their origins and directions are used.
            caster: Holds the mesh.
            sigma_rad: The standard deviation of the two-way Gaussian beam.
        """
        first_axis = np.cross(beams.direction, _HORIZONTAL)
        first_axis /= np.linalg.norm(first_axis, axis=1, keepdims=True)
        second_axis = np.cross(beams.direction, first_axis)
        cross_axes = np.stack([first_axis, second_axis], axis=1)
        # [beams, rays, 3]. The angles are small, so these are very nearly unit vectors.
        rays = beams.direction[:, None] + (sigma_rad * _RAY_OFFSETS) @ cross_axes
        # `normal` [beams, rays, 3] is the hit face's unit normal, and zero for a miss.
        range_m, normal = caster.trace(beams.origin_m[:, None], rays)
        beam_axis = beams.direction[..., None].astype(np.float32)  # as the normals are
        incidence_cosine = np.abs(normal @ beam_axis)[..., 0]
        return cls(range_m, incidence_cosine, np.abs(normal[..., 2]), cross_axes, sigma_rad)

    @property
    def hit(self) -> Array:
        """[beams, rays] whether each ray hits the mesh."""
        return np.isfinite(self.range_m)

    @property
    def hit_level_face(self) -> Array:
        """[beams, rays] whether each ray hits a face like the rim's top or the floor."""
        return self.normal_z > _LEVEL_NORMAL_Z

    @property
    def hit_steep_face(self) -> Array:
        """[beams, rays] whether each ray hits a face like a wall. It is also true of a miss."""
        return self.normal_z < _LEVEL_NORMAL_Z

    def predict_echo(self, counted: Array) -> PredictedEcho:
        """Predict each beam's echo, weighting its rays by the beam's pattern and their incidence.

        Args:
            counted: [beams, rays] which rays make up the echo. They must all be hits.
        """
        backscatter = self.incidence_cosine + _GRAZING_BACKSCATTER
        power = np.where(counted, _RAY_WEIGHTS, 0) * backscatter
        ray_share = power / (power.sum(axis=1, keepdims=True) + _TINY_POWER)
        range_m = np.where(counted, self.range_m, 0)
        mean_m = (ray_share * range_m).sum(axis=1)
        variance_m2 = (ray_share * (range_m - mean_m[:, None]) ** 2).sum(axis=1)
        return PredictedEcho(mean_m, variance_m2, ray_share)

    def hit_fraction_gradient(self, range_m: Array) -> Array:
        """Find how the fraction of each beam that hits the mesh changes as the beam shifts.

        Args:
            range_m: [beams] at which the beam meets the mesh.

        Returns:
            [beams, 3] per metre, at right angles to the beam.
        """
        return self._sideways_gradient(np.where(self.hit, _RAY_WEIGHTS, 0), range_m)

    def echo_range_gradient(self, echo: PredictedEcho, range_m: Array) -> Array:
        """Find how each beam's predicted range changes as the beam shifts sideways.

        Args:
            echo: The prediction from these rays.
            range_m: [beams] at which the beam meets the mesh.

        Returns:
            [beams, 3] in metres per metre, at right angles to the beam.
        """
        ray_range_m = np.where(echo.ray_share > 0, self.range_m, 0)
        deviation_m = ray_range_m - echo.range_m[:, None]
        return self._sideways_gradient(echo.ray_share * deviation_m, range_m)

    def _sideways_gradient(self, weighted_values: Array, range_m: Array) -> Array:
        """Differentiate a Gaussian-weighted sum over the rays with respect to the beam's position.

        The weight of a ray that is u sigmas from the axis changes by u / sigma of itself for each
        metre that the beam moves towards it, where sigma is the spot's, in metres: that is the
        derivative of exp(-u² / 2). So no more rays need be traced.

        Args:
            weighted_values: [beams, rays] the terms of the sum: each ray's value times its weight.
            range_m: [beams] at which the beam meets the mesh, which sets the size of its spot.

        Returns:
            [beams, 3] the sum's change per metre, at right angles to the beam.
        """
        spot_sigma_m = self.sigma_rad * np.maximum(range_m, _MIN_RANGE_M)
        first_moment = weighted_values @ _RAY_OFFSETS  # [beams, 2], along `cross_axes`
        return np.einsum("nk,nki->ni", first_moment, self.cross_axes) / spot_sigma_m[:, None]
