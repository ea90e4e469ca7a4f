//! `sj_star_join`, after section 4 of Zhu, Su and Ibarra. Its SQL is in `sql/star.sql`.
//!
//! One query joins each arm with its parent. The engine groups those pairs, and counts off their
//! combinations as they are fetched. That stores every pair, and is needed only where the arms are
//! directions or do not fit in memory. Otherwise one multiway node holds the arms, and needs no lists.

mod query;
mod tree;

use std::rc::Rc;

use engine::algorithms::Algorithm;
use engine::join::star::Stars;
use engine::storage::{Budget, Env, INDEX_BYTES_PER_ROW, share};

use self::query::QueryRow;
use self::tree::Tree;
use super::arguments;
use super::input::whole_id;
use crate::pg::cursor::{QueryCursor, QueryParameter};
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::pg::set::Set;
use crate::pg::{allocator, guard, guc};
use crate::settings;
use crate::spec::{InputSize, JOIN_NODE};

pgrx::extension_sql_file!("../../../sql/star.sql", name = "star");
sql_function!("sj_star_rows_wrapper", sj_star_rows);
sql_function!("sj_star_tree_rows_wrapper", sj_star_tree_rows);

fn sj_star_rows(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| stars(set, &Tree::check(call, None, None)))
}

fn sj_star_tree_rows(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| stars(set, &Tree::check(call, call.integers(3), call.float8s(4))))
}

fn stars(set: &Set, tree: &Tree) -> Box<dyn Iterator<Item = [Returned; 2]>> {
    let distances: Vec<_> =
        tree.arms.iter().map(|arm| QueryParameter::Float8(arm.distance)).collect();
    let Some(cursor) = open_one_node(set, tree, &distances) else {
        return Box::new(by_lists(set, tree, &distances).map(|(center, arms)| row(center, &arms)));
    };
    let (mut fields, mut ids) = (cursor.fields().map(whole_id), vec![None; tree.arms.len()]);
    Box::new(std::iter::from_fn(move || {
        let center = fields.next()?;
        ids.iter_mut().zip(&mut fields).for_each(|(place, id)| *place = id);
        Some(row(center, &ids))
    }))
}

fn row(center: Option<i64>, arms: &[Option<i64>]) -> [Returned; 2] {
    [Returned::of(center), Returned::integers(arms)]
}

/// The plain join, if one node runs all of it, and should have room for the inputs that it holds. Each pair
/// of a lone arm is a row of the result, so that needs no room.
fn open_one_node(set: &Set, tree: &Tree, distances: &[QueryParameter]) -> Option<QueryCursor> {
    let is_lone = tree.arms.len() == 1;
    let open = || set.open(&query::plain_join(tree), distances);
    let (cursor, _) = settings::demanding((!is_lone).then_some(Algorithm::Multiway), open);
    let inputs = cursor.inputs_of(JOIN_NODE);
    let weight = |&(rows, width): &(f64, f64)| {
        rows * (width + (InputSize::RECORD_HEADER + INDEX_BYTES_PER_ROW as f64))
    };
    let room = guc::memory_limit() / 100 * share::MULTIWAY_TABLES;
    let fits = inputs.len() == tree.inputs.len()
        && inputs[1..].iter().map(weight).sum::<f64>() < room as f64;
    (is_lone || fits).then_some(cursor)
}

fn by_lists(set: &Set, tree: &Tree, distances: &[QueryParameter]) -> Stars {
    let parents: Vec<_> = tree.arms.iter().map(|arm| arm.parent).collect();
    let cursor = arguments::open_forced(set, &query::sql(tree), distances, None);
    let mut rows = cursor.rows_until(query::is_end).map(QueryRow::new);

    allocator::keep_reserve();
    let budget = Budget::new(guc::memory_limit());
    let env = Rc::new(Env::new(budget, Rc::new(set.disk()), None, guard::INTERRUPTS));
    loop {
        let mut starts_over = false;
        let matches = rows.by_ref().map_while(|row| {
            starts_over = matches!(row, QueryRow::StartOver);
            if let QueryRow::Match(found) = row { Some(found) } else { None }
        });
        let stars = Stars::merge(&env, &parents, matches, whole_id);
        if !starts_over {
            return stars;
        }
    }
}
