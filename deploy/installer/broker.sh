# Mosquitto: set up only where it is new or that was asked for, since requiring logins shuts other clients out.
# shellcheck shell=bash disable=SC2154

passwords=$mosquitto/glycast.passwords

has_own_mosquitto() { [[ -e $passwords ]]; }

decide_on_mosquitto() {
    local others
    if has_own_mosquitto || [[ $broker || (-e $etc/glycast.toml && -z $with_mosquitto) ]]; then return; fi
    if [[ -e $mosquitto/mosquitto.conf && -z $with_mosquitto ]]; then
        fail "Mosquitto is already here; use it as it is with --broker mqtt://127.0.0.1:1883, or add --with-mosquitto"
    fi
    others=$(grep -lsE '^\s*(listener|port|password_file|acl_file|per_listener_settings)\s' \
        "$mosquitto/mosquitto.conf" "$mosquitto"/conf.d/*.conf) || true
    [[ -z $others ]] || fail "${others%%$'\n'*} has its own listener or logins; use --broker mqtt://127.0.0.1:1883"
    # Before apt runs, so that a second attempt knows this Mosquitto for its own.
    install -D -m 600 /dev/null "$passwords"
}

# The password comes on standard input, since any user can see a command's arguments.
set_password() {
    local line
    line=$(mktemp)
    printf '%s:%s\n' "$1" "$(cat)" >"$line"
    mosquitto_passwd -U "$line"
    awk -F: -v name="$1" '$1 != name' "$passwords" >>"$line"
    install -m 600 -o "$(owner_of_mosquitto)" "$line" "$passwords.new"
    rm "$line"
    mv "$passwords.new" "$passwords"
}

# Mosquitto reads these files after it has given up root.
owner_of_mosquitto() { id_of mosquitto passwd | grep . || echo 0; }

set_up_mosquitto() {
    grep -q '^glycast:' "$passwords" || set_password glycast <"$etc/mqtt-password"
    [[ -e $mosquitto/glycast.acl ]] ||
        install -m 600 -o "$(owner_of_mosquitto)" "$deploy/mosquitto/glycast.acl" "$mosquitto/glycast.acl"
    if [[ ! -e $mosquitto/conf.d/glycast.conf ]]; then
        mkdir -p "$mosquitto/conf.d"
        sed "s| /etc/| $root/etc/|" "$deploy/mosquitto/glycast.conf" >"$mosquitto/conf.d/glycast.conf"
        "$systemctl" restart mosquitto.service
    fi
}

add_login() {
    local password
    has_own_mosquitto || fail "this installer did not set up your broker; make the login there"
    [[ $1 =~ ^[[:alnum:]_][[:alnum:]_.-]{0,63}$ && ! $1 =~ ^(glycast|status|health)$ ]] ||
        fail "a login is a person's name in the settings, or homeassistant"
    password=$(new_password)
    set_password "$1" <<<"$password"
    "$systemctl" reload mosquitto.service
    say "The password of $1, shown only now; any earlier one has ended:"
    echo "$password"
}
