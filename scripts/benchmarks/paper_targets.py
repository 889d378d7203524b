# SPDX-License-Identifier: Apache-2.0
"""The targets that the paper's experiments must meet."""

from typing import Iterator

from .common import Target
from .paper_series import Scale, Series

COVERAGE_TOLERANCE = {"wve": 2, "uniform": 4}  # Points below the published.
OVERHEAD_TOLERANCE = 3  # Points above the published, at 1500 bytes.
NESTED_COVERAGE = {"wve, rack": 99.9, "wve, pod": 98.5}
NESTED_OVERHEAD = {64: 6, 1500: 0.5}
WVE_COSTS = (
    ("wall_seconds", 30, "a run takes", "s"),
    ("cpu_seconds", 30, "a run takes", "s of CPU"),
    ("peak_memory_mb", 1000, "a run takes", "MB"),
    ("encode_us", 10, "encoding a group takes", "µs"),
)
GROWTH = 11


def shared_targets(scale: Scale) -> Iterator[Target]:
    w = scale.workload
    tolerance = COVERAGE_TOLERANCE[w.sizes]

    gaps = [runs.mean("covered_percent") - published
            for runs, published in zip(scale.shared, w.covered)]
    yield Target(f"shared, {w.name}: coverage at most {tolerance} points "
                 "below the published",
                 " / ".join(f"{gap:+.1f}" for gap in gaps),
                 min(gaps) >= -tolerance)

    gaps = [runs.mean("overhead_percent.1500") - published
            for runs, published in zip(scale.shared, w.overhead[1500])]
    yield Target(f"shared, {w.name}: overhead at 1500 B at most "
                 f"{OVERHEAD_TOLERANCE} points above",
                 " / ".join(f"{gap:+.1f}" for gap in gaps),
                 max(gaps) <= OVERHEAD_TOLERANCE)


def nested_targets(scale: Scale) -> Iterator[Target]:
    name = scale.workload.name
    least = NESTED_COVERAGE[name]
    covered = scale.nested.mean("covered_percent")

    yield Target(f"nested, {name}: covers at least {least}%",
                 f"{covered:.2f}", covered >= least)
    for size, most in NESTED_OVERHEAD.items():
        overhead = scale.nested.mean(f"overhead_percent.{size}")
        yield Target(f"nested, {name}: overhead at {size} B at most {most}%",
                     f"{overhead:.2f}", overhead <= most)


def delivery_targets(series: Series) -> Iterator[Target]:
    runs = [*(r for scale in series.scale for r in scale.all),
            *(tenth for tenth, _ in series.growth.values()),
            *series.beyond.values(), *series.churn.values(),
            *series.failures.values()]
    results = [result for r in runs for result in r.results]
    nested = [result for result in results if result["encoding"] == "nested"]

    for wanted, key, among in (
            ("no run misses a member", "missed", results),
            ("no run delivers twice", "duplicates", results),
            ("nested makes no spurious copy", "spurious", nested)):
        n = sum(result[key] for result in among)
        yield Target(wanted, f"{n} in {len(among)} runs", n == 0)


def cost_targets(series: Series) -> Iterator[Target]:
    wve = [runs for scale in series.scale if scale.workload.sizes == "wve"
           for runs in scale.all]

    for key, most, what, unit in WVE_COSTS:
        worst = max(runs.mean(f"timing.{key}") for runs in wve)
        yield Target(f"wve, either encoding: {what} at most {most} {unit}",
                     f"{worst:.1f}", worst <= most)
    for name, (tenth, whole) in series.growth.items():
        growth = (whole.mean("timing.cpu_seconds")
                  / tenth.mean("timing.cpu_seconds"))
        yield Target(f"{name}: 10 times the groups take at most {GROWTH} "
                     "times the CPU", f"{growth:.1f}", growth <= GROWTH)


def check(series: Series) -> Iterator[Target]:
    for scale in series.scale:
        yield from shared_targets(scale)
    for scale in series.scale:
        if scale.workload.name in NESTED_COVERAGE:
            yield from nested_targets(scale)
    yield from delivery_targets(series)
    yield from cost_targets(series)
