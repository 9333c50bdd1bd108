"""What each format's reader gives for a cloud: its header at once, and its points in chunks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.geometry.tin import MAX_POINTS

Columns: TypeAlias = dict[str, Array]  # an array [points] for each field, by the field's name

XYZ = ("x", "y", "z")
CHUNK_POINTS = 1 << 17


@dataclass(frozen=True)
class CloudSource:
    """A cloud file of which only the header has been read.

    Attributes:
        fields: The names of its numeric fields, in lower case.
        read_chunks: Reads the fields that it is given, in the file's own numbers. It warns of
            whatever it leaves out.
        cover: Positions [n, 3] of some of the points that `read_chunks` has left out as standing on
            the ground, such as trees. It adds them here as it goes.
        is_filtered: Tells, once the points are read, whether the file holds only classed ground.
    """

    fields: Sequence[str]
    read_chunks: Callable[[Sequence[str]], Iterator[Columns]]
    stated: StatedCoordinates = field(default_factory=StatedCoordinates)
    cover: list[Array] = field(default_factory=list)
    is_filtered: Callable[[], bool] = lambda: False


def check_count(count: int) -> None:
    """Refuse a cloud once more of its points have been kept than memory is sure to hold."""
    if count > MAX_POINTS:
        raise InputError(f"it has over {MAX_POINTS:,} points; thin it, or cut it into tiles")


def check_complete(count: int, stated_count: int) -> None:
    """Refuse a file that holds fewer points than its header states."""
    if count < stated_count:
        raise InputError(f"the file is cut short ({count} of {stated_count} points); copy it again")
