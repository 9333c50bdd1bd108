"""Noise-free clouds for the dragline's library-level tests."""

import numpy as np

from mmw_radar_core.points import from_table
from support import survey


def cloud_of(xyz_m, time_s):
    """Make `Points` from positions in the radar's frame, and times from `survey.START_S`."""
    table = np.zeros(len(xyz_m), [(name, "f8") for name in ("x", "y", "z", "time")])
    table["x"], table["y"], table["z"] = np.transpose(xyz_m)
    table["time"] = time_s
    return from_table(table, survey.START_S)


def downward_scan(ground_m, time_s, box_centre_m=None, box_size_m=(6, 4, 3)):
    """Scan level ground at z = `ground_m` under the radar in 0.3 s, with a box in the way or not.

    Returns:
        The points, and a mask of those that are on the box.
    """
    x, y = np.mgrid[-0.7:0.7:0.02, -0.7:0.7:0.02].reshape(2, -1) + 0.003
    rays = np.column_stack([x, y, -np.ones(len(x))])
    depth_m = np.full(len(rays), -float(ground_m))
    on_box = np.zeros(len(rays), bool)
    if box_centre_m is not None:
        corners = [box_centre_m + side * np.array(box_size_m) / 2 for side in (-1, 1)]
        at_planes = np.array([corner / rays for corner in corners])
        entry, leaving = at_planes.min(axis=0).max(axis=1), at_planes.max(axis=0).min(axis=1)
        on_box = entry < leaving
        depth_m[on_box] = entry[on_box]
    return cloud_of(rays * depth_m[:, None], time_s + np.linspace(0, 0.3, len(rays))), on_box
