"""Each scan as the standard message that suits its scanner: Range, LaserScan, Image."""

import array
import math
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import Image, LaserScan, Range
from std_msgs.msg import Header

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.settings import Device, Scanner
from mmw_radar_driver.dsp.image import PIXELS, Imager
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.points import Points, beam_angles
from mmw_radar_driver.ros.messages import PUBLISH


class Views:
    """Nothing is worked out for a topic that has no subscriber."""

    def __init__(self, node: Node, config: Config) -> None:
        self._scanner, self._radar = config.get(Scanner), config.get(FrontEnd)
        limits, navtech = config.get(Processing), config.get(Device).kind == "navtech"
        self._limits_m = {"min": limits.min_range_m, "max": self._radar.max_range_m}
        self._imager = Imager(self._radar.max_range_m)
        offers: dict[str, tuple[bool, type]] = {
            "range": (self._scanner.mode == "fixed", Range),
            "scan": (self._scanner.mode == "line", LaserScan),
            "image": (self._radar.fan_deg > 0 or navtech, Image),
        }
        self._to: dict[str, Any] = {
            topic: node.create_publisher(kind, topic, PUBLISH)
            for topic, (offered, kind) in offers.items()
            if offered
        }

    @property
    def imager(self) -> Imager | None:
        return (
            self._imager
            if "image" in self._to and self._to["image"].get_subscription_count()
            else None
        )

    def publish(self, points: Points, head: Header) -> None:
        for topic, publisher in self._to.items():
            if publisher.get_subscription_count():
                message = getattr(self, f"_{topic}")(points)
                message.header = head
                publisher.publish(message)

    def _range(self, points: Points) -> Range:
        """The strongest echo, or infinity for none (REP 117). INFRARED stands for radar."""
        range_m = float(points.range_m[points.power_db.argmax()]) if len(points) else math.inf
        limits = {f"{end}_range": value for end, value in self._limits_m.items()}
        return Range(
            radiation_type=Range.INFRARED,
            field_of_view=self._radar.beamwidth_rad,
            range=range_m,
            **limits,
        )

    def _scan(self, points: Points) -> LaserScan:
        """The nearest echo in each beamwidth."""
        first, last = np.radians(
            [self._scanner.azimuth_min_deg, self._scanner.azimuth_max_deg]
        ).tolist()
        count = max(round((last - first) / self._radar.beamwidth_rad), 1)
        step = (last - first) / count
        ranges, levels = np.full(count + 1, np.inf, "f4"), np.zeros(count + 1, "f4")
        points = points[np.argsort(-points.range_m)]
        at = np.minimum((beam_angles(points.xyz_m)[0] - first) % math.tau // step, count).astype(
            int
        )
        ranges[at], levels[at] = points.range_m, points.snr_db
        return LaserScan(
            angle_min=first + step / 2,
            angle_max=last - step / 2,
            angle_increment=step,
            scan_time=1 / self._scanner.speed_rev_s,
            ranges=array.array("f", ranges[:-1].tobytes()),
            intensities=array.array("f", levels[:-1].tobytes()),
            **{f"range_{end}": value for end, value in self._limits_m.items()},
        )

    def _image(self, _: Points) -> Image:
        data = array.array("B", self._imager.take().tobytes())
        return Image(height=PIXELS, width=PIXELS, step=PIXELS, encoding="mono8", data=data)
