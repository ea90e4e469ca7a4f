# Sourced by every script: where things are, and which PostgreSQL we work with.
# shellcheck shell=bash disable=SC2034

set -euo pipefail

SCRIPT=$(realpath "$0")
ROOT=$(cd -P "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
cd "$ROOT"

# Outside the checkout, because a server started by root runs as a user who may not read it.
SJ_SCRATCH=$(realpath -ms "${SJ_SCRATCH:-/var/tmp/spatial_join-$EUID-$(cksum <<<"$ROOT" | cut -d' ' -f1)}")
VENV=$SJ_SCRATCH/venv
VERSION=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
export SJ_SCRATCH PATH
# Or cargo would look for the job server of a parallel make, which shares it only with other makes.
unset MAKEFLAGS

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf 'error: %s\n' "$1" >&2
    shift
    (($# == 0)) || printf '  %s\n' "$@" >&2
    exit 1
}

# Print the calling script's opening comment.
usage() {
    sed -n '2,/^$/s/^# \?//p' "$SCRIPT" >&2
    exit 2
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    else
        command -v sudo >/dev/null || die "this step needs root, and sudo is not installed: $*"
        sudo "$@"
    fi
}

# PostgreSQL refuses to run as root.
as_server_user() {
    if ((EUID == 0)); then
        (cd / && exec setpriv --reuid postgres --regid postgres --init-groups "$@")
    else
        "$@"
    fi
}

make_server_dir() {
    mkdir -p "$1"
    chmod 700 "$1"
    ((EUID != 0)) || chown postgres: "$1"
}

# We run programs from the scratch folder, so nobody else may have had a hand in it.
open_scratch() {
    [[ $SJ_SCRATCH =~ ^[[:alnum:]/._+-]+$ ]] ||
        die "SJ_SCRATCH may hold only letters, digits and / . _ + -: $SJ_SCRATCH"
    mkdir -p "$(dirname "$SJ_SCRATCH")"
    [[ -e $SJ_SCRATCH || -L $SJ_SCRATCH ]] || mkdir -m 711 "$SJ_SCRATCH"
    if [[ -L $SJ_SCRATCH || ! -d $SJ_SCRATCH || ! -O $SJ_SCRATCH ]] ||
        (($(stat -c 0%a "$SJ_SCRATCH") & 022)); then
        die "$SJ_SCRATCH is not a folder that only you can write" "Remove it, or set SJ_SCRATCH to another path."
    fi
    ((EUID != 0)) || chmod go+x "$SJ_SCRATCH"
}

# Suites run side by side, so a script that installs something waits until no other does.
take_turn() {
    exec 9>"$SJ_SCRATCH/installing.lock"
    flock 9
}

supported_majors() { sed -n 's/^pg\([0-9]\+\) = .*/\1/p' Cargo.toml | sort -rn; }

is_supported() { grep -q "^pg$1 = " Cargo.toml; }

major_of() { "$1" --version | sed 's/^PostgreSQL \([0-9]\+\).*/\1/'; }

debian_pg_config() { echo "/usr/lib/postgresql/$1/bin/pg_config"; }

# PG_CONFIG if set; else the one on PATH, or one of Debian's, whose version we support.
find_pg_config() {
    local candidate major candidates=(pg_config)
    if [[ -n ${PG_CONFIG:-} ]]; then
        echo "$PG_CONFIG"
        return
    fi
    for major in $(supported_majors); do candidates+=("$(debian_pg_config "$major")"); done
    for candidate in "${candidates[@]}"; do
        if major=$(major_of "$candidate" 2>/dev/null) && is_supported "$major"; then
            command -v "$candidate"
            return
        fi
    done
}

die_unsupported() {
    local newest
    newest=$(supported_majors | head -1)
    die "$1; spatial_join supports PostgreSQL $(supported_majors | sort -n | paste -sd' ')" \
        "The PostgreSQL project packages every version for Debian and Ubuntu:" \
        "  sudo apt-get install postgresql-common" \
        "  sudo /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh" \
        "Then run this again with PG_CONFIG=$(debian_pg_config "$newest")"
}

# Set PG_CONFIG, PG_MAJOR and the cargo FEATURES that go with them.
choose_postgres() {
    PG_CONFIG=$(find_pg_config)
    command -v "$PG_CONFIG" >/dev/null || die "no pg_config found${PG_CONFIG:+ at $PG_CONFIG}" "Run scripts/setup."
    PG_MAJOR=$(major_of "$PG_CONFIG")
    is_supported "$PG_MAJOR" || die_unsupported "$PG_CONFIG is PostgreSQL $PG_MAJOR"
    FEATURES=(--no-default-features --features "pg$PG_MAJOR")
}
