"""Broadcasts the radar's mount and its beam on tf2, ROS's transform tree, if that is installed.

The mount is the pose of the radar's frame, `device.frame_id`, in its parent: the machine's
`pose.mount_frame`, or `pose.site_frame` for a radar that stands still. In the radar's frame, the
beam's azimuth is about z from x towards y, and its elevation is from the xy plane towards z.
"""

from importlib.util import find_spec

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from scipy.spatial.transform import Rotation

from mmw_radar_core.config import Config
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.geometry import quaternion, vector
from mmw_radar_core.ros.messages import header
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.sweeps import Block


class Transforms:
    """Broadcasts the mount once and the beam on request, each if its `device.*_tf` is on."""

    def __init__(self, node: Node, config: Config) -> None:
        device, pose = config.get(Device), config.get(PoseSettings)
        self._frame_id = device.frame_id
        self._beam_broadcaster = None
        if not find_spec("tf2_ros"):
            return
        from tf2_ros import StaticTransformBroadcaster, TransformBroadcaster

        parent = pose.site_frame if pose.source == "fixed" else pose.mount_frame
        if device.mount_tf and parent not in ("", device.frame_id):
            mount = TransformStamped(header=header(0, parent), child_frame_id=device.frame_id)
            _, mount_rotation = pose.mount
            mount.transform.translation = vector(pose.mount_xyz_m)
            mount.transform.rotation = quaternion(mount_rotation)
            self._mount_broadcaster = StaticTransformBroadcaster(node)
            self._mount_broadcaster.sendTransform(mount)
        if device.beam_tf:
            self._beam_broadcaster = TransformBroadcaster(node)

    def broadcast_beam(self, block: Block) -> None:
        """Broadcast a child of the radar's frame whose x axis is the beam of a block's last sweep.

        It has the radar's origin, and is for display only.
        """
        if self._beam_broadcaster:
            head = header(block.time_s[-1], self._frame_id)
            child = f"{self._frame_id}_beam"
            beam = TransformStamped(header=head, child_frame_id=child)
            # A positive pitch about y turns x downwards, so it is minus the elevation.
            yaw_pitch_rad = block.azimuth_rad[-1], -block.elevation_rad[-1]
            beam.transform.rotation = quaternion(Rotation.from_euler("ZY", yaw_pitch_rad))
            self._beam_broadcaster.sendTransform(beam)
