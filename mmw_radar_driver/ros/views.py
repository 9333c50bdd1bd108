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

import numpy as np
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import Image, LaserScan, Range
from std_msgs.msg import Header

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.points import nearest_by_bearing
from mmw_radar_core.ros.messages import PUBLISH
from mmw_radar_driver.devices.kinds import device_kind
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.dsp.image import PIXELS, Imager
from mmw_radar_driver.dsp.scans import RadarScan
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.physics.link_budget import FrontEnd


class Views:
    """Publishes `range`, `scan` or `image`. Nothing is computed for a topic with no subscriber."""

    def __init__(self, node: Node, config: Config) -> None:
        self._scanner = config.get(Scanner)
        self._front_end = config.get(FrontEnd)
        self._min_range_m = config.get(Processing).min_range_m
        # Each topic's publisher, with the function that makes its message from a scan.
        self._views: list[tuple[Publisher, Callable[[RadarScan], Any]]] = []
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

    def publish(self, scan: RadarScan, head: Header) -> None:
        """Publish one scan on each of the topics that has a subscriber.

        Args:
            scan: In the radar's frame. Its ghosts are left out.
            head: The stamp and the frame's name, for every message.
        """
        for publisher, make in self._views:
            if publisher.get_subscription_count():
                message = make(scan)
                message.header = head
                publisher.publish(message)

    def _make_range(self, scan: RadarScan) -> Range:
        """Report the strongest echo's range, or infinity if there is none, as ROS's REP 117 asks.

        The message has no radiation type for radar, so it says INFRARED.
        """
        points = scan.points.without_ghosts()
        return Range(
            radiation_type=Range.INFRARED,
            field_of_view=self._front_end.beamwidth_rad,
            min_range=self._min_range_m,
            max_range=self._front_end.max_range_m,
            range=float(points.range_m[points.power_db.argmax()]) if len(points) else math.inf,
        )

    def _make_scan(self, scan: RadarScan) -> LaserScan:
        """Divide the scanned sector into equal steps of about a beamwidth, one for each ray.

        A ray lies in the middle of its step. It holds the range of the step's echo that is nearest
        to the radar, with its signal-to-noise ratio in dB as the intensity; or infinity and 0.
        Where the beam did not go, as in part of a slow turn, the range is NaN, as REP 117 asks.
        """
        points = scan.points.without_ghosts()
        first_rad = math.radians(self._scanner.azimuth_min_deg)
        last_rad = math.radians(self._scanner.azimuth_max_deg)
        count = max(round((last_rad - first_rad) / self._front_end.beamwidth_rad), 1)
        step_rad = (last_rad - first_rad) / count
        range_m, snr_db = nearest_by_bearing(points, first_rad, step_rad, count)  # float32 [count]
        if scan.beams is not None:
            is_swept = _swept_rays(scan.beams.azimuth_rad, first_rad, step_rad, count)
            range_m[~is_swept & np.isinf(range_m)] = np.nan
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

    def _make_image(self, _: RadarScan) -> Image:
        """Render the spectra added since the last image, as seen from above. It uses no points.

        The radar is at the centre, with x up and y to the left, and the edges are at its greatest
        range. The grey level is linear in dB of power.
        """
        data = array.array("B", self._imager.take_image().tobytes())
        return Image(height=PIXELS, width=PIXELS, step=PIXELS, encoding="mono8", data=data)


def _swept_rays(azimuth_rad: Array, first_rad: float, step_rad: float, count: int) -> Array:
    """Tell for each ray [count] whether a beam's axis came within a step of it."""
    is_swept = np.zeros(count, bool)
    for edge_rad in (azimuth_rad - step_rad / 2, azimuth_rad + step_rad / 2):
        ray = ((edge_rad - first_rad) % math.tau // step_rad).astype(int)
        is_swept[ray[ray < count]] = True
    return is_swept
