"""The `range` command: run the signal chain on a recording, and list each measurement's echoes.

It is the first thing to try on samples from any radar, so its options describe the file's layout
and the waveform. A measurement is one sweep, or a group of sweeps that are integrated. The
recording is streamed, and so may be of any length.
"""

import itertools
import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Annotated

import numpy as np
from typer import Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, suggest
from mmw_radar_core.points import Ghost
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.noise import NoiseMonitor
from mmw_radar_driver.dsp.pipeline import warn_of_interference
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.dsp.waveforms import log_spectra, pulsed_spectra, stepped_spectra
from mmw_radar_driver.recordings.containers import TEXT_SUFFIXES
from mmw_radar_driver.recordings.polar import DB_PER_COUNT
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block, Sweeps
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import open_recording, read_blocks
from mmw_radar_tools.pictures.spectrum import SpectrumPicture
from mmw_radar_tools.sections import choose_config

_WAVEFORMS = ("fmcw", "stepped", "pulsed", "log")

# These replace the profile's settings, so that every echo of every sweep is listed unless a config
# file or an option says otherwise.
_DEFAULT_SETTINGS = {
    "processing.integrate": 1,
    "processing.select": "all",
    "processing.min_range_m": 0.0,
    "processing.max_gap_s": math.inf,
    "processing.cfar": "ca",  # the cell-averaging kind of constant-false-alarm-rate detector
    "processing.estimator": "peak",
}
# For `--integrate all`, no count of sweeps, movement of the beam or pause may end the integration.
_UNLIMITED = 1 << 40  # for settings that must be finite
_INTEGRATE_ALL_SETTINGS = {
    "processing.integrate": _UNLIMITED,
    "processing.max_smear": _UNLIMITED,  # how far the beam may move, in beamwidths
    "processing.max_gap_s": math.inf,
}

Integrate = Annotated[str | None, Option(help="Sweeps averaged.", metavar="N|all")]
Pfa = Annotated[float | None, Option(help="False-alarm probability of a cell.", metavar="P")]
Detector = Annotated[str | None, Option(help="The detector.", metavar="ca|go|so|os|k")]
Estimator = Annotated[str | None, Option(help="The range estimator.", metavar="peak|centroid")]
Permittivity = Annotated[float, Option(help="Of the medium; ice is 3.18.", min=1)]
Waveform = Annotated[str, Option(help="The radar's waveform.", metavar="|".join(_WAVEFORMS))]
Step = Annotated[float | None, Option(help="A stepped radar's frequency step.", metavar="HZ")]
Pulse = Annotated[float | None, Option(help="A pulse's length.", metavar="S")]
SweepSamples = Annotated[
    int | None, Option(help="Samples from one sweep to the next.", metavar="N", min=16)
]
Encoding = Annotated[str, Option(help="Of the ADC's codes.", metavar="auto|signed|offset|twos")]
Iq = Annotated[bool, Option("--iq", help="Values alternate between I and Q.")]
Channel = Annotated[int | None, Option(help="Use one channel, counted from 0.", metavar="N")]
DropPartial = Annotated[bool, Option("--drop-partial", help="Skip a cut last sweep.")]


# These records are not frozen, since there may be millions and a frozen one is slow to build.
@dataclass
class ListedEcho:
    """One echo, as it is printed.

    Attributes:
        power_db: Relative to a sine whose amplitude is one ADC count, with the gain taken out.
        snr_db: Its signal-to-noise ratio.
    """

    range_m: float
    power_db: float
    snr_db: float


@dataclass
class ListedGhost(ListedEcho):
    """An echo that the receiver itself can have made. `kind` is `harmonic`, `image` or `spur`."""

    kind: str


@dataclass
class ListedMeasurement:
    """One measurement and its echoes, as they are printed.

    Attributes:
        time_s: None for rows of a stepped, pulsed or log waveform, which carry no time.
        sweeps: How many were integrated.
        clipped: Whether any of them saturated the ADC.
        bursts: How many of them were repaired after a burst from another radar.
        noise_floor_db: On the scale of the echoes' power; None unless it is from FMCW sweeps.
        peaks: The echoes that are not ghosts, nearest first.
    """

    time_s: float | None
    sweeps: int
    clipped: bool
    bursts: int
    noise_floor_db: float | None
    peaks: list[ListedEcho]
    ghosts: list[ListedGhost]


