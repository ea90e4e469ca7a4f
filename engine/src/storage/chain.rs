//! The pages of a tape on disk.
//!
//! Each page names its successor, so a tape of any length takes the same few words of memory. A page
//! is written before its successor is full, so it can only guess how long that will be on disk. The
//! successor puts its trailer where the guess ends, and the rest of its words, if any, after that.

use std::rc::Rc;

use bytemuck::{Pod, Zeroable};

use super::repeats::{with_repeats, without_repeats};
use super::{Record, SpillFile};
use crate::Grow;

/// Many chains grow in one file, so each takes several pages at a time, which a reader can ask the
/// disk for at once. Such an extent is an eighth of the chain so far, so that little of the file
/// stays unused.
const EXTENT_DIVISOR: usize = 8;
const MAX_EXTENT_WORDS: usize = (1 << 20) / 8;

/// A chain lists its first extents, so that they can be prefetched before it is read.
const LISTED_EXTENTS: usize = 64;

/// The kernel is slower to write parts of its own pages.
const SECTOR_WORDS: usize = 4096 / 8;

/// A page is stored without its repeats only if it has so many sectors, and so many records.
const LEAST_TO_PACK: usize = 4;

/// A range of words in a file.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct FileRange {
    pub at: u64,
    pub words: u64,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Trailer {
    record_words: u32,
    stored_words: u32,
    /// The length of each record if the page is stored without repeats, or else 0.
    stride: u32,
    /// The length of the extent that the next page starts, if that has room for more. Or else 0.
    extent_words: u32,
    next: FileRange,
}

pub const TRAILER_WORDS: usize = size_of::<Trailer>() / 8;

/// Each range reaches to the page's trailer. The last one may be shorter than its predecessor says.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct PageChain {
    first: FileRange,
    last: FileRange,
}

impl PageChain {
    /// The records of the first page, and the other pages if there are any.
    pub fn read(self, file: &SpillFile) -> (Vec<u64>, Option<Self>) {
        let is_last = self.first.at == self.last.at;
        let place = if is_last { self.last } else { self.first };
        let mut words = file.read(place.at, place.words);
        let trailer: Trailer =
            bytemuck::cast(*words.last_chunk::<TRAILER_WORDS>().expect("a page has a trailer"));
        if trailer.extent_words > 0 && !is_last {
            file.prefetch(trailer.next.at, trailer.extent_words.into());
        }
        words.truncate(words.len() - TRAILER_WORDS);
        let missing = (trailer.stored_words as usize).saturating_sub(words.len());
        if missing > 0 {
            words.checked_reserve(missing);
            words.extend(file.read(place.at + place.words, missing as u64));
        }
        words.truncate(trailer.stored_words as usize);
        if trailer.stride > 0 {
            words = with_repeats(&words, trailer.stride as usize, trailer.record_words as usize);
        }
        (words, (!is_last).then_some(Self { first: trailer.next, ..self }))
    }
}

pub struct ChainWriter {
    pub file: Rc<SpillFile>,
    /// None until a page has been written.
    pub written: Option<PageChain>,
    pub extents: Vec<FileRange>,
    written_words: usize,
    /// Where the open page starts, and the length that the previous page's trailer gives for it.
    place: FileRange,
    /// The most words that the open page may take.
    page_words: usize,
    extent_end: u64,
}

impl ChainWriter {
    pub fn new(file: Rc<SpillFile>) -> Self {
        let (written, extents, written_words, place, page_words, extent_end) = Default::default();
        Self { file, written, extents, written_words, place, page_words, extent_end }
    }

    /// Writes and empties the open page, if there is one, and opens one of up to `next_words`.
    pub fn turn_page(&mut self, page: &mut Vec<u64>, next_words: usize) {
        if page.is_empty() {
            self.place.at = self.file.allocate(next_words);
            self.place.words = next_words as u64;
            self.extent_end = self.place.at + self.place.words;
        } else {
            let mut trailer = pack(page);
            let needed = (page.len() + TRAILER_WORDS).next_multiple_of(SECTOR_WORDS);
            let needed = if trailer.stride > 0 { needed } else { self.page_words };
            let words = needed.max(self.place.words as usize);
            self.written_words += words;
            (trailer.next.at, trailer.extent_words) =
                self.make_room(self.place.at + words as u64, next_words);
            trailer.next.words =
                if next_words == self.page_words { needed } else { next_words } as u64;
            self.write(page, trailer, words);
        }
        self.page_words = next_words;
    }

    pub fn write_last_page(&mut self, page: &mut Vec<u64>) {
        let trailer = pack(page);
        let words = page.len() + TRAILER_WORDS;
        self.place.words = words as u64;
        self.write(page, trailer, words);
    }

    /// Where a page goes whose predecessor ends at `at`, and the `extent_words` for that.
    fn make_room(&mut self, at: u64, page_words: usize) -> (u64, u32) {
        if at + page_words as u64 <= self.extent_end {
            return (at, 0);
        }
        let pages = (self.written_words / EXTENT_DIVISOR).min(MAX_EXTENT_WORDS) / page_words;
        let words = pages.max(1) * page_words;
        let start = self.file.allocate(words);
        // A chain that has the file to itself leaves no gap.
        let at = if start == self.extent_end { at } else { start };
        if pages > 1 && self.extents.len() < LISTED_EXTENTS && start != self.extent_end {
            self.extents.push(FileRange { at: start, words: words as u64 });
        }
        self.extent_end = start + words as u64;
        (at, if pages > 1 { (self.extent_end - at) as u32 } else { 0 })
    }

    fn write(&mut self, page: &mut Vec<u64>, trailer: Trailer, words: usize) {
        let trailer_at = self.place.words as usize - TRAILER_WORDS;
        page.resize(words - TRAILER_WORDS, 0);
        page.extend(bytemuck::cast::<Trailer, [u64; TRAILER_WORDS]>(trailer));
        page[trailer_at..].rotate_right(TRAILER_WORDS);
        self.file.write(self.place.at, page);
        page.clear();
        let first = self.written.map_or(self.place, |chain| chain.first);
        self.written = Some(PageChain { first, last: self.place });
        self.place = trailer.next;
    }
}

/// Takes the repeats out of a page, if that saves a sector.
fn pack(page: &mut Vec<u64>) -> Trailer {
    let (words, stride) = (page.len(), Record::at(page).words().len());
    let mut trailer = Trailer { record_words: words as u32, ..Trailer::default() };
    let is_large = words > (LEAST_TO_PACK - 1) * SECTOR_WORDS && words >= LEAST_TO_PACK * stride;
    // Records of several lengths seldom add up to a multiple, and would gain nothing.
    if is_large && words.is_multiple_of(stride) {
        let packed = without_repeats(page, stride);
        if packed.len() + SECTOR_WORDS <= words {
            page.clear();
            page.extend(packed);
            trailer.stride = stride as u32;
        }
    }
    Trailer { stored_words: page.len() as u32, ..trailer }
}
