//! Temporary files, under `temp_file_limit` and in `temp_tablespaces`.
//!
//! These are the files beneath `BufFile`. The engine reads and writes whole pages at any offset,
//! which `BufFile` would only copy once more and cut into 8 kB system calls.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString};
use std::io;
use std::rc::{Rc, Weak};

use engine::storage::{Disk, File};
use pgrx::pg_sys::{self, WaitEventIO};
use pgrx::{PgSqlErrorCode, ereport};
use rustc_hash::FxHashMap;

use super::liveness::Liveness;
use super::tuple::scan::Scan;
use crate::pg::guard;
use crate::pg::version::{FileAmount, FileResult};

/// The most that one system call moves, so that a cancel is seen in between.
const TRANSFER_BYTES: usize = 1 << 20;

pub struct TempDisk {
    participant: usize,
    file_set: Option<*mut pg_sys::FileSet>,
    created: Cell<u64>,
    private: RefCell<FxHashMap<u64, Weak<TempFile>>>,
    /// These stay open, because only open files count against `temp_file_limit`.
    shared: RefCell<FxHashMap<u64, Rc<TempFile>>>,
    liveness: Liveness,
}

impl TempDisk {
    /// For a process that shares no files.
    pub fn private(scan: &Scan) -> Self {
        Self::new(0, None, scan.liveness.clone())
    }

    #[cfg(any(test, feature = "pg_test"))]
    pub fn for_test() -> Self {
        Self::new(0, None, Liveness::default())
    }

    /// For an aggregate, whose `liveness` must end if its query fails.
    pub(in crate::pg) fn until(liveness: Liveness) -> Self {
        Self::new(0, None, liveness)
    }

    /// The file set must stay attached until `liveness` ends.
    pub(in crate::pg) fn new(
        participant: usize,
        file_set: Option<*mut pg_sys::FileSet>,
        liveness: Liveness,
    ) -> Self {
        let (created, private, shared) = Default::default();
        Self { participant, file_set, created, private, shared, liveness }
    }

    fn wrap(&self, name: u64, file: pg_sys::File) -> Rc<TempFile> {
        Rc::new(TempFile { name, file, liveness: self.liveness.clone() })
    }

    fn open_shared(
        &self,
        name: u64,
        open: impl FnOnce(*mut pg_sys::FileSet, &CStr) -> pg_sys::File,
    ) -> Rc<TempFile> {
        self.liveness.check();
        let path = CString::new(format!("spatial_join.{name:x}")).expect("digits have no NUL");
        let file = open(self.file_set.expect("only a parallel group shares files"), &path);
        if file < 0 {
            fail(&format!("could not open temporary file {path:?}"), &io::Error::last_os_error());
        }
        let file = self.wrap(name, file);
        self.shared.borrow_mut().insert(name, Rc::clone(&file));
        file
    }
}

impl Disk for TempDisk {
    fn create(&self, shared: bool) -> Rc<dyn File> {
        let name = (self.participant as u64) << 32 | self.created.replace(self.created.get() + 1);
        if shared {
            // SAFETY: the set is attached.
            return self.open_shared(name, |set, path| unsafe {
                pg_sys::FileSetCreate(set, path.as_ptr())
            });
        }
        // SAFETY: we are in a transaction, which the file does not outlive.
        let file = self.wrap(name, unsafe {
            pg_sys::PrepareTempTablespaces();
            pg_sys::OpenTemporaryFile(false)
        });
        let mut private = self.private.borrow_mut();
        private.retain(|_, file| file.strong_count() > 0);
        private.insert(name, Rc::downgrade(&file));
        file
    }

    fn open(&self, name: u64) -> Rc<dyn File> {
        const READ_ONLY: i32 = 0;
        let known = self
            .shared
            .borrow()
            .get(&name)
            .cloned()
            .or_else(|| self.private.borrow().get(&name)?.upgrade());
        known.unwrap_or_else(|| {
            // SAFETY: the set is attached.
            self.open_shared(name, |set, path| unsafe {
                pg_sys::FileSetOpen(set, path.as_ptr(), READ_ONLY)
            })
        })
    }
}

struct TempFile {
    name: u64,
    file: pg_sys::File,
    liveness: Liveness,
}

impl TempFile {
    /// Repeats `transfer(done, amount)` until `length` bytes have moved, and gives that in blocks.
    fn transfer(
        &self,
        verb: &str,
        length: usize,
        mut transfer: impl FnMut(usize, FileAmount) -> FileResult,
    ) -> i64 {
        self.liveness.check();
        let mut done = 0;
        while done < length {
            guard::check_for_interrupts();
            let moved = transfer(done, (length - done).min(TRANSFER_BYTES) as FileAmount);
            if moved <= 0 {
                let error = if moved < 0 {
                    io::Error::last_os_error()
                } else {
                    io::ErrorKind::UnexpectedEof.into()
                };
                // SAFETY: an open file has a name.
                let path = unsafe { CStr::from_ptr(pg_sys::FilePathName(self.file)) };
                fail(&format!("could not {verb} file {path:?}"), &error);
            }
            done += moved as usize;
        }
        length.div_ceil(pg_sys::BLCKSZ as usize) as i64
    }
}

impl File for TempFile {
    fn name(&self) -> u64 {
        self.name
    }

    fn write(&self, offset: u64, bytes: &[u8]) {
        let blocks = self.transfer("write to", bytes.len(), |done, amount| {
            let (from, at) =
                (bytes[done..].as_ptr().cast_mut().cast(), (offset + done as u64) as _);
            let wait = WaitEventIO::WAIT_EVENT_BUFFILE_WRITE;
            // SAFETY: the file is open, and `amount` bytes are left to read from.
            unsafe { pg_sys::FileWrite(self.file, from, amount, at, wait) }
        });
        // SAFETY: a backend has one thread.
        unsafe { pg_sys::pgBufferUsage.temp_blks_written += blocks };
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) {
        let blocks = self.transfer("read from", bytes.len(), |done, amount| {
            let (to, at) = (bytes[done..].as_mut_ptr().cast(), (offset + done as u64) as _);
            // SAFETY: the file is open, and `amount` bytes are left to write to.
            unsafe {
                pg_sys::FileRead(self.file, to, amount, at, WaitEventIO::WAIT_EVENT_BUFFILE_READ)
            }
        });
        // SAFETY: a backend has one thread.
        unsafe { pg_sys::pgBufferUsage.temp_blks_read += blocks };
    }

    fn prefetch(&self, offset: u64, length: usize) {
        self.liveness.check();
        let (at, amount) = (offset as _, length.min(TRANSFER_BYTES) as _);
        // SAFETY: the file is open, and a backend has one thread. A hint that fails does no harm.
        unsafe {
            if pg_sys::effective_io_concurrency > 0 {
                pg_sys::FilePrefetch(self.file, at, amount, WaitEventIO::WAIT_EVENT_BUFFILE_READ);
            }
        }
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        // The resource owner closes the files of a query that has failed.
        if !self.liveness.has_ended() && !std::thread::panicking() {
            // SAFETY: no error has occurred, so the file is still open.
            unsafe { pg_sys::FileClose(self.file) }
        }
    }
}

fn fail(action: &str, error: &io::Error) -> ! {
    let code = match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            PgSqlErrorCode::ERRCODE_DISK_FULL
        }
        _ => PgSqlErrorCode::ERRCODE_IO_ERROR,
    };
    ereport!(ERROR, code, format!("{action}: {error}"));
}
