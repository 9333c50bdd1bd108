"""`range`: the echoes in each measurement of a recording."""

import math
from typing import Annotated

from typer import Option

from mmw_radar_driver.errors import InputError
from mmw_radar_tools.commands import options as o

_DEFAULTS = {
    "processing.integrate": 1,
    "processing.select": "all",
    "processing.min_range_m": 0.0,
    "processing.max_gap_s": math.inf,
    "processing.cfar": "ca",
    "processing.estimator": "peak",
}
_AS_ONE = {"integrate": 1 << 40, "max_smear": 1 << 40, "max_gap_s": math.inf}


def ranges(
    file: o.File,
    bandwidth: o.Bandwidth = None,
    sweep_time: o.SweepTime = None,
    sample_rate: o.SampleRate = None,
    ramp: o.Ramp = None,
    swap_iq: o.SwapIq = False,
    variable: o.Variable = None,
    samples: o.Samples = None,
    integrate: Annotated[str | None, Option(help="Sweeps averaged.", metavar="N|all")] = None,
    pfa: Annotated[float | None, Option(help="False alarms a cell.", metavar="P")] = None,
    cfar: Annotated[str | None, Option(help="The detector.", metavar="ca|go|so|os|k")] = None,
    estimator: Annotated[str | None, Option(help="How to range.", metavar="peak|centroid")] = None,
    select: o.Select = None,
    min_range: o.MinRange = None,
    max_range: o.MaxRange = None,
    permittivity: Annotated[float, Option(help="Of the medium; ice is 3.18.", min=1)] = 1.0,
    waveform: Annotated[
        str, Option(help="What was sent.", metavar="fmcw|stepped|pulsed|log")
    ] = "fmcw",
    step: Annotated[float | None, Option(help="A stepped radar's step.", metavar="HZ")] = None,
    pulse: Annotated[float | None, Option(help="A pulse's length.", metavar="S")] = None,
    bin_size: o.BinSize = None,
    sweep_samples: Annotated[
        int | None, Option(help="Samples from one sweep to the next.", metavar="N", min=16)
    ] = None,
    encoding: Annotated[str, Option(help="ADC codes.", metavar="auto|signed|offset|twos")] = "auto",
    iq: Annotated[bool, Option("--iq", help="Values alternate between I and Q.")] = False,
    channel: Annotated[int | None, Option(help="Take one channel, from 0.", metavar="N")] = None,
    drop_partial: Annotated[bool, Option("--drop-partial", help="Skip a cut last sweep.")] = False,
    plot: o.Plot = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """List the echoes in .npz, .npy, .mat, .wav, CSV, raw int16 or rosbag2 sweeps."""
    from mmw_radar_driver.dsp.settings import Calibration
    from mmw_radar_driver.output import check_output
    from mmw_radar_tools.offline.echoes import blocks_of, list_echoes
    from mmw_radar_tools.offline.inputs import open_recording
    from mmw_radar_tools.sections import choose_config

    if integrate not in (None, "all") and not integrate.isdecimal():
        raise InputError(f"--integrate is '{integrate}'; give a whole number from 1, or all")
    chosen = {
        "integrate": integrate,
        "pfa": pfa,
        "cfar": cfar,
        "estimator": estimator,
        "select": select,
        "min_range_m": min_range,
        "max_range_m": max_range,
        "swap_iq": swap_iq or None,
        "ghosts": "mark",  # they are listed apart from the peaks
    } | (_AS_ONE if integrate == "all" else {})
    given = {f"processing.{name}": value for name, value in chosen.items()}
    config = choose_config(profile, config_file, given, _DEFAULTS)
    scale = config.get(Calibration).range_scale / math.sqrt(permittivity)
    config = config.updated({"calibration.range_scale": scale})
    check_output(plot, [".png"], file)
    recording = open_recording(
        file,
        config if profile or config_file else None,
        (bandwidth, sweep_time, sample_rate),
        samples,
        ramp,
        variable=variable,
        sweep_samples=sweep_samples,
        encoding=encoding,
        iq=iq,
        bin_m=bin_size,
        channel=channel,
        drop_partial=drop_partial,
    )
    blocks = blocks_of(recording, waveform, step, sample_rate, pulse)
    list_echoes(file, blocks, config, integrate == "all", plot, as_json)
