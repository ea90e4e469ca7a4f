//! The crossings of a broken cone, which may be far too many to list.

use crate::Grow;

/// A run of left and right sides, in which each left side has crossed all right sides before it.
#[derive(Default)]
pub struct Cone {
    /// The pieces, and whether the side is a right one.
    pub run: Vec<(u32, bool)>,
    /// The place in the run of the left side whose crossings come next.
    at: usize,
    /// The right sides before it, and how many of them it has been paired with.
    rights: Vec<u32>,
    paired: usize,
}

impl Cone {
    /// Each list may have twice the room that it needs.
    pub const BYTES_PER_PIECE: usize = 2 * (size_of::<(u32, bool)>() + size_of::<u32>());

    pub fn clear(&mut self) {
        self.run.clear();
        self.rights.clear();
        (self.at, self.paired) = (0, 0);
    }

    /// The pieces of the next right and left side that cross, without those that are `retired`.
    pub fn next_pair(&mut self, retired: &[bool]) -> Option<[u32; 2]> {
        loop {
            let &(piece, is_right) = self.run.get(self.at)?;
            match self.rights.get(self.paired) {
                _ if is_right => self.rights.checked_push(piece),
                Some(&right) if !retired[piece as usize] => {
                    if retired[right as usize] {
                        self.rights.swap_remove(self.paired);
                        continue;
                    }
                    self.paired += 1;
                    return Some([right, piece]);
                }
                _ => {}
            }
            (self.at, self.paired) = (self.at + 1, 0);
        }
    }
}
