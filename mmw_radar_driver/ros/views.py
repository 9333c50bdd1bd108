"""Publishes each scan as the standard ROS messages that suit the radar.

    range   Range       for a fixed beam
    scan    LaserScan   for a beam that spins in one plane
    image   Image       for a fan beam, or a radar that sends spectra

Ranges are from the radar, and azimuths are about its z axis, from x towards y.
"""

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
from mmw_radar_driver.devices.kinds import device_kind
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.dsp.image import PIXELS, Imager
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.physics.link_budget import FrontEnd


class Views:
    """Publishes `range`, `scan` or `image`. Nothing is computed for a topic with no subscriber."""

    def __init__(self, node: Node, config: Config) -> None:
        self._scanner = config.get(Scanner)
        self._front_end = config.get(FrontEnd)
        self._min_range_m = config.get(Processing).min_range_m
        # Each topic's publisher, with the function that makes its message from a scan's points.
        self._views: list[tuple[Publisher, Callable[[Points], Any]]] = []
        self._image_publisher: Publisher | None = None
        if self._scanner.mode == "fixed":
            self._views.append((node.create_publisher(Range, "range", PUBLISH), self._make_range))
        if self._scanner.mode == "line":
            self._views.append((node.create_publisher(LaserScan, "scan", PUBLISH), self._make_scan))
        # A fan beam is narrow in azimuth and tall in elevation. Any other has a `fan_deg` of 0.
        if self._front_end.fan_deg > 0 or device_kind(config).sends_spectra:
            self._imager = Imager(self._front_end.max_range_m)
            self._image_publisher = node.create_publisher(Image, "image", PUBLISH)
            self._views.append((self._image_publisher, self._make_image))

    def add_spectra(self, spectra: Spectra) -> None:
        """Add sweeps' power against range to the next image, if `image` has a subscriber."""
        if self._image_publisher and self._image_publisher.get_subscription_count():
            self._imager.add(spectra)

    def publish(self, points: Points, head: Header) -> None:
        """Publish one scan on each of the topics that has a subscriber.

        Args:
            points: The scan's echoes, in the radar's frame.
            head: The stamp and the frame's name, for every message.
        """
        for publisher, make in self._views:
            if publisher.get_subscription_count():
                message = make(points)
                message.header = head
                publisher.publish(message)

    def _make_range(self, points: Points) -> Range:
        """Report the strongest echo's range, or infinity if there is none, as ROS's REP 117 asks.

        The message has no radiation type for radar, so it says INFRARED.
        """
        return Range(
            radiation_type=Range.INFRARED,
            field_of_view=self._front_end.beamwidth_rad,
            min_range=self._min_range_m,
            max_range=self._front_end.max_range_m,
            range=float(points.range_m[points.power_db.argmax()]) if len(points) else math.inf,
        )

    def _make_scan(self, points: Points) -> LaserScan:
        """Divide the scanned sector into equal steps of about a beamwidth, one for each ray.

        A ray lies in the middle of its step. It holds the range of the step's echo that is nearest
        to the radar, with its signal-to-noise ratio in dB as the intensity; or infinity and 0.
        """
        first_rad = math.radians(self._scanner.azimuth_min_deg)
        last_rad = math.radians(self._scanner.azimuth_max_deg)
        count = max(round((last_rad - first_rad) / self._front_end.beamwidth_rad), 1)
        step_rad = (last_rad - first_rad) / count
        range_m, snr_db = nearest_by_bearing(points, first_rad, step_rad, count)  # float32 [count]
        return LaserScan(
            angle_min=first_rad + step_rad / 2,
            angle_max=last_rad - step_rad / 2,
            angle_increment=step_rad,
            scan_time=1 / self._scanner.speed_rev_s,
            range_min=self._min_range_m,
            range_max=self._front_end.max_range_m,
            ranges=array.array("f", range_m.tobytes()),
            intensities=array.array("f", snr_db.tobytes()),
        )

    def _make_image(self, _: Points) -> Image:
        """Render the spectra added since the last image, as seen from above. It uses no points.

        The radar is at the centre, with x up and y to the left, and the edges are at its greatest
        range. The grey level is linear in dB of power.
        """
        data = array.array("B", self._imager.take_image().tobytes())
        return Image(height=PIXELS, width=PIXELS, step=PIXELS, encoding="mono8", data=data)
