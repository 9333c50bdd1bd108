"""A Navtech turn as a PNG, as the Oxford Radar RobotCar data set and its successors store it."""

from pathlib import Path

import numpy as np

from mmw_radar_driver.errors import InputError, require
from mmw_radar_driver.sweeps import MIN_SAMPLES, Levels

ENCODER_COUNTS = 5600
USUAL_BIN_M = 0.0438
_HEAD = np.dtype(
    [("time_us", "<i8"), ("encoder", "<u2"), ("valid", "u1")]
)  # not all sets fill `valid`
_MOST_PIXELS = 1 << 25


def read_polar(path: Path, bin_m: float) -> Levels:
    with require("PIL.Image").open(path, formats=["PNG"]) as image:
        if (
            image.mode != "L"
            or image.width < _HEAD.itemsize + MIN_SAMPLES
            or image.width * image.height > _MOST_PIXELS
        ):
            raise InputError(
                "it is not a grey polar picture with a row an azimuth; give the radar's own"
            )
        rows = np.asarray(image)
    head = rows[:, : _HEAD.itemsize].copy().view(_HEAD)[:, 0]
    if head["encoder"].max() >= ENCODER_COUNTS or not 0 < np.ptp(head["time_us"] * 1e-6) < 60:
        raise InputError(
            "its rows do not start with a time and an angle; give the radar's own picture"
        )
    azimuth = np.pi - (head["encoder"] * (2 * np.pi / ENCODER_COUNTS) + np.pi) % (
        2 * np.pi
    )  # clockwise
    sequence = np.arange(len(rows), dtype=np.uint32)
    columns = head["time_us"] * 1e-6, azimuth, 0 * azimuth, sequence, sequence == len(rows) - 1
    return Levels(rows[:, _HEAD.itemsize :], 0.5, bin_m, 0.0, *columns)
