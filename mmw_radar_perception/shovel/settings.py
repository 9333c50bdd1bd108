"""The settings of the bucket, and of the shovel that carries it."""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Bucket(Settings):
    """The shovel's bucket. Its frame has z up out of the mouth."""

    section = "bucket"
    mesh: str = setting("", "The empty bucket, in metres; without one, the next four describe it")
    size_m: tuple[float, ...] = setting(
        (4.0, 4.4, 2.8), "Inside: back to lip, width, depth", "m", low=0.5, high=15, length=3
    )
    wall_m: float = setting(0.2, "Thickness of the rim", "m", low=0.02, high=1)
    teeth: int = setting(7, "How many the lip has", low=0, high=20)
    tooth_m: float = setting(0.75, "The length of a new one", "m", low=0.2, high=1.2)
    density_t_m3: float = setting(1.8, "Loose density of the load", "t/m³", above=0, high=10)
    repose_deg: float = setting(38.0, "Steepest slope assumed in a shadow", "deg", low=10, high=60)
    min_coverage: float = setting(0.6, "A pass that shows less gives no volume", low=0, high=1)
    carry_back_fill: float = setting(0.1, "A fill factor under this is carry-back", low=0, high=1)
    worn_share: float = setting(0.7, "A tooth shorter than this share is worn", low=0.4, high=0.9)
    register: bool = setting(True, "Correct the bucket's pose by its rim")
    adapt_scan: bool = setting(True, "Make the mirror's speed follow the bucket's")
    log: str = setting("", "A .jsonl that keeps loads, totals and the alarm between runs")
    source: str = setting(
        "odometry",
        "Of its pose: an Odometry or PoseStamped topic, tf2, or crowd and hoist",
        choices=("odometry", "pose", "tf", "joints"),
    )
    topic: str = setting("bucket_odom", "The topic, for all but tf2")
    frame_id: str = setting("bucket", "Its frame on tf2")


@dataclass(frozen=True)
class Shovel(Settings):
    """A rope shovel's geometry, for `bucket.source: joints`. It moves in the site's xz plane."""

    section = "shovel"
    crowd_joint: str = setting("crowd", "The joint whose position is from saddle to bail pin")
    hoist_joint: str = setting("hoist", "The joint whose position is from sheave to bail pin")
    saddle_m: tuple[float, ...] = setting((9.0, 10.0), "The handle's pivot: x, z", "m", length=2)
    sheave_m: tuple[float, ...] = setting((20.0, 19.0), "Where the rope leaves it", "m", length=2)
    pin_m: tuple[float, ...] = setting((0.0, 0.0), "The bail pin on the bucket", "m", length=2)
    rake_deg: float = setting(0.0, "The bucket's x, up from the line of the handle", "deg")
