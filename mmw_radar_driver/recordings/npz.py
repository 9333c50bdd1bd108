"""Our own recording: an .npz that NumPy alone can read."""

from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from mmw_radar_driver.output import atomic
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps

VERSION = 1
CHIRP = tuple(item.name for item in fields(Chirp))
PER_SWEEP = ("time_s", "azimuth_rad", "elevation_rad", "gain_db", "sequence", "ends_scan")
EXTRAS = (*CHIRP, *PER_SWEEP, "adc_bits", "format_version")


def write_sweeps(path: Path, sweeps: Sweeps) -> None:
    arrays = {name: getattr(sweeps, name) for name in ("samples", *PER_SWEEP, "adc_bits")}
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, format_version=VERSION, **asdict(sweeps.chirp), **arrays)
