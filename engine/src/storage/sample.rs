//! A bounded sample of an input's boxes, drawn in proportion to the rows' weights.

use super::env::Env;
use super::memory::SIDE_SHARE;
use super::parallel::{Message, take};
use super::record::Record;
use super::tape::Tape;
use crate::geometry::BBox;
use crate::{Grow, alloc};

#[derive(Clone)]
pub struct Sample {
    boxes: Vec<BBox>,
    capacity: usize,
    /// The weight that each box stands for; a power of two.
    step: usize,
    /// The weight seen since the last box was taken.
    carried: usize,
    /// No row counts as heavier than this, because no cut can split a single row.
    heaviest: usize,
}

impl Sample {
    pub fn new(env: &Env) -> Self {
        let capacity = (env.budget.limit() / 2048).clamp(64, 8192) * 2;
        let heaviest = env.budget.percent(SIDE_SHARE);
        Self { boxes: Vec::new(), capacity, step: 64, carried: 0, heaviest }
    }

    pub fn of(env: &Env, tape: &Tape) -> Self {
        let mut sample = Self::new(env);
        tape.for_each(env, |record| sample.add(record));
        sample
    }

    pub fn boxes(&self) -> &[BBox] {
        &self.boxes
    }

    pub fn weight_per_box(&self) -> usize {
        self.step
    }

    pub fn weight(&self) -> usize {
        self.boxes.len() * self.step
    }

    #[inline]
    pub fn add(&mut self, record: Record<'_>) {
        if !record.bbox().is_empty() {
            self.add_box(record.bbox(), record.weight().min(self.heaviest));
        }
    }

    #[inline]
    fn add_box(&mut self, bbox: BBox, weight: usize) {
        self.carried += weight;
        while self.carried >= self.step {
            self.carried -= self.step;
            self.boxes.checked_push(bbox);
            if self.boxes.len() == self.capacity {
                self.halve();
            }
        }
    }

    #[cold]
    fn halve(&mut self) {
        // Picking by the bits of a hash keeps periodic input from aliasing with the step.
        let pick =
            |pair: usize| ((pair ^ self.step) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 63;
        let kept = |pair| self.boxes[2 * pair + pick(pair) as usize];
        self.boxes = alloc::collect((0..self.boxes.len() / 2).map(kept));
        self.step *= 2;
    }

    pub fn send(&self, message: &mut Message) {
        message.put([self.step as u64, self.boxes.len() as u64]);

        self.boxes.iter().for_each(|&bbox| message.put(bbox));
    }

    /// Adds another participant's sample to this one.
    pub fn receive(&mut self, message: &mut &[u64]) {
        let [step, boxes]: [u64; 2] = take(message);
        (0..boxes).for_each(|_| self.add_box(take(message), step as usize));
    }
}
