"""Finding each pass of the bucket through the scan plane.

The poses decide when a pass begins and ends, not the echoes, so a bucket that stops, or a radar
that goes blind for a moment, still gives one pass.
"""

from dataclasses import dataclass, field

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.points import Points
from mmw_radar_perception.geometry.poses import Trajectory, place
from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.shape import Shape

_CLEAR_M = 0.3  # of the plane, the bucket has left it
_MARGIN_M = 0.5  # round the mesh, for the pose's error and the beam's width
_MOST_BEAMS = 12_000
_PAUSE_S, _FASTEST_M_S = 2.0, 5.0  # a longer gap or a faster jump cuts a pass
_RETURN_S = 5.0  # a bucket that backs right out and returns within this time has made one pass


@dataclass
class Pass:
    beams: list[Beams] = field(default_factory=list)
    first: float = np.inf  # the part of the mouth that crossed the plane, from 0 to 1
    last: float = -np.inf
    middle_s: float = np.nan  # when its middle was nearest to the plane
    nearest_m: float = np.inf

    @property
    def swept(self) -> float:
        return self.last - self.first


class PassFinder:
    def __init__(self, shape: Shape, max_gap_s: float, max_range_m: float) -> None:
        self._shape = shape
        self._max_gap_s = max_gap_s
        self._max_range_m = max_range_m
        self._outline = shape.mesh.vertices[:: len(shape.mesh.vertices) // 5000 + 1]
        self._mouth = np.column_stack([shape.columns.xy_m, shape.lid_m(shape.columns.xy_m)])[::20]
        heap_m = np.ptp(self._mouth[:, :2], axis=0).min() / 2
        self._box = shape.low_m - _MARGIN_M, shape.high_m + _MARGIN_M + [0, 0, heap_m]
        self._spread = np.zeros((3, 3))  # of the beam's directions, which shows the scan plane
        self._open: Pass | None = None
        self._backed_out: Pass | None = None
        self._time_s = -np.inf
        self._offset_m = 0.0
        self._left_s = 0.0
        self.speed_m_s: float | None = None  # through the plane, while the bucket is near it

    def add(self, points: Points, radar: Trajectory) -> list[Pass]:
        """A cloud, and the radar's poses in the bucket's frame up to its end."""
        if (normal := self._plane_normal(points, radar)) is None:
            return []
        time_s, origin_m = radar.time_s[-1:], radar.position_m[-1]
        mouth_m = (self._mouth - origin_m) @ normal
        clear_m = self._clearance_m(origin_m, normal)
        speed_m_s = abs(float(radar.velocity(time_s)[0] @ normal))
        self.speed_m_s = speed_m_s if clear_m < _CLEAR_M + 0.5 * speed_m_s else None

        done = self._advance(float(time_s[0]), float(mouth_m.mean()), clear_m)
        if self._open is None and clear_m < _CLEAR_M / 2:
            self._open, self._backed_out = Pass(), None
        if self._open:
            self._extend(self._open, points, radar, mouth_m)
        return done + (self._leave() if clear_m > _CLEAR_M else [])

    def flush(self) -> list[Pass]:
        """The pass that is under way, if it has come to anything."""
        cut = self._open or self._backed_out
        self._open = None
        self._backed_out = None
        return [cut] if cut and cut.swept > 0.15 else []

    def _plane_normal(self, points: Points, radar: Trajectory) -> Array | None:
        """Of the scan plane, in the bucket's frame, once the beams so far span one."""
        directions = points.xyz_m / points.range_m[:, None]
        self._spread += directions.T @ directions
        sizes, axes = np.linalg.eigh(self._spread)
        if not sizes[1] > 1e-3 * sizes[2]:
            return None
        axis = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
        return radar.rotation(radar.time_s[-1:]).apply(axis)[0]

    def _clearance_m(self, origin_m: Array, normal: Array) -> float:
        """Between the bucket and the plane; negative while the plane cuts it."""
        if np.linalg.norm(self._shape.centre_m - origin_m) > self._max_range_m:
            return np.inf
        outline_m = (self._outline - origin_m) @ normal
        return float(max(outline_m.min(), -outline_m.max()))

    def _advance(self, time_s: float, offset_m: float, clear_m: float) -> list[Pass]:
        """A break in the poses ends the pass that is under way."""
        elapsed_s = time_s - self._time_s
        jumped = abs(offset_m - self._offset_m) > 1 + _FASTEST_M_S * elapsed_s
        left_unseen = elapsed_s > 0.5 and clear_m > 0 and self._open
        self._time_s, self._offset_m = time_s, offset_m
        return self.flush() if jumped or left_unseen or not 0 <= elapsed_s < _PAUSE_S else []

    def _extend(self, open: Pass, points: Points, radar: Trajectory, mouth_m: Array) -> None:
        share = float(np.clip(-mouth_m.min() / np.ptp(mouth_m), 0, 1))
        open.first, open.last = min(open.first, share), max(open.last, share)
        if abs(self._offset_m) < open.nearest_m:
            open.middle_s, open.nearest_m = self._time_s, abs(self._offset_m)
        open.beams.append(Beams.of(place(points, radar, self._max_gap_s), *self._box))
        if len(open.beams) > 1000 or sum(map(len, open.beams)) > 2 * _MOST_BEAMS:  # it is parked
            beams = concatenate(open.beams).with_silences()
            open.beams = [beams.thinned(self._shape.centre_m[2], _MOST_BEAMS)]

    def _leave(self) -> list[Pass]:
        if self._open and self._open.swept < 0.8:
            self._open, self._backed_out, self._left_s = None, self._open, self._time_s
        waiting = self._backed_out and self._time_s - self._left_s < _RETURN_S
        return [] if waiting else self.flush()
