"""The settings of the recorder, the player and the operator's page."""

import math
from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Bag(Settings):
    """The rosbag2 that `record` writes and `replay` plays."""

    section = "bag"
    path: str = setting("", "The bag's folder")
    storage: str = setting(
        "mcap", "The format in which a bag is recorded", choices=("mcap", "sqlite3")
    )
    split_mb: float = setting(
        1000.0, "A recording starts a new file at this size", "MB", low=0.1, high=math.inf
    )
    split_s: float = setting(
        3600.0, "A recording starts a new file after this long", "s", low=0.1, high=math.inf
    )
    max_mb: float = setting(
        math.inf, "Above this size a recording deletes its oldest files", "MB", low=1, high=math.inf
    )
    append: bool = setting(False, "A recording continues its folder's bag, if there is one")
    rate: float = setting(
        1.0, "The speed of playback, as a multiple of real time", low=0.01, high=100
    )
    radar: str = setting("", "The namespace or the topic to play, of a bag with several sensors")
    loop: bool = setting(False, "Play the bag over and over")


@dataclass(frozen=True)
class View(Settings):
    """The operator's page. It has no password."""

    section = "view"
    host: str = setting("127.0.0.1", "The address to listen on")
    port: int = setting(8080, "The TCP port to listen on", low=1, high=65535)
    stale_s: float = setting(3.0, "After this much silence the page is marked stale", "s", low=1.5)
