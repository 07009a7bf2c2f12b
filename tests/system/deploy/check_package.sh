#!/usr/bin/env bash
# Installs glycast from a built package, and from this repository's last commit as a git URL, each into a new
# environment outside the checkout. Both must then run the demo. PYTHON needs the `build` package.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../../.." && pwd)
python=$(command -v "${PYTHON:-python3}")
python=$(cd "$(dirname "$python")" && pwd)/$(basename "$python")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
export NUMBA_CACHE_DIR=$work/cache

install() { # the environment's name, and a requirement
    echo "Installing $2"
    "$python" -m venv "$1"
    "$1/bin/pip" install -q -c "$checkout/constraints.txt" "$2"
}

run_demo() {
    "$1/bin/glycast" demo | tail -n 3
}

# `build` makes the wheel from the source archive, so a file that either one lacks shows here.
"$python" -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log >&2; exit 1; }
wheel=$(echo "$work"/dist/*.whl)
git -C "$checkout" ls-files edge trainer exported_models |
    sed -e 's#^edge/##' -e 's#^trainer/##' -e 's#^exported_models/#glycast/&#' | sort >tracked.txt
"$python" -m zipfile --list "$wheel" | awk '{print $1}' | sort >packed.txt
if comm -23 tracked.txt packed.txt | grep .; then
    echo "The wheel lacks those files." >&2
    exit 1
fi

install from-wheel "$wheel"
from-wheel/bin/glycast schema | "$python" -m json.tool >/dev/null # the gateway needs no extra
install from-wheel "${wheel}[train]"
run_demo from-wheel

install from-git "glycast[train] @ git+file://localhost$checkout" # an older pip refuses a URL with no host
run_demo from-git
echo "Both installations ran the demo."
