//! Temporary files.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::record::{Record, RecordBuf};
use crate::alloc;

/// The host's temporary files. A failure unwinds.
pub trait Disk {
    /// A private file goes away when dropped. A shared one stays until the parallel group is done.
    fn create(&self, shared: bool) -> Rc<dyn File>;

    /// A shared file of any participant, or a private one that is still open.
    fn open(&self, name: u64) -> Rc<dyn File>;
}

pub trait File {
    fn name(&self) -> u64;
    fn write(&self, offset: u64, bytes: &[u8]);
    fn read(&self, offset: u64, bytes: &mut [u8]);

    /// A hint that the bytes will be read soon. They may lie beyond the end.
    fn prefetch(&self, _offset: u64, _length: usize) {}
}

#[derive(Default)]
struct Usage {
    now: Cell<u64>,
    peak: Cell<u64>,
}

/// The files of one join in one process.
pub struct Files {
    disk: Rc<dyn Disk>,
    is_parallel: bool,
    usage: Rc<Usage>,
    huge_records: OnceCell<Rc<SpillFile>>,
}

impl Files {
    /// No row that a table stores in line is larger.
    const HUGE_RECORD_BYTES: usize = 8 << 10;

    pub(crate) fn new(disk: Rc<dyn Disk>, is_parallel: bool) -> Self {
        Self { disk, is_parallel, usage: Rc::default(), huge_records: OnceCell::new() }
    }

    /// A file for this process alone.
    pub fn create(&self) -> Rc<SpillFile> {
        self.wrap(self.disk.create(false))
    }

    /// A file whose tapes may be sent to the parallel group, if there is one.
    pub fn create_shared(&self) -> Rc<SpillFile> {
        self.wrap(self.disk.create(self.is_parallel))
    }

    pub(super) fn open(&self, name: u64) -> Rc<SpillFile> {
        self.wrap(self.disk.open(name))
    }

    /// The bytes that this process has on disk, with those that its tapes are about to write.
    pub fn bytes(&self) -> u64 {
        self.usage.now.get()
    }

    /// The most bytes that this process had on disk at once.
    pub fn peak_bytes(&self) -> u64 {
        self.usage.peak.get()
    }

    /// What to write for a record that goes onto several tapes: itself, or, if it is huge, a stub
    /// that points to a single copy. A block gets the record itself.
    pub fn replicable<'a>(&self, record: Record<'a>, stub: &'a mut RecordBuf) -> Record<'a> {
        let words = record.words();
        if size_of_val(words) <= Self::HUGE_RECORD_BYTES {
            return record;
        }
        let file = self.huge_records.get_or_init(|| self.create_shared());
        let at = file.append(words);
        stub.make_stub(record, [file.name(), at, words.len() as u64]);
        stub.record()
    }

    /// The words of the record that a stub stands for.
    pub(super) fn restore(&self, stub: Record<'_>) -> Vec<u64> {
        let &[file, at, words, ..] = stub.payload() else { unreachable!("a stub has a place") };
        self.open(file).read(at, words)
    }

    fn wrap(&self, file: Rc<dyn File>) -> Rc<SpillFile> {
        Rc::new(SpillFile { file, end: Cell::new(0), usage: Rc::clone(&self.usage) })
    }
}

/// A file of words that many tapes grow in at once.
pub struct SpillFile {
    file: Rc<dyn File>,
    end: Cell<u64>,
    usage: Rc<Usage>,
}

impl SpillFile {
    pub(super) fn name(&self) -> u64 {
        self.file.name()
    }

    pub(super) fn allocate(&self, words: usize) -> u64 {
        let usage = &*self.usage;
        usage.now.set(usage.now.get() + words as u64 * 8);
        usage.peak.set(usage.peak.get().max(usage.now.get()));
        self.end.replace(self.end.get() + words as u64)
    }

    pub(super) fn write(&self, at: u64, words: &[u64]) {
        self.file.write(at * 8, bytemuck::cast_slice(words));
    }

    /// Writes anywhere. What lies between the old end and `at` is undefined.
    pub(super) fn write_growing(&self, at: u64, words: &[u64]) {
        self.allocate((at as usize + words.len()).saturating_sub(self.end.get() as usize));
        self.write(at, words);
    }

    pub fn append(&self, words: &[u64]) -> u64 {
        let at = self.allocate(words.len());
        self.write(at, words);
        at
    }

    pub fn read(&self, at: u64, words: u64) -> Vec<u64> {
        let mut buffer = alloc::filled(0, words as usize);
        self.read_into(at, &mut buffer);
        buffer
    }

    pub fn read_into(&self, at: u64, words: &mut [u64]) {
        self.file.read(at * 8, bytemuck::cast_slice_mut(words));
    }

    pub(super) fn prefetch(&self, at: u64, words: u64) {
        self.file.prefetch(at * 8, words as usize * 8);
    }
}

impl Drop for SpillFile {
    fn drop(&mut self) {
        self.usage.now.set(self.usage.now.get() - self.end.get() * 8);
    }
}
