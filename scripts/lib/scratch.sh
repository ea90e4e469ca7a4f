# Sourced by scripts that build or run the extension: private copies of the PostgreSQL installation.
# shellcheck shell=bash disable=SC2034

source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

# A PostgreSQL program finds its libraries and extensions relative to its own real path. So copies
# of the programs, beside links to everything else, make an installation that we can add files to.
mirror_installation() (
    local tree=$1 stamp program folder
    stamp=$(stat -c '%n %Y' "$BINDIR/postgres" "$PKGLIBDIR" "$SHAREDIR/extension")
    [[ $(cat "$tree/stamp" 2>/dev/null) != "$stamp" ]] || return 0

    umask 022
    mkdir -p "$tree$BINDIR"
    find "$tree" -type l -delete
    for program in postgres pg_config pg_ctl initdb psql createdb dropdb; do
        install "$BINDIR/$program" "$tree$BINDIR/"
    done
    for folder in "$PKGLIBDIR" "$SHAREDIR" "$("$PG_CONFIG" --includedir-server)"; do
        mkdir -p "$tree$folder"
        # Leave out an installed spatial_join: writing to a link would change the original.
        (cd "$folder" && find . -mindepth 1 -name 'spatial_join*' -prune -o ! -type d -printf '%p\0' |
            sed -z "s|^\.|$folder|" | xargs -0 cp --symbolic-link --force --parents --target-directory "$tree")
    done
    [[ $("$tree$BINDIR/pg_config" --pkglibdir) == "$tree$PKGLIBDIR" &&
        $("$tree$BINDIR/pg_config" --sharedir) == "$tree$SHAREDIR" ]] ||
        die "the installation in $BINDIR cannot be relocated"
    echo "$stamp" >"$tree/stamp"
)

# Every cargo command gets its bindings from this one file, and builds them again when it is touched.
configure_pgrx() {
    local config
    config=$(printf '[configs]\npg%s = "%s"' "$PG_MAJOR" "$PGRX_TREE$BINDIR/pg_config")
    mkdir -p "$PGRX_HOME"
    [[ $(cat "$PGRX_HOME/config.toml" 2>/dev/null) == "$config" ]] || echo "$config" >"$PGRX_HOME/config.toml"
}

# Build the extension into STAGE, laid out as under /. Arguments go to `cargo pgrx package`.
stage_extension() {
    STAGE=$SCRATCH/stage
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
TREE=$SCRATCH/install
# `cargo pgrx test` overwrites the library in place with a test build, so it gets its own copy.
PGRX_TREE=$SCRATCH/pgrx-install
export PGRX_HOME=$SCRATCH/pgrx
unset PGRX_PG_CONFIG_PATH
# cargo-pgrx adds a linker flag to some of its builds, which compiles every dependency twice.
# The linker that Rust uses on x86-64 keeps the schema section without it.
[[ $HOSTTYPE != x86_64 ]] || export CARGO_PGRX_DISABLE_GC_SECTIONS_WORKAROUND=1
mirror_installation "$TREE"
mirror_installation "$PGRX_TREE"
configure_pgrx
