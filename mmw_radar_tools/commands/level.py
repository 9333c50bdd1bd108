"""The `level` command."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_core.safe_files import check_output
from mmw_radar_core.text import read_table
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.sweeps import Sweeps
from mmw_radar_perception.orepass.gauge import LevelGauge
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import open_recording, warn_of_interference
from mmw_radar_tools.pictures.orepass import draw_levels
from mmw_radar_tools.progress import counted
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_SHOWN = "time_s", "status", "range_m", "level_m", "mass_t", "snr_db", "hang_up"


def level(
    file: o.File,
    depth: Annotated[
        float | None, Option(help="From the radar to the draw point.", metavar="M")
    ] = None,
    draw: Annotated[
        Path | None, Option(help="Rows of time and 1 or 0: ore is being drawn.", metavar="CSV")
    ] = None,
    plot: o.Plot = None,
    variable: o.Variable = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Track the ore in a pass: a level for each burst of sweeps."""

    config = choose_config(profile, config_file, {"orepass.depth_m": depth}, own="orepass")
    check_output(plot, [".png"], file)
    levels, spectra = read_levels(file, variable, draw, config)
    if plot:
        draw_levels(plot, levels, spectra)
    rows = levels if as_json else [{name: row[name] for name in _SHOWN} for row in levels]
    show({"levels": rows}, as_json)


def read_levels(
    file: Path, variable: str | None, draw: Path | None, config: Config
) -> tuple[list[dict[str, Any]], Spectra]:
    """The readings, and the spectra of the first few sweeps."""
    signal = _draw_signal(draw) if draw else np.empty((0, 2))
    recording = open_recording(file, config, variable=variable)
    blocks = counted(recording.sweeps(), file.name, lambda: recording.total)
    first = next(blocks)
    if "orepass.depth_m" not in config.values and first.chirp.nyquist_range_m > 160:
        # A chirp that reaches farther than the profile's is for a deeper pass, of unknown depth.
        config = config.updated({"orepass.depth_m": first.chirp.nyquist_range_m})
        warn("with no --depth, levels count from the farthest range that this chirp can reach")
    config = config.updated(_bursts(first))
    gauge, pipeline, levels = LevelGauge(config), ScanPipeline(config), []
    for scan in pipeline.run(chain([first], blocks)):
        if len(told := signal[: np.searchsorted(signal[:, 0], scan.start_s, "right")]):
            gauge.draw(scan.start_s, bool(told[-1, 1]))
        levels += gauge.add(scan)
    warn_of_interference(file, pipeline.counts["bursts"], pipeline.noise)
    return levels, Processor(config).spectra(first[:16])


def _bursts(sweeps: Sweeps) -> dict[str, float]:
    """Where the sweeps come in bursts, of whatever length, each burst is one reading."""
    steps_s = np.diff(sweeps.time_s)
    usual_s = max(float(np.median(steps_s)) if len(steps_s) else 0, sweeps.chirp.sweep_time_s)
    if not (steps_s > 4 * usual_s).any():
        return {}
    return {"processing.integrate": 4096, "processing.max_gap_s": 4 * usual_s}


def _draw_signal(path: Path) -> Array:
    """Each row holds until the next."""
    with reading(path, "a draw signal"):
        rows = read_table(path).values
        binary = rows.shape[1] == 2 and np.isin(rows[:, 1], (0, 1)).all()
        if not (binary and np.isfinite(rows).all()):
            raise InputError("it is not rows of a time and 1 or 0; give those two columns alone")
        return rows[np.argsort(rows[:, 0], kind="stable")]
