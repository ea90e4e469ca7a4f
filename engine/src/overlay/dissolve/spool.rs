//! Keeps the values of all the groups of one aggregate: in memory up to a limit, and then in one file.

use std::cell::{OnceCell, RefCell};
use std::rc::{Rc, Weak};

use crate::storage::{Budget, Disk, File, Reservation, share};
use crate::{Grow, alloc};

/// So many bytes are gathered before they are written.
const WRITE_BYTES: usize = 64 << 10;

pub struct Spool {
    budget: Rc<Budget>,
    disk: Option<Rc<dyn Disk>>,
    /// The file goes away with the last group that has values in it.
    file: RefCell<Weak<RefCell<Overflow>>>,
}

struct Overflow {
    file: Rc<dyn File>,
    written: u64,
    unwritten: Vec<u8>,
}

enum Place {
    Memory(Vec<u8>),
    File { start: u64, length: usize },
}

/// The values of one group.
pub(super) struct Spooled {
    spool: Rc<Spool>,
    places: Vec<Place>,
    memory: Reservation,
    overflow: OnceCell<Rc<RefCell<Overflow>>>,
}

impl Spool {
    pub fn new(limit: usize, disk: Rc<dyn Disk>) -> Rc<Self> {
        Rc::new(Self { budget: Budget::new(limit), disk: Some(disk), file: RefCell::default() })
    }

    /// For values that are in memory anyway. The limit is then only for merging them.
    pub fn in_memory(limit: usize) -> Rc<Self> {
        Rc::new(Self { budget: Budget::new(limit), disk: None, file: RefCell::default() })
    }

    fn overflow(&self, disk: &dyn Disk) -> Rc<RefCell<Overflow>> {
        let known = self.file.borrow().upgrade();
        known.unwrap_or_else(|| {
            let new = Rc::new(RefCell::new(Overflow {
                file: disk.create(false),
                written: 0,
                unwritten: Vec::new(),
            }));
            self.file.replace(Rc::downgrade(&new));
            new
        })
    }
}

impl Spooled {
    pub fn new(spool: &Rc<Spool>) -> Self {
        Self {
            spool: Rc::clone(spool),
            places: Vec::new(),
            memory: spool.budget.reserve(0),
            overflow: OnceCell::new(),
        }
    }

    pub fn budget(&self) -> &Budget {
        &self.spool.budget
    }

    /// Gives the value's number.
    pub fn push(&mut self, bytes: &[u8]) -> usize {
        let is_full =
            self.budget().used() + bytes.len() > self.budget().percent(share::DISSOLVED_VALUES);
        let place = match self.spool.disk.as_deref().filter(|_| is_full) {
            Some(disk) => {
                self.overflow.get_or_init(|| self.spool.overflow(disk)).borrow_mut().push(bytes)
            }
            None => {
                self.memory.resize(self.memory.bytes() + bytes.len());
                Place::Memory(alloc::collect(bytes.iter().copied()))
            }
        };
        self.places.checked_push(place);
        self.places.len() - 1
    }

    /// Appends a part of a value to `bytes`.
    pub fn append_to(&self, bytes: &mut Vec<u8>, value: usize, offset: usize, length: usize) {
        bytes.checked_reserve(length);
        match &self.places[value] {
            Place::Memory(whole) => bytes.extend_from_slice(&whole[offset..][..length]),
            Place::File { start, .. } => {
                let overflow = self.overflow.get().expect("a value is in the file").borrow();
                overflow.append_to(bytes, start + offset as u64, length);
            }
        }
    }

    pub fn all(&self) -> impl Iterator<Item = Vec<u8>> {
        self.places.iter().enumerate().map(|(value, place)| {
            let (mut bytes, length) = (
                Vec::new(),
                match *place {
                    Place::Memory(ref whole) => whole.len(),
                    Place::File { length, .. } => length,
                },
            );
            self.append_to(&mut bytes, value, 0, length);
            bytes
        })
    }
}

impl Overflow {
    fn push(&mut self, bytes: &[u8]) -> Place {
        let start = self.written + self.unwritten.len() as u64;
        self.unwritten
            .checked_reserve(bytes.len().max(WRITE_BYTES.saturating_sub(self.unwritten.len())));
        self.unwritten.extend_from_slice(bytes);
        if self.unwritten.len() >= WRITE_BYTES {
            self.file.write(self.written, &self.unwritten);
            self.written += std::mem::take(&mut self.unwritten).len() as u64;
        }
        Place::File { start, length: bytes.len() }
    }

    /// A value is written as a whole or not at all.
    fn append_to(&self, bytes: &mut Vec<u8>, start: u64, length: usize) {
        match start.checked_sub(self.written) {
            Some(offset) => bytes.extend_from_slice(&self.unwritten[offset as usize..][..length]),
            None => {
                let before = bytes.len();
                bytes.resize(before + length, 0);
                self.file.read(start, &mut bytes[before..]);
            }
        }
    }
}
