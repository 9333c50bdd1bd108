"""Reading a Navtech radar's polar PNG, as the Oxford Radar RobotCar data set stores it.

One grey picture is one turn of the antenna, with a row for each azimuth. A row's first 11 bytes are
a header, and each pixel after them is the log power of one range bin.
"""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_driver.devices.navtech.colossus import to_azimuth_rad
from mmw_radar_driver.sweeps import MIN_SAMPLES, Levels

ENCODER_COUNTS = 5600  # of the azimuth encoder, in one turn
DB_PER_COUNT = 0.5  # the step of a Navtech's log power
DEFAULT_BIN_M = 0.0438  # a picture does not state the size of its range bins

# `valid` is not used, since some data sets leave it 0.
_ROW_HEADER = np.dtype([("time_us", "<i8"), ("encoder", "<u2"), ("valid", "u1")])

# Generous limits, which refuse a picture of something else or a size in the wrong unit.
_MAX_PIXELS = 1 << 25
_MAX_TURN_S = 60
_MIN_BIN_M = 0.001
_MAX_BIN_M = 100.0


def polar_pictures(path: Path) -> list[Path]:
    """List the PNG at this path, or a folder's PNGs by name. Any other recording gives none."""
    return [path] if path.suffix.lower() == ".png" else sorted(path.glob("*.png"))


def read_polar(path: Path, bin_m: float) -> Levels:
    """Read one picture as a block of log power, whose last row ends the scan.

    The encoder counts clockwise. The block's azimuths run anticlockwise, from -π to π.

    Args:
        bin_m: The size of a range bin. Bin 0 is at range 0.

    Raises:
        InputError: The bin size is out of bounds, or the picture is not a radar's.
    """
    if not _MIN_BIN_M <= bin_m <= _MAX_BIN_M:
        raise InputError(f"--bin-size is {bin_m:g}; it must be {_MIN_BIN_M:g} to {_MAX_BIN_M:g} m")
    pixels = _load_pixels(path)
    header_bytes, counts = np.hsplit(pixels, [_ROW_HEADER.itemsize])
    headers = header_bytes.copy().view(_ROW_HEADER)[:, 0]  # [rows, 11] bytes as [rows] records
    time_s = headers["time_us"] * 1e-6
    if headers["encoder"].max() >= ENCODER_COUNTS or not 0 < np.ptp(time_s) < _MAX_TURN_S:
        raise InputError("its rows do not start with a time and an angle; give the radar's own")
    sequence = np.arange(len(pixels), dtype=np.uint32)
    return Levels(
        counts=counts,
        db_per_count=DB_PER_COUNT,
        bin_m=bin_m,
        start_m=0.0,
        time_s=time_s,
        azimuth_rad=to_azimuth_rad(headers["encoder"].astype(int), ENCODER_COUNTS),
        elevation_rad=np.zeros(len(pixels)),
        sequence=sequence,
        ends_scan=sequence == len(pixels) - 1,
    )


def _load_pixels(path: Path) -> Array:
    """Decode an 8-bit grey PNG to [rows, columns], once its stated size has been checked."""
    with require("PIL.Image").open(path, formats=["PNG"]) as image:
        is_grey = image.mode == "L"
        is_wide_enough = image.width >= _ROW_HEADER.itemsize + MIN_SAMPLES
        if not (is_grey and is_wide_enough and image.width * image.height <= _MAX_PIXELS):
            raise InputError("it is not a grey picture with a row an azimuth; give the radar's own")
        return np.asarray(image)
