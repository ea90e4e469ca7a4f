# Sourced by scripts that run the extension: private copies of the PostgreSQL installation, which
# we can add files to. A copy is laid out as the installation is under /.
# shellcheck shell=bash

source "$(dirname "${BASH_SOURCE[0]}")/scratch.sh"

link_files() {
    local tree=$1 folder libdir
    for folder in "$PKGLIBDIR" "$SHAREDIR" "$("$PG_CONFIG" --includedir-server)"; do
        mkdir -p "$tree$folder"
        # Leave out an installed spatial_join: writing to a link would change the original.
        (cd "$folder" && find . -mindepth 1 -name 'spatial_join*' -prune -o ! -type d -printf '%p\0' |
            sed -z "s|^\.|$folder|" |
            xargs -0 cp --symbolic-link --no-dereference --force --parents --target-directory "$tree")
    done
    # Programs may look for their shared libraries relative to themselves.
    libdir=$("$PG_CONFIG" --libdir)
    mkdir -p "$tree$libdir"
    find "$libdir/" -maxdepth 1 -name 'lib*.so*' -exec ln -sf -t "$tree$libdir" {} +
}

# Most builds find their libraries and extensions relative to the real path of the running program.
is_relocatable() {
    [[ $("$1$BINDIR/pg_config" --pkglibdir) == "$1$PKGLIBDIR" &&
        $("$1$BINDIR/pg_config" --sharedir) == "$1$SHAREDIR" ]]
}

# Other builds, such as conda's, always look in the folders where they were installed. So the copy's
# initdb writes our folders into each new server's settings, and its pg_config names them to pgrx.
redirect_to_tree() {
    local tree=$1
    ((PG_MAJOR >= 18)) ||
        die "cannot make a private copy of the installation in $BINDIR" \
            "It is not relocatable, and only PostgreSQL 18 and later can read extensions from another folder." \
            "Run make install, and then make installcheck on a server of your own."
    cat >"$tree$BINDIR/initdb" <<END
#!/bin/sh
exec '$BINDIR/initdb' "\$@" \\
    --set 'dynamic_library_path=$tree$PKGLIBDIR' --set 'extension_control_path=$tree$SHAREDIR'
END
    cat >"$tree$BINDIR/pg_config" <<END
#!/bin/sh
case \$* in --bindir | --pkglibdir | --sharedir) printf %s '$tree' ;; esac
exec '$BINDIR/pg_config' "\$@"
END
}

# Fill the given folder with copies of the programs, beside links to everything else.
mirror_installation() (
    local tree=$1 stamp program
    stamp=$(stat -c '%n %Y' "$BINDIR/postgres" "$PKGLIBDIR" "$SHAREDIR/extension")
    is_fresh() { [[ $(cat "$tree/stamp" 2>/dev/null) == "$stamp" ]]; }
    is_fresh || take_turn
    ! is_fresh || return 0

    umask 022
    mkdir -p "$tree$BINDIR"
    find "$tree" -type l -delete
    for program in postgres pg_config pg_ctl initdb psql createdb dropdb; do
        install "$BINDIR/$program" "$tree$BINDIR/"
    done
    link_files "$tree"
    is_relocatable "$tree" || redirect_to_tree "$tree"
    echo "$stamp" >"$tree/stamp"
)

TREE=$SCRATCH/install
[[ -n ${SJ_PREFIX:-} ]] || mirror_installation "$TREE"
