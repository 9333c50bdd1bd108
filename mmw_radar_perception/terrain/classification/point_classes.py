"""The result of classifying a batch of points against the height map."""

from dataclasses import dataclass

from mmw_radar_core.arrays import Array


@dataclass(frozen=True, eq=False)
class PointClasses:
    """The class of each point of a batch, and the cells that the batch contradicts.

    A point in neither mask is a stray: a false alarm, or a multipath echo.

    Attributes:
        ground: [points] Mask of the points that belong in the map.
        not_ground: [points] Mask of real echoes that lie over the ground, such as a bucket's.
        stale_cells: The cells to clear, as flat indices into the rectangle of the map's cells
            (the window) against which the batch was classified.
    """

    ground: Array
    not_ground: Array
    stale_cells: Array


@dataclass(frozen=True, eq=False)
class BatchClasses:
    """What the height map made of a whole batch.

    Attributes:
        ground: [points] Mask of the points that went into the map.
        not_ground: [points] Mask of those that are real but not ground, such as a bucket's. It is
            all false if they are most of the batch, and so more likely misplaced ground.
    """

    ground: Array
    not_ground: Array
