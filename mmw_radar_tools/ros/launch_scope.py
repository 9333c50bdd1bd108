"""Keeps the arguments of one of our launch files from leaking into whatever is included next.

Launch's arguments are global. An include sets those that it passes before the included file's first
action runs, so no group inside that file can undo them. But the file is loaded earlier than that,
by the include itself, and can note then what the parent had.
"""

import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from launch.action import Action
from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch.launch_context import LaunchContext


def scoped(actions: list[Action], names: Sequence[str], folder: Path) -> list[Action]:
    """Wrap a launch file's actions, so that afterwards its arguments are as its parent had them.

    Call it while the file is being loaded.

    Args:
        names: The file's arguments.
        folder: Where our launch files are.
    """
    before = _configurations_before_include(folder)

    def enter(context: LaunchContext) -> None:
        nonlocal before
        if before is None:
            before = dict(context.launch_configurations)

    def leave(context: LaunchContext) -> None:
        assert before is not None
        for name in names:
            if name in before:
                context.launch_configurations[name] = before[name]
            else:
                context.launch_configurations.pop(name, None)

    return [OpaqueFunction(function=enter), *actions, OpaqueFunction(function=leave)]


def _configurations_before_include(folder: Path) -> dict[str, Any] | None:
    """Copy the configurations of the include that is loading a file in `folder`, if one is.

    Launch hands a file no context, so this finds `IncludeLaunchDescription.execute` on the stack.
    """
    for frame, _ in traceback.walk_stack(None):
        include, context = frame.f_locals.get("self"), frame.f_locals.get("context")
        if isinstance(include, IncludeLaunchDescription) and isinstance(context, LaunchContext):
            file = Path(include.launch_description_source.location)
            is_ours = file.parent.resolve() == folder.resolve()
            return dict(context.launch_configurations) if is_ours else None
    return None
