//! Bounded samples of an input.

use super::{Block, Env, Message, Record, Tape, share, take};
use crate::geometry::BBox;
use crate::{Grow, alloc};

/// A sample of boxes, drawn in proportion to the rows' weights.
#[derive(Clone)]
pub struct Sample {
    boxes: Vec<BBox>,
    capacity: usize,
    /// The weight that each box stands for; a power of two.
    step: usize,
    /// The weight of the rows since the last box was taken.
    carried: usize,
    /// No row counts as heavier than this, because no cut can split a single row.
    heaviest: usize,
}

impl Sample {
    pub fn new(env: &Env) -> Self {
        let capacity = (env.budget.limit() / 2048).clamp(64, 8192) * 2;
        let heaviest = env.budget.percent(share::SIDE);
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

    pub fn add(&mut self, record: Record<'_>) {
        if !record.bbox().is_empty() {
            self.add_box(record.bbox(), record.weight().min(self.heaviest));
        }
    }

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

/// Picks at most `most` ascending indexes below `count`, one from each of that many equal ranges.
pub fn sampled(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let most = most.min(count);
    (0..most).map(move |stretch| {
        let [start, end] = [stretch, stretch + 1].map(|at| at * count / most);
        // A fixed place in each stretch would alias with periodic input.
        let hash = (stretch as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        start + ((hash ^ hash >> 29).wrapping_mul(hash | 1) >> 32) as usize % (end - start)
    })
}

impl Block {
    /// What `describe` says of a few rows from all over the block.
    pub fn sample<'a, T>(&'a self, env: &Env, describe: impl Fn(Record<'a>) -> T) -> Vec<T> {
        let places = sampled(self.entries().len(), (env.budget.limit() / 2048).clamp(32, 256));
        alloc::collect(places.map(|at| describe(self.record(self.entries()[at].row))))
    }
}

impl Tape {
    /// What `describe` says of some of the rows that have a box. It reads the whole tape.
    pub fn sample<T>(&self, env: &Env, describe: impl Fn(Record<'_>) -> T) -> Vec<T> {
        let most = (env.budget.limit() / 1024).clamp(64, 8192);
        let mut places = sampled(self.summary().rows as usize, most).peekable();
        let (mut sample, mut at) = (Vec::new(), 0);
        self.for_each(env, |record| {
            if places.next_if_eq(&at).is_some() && !record.bbox().is_empty() {
                sample.checked_push(describe(record));
            }
            at += 1;
        });
        sample
    }
}
