"""A Navtech turn as a PNG, as the Oxford Radar RobotCar data set and its successors store it."""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_driver.devices.navtech.colossus import to_azimuth_rad
from mmw_radar_driver.sweeps import MIN_SAMPLES, Levels

ENCODER_COUNTS = 5600
USUAL_BIN_M = 0.0438
_HEAD = np.dtype([("time_us", "<i8"), ("encoder", "<u2"), ("valid", "u1")])  # some leave that 0
_MOST_PIXELS = 1 << 25
_BIN_LIMITS_M = 0.001, 100.0


def polar_pictures(path: Path) -> list[Path]:
    """The picture, or those of a folder in order. None for any other kind of recording."""
    return [path] if path.suffix.lower() == ".png" else sorted(path.glob("*.png"))


def read_polar(path: Path, bin_m: float) -> Levels:
    if not _BIN_LIMITS_M[0] <= bin_m <= _BIN_LIMITS_M[1]:
        raise InputError(
            "--bin-size is {:g}; it must be {:g} to {:g} m".format(bin_m, *_BIN_LIMITS_M)
        )
    rows = _pixels(path)
    head = rows[:, : _HEAD.itemsize].copy().view(_HEAD)[:, 0]
    time_s = head["time_us"] * 1e-6
    sequence = np.arange(len(rows), dtype=np.uint32)
    if head["encoder"].max() >= ENCODER_COUNTS or not 0 < np.ptp(time_s) < 60:
        raise InputError("its rows do not start with a time and an angle; give the radar's own")
    beam = to_azimuth_rad(head["encoder"].astype(int), ENCODER_COUNTS), np.zeros(len(rows))
    ends_scan = sequence == len(rows) - 1
    return Levels(rows[:, _HEAD.itemsize :], 0.5, bin_m, 0.0, time_s, *beam, sequence, ends_scan)


def _pixels(path: Path) -> Array:
    with require("PIL.Image").open(path, formats=["PNG"]) as image:
        wide_enough = image.width >= _HEAD.itemsize + MIN_SAMPLES
        if not (image.mode == "L" and wide_enough and image.width * image.height <= _MOST_PIXELS):
            raise InputError("it is not a grey picture with a row an azimuth; give the radar's own")
        return np.asarray(image)
