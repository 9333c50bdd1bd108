"""Writing our own format for sweeps: an .npz that NumPy alone can read. See docs/files.md."""

from pathlib import Path

import numpy as np

from mmw_radar_core.safe_files import atomic
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS
from mmw_radar_driver.sweeps import Sweeps, format_version

# The arrays that have one value for each sweep.
COLUMN_NAMES = ("time_s", "azimuth_rad", "elevation_rad", "gain_db", "sequence", "ends_scan")
# Every array of the format but `samples`.
METADATA_NAMES = (*CHIRP_NUMBERS, "ramp", *COLUMN_NAMES, "adc_bits", "format_version")


def write_sweeps(path: Path, sweeps: Sweeps) -> None:
    """Write a block of sweeps, in the oldest version of the format that can hold it."""
    version = format_version(sweeps.chirp)
    arrays = {name: getattr(sweeps, name) for name in ("samples", *COLUMN_NAMES, "adc_bits")}
    arrays |= sweeps.chirp.numbers
    if version > 1:  # version 1 holds only rising ramps
        arrays["ramp"] = sweeps.chirp.ramp
    with atomic(path) as scratch, scratch.open("wb") as file:  # renamed to `path` on success
        np.savez(file, format_version=version, **arrays)
