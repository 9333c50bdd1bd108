"""Condense echoes of the ground into samples: the mean echo of a small square in a short interval.

That averages the noise away, and bounds the work by the area scanned, however dense the cloud.
Only rays from overhead are used, since an oblique beam's footprint is too long to align by.
All vectors are in the site frame: east, north and up.
"""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.config import Config
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import point_height_variance
from mmw_radar_perception.terrain.height_map import HeightMap

SQUARE_M = 2.0  # about a footprint under a boom, within which the ground is close to a plane
_INTERVAL_S = 0.25  # short against the period of a boom's sway, which is 2 s or more
_PULL_BEAM_SIGMAS = 0.25  # empirical


@dataclass(frozen=True, eq=False)
class Samples(Table):
    """Mean echoes of the ground.

    Attributes:
        xyz_m: [n, 3] Where the reported poses put them.
        lever_m: [n, 3] The vector to there from the sensor.
        time_s: [n] When they were measured.
        variance_m2: [n] The variance of their height, from the echoes' noise alone.
        heading_rad: [n] The sensor's yaw.
        sensor: [n] Which sensor measured them.
    """

    xyz_m: Array
    lever_m: Array
    time_s: Array
    variance_m2: Array
    heading_rad: Array
    sensor: Array


class GroundSampler:
    """Picks the ground out of batches of points, each by itself, and condenses it."""

    def __init__(self, config: Config) -> None:
        self._beam = Beam(config.get(FrontEnd).beamwidth_rad)
        self._ground_filter = HeightMap(config.updated({"terrain.cell_m": SQUARE_M / 2}))

    def sample(self, batch: SitePoints) -> Samples:
        """Return the samples of a batch of about a second, in order of time. There may be none."""
        has_ray = batch.range_m > 0
        overhead = batch[has_ray & self._beam.is_overhead(batch.range_m, batch.direction)]
        ground = overhead[self._ground_filter.add(overhead).ground]
        self._ground_filter.reset()
        samples = _condense(ground, 1 / point_height_variance(ground, self._beam.sigma_rad))
        # An echo is pulled to the brighter side of its footprint, and so are all round it.
        pull_m = _PULL_BEAM_SIGMAS * self._beam.sigma_rad * np.hypot(*samples.lever_m[:, :2].T)
        return replace(samples, variance_m2=samples.variance_m2 + pull_m**2)


def _condense(points: SitePoints, weight: Array) -> Samples:
    """Take the weighted mean of the points of each sensor, interval of time and square."""
    keys = np.floor(
        [*(points.xyz_m[:, :2].T / SQUARE_M), points.sensor, points.time_s / _INTERVAL_S]
    )
    order = np.lexsort(keys)
    starts_group = np.diff(keys[:, order], prepend=np.nan).any(axis=0)
    group = np.empty(len(points), int)
    group[order] = np.cumsum(starts_group) - 1
    first = order[starts_group]
    total_weight = np.bincount(group, weight)

    def mean(values: Array) -> Array:
        """Average [points] about each group's first, which keeps the precision of large values."""
        return (
            values[first]
            + np.bincount(group, weight * (values - values[first][group])) / total_weight
        )

    lever_m = points.direction * points.range_m[:, None]
    samples = Samples(
        xyz_m=np.column_stack([mean(axis) for axis in points.xyz_m.T]),
        lever_m=np.column_stack([mean(axis) for axis in lever_m.T]),
        time_s=mean(points.time_s),
        variance_m2=1 / total_weight,
        heading_rad=points.heading_rad[first],
        sensor=points.sensor[first],
    )
    return samples[np.argsort(samples.time_s, kind="stable")]
