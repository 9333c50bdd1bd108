"""The UDP stream of one session: packets in, checked, in order, and every one accounted for."""

import secrets
import socket
import time
from collections.abc import Iterator

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.native.protocol import decode_packets, ends_scan, packet_type
from mmw_radar_driver.devices.source import Counts

BUFFER_BYTES = 4 << 20  # the kernel caps this at net.core.rmem_max
_MOST_PACKETS, _MOST_LAST_READS = 512, 32
_POLL_S = 0.003
_WRAP = 1 << 32


class PacketStream:
    def __init__(
        self, local: tuple[str, int], device_host: str, samples: int, counts: Counts
    ) -> None:
        self._device_host = device_host
        self._samples = samples
        self._counts = counts
        self._first = self._next = 0
        self._held = np.empty(0, packet_type(samples))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
            self._socket.bind(local)
        except OSError:
            self.close()
            raise
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self.session = secrets.randbits(32)

    def begin(self, sequence: int) -> None:
        self._first = self._next = sequence % _WRAP

    def read(self, longest_s: float = 0.0) -> Array:
        """The good packets that come within this time.

        The end of a scan cuts it short, unless a gap is waiting to be filled.
        """
        end_s, datagrams = time.monotonic() + longest_s, []
        while True:
            datagrams += (new := self._drain())
            ended = not len(self._held) and any(map(ends_scan, new))
            if ended or len(datagrams) >= _MOST_PACKETS or time.monotonic() >= end_s:
                break
            time.sleep(_POLL_S)  # waking for every sweep would cost more than all the rest
        packets = decode_packets(datagrams, self._samples)
        ours = packets["session"] == self.session
        self._counts.corrupt += len(datagrams) - len(packets)
        self._counts.foreign += len(packets) - int(ours.sum())
        return self._in_order(packets if ours.all() else packets[ours])

    def rest(self) -> Iterator[Array]:
        """What is still in the socket, or held after a gap, once the sensor has stopped."""
        for _ in range(_MOST_LAST_READS):
            yield (packets := self.read())
            if not (len(packets) or len(self._held)):
                return

    def finish(self, sent: int) -> None:
        """Count what was lost after the last packet that arrived."""
        self._counts.lost += (self._first + sent - self._next) % _WRAP

    def close(self) -> None:
        self._socket.close()

    def _drain(self) -> list[bytes]:
        datagrams, size = [], packet_type(self._samples).itemsize + 1  # too long must show
        for _ in range(_MOST_PACKETS):
            try:
                datagram, (host, _) = self._socket.recvfrom(size)
            except BlockingIOError:
                break
            if host == self._device_host:
                datagrams.append(datagram)
            else:
                self._counts.foreign += 1
        return datagrams

    def _in_order(self, packets: Array) -> Array:
        """Packets after a gap are held until the next read, in case the gap fills late."""
        overdue = self._held["sequence"][-1:]
        packets = np.concatenate([self._held, packets])
        ahead, first = np.unique(packets["sequence"] - np.uint32(self._next), return_index=True)
        new = int(np.searchsorted(ahead, _WRAP // 2))
        self._counts.late += len(packets) - new
        missing = ahead[:new].astype(np.int64) - np.arange(new)  # before each
        given_up = missing[ahead[:new] <= (overdue - np.uint32(self._next)).sum()].max(initial=0)
        ready = int(np.searchsorted(missing, given_up * len(overdue), "right"))
        span = int(ahead[ready - 1]) + 1 if ready else 0
        self._next = (self._next + span) % _WRAP
        self._held = packets[first[ready:new]]
        self._counts.received += ready
        self._counts.lost += span - ready
        return packets[first[:ready]]
