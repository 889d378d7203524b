# SPDX-License-Identifier: Apache-2.0
"""Runs the "console" blocks of a page in one shell.  Prints each command whose
output is not what the page says, and what it was."""

import re
import subprocess
import sys
from pathlib import Path

MARK = "@@@ next"


def steps(page):
    for block in re.findall(r"^```console\n(.*?)^```", page, re.M | re.S):
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            yield step.split("\n", 1)


def matches(expected, output):
    pattern = ".*".join(map(re.escape, expected.split("...")))
    return re.fullmatch(pattern, re.sub(r" +$", "", output, flags=re.M))


def main():
    commands, outputs = zip(*steps(Path(sys.argv[1]).read_text()))
    script = "".join(f"{command}\necho '{MARK}'\n" for command in commands)
    with open("tutorial.out", "w") as output:
        subprocess.run(["timeout", "150", "bash", "-c", script],
                       stdout=output, stderr=output)

    results = Path("tutorial.out").read_text().split(f"{MARK}\n")[:-1]
    for command, expected, result in zip(commands, outputs, results):
        if not matches(expected, result):
            print(f"$ {command}\n{result}", end="")
    if len(results) < len(commands):
        print(f"$ {commands[len(results)]}\nnever ended")


main()
