"""The `calibrate` command."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_driver.dsp.calibrate import Reflector, find_reflector, range_calibration
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spurs import learn_spurs
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import open_recording
from mmw_radar_tools.config_editing import store_section
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


def calibrate(
    files: Annotated[list[Path], Argument(help="Recordings of one reflector.", metavar="FILE...")],
    distance: Annotated[
        list[float] | None, Option(help="The true distance; repeat for each file.", metavar="M")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A config to update or create.", metavar="YAML")
    ] = None,
    terms: Annotated[int, Option(help="Terms in the chirp's error.", min=1, max=8)] = 3,
    spurs: Annotated[
        bool,
        Option("--spurs", help="FILE has no target, or the transmitter off: learn its spurs."),
    ] = False,
    min_range: o.MinRange = None,
    max_range: o.MaxRange = None,
    bandwidth: o.Bandwidth = None,
    sweep_time: o.SweepTime = None,
    sample_rate: o.SampleRate = None,
    ramp: o.Ramp = None,
    swap_iq: o.SwapIq = False,
    variable: o.Variable = None,
    samples: o.Samples = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Measure the chirp's error, and by distances the range offset and scale; or learn spurs."""

    if distance and (len(distance) != len(files) or not all(0 < d < math.inf for d in distance)):
        raise InputError(f"give --distance once for each of the {len(files)} files, each above 0")
    if spurs and (distance or len(files) > 1):
        raise InputError("--spurs takes one file and no --distance; calibrate the range separately")
    config_file = config_file or (output if output and output.exists() else None)
    config = choose_config(profile, config_file, {"processing.swap_iq": swap_iq or None})
    known = config if profile or config_file else None
    chirp = bandwidth, sweep_time, sample_rate
    recordings = [
        open_recording(file, known, chirp, samples, ramp, variable=variable) for file in files
    ]
    if spurs:
        settings, evidence = measure_spurs(recordings[0], config)
    else:
        limits_m = min_range or 0, max_range or math.inf
        reflectors = [reflector_in(recording, config, *limits_m) for recording in recordings]
        settings, evidence = measure_unit(reflectors, distance, terms)
    if output:
        store_section(output, config, "calibration", settings, config_file)
    show(settings | evidence, as_json)


def reflector_in(
    recording: Recording, config: Config, min_range_m: float, max_range_m: float
) -> Reflector:
    swap_iq = config.get(Processing).swap_iq
    with reading(recording.path, "sweeps"):
        return find_reflector(next(recording.sweeps()), swap_iq, min_range_m, max_range_m)


def measure_spurs(recording: Recording, config: Config) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that mask a recording's spurs, and the figures that they rest on."""
    with reading(recording.path, "sweeps"):
        spurs = learn_spurs(recording.sweeps(), config)
    none = [0.0]  # ROS has no empty list
    settings = {
        "spur_frequencies_hz": spurs.frequency_hz.round(3).tolist() or none,
        "spur_levels_db": spurs.level_db.round(2).tolist() or none,
    }
    evidence = {
        "spurs": len(spurs.range_m),
        "spur_ranges_m": spurs.range_m.tolist(),
        "spur_snrs_db": spurs.snr_db.tolist(),
    }
    return settings, evidence


def measure_unit(
    reflectors: list[Reflector], distances_m: list[float] | None, terms: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The calibration's settings, and the figures that they rest on."""
    farthest = max(reflectors, key=lambda reflector: reflector.bin)
    error = tuple(round(term, 8) for term in farthest.chirp_error(terms))
    ranges_m = [reflector.measure(error)[0] for reflector in reflectors]
    settings: dict[str, Any] = {"chirp_error": list(error)}
    if distances_m:
        scale, offset_m = range_calibration(ranges_m, distances_m)
        settings |= {"range_scale": round(scale, 7), "range_offset_m": round(offset_m, 4)}
    return settings, {
        "measured_m": ranges_m,
        "snr_db": farthest.snr_db,
        "width_before_m": farthest.measure((0,))[1],
        "width_after_m": farthest.measure(error)[1],
    }
