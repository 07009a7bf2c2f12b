# What is in /etc/glycast is the user's: it is written only where it is missing.
# shellcheck shell=bash disable=SC2154

# From standard input, for root and the gateway alone. A power cut leaves the whole file or none.
write_private() {
    install -m 640 -g "$(id_of glycast group)" /dev/stdin "$1.new"
    sync "$1.new"
    mv "$1.new" "$1"
}

write_settings() {
    install -d -m 750 -g "$(id_of glycast group)" "$etc"
    [[ -e $etc/page-password ]] || new_password | write_private "$etc/page-password"
    [[ -e $etc/mqtt-password ]] || { ! has_own_mosquitto || new_password; } | write_private "$etc/mqtt-password"
    [[ -e $etc/model || -L $etc/model ]] || ln -s "$opt/current/population" "$etc/model"
    if [[ ! -e $etc/glycast.toml ]]; then
        sed -e "s|@STATE@|$state|; s|@BROKER@|${broker:-mqtt://127.0.0.1:1883}|; s|@UNIT@|${unit:-mg/dL}|" \
            "$deploy/glycast.toml" | write_private "$etc/glycast.toml"
    elif [[ $unit$broker ]]; then
        say "$etc/glycast.toml is kept as it is; change the unit or the broker there."
    fi
}

# The gateway notices the change within seconds, and goes on with the old bundle until the new one has caught up.
install_model() {
    local copy
    [[ -x $opt/current/bin/glycast ]] || fail "install glycast first"
    [[ -f $1/manifest.json ]] || fail "$1 is not a bundle; name the folder that \`glycast train --out\` wrote"
    mkdir -p "$etc/bundles"
    copy=$(mktemp -d "$etc/bundles/$(date +%F)-XXXX")
    cp -RL "$1/." "$copy"
    chmod -R u=rwX,go=rX "$copy"
    if ! as_glycast GLYCAST_CONFIG= "$opt/current/bin/glycast" doctor bundle --model "$copy" >&2; then
        rm -rf "$copy"
        fail "that bundle is not put to use"
    fi
    sync -f "$copy"
    [[ -L $etc/model || ! -e $etc/model ]] || mv "$etc/model" "$copy-before"
    ln -sfn "bundles/${copy##*/}" "$etc/model.new"
    mv -T "$etc/model.new" "$etc/model"
    say "$etc/model is now this bundle. Earlier ones stay in $etc/bundles."
}
