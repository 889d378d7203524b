# SPDX-License-Identifier: Apache-2.0
"""Where our programs and schemas are, in a build tree or once installed."""

import json
import os
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Installation:
    prefix: Path  # Open vSwitch's.
    bindir: Path
    pkgdatadir: Path

    @property
    def elmo_schema(self) -> Path:
        return self.pkgdatadir / "elmo.ovsschema"

    @property
    def switch_schema(self) -> Path:
        return self.prefix / "share/openvswitch/vswitch.ovsschema"

    def search_path(self) -> str:
        """Returns a PATH that has our programs first, so that they win over
        a stock Open vSwitch, and the administrator's tools last."""
        folders = [self.bindir, self.prefix / "bin", self.prefix / "sbin",
                   *os.get_exec_path(), "/usr/sbin", "/sbin"]
        return os.pathsep.join(dict.fromkeys(map(str, folders)))


@cache
def installation() -> Installation:
    # "make install" writes this file, with paths relative to the package.
    record = PACKAGE / "dirs.json"
    if record.exists():
        dirs = json.loads(record.read_text())
        return Installation(**{name: (PACKAGE / path).resolve()
                               for name, path in dirs.items()})

    # A build elsewhere than in _build is known by the link that started us.
    out = Path(sys.argv[0]).absolute().parent.resolve().parent
    if not (out / "ovs/vswitchd").is_dir():
        out = PACKAGE.parent.parent / "_build"
    return Installation(out, out / "bin", out / "share/elmo")
