#!/bin/sh
# Starts Mosquitto with glycast's settings, and with the NAME:PASSWORD pairs that LOGINS holds between spaces.
set -euf
umask 077
settings=${SETTINGS:-/glycast/settings} data=${DATA:-/mosquitto/data}

# shellcheck disable=SC2086
printf '%s\n' $LOGINS >"$data/glycast.passwords"
mosquitto_passwd -U "$data/glycast.passwords"
cp "$settings/glycast.acl" "$data/glycast.acl"
{
    echo "persistence_location $data/"
    sed "s| /etc/mosquitto/| $data/|" "$settings/glycast.conf"
} >"$data/mosquitto.conf"
[ "$(id -u)" != 0 ] || chown -R mosquitto "$data"
exec mosquitto -c "$data/mosquitto.conf"
