"""The checks that clouds pass on their way in, before they reach state that lasts."""

from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Scan, from_table

# No radar or lidar that these applications can use comes near these bounds.
_MAX_RANGE_M = 20_000.0
_MAX_COUPLING_S = 100.0
_MAX_CLOUD_DURATION_S = 120.0  # a longer cloud is taken to have its times in another unit
_MAX_LEVEL_DB = 300.0  # a lidar's intensity may be larger, but would overflow as a power


def read_scan(table: Array, stamp_s: float, is_dense: bool = True) -> Scan:
    """Make a scan of a cloud in the radar's frame, and drop and count its impossible points.

    Args:
        table: The cloud's records, as `cloud_fields.cloud_to_table` returns them.
        stamp_s: The message's stamp, from which the `time` field counts.
        is_dense: The message's flag. If false, a point with no position is a beam with no echo,
            as in a lidar's cloud, and is not counted.

    Raises:
        InputError: The cloud's fields or times are unusable as a whole.
    """
    points = from_table(table, stamp_s)  # which drops those with a value that is not finite
    is_possible = (
        (points.range_m <= _MAX_RANGE_M)
        & (points.spread_m >= 0)
        & (points.spread_m <= _MAX_RANGE_M)
        & (np.abs(points.coupling_s) <= _MAX_COUPLING_S)
    )
    points = points[is_possible]
    points = replace(
        points,
        power_db=np.clip(points.power_db, -_MAX_LEVEL_DB, _MAX_LEVEL_DB),
        snr_db=np.clip(points.snr_db, -_MAX_LEVEL_DB, _MAX_LEVEL_DB),
    )
    echoes = len(table) if is_dense else _count_positions(table)
    start_s = float(points.time_s.min(initial=stamp_s))
    scan = Scan(start_s, points, dropped=echoes - len(points))
    if max(scan.end_s, stamp_s) - start_s > _MAX_CLOUD_DURATION_S:
        raise InputError("its `time` is not in seconds from the stamp; fix its publisher")
    return scan


def _count_positions(table: Array) -> int:
    """Count the records whose position is finite and not the origin."""
    xyz_m = np.column_stack([table[axis] for axis in "xyz"])
    return int(np.count_nonzero(np.isfinite(xyz_m).all(axis=1) & xyz_m.any(axis=1)))
