"""What the sweeps themselves say of the front end, the ADC and the scanner."""

import math
import time
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.health import Health
from mmw_radar_driver.devices.settings import Device, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Block, Levels

_NEAR_BINS = 4  # hold the transmit leakage, and the echo of the window
_ALIVE_DB = 15.0  # a working transmitter leaks more than this over the noise
_SPIN_UP_S = 4.0
_CLEAN_LOOKS = 5
_NO_DATA = Health(state="no data")


class _Sample(NamedTuple):
    noise_db: float
    near_db: float
    peak_db: float
    clipped: float
    stuck: float


class Condition:
    """Samples each block. Each look reports on the blocks since the last."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._samples: list[_Sample] = []
        self._speeds: list[float] = []
        self._clean_db: list[float] = []  # the near echo in the first looks
        self._at_speed_s = time.monotonic()

    def configure(self, config: Config) -> None:
        """A window that is dirty stays so, unless a new chirp has moved the nearest bins."""
        if config.get(Chirp) != self._config.get(Chirp):
            self._samples, self._clean_db = [], []
        self._config = config

    def observe(self, block: Block) -> None:
        self._samples.append(_sample(block))
        if (speed_rev_s := _speed_rev_s(block)) is not None:
            self._speeds.append(speed_rev_s)

    def look(self, wanted_rev_s: float | None) -> dict[str, Health]:
        samples, self._samples = self._samples, []
        speeds, self._speeds = self._speeds, []
        if not samples:
            self._at_speed_s = time.monotonic()
            return dict.fromkeys(("front end", "ADC", "scanner"), _NO_DATA)
        usual = _Sample(*np.median(samples, axis=0).tolist())
        adc = _adc(usual.stuck > 0, float(np.mean([sample.clipped for sample in samples])))
        front_end = _NO_DATA if adc.error or adc.warning else self._front_end(usual)
        return {"front end": front_end, "ADC": adc, "scanner": self._scanner(speeds, wanted_rev_s)}

    def _front_end(self, usual: _Sample) -> Health:
        values = {
            "noise_floor_db": round(usual.noise_db, 1),
            "near_echo_db": round(usual.near_db, 1),
        }
        if usual.peak_db - usual.noise_db < _ALIVE_DB:
            return Health(values, error="it hears neither echoes nor its own transmitter")
        if len(self._clean_db) < _CLEAN_LOOKS:
            self._clean_db.append(usual.near_db)
        if usual.near_db > np.median(self._clean_db) + self._config.get(Device).dirty_db:
            return Health(values, warning="the near echo has risen; clean the window")
        return Health(values)

    def _scanner(self, speeds: list[float], wanted_rev_s: float | None) -> Health:
        if self._config.get(Scanner).mode == "fixed":
            return Health(state="fixed")
        if not speeds:
            return _NO_DATA
        speed = float(np.median(speeds))
        values = {"mirror_rev_s": round(speed, 2)}
        at_speed = abs(speed / wanted_rev_s - 1) < 0.25 if wanted_rev_s else speed > 0.05
        if at_speed:
            self._at_speed_s = time.monotonic()
        if time.monotonic() - self._at_speed_s <= _SPIN_UP_S:
            return Health(values)
        if speed < 0.1 * (wanted_rev_s or 1):
            return Health(values, error="the mirror has stalled")
        return Health(values, warning="the mirror is off its speed")


def _adc(stuck: bool, clipped: float) -> Health:
    values = {"clipped_share": round(clipped, 3)}
    if stuck:
        return Health(values, error="its samples do not change")
    if clipped > 0.8:
        return Health(values, error="it is saturated")
    return Health(values, warning="it clips; lower the gain" if clipped > 0.2 else "")


def _sample(block: Block) -> _Sample:
    """Of its last sweep."""
    if isinstance(block, Levels):
        return _Sample(*_levels_db(block.counts[-1] * block.db_per_count), False, False)
    sweep, rail = block.samples[-1], 2 ** (block.adc_bits - 1) - 1
    spectrum = np.abs(np.fft.fft(sweep * np.hanning(len(sweep)))[: len(sweep) // 2])
    level_db = 20 * np.log10(spectrum * 4 / len(sweep) + 1e-9) - block.gain_db[-1]
    return _Sample(*_levels_db(level_db), sweep.real.max() == rail, bool(all(sweep == sweep[0])))


def _levels_db(level_db: Array) -> tuple[float, float, float]:
    return float(np.median(level_db)), level_db[:_NEAR_BINS].max(), level_db.max()


def _speed_rev_s(block: Block) -> float | None:
    """From sweeps that follow each other at once: across a gap, the turns cannot be counted."""
    steps_s = np.diff(block.time_s)
    close = (steps_s > 0) & (steps_s < 1.5 * steps_s.min(initial=np.inf))
    if not close.any():
        return None
    turned = (np.diff(block.azimuth_rad)[close] + np.pi) % math.tau - np.pi
    return float(abs(turned.sum() / steps_s[close].sum()) / math.tau)
