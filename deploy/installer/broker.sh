# Mosquitto: set up only where it is new or that was asked for, since requiring logins shuts other clients out.
# shellcheck shell=bash disable=SC2154

passwords=$mosquitto/glycast.passwords access_list=$mosquitto/glycast.acl
# Of release 0.1.0. A list that the user has not changed is replaced by the present one.
released_access_list_sha256=c803c152548995157c3840eaf030d1bc2472f7f9fd27d5d0f4901d0959dac647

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
    if [[ ! -e $access_list || $(sha256sum <"$access_list") == "$released_access_list_sha256  -" ]]; then
        install -m 600 -o "$(owner_of_mosquitto)" "$deploy/mosquitto/glycast.acl" "$access_list"
        [[ ! -e $mosquitto/conf.d/glycast.conf ]] || "$systemctl" reload mosquitto.service || true
    fi
    if [[ ! -e $mosquitto/conf.d/glycast.conf ]]; then
        mkdir -p "$mosquitto/conf.d"
        sed "s| /etc/| $root/etc/|" "$deploy/mosquitto/glycast.conf" >"$mosquitto/conf.d/glycast.conf"
        "$systemctl" restart mosquitto.service
    fi
}

check_login() {
    has_own_mosquitto || fail "this installer did not set up your broker; make the change there"
    [[ $1 =~ ^[[:alnum:]_][[:alnum:]_.-]{0,63}$ && ! $1 =~ ^(glycast|status|health)$ ]] ||
        fail "a login is a person's name in the settings, bridge, or homeassistant"
}

allow_topic() {
    local level='([^/+#[:space:][:cntrl:]][^/+#[:cntrl:]]*|\+)' rule
    check_login "$1"
    [[ $2 =~ ^/?[^/+#]+(/$level)*(/#)?$ && ! $2 =~ [[:cntrl:]]|^glycast(/|$)|^[[:space:]] ]] ||
        fail "the topic is a mapping's, such as home/cgm; it starts with neither a wildcard nor glycast/"
    rule="# $1 feeds $2"
    grep -qxF "$rule" "$access_list" ||
        printf '\n%s\nuser %s\ntopic write %s\nuser glycast\ntopic read %s\n' "$rule" "$1" "$2" "$2" >>"$access_list"
    "$systemctl" reload mosquitto.service
    say "$1 may now write $2, and the gateway may read it."
}

add_login() {
    local password
    check_login "$1"
    password=$(new_password)
    set_password "$1" <<<"$password"
    "$systemctl" reload mosquitto.service
    say "The password of $1, shown only now; any earlier one has ended:"
    echo "$password"
}
