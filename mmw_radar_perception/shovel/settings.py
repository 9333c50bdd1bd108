"""The settings of the bucket, and of the shovel that carries it.

A pass is one crossing of the radar's scan plane by the bucket. The fill factor is a load's volume
over that of a load level with the rim. Carry-back is what stays stuck in an emptied bucket. A
shadow is a part of the load that no beam reached. A rope shovel's bucket is fixed to a handle,
which slides (crowds) through the saddle, and hangs from the hoist rope by its bail pin.
"""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Bucket(Settings):
    """The shovel's bucket. Its frame has z up out of the mouth."""

    section = "bucket"
    mesh: str = setting(
        "", "A mesh of the empty bucket, in metres; without one, the next four settings describe it"
    )
    size_m: tuple[float, ...] = setting(
        (4.0, 4.4, 2.8),
        "The inside's length from back to lip, its width and its depth",
        "m",
        low=0.5,
        high=15,
        length=3,
    )
    wall_m: float = setting(0.2, "The thickness of the rim", "m", low=0.02, high=1)
    teeth: int = setting(7, "The number of teeth on the lip", low=0, high=20)
    tooth_m: float = setting(0.75, "The length of a new tooth", "m", low=0.2, high=1.2)
    density_t_m3: float = setting(1.8, "The loose density of the load", "t/m³", above=0, high=10)
    repose_deg: float = setting(
        38.0,
        "The load's angle of repose, which limits its slope in shadows",
        "deg",
        low=10,
        high=60,
    )
    min_coverage: float = setting(
        0.6, "A pass that shows less of the bucket's inside gives no volume", low=0, high=1
    )
    carry_back_fill: float = setting(
        0.1, "A fill factor under this is carry-back, and not a load", low=0, high=1
    )
    dump_tilt_deg: float = setting(
        90.0,
        "A bucket whose mouth is turned this far from straight up has dumped; 180 for never",
        "deg",
        low=30,
        high=180,
    )
    worn_share: float = setting(
        0.7, "A tooth with less than this fraction of its length left is worn", low=0.4, high=0.9
    )
    register: bool = setting(True, "Correct the bucket's pose by matching its rim to the mesh")
    adapt_scan: bool = setting(True, "Make the mirror's speed follow the bucket's speed")
    log: str = setting(
        "", "A .jsonl file that keeps the loads, totals and alarm between runs", stored=True
    )
    source: str = setting(
        "odometry",
        "Where the bucket's pose comes from: an Odometry or PoseStamped topic, tf2, or the crowd "
        "and hoist joints",
        choices=("odometry", "pose", "tf", "joints"),
    )
    topic: str = setting("bucket_odom", "The topic of that source, unless it is tf2")
    frame_id: str = setting("bucket", "The bucket's frame on tf2")


@dataclass(frozen=True)
class Shovel(Settings):
    """A rope shovel's geometry, for `bucket.source: joints`. It moves in the site's xz plane."""

    section = "shovel"
    crowd_joint: str = setting(
        "crowd", "The joint whose position is the handle's length, from saddle to bail pin"
    )
    hoist_joint: str = setting(
        "hoist", "The joint whose position is the rope's length, from sheave to bail pin"
    )
    saddle_m: tuple[float, ...] = setting(
        (9.0, 10.0), "The x and z of the saddle, on which the handle pivots", "m", length=2
    )
    sheave_m: tuple[float, ...] = setting(
        (20.0, 19.0), "The x and z at which the hoist rope leaves the boom's sheave", "m", length=2
    )
    pin_m: tuple[float, ...] = setting(
        (0.0, 0.0), "The x and z of the bail pin, in the bucket's frame", "m", length=2
    )
    rake_deg: float = setting(
        0.0, "The angle of the bucket's x axis, up from the line of the handle", "deg"
    )
