# SPDX-License-Identifier: Apache-2.0
"""Runs elmo-sim, and keeps each result so that a series can resume."""

import hashlib
import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, Sequence


@dataclass(frozen=True)
class Runs:
    """One experiment's results, one for each seed.

    A path is a figure's JSON keys, joined by dots.
    """

    results: Sequence[Any]

    def values(self, path: str) -> list[float]:
        values = list(self.results)
        for key in path.split("."):
            values = [value[key] for value in values]
        return values

    def mean(self, path: str) -> float:
        return fmean(self.values(path))

    def max(self, path: str) -> float:
        return max(self.values(path))


class Simulator:
    def __init__(self, program: Path, cache: Path, fresh: bool) -> None:
        """Results belong to one build of 'program'.  That build is kept with
        them, so that a rebuild cannot change a series halfway."""
        digest = hashlib.sha256(program.read_bytes()).hexdigest()
        self.folder = cache / digest[:16]
        self.program = self.folder / "elmo-sim"
        self.folder.mkdir(parents=True, exist_ok=True)
        if not self.program.exists():
            partial = self.folder / "partial"
            shutil.copy(program, partial)
            partial.replace(self.program)
        if fresh:
            for result in self.folder.glob("*.json"):
                result.unlink()

    def run(self, arguments: str, groups: int, seeds: int) -> Runs:
        return Runs([self._run(f"{arguments} --groups {groups} --seed {seed}")
                     for seed in range(seeds)])

    def _run(self, arguments: str) -> Any:
        words = arguments.split()
        name = "_".join(word.lstrip("-") for word in words)
        result = self.folder / f"{name}.json"
        if not result.exists():
            print("elmo-sim", arguments, file=sys.stderr)
            partial = result.with_suffix(".partial")
            partial.write_bytes(subprocess.check_output(
                [self.program, *words, "--format", "json"]))
            partial.replace(result)
        return json.loads(result.read_bytes())
