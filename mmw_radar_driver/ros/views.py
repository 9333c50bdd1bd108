"""Each scan as the standard message that suits its scanner: Range, LaserScan, Image."""

import array
import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Image, LaserScan, Range
from std_msgs.msg import Header

from mmw_radar_core.config import Config
from mmw_radar_core.points import Points, nearest_by_bearing
from mmw_radar_core.ros.messages import PUBLISH
from mmw_radar_driver.devices.settings import Device, Scanner
from mmw_radar_driver.dsp.image import PIXELS, Imager
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.physics.link_budget import FrontEnd


class Views:
    """Nothing is worked out for a topic that has no subscriber."""

    def __init__(self, node: Node, config: Config) -> None:
        self._scanner = config.get(Scanner)
        self._radar = config.get(FrontEnd)
        self._min_range_m = config.get(Processing).min_range_m
        self._offers: list[tuple[Publisher, Callable[[Points], Any]]] = []
        self._images: Publisher | None = None
        if self._scanner.mode == "fixed":
            self._offers.append((node.create_publisher(Range, "range", PUBLISH), self._range))
        if self._scanner.mode == "line":
            self._offers.append((node.create_publisher(LaserScan, "scan", PUBLISH), self._scan))
        if self._radar.fan_deg > 0 or config.get(Device).kind == "navtech":
            self._imager = Imager(self._radar.max_range_m)
            self._images = node.create_publisher(Image, "image", PUBLISH)
            self._offers.append((self._images, self._image))

    @property
    def imager(self) -> Imager | None:
        """What to give the spectra to, if anyone is looking."""
        return self._imager if self._images and self._images.get_subscription_count() else None

    def publish(self, points: Points, head: Header) -> None:
        for publisher, make in self._offers:
            if publisher.get_subscription_count():
                message = make(points)
                message.header = head
                publisher.publish(message)

    def _range(self, points: Points) -> Range:
        """The strongest echo, or infinity for none (REP 117). INFRARED stands for radar."""
        return Range(
            radiation_type=Range.INFRARED,
            field_of_view=self._radar.beamwidth_rad,
            min_range=self._min_range_m,
            max_range=self._radar.max_range_m,
            range=float(points.range_m[points.power_db.argmax()]) if len(points) else math.inf,
        )

    def _scan(self, points: Points) -> LaserScan:
        """The nearest echo in each beamwidth."""
        first = math.radians(self._scanner.azimuth_min_deg)
        last = math.radians(self._scanner.azimuth_max_deg)
        count = max(round((last - first) / self._radar.beamwidth_rad), 1)
        step = (last - first) / count
        range_m, snr_db = nearest_by_bearing(points, first, step, count)
        return LaserScan(
            angle_min=first + step / 2,
            angle_max=last - step / 2,
            angle_increment=step,
            scan_time=1 / self._scanner.speed_rev_s,
            range_min=self._min_range_m,
            range_max=self._radar.max_range_m,
            ranges=array.array("f", range_m.tobytes()),
            intensities=array.array("f", snr_db.tobytes()),
        )

    def _image(self, _: Points) -> Image:
        data = array.array("B", self._imager.take().tobytes())
        return Image(height=PIXELS, width=PIXELS, step=PIXELS, encoding="mono8", data=data)
