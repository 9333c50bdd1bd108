"""The driver node: the sensor's sweeps on the `sweeps` topic."""

from dataclasses import asdict

from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from sensor_msgs.msg import PointCloud2

from mmw_radar_driver import sweep_table
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_driver.devices.radar import Radar
from mmw_radar_driver.devices.settings import Device, Gain, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.ros.diagnostics import Diagnostics, Growth, Health
from mmw_radar_driver.ros.messages import PUBLISH, cloud, header
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings


class DriverNode(LifecycleNode):
    """While active, the sensor transmits and its mirror turns; in any other state it does not."""

    def __init__(self) -> None:
        super().__init__("driver", **AUTOMATIC)
        config = declare_settings(self, Device, Chirp, FrontEnd, Scanner, Gain)
        for warning in check_feasible(config):
            self.get_logger().warning(warning)
        self._device = config.get(Device)
        self._active, self._risen = False, Growth()
        self._publisher = self.create_publisher(PointCloud2, "sweeps", PUBLISH)
        arrived = self.create_guard_condition(self._publish)
        self._radar = Radar(
            config, lambda: self.get_clock().now().nanoseconds / 1e9, arrived.trigger
        )
        Diagnostics(self, f"{self._device.host}:{self._device.port}", self._health)
        if self._device.autostart:
            self.create_guard_condition(self._autostart).trigger()  # once the node spins

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._radar.start()
        self._active = True
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch_off()
        return super().on_deactivate(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch_off()
        return super().on_shutdown(state)

    def destroy_node(self) -> None:
        self._switch_off()
        super().destroy_node()

    def _autostart(self) -> None:
        self.trigger_configure()
        self.trigger_activate()

    def _switch_off(self) -> None:
        self._radar.stop()
        self._publish()
        self._active = False

    def _publish(self) -> None:
        for sweeps in self._radar.take():
            head = header(sweeps.time_s[0], self._device.frame_id)
            self._publisher.publish(cloud(sweep_table.to_table(sweeps), head))

    def _health(self) -> Health:
        counts = asdict(self._radar.counts)
        values = {f"sweeps_{name}": count for name, count in counts.items()} | self._radar.health
        values["subscribers"] = self._publisher.get_subscription_count()
        if not self._active:
            return Health(values, state="inactive")
        troubles = [name for name in self._risen(**counts) if name != "received"]
        warning = f"sweeps are being dropped: {', '.join(troubles)}" if troubles else ""
        return Health(values, self._radar.problem, warning)
