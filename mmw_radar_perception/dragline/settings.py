"""The settings of the dragline itself, which must stay out of the map."""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Machine(Settings):
    """The dragline's own parts."""

    section = "machine"
    bucket_size_m: tuple[float, ...] = setting(
        (6.0, 4.0, 3.0), "The bucket's length, width and height", "m", low=0.5, high=20, length=3
    )
    bucket_sway_m: float = setting(6.0, "How far it swings aside, or past the tip", "m", above=0)
    bucket_lost_s: float = setting(6.0, "Unseen this long, the bucket is lost", "s", above=0)
    boom_foot_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The boom's foot in the radar's frame; zeros mask nothing", "m", length=3
    )
    boom_radius_m: float = setting(3.0, "Masked round the line from radar to foot", "m", low=0)
    house_radius_m: float = setting(0.0, "Masked round the foot itself", "m", low=0)
