"""Keeps a node running after an error that its own code did not expect, and keeps count of those.

rclpy would end the process at an error in a callback, and Python would let a thread die unnoticed.
"""

import math
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.logging import get_logger
from rclpy.node import Node

from mmw_radar_core.health import Health

SHOWN_S = 5.0  # an error stays on /diagnostics this long, so that a slow monitor sees it too
# A callback is broken once it has failed in every call for this long, and at least this often.
BROKEN_S = 10.0
_BROKEN_CALLS = 3
_LONGEST_SUMMARY = 200  # characters


class ErrorLog:
    """The unexpected errors of one process. Any thread may record one.

    Attributes:
        logger: Where the tracebacks go.
        latest: A summary of the latest error, on one line.
        thread_died_s: When a thread first ended with an error, on the monotonic clock; or infinity.
    """

    def __init__(self) -> None:
        self.logger = get_logger("mmw_radar")
        self.latest = ""
        self.thread_died_s = math.inf
        self._count = 0
        self._latest_s = -math.inf
        self._logged_kinds: set[object] = set()

    def record(self, error: BaseException) -> None:
        """Count an error, and log its traceback if it is the first of its type from its place."""
        self.latest = summary(error)
        self._latest_s = time.monotonic()
        self._count += 1
        steps = traceback.walk_tb(error.__traceback__)
        kind = type(error), *((frame.f_code, line) for frame, line in steps)
        if kind not in self._logged_kinds:
            self._logged_kinds.add(kind)
            lines = "".join(traceback.format_exception(error))
            self.logger.error(f"{lines}Further errors of this kind are only counted.")

    def record_thread_death(self, details: threading.ExceptHookArgs) -> None:
        """Record the error that has ended a thread. This is a `threading.excepthook`."""
        if isinstance(details.exc_value, Exception):
            self.record(details.exc_value)
            self.thread_died_s = min(self.thread_died_s, time.monotonic())

    def added_to(self, health: Health) -> Health:
        """Return a node's health with the count, and with any recent error ahead of its own."""
        health = replace(health, values={**health.values, "internal_errors": self._count})
        is_recent = time.monotonic() - self._latest_s < SHOWN_S
        if not is_recent and self.thread_died_s == math.inf:
            return health
        return health.with_first_error(self.latest)


ERRORS = ErrorLog()


def summary(error: BaseException) -> str:
    """Describe an unexpected error on one line."""
    cause = " ".join(str(error).split())[:_LONGEST_SUMMARY]
    return f"internal error ({type(error).__name__}: {cause})"


class ContainingExecutor(SingleThreadedExecutor):
    """Runs one node's callbacks, and records their errors in `ERRORS` instead of raising them."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        # For each callback whose latest call failed: since when it has failed, and how often.
        self._failing: dict[object, tuple[float, int]] = {}
        self._has_broken_callback = False
        for service in node.services:
            service.callback = partial(_answer_even_on_error, service.callback)
        self.add_node(node)

    @property
    def is_node_broken(self) -> bool:
        """Whether only a restart can help: a callback keeps failing, or a thread is long dead.

        Failed requests do not count, so no client can end a node.
        """
        return self._has_broken_callback or time.monotonic() - ERRORS.thread_died_s > BROKEN_S

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait for one callback to be ready, and run it."""
        entity: Any  # the timer, subscription, service or guard condition
        try:
            task, entity, _ = self.wait_for_ready_callbacks(timeout_sec)
        except TimeoutException:
            return
        task()
        error = task.exception()
        if error is None:
            self._failing.pop(entity, None)
            return
        ERRORS.record(error)
        self._count_failure(entity)
        # After an error in a callback, rclpy tidies up. After one in taking the message, it leaves
        # the entity and its group marked as busy, and would never run the node's callbacks again.
        if entity is not None and not self.can_execute(entity):
            self._has_broken_callback = True

    def _count_failure(self, entity: object) -> None:
        now_s = time.monotonic()
        since_s, earlier_calls = self._failing.get(entity, (now_s, 0))
        calls = earlier_calls + 1
        self._failing[entity] = since_s, calls
        if calls >= _BROKEN_CALLS and now_s - since_s > BROKEN_S:
            self._has_broken_callback = True


def _answer_even_on_error(callback: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """Call a service's callback. If it fails, return a refusal, for which its client is waiting."""
    try:
        return callback(request, response)
    except Exception as error:
        ERRORS.record(error)
        return _refusal(request, type(response)(), summary(error))


def _refusal(request: Any, response: Any, reason: str) -> Any:
    """Give a blank response, whose `success` is false, the reason if it has a place for one."""
    refused = SetParametersResult(successful=False, reason=reason)
    if isinstance(response, SetParameters.Response):
        response.results = [refused] * len(request.parameters)
    elif isinstance(response, SetParametersAtomically.Response):
        response.result = refused
    elif hasattr(response, "message"):
        response.message = reason
    return response
