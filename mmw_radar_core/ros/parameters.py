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

from mmw_radar_core.config import Config, from_parameters
from mmw_radar_core.errors import InputError
from mmw_radar_core.parameter_files import DEFAULT_NAMESPACE, ROS_OWN
from mmw_radar_core.settings import Settings, Spec
from mmw_radar_core.storage import claim, stored_path

# Every node's options. rclpy would ignore a parameter that is given but not declared, so all are
# declared at first, and a misspelt key can be refused.
NODE_OPTIONS: dict[str, Any] = {
    "namespace": DEFAULT_NAMESPACE,
    "automatically_declare_parameters_from_overrides": True,
}


def declare_settings(
    node: Node,
    *sections: type[Settings],
    live: Sequence[type[Settings]] = (),
    apply: Callable[[Config], None] = lambda _: None,
) -> Config:
    """Check the parameters that a node was given, and declare its settings as parameters.

    Args:
        node: A node made with the options `NODE_OPTIONS`.
        sections: The sections that are fixed while the node runs.
        live: The sections that `ros2 param set` may change.
        apply: Called with the new config on each change. It may raise InputError to refuse it.

    Returns:
        The whole machine's config, as the node was started with it. The files in which these
        sections keep the machine's state have their full paths, and belong to this process.
    """
    given = {name: node.get_parameter(name).value for name in node.get_parameters_by_prefix("")}
    config = _claim_stored_files(node, from_parameters(given), sections)
    for name in given:  # they are declared again below, with descriptors, if they are this node's
        if "." in name and not name.startswith("qos_overrides"):
            node.undeclare_parameter(name)
    for section in (*sections, *live):
        for block in section.blocks(config.values):
            _declare_section(node, config.get(block), is_live=section in live)
    node.add_on_set_parameters_callback(_ChangeHandler(config, live, apply))
    return config


def _claim_stored_files(node: Node, config: Config, sections: Sequence[type[Settings]]) -> Config:
    """Lock the sections' stored files, and return the config with `$STATE` expanded in them."""
    for section in sections:
        for key in section.stored_keys():
            name = getattr(config.get(section), key.partition(".")[2])
            if path := stored_path(name, node.get_namespace()):
                claim(path)
                config = config.updated({key: str(path)})
    return config


def _declare_section(node: Node, settings: Settings, is_live: bool) -> None:
    """Declare each setting of a section as a parameter, with its effective value."""
    for item in fields(settings):
        value = getattr(settings, item.name)
        descriptor = _descriptor(item.metadata["spec"], value, is_live)
        value = list(value) if isinstance(value, tuple) else value
        name = f"{settings.section}.{item.name}"
        node.declare_parameter(name, value, descriptor, ignore_override=True)


@dataclass
class _ChangeHandler:
    """The set-parameters callback: it checks a change, and hands it to the node."""

    config: Config
    live: Sequence[type[Settings]]
    apply: Callable[[Config], None]

    def __call__(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {p.name: p.value for p in parameters if not p.name.startswith(ROS_OWN)}
        try:
            if values:
                self._change(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _change(self, values: dict[str, Any]) -> None:
        """Apply all of the new values, or raise InputError and keep the old ones."""
        live_prefixes = tuple(f"{section.section}." for section in self.live)
        for name in values:
            if not name.startswith(live_prefixes):
                raise InputError(f"{name} is fixed while the node runs; restart it")
        config = Config(self.config.profile, {**self.config.values, **values})
        for section in self.live:
            config.get(section)  # which checks it
        self.apply(config)
        self.config = config


def _descriptor(spec: Spec, value: object, is_live: bool) -> ParameterDescriptor:
    """Describe a setting to ROS: its help, its bounds, and whether it can be changed.

    A live setting gets no fixed type or numeric range, so that rclpy passes every change on to our
    own check, which accepts 1 for 1.0 and gives the reason for a refusal. A fixed number gets a
    range if it has a lower bound and may not be infinite. ROS's ranges include their ends, so an
    exclusive bound is stated as inclusive.
    """
    descriptor = ParameterDescriptor(
        description=f"{spec.help} ({spec.unit})" if spec.unit else spec.help,
        additional_constraints=spec.bounds,
        read_only=not is_live,
        dynamic_typing=is_live,
    )
    low = spec.above if spec.low is None else spec.low
    if is_live or low is None or spec.high == math.inf:
        return descriptor
    if type(value) is float:
        high = sys.float_info.max if spec.high is None else float(spec.high)
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=high)]
    elif type(value) is int:
        highest = sys.maxsize if spec.high is None else int(spec.high)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=highest)]
    return descriptor
