"""Our own recording: an .npz that NumPy alone can read."""

from pathlib import Path

import numpy as np

from mmw_radar_core.safe_files import atomic
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS
from mmw_radar_driver.sweeps import Sweeps, format_version

PER_SWEEP = ("time_s", "azimuth_rad", "elevation_rad", "gain_db", "sequence", "ends_scan")
EXTRAS = (*CHIRP_NUMBERS, "ramp", *PER_SWEEP, "adc_bits", "format_version")


def write_sweeps(path: Path, sweeps: Sweeps) -> None:
    arrays = {name: getattr(sweeps, name) for name in ("samples", *PER_SWEEP, "adc_bits")}
    arrays |= sweeps.chirp.numbers
    if (version := format_version(sweeps.chirp)) > 1:
        arrays["ramp"] = sweeps.chirp.ramp
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, format_version=version, **arrays)
