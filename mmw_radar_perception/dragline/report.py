"""The records that make up the `terrain/report` message.

*Cut* is the volume by which the later of two surfaces lies lower, and *fill* that by which it lies
higher. The *reference* is an earlier copy of the height map, and the *design* the surface that is
to be dug. The *site frame* is fixed to the ground, with x east, y north and z up.
"""

from dataclasses import dataclass, fields

from mmw_radar_core.records import reported
from mmw_radar_perception.volumes.results import Volumes


@dataclass(frozen=True)
class VolumeReport(Volumes):
    """Cut and fill from one surface to another, or the reason why they could not be measured."""

    problem: str | None = reported("Why the volumes are null; null when they were measured")

    @staticmethod
    def measured(volumes: Volumes) -> "VolumeReport":
        """Report these volumes, with no problem."""
        return VolumeReport(**vars(volumes), problem=None)

    @staticmethod
    def unknown(problem: str) -> "VolumeReport":
        """Report a problem, with every value unknown."""
        nothing = {item.name: None for item in fields(Volumes)}
        return VolumeReport(**nothing, problem=problem)


@dataclass(frozen=True)
class BucketPosition:
    """The last sighting of the bucket. While it is lost, the other values are null."""

    lost: bool = reported("Whether it has not been seen within the last machine.bucket_lost_s")
    time_s: float | None = reported("Time of the last sighting")
    position_m: tuple[float, float, float] | None = reported("Its centre in the site frame")
    sigma_m: float | None = reported("Rms uncertainty of that position", low=0)
    height_m: float | None = reported(
        "Height of its underside over the map; null where the ground under it is unknown"
    )


@dataclass(frozen=True)
class ObjectReport:
    """A vehicle, or something else that stands on the ground and is left out of the map."""

    position_m: tuple[float, float, float] = reported("The centre of its box, in the site frame")
    length_m: float = reported("The box's longer side. The beam widens bright steel.", low=0)
    width_m: float = reported("Its shorter side", low=0)
    height_m: float = reported("Height of its top over the ground round it")
    heading_rad: float = reported(
        "Direction of its length, anticlockwise from east; front and back are alike",
        low=0,
    )
    time_s: float = reported("When it was last seen")
    age_s: float | None = reported(
        "How long ago that was; null if the present time is not known, or is earlier", low=0
    )
    moving: bool | None = reported("Whether it was moving then; null until that can be told")


@dataclass(frozen=True)
class _MapTime:
    """A base class only so that `time_s` comes first: the last base's fields lead."""

    time_s: float = reported(
        "Time of the last echo from the ground that the volumes include; 0 if the map is empty"
    )


@dataclass(frozen=True)
class SiteVolumes(VolumeReport, _MapTime):
    """Cut and fill from the reference surface to the map, and what is left to the design."""

    design: VolumeReport | None = reported(
        "Cut and fill that are still needed to bring the map to the design; null when no design "
        "is configured"
    )


@dataclass(frozen=True)
class TerrainReport(SiteVolumes):
    """Cut and fill since the reference, what is left to the design, the bucket and the vehicles.

    At the top level, the earlier surface is the reference and the later one is the map. A value
    that is unknown is null.
    """

    bucket: BucketPosition = reported("Where the bucket was last seen")
    age_s: float | None = reported(
        "How long ago `time_s` was, which grows while no ground is seen. It is null if the map is "
        "empty, until the first cloud after a start, and if the clock has stepped back.",
        low=0,
    )
    objects: list[ObjectReport] = reported(
        "What stands on the ground within terrain.view_m. Each stays until its place is seen again."
    )
