"""A stroke, which is one pass of a shovel's dipper under the radar: its motion, teeth and load.

Strokes run along x, and go each way in turn. The dipper, which is the shovel's bucket, digs at -x
and dumps through its door at +x. So in a cycle it goes out loaded, may be drawn back and go out
again, perhaps topped up or spilt, and returns with only its carry-back: what stuck in it.

Its pose here is a row of six numbers: the position of the middle of its mouth (m), from the ground
under the radar with z up, and a rotation vector (rad). All dimensions, times and chances are simply
chosen.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.dipper import dipper_mesh
from mmw_radar_sim.scenes.dipper_load import Change, Load, draw_load
from mmw_radar_sim.settings import Sim

LOST_TOOTH = 3  # the one that `sim.lost_tooth_pass` takes away, counted from 1
TURNAROUND_S = 0.5  # between two strokes, when the dipper digs or dumps

# The path along x.
_OVERRUN_M = 2  # at each end, the dipper is this far clear of the scan
_HESITATION_SPREAD_M = 1.5  # it may hesitate, at most this far from the middle
_BACK_UP_CHANCE, _BACK_UP_M, _BACK_UP_WAIT_S = 0.1, 0.8, 0.2
_STOP_CHANCE, _STOP_S = 0.1, 1.5

# The rest of the pose, which stays the same throughout a stroke.
_SIDEWAYS_SPREAD_M = 0.4
_RIM_HEIGHT_M, _RIM_HEIGHT_SPREAD_M = 6.5, 0.7
_GREATEST_LEAN_RAD = np.radians(10)
_YAW_RMS_RAD = 0.02

# Between two passes of one load.
_SPILL_CHANCE = 0.2
_TOP_UP_CHANCE = 0.4  # if it was drawn back to the bank

_FALLING_STONE_COUNT = 3


@dataclass(frozen=True)
class Contents:
    """What the dipper holds on a stroke.

    Attributes:
        first_stroke: The number of the first stroke with these contents, which names the load.
        is_carry_back: Whether the dipper has dumped, and not yet dug again.
        changes: What has happened to the load since that first stroke.
    """

    first_stroke: int = 0
    is_carry_back: bool = False
    changes: tuple[Change, ...] = ()


class Stroke:
    """One pass of the dipper, which moves at a steady speed from each waypoint to the next.

    Attributes:
        number: Counted from 0. An even stroke moves towards +x.
        start_s: The scene's time at its first waypoint.
        end_s: When the next stroke starts, after the turnaround.
        contents: What it carries.
        waypoint_time_s: The times [4] of its start, both ends of its hesitation, and its finish.
        waypoint_poses: The true poses [4, 6] at those times.
        pose_error: What the machine adds [6] to every pose that it reports during this stroke.
        stone_shares: The places [stones, 3] of falling stones at time 0, in a unit cube.
        tooth_lost: Whether the tooth `LOST_TOOTH` is gone.
    """

    def __init__(
        self, number: int, bucket: Bucket, sim: Sim, start_s: float, contents: Contents
    ) -> None:
        self.number = number
        self.contents = contents
        self.start_s = start_s
        self._bucket = bucket
        self._sim = sim
        random = random_stream(sim.seed, Stream.DIPPER_MOTION, number)

        along_m, durations_s = _draw_path(bucket, sim, random)
        self.waypoint_time_s = start_s + np.cumsum([0, *durations_s])
        self.end_s = self.waypoint_time_s[-1] + TURNAROUND_S
        x_m = along_m if number % 2 == 0 else -along_m
        rest_of_pose = np.tile(_draw_rest_of_pose(random), (len(x_m), 1))
        self.waypoint_poses = np.column_stack([x_m, rest_of_pose])

        self.pose_error = _draw_pose_error(sim, random)
        self.stone_shares = random.uniform(size=(_FALLING_STONE_COUNT, 3))
        self.tooth_lost = 0 <= sim.lost_tooth_pass <= number  # a pass of -1 means never

    def next(self) -> "Stroke":
        """Create the stroke that follows this one."""
        return Stroke(self.number + 1, self._bucket, self._sim, self.end_s, self._next_contents())

    def steel_mesh(self) -> Mesh:
        """Build the empty dipper in its own frame, without any tooth that is lost by now."""
        return dipper_mesh(self._bucket, LOST_TOOTH if self.tooth_lost else None)

    def load(self) -> Load:
        """Build this stroke's load and find its true volume. Every call gives the same one."""
        contents = self.contents
        random = random_stream(self._sim.seed, Stream.DIPPER_LOAD, contents.first_stroke)
        return draw_load(self._bucket, contents.is_carry_back, random, contents.changes)

    def _next_contents(self) -> Contents:
        """Draw what happens in the turnaround after this stroke: a dig, a dump, or neither."""
        random = random_stream(self._sim.seed, Stream.DIPPER_CYCLE, self.number)
        is_at_bank = self.number % 2 == 1
        if is_at_bank and (
            self.contents.is_carry_back or self.contents.first_stroke == self.number
        ):
            return Contents(self.number + 1)
        if not is_at_bank and random.uniform() >= self._sim.recrossing_chance:
            return Contents(self.number + 1, is_carry_back=self._sim.empty_return)
        if is_at_bank and random.uniform() < _TOP_UP_CHANCE:
            return replace(self.contents, changes=(*self.contents.changes, "top-up"))
        if random.uniform() < _SPILL_CHANCE:
            return replace(self.contents, changes=(*self.contents.changes, "spill"))
        return self.contents


