"""The settings that describe the dragline itself, whose parts must stay out of the map."""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Machine(Settings):
    """The dragline's bucket, which is tracked, and its boom and house, which are masked."""

    section = "machine"
    bucket_size_m: tuple[float, ...] = setting(
        (6.0, 4.0, 3.0), "The bucket's length, width and height", "m", low=0.5, high=20, length=3
    )
    bucket_sway_m: float = setting(
        6.0, "How far the bucket may swing to the side of the boom, or past its tip", "m", above=0
    )
    bucket_lost_s: float = setting(
        6.0, "The bucket is reported lost when it has not been seen for this long", "s", above=0
    )
    boom_foot_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The position of the boom's foot in the radar's frame; all zeros turn the mask off",
        "m",
        length=3,
    )
    boom_radius_m: float = setting(
        3.0, "Points this near the line from the radar to the boom's foot are masked", "m", low=0
    )
    house_radius_m: float = setting(
        0.0, "Points this near the boom's foot are masked as the machine's house", "m", low=0
    )
