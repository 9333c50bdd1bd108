"""A reorder buffer: puts UDP packets in sequence order, and counts those that are lost or late.

Packets arrive in batches. Those that follow a gap in the sequence are held for one more batch, in
case the gap is filled. If it is not, the missing packets are counted as lost, and the held ones are
released. For example, by sequence number:

    batch       released    held    lost
    0 2         0           2
    1 4         1 2         4
    6           4           6       3

Sequence numbers wrap at 2³², so they are compared by serial number arithmetic (as in RFC 1982). A
packet's "offset" is how far it is ahead of the next one expected, modulo 2³². An offset in the
upper half of that range means that the packet is really behind.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.native.protocol import SEQUENCE_MODULUS
from mmw_radar_driver.devices.source import SweepCounts

_FIRST_OFFSET_BEHIND = SEQUENCE_MODULUS // 2


class ReorderBuffer:
    """Releases each packet of a stream at most once, and in order."""

    def __init__(self, dtype: np.dtype, counts: SweepCounts) -> None:
        """Make an empty buffer, which expects sequence number 0.

        Args:
            dtype: The packets' structured type, which has a uint32 field `sequence`.
            counts: The totals whose `received`, `lost` and `late` it adds to.
        """
        self._counts = counts
        self._held = np.empty(0, dtype)  # in sequence order
        self._first_sequence = 0
        self._next_sequence = 0

    @property
    def is_holding(self) -> bool:
        """Whether any packets are waiting for a gap before them to be filled."""
        return len(self._held) > 0

    def begin(self, first_sequence: int) -> None:
        """Set the sequence number at which the stream starts."""
        self._first_sequence = self._next_sequence = first_sequence % SEQUENCE_MODULUS

    def push(self, batch: Array) -> Array:
        """Add a batch of packets [n], which may be empty, and return those that can be released.

        Returns:
            In sequence order: every packet that was held, and every new one up to the first gap
            that lies beyond the held ones.
        """
        packets = np.concatenate([self._held, batch])
        offsets, rows = self._sort_new_packets(packets)
        late_count = len(packets) - len(rows)

        # In an unbroken sequence the offsets would be 0, 1, 2, ..., so the excess of each is the
        # number of packets missing before it. A packet is released if all of those are now lost.
        missing_before = offsets.astype(np.int64) - np.arange(len(offsets))
        lost_count = self._count_overdue(offsets, missing_before)
        released_count = int(np.count_nonzero(missing_before <= lost_count))

        self._held = packets[rows[released_count:]]
        self._next_sequence = (self._next_sequence + released_count + lost_count) % SEQUENCE_MODULUS
        self._counts.received += released_count
        self._counts.lost += lost_count
        self._counts.late += late_count
        return packets[rows[:released_count]]

    def finish(self, sent_count: int) -> None:
        """Count as lost the packets after the last one released, given how many were sent."""
        end_sequence = self._first_sequence + sent_count
        self._counts.lost += (end_sequence - self._next_sequence) % SEQUENCE_MODULUS

    def _offsets(self, packets: Array) -> Array:
        """Return how far each packet is ahead of the next one expected. The uint32s wrap."""
        return packets["sequence"] - np.uint32(self._next_sequence)

    def _sort_new_packets(self, packets: Array) -> tuple[Array, Array]:
        """Sort packets by sequence, leaving out duplicates and those that are behind.

        Returns:
            The offsets of the packets that remain, ascending, and their rows in `packets`.
        """
        offsets, rows = np.unique(self._offsets(packets), return_index=True)
        is_ahead = offsets < _FIRST_OFFSET_BEHIND
        return offsets[is_ahead], rows[is_ahead]

    def _count_overdue(self, offsets: Array, missing_before: Array) -> int:
        """Count the packets still missing before the last held one. They have had their wait.

        Args:
            offsets: [n], ascending, of the held packets and the new ones together.
            missing_before: [n], how many packets are missing before each of those.
        """
        if not self.is_holding:
            return 0
        last_held_offset = self._offsets(self._held)[-1]
        last_held_index = np.searchsorted(offsets, last_held_offset)
        return int(missing_before[last_held_index])
