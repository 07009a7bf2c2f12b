#!/usr/bin/env bash
# Builds FOLDER/python: Debian's 64-bit ARM Python and linker under QEMU, with the gateway's packages and this checkout.
# It needs Debian 12 or later on x86-64 and about 1 GB. It needs no root, and changes nothing outside FOLDER.
set -euo pipefail

mkdir -p "${1:?usage: prepare.sh FOLDER}"
folder=$(realpath "$1")
checkout=$(realpath "$(dirname "$0")/../..")
host_python=${PYTHON:-python3}
sysroot=$folder/sysroot

unpack_debian() {
    local package
    local arm=(-qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=true
        -o "Dir::State::Lists=$folder/lists" -o "Dir::State::status=$folder/status" -o "Dir::Cache=$folder/apt")
    mkdir -p "$folder/lists/partial" "$folder/apt/archives/partial" "$sysroot"
    touch "$folder/status"
    apt-get "${arm[@]}" update
    apt-get "${arm[@]}" install -y --download-only --no-install-recommends python3 libstdc++6 binutils
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$sysroot"; done
    # Unpacking makes no bytecode, and making it under emulation is slow.
    "$host_python" -m compileall -qq "$sysroot"/usr/lib/python3.* || true
    [ -e "$sysroot/lib" ] || ln -s usr/lib "$sysroot/lib"
}

find_qemu() {
    command -v qemu-aarch64-static || command -v qemu-aarch64 || {
        (cd "$folder" && apt-get -qq download qemu-user-static && dpkg-deb --extract qemu-user-static_*.deb qemu) >&2
        realpath -e "$folder/qemu/usr/bin/qemu-aarch64-static"
    }
}

install_packages() {
    "$host_python" -c 'import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
        <"$checkout/pyproject.toml" >"$folder/requirements.txt"
    "$host_python" -m pip install -q --upgrade --target "$folder/packages" --only-binary :all: \
        --python-version "$(readlink "$sysroot/usr/bin/python3" | tr -dc 0-9.)" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        -c "$checkout/constraints.txt" -r "$folder/requirements.txt"
}

# onnxruntime reads this at import, and crashes on the x86 host's. These are a Raspberry Pi 4's four cores.
describe_processor() {
    mkdir -p "$sysroot/proc"
    for core in 0 1 2 3; do
        printf '%s\n' "processor	: $core" "Features	: fp asimd evtstrm crc32 cpuid" "CPU implementer	: 0x41" \
            "CPU architecture: 8" "CPU variant	: 0x0" "CPU part	: 0xd08" "CPU revision	: 3" ""
    done >"$sysroot/proc/cpuinfo"
}

unpack_debian
qemu=$(find_qemu) || { echo "prepare.sh: QEMU is missing; install qemu-user, or run apt-get update" >&2; exit 1; }
install_packages
describe_processor
mkdir -p "$folder/bin"
cat >"$folder/bin/ld" <<WRAPPER
#!/bin/sh
exec "$qemu" -cpu cortex-a72 -L "$sysroot" "$sysroot/usr/bin/aarch64-linux-gnu-ld.bfd" "\$@"
WRAPPER
cat >"$folder/python" <<WRAPPER
#!/bin/sh
unset OPENBLAS_CORETYPE
export PYTHONHOME="$sysroot/usr" PYTHONPATH="$checkout/edge:$checkout/trainer:$folder/packages"
export NUMBA_CACHE_DIR="$folder/numba" PATH="$folder/bin:\$PATH"
# With -0, Python takes this script for its own executable, so its child processes are emulated too.
exec "$qemu" -cpu cortex-a72 -L "$sysroot" -0 "$folder/python" "$sysroot/usr/bin/python3" "\$@"
WRAPPER
chmod +x "$folder/bin/ld" "$folder/python"
