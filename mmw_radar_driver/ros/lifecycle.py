"""A lifecycle node that refuses an invalid transition, where rclpy's own raises and ends."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNode

# What the state machine raises, before it changes anything, if its state has no such transition.
_InvalidTransition = rclpy_implementation.RCLError


class TolerantLifecycleNode(LifecycleNode):
    """Answers a request for an invalid transition with a failure, as rclcpp's nodes do."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self._change_state_if_valid, service.callback)

    def autostart(self) -> None:
        """Go to the active state, by whichever transitions a lifecycle manager has left to do."""
        for trigger in (self.trigger_configure, self.trigger_activate):
            with suppress(_InvalidTransition):
                trigger()

    def _change_state_if_valid(
        self,
        change_state: Callable[..., ChangeState.Response],
        request: ChangeState.Request,
        response: ChangeState.Response,
    ) -> ChangeState.Response:
        try:
            return change_state(request, response)
        except _InvalidTransition:
            transition = request.transition.id
            self.get_logger().warning(f"transition {transition} is refused in the present state")
            return ChangeState.Response(success=False)
