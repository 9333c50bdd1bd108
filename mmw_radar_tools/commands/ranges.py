"""The `range` command."""

import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, suggest
from mmw_radar_core.points import Ghost
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.noise import NoiseMonitor
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.dsp.waveforms import log_spectra, pulsed_spectra, stepped_spectra
from mmw_radar_driver.recordings.containers import TEXT
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block, Sweeps
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.commands.inputs import open_recording, sweeps_of, warn_of_interference
from mmw_radar_tools.pictures.spectrum import SpectrumPicture
from mmw_radar_tools.sections import choose_config

_DEFAULTS = {
    "processing.integrate": 1,
    "processing.select": "all",
    "processing.min_range_m": 0.0,
    "processing.max_gap_s": math.inf,
    "processing.cfar": "ca",
    "processing.estimator": "peak",
}
_AS_ONE = {"integrate": 1 << 40, "max_smear": 1 << 40, "max_gap_s": math.inf}


_WAVEFORMS = "fmcw", "stepped", "pulsed", "log"
_HEADER = f"{'time (s)':>18}  {'range (m)':>10}  {'power (dB)':>10}  {'SNR (dB)':>8}\n"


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


def blocks_of(
    recording: Recording,
    waveform: str,
    step_hz: float | None,
    sample_rate_hz: float | None,
    pulse_s: float | None,
) -> Iterable[Block | Spectra]:
    if waveform == "log" or (recording.bin_m and recording.path.suffix.lower() in TEXT):
        if (bin_m := recording.bin_m) is None:
            raise InputError("log power needs the size of its range bins; give --bin-size")
        counts = replace(recording, encoding="signed").rows()
        return (log_spectra(rows / 2, bin_m) for rows in counts)
    if waveform == "fmcw":
        return sweeps_of(recording)
    if waveform == "stepped":
        if step_hz is None:
            raise InputError("a stepped waveform needs its frequency step; give --step")
        return (stepped_spectra(rows, step_hz) for rows in recording.rows())
    if waveform == "pulsed":
        if sample_rate_hz is None:
            raise InputError("a pulsed waveform needs its sample rate; give --sample-rate")
        return (pulsed_spectra(rows, sample_rate_hz, pulse_s=pulse_s) for rows in recording.rows())
    raise InputError(f"no waveform '{waveform}'; {suggest(waveform, _WAVEFORMS)}")


def list_echoes(
    path: Path,
    blocks: Iterable[Block | Spectra],
    config: Config,
    as_one: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Print each measurement's peaks and ghosts, and warn of any interference.

    Nothing is printed until all has been read, so a fault late in a file leaves no half.
    """
    settings = config.get(Processing)
    picture = SpectrumPicture(settings.max_range_m) if plot else None
    noise, bursts, separator = NoiseMonitor(settings.noise_rise_db), 0, ""
    with tempfile.TemporaryFile("w+") as spool:
        spool.write('{"measurements": [' if as_json else _HEADER)
        for echoes, timed in _echoes(blocks, Processor(config), as_one, picture):
            noise.add(echoes.measurements)
            bursts += int(echoes.measurements.bursts.sum())
            if picture:
                picture.add_echoes(echoes)
            for row in _rows(echoes, timed):
                spool.write(separator + json.dumps(row) if as_json else _lines(row))
                separator = ", "
        spool.write(f'], "bursts": {bursts}}}\n' if as_json else "")
        if plot and picture:
            picture.save(plot)
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)
    warn_of_interference(path, bursts, noise)


def _echoes(
    blocks: Iterable[Block | Spectra],
    processor: Processor,
    as_one: bool,
    picture: SpectrumPicture | None,
) -> Iterator[tuple[Echoes, bool]]:
    """Each block's echoes, and whether its times are known."""
    timed = True
    for block in blocks:
        timed = not isinstance(block, Spectra)
        if as_one and isinstance(block, Sweeps):
            block = replace(block, ends_scan=np.zeros(len(block), bool))
        if picture:
            picture.add_spectra(processor.spectra(block))
        yield processor.process(block), timed
    yield processor.flush(), timed


def _rows(echoes: Echoes, timed: bool) -> list[dict[str, Any]]:
    """The JSON of each measurement."""
    measured = echoes.measurements
    floors_db = [None if math.isnan(db) else db for db in measured.noise_floor_db.round(2).tolist()]
    columns = measured.time_s, measured.sweeps, measured.clipped, measured.bursts
    rows: list[dict[str, Any]] = [
        {
            "time_s": time_s if timed else None,
            "sweeps": sweeps,
            "clipped": clipped,
            "bursts": bursts,
            "noise_floor_db": floor_db,
            "peaks": [],
            "ghosts": [],
        }
        for floor_db, time_s, sweeps, clipped, bursts in zip(
            floors_db, *(column.tolist() for column in columns), strict=True
        )
    ]
    figures = echoes.range_m.round(6), echoes.power_db.round(3), echoes.snr_db.round(3)
    for row, ghost, range_m, power_db, snr_db in zip(
        *(column.tolist() for column in (echoes.measurement, echoes.ghost, *figures)), strict=True
    ):
        peak = {"range_m": range_m, "power_db": power_db, "snr_db": snr_db}
        if ghost:
            rows[row]["ghosts"].append(peak | {"kind": Ghost(ghost).name.lower()})
        else:
            rows[row]["peaks"].append(peak)
    return rows


def _lines(row: dict[str, Any]) -> str:
    """A measurement in the table, where ghosts are only counted."""
    time = "unknown" if row["time_s"] is None else f"{row['time_s']:.6f}"
    peaks = ["{range_m:10.3f}  {power_db:10.1f}  {snr_db:8.1f}".format(**p) for p in row["peaks"]]
    notes = "  clipped" * row["clipped"] + "  repaired" * bool(row["bursts"])
    if row["ghosts"]:
        notes += f"  ghosts left out: {len(row['ghosts'])}"
    return "".join(f"{time:>18}  {peak}{notes}\n" for peak in peaks or [f"{'no echo':>10}"])
