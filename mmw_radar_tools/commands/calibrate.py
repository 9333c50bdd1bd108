"""`calibrate`: a unit's chirp error, range offset and range scale."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mmw_radar_driver.errors import InputError
from mmw_radar_tools.commands import options as o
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
    min_range: o.MinRange = None,
    max_range: o.MaxRange = None,
    bandwidth: o.Bandwidth = None,
    sweep_time: o.SweepTime = None,
    sample_rate: o.SampleRate = None,
    variable: o.Variable = None,
    samples: o.Samples = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Measure the chirp's error; with one distance the range offset, with two the scale too."""
    from mmw_radar_driver.dsp.calibrate import find_reflector, range_calibration
    from mmw_radar_driver.errors import reading
    from mmw_radar_tools.config_editing import store_section
    from mmw_radar_tools.offline.inputs import open_recording
    from mmw_radar_tools.sections import choose_config

    if distance and (len(distance) != len(files) or not all(0 < d < math.inf for d in distance)):
        raise InputError(f"give --distance once for each of the {len(files)} files, each above 0")
    config_file = config_file or (output if output and output.exists() else None)
    config = choose_config(profile, config_file)
    chirp, reflectors = (bandwidth, sweep_time, sample_rate), []
    for file in files:
        known = config if profile or config_file else None
        recording = open_recording(file, known, chirp, samples, variable=variable)
        with reading(file, "sweeps"):
            block = next(recording.sweeps())
            reflectors.append(find_reflector(block, min_range or 0, max_range or math.inf))
    farthest = max(reflectors, key=lambda reflector: reflector.bin)
    error = tuple(round(term, 8) for term in farthest.chirp_error(terms))
    ranges_m = [reflector.measure(error)[0] for reflector in reflectors]
    found: dict[str, Any] = {"chirp_error": list(error)}
    if distance:
        scale, offset_m = range_calibration(ranges_m, distance)
        found |= {"range_scale": round(scale, 7), "range_offset_m": round(offset_m, 4)}
    if output:
        store_section(output, config, "calibration", found, config_file)
    widths = {
        "width_before_m": farthest.measure((0,))[1],
        "width_after_m": farthest.measure(error)[1],
    }
    show({**found, "measured_m": ranges_m, "snr_db": farthest.snr_db, **widths}, as_json)
