"""Prints each dependency, pinned at the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

TOOL_EXTRAS = ("dev", "bench")  # no user installs these


def main():
    project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
    extras = [
        each for name, extra in project["optional-dependencies"].items() if name not in TOOL_EXTRAS for each in extra
    ]
    for requirement in [*project["dependencies"], *extras]:
        if floor := re.match(r"([\w.-]+) *[>=]= *([\w.]+)", requirement):
            print(f"{floor[1]}=={floor[2]}")
        elif not requirement.startswith("glycast["):
            sys.exit(f"{requirement} has no lowest version in pyproject.toml; write it as NAME>=VERSION")


if __name__ == "__main__":
    main()
