"""Receives a native sensor's UDP stream as batches of intact packets, in sequence order.

A packet holds one sweep. Every datagram that is not passed on is counted under its reason. A scan
is one pass of the mirror through its sector, and the sensor flags its last sweep.
"""

import secrets
import socket
import time
from collections.abc import Iterator

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.native.protocol import decode_packets, ends_scan, packet_type
from mmw_radar_driver.devices.native.reorder import ReorderBuffer
from mmw_radar_driver.devices.source import SweepCounts

BUFFER_BYTES = 4 << 20  # the socket's receive buffer; Linux caps it at net.core.rmem_max
# The socket is polled, because waking for every sweep would cost more than all the other work.
_POLL_PERIOD_S = 0.003
# These bound the work, so that a flood of datagrams cannot keep the driver from stopping.
_FULL_BATCH_DATAGRAMS = 512
_MAX_FINAL_READS = 32


class PacketStream:
    """The UDP socket of one session, which lasts from the sensor's START to its STOP.

    Attributes:
        port: The port that the socket is bound to, for the START request.
        session: A random number, also for START. The sensor copies it into each packet, which
            tells them from stragglers of an earlier session.
    """

    def __init__(
        self, local_address: tuple[str, int], device_host: str, samples: int, counts: SweepCounts
    ) -> None:
        """Open the socket.

        Args:
            local_address: The IP address and port to bind to. Port 0 picks a free one.
            device_host: The sensor's IP address. Datagrams from any other are dropped.
            samples: How many samples each sweep has.
            counts: The totals to which received and dropped packets are added.
        """
        self._device_host = device_host
        self._samples = samples
        self._counts = counts
        self._reorder_buffer = ReorderBuffer(packet_type(samples), counts)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
            self._socket.bind(local_address)
        except OSError:
            self.close()
            raise
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self.session = secrets.randbits(32)

    def begin(self, first_sequence: int) -> None:
        """Set the sequence number of the first packet, which the reply to START gives."""
        self._reorder_buffer.begin(first_sequence)

    def read(self, max_wait_s: float = 0.0) -> Array:
        """Collect datagrams for up to this long, and return the valid packets in sequence order.

        With a wait of 0, it takes only those that are already in the socket.

        Returns:
            An array of `packet_type`, which may be empty. Packets that follow a gap in the
            sequence are held back until the next read, in case the gap is filled.
        """
        datagrams = self._collect_datagrams(max_wait_s)
        packets = decode_packets(datagrams, self._samples)  # skips a bad length, header or checksum
        self._counts.corrupt += len(datagrams) - len(packets)

        in_session = packets["session"] == self.session
        if not in_session.all():
            self._counts.foreign += len(packets) - int(in_session.sum())
            packets = packets[in_session]
        return self._reorder_buffer.push(packets)

    def read_remaining(self) -> Iterator[Array]:
        """Yield the batches that are still in the socket or held back, after the sensor's STOP."""
        for _ in range(_MAX_FINAL_READS):
            packets = self.read()
            yield packets
            if len(packets) == 0 and not self._reorder_buffer.is_holding:
                return

    def finish(self, sent_count: int) -> None:
        """Count the packets lost at the stream's end, from the total in the reply to STOP."""
        self._reorder_buffer.finish(sent_count)

    def close(self) -> None:
        self._socket.close()

    def _collect_datagrams(self, max_wait_s: float) -> list[bytes]:
        """Poll the socket until the time is up, the batch is full, or a scan ends.

        Returning at the end of a scan keeps its latency low. That is not done while packets are
        held back, since it would shorten the time in which their gap can be filled.
        """
        deadline_s = time.monotonic() + max_wait_s
        datagrams: list[bytes] = []
        while True:
            arrived = self._receive_waiting_datagrams()
            datagrams += arrived
            scan_is_complete = not self._reorder_buffer.is_holding and any(map(ends_scan, arrived))
            batch_is_full = len(datagrams) >= _FULL_BATCH_DATAGRAMS
            if scan_is_complete or batch_is_full or time.monotonic() >= deadline_s:
                return datagrams
            time.sleep(_POLL_PERIOD_S)

    def _receive_waiting_datagrams(self) -> list[bytes]:
        """Return the sensor's datagrams that are in the socket now, and count those of others."""
        # With one byte to spare, an overlong datagram is not truncated to a valid length.
        max_bytes = packet_type(self._samples).itemsize + 1
        datagrams = []
        for _ in range(_FULL_BATCH_DATAGRAMS):
            try:
                datagram, (sender_host, _) = self._socket.recvfrom(max_bytes)
            except BlockingIOError:
                break
            if sender_host == self._device_host:
                datagrams.append(datagram)
            else:
                self._counts.foreign += 1
        return datagrams
