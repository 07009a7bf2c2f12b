#!/usr/bin/env bash
# Installs the glycast gateway from this checkout, on 64-bit Raspberry Pi OS or Debian 12 and later.
set -euo pipefail
umask 022

usage() {
    cat <<'TEXT'
sudo deploy/install.sh [OPTION...]     install, or upgrade; settings, passwords and data are kept
sudo deploy/install.sh model BUNDLE    check a bundle from `glycast train`, and put it to use
sudo deploy/install.sh login NAME      make a broker password for a person's devices, bridge or homeassistant
sudo deploy/install.sh allow NAME TOPIC   let that login write a mapped topic, and the gateway read it
sudo deploy/install.sh remove          remove the program; settings, passwords and data are kept

For the first installation:
  --unit mmol/L       instead of mg/dL
  --broker URL        use this broker, and leave Mosquitto alone
  --with-mosquitto    add glycast's settings to a Mosquitto that is already here; its clients then need logins
For any command:
  --root DIR          work under DIR, without apt or services, to try the installer out
TEXT
}

say() { printf '%s\n' "$*" >&2; }
fail() { say "install.sh: $*"; exit 1; }
new_password() { "$python" -c 'import secrets; print(secrets.token_hex(10))'; }

words=() root="" unit="" broker="" with_mosquitto=""
while (($#)); do
    case $1 in
    --root | --unit | --broker) [[ ${2:-} ]] || fail "$1 needs a value"; printf -v "${1#--}" %s "$2"; shift ;;
    --with-mosquitto) with_mosquitto=yes ;;
    -h | --help) usage; exit ;;
    -*) fail "there is no option $1; see --help" ;;
    *) words+=("$1") ;;
    esac
    shift
done
[[ $unit =~ ^(|mg/dL|mmol/L)$ ]] || fail "--unit is mg/dL or mmol/L"
[[ $broker =~ ^(|mqtts?://[][A-Za-z0-9.:_-]+)$ ]] || fail "--broker is mqtt://HOST:PORT or mqtts://HOST:PORT, with no login"
[[ -z $broker || -z $with_mosquitto ]] || fail "give --broker or --with-mosquitto, not both"
[[ $root ]] && root=$(realpath -m "$root") && root=${root%/}
[[ $root =~ ^[A-Za-z0-9/._-]*$ ]] || fail "--root must be a path of letters, digits and . _ -"
((EUID == 0)) || fail "run this with sudo"

deploy=$(dirname "$(realpath "$0")")
python=${PYTHON:-/usr/bin/python3}
systemctl=${SYSTEMCTL:-$([[ $root ]] && echo true || echo systemctl)}
opt=$root/opt/glycast etc=$root/etc/glycast state=$root/var/lib/glycast cache=$root/var/cache/glycast
mosquitto=$root/etc/mosquitto

# shellcheck source=deploy/installer/program.sh
. "$deploy/installer/program.sh"
# shellcheck source=deploy/installer/settings.sh
. "$deploy/installer/settings.sh"
# shellcheck source=deploy/installer/broker.sh
. "$deploy/installer/broker.sh"

# An upgrade asks nothing. Under --root no gateway runs, so there is nothing for setup to check.
end_with_setup() {
    if [[ $is_first && -t 0 && -t 1 ]]; then
        "$command_file" setup ${root:+--no-check} && return
    elif [[ -z $is_first ]]; then
        return
    fi
    say "To connect your sensor and your phone: sudo glycast setup"
}

install_all() {
    local is_first=""
    [[ -e $etc/glycast.toml ]] || is_first=yes
    check_machine
    decide_on_mosquitto
    install_debian_packages
    make_user
    build_release
    write_settings
    if has_own_mosquitto; then set_up_mosquitto; fi
    check_release
    switch_release
    say "glycast is installed, and starts with the machine. Check it with: sudo glycast doctor"
    say "Its settings are in $etc/glycast.toml. The live page's password: sudo cat $etc/page-password"
    has_own_mosquitto || [[ -s $etc/mqtt-password ]] ||
        say "If your broker wants a login, make one named glycast, put its password in $etc/mqtt-password, and restart."
    end_with_setup
}

case "${#words[@]} ${words[0]:-}" in
"0 ") install_all ;;
"2 model") install_model "${words[1]}" ;;
"2 login") add_login "${words[1]}" ;;
"3 allow") allow_topic "${words[1]}" "${words[2]}" ;;
"1 remove") remove_program ;;
*) fail "that is not a command; see --help" ;;
esac
