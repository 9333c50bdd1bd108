"""The driver node: runs the sensor, and publishes its sweeps on the `sweeps` topic.

A sweep is the raw signal of one frequency ramp, and a block is a run of sweeps. Each message is a
PointCloud2 that is used as a table, with a row for each sweep. If a separate motor drive turns the
scanning mirror, the node sends it `scanner/motor_speed` and reads its `scanner/joint_states`.
"""

import math

import numpy as np
from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64

from mmw_radar_core.config import Config
from mmw_radar_core.health import Health
from mmw_radar_core.ros.diagnostics import PERIOD_S, Diagnostics
from mmw_radar_core.ros.messages import (
    LATCHED,
    PUBLISH,
    SUBSCRIBE,
    cloud_message,
    header,
    joint_positions,
    now_s,
    seconds,
)
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver import sweep_table
from mmw_radar_driver.devices.diagnosis import Diagnosis
from mmw_radar_driver.devices.feasibility import check_change, check_driver
from mmw_radar_driver.devices.radar import Radar
from mmw_radar_driver.devices.settings import Adc, Device, Gain, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.ros.lifecycle import TolerantLifecycleNode
from mmw_radar_driver.ros.transforms import Transforms

# Fast DDS, the middleware, shares 512 kB with each subscriber, and drops what does not fit.
_MAX_MESSAGE_BYTES = 150_000


class DriverNode(TolerantLifecycleNode):
    """While active, the sensor transmits and its mirror turns; in any other state it does not."""

    def __init__(self) -> None:
        super().__init__("driver", **NODE_OPTIONS)
        config = declare_settings(
            self, Device, Adc, FrontEnd, live=(Chirp, Scanner, Gain), apply=self._apply
        )
        self._warn(check_driver(config))
        self._device = config.get(Device)
        self._transforms = Transforms(self, config)
        self._publisher = self.create_publisher(PointCloud2, "sweeps", PUBLISH)
        self._motor_publisher = self.create_publisher(Float64, "scanner/motor_speed", LATCHED)
        # The radar's reader thread triggers this, so that `_publish` runs in the node's thread.
        block_arrived = self.create_guard_condition(self._publish)
        self._radar = Radar(config, lambda: now_s(self), block_arrived.trigger)
        self._diagnosis = Diagnosis(self._radar, PERIOD_S)
        self.create_subscription(Float64, "scanner/speed", self._on_speed, SUBSCRIBE)
        self.create_subscription(JointState, "scanner/joint_states", self._on_joints, SUBSCRIBE)
        Diagnostics(self, self._radar.address, self._health)  # the node's timer keeps it alive
        if self._device.autostart:
            self.create_guard_condition(self.autostart).trigger()  # once the node spins

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch_sensor(on=True)
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch_sensor(on=False)
        return super().on_deactivate(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch_sensor(on=False)
        return super().on_shutdown(state)

    def on_error(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Switch off after a transition that raised, which rclpy itself does not even log."""
        self.get_logger().error(f"a transition from '{state.label}' failed; switching off")
        self._switch_sensor(on=False)
        return super().on_error(state)

    def destroy_node(self) -> None:
        self._switch_sensor(on=False)
        super().destroy_node()

    def _switch_sensor(self, on: bool) -> None:
        """Start or stop the sensor and any motor drive, and publish the sweeps that remain."""
        if on:
            self._radar.start()
        else:
            self._radar.stop()
        self._publish()
        self._publish_motor_speed()

    def _apply(self, config: Config) -> None:
        """Adopt changed parameters. A running sensor is restarted, so its sweeps have a gap.

        Raises:
            InputError: The new settings cannot work. The sensor then carries on with the old ones.
        """
        self._warn(check_change(self._radar.config, config))
        running = self._radar.running
        self._switch_sensor(on=False)
        self._radar.configure(config)
        self._switch_sensor(on=running)

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            self.get_logger().warning(warning)

    def _on_speed(self, message: Float64) -> None:
        """Request a new speed of the mirror, given in rev/s."""
        self._radar.request_speed(message.data)
        self._publish_motor_speed()

    def _publish_motor_speed(self) -> None:
        """Publish the speed wanted of a motor drive, in rad/s. It is 0 while inactive."""
        speed_rev_s = self._radar.wanted_speed_rev_s if self._radar.running else 0.0
        self._motor_publisher.publish(Float64(data=math.tau * speed_rev_s))

    def _on_joints(self, message: JointState) -> None:
        """Store a motor drive's mirror angles, and publish the sweeps that awaited them."""
        self._radar.add_joint_state(seconds(message.header.stamp), joint_positions(message))
        self._publish()

    def _publish(self) -> None:
        """Publish the queued blocks whose beam angles are known, and the beam's direction on tf2.

        A large block is split between sweeps into several messages. Each is stamped with the time
        of its first sweep.
        """
        for block in self._radar.take():
            table = sweep_table.to_table(block)
            count_by_size = table.nbytes // _MAX_MESSAGE_BYTES + 1
            message_count = min(count_by_size, len(table))  # a sweep cannot be split
            for part in np.array_split(table, message_count):
                head = header(part["time_s"][0], self._device.frame_id)
                self._publisher.publish(cloud_message(part, head))
            self._transforms.broadcast_beam(block)

    def _health(self) -> dict[str, Health]:
        """Return the lines for /diagnostics: the node's own, and one for each hardware unit."""
        return self._diagnosis.report(subscribers=self._publisher.get_subscription_count())
