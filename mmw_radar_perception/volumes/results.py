"""The results of comparing two surfaces. Cut is ground that was removed, and fill was added."""

from dataclasses import KW_ONLY, dataclass

from mmw_radar_core.records import reported
from mmw_radar_perception.geometry.surface import Surface


@dataclass(frozen=True)
class Volumes:
    """Cut and fill from an earlier surface to a later one. A value that is unknown is None."""

    cut_m3: float | None = reported("Volume by which the later surface lies lower", low=0)
    fill_m3: float | None = reported("Volume by which the later surface lies higher", low=0)
    cut_sigma_m3: float | None = reported("Standard deviation of the cut", low=0)
    fill_sigma_m3: float | None = reported("Standard deviation of the fill", low=0)
    compared_fraction: float | None = reported(
        "Share of the outline that both surfaces cover; with no outline, the share of all the "
        "ground that either covers",
        low=0,
        high=1,
    )
    compared_m2: float | None = reported(
        "Area that both surfaces cover, inside the outline if there is one", low=0
    )
    offset_m: float | None = reported(
        "Height difference, later minus earlier, on unchanged ground, which is not counted; null "
        "against a design, or if no ground is unchanged"
    )
    _: KW_ONLY
    raw_cut_m3: float | None = reported(
        "Cut by plain differencing, with the noise and the offset in it", low=0, default=None
    )
    raw_fill_m3: float | None = reported("Fill by plain differencing", low=0, default=None)
    noise_m: float | None = reported(
        "Standard deviation of the height differences on unchanged ground", low=0, default=None
    )
    correlation_m: float | None = reported(
        "Length over which those differences are alike", low=0, default=None
    )
    shift_m: tuple[float, float] | None = reported(
        "How far east and north the later surface lies from the earlier; null if no shift is "
        "found, and in the node, which looks for none",
        default=None,
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    """The volumes between two surfaces, and the grid on which they were measured.

    Attributes:
        volumes: Cut and fill, with their uncertainty.
        change: The later surface's height minus the earlier one's, as float32. Its layer `counted`
            is -1 where the change counts as cut, +1 where it counts as fill, 0 where the surveys'
            errors can explain it or it is outside the outline, and NaN where it is unknown.
        parts: The volumes inside each part of the outline, in its order.
    """

    volumes: Volumes
    change: Surface
    parts: tuple[Volumes, ...] = ()