def true_loads_m3(strokes: Iterable[Stroke]) -> list[float]:
    """Return the volume of each load that these strokes carry, as it is on the last of them."""
    last_strokes = {stroke.contents.first_stroke: stroke for stroke in strokes}
    loaded = [stroke for stroke in last_strokes.values() if not stroke.contents.is_carry_back]
    return [stroke.load().volume_m3 for stroke in loaded]


def _draw_path(bucket: Bucket, sim: Sim, random: np.random.Generator) -> tuple[Array, Array]:
    """Draw a path that may back up or stop on the way.

    Returns:
        Four waypoints, in metres along the direction of travel from the path's middle, and the
        three durations between them, in seconds.
    """
    speed_m_s = random.uniform(min(sim.bucket_speed_m_s), max(sim.bucket_speed_m_s))
    hesitation_m = random.uniform(-_HESITATION_SPREAD_M, _HESITATION_SPREAD_M)
    chance = random.uniform()
    if chance < _BACK_UP_CHANCE:
        back_up_m, wait_s = _BACK_UP_M, _BACK_UP_WAIT_S
    elif chance < _BACK_UP_CHANCE + _STOP_CHANCE:
        back_up_m, wait_s = 0.0, _STOP_S
    else:
        back_up_m, wait_s = 0.0, 0.0

    end_m = bucket.size_m[0] / 2 + _OVERRUN_M
    along_m = np.array([-end_m, hesitation_m, hesitation_m - back_up_m, end_m])
    durations_s = np.abs(np.diff(along_m)) / speed_m_s + [0, wait_s, 0]
    return along_m, durations_s


def _draw_rest_of_pose(random: np.random.Generator) -> list[float]:
    """Draw all of a pose but its x: y, z, and a rotation vector of a lean and a slight yaw."""
    y_m = random.uniform(-_SIDEWAYS_SPREAD_M, _SIDEWAYS_SPREAD_M)
    z_m = _RIM_HEIGHT_M + random.uniform(-_RIM_HEIGHT_SPREAD_M, _RIM_HEIGHT_SPREAD_M)
    # The square root spreads roll and pitch evenly over a disc.
    lean_rad = _GREATEST_LEAN_RAD * random.uniform() ** 0.5
    roll_and_pitch_rad = lean_rad * np.exp(2j * np.pi * random.uniform())  # as roll + j pitch
    yaw_rad = random.normal(0, _YAW_RMS_RAD)
    return [y_m, z_m, roll_and_pitch_rad.real, roll_and_pitch_rad.imag, yaw_rad]


def _draw_pose_error(sim: Sim, random: np.random.Generator) -> Array:
    """Draw a shift and a rotation vector [6], of sizes `sim.bucket_error_*`, along random axes."""
    directions = random.normal(size=(2, 3))
    shift_axis, rotation_axis = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    shift_m = shift_axis * sim.bucket_error_m
    rotation_rad = rotation_axis * np.radians(sim.bucket_error_deg)
    return np.concatenate([shift_m, rotation_rad])
