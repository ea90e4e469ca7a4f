//! Decompressing PostgreSQL's default format for large values.
//!
//! `pglz_decompress` takes a branch for each byte, and large polygons spend a third of a join in
//! it. Here a run of literals is one copy. A control byte says, from its lowest bit up, which of the
//! next eight items are matches and which are literal bytes.

use crate::Interrupts;

/// A run of literals, or a short match, is copied as so many bytes, which may pass its end.
pub const STEP: usize = 16;

/// A match of this length is followed by a byte that adds to it.
const EXTENDED: usize = 18;

/// Gives None unless `compressed` makes exactly `length` bytes. `out` must have room for `STEP` more.
pub fn decompress(
    compressed: &[u8],
    out: &mut [u8],
    length: usize,
    interrupts: Interrupts,
) -> Option<()> {
    let (mut rest, mut end, mut groups) = (compressed, 0, 0);
    while let Some(&control) = rest.split_off_first() {
        interrupts.step(&mut groups);
        // The bit above the eight marks their end.
        let mut control = u32::from(control) | 1 << 8;
        loop {
            let mut literals = control.trailing_zeros() as usize % STEP;
            let place = out.get_mut(end..end + STEP)?;
            if let Some(bytes) = rest.first_chunk::<STEP>() {
                place.copy_from_slice(bytes);
            } else {
                std::hint::cold_path();
                place[..rest.len()].copy_from_slice(rest);
                literals = literals.min(rest.len());
            }
            (rest, end, control) = (&rest[literals..], end + literals, control >> (literals + 1));
            if control == 0 || rest.is_empty() {
                break;
            }
            let (distance, count) = take_match(&mut rest)?;
            repeat(out, end, distance, count)?;
            end += count;
        }
    }
    (end == length).then_some(())
}

/// How far back a match starts, and its length.
#[inline(always)]
fn take_match(rest: &mut &[u8]) -> Option<(usize, usize)> {
    let [first, second] = [*rest.split_off_first()?, *rest.split_off_first()?].map(usize::from);
    let (distance, count) = ((first >> 4) << 8 | second, (first & 15) + 3);
    let more = if count == EXTENDED { *rest.split_off_first()? } else { 0 };
    Some((distance, count + usize::from(more)))
}

#[inline(always)]
fn repeat(out: &mut [u8], end: usize, distance: usize, count: usize) -> Option<()> {
    let start = end.checked_sub(distance)?;
    if count <= distance.min(STEP) {
        let bytes: [u8; STEP] = *out.get(start..)?.first_chunk()?;
        *out.get_mut(end..)?.first_chunk_mut()? = bytes;
        return Some(());
    }
    let both = out.get_mut(start..end + count + STEP)?;
    match distance {
        0 => return None,
        1..STEP => (0..count).for_each(|at| both[distance + at] = both[at]),
        _ => (0..count).step_by(STEP).for_each(|at| both.copy_within(at..at + STEP, distance + at)),
    }
    Some(())
}
