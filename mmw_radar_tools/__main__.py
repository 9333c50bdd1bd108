"""The `mmw-radar` command. Commands import what they need when they run, so help is quick."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import NoReturn

from mmw_radar_driver.errors import InputError, InputWarning, missing

if not find_spec("typer"):
    print("error:", missing("typer", "tools"), file=sys.stderr)
    sys.exit(2)

import typer

from mmw_radar_tools.commands import (
    bags,
    bucket,
    budget,
    calibrate,
    clouds,
    doctor,
    live,
    ranges,
    simulate,
    underground,
    volume,
)

app = typer.Typer(
    help="A 94 GHz FMCW radar driver and perception stack for mining machines.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, Callable[..., None]] = {
    "demo": live.demo,
    "run": live.run,
    "view": live.view,
    "record": bags.record,
    "replay": bags.replay,
    "doctor": doctor.doctor,
    "emulate": live.emulate,
    "simulate": simulate.simulate,
    "range": ranges.ranges,
    "points": clouds.points,
    "terrain": clouds.terrain,
    "volume": volume.volume,
    "bucket": bucket.bucket,
    "level": underground.level,
    "stope": underground.stope,
    "calibrate": calibrate.calibrate,
    "budget": budget.budget,
}
for name, command in COMMANDS.items():
    app.command(name)(command)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    logging.getLogger("laspy").setLevel(logging.CRITICAL)  # it logs what it then raises
    warnings.formatwarning = lambda message, *_: f"warning: {message}\n"
    warnings.simplefilter("once", InputWarning)
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="mmw-radar", standalone_mode=False))
    except InputError as error:
        _refuse(str(error))
    except MemoryError:
        _refuse("the input needs more memory than there is; use larger cells, or a part of it")
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    except Exception as error:
        if not hasattr(error, "format_message"):  # a usage error; typer has no public class for it
            raise
        _refuse(f"{error.format_message().rstrip('.')}; see --help")


def _refuse(message: str) -> NoReturn:
    print("error:", *message.split(), file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main()
