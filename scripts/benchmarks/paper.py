# SPDX-License-Identifier: Apache-2.0
"""Repeats the paper's scale, churn and failure experiments with elmo-sim."""

import argparse
import shutil
from pathlib import Path
from typing import Iterable, Mapping

from . import paper_plots, paper_targets
from .common import BUILD, Target, build, install, positive, print_table
from .paper_series import (PUBLISHED_CHURN, PUBLISHED_FAILURES, Scale, Series,
                           run_series)
from .simulator import Runs, Simulator

FOLDER = BUILD / "bench" / "paper"
FULL_SIZE = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--groups", type=positive, default=FULL_SIZE,
                        metavar="N", help="groups in a run (%(default)s)")
    parser.add_argument("--seeds", type=positive, default=3, metavar="N",
                        help="average over seeds 0 to N-1 (%(default)s)")
    parser.add_argument("--plots", type=Path, default=FOLDER, metavar="DIR",
                        help="folder for the plots (_build/bench/paper)")
    parser.add_argument("--results", type=Path, default=FOLDER, metavar="DIR",
                        help="folder for each run's JSON (the same)")
    parser.add_argument("--fresh", action="store_true",
                        help="repeat the runs that this build has done")
    parser.add_argument("--sim", type=Path, metavar="PROGRAM",
                        help="use this elmo-sim instead of building one")


def join(values: Iterable[float], form: str) -> str:
    return " / ".join(format(value, form) for value in values)


def both(scale: Scale, path: str, form: str) -> list[str]:
    """Returns the cells for a figure of shared and of nested."""
    return [join((runs.mean(path) for runs in scale.shared), form),
            format(scale.nested.mean(path), form)]


def print_comparison(series: Series) -> None:
    rows = []
    for scale in series.scale:
        w = scale.workload
        rows.append([w.name, "covered, %", join(w.covered, ".1f"),
                     *both(scale, "covered_percent", ".2f")])
        for size, published in w.overhead.items():
            rows.append(["", f"overhead at {size} B, %", join(published, "g"),
                         *both(scale, f"overhead_percent.{size}", ".2f")])
    print_table("Scale; triples are R = 0 / 6 / 12",
                ["Workload", "Figure", "Published", "Reproduced", "Nested"],
                rows)


def print_figures(series: Series, title: str,
                  figures: Iterable[tuple[str, str, str]]) -> None:
    print_table(title, ["Workload", "Figure", "Shared", "Nested"],
                (["" if i else scale.workload.name, name,
                  *both(scale, path, form)]
                 for scale in series.scale
                 for i, (name, path, form) in enumerate(figures)))


def print_baselines(series: Series) -> None:
    print_table("Traffic without multicast, as a multiple of ideal",
                ["Workload", "Unicast", "Overlay multicast"],
                ([scale.workload.name,
                  *(f"{1 + scale.nested.mean(key) / 100:.1f}"
                    for key in ("unicast_overhead_percent",
                                "overlay_overhead_percent"))]
                 for scale in series.scale))


def print_beyond(series: Series) -> None:
    columns = {
        "Covered, %": "covered_percent",
        "Mean header, B": "header_bytes.mean",
        "s-rules on a leaf": "s_rules.leaf_mean",
        "Copies sent": "copies.mean",
        "Overhead at 1500 B, %": "overhead_percent.1500",
        "At 64 B, %": "overhead_percent.64",
    }
    print_table("Nested, in harder cases", ["Workload", *columns],
                ([name, *(f"{runs.mean(p):.2f}" for p in columns.values())]
                 for name, runs in series.beyond.items()))


def print_beside(title: str, published: Mapping[str, float],
                 ours: Mapping[str, Runs]) -> None:
    print_table(title, ["Figure", "Published", *ours],
                ([f"`{path}`", f"{value:g}",
                  *(f"{runs.mean(path):.{5 if value < 1 else 2}f}"
                    for runs in ours.values())]
                 for path, value in published.items()))


def print_series(series: Series) -> None:
    print_comparison(series)
    print_figures(series, "Headers and switch state", [
        ("mean header, B", "header_bytes.mean", ".0f"),
        ("largest header, B", "header_bytes.max", ".0f"),
        ("mean s-rules on a leaf", "s_rules.leaf_mean", ",.0f"),
        ("mean s-rules on a spine", "s_rules.spine_mean", ",.0f"),
    ])
    print_baselines(series)
    print_beyond(series)
    print_beside("Churn", PUBLISHED_CHURN, series.churn)
    print_beside("Failures", PUBLISHED_FAILURES, series.failures)
    print_figures(series, "Time", [
        ("encoding a group, µs", "timing.encode_us", ".1f"),
        ("a run, s of CPU", "timing.cpu_seconds", ".1f"),
        ("a run, s", "timing.wall_seconds", ".1f"),
    ])


def run(args: argparse.Namespace) -> list[Target]:
    if not shutil.which("gnuplot"):
        install("fonts-dejavu-core", "gnuplot-nox")
    if not args.sim:
        build()
    args.plots.mkdir(parents=True, exist_ok=True)

    sim = Simulator(args.sim or BUILD / "bin" / "elmo-sim", args.results,
                    args.fresh)
    series = run_series(sim, args.groups, args.seeds)

    print(f"{args.groups:,} groups; each figure is the mean of {args.seeds} "
          "seed(s).\n")
    print_series(series)
    print("Plots:", *(paper_plots.draw(scale, args.plots)
                      for scale in series.scale), "", sep="\n")
    if args.groups != FULL_SIZE:
        print(f"The targets are meant for {FULL_SIZE:,} groups.\n")
    return list(paper_targets.check(series))
