"""What the sweeps themselves say of the front end, the ADC and the scanner."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.settings import Device, Scanner
from mmw_radar_driver.sweeps import Block, Levels

_NEAR_BINS = 4  # hold the transmit leakage, and the echo of the window
_ALIVE_DB = 15.0  # a working transmitter leaks more than this over the noise
_SPIN_UP_S = 4.0
_CLEAN_LOOKS = 5


@dataclass(frozen=True)
class Health:
    values: Mapping[str, object] = field(default_factory=dict)
    error: str = ""
    warning: str = ""
    state: str = "running"


class Condition:
    """Samples each block. Each look reports on the blocks since the last."""

    def __init__(self, config: Config) -> None:
        self._dirty_db, self._fixed = (
            config.get(Device).dirty_db,
            config.get(Scanner).mode == "fixed",
        )
        self._levels: list[tuple[float, ...]] = []  # noise, near and peak in dB; clipped; stuck
        self._speeds: list[float] = []
        self._clean_db: list[float] = []
        self._at_speed_s = time.monotonic()

    def observe(self, block: Block) -> None:
        steps_s = np.diff(block.time_s)
        if len(steps_s) and (close := (steps_s > 0) & (steps_s < 1.5 * steps_s.min())).any():
            turned = (np.diff(block.azimuth_rad)[close] + np.pi) % math.tau - np.pi
            self._speeds.append(abs(turned.sum() / steps_s[close].sum()) / math.tau)
        if isinstance(block, Levels):
            level_db, clipped, stuck = block.counts[-1] * block.db_per_count, 0.0, False
        else:
            sweep, rail = block.samples[-1], 2 ** (block.adc_bits - 1) - 1
            spectrum = np.abs(np.fft.fft(sweep * np.hanning(len(sweep)))[: len(sweep) // 2])
            level_db = 20 * np.log10(spectrum * 4 / len(sweep) + 1e-9) - block.gain_db[-1]
            clipped, stuck = float(sweep.real.max() == rail), bool((sweep == sweep[0]).all())
        near_db = level_db[:_NEAR_BINS].max()
        self._levels.append((np.median(level_db), near_db, level_db.max(), clipped, stuck))

    def look(self, wanted_rev_s: float | None) -> dict[str, Health]:
        levels, speeds, self._levels, self._speeds = self._levels, self._speeds, [], []
        if not levels:
            self._at_speed_s = time.monotonic()
            return dict.fromkeys(("front end", "ADC", "scanner"), Health(state="no data"))
        noise_db, near_db, peak_db, _, stuck = np.median(levels, axis=0).tolist()
        clipped = float(np.mean(levels, axis=0)[3])
        adc = Health(
            {"clipped_share": round(clipped, 3)},
            "its samples do not change" * bool(stuck) or "it is saturated" * (clipped > 0.8),
            "it clips; lower the gain" * (clipped > 0.2),
        )
        judged = not (adc.error or adc.warning)
        front_end = (
            self._front_end(noise_db, near_db, peak_db) if judged else Health(state="no data")
        )
        return {"front end": front_end, "ADC": adc, "scanner": self._scanner(speeds, wanted_rev_s)}

    def _front_end(self, noise_db: float, near_db: float, peak_db: float) -> Health:
        values: dict[str, object] = {
            "noise_floor_db": round(noise_db, 1),
            "near_echo_db": round(near_db, 1),
        }
        if peak_db - noise_db < _ALIVE_DB:
            return Health(values, "it hears neither echoes nor its own transmitter")
        self._clean_db += [near_db] * (len(self._clean_db) < _CLEAN_LOOKS)
        dirty = near_db > np.median(self._clean_db) + self._dirty_db
        return Health(values, warning="the near echo has risen; clean the window" * bool(dirty))

    def _scanner(self, speeds: list[float], wanted_rev_s: float | None) -> Health:
        if self._fixed or not speeds:
            return Health(state="fixed" if self._fixed else "no data")
        speed = float(np.median(speeds))
        if abs(speed / wanted_rev_s - 1) < 0.25 if wanted_rev_s else speed > 0.05:
            self._at_speed_s = time.monotonic()
        late = time.monotonic() - self._at_speed_s > _SPIN_UP_S
        stalled = late and speed < 0.1 * (wanted_rev_s or 1)
        values: dict[str, object] = {"mirror_rev_s": round(speed, 2)}
        return Health(
            values, "the mirror has stalled" * stalled, "the mirror is off its speed" * late
        )
