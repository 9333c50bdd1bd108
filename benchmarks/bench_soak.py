"""Half an hour at the shovel's full rate, and then a minute at ten times that."""

from bench_live import live
from measuring import row, table

TEN_TIMES = {"chirp_sweep_time_s": 22e-6, "chirp_sample_rate_hz": 256 / 22e-6}


def main(seed):
    table(
        *("Sweeps a second", "Seconds", "Processed", "Lost on the link", "Missed by processing"),
        *("Growth, MB: driver", "Processing", "Warnings"),
    )
    for values, duration_s in (({}, 1800), (TEN_TIMES, 60)):
        with live(sim_seed=seed, **values) as (ros, nodes):
            ros.listen(20)
            before, said = figures(ros, nodes), set()
            ros.wait(lambda said=said: said.update(ros.messages.values()), duration_s)
            change = [now - then for now, then in zip(figures(ros, nodes), before, strict=True)]
        counts = (f"{n:,.0f}" for n in change[:3])
        growth = (f"{mb:+.1f}" for mb in change[3:])
        row(
            f"{change[0] / duration_s:,.0f}",
            duration_s,
            *counts,
            *growth,
            "; ".join(said - {"running"}) or "none",
        )


def figures(ros, nodes):
    counts = [
        ("processing", "sweeps_processed"),
        ("driver", "sweeps_lost"),
        ("processing", "sweeps_missed"),
    ]
    memory = [nodes[name].memory_info().rss / 1e6 for name in ("driver", "processing")]
    return [ros.value(*count) for count in counts] + memory
