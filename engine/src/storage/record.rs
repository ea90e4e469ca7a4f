//! One row as the engine carries it: a box, an id, and a payload that only the host can read.

use bytemuck::{Pod, Zeroable};

use crate::Grow;
use crate::geometry::{BBox, Keys};

/// The most that any algorithm spends on one row in memory, beside the record itself.
pub const INDEX_BYTES_PER_ROW: usize = 60;

const HEADER_WORDS: usize = size_of::<RecordHeader>() / 8;

const KEY_WORDS: usize = size_of::<Keys>() / 8;

/// Up to this size, a buffer grows by doubling.
const RUN_WORDS: usize = 4096;

/// Marks a record whose payload says where the real record is.
const STUB: u32 = 1 << 31;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RecordHeader {
    bbox: BBox,
    id: u64,
    words_and_stub: u32,
    shape_bytes: u32,
}

#[derive(Clone, Copy)]
pub struct Record<'a>(&'a [u64]);

impl<'a> Record<'a> {
    /// The record that `words` starts with.
    pub(super) fn at(words: &'a [u64]) -> Self {
        Self(&words[..(Self(words).header().words_and_stub & !STUB) as usize])
    }

    /// The records whose `words` were put one after another.
    pub fn all(mut words: &'a [u64]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let record = (!words.is_empty()).then(|| Self::at(words))?;
            words = &words[record.0.len()..];
            Some(record)
        })
    }

    fn header(self) -> &'a RecordHeader {
        bytemuck::from_bytes(bytemuck::cast_slice(&self.0[..HEADER_WORDS]))
    }

    /// `BBox::EMPTY` for a row that can match nothing.
    pub fn bbox(self) -> BBox {
        self.header().bbox
    }

    /// Unique within its side, and the same in every copy.
    pub fn id(self) -> u64 {
        self.header().id
    }

    pub fn payload(self) -> &'a [u64] {
        &self.0[HEADER_WORDS..]
    }

    /// The keys of a record that has had them appended to its payload.
    pub(crate) fn keys(self) -> Keys {
        bytemuck::cast(self.last_words())
    }

    fn last_words(self) -> [u64; KEY_WORDS] {
        *self.0.last_chunk().expect("the header alone is longer")
    }

    pub fn words(self) -> &'a [u64] {
        self.0
    }

    /// The memory that its shape takes elsewhere once it is fetched and prepared.
    pub fn shape_bytes(self) -> usize {
        self.header().shape_bytes as usize
    }

    /// All the memory that the row needs while it is being joined.
    pub fn weight(self) -> usize {
        size_of_val(self.0) + self.shape_bytes() + INDEX_BYTES_PER_ROW
    }

    pub(super) fn is_stub(self) -> bool {
        self.header().words_and_stub & STUB != 0
    }
}

/// A buffer in which a `Source` writes one record, or a *run* of records one after another.
#[derive(Default)]
pub struct RecordBuf(Vec<u64>);

impl RecordBuf {
    /// Starts a new record. The payload holds whatever an earlier one left there.
    pub fn start(&mut self, bbox: BBox, shape_bytes: usize, payload_words: usize) -> &mut [u64] {
        let words = HEADER_WORDS + payload_words;
        self.set_words(words);
        self.describe(bbox, shape_bytes);
        &mut self.0[HEADER_WORDS..words]
    }

    /// Appends to the payload, padded to whole words, and tells where in it that is.
    pub fn append(&mut self, bytes: &[u8]) -> usize {
        let start = self.header_mut().words_and_stub as usize;
        let end = start + bytes.len().div_ceil(8);
        self.set_words(end);
        bytemuck::cast_slice_mut(&mut self.0[start..])[..bytes.len()].copy_from_slice(bytes);
        start - HEADER_WORDS
    }

    pub fn payload_mut(&mut self) -> &mut [u64] {
        &mut self.0[HEADER_WORDS..]
    }

    /// Sets the box and the shape's size, for a caller that did not know them at the start.
    pub fn describe(&mut self, bbox: BBox, shape_bytes: usize) {
        let header = self.header_mut();
        (header.bbox, header.shape_bytes) = (bbox, u32::try_from(shape_bytes).unwrap_or(u32::MAX));
    }

    #[inline(always)]
    fn set_words(&mut self, words: usize) {
        self.make_room(words);
        self.header_mut().words_and_stub = words as u32;
    }

    #[inline(always)]
    fn make_room(&mut self, words: usize) {
        if self.0.len() < words {
            self.grow(words);
        }
    }

    #[cold]
    fn grow(&mut self, words: usize) {
        assert!(words < STUB as usize, "a row of {words} words is too large");
        // A run grows record by record, and a lone record may be huge.
        let words = words.max(words.min(RUN_WORDS).next_power_of_two());
        self.0.checked_reserve(words - self.0.len());
        self.0.resize(words, 0);
    }

    pub fn set_id(&mut self, id: u64) {
        self.header_mut().id = id;
    }

    pub fn record(&self) -> Record<'_> {
        Record::at(&self.0)
    }

    /// The records of a run that ends at the word `end`.
    pub fn records(&self, end: usize) -> impl Iterator<Item = Record<'_>> {
        Record::all(&self.0[..end])
    }

    pub(crate) fn words(&self, range: std::ops::Range<usize>) -> &[u64] {
        &self.0[range]
    }

    /// Room for the payload of a record at the word `at`, for a caller that learns its length by
    /// writing it. `start_at` then leaves those words as they are.
    #[inline(always)]
    pub fn room_at(&mut self, at: usize, most_words: usize) -> &mut [u64] {
        self.make_room(at + HEADER_WORDS + most_words);
        &mut self.0[at + HEADER_WORDS..][..most_words]
    }

    /// Starts a further record at the word `at`, where the one before ends. Gives its payload, and
    /// the word where it ends.
    #[inline(always)]
    pub fn start_at(
        &mut self,
        at: usize,
        bbox: BBox,
        shape_bytes: u32,
        payload_words: usize,
    ) -> (&mut [u64], usize) {
        let words = HEADER_WORDS + payload_words;
        self.make_room(at + words);
        let (header, payload) =
            self.0[at..][..words].split_first_chunk_mut::<HEADER_WORDS>().expect("it has room");
        *header =
            bytemuck::cast(RecordHeader { bbox, id: 0, words_and_stub: words as u32, shape_bytes });
        (payload, at + words)
    }

    /// As `start_at`, for a copy of a record.
    pub fn copy_to(&mut self, at: usize, record: Record<'_>) -> usize {
        let end = at + record.0.len();
        self.make_room(end);
        self.0[at..end].copy_from_slice(record.0);
        end
    }

    #[inline(always)]
    pub(crate) fn record_at(&self, at: usize) -> Record<'_> {
        Record::at(&self.0[at..])
    }

    #[inline(always)]
    pub(crate) fn set_id_at(&mut self, at: usize, id: u64) {
        self.0[at + std::mem::offset_of!(RecordHeader, id) / 8] = id;
    }

    /// Becomes a stand-in for `record` that is at least as heavy, and has its keys if it has any.
    pub(super) fn make_stub(&mut self, record: Record<'_>, place: [u64; 3]) {
        self.start(record.bbox(), record.shape_bytes() + size_of_val(record.0), place.len())
            .copy_from_slice(&place);
        self.append(bytemuck::bytes_of(&record.last_words()));
        self.set_id(record.id());
        self.header_mut().words_and_stub |= STUB;
    }

    fn header_mut(&mut self) -> &mut RecordHeader {
        bytemuck::from_bytes_mut(bytemuck::cast_slice_mut(&mut self.0[..HEADER_WORDS]))
    }
}
