#!/bin/sh
# Installs Home Assistant into the folder $1, with the Python that PYTHON names.
set -eu
"$PYTHON" -m venv "$1"
"$1/bin/pip" install -q homeassistant==2026.12.2
"$1/bin/python" "$(dirname "$0")/requirements.py" >"$1/requirements.txt"
"$1/bin/pip" install -q -r "$1/requirements.txt" -c "$1"/lib/python3*/site-packages/homeassistant/package_constraints.txt
touch "$1/installed"
