"""The motion of a rigid thing, such as the radar or a bucket, through a block of sweeps.

The site frame is the scene's own fixed one. A target is a function from the origins and directions
[sweeps, rays, 3] of rays to their `Hits`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_sim.scenes.bodies import Hits, Target

_VELOCITY_STEP_S = 1e-3  # of the finite difference; far shorter than any motion of a machine


@dataclass(frozen=True, eq=False)
class Motion:
    """The pose and velocity of a thing's own frame in each sweep, in the site frame.

    Attributes:
        position_m: Of its origin, [sweeps, 3].
        to_site: Rotation matrices [sweeps, 3, 3], from its frame to the site's.
        velocity_m_s: Of its origin, [sweeps, 3]. All of its points are taken to share this.
    """

    position_m: Array
    to_site: Array
    velocity_m_s: Array

    @classmethod
    def along_path(
        cls, position_at: Callable[[Array], Array], time_s: Array, to_site: Array
    ) -> "Motion":
        """Sample a path, and find the velocity along it by a forward difference.

        Args:
            position_at: Returns the positions [n, 3] at any times [n].
            time_s: The time of each sweep.
            to_site: The rotation matrices [sweeps, 3, 3] at those times.
        """
        now_and_later_s = np.append(time_s, time_s + _VELOCITY_STEP_S)
        now_m, later_m = np.split(position_at(now_and_later_s), 2)
        return cls(now_m, to_site, (later_m - now_m) / _VELOCITY_STEP_S)

    @classmethod
    def at_rest(cls, position_m: Array, to_site: Array, sweeps: int) -> "Motion":
        """Repeat one position [3] and one rotation matrix [3, 3] for every sweep."""
        return cls(
            position_m=np.tile(position_m, (sweeps, 1)),
            to_site=np.tile(to_site, (sweeps, 1, 1)),
            velocity_m_s=np.zeros((sweeps, 3)),
        )

    def attach(self, target: Target) -> Target:
        """Turn a target that is given in this thing's frame into a moving one in the site frame."""

        def cast(origins_m: Array, rays: Array) -> Hits:
            # A row vector times `to_site` is rotated by its inverse, into the thing's frame.
            local_origins_m = (origins_m - self.position_m[:, None]) @ self.to_site
            hits = target(local_origins_m, rays @ self.to_site)
            normal = np.atleast_2d(hits.normal) @ self.to_site.transpose(0, 2, 1)
            velocity_m_s = self.velocity_m_s[:, None]
            return Hits(hits.range_m, hits.backscatter, hits.material, normal, velocity_m_s)

        return cast

    def transform(self, points_m: Array) -> Array:
        """Transform points [n, 3] from this thing's frame to the site's, as [sweeps, n, 3]."""
        return self.position_m[:, None] + points_m @ self.to_site.transpose(0, 2, 1)
