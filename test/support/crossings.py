"""The trough of `passes` as a bucket node receives it, cloud by cloud, and that node's objects."""

import copy
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from mmw_radar_driver import Config
from mmw_radar_perception.shovel.loads import LoadMeter
from support import passes

CLOUD_S = 0.25
CLOUDS = 16  # in a crossing
EMPTY = None  # in place of a load's number
LOST_TOOTH = 2
OUT, BACK = 1, -1  # the bucket digs at -y
_POSE_LEAD_S = 0.011  # half a period of the poses, so that they reach each cloud's end
_LEVELS_M = 1.7, 1.7, 1.0, 2.3  # of the loads by their numbers: the first two are nearly equal
LOADS = range(len(_LEVELS_M))
_FIELDS = [(name, "f4") for name in ("x", "y", "z", "intensity", "snr", "time", "coupling")]


@dataclass(frozen=True)
class Crossing:
    """`CLOUDS` tables of points, the bucket's poses as TUM rows from time 0, and the volume."""

    tables: list
    poses: np.ndarray
    volume_m3: float

    def cloud(self, index, stamp_s, lead_in_s=0.13):
        """Return a cloud's table, and the radar's and the bucket's poses, restamped to suit it."""
        since_s = self.poses[:, 0] - index * CLOUD_S
        is_near = (since_s > _POSE_LEAD_S - lead_in_s) & (since_s < CLOUD_S + _POSE_LEAD_S)
        time_s = stamp_s + since_s[is_near]
        radar = np.tile([*passes.RADAR, *passes.FACING_DOWN], (len(time_s), 1))
        rows = [np.column_stack([time_s, pose]) for pose in (radar, self.poses[is_near, 1:])]
        return self.tables[index], *rows


@cache
def crossing(load, direction, has_lost_tooth=False, mounds=(), reach_m=3.6):
    """Generate one crossing, with poses that are a little off.

    Args:
        load: One of `LOADS`, or `EMPTY` for a little carry-back.
        mounds: As for `passes.load`.
        reach_m: How far to each side of the beam the bucket's middle goes.
    """
    number = len(LOADS) if load is EMPTY else load
    generated = passes.one_pass(
        np.random.default_rng([number, direction + 1]),
        start_s=0,
        error=(0.1, 1),
        without=[LOST_TOOTH] if has_lost_tooth else [],
        level_m=-0.1 if load is EMPTY else _LEVELS_M[load],
        path=[[0, -reach_m * direction], [CLOUDS * CLOUD_S, reach_m * direction]],
        load_seed=number,
        mounds=mounds,
        as_ranges=True,
    )
    time_s, angle_rad, range_m = (
        generated.sweeps[key] for key in ("time_s", "elevation_rad", "range_m")
    )
    table = np.zeros(len(time_s), _FIELDS)
    table["x"], table["z"] = range_m * np.cos(angle_rad), range_m * np.sin(angle_rad)
    table["intensity"], table["snr"], table["coupling"] = 40, 30, passes.COUPLING_S
    cloud, table["time"] = np.divmod(time_s, CLOUD_S)
    tables = [table[cloud == index] for index in range(CLOUDS)]
    return Crossing(tables, generated.poses, generated.volume_m3)


def write_mesh(folder):
    """Write the trough's mesh into a folder, and return its path."""
    path = Path(folder, "trough.obj")
    passes.write_obj(path, passes.bucket())
    return str(path)


def new_meter():
    """Return a meter of the trough that has seen nothing. Its mesh is analysed only once."""
    meter = _unused_meter()
    shared = meter.shape, meter._fitter, *meter._monitor._casters
    return copy.deepcopy(meter, {id(part): part for part in shared})


@cache
def _unused_meter():
    with tempfile.TemporaryDirectory() as folder:
        return LoadMeter(Config("shovel", {"bucket.mesh": write_mesh(folder)}))
