"""The work of `range`: any waveform through the detector, to a table or JSON of any length."""

import json
import math
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.noise import NoiseMonitor
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.dsp.waveforms import log_spectra, pulsed_spectra, stepped_spectra
from mmw_radar_driver.errors import InputError, suggest
from mmw_radar_driver.points import Ghost
from mmw_radar_driver.recordings.containers import TEXT
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block, Sweeps
from mmw_radar_tools.offline.inputs import sweeps_of, warn_of_interference
from mmw_radar_tools.pictures.spectrum import SpectrumPicture

_WAVEFORMS = "fmcw", "stepped", "pulsed", "log"
_HEADER = f"{'time (s)':>18}  {'range (m)':>10}  {'power (dB)':>10}  {'SNR (dB)':>8}\n"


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
