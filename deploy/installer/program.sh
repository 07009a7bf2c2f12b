# Each installation is a new environment beside the old one, which goes on running until the new one is proved.
# shellcheck shell=bash disable=SC2154

unit_file=$root/etc/systemd/system/glycast.service
command_file=$root/usr/local/bin/glycast

check_machine() {
    [[ $(getconf LONG_BIT) == 64 ]] || fail "glycast needs a 64-bit system; write Raspberry Pi OS (64-bit) to the card"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "glycast needs Python 3.11 or later, as in Raspberry Pi OS Bookworm"
    [[ $root || -d /run/systemd/system ]] || fail "systemd is not running here; use deploy/container instead"
}

install_debian_packages() {
    local packages=()
    "$python" -c 'import ensurepip' 2>/dev/null || packages+=(python3-venv)
    command -v ld >/dev/null || packages+=(binutils) # it links the compiled model
    if has_own_mosquitto && [[ ! -x /usr/sbin/mosquitto ]]; then packages+=(mosquitto); fi
    if [[ -z $root ]] && ((${#packages[@]})); then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
    fi
}

# By number, since under --root this machine does not know the name.
id_of() { awk -F: -v name="$1" '$1 == name { print $3 }' "$root/etc/$2"; }

make_user() {
    mkdir -p "$root/etc"
    systemd-sysusers ${root:+"--root=$root"} - <"$deploy/systemd/sysusers.conf"
    install -d -m 700 -o "$(id_of glycast passwd)" -g "$(id_of glycast group)" "$state" "$cache"
}

as_glycast() {
    local ids=(--reuid "$(id_of glycast passwd)" --regid "$(id_of glycast group)" --clear-groups)
    # A scratch root's parents and Python may be closed to other users.
    [[ $root ]] && ids=()
    (cd / && setpriv "${ids[@]}" env "NUMBA_CACHE_DIR=${NUMBA_CACHE_DIR:-$cache}" "$@")
}

# A round of learning may take 800 MB, so a machine with less than 2 GB is spared the trainer.
extras() {
    if (($(awk '$1 == "MemTotal:" { print $2 }' /proc/meminfo) > 1500000)); then echo apprise,train; else echo apprise; fi
}

build_release() {
    mkdir -p "$opt/releases"
    exec 9<"$opt"
    flock -n 9 || fail "another installation is running"
    trap discard_other_releases EXIT
    release=$(mktemp -d "$opt/releases/XXXXXX")
    chmod 755 "$release"
    say "Installing glycast into $release"
    "$python" -m venv "$release"
    "$release/bin/pip" install -q --no-cache-dir --prefer-binary -c "$deploy/../constraints.txt" \
        "$(dirname "$deploy")[$(extras)]" ||
        fail "pip could not install glycast, for the reason above; nothing that ran before has changed"
    ln -s "$(echo "$release"/lib/python3*/site-packages/glycast/exported_models/population)" "$release/population"
    [[ -e $opt/current ]] || point_at "$release"
}

check_release() {
    say "Checking the settings and the model; the first time, compiling takes some minutes"
    as_glycast "$release/bin/glycast" doctor bundle --config "$etc/glycast.toml" >&2 ||
        fail "this release cannot run with those settings, so it is not put to use; mend them and run this again"
}

point_at() {
    ln -sfn "$1" "$opt/next"
    mv -T "$opt/next" "$opt/current"
}

discard_other_releases() {
    local each
    for each in "$opt"/releases/*; do
        [[ $each -ef $opt/current ]] || rm -rf "$each"
    done
}

switch_release() {
    local previous
    previous=$(readlink "$opt/current")
    install -D -m 644 "$deploy/systemd/glycast.service" "$unit_file"
    install -D -m 755 /dev/stdin "$command_file" <<COMMAND
#!/bin/sh
[ -n "\$GLYCAST_CONFIG" ] || export GLYCAST_CONFIG=$etc/glycast.toml
exec $opt/current/bin/glycast "\$@"
COMMAND
    point_at "$release"
    "$systemctl" daemon-reload
    systemctl ${root:+"--root=$root"} enable --quiet glycast.service
    if "$systemctl" restart glycast.service; then
        # What earlier releases compiled is of no more use.
        as_glycast find "$cache" -mindepth 1 -maxdepth 1 ! -newer "$release/pyvenv.cfg" -exec rm -rf {} +
        return
    fi
    [[ $previous != "$release" ]] || fail "the gateway did not start; \`journalctl -u glycast\` says why"
    point_at "$previous"
    "$systemctl" restart glycast.service || true
    fail "the new release did not start, so the old one is back; \`journalctl -u glycast\` says why"
}

remove_program() {
    if [[ -e $unit_file ]]; then
        "$systemctl" stop glycast.service
        systemctl ${root:+"--root=$root"} disable --quiet glycast.service
    fi
    rm -rf "$unit_file" "$command_file" "$opt" "$cache"
    "$systemctl" daemon-reload
    say "glycast is removed. Your data stays in $state, and your settings and model in $etc."
    if has_own_mosquitto; then say "Mosquitto goes on, with its logins, as other devices may use it."; fi
}
