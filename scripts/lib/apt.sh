# Sourced by scripts that install Debian packages.
# shellcheck shell=bash

apt_get() { as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 apt-get -qq "$@"; }

update_package_lists() {
    [[ -z ${lists_updated:-} ]] || return 0
    say "Updating apt's package lists"
    apt_get update
    lists_updated=yes
}

is_installed() { [[ $(dpkg-query -Wf '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]; }

is_available() { [[ $(apt-cache policy "$1") =~ Candidate:\ [0-9] ]]; }

install_packages() {
    local package missing=()
    for package; do is_installed "$package" || missing+=("$package"); done
    ((${#missing[@]})) || return 0
    say "Installing with apt: ${missing[*]}"
    update_package_lists
    apt_get install --yes --no-upgrade --no-install-recommends "${missing[@]}"
}
