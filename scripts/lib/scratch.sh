# Sourced by scripts that build or run the extension: the scratch folder and the settings of cargo.
# shellcheck shell=bash disable=SC2034

source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

# configure_pgrx HOME PG_CONFIG: cargo gets its bindings from this file, and builds them again when it is touched.
configure_pgrx() {
    local config
    config=$(printf '[configs]\npg%s = "%s"' "$PG_MAJOR" "$2")
    mkdir -p "$1"
    [[ $(cat "$1/config.toml" 2>/dev/null) == "$config" ]] || echo "$config" >"$1/config.toml"
}

# Build the extension into STAGE, laid out as under /. Arguments go to `cargo pgrx package`.
stage_extension() {
    rm -rf "$STAGE"
    cargo pgrx package --pg-config "$PG_CONFIG" --out-dir "$STAGE" "${FEATURES[@]}" "$@" >&2
}

# Copy STAGE under the given root, each command behind the remaining arguments (such as sudo).
# A running backend has the old library mapped, so each file is renamed into place.
copy_staged() {
    local root=$1 file
    shift
    while IFS= read -r -u 3 file; do
        "$@" install -m "$([[ $file == *.so ]] && echo 755 || echo 644)" "$STAGE/$file" "$root/$file.new"
        "$@" mv -f "$root/$file.new" "$root/$file"
    done 3< <(find "$STAGE" -type f -printf '%P\n')
}

# Start a server, point the PG* variables at it, and stop it when the calling script ends.
use_new_server() {
    SERVER=$1
    scripts/server destroy "$SERVER"
    trap 'scripts/server stop "$SERVER"' EXIT
    trap 'exit 130' INT TERM HUP
    scripts/server start "$@"
    eval "$(scripts/server env "$SERVER")"
}

choose_postgres
open_scratch
BINDIR=$("$PG_CONFIG" --bindir)
PKGLIBDIR=$("$PG_CONFIG" --pkglibdir)
SHAREDIR=$("$PG_CONFIG" --sharedir)
SCRATCH=$SJ_SCRATCH/$PG_MAJOR
STAGE=$SCRATCH/stage
export PGRX_HOME=$SCRATCH/pgrx-build
configure_pgrx "$PGRX_HOME" "$BINDIR/pg_config"
# `cargo pgrx test` overwrites the installed library with a test build, so it gets a copy of its own.
PGRX_TEST_HOME=$SCRATCH/pgrx
PGRX_TEST_TREE=$SCRATCH/pgrx-install
configure_pgrx "$PGRX_TEST_HOME" "$PGRX_TEST_TREE$BINDIR/pg_config"
unset PGRX_PG_CONFIG_PATH
# The library has the same name for every major version, so builds in one folder would replace each
# other. The default version keeps the folder that plain cargo uses.
export CARGO_TARGET_DIR=$ROOT/target
grep -q "^default = .*\"pg$PG_MAJOR\"" Cargo.toml || CARGO_TARGET_DIR+=/pg$PG_MAJOR
# One script calls another, and cargo builds the bindings again whenever this value changes.
[[ ${C_INCLUDE_PATH:-} == *"$ROOT/scripts/lib/include" ]] ||
    export C_INCLUDE_PATH=${C_INCLUDE_PATH:+$C_INCLUDE_PATH:}$ROOT/scripts/lib/include
# cargo-pgrx adds a linker flag to some of its builds, which compiles every dependency twice.
# The linker that Rust uses on x86-64 keeps the schema section without it.
[[ $HOSTTYPE != x86_64 ]] || export CARGO_PGRX_DISABLE_GC_SECTIONS_WORKAROUND=1
