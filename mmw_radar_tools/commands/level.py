"""The `level` command: the ore's level through a recording of an ore pass.

An ore pass is a shaft, down which the radar looks from the top. The command runs the same signal
chain and gauge as the processing and ore pass nodes. Ore is drawn out at the bottom, the draw
point, from which levels count. A ledge is ore that sticks to the wall above the surface.
"""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_core.safe_files import check_output
from mmw_radar_core.text import read_table
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Sweeps
from mmw_radar_perception.formats.scan_files import ScanReader
from mmw_radar_perception.orepass.gauge import check_draw_signal, measure_levels
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.sensors.recorded import of_one_sensor
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import open_recording, refuse_cloud_file
from mmw_radar_tools.pictures.orepass import draw_levels
from mmw_radar_tools.progress import with_progress
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_TABLE_COLUMNS = "time_s", "status", "range_m", "level_m", "mass_t", "snr_db", "hang_up"
_ECHO_CURVE_SWEEPS = 16  # the plot's echo curve is the mean of the recording's first sweeps
_DEEP_PASS_M = 160.0  # a little more than the default `orepass` chirp can reach


def level(
    file: options.File,
    depth: Annotated[
        float | None, Option(help="From the radar to the draw point.", metavar="M")
    ] = None,
    draw: Annotated[
        Path | None, Option(help="Rows of time and 1 or 0: ore is being drawn.", metavar="CSV")
    ] = None,
    plot: options.Plot = None,
    variable: options.Variable = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Track the ore in a pass: a level for each burst of sweeps."""
    config = choose_config(
        profile, config_file, {"orepass.depth_m": depth}, default_profile="orepass"
    )
    check_output(plot, [".png"], file)
    draw_signal = _read_draw_signal(draw) if draw else None
    refuse_cloud_file(file, variable)
    first_blocks: list[Sweeps] = []  # of the sweeps; none in a bag of clouds

    def read_sweeps(recording: Recording) -> Iterator[Sweeps]:
        for block in with_progress(recording.sweeps(), file.name, lambda: recording.sweep_count):
            first_blocks[:] = first_blocks or [block]
            yield block

    reader = ScanReader(open_recording(file, config, variable=variable), config, read_sweeps)
    scans = of_one_sensor(reader)
    first_scans = list(islice(scans, 1))
    if first_blocks:
        config = _with_default_depth(config, first_blocks[0].chirp)
    elif plot:
        raise InputError(f"{file}: --plot draws an echo curve, which needs sweeps; leave it out")
    levels = list(measure_levels(chain(first_scans, scans), config, draw_signal))

    if plot:
        draw_levels(plot, levels, Processor(config).spectra(first_blocks[0][:_ECHO_CURVE_SWEEPS]))
    if as_json:
        show({"levels": levels}, as_json)
    else:
        rows = [{name: getattr(row, name) for name in _TABLE_COLUMNS} for row in levels]
        show({"levels": rows}, as_json)


def _with_default_depth(config: Config, recorded: Chirp) -> Config:
    """Deepen the pass to the recorded chirp's reach, if the config is not meant for that radar.

    That is so if no depth is given, and the recorded chirp reaches past `_DEEP_PASS_M` without
    aliasing while the config's does not. Ignoring all echoes beyond the default depth would then
    pass a ledge off as the ore. Otherwise the configured depth is kept, as the ore pass node, which
    sees no chirp, always keeps it.
    """
    reach_m = recorded.nyquist_range_m
    if "orepass.depth_m" in config.values or reach_m <= _DEEP_PASS_M:
        return config
    if config.get(Chirp).nyquist_range_m > _DEEP_PASS_M:
        depth_m = config.get(OrePass).depth_m
        warn(f"with no --depth, the pass is {depth_m:g} m deep, and farther echoes are ignored")
        return config
    warn(
        "with no --depth, levels count from the farthest range that this chirp can reach; "
        f"the nodes need orepass.depth_m: {reach_m:.1f} to do the same"
    )
    return config.updated({"orepass.depth_m": reach_m})


def _read_draw_signal(path: Path) -> Array:
    """Read rows [n, 2] of a time and 1 (ore is being drawn) or 0, and sort them by time."""
    with reading(path, "a draw signal"):
        return check_draw_signal(read_table(path).values)
