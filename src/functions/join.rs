//! `sj_join` and `sj_top_k`. Their SQL is in `sql/join.sql`.

use super::arguments;
use super::input::{InputQuery, whole_id};
use super::predicate::NamedPredicate;
use crate::pg::cursor::{QueryCursor, QueryParameter};
use crate::pg::function::{FunctionCall, Returned, sql_function};

pgrx::extension_sql_file!("../../sql/join.sql", name = "join");
sql_function!("sj_join_wrapper", sj_join);
sql_function!("sj_top_k_wrapper", sj_top_k);

/// The two inputs, and the FROM clause that joins them.
struct Joined {
    left: InputQuery,
    right: InputQuery,
    from: String,
    distance: QueryParameter,
}

impl Joined {
    /// The inputs are the first two arguments, and the distance follows the predicate.
    fn check(call: FunctionCall<'_>, predicate_at: usize) -> Self {
        let left = InputQuery::check("left_sql", "l", call.text(0));
        let right = InputQuery::check("right_sql", "r", call.text(1));
        let name = arguments::required("predicate", call.text(predicate_at));
        let predicate = NamedPredicate::parse("predicate", &name);
        let distance = predicate.check_distance(call.float8(predicate_at + 1));
        let from = |distance: &str| {
            let clause = predicate.clause(&left, &right, distance, &call.schema());
            format!("FROM {} JOIN {} ON {clause}", left.item(), right.item())
        };
        let plain_join = from(&format!("'{}'", distance.unwrap_or_default()));
        InputQuery::check_ids([&left, &right], &format!("SELECT l.id, r.id {plain_join}"));
        Self { from: from("$1"), left, right, distance: QueryParameter::Float8(distance) }
    }
}

fn integer_pairs(cursor: QueryCursor) -> impl Iterator<Item = [Returned; 2]> {
    cursor.rows().map(|row| row.map(|it| Returned::of(whole_id(it))))
}

fn sj_join(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| {
        let Joined { left, right, from, distance } = Joined::check(call, 2);
        let algorithm = arguments::algorithm(&arguments::required("algorithm", call.text(4)));
        let sql = format!("SELECT {}, {} {from}", left.id(), right.id());
        integer_pairs(arguments::open_forced(set, &sql, &[distance], algorithm))
    })
}

fn sj_top_k(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| {
        let Joined { left, from, distance, .. } = Joined::check(call, 3);
        let sql = format!(
            "SELECT {}, pg_catalog.count(*) {from} GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT $2",
            left.id()
        );
        let k = QueryParameter::Int8(arguments::count("k", call.integer(2)));
        integer_pairs(arguments::open_forced(set, &sql, &[distance, k], None))
    })
}
