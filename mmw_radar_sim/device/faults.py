"""The faults that the emulator injects into a simulated sensor and its link.

Link faults and encoder glitches strike single packets at random. An "event" is a fault that lasts,
from `faults.at_s` in scene time, which counts from the sensor's first START:

    dead, stuck, saturated   The samples are faint noise, all 0, or all at the ADC's limits.
    silence, reboot          No sweeps are sent. In a reboot there are no replies either.
    clock_step               The sensor's clock jumps by `faults.for_s`.
    stall, dirty             The mirror stops; or the echo of the radar's window rises.

This module applies the first three, and firmware.py and emulator.py apply the others.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.settings import Settings, setting
from mmw_radar_sim.random_streams import Stream, random_stream

EVENTS = "none", "silence", "reboot", "clock_step", "stall", "dead", "stuck", "saturated", "dirty"
_LINK_FAULTS = "loss", "corrupt", "cut", "duplicate", "reorder"
_DEAD_NOISE_COUNTS = 3  # an assumed sigma; a dead receiver leaves only the ADC's own noise
_FLIPPED_BIT = 0x10  # in the byte that is corrupted; any bit would do


@dataclass(frozen=True)
class Faults(Settings):
    """Faults that the emulator injects. The first six are each packet's chance."""

    section = "faults"
    loss: float = setting(0.0, "It is never sent", low=0, high=1)
    duplicate: float = setting(0.0, "It is sent twice", low=0, high=1)
    reorder: float = setting(0.0, "It is sent after the others that are due", low=0, high=1)
    corrupt: float = setting(0.0, "A byte of it is changed", low=0, high=1)
    cut: float = setting(0.0, "Its end is missing", low=0, high=1)
    glitch: float = setting(0.0, "Its spin encoder reads nonsense", low=0, high=1)
    jitter_s: float = setting(
        0.0, "Most delay of a request, and of its reply", "s", low=0, high=0.3
    )
    drift_ppm: float = setting(0.0, "How fast the sensor's clock runs", "ppm", low=-1e4, high=1e4)
    first_sequence: int = setting(0, "Start near 2³² to see it wrap", low=0, high=2**32 - 1)
    event: str = setting(
        "none", "One that lasts; `dead` is the receiver, `stuck` the ADC", choices=EVENTS
    )
    at_s: float = setting(5.0, "When it begins, from the first start", "s", low=0)
    for_s: float = setting(5.0, "How long it lasts, or how far the clock steps", "s")


class Injector:
    """Applies the configured faults, from a seeded random generator of its own.

    Attributes:
        lost_count: How many datagrams the link faults have dropped, corrupted or cut.
    """

    def __init__(self, faults: Faults, seed: int) -> None:
        self.faults = faults
        self._random = random_stream(seed, Stream.FAULTS)
        self.lost_count = 0

    def event(self, scene_s: float) -> str:
        """Return the lasting fault at this scene time, or "none". A clock step never ends."""
        faults = self.faults
        has_begun = scene_s >= faults.at_s and scene_s > 0  # scene time is 0 until the first START
        still_lasts = faults.event == "clock_step" or scene_s < faults.at_s + faults.for_s
        return faults.event if has_begun and still_lasts else "none"

    def delay_s(self) -> float:
        """Draw the delay of one request or reply, uniformly from 0 to `faults.jitter_s`."""
        return self._random.uniform(0, self.faults.jitter_s)

    def inject_sensor_faults(self, packets: Array, event: str, counts_a_turn: int) -> None:
        """Overwrite the packets' samples as the event demands, and add encoder glitches, in place.

        Args:
            packets: [n] of the protocol's `packet_type`, with a row for each sweep.
            event: The lasting fault, as `event` returns it.
            counts_a_turn: The spin encoder's counts in 360°.
        """
        samples = packets["samples"]
        if event in ("dead", "stuck"):
            sigma_counts = _DEAD_NOISE_COUNTS if event == "dead" else 0
            samples[:] = self._random.normal(0, sigma_counts, samples.shape)
        elif event == "saturated":
            samples[:] = np.where(samples < 0, -2048, 2047)  # the limits of a 12-bit ADC

        # A glitch adds 2 % to 98 % of a turn, so it is at least 7° from the truth either way round.
        jumps = self._random.integers(counts_a_turn // 50, counts_a_turn * 49 // 50, len(packets))
        has_glitch = self._random.uniform(size=len(packets)) < self.faults.glitch
        jumps *= has_glitch
        packets["spin_count"] = (packets["spin_count"] + jumps) % counts_a_turn

    def inject_link_faults(self, datagrams: list[bytes]) -> list[bytes]:
        """Draw at most one link fault for each datagram.

        The faults' chances are laid end to end from 0, and a uniform draw from 0 to 1 picks the one
        in whose interval it falls. Past the last, there is no fault.

        Returns:
            The datagrams to send, in order. Those that are reordered come last.
        """
        interval_ends = np.cumsum([getattr(self.faults, name) for name in _LINK_FAULTS])
        total_chance = interval_ends[-1]
        if not (total_chance and datagrams):
            return datagrams
        sent: list[bytes] = []
        late: list[bytes] = []
        for datagram in datagrams:
            interval = np.searchsorted(interval_ends, self._random.uniform())
            fault = (*_LINK_FAULTS, "none")[interval]
            queue = late if fault == "reorder" else sent
            queue.extend(self._apply_link_fault(datagram, fault))
            if fault in ("loss", "corrupt", "cut"):
                self.lost_count += 1
        return sent + late

    def _apply_link_fault(self, datagram: bytes, fault: str) -> list[bytes]:
        """Return the copies of a datagram that are sent under this fault."""
        at = self._random.integers(len(datagram))  # the byte that is changed, or the first cut off
        if fault == "corrupt":
            return [datagram[:at] + bytes([datagram[at] ^ _FLIPPED_BIT]) + datagram[at + 1 :]]
        if fault == "cut":
            return [datagram[:at]]
        if fault == "loss":
            return []
        return [datagram, datagram] if fault == "duplicate" else [datagram]
