"""Prints what Home Assistant would download at its first start, so that it can run without a network.

Run it with the Python that has Home Assistant installed.
"""

import json
from pathlib import Path

import homeassistant
from homeassistant import bootstrap
from homeassistant.const import Platform

USED = ("mqtt", "mqtt_statestream", "mobile_app", "recorder", "isal", "api", "hassio", "homeassistant_hardware")
RADIOS_AND_CLOUDS = ("silabs", "pygbl", "matter", "openai")  # large, and never loaded here


def main():
    components = Path(homeassistant.__file__).parent / "components"
    waiting, seen, requirements = [*bootstrap.DEFAULT_INTEGRATIONS, *Platform, *USED], set(), set()
    while waiting:
        if (name := str(waiting.pop())) not in seen:
            seen.add(name)
            manifest = json.loads((components / name / "manifest.json").read_text())
            requirements.update(manifest.get("requirements", ()))
            waiting += manifest.get("dependencies", []) + manifest.get("after_dependencies", [])
    print(*sorted(each for each in requirements if not any(word in each for word in RADIOS_AND_CLOUDS)), sep="\n")


if __name__ == "__main__":
    main()
