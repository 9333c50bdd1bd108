"""Half an hour at the shovel's full rate, and then a minute at ten times that."""

from typing import NamedTuple

import numpy as np
from bench_live import live_nodes, resident_mb
from measuring import row, table

TEN_TIMES_THE_RATE = {"chirp_sweep_time_s": 22e-6, "chirp_sample_rate_hz": 256 / 22e-6}
WARM_UP_S = 20  # memory that is taken once, at the start, is not growth


class Usage(NamedTuple):
    """The nodes' counts of sweeps and their memory, or the change in those over a run."""

    processed: float
    lost_on_link: float
    missed_by_processing: float
    driver_mb: float
    processing_mb: float


def main(seed):
    """Print the losses, the growth in memory and the warnings at each rate."""
    table(
        "Sweeps a second",
        "Seconds",
        "Processed",
        "Lost on the link",
        "Missed by processing",
        "Growth, MB: driver",
        "Processing",
        "Warnings",
    )
    soak(1800, sim_seed=seed)
    soak(60, sim_seed=seed, **TEN_TIMES_THE_RATE)


def soak(duration_s, **settings):
    """Run the nodes for this long after a warm-up, and print a row of what changed."""
    messages = set()
    with live_nodes(**settings) as (ros, nodes):

        def collect_messages():
            messages.update(ros.messages.values())
            return False  # never done, so the wait lasts its whole time

        ros.listen(WARM_UP_S)
        before = read_usage(ros, nodes)
        ros.wait(collect_messages, duration_s)
        change = Usage(*np.subtract(read_usage(ros, nodes), before))
    warnings = sorted(messages - {"running"})
    row(
        f"{change.processed / duration_s:,.0f}",
        duration_s,
        f"{change.processed:,.0f}",
        f"{change.lost_on_link:,.0f}",
        f"{change.missed_by_processing:,.0f}",
        f"{change.driver_mb:+.1f}",
        f"{change.processing_mb:+.1f}",
        "; ".join(warnings) if warnings else "none",
    )


def read_usage(ros, nodes):
    """Read the counts from the latest diagnostics, and the memory from the processes."""
    return Usage(
        processed=ros.value("processing", "sweeps_processed"),
        lost_on_link=ros.value("driver", "sweeps_lost"),
        missed_by_processing=ros.value("processing", "sweeps_missed"),
        driver_mb=resident_mb(nodes["driver"]),
        processing_mb=resident_mb(nodes["processing"]),
    )
