# SPDX-License-Identifier: Apache-2.0
"""The paper's experiments, and the figures that it published for them."""

from dataclasses import dataclass

from .simulator import Runs, Simulator

REDUNDANCIES = (0, 6, 12)

# The authors limited rules, not bytes, and gave switches this many s-rules.
SHARED = "--encoding shared --header-budget 512 --s-rule-capacity 64000"
NESTED = "--encoding nested"


@dataclass(frozen=True)
class Workload:
    """A workload, with the published figure for each of REDUNDANCIES.

    The figures are from the authors' result files (Elmo-MCast/numerical-evals)
    and in percent.  Overheads are by packet size.
    """

    sizes: str
    placement: str
    covered: tuple[float, ...]
    overhead: dict[int, tuple[float, ...]]

    @property
    def name(self) -> str:
        return f"{self.sizes}, {self.placement}"

    @property
    def options(self) -> str:
        return f"--sizes {self.sizes} --placement {self.placement}"


WORKLOADS = (
    Workload("wve", "rack", (89.2, 98.4, 99.8),
             {1500: (2.2, 5.1, 5.9), 64: (30, 33, 34)}),
    Workload("wve", "pod", (77.8, 89.9, 96.0),
             {1500: (3.6, 20, 25), 64: (49, 70, 76)}),
    Workload("uniform", "rack", (81.4, 87.6, 92.2),
             {1500: (0.5, 1.2, 2.8), 64: (6.3, 7.1, 8.7)}),
    Workload("uniform", "pod", (23.9, 56.0, 71.7),
             {1500: (1.6, 5.8, 12), 64: (18, 24, 30)}),
)

# Harder cases than the paper ran, for the nested encoding alone.
BEYOND = {
    "wve, limit:1": "--sizes wve --placement limit:1",
    "wve, pod, no s-rules": "--sizes wve --placement pod --overflow split",
    "uniform, pod, no s-rules":
        "--sizes uniform --placement pod --overflow split",
}

# The paper's setting for churn and failures, in each encoding.
DYNAMIC = {
    "shared, R=12": f"--sizes wve --placement pod {SHARED} --redundancy 12",
    "nested": f"--sizes wve --placement pod {NESTED}",
}

PUBLISHED_CHURN = {
    "join.hosts.per_member": 0.3351,
    "leave.hosts.per_member": 0.4999,
    "join.leaves.per_member": 0.0042,
    "leave.leaves.per_member": 0.0061,
    "join.spines.per_member": 0.0015,
    "leave.spines.per_member": 0.0023,
    "per_1000_events.hosts.mean": 21,
    "per_1000_events.hosts.max": 46,
    "per_1000_events.leaves.mean": 5,
    "per_1000_events.leaves.max": 13,
    "per_1000_events.spines.mean": 4,
    "per_1000_events.spines.max": 7,
}

PUBLISHED_FAILURES = {
    "spine.touched_percent.max": 12.25,
    "spine.host_updates.mean": 176.86,
    "spine.host_updates.max": 1712,
    "core.touched_percent.max": 25.81,
    "core.host_updates.mean": 674.89,
    "core.host_updates.max": 1852,
}


@dataclass(frozen=True)
class Scale:
    workload: Workload
    shared: list[Runs]  # For each of REDUNDANCIES.
    nested: Runs

    @property
    def all(self) -> list[Runs]:
        return [*self.shared, self.nested]


@dataclass(frozen=True)
class Series:
    scale: list[Scale]
    beyond: dict[str, Runs]
    growth: dict[str, tuple[Runs, Runs]]  # A tenth of the groups, and all.
    churn: dict[str, Runs]
    failures: dict[str, Runs]


def run_series(sim: Simulator, groups: int, seeds: int) -> Series:
    def scale(options: str, groups: int = groups) -> Runs:
        return sim.run(f"scale {options}", groups, seeds)

    def dynamic(command: str) -> dict[str, Runs]:
        return {name: sim.run(f"{command} {options}", groups, seeds)
                for name, options in DYNAMIC.items()}

    return Series(
        growth={name: (scale(options, max(groups // 10, 1)), scale(options))
                for name, options in DYNAMIC.items()},
        scale=[Scale(w,
                     [scale(f"{w.options} {SHARED} --redundancy {r}")
                      for r in REDUNDANCIES],
                     scale(f"{w.options} {NESTED}"))
               for w in WORKLOADS],
        beyond={name: scale(f"{options} {NESTED}")
                for name, options in BEYOND.items()},
        churn=dynamic("churn"),
        failures=dynamic("failures"))
