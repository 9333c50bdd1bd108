"""Settings as ROS parameters, each with a descriptor made from its declaration."""

import math
import sys
from dataclasses import fields
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from mmw_radar_driver.config import Config, from_parameters
from mmw_radar_driver.settings import Settings, Spec

# Every node's options. Declaring what it was given is how a misspelt key is seen.
AUTOMATIC: dict[str, Any] = {
    "namespace": "radar",
    "automatically_declare_parameters_from_overrides": True,
}


def declare_settings(node: Node, *sections: type[Settings]) -> Config:
    """Check the node's parameters, and declare these sections with their effective values."""
    given = {name: node.get_parameter(name).value for name in node.get_parameters_by_prefix("")}
    config = from_parameters(given)
    for name in given:
        if "." in name and not name.startswith("qos_overrides"):
            node.undeclare_parameter(name)
    for section in sections:
        values = config.get(section)
        for item in fields(section):
            name, value = f"{section.section}.{item.name}", getattr(values, item.name)
            descriptor = _descriptor(item.metadata["spec"], value)
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, descriptor, ignore_override=True)
    return config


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
