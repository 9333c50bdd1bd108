"""The work of `range`: any waveform through the detector, to a table or JSON of any length."""

import json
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
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.dsp.waveforms import log_spectra, pulsed_spectra, stepped_spectra
from mmw_radar_driver.errors import InputError, suggest
from mmw_radar_driver.recordings.containers import TEXT
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block, Sweeps
from mmw_radar_tools.offline.inputs import sweeps_of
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
    blocks: Iterable[Block | Spectra],
    config: Config,
    as_one: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Nothing is printed until all has been read, so a fault late in a file leaves no half."""
    picture = SpectrumPicture(config.get(Processing).max_range_m) if plot else None
    with tempfile.TemporaryFile("w+") as spool:
        spool.write('{"measurements": [' if as_json else _HEADER)
        for number, row in enumerate(_measurements(blocks, Processor(config), as_one, picture)):
            spool.write(", " * (number > 0) + json.dumps(row) if as_json else _lines(row))
        spool.write("]}\n" if as_json else "")
        if plot and picture:
            picture.save(plot)
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)


def _measurements(
    blocks: Iterable[Block | Spectra],
    processor: Processor,
    as_one: bool,
    picture: SpectrumPicture | None,
) -> Iterator[dict[str, Any]]:
    timed = True
    for block in blocks:
        timed = not isinstance(block, Spectra)
        if as_one and isinstance(block, Sweeps):
            block = replace(block, ends_scan=np.zeros(len(block), bool))
        if picture:
            picture.add_spectra(processor.spectra(block))
        yield from _rows(processor.process(block), timed, picture)
    yield from _rows(processor.flush(), timed, picture)


def _rows(echoes: Echoes, timed: bool, picture: SpectrumPicture | None) -> Iterator[dict[str, Any]]:
    if picture:
        picture.add_echoes(echoes)
    columns = echoes.range_m.round(6), echoes.power_db.round(3), echoes.snr_db.round(3)
    peaks = [
        {"range_m": range_m, "power_db": power_db, "snr_db": snr_db}
        for range_m, power_db, snr_db in np.column_stack(columns).tolist()
    ]
    rows = echoes.measurements
    starts = np.searchsorted(echoes.measurement, np.arange(len(rows) + 1)).tolist()
    for n, (time_s, sweeps, clipped) in enumerate(
        zip(rows.time_s.tolist(), rows.sweeps.tolist(), rows.clipped.tolist(), strict=True)
    ):
        found = peaks[starts[n] : starts[n + 1]]
        yield {
            "time_s": time_s if timed else None,
            "sweeps": sweeps,
            "clipped": clipped,
            "peaks": found,
        }


def _lines(row: dict[str, Any]) -> str:
    time = "unknown" if row["time_s"] is None else f"{row['time_s']:.6f}"
    peaks = ["{range_m:10.3f}  {power_db:10.1f}  {snr_db:8.1f}".format(**p) for p in row["peaks"]]
    end = "  clipped\n" if row["clipped"] else "\n"
    return "".join(f"{time:>18}  {peak}{end}" for peak in peaks or [f"{'no echo':>10}"])
