"""What can go wrong with a sensor and its link, on purpose."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.settings import Settings, setting
from mmw_radar_sim.random_streams import Stream, random_stream

EVENTS = "none", "silence", "reboot", "clock_step", "stall", "dead", "stuck", "saturated", "dirty"
_LINK_FAULTS = "loss", "corrupt", "cut", "duplicate", "reorder"
_DEAD_NOISE_COUNTS = 3  # a dead receiver leaves only the ADC's own noise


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
    """Applies the configured faults, from a seeded random generator of its own."""

    def __init__(self, faults: Faults, seed: int) -> None:
        self.faults = faults
        self._random = random_stream(seed, Stream.FAULTS)
        self.lost_count = 0  # sweeps of which no good copy was sent

    def event(self, scene_s: float) -> str:
        """Return the lasting fault at this scene time, or "none". A clock step never ends."""
        faults = self.faults
        lasting = faults.event == "clock_step" or scene_s < faults.at_s + faults.for_s
        return faults.event if scene_s >= faults.at_s and scene_s > 0 and lasting else "none"

    def delay_s(self) -> float:
        """Draw the delay of one request or reply."""
        return self._random.uniform(0, self.faults.jitter_s)

    def inject_sensor_faults(self, packets: Array, event: str, counts_a_turn: int) -> None:
        """Overwrite the packets' samples as the event demands, and add encoder glitches."""
        samples = packets["samples"]
        if event in ("dead", "stuck"):
            samples[:] = self._random.normal(
                0, _DEAD_NOISE_COUNTS if event == "dead" else 0, samples.shape
            )
        elif event == "saturated":
            samples[:] = np.where(samples < 0, -2048, 2047)  # the limits of a 12-bit ADC
        # A glitch is from 2 % to 98 % of a turn, so it never passes for a true reading.
        jumps = self._random.integers(counts_a_turn // 50, counts_a_turn * 49 // 50, len(packets))
        jumps *= self._random.uniform(size=len(packets)) < self.faults.glitch
        packets["spin_count"] = (packets["spin_count"] + jumps) % counts_a_turn

    def inject_link_faults(self, datagrams: list[bytes]) -> list[bytes]:
        """Draw at most one link fault for each datagram, and return what is then sent, in order."""
        chances = np.cumsum([getattr(self.faults, name) for name in _LINK_FAULTS])
        if not (chances[-1] and datagrams):
            return datagrams
        sent: list[bytes] = []
        late: list[bytes] = []
        for datagram in datagrams:
            fault = (*_LINK_FAULTS, "none")[np.searchsorted(chances, self._random.uniform())]
            queue = late if fault == "reorder" else sent
            queue.extend(self._apply_link_fault(datagram, fault))
            if fault in ("loss", "corrupt", "cut"):
                self.lost_count += 1
        return sent + late

    def _apply_link_fault(self, datagram: bytes, fault: str) -> list[bytes]:
        """Return the copies of a datagram that are sent under this fault."""
        at = self._random.integers(len(datagram))
        if fault == "corrupt":
            return [datagram[:at] + bytes([datagram[at] ^ 0x10]) + datagram[at + 1 :]]
        if fault == "cut":
            return [datagram[:at]]
        if fault == "loss":
            return []
        return [datagram, datagram] if fault == "duplicate" else [datagram]
