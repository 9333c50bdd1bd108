"""`calibrate`: a unit's chirp error, range offset and range scale, or its steady spurs."""

import math
from pathlib import Path
from typing import Annotated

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
    from mmw_radar_tools.config_editing import store_section
    from mmw_radar_tools.offline.calibration import measure_spurs, measure_unit, reflector_in
    from mmw_radar_tools.offline.inputs import open_recording
    from mmw_radar_tools.sections import choose_config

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
