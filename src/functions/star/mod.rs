//! `sj_star_join`, after section 4 of Zhu, Su and Ibarra. Its SQL is in `sql/star.sql`.
//!
//! One query joins each arm with its parent. The engine groups those pairs, and counts off their
//! combinations as they are fetched.

mod query;
mod tree;

use std::rc::Rc;

use engine::join::star::Stars;
use engine::storage::{Budget, Env};

use self::query::QueryRow;
use self::tree::Tree;
use super::arguments;
use super::input::whole_id;
use crate::pg::cursor::QueryParameter;
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::pg::set::Set;
use crate::pg::{allocator, guard, guc};

pgrx::extension_sql_file!("../../../sql/star.sql", name = "star");
sql_function!("sj_star_rows_wrapper", sj_star_rows);
sql_function!("sj_star_tree_rows_wrapper", sj_star_tree_rows);

fn sj_star_rows(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| stars(set, &Tree::check(call, None, None)))
}

fn sj_star_tree_rows(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| stars(set, &Tree::check(call, call.integers(3), call.float8s(4))))
}

fn stars(set: &Set, tree: &Tree) -> impl Iterator<Item = [Returned; 2]> + use<> {
    let parents: Vec<_> = tree.arms.iter().map(|arm| arm.parent).collect();
    let distances: Vec<_> =
        tree.arms.iter().map(|arm| QueryParameter::Float8(arm.distance)).collect();
    let cursor = arguments::open_forced(set, &query::sql(tree), &distances, None);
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
            return stars.map(|(center, arms)| [Returned::of(center), Returned::of(arms)]);
        }
    }
}
