"""Settings as ROS parameters, each with a descriptor made from its declaration."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from mmw_radar_core.config import ROS_OWN, Config, from_parameters
from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, Spec

# Every node's options. Declaring what it was given is how a misspelt key is seen.
AUTOMATIC: dict[str, Any] = {
    "namespace": "radar",
    "automatically_declare_parameters_from_overrides": True,
}


def declare_settings(
    node: Node,
    *sections: type[Settings],
    live: Sequence[type[Settings]] = (),
    apply: Callable[[Config], None] = lambda _: None,
) -> Config:
    """Check the node's parameters, and declare these sections with their effective values.

    Those that are `live` can be set while it runs: `apply` takes the new config, or refuses it.
    """
    given = {name: node.get_parameter(name).value for name in node.get_parameters_by_prefix("")}
    config = from_parameters(given)
    for name in given:
        if "." in name and not name.startswith("qos_overrides"):
            node.undeclare_parameter(name)
    for section in (*sections, *live):
        values = config.get(section)
        for item in fields(section):
            name = f"{section.section}.{item.name}"
            value = getattr(values, item.name)
            descriptor = _descriptor(item.metadata["spec"], value)
            if section in live:  # we check it ourselves, take 1 for 1.0, and give a reason
                descriptor.read_only, descriptor.dynamic_typing = False, True
                descriptor.floating_point_range = descriptor.integer_range = []
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, descriptor, ignore_override=True)
    node.add_on_set_parameters_callback(_Changes(config, live, apply))
    return config


@dataclass
class _Changes:
    config: Config
    live: Sequence[type[Settings]]
    apply: Callable[[Config], None]

    def __call__(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {p.name: p.value for p in parameters if not p.name.startswith(ROS_OWN)}
        try:
            if values:
                self._take(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _take(self, values: dict[str, Any]) -> None:
        live = tuple(f"{section.section}." for section in self.live)
        if fixed := [name for name in values if not name.startswith(live)]:
            raise InputError(f"{fixed[0]} is fixed while the node runs; restart it")
        config = Config(self.config.profile, {**self.config.values, **values})
        for section in self.live:
            config.get(section)
        self.apply(config)
        self.config = config


def _descriptor(spec: Spec, value: object) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=f"{spec.help} ({spec.unit})" if spec.unit else spec.help,
        additional_constraints=spec.bounds,
        read_only=True,
    )
    low = spec.above if spec.low is None else spec.low
    if low is not None and spec.high != math.inf:
        if type(value) is float:
            high = sys.float_info.max if spec.high is None else float(spec.high)
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=high)
            ]
        elif type(value) is int:
            top = sys.maxsize if spec.high is None else int(spec.high)
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=top)]
    return descriptor
