"""The variance of a fitted height: the spline's own, and that of what the spline cannot know."""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.terrain.beam import directions_of
from mmw_radar_perception.terrain.fit import Fit

# Fitted to the errors of simulated maps under a boom.
_SPLINE_SHARE = 0.8
_RELIEF_M, _RELIEF_SLOPE = 0.02, 0.02  # between echoes, and more with the distance from one
_IN_BEND = 0.13  # of the second difference
_AT_RIM = 0.5  # of the beam's sigma, where a shadow may cut the beam
_LEAST_RIM_M, _WIDEST_RIM = 1.5, 4.0  # the second in nodes

# For oblique rays. The first two were fitted to the errors of simulated walls.
_OFF_AXIS = 0.2  # of the beam's sigma: how far a bright patch moves a whole footprint's echoes
_HIDDEN_SLOPE = 0.1  # how fast a bench that gave no echo may part from the line across it
_MISFIT_BEAMS = 2.0  # the misfit is averaged over this many of the beam's sigmas


def rim_share(covered: Array, node_m: float, beam_m: float) -> Array:
    """The share of the ground round each node that no echo covers: 0 inside, ½ at the edge."""
    blur = min(max(_LEAST_RIM_M, beam_m) / node_m, _WIDEST_RIM)
    return 1 - ndimage.gaussian_filter(covered.astype(float), blur, mode="nearest")


def map_variance(fit: Fit, beam_m: Array, gap_m: Array, rim: Array, node_m: float) -> Array:
    """The spline's posterior variance, and that of relief between echoes, in bends and at the rim.

    Args:
        beam_m: The beam's standard deviation at each node.
        gap_m: Each node's distance from the nearest echo.
        rim: See `rim_share`.
    """
    between = _RELIEF_M**2 + (_RELIEF_SLOPE * gap_m) ** 2
    in_bend = _IN_BEND * np.minimum(np.abs(fit.bend_m), node_m)
    at_rim = _AT_RIM * rim * beam_m
    return _SPLINE_SHARE * fit.variance_m2 + between + in_bend**2 + at_rim**2


def oblique_variance(fit: Fit, beam_m: Array, gap_m: Array, node_m: float) -> Array:
    """What to add where the rays are oblique, and the beam is wide beside the relief.

    Neighbouring echoes then come from the same rock, so their errors do not average out: the
    measured misfit counts in full. So does the beam's blur of a bend, σ² ∇²h / 2.
    """
    blur = np.clip(_MISFIT_BEAMS * float(np.median(beam_m)) / node_m, 1, max(beam_m.shape))

    def local_mean(values: Array) -> Array:
        # A trace of the patch's mean carries the estimate across gaps.
        return ndimage.gaussian_filter(values, blur, mode="nearest") + values.mean() / 100

    misfit = local_mean(fit.residual_m**2) / local_mean(fit.freedom)
    blurred = local_mean(fit.bend_m**2) * (beam_m / node_m) ** 4 / 4
    return misfit + blurred + (_OFF_AXIS * beam_m) ** 2 + (_HIDDEN_SLOPE * gap_m) ** 2


def pose_variance(fit: Fit, nearest: Array, pose: PoseSettings) -> Array:
    """In full, since a navigation system's error lasts for seconds and does not average out."""
    normal = np.dstack([-fit.slope, np.ones(nearest.shape)])
    lever = (np.cross(directions_of(nearest), normal) ** 2).sum(axis=-1)
    turned_m = np.radians(pose.angle_sigma_deg) * nearest["range_m"]
    return pose.position_sigma_m**2 * fit.tilt + turned_m**2 * lever
