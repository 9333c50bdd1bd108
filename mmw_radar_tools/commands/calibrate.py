"""The `calibrate` command: measure one radar unit's errors, and store them in its config.

Recordings of a corner reflector give the non-linearity of the chirp, the radar's frequency ramp.
With the reflector's true distances they also give the range offset and scale. With `--spurs`, a
recording with no target gives the unit's spurs: steady tones that its own electronics make.

The command prints the new values of the `calibration` settings, and then the evidence for them.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.records import to_plain
from mmw_radar_driver.dsp.reflector import Reflector, find_reflector, fit_range_calibration
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spurs import learn_spurs
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_tools.commands import options
from mmw_radar_tools.commands.inputs import open_recording
from mmw_radar_tools.config_editing import DECIMALS, store_section
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_NO_CHIRP_ERROR = (0.0,)  # the Legendre coefficients of a perfectly linear ramp
_NO_SPURS = [0.0]  # a ROS parameter cannot be an empty list

Files = Annotated[list[Path], Argument(help="Recordings of one reflector.", metavar="FILE...")]
Distances = Annotated[
    list[float] | None, Option(help="The true distance; repeat for each file.", metavar="M")
]
Output = Annotated[
    Path | None, Option("--output", "-o", help="A config to update or create.", metavar="YAML")
]
Terms = Annotated[int, Option(help="Terms in the chirp's error.", min=1, max=8)]
LearnSpurs = Annotated[
    bool, Option("--spurs", help="FILE has no target, or the transmitter off: learn its spurs.")
]


@dataclass(frozen=True)
class ChirpSettings:
    """The setting that a reflector gives: the ramp's slope error, as Legendre coefficients."""

    chirp_error: tuple[float, ...]


@dataclass(frozen=True)
class ChirpAndRangeSettings(ChirpSettings):
    """The settings that true distances add: true range = scale × measured range + offset."""

    range_scale: float
    range_offset_m: float


@dataclass(frozen=True)
class ReflectorEvidence:
    """The figures behind a calibration on a reflector.

    Attributes:
        measured_m: Its range in each recording, with only the chirp's error removed.
        snr_db: The signal-to-noise ratio of the farthest echo, which gives the chirp's error.
        width_before_m: That echo's 3 dB width as it was recorded.
        width_after_m: Its width once the chirp's error is removed.
    """

    measured_m: list[float]
    snr_db: float
    width_before_m: float
    width_after_m: float


@dataclass(frozen=True)
class SpurSettings:
    """The settings that mask a unit's spurs: each one's beat frequency and level."""

    spur_frequencies_hz: list[float]
    spur_levels_db: list[float]


@dataclass(frozen=True)
class SpurEvidence:
    """How many spurs there are, where each shows with the recording's chirp, and its SNR."""

    spurs: int
    spur_ranges_m: list[float]
    spur_snrs_db: list[float]


