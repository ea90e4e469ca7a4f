//! A read-only cursor that lives across the calls of a set-returning function.

use std::ffi::{CStr, CString};

use pgrx::datum::DatumWithOid;
use pgrx::pg_sys;
use pgrx::spi::{Spi, SpiHeapTupleData};

use super::select::to_server;

const ROWS_PER_FETCH: i64 = 1024;

pub struct Cursor(CString);

impl Cursor {
    /// Plans the query now. It sees what the calling query sees, with the caller's rights.
    pub fn open(sql: &str, params: &[DatumWithOid<'_>]) -> Self {
        let sql = to_server(sql);
        let mut types: Vec<_> = params.iter().map(DatumWithOid::oid).collect();
        let mut values: Vec<_> = params
            .iter()
            .map(|param| param.datum().map_or(pg_sys::Datum::null(), |datum| datum.sans_lifetime()))
            .collect();
        let nulls: Vec<_> =
            params.iter().map(|param| if param.datum().is_some() { b' ' } else { b'n' }).collect();
        // SAFETY: the three arrays have an entry for each parameter, and SPI is connected.
        Spi::connect(|_| unsafe {
            let portal = pg_sys::SPI_cursor_open_with_args(
                std::ptr::null(),
                sql.as_ptr(),
                params.len() as i32,
                types.as_mut_ptr(),
                values.as_mut_ptr(),
                nulls.as_ptr().cast(),
                true,
                pg_sys::CURSOR_OPT_NO_SCROLL as i32,
            );
            Self(CStr::from_ptr((*portal).name).to_owned())
        })
    }

    /// `read` must copy what it takes from a row.
    pub fn rows<T>(
        self,
        read: impl Fn(&SpiHeapTupleData<'_>) -> pgrx::spi::Result<T>,
    ) -> impl Iterator<Item = T> {
        let fetch = move || {
            let rows = Spi::connect(|client| {
                let mut cursor = client.find_cursor(&self.0.to_string_lossy())?;
                let rows: pgrx::spi::Result<Vec<T>> =
                    cursor.fetch(ROWS_PER_FETCH)?.map(|row| read(&row)).collect();
                cursor.detach_into_name();
                rows
            });
            Some(rows.unwrap_or_else(|error| pgrx::error!("{error}")))
                .filter(|rows| !rows.is_empty())
        };
        std::iter::from_fn(fetch).flatten()
    }
}

impl Drop for Cursor {
    fn drop(&mut self) {
        // SAFETY: the portal is looked up anew. After an error, the transaction's end closes it.
        unsafe {
            if !std::thread::panicking() && pg_sys::IsTransactionState() {
                let portal = pg_sys::SPI_cursor_find(self.0.as_ptr());
                if !portal.is_null() {
                    pg_sys::SPI_cursor_close(portal);
                }
            }
        }
    }
}
