"""The driver node: the sensor's sweeps on the `sweeps` topic."""

import math
from dataclasses import asdict

import numpy as np
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64

from mmw_radar_driver import sweep_table
from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.condition import Condition, Health
from mmw_radar_driver.devices.feasibility import check_feasible, fastest_mirror_rev_s
from mmw_radar_driver.devices.joint_scanner import JointScanner
from mmw_radar_driver.devices.radar import Radar
from mmw_radar_driver.devices.settings import Adc, Device, Gain, Scanner
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.ros.diagnostics import PERIOD_S, Diagnostics, Growth
from mmw_radar_driver.ros.messages import LATCHED, PUBLISH, SUBSCRIBE, cloud, header, now_s, seconds
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.ros.transforms import Transforms

_SLOWEST_REV_S = 0.1
_MOST_BYTES = 150_000  # Fast DDS shares 512 kB with each subscriber, and drops what does not fit


class DriverNode(LifecycleNode):
    """While active, the sensor transmits and its mirror turns; in any other state it does not."""

    def __init__(self) -> None:
        super().__init__("driver", **AUTOMATIC)
        config = declare_settings(
            self, Device, Adc, FrontEnd, live=(Chirp, Scanner, Gain), apply=self._apply
        )
        for warning in check_feasible(config):
            self.get_logger().warning(warning)
        self._device, self._transforms = config.get(Device), Transforms(self, config)
        self._active, self._risen, self._received = False, Growth(), 0
        self._publisher = self.create_publisher(PointCloud2, "sweeps", PUBLISH)
        self._motor = self.create_publisher(Float64, "scanner/motor_speed", LATCHED)
        self._radar = Radar(
            config, lambda: now_s(self), self.create_guard_condition(self._publish).trigger
        )
        self._use(config)
        self.create_subscription(Float64, "scanner/speed", self._on_speed, SUBSCRIBE)
        self.create_subscription(JointState, "scanner/joint_states", self._on_joints, SUBSCRIBE)
        Diagnostics(self, self._radar.address, self._health)
        if self._device.autostart:
            self.create_guard_condition(self._autostart).trigger()  # once the node spins

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch(True)
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch(False)
        return super().on_deactivate(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._switch(False)
        return super().on_shutdown(state)

    def destroy_node(self) -> None:
        self._switch(False)
        super().destroy_node()

    def _autostart(self) -> None:
        self.trigger_configure()
        self.trigger_activate()

    def _switch(self, on: bool) -> None:
        (self._radar.start if on else self._radar.stop)()
        self._publish()
        self._active, self._condition = on, Condition(self._radar.host.config)
        self._set_speed(self._radar.host.speed_rev_s)

    def _use(self, config: Config) -> None:
        scanner, host = config.get(Scanner), self._radar.host
        host.config, host.speed_rev_s, self._condition = (
            config,
            scanner.speed_rev_s,
            Condition(config),
        )
        self._joints = JointScanner(scanner, host.counts) if scanner.source == "joints" else None

    def _apply(self, config: Config) -> None:
        """The sensor is configured afresh, which leaves a short gap in the sweeps."""
        if warnings := set(check_feasible(config)):
            self.get_logger().warning("; ".join(warnings))
        if self._device.kind == "adc" and config.get(Chirp) != self._radar.host.config.get(Chirp):
            raise InputError(
                "an ADC board's chirp is set by its hardware; change both, and restart"
            )
        active = self._active
        self._switch(False)
        self._use(config)
        self._switch(active)

    def _on_speed(self, message: Float64) -> None:
        if math.isfinite(message.data):
            fastest = min(fastest_mirror_rev_s(self._radar.host.config), 20.0)
            self._set_speed(min(max(message.data, _SLOWEST_REV_S), fastest))

    def _set_speed(self, speed_rev_s: float) -> None:
        self._radar.host.speed_rev_s = speed_rev_s
        self._motor.publish(Float64(data=math.tau * speed_rev_s * self._active))

    def _on_joints(self, message: JointState) -> None:
        if self._joints:
            joints = dict(zip(message.name, message.position, strict=False))
            self._joints.observe(seconds(message.header.stamp), joints)
            self._publish()

    def _publish(self) -> None:
        blocks = list(self._radar.take())
        for block in self._joints.point(blocks) if self._joints else blocks:
            table = sweep_table.to_table(block)
            for part in np.array_split(table, min(table.nbytes // _MOST_BYTES + 1, len(table))):
                head = header(part["time_s"][0], self._device.frame_id)
                self._publisher.publish(cloud(part, head))
            self._condition.observe(block)
            self._transforms.beam(block)

    def _health(self) -> dict[str, Health]:
        radar, counts = self._radar, asdict(self._radar.counts)
        values: dict[str, object] = {f"sweeps_{name}": count for name, count in counts.items()}
        values |= {**radar.health, "subscribers": self._publisher.get_subscription_count()}
        values["sweeps_a_second"] = (counts["received"] - self._received) / PERIOD_S
        risen, self._received = self._risen(**counts), counts["received"]
        if not self._active:
            return {"": Health(values, state="inactive")}
        steered = self._device.kind == "native" or self._joints
        units = self._condition.look(radar.host.speed_rev_s if steered else None)
        dropped = [name for name in risen if name not in ("received", "unpointed")]
        warning = f"sweeps are being dropped: {', '.join(dropped)}" * bool(dropped)
        units["link"] = Health(
            {}, radar.problem, warning or "waiting for sweeps" * ("received" not in risen)
        )
        if "unpointed" in risen and not units["scanner"].error:
            units["scanner"] = Health(
                units["scanner"].values, warning="its angles are missing or jump"
            )
        if fault := radar.health.get("fault"):
            units["front end"] = Health(error=f"the sensor reports fault {fault:g}")
        error, warning = (
            "; ".join(
                f"{name}: {text}" for name, unit in units.items() if (text := getattr(unit, level))
            )
            for level in ("error", "warning")
        )
        return {"": Health(values, error, warning), **units}