def calibrate(
    files: Files,
    distance: Distances = None,
    output: Output = None,
    terms: Terms = 3,
    spurs: LearnSpurs = False,
    min_range: options.MinRange = None,
    max_range: options.MaxRange = None,
    bandwidth: options.Bandwidth = None,
    sweep_time: options.SweepTime = None,
    sample_rate: options.SampleRate = None,
    ramp: options.Ramp = None,
    swap_iq: options.SwapIq = False,
    variable: options.Variable = None,
    samples: options.Samples = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Calibrate on a reflector or learn the spurs, store the settings if asked to, and print."""
    _check_inputs(len(files), distance, spurs)
    if config_file is None and output is not None and output.exists():
        config_file = output
    config = choose_config(profile, config_file, {"processing.swap_iq": True if swap_iq else None})
    # The default profile's chirp must not stand in for that of an unknown radar.
    chirp_config = config if profile or config_file else None
    chirp_options = bandwidth, sweep_time, sample_rate
    recordings = [
        open_recording(file, chirp_config, chirp_options, samples, ramp, variable=variable)
        for file in files
    ]

    settings: SpurSettings | ChirpSettings
    evidence: SpurEvidence | ReflectorEvidence
    if spurs:
        settings, evidence = _measure_spurs(recordings[0], config)
    else:
        reflectors = [
            _read_reflector(recording, config, min_range, max_range) for recording in recordings
        ]
        settings, evidence = _measure_chirp_and_range(reflectors, distance, terms)

    if output:
        store_section(output, config, "calibration", to_plain(settings), config_file)
    show(to_plain(settings) | to_plain(evidence), as_json)


def _check_inputs(file_count: int, distances_m: list[float] | None, spurs: bool) -> None:
    """Refuse distances that do not match the files, and options that do not go with `--spurs`."""
    if distances_m:
        are_positive = all(0 < distance_m < math.inf for distance_m in distances_m)
        if len(distances_m) != file_count or not are_positive:
            raise InputError(
                f"give --distance once for each of the {file_count} files, each above 0"
            )
    if spurs and (distances_m or file_count > 1):
        raise InputError("--spurs takes one file and no --distance; calibrate the range separately")


def _read_reflector(
    recording: Recording, config: Config, min_range_m: float | None, max_range_m: float | None
) -> Reflector:
    """Isolate the strongest echo in a recording's first block. A limit of None or 0 is no limit."""
    with reading(recording.path, "sweeps"):
        return find_reflector(
            next(recording.sweeps()),
            swap_iq=config.get(Processing).swap_iq,
            min_range_m=min_range_m if min_range_m else 0.0,
            max_range_m=max_range_m if max_range_m else math.inf,
        )


def _measure_chirp_and_range(
    reflectors: list[Reflector], distances_m: list[float] | None, terms: int
) -> tuple[ChirpSettings, ReflectorEvidence]:
    """Fit the chirp's error, and then the range scale and offset if there are true distances.

    The error is a Legendre series of `terms` terms, fitted to the phase of one echo. The scale and
    offset are a least-squares line from the corrected ranges to `distances_m`, in the same order.
    """
    # The chirp's error distorts an echo in proportion to its range, so the farthest shows it best.
    farthest = max(reflectors, key=lambda reflector: reflector.peak_bin)  # a bin of range
    # Rounded as it will be stored, so that the ranges are those that the stored value gives.
    chirp_error = tuple(round(term, DECIMALS) for term in farthest.fit_chirp_error(terms))
    # `measure_lobe` removes the given error from an echo, and finds its range and its width.
    measured_m = [reflector.measure_lobe(chirp_error).range_m for reflector in reflectors]

    settings = ChirpSettings(chirp_error)
    if distances_m:
        scale, offset_m = fit_range_calibration(measured_m, distances_m)
        settings = ChirpAndRangeSettings(chirp_error, round(scale, 7), round(offset_m, 4))
    evidence = ReflectorEvidence(
        measured_m=measured_m,
        snr_db=farthest.snr_db,
        width_before_m=farthest.measure_lobe(_NO_CHIRP_ERROR).width_m,
        width_after_m=farthest.measure_lobe(chirp_error).width_m,
    )
    return settings, evidence


def _measure_spurs(recording: Recording, config: Config) -> tuple[SpurSettings, SpurEvidence]:
    """Find the spurs, as the lines that stand out from the mean spectrum of a whole recording."""
    with reading(recording.path, "sweeps"):
        spurs = learn_spurs(recording.sweeps(), config)
    count = len(spurs.frequency_hz)
    settings = SpurSettings(
        spur_frequencies_hz=spurs.frequency_hz.round(3).tolist() if count else _NO_SPURS,
        spur_levels_db=spurs.level_db.round(2).tolist() if count else _NO_SPURS,
    )
    return settings, SpurEvidence(count, spurs.range_m.tolist(), spurs.snr_db.tolist())
