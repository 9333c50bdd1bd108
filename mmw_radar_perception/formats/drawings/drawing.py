"""What a CAD or mine-planning file holds, before it is taken as a surface or as outlines.

DXF, LandXML and Surpac are each read into a `Drawing`, so that one set of rules serves them all.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import SupportsInt

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.geometry.mesh import Mesh

_MOST_NAMES = 20  # in one message


@dataclass(frozen=True, eq=False)
class Line:
    """A polyline.

    Attributes:
        layer: The layer that it is on.
        vertices: [n, 3] east, north and up. A closed line ends with its first vertex again.
        name: Its own name, where the format gives it one.
        entity: What it was drawn as, such as "CIRCLE", where the format has several kinds of line.
    """

    layer: str
    vertices: Array
    name: str = ""
    entity: str = ""

    @property
    def is_closed(self) -> bool:
        return bool((self.vertices[0, :2] == self.vertices[-1, :2]).all())


@dataclass(frozen=True)
class Label:
    """A text, and where it stands in plan."""

    layer: str
    text: str
    x: float
    y: float


@dataclass
class Remarks:
    """What was left out of a file, and what else its user should know.

    Attributes:
        left_out: How many of each kind. In a kind's name, "(s)" stands for the plural's ending.
        notes: Whole clauses.
    """

    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def leave_out(self, kind: str, count: SupportsInt = 1) -> None:
        if count:
            self.left_out[kind] += int(count)

    def __str__(self) -> str:
        kinds = ", ".join(counted(count, kind) for kind, count in self.left_out.items())
        return "; ".join([f"left out {kinds}", *self.notes] if kinds else self.notes)

    def warn(self, path: Path) -> None:
        """Say it all in one warning, if there is anything to say."""
        if str(self):
            warn(f"{path}: {self}")

    def refusal(self, cause: str, fix: str) -> InputError:
        """Word a refusal, with what was left out, since that may be the very thing missed."""
        return InputError(f"{cause} ({self}); {fix}" if str(self) else f"{cause}; {fix}")


@dataclass(eq=False)
class Drawing:
    """The chosen layers of a file, in its own units, with x east and y north.

    Attributes:
        lines: In the file's order.
        points: [n, 3] by layer.
        faces: Triangles by layer.
        labels: Texts that may name an outline.
        has_islands: Whether a ring inside another is a hole in it, and not an area of its own.
    """

    lines: list[Line] = field(default_factory=list)
    points: dict[str, Array] = field(default_factory=dict)
    faces: dict[str, Mesh] = field(default_factory=dict)
    labels: list[Label] = field(default_factory=list)
    has_islands: bool = True
    stated: StatedCoordinates = field(default_factory=StatedCoordinates)
    remarks: Remarks = field(default_factory=Remarks)

    def line_and_point_vertices(self) -> Array:
        """Return [n, 3] the vertices of all the lines, and the points."""
        lines = [line.vertices for line in self.lines]
        return np.concatenate([np.empty((0, 3)), *lines, *self.points.values()])

    def check_finite(self) -> None:
        """Refuse a drawing in which a coordinate is NaN or infinite."""
        corners = [mesh.vertices for mesh in self.faces.values()]
        if not all(np.isfinite(xyz).all() for xyz in [self.line_and_point_vertices(), *corners]):
            raise InputError("a coordinate is not a finite number; export it again")


def choose_layers(
    patterns: Sequence[str], names: Iterable[str], hidden: Collection[str] = ()
) -> set[str]:
    """Find the layers that `--layer` asks for, or with no patterns all that are not hidden.

    Args:
        patterns: Names in any case, or patterns with the wildcards `*` and `?`. A pattern takes
            hidden layers only if it matches no others.
        names: The file's layers.
        hidden: Those that are frozen or switched off.

    Raises:
        InputError: A pattern matches nothing. The message lists the layers.
    """
    names = list(dict.fromkeys(names))
    if not patterns:
        return set(names).difference(hidden)
    chosen: set[str] = set()
    for pattern in patterns:
        wanted = pattern.casefold()
        matches = {name for name in names if name.casefold() == wanted}
        matches = matches or {name for name in names if fnmatchcase(name.casefold(), wanted)}
        if not matches:
            raise InputError(f"it has no layer '{pattern}'; give --layer one of {listed(names)}")
        chosen |= matches.difference(hidden) or matches
    return chosen


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, each once, and only the first of very many."""
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - _MOST_NAMES} more" if len(unique) > _MOST_NAMES else ""
    return ", ".join(f"'{name}'" for name in unique[:_MOST_NAMES]) + more


def counted(count: int, kind: str) -> str:
    """Word a number of things: `counted(2, "open line(s)")` is "2 open lines"."""
    return f"{count} {kind.replace('(s)', '' if count == 1 else 's')}"


def find_beside(path: Path, name: str) -> Path | None:
    """Find a file in another's folder by its name in any case, as Windows would."""
    if (path.parent / name).is_file():
        return path.parent / name
    others = sorted(path.parent.iterdir())
    return next((other for other in others if other.name.casefold() == name.casefold()), None)
