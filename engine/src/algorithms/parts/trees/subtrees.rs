//! Cutting an index into subtrees at one of its upper levels.

use crate::Grow;
use crate::algorithms::OpenIndex;
use crate::geometry::BBox;
use crate::index::table::{Downlink, Node};
use crate::storage::{Env, Phase, share};

/// Descends from `level` to the first level with `wanted` entries that meet `window`. Stops short
/// at the level that points to the leaves, and above one that would take too much memory.
pub fn descend(
    env: &Env,
    index: &OpenIndex,
    mut level: Vec<Downlink>,
    window: &BBox,
    wanted: usize,
) -> Vec<Downlink> {
    let most = (env.budget.percent(share::INDEX_LEVEL) / size_of::<Downlink>()).min(16_384);
    while (1..wanted).contains(&level.len()) {
        let mut below = Vec::new();
        for child in &level {
            env.interrupts.check();
            match index.read(child.node, window) {
                Node::Inner(children)
                    if level.len() == 1 || below.len() + children.len() <= most =>
                {
                    children.into_iter().for_each(|child| below.checked_push(child));
                }
                _ => return level,
            }
        }
        level = below;
    }
    level
}

/// Gives all participants the subtrees that the first of them found, in one phase, because the
/// index may change between their reads.
pub fn agreed(env: &Env, own: Vec<Downlink>) -> Vec<Downlink> {
    match &env.parallel {
        Some(group) => {
            bytemuck::cast_slice(&group.end_phase(Phase::Subtrees, bytemuck::cast_slice(&own))[0])
                .to_vec()
        }
        None => own,
    }
}