def ranges(
    file: options.File,
    bandwidth: options.Bandwidth = None,
    sweep_time: options.SweepTime = None,
    sample_rate: options.SampleRate = None,
    ramp: options.Ramp = None,
    swap_iq: options.SwapIq = False,
    variable: options.Variable = None,
    samples: options.Samples = None,
    integrate: Integrate = None,
    pfa: Pfa = None,
    cfar: Detector = None,
    estimator: Estimator = None,
    select: options.Select = None,
    min_range: options.MinRange = None,
    max_range: options.MaxRange = None,
    permittivity: Permittivity = 1.0,
    waveform: Waveform = "fmcw",
    step: Step = None,
    pulse: Pulse = None,
    bin_size: options.BinSize = None,
    sweep_samples: SweepSamples = None,
    encoding: Encoding = "auto",
    iq: Iq = False,
    channel: Channel = None,
    drop_partial: DropPartial = False,
    plot: options.Plot = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Turn the options into a config and a recording, and list that recording's echoes."""
    if integrate not in (None, "all") and not integrate.isdecimal():
        raise InputError(f"--integrate is '{integrate}'; give a whole number from 1, or all")
    integrate_all = integrate == "all"
    option_settings: dict[str, object] = {  # None leaves a setting as it is
        "processing.integrate": integrate,
        "processing.pfa": pfa,
        "processing.cfar": cfar,
        "processing.estimator": estimator,
        "processing.select": select,
        "processing.min_range_m": min_range,
        "processing.max_range_m": max_range,
        "processing.swap_iq": True if swap_iq else None,
        "processing.ghosts": "mark",  # they are listed apart from the peaks
    }
    if integrate_all:
        option_settings |= _INTEGRATE_ALL_SETTINGS
    config = choose_config(profile, config_file, option_settings, _DEFAULT_SETTINGS)
    config = _scale_range_for_medium(config, permittivity)
    check_output(plot, [".png"], file)

    # The default profile's chirp must not stand in for that of an unknown radar.
    chirp_config = config if profile or config_file else None
    recording = open_recording(
        file,
        chirp_config,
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
    blocks = _read_waveform(recording, waveform, step, sample_rate, pulse)
    if integrate_all:
        blocks = map(_without_scan_ends, blocks)
    _print_echoes(file, blocks, config, plot, as_json)


def _scale_range_for_medium(config: Config, permittivity: float) -> Config:
    """Shorten the range scale by the refractive index, the root of the relative permittivity."""
    range_scale = config.get(Calibration).range_scale / math.sqrt(permittivity)
    return config.updated({"calibration.range_scale": range_scale})


def _read_waveform(
    recording: Recording,
    waveform: str,
    step_hz: float | None,
    sample_rate_hz: float | None,
    pulse_s: float | None,
) -> Iterable[Block | Spectra]:
    """Stream a recording as the processor's input: FMCW sweeps, or another waveform's spectra.

    Each row of the others becomes power against range. A "log" row is that already, in steps of
    `DB_PER_COUNT`; a "stepped" row, with a sample for each frequency, is Fourier-transformed; and a
    "pulsed" row is squared. A text file with a bin size is read as "log", whatever `waveform` says.
    """
    bin_m = recording.bin_m
    is_text_with_bin_size = bool(bin_m) and recording.path.suffix.lower() in TEXT_SUFFIXES
    if waveform == "log" or is_text_with_bin_size:
        if bin_m is None:
            raise InputError("log power needs the size of its range bins; give --bin-size")
        count_blocks = replace(recording, encoding="signed").sample_blocks()  # not ADC codes
        return (log_spectra(counts * DB_PER_COUNT, bin_m) for counts in count_blocks)
    if waveform == "fmcw":
        return read_blocks(recording)
    if waveform == "stepped":
        if step_hz is None:
            raise InputError("a stepped waveform needs its frequency step; give --step")
        return (stepped_spectra(iq, step_hz) for iq in recording.sample_blocks())
    if waveform == "pulsed":
        if sample_rate_hz is None:
            raise InputError("a pulsed waveform needs its sample rate; give --sample-rate")
        return (
            pulsed_spectra(profiles, sample_rate_hz, pulse_s=pulse_s)
            for profiles in recording.sample_blocks()
        )
    raise InputError(f"no waveform '{waveform}'; {suggest(waveform, _WAVEFORMS)}")


def _without_scan_ends(block: Block | Spectra) -> Block | Spectra:
    """Clear the sweeps' end-of-scan flags, each of which would end an integration."""
    if isinstance(block, Sweeps):
        return replace(block, ends_scan=np.zeros(len(block), bool))
    return block


def _print_echoes(
    path: Path, blocks: Iterable[Block | Spectra], config: Config, plot: Path | None, as_json: bool
) -> None:
    """Process the blocks, print their echoes, draw the plot and warn of any interference.

    The listing is held in a temporary file until the whole recording has been read. So a fault
    late in the recording prints no partial result, and the memory needed does not grow.
    """
    settings = config.get(Processing)
    picture = SpectrumPicture(settings.max_range_m) if plot else None
    noise = NoiseMonitor(settings.noise_rise_db)
    bursts = 0
    with tempfile.TemporaryFile("w+") as spool:
        listing = _JsonListing(spool) if as_json else _TableListing(spool)
        for echoes, has_times in _process_blocks(blocks, Processor(config), picture):
            noise.add(echoes.measurements)
            bursts += int(echoes.measurements.bursts.sum())
            if picture:
                picture.add_echoes(echoes)
            listing.add(_group_by_measurement(echoes, has_times))
        listing.finish(bursts)
        if plot and picture:
            picture.save(plot)
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)
    warn_of_interference(path, bursts, noise)


def _process_blocks(
    blocks: Iterable[Block | Spectra], processor: Processor, picture: SpectrumPicture | None
) -> Iterator[tuple[Echoes, bool]]:
    """Yield each block's echoes and whether their times are known, and add its spectra to the plot.

    The echoes of an integration that is still unfinished come last.
    """
    has_times = True
    for block in blocks:
        has_times = not isinstance(block, Spectra)
        echoes, spectra = processor.process_with_spectra(block)
        if picture:
            picture.add_spectra(spectra)
        yield echoes, has_times
    yield processor.flush(), has_times


def _group_by_measurement(echoes: Echoes, has_times: bool) -> Iterator[ListedMeasurement]:
    """Convert columns of echoes to a record for each measurement, with rounded figures."""
    measurements = echoes.measurements
    measurement_rows = _rows(
        measurements.time_s,
        measurements.sweeps,
        measurements.clipped,
        measurements.bursts,
        measurements.noise_floor_db.round(2),
        np.bincount(echoes.measurement, minlength=len(measurements)),  # how many echoes each has
    )
    # These are in order of measurement, so each measurement takes the next few.
    echo_rows = _rows(
        echoes.ghost, echoes.range_m.round(6), echoes.power_db.round(3), echoes.snr_db.round(3)
    )
    for time_s, sweeps, clipped, bursts, floor_db, echo_count in measurement_rows:
        peaks, ghosts = [], []
        for ghost, range_m, power_db, snr_db in itertools.islice(echo_rows, echo_count):
            if ghost:  # the code of its `Ghost` kind; 0 is a real echo
                ghosts.append(ListedGhost(range_m, power_db, snr_db, Ghost(ghost).name.lower()))
            else:
                peaks.append(ListedEcho(range_m, power_db, snr_db))
        yield ListedMeasurement(
            time_s=time_s if has_times else None,
            sweeps=sweeps,
            clipped=clipped,
            bursts=bursts,
            noise_floor_db=None if math.isnan(floor_db) else floor_db,
            peaks=peaks,
            ghosts=ghosts,
        )


def _rows(*columns: np.ndarray) -> Iterator[tuple]:
    """Iterate over arrays of one length together, as plain Python numbers."""
    return zip(*(column.tolist() for column in columns), strict=True)


class _JsonListing:
    """Writes `{"measurements": [...], "bursts": N}` to a stream, some measurements at a time."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._separator = ""
        # A record's attributes are its JSON object. `to_json` would take several times as long.
        self._encoder = json.JSONEncoder(default=vars, check_circular=False)
        stream.write('{"measurements": [')

    def add(self, measurements: Iterable[ListedMeasurement]) -> None:
        for measurement in measurements:
            self._stream.write(self._separator + self._encoder.encode(measurement))
            self._separator = ", "

    def finish(self, bursts: int) -> None:
        self._stream.write(f'], "bursts": {bursts}}}\n')


class _TableListing:
    """Writes a table with a line for each echo to a stream. Ghosts are only counted."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        stream.write(f"{'time (s)':>18}  {'range (m)':>10}  {'power (dB)':>10}  {'SNR (dB)':>8}\n")

    def add(self, measurements: Iterable[ListedMeasurement]) -> None:
        self._stream.write("".join(map(self._format_lines, measurements)))

    def finish(self, bursts: int) -> None:
        """Write nothing, since the table has no totals."""

    @staticmethod
    def _format_lines(measurement: ListedMeasurement) -> str:
        time = "unknown" if measurement.time_s is None else f"{measurement.time_s:.6f}"
        notes = ""
        if measurement.clipped:
            notes += "  clipped"
        if measurement.bursts:
            notes += "  repaired"
        if measurement.ghosts:
            notes += f"  ghosts left out: {len(measurement.ghosts)}"
        if not measurement.peaks:
            return f"{time:>18}  {'no echo':>10}{notes}\n"
        return "".join(
            f"{time:>18}  {peak.range_m:10.3f}  {peak.power_db:10.1f}  {peak.snr_db:8.1f}{notes}\n"
            for peak in measurement.peaks
        )
