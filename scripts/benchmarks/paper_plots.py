# SPDX-License-Identifier: Apache-2.0
"""Draws the paper's scale figures with gnuplot."""

import subprocess
from pathlib import Path
from typing import Sequence

from .paper_series import REDUNDANCIES, Scale

SHARED_COLOUR = "#7fa8d1"
NESTED_COLOUR = "#e69f00"

SETUP = """
set terminal pngcairo size 1100,360 font "sans,10" noenhanced
set multiplot layout 1,4 margins 0.05,0.99,0.2,0.8 spacing 0.055
set border 3
set tics nomirror
set xrange [-0.6:3.6]
set xtics scale 0 ({ticks})
set boxwidth 0.7
set style fill solid noborder
set style textbox opaque noborder margins 0.5,0.5
set key vertical maxrows 1 at screen 0.5,0.02 center bottom reverse Left
set label 1 "{title}" at screen 0.5,0.96 center font "sans,12"
"""


def label(value: float) -> str:
    """Returns about three digits, and one more for a share near 100."""
    places = 0 if value >= 100 else 1 if 10 <= value < 99.9 else 2
    return f"{value:,.{places}f}"


def panel(title: str, values: Sequence[float], published: Sequence[float],
          lines: Sequence[str] = (), floor: float = 0,
          key: bool = False) -> str:
    """Returns the commands for bars of 'values', the last of them nested's.

    'lines' are more things to plot, and 'floor' is the foot of the y axis.
    """
    def named(name: str) -> str:
        return f'title "{name}"' if key else "notitle"

    bars = [f"{x} {max(y, floor)}" for x, y in enumerate(values)]
    tops = [max(floor, y, *published[x:x + 1]) for x, y in enumerate(values)]
    plots = [
        (f'with boxes lc "{SHARED_COLOUR}" {named("shared")}', bars[:-1]),
        (f'with boxes lc "{NESTED_COLOUR}" {named("nested")}', bars[-1:]),
        ("using 1:2:3 with labels boxed offset 0,0.8 notitle",
         [f'{x} {tops[x]} "{label(y)}"' for x, y in enumerate(values)]),
    ]
    if published:
        plots.append((f'with points pt 7 lc "black" {named("published")}',
                      [f"{x} {y}" for x, y in enumerate(published)]))

    clauses = [*lines, *(f'"-" {style}' for style, _ in plots)]
    data = "".join("\n".join([*rows, "e\n"]) for _, rows in plots)
    return f'set title "{title}"\nplot {", ".join(clauses)}\n{data}'


def overhead_panel(scale: Scale, size: int, key: bool) -> str:
    floor = 0.01
    lines = [f'{scale.nested.mean(f"{name}_overhead_percent")} lc "gray30" '
             f'dt {dash} title "{name if key else ""}"'
             for name, dash in (("unicast", 2), ("overlay", 3))]

    return (f"set logscale y\nset yrange [{floor}:1000]\nset ytics auto\n"
            + panel(f"Traffic above ideal at {size} B, %",
                    [r.mean(f"overhead_percent.{size}") for r in scale.all],
                    scale.workload.overhead[size], lines, floor, key))


def draw(scale: Scale, folder: Path) -> Path:
    """Draws one workload's figure into 'folder', and returns its file."""
    w = scale.workload
    names = [*(f"R={r}" for r in REDUNDANCIES), "nested"]
    s_rules = [runs.mean("s_rules.leaf_mean") for runs in scale.all]
    groups = scale.nested.mean("groups")

    script = "".join([
        SETUP.format(
            ticks=", ".join(f'"{name}" {x}' for x, name in enumerate(names)),
            title=f"{groups:,.0f} groups, {w.sizes} sizes, "
                  f"{w.placement} placement"),
        "set yrange [0:112]\nset ytics 25\n",
        panel("Groups covered, %",
              [runs.mean("covered_percent") for runs in scale.all], w.covered),
        "unset label 1\nset ytics auto\n",
        f"set yrange [0:{1.12 * max(*s_rules, 1)}]\n",
        panel("Mean s-rules on a leaf", s_rules, ()),
        overhead_panel(scale, 1500, key=False),
        overhead_panel(scale, 64, key=True),
        "unset multiplot\n",
    ])
    file = folder / f"{w.sizes}-{w.placement}.png"
    file.write_bytes(subprocess.check_output(["gnuplot"],
                                             input=script.encode()))
    return file
