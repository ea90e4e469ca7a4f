//! The versions of the PostGIS and GEOS libraries that this process runs.
//!
//! The catalog's version of the extension will not do: a package upgrade replaces the library, and
//! with it the meaning of its functions, before anybody runs `ALTER EXTENSION`. So the library is asked.

use std::cell::Cell;
use std::ffi::CStr;
use std::ops::RangeInclusive;

use pgrx::pg_sys::Oid;

use crate::pg::call::Function;
use crate::pg::catalog;

/// The versions of PostGIS whose source the table of predicates has been checked against.
const KNOWN: RangeInclusive<[u16; 2]> = [3, 3]..=[3, 7];

/// Major, minor and patch.
type Version = [u16; 3];

/// A library that does not tell its version counts as newer than any that we know.
const UNTOLD: Version = [u16::MAX; 3];

#[derive(Clone, Copy)]
pub struct Release {
    postgis: Version,
    geos: Version,
}

thread_local! {
    /// A process never unloads a library, so it asks only once.
    static RUNNING: Cell<Option<Release>> = const { Cell::new(None) };
}

impl Release {
    /// `type_oid` is that of `geometry` or `geography`, which shows where PostGIS is installed.
    pub fn beside(type_oid: Oid) -> Self {
        let running = RUNNING.get().or_else(|| {
            let postgis = ask(c"postgis_lib_version", type_oid)?;
            RUNNING.set(Some(Self { postgis, geos: ask(c"postgis_geos_version", type_oid)? }));
            RUNNING.get()
        });
        let running = running.unwrap_or(Self { postgis: UNTOLD, geos: UNTOLD });
        #[cfg(debug_assertions)]
        if let Some([major, minor]) = crate::pg::injection::postgis_version() {
            return Self { postgis: [major, minor, 0], ..running };
        }
        running
    }

    /// Whether we know what its functions mean. Otherwise, only PostGIS may look inside the shapes.
    pub fn is_known(self) -> bool {
        KNOWN.contains(&[self.postgis[0], self.postgis[1]])
    }

    /// Whether PostGIS has that version or a later one.
    pub fn has_postgis<const PARTS: usize>(self, version: [u16; PARTS]) -> bool {
        self.postgis[..] >= version[..]
    }

    /// Whether GEOS relates shapes with RelateNG, which came in 3.13. The code before it fails on
    /// invalid polygons and on many collections, and overlooks lines of no length.
    pub fn has_relate_ng(self) -> bool {
        self.geos >= [3, 13, 0]
    }
}

/// Calls a function that returns text such as `3.7.0beta2` or `3.14.1-CAPI-1.20.5`. The call is our
/// own and not the user's, so it needs no privilege and no search path.
#[cold]
fn ask(function: &CStr, type_oid: Oid) -> Option<Version> {
    let function = Function::new(catalog::function_beside_type(function, type_oid, &[])?);
    let text = function.call(&[], |it| it.varlena().with_contents(<[u8]>::to_vec))?;
    let mut numbers = str::from_utf8(&text).ok()?.split(|it: char| !it.is_ascii_digit());
    let mut next = || numbers.next()?.parse().ok();
    Some([next()?, next()?, next()?])
}
