//! `sj_join` and `sj_top_k`. Their SQL is in `sql/join.sql`.

use pgrx::prelude::*;

use super::arguments;
use super::input::Input;
use super::predicate::Predicate;
use crate::pg::cursor::Cursor;

extension_sql_file!("../../sql/join.sql", name = "join");

/// The two inputs, and the FROM clause that joins them.
struct Joined {
    left: Input,
    right: Input,
    from: String,
    distance: Option<f64>,
}

impl Joined {
    fn check(
        left_sql: Option<&[u8]>,
        right_sql: Option<&[u8]>,
        predicate: Option<&[u8]>,
        distance: Option<f64>,
    ) -> Self {
        let (left, right) =
            (Input::check("left_sql", "l", left_sql), Input::check("right_sql", "r", right_sql));
        let predicate = Predicate::parse("predicate", &arguments::text("predicate", predicate));
        let from = format!(
            "FROM {} JOIN {} ON {}",
            left.item(),
            right.item(),
            predicate.clause(&left, &right)
        );
        Self { left, right, from, distance: predicate.check_distance(distance) }
    }
}

fn integer_pairs(cursor: Cursor) -> impl Iterator<Item = (Option<i64>, Option<i64>)> {
    cursor.rows(|row| Ok((row.get(1)?, row.get(2)?)))
}

#[pg_extern(sql = false)]
fn sj_join(
    left_sql: Option<&[u8]>,
    right_sql: Option<&[u8]>,
    predicate: Option<&[u8]>,
    distance: Option<f64>,
    algorithm: Option<&[u8]>,
) -> TableIterator<'static, (name!(left_id, Option<i64>), name!(right_id, Option<i64>))> {
    let Joined { left, right, from, distance } =
        Joined::check(left_sql, right_sql, predicate, distance);
    let algorithm = arguments::algorithm(&arguments::text("algorithm", algorithm));
    let sql = format!("SELECT {}, {} {from}", left.id(), right.id());
    TableIterator::new(integer_pairs(arguments::open_forced(&sql, &[distance.into()], algorithm)))
}

#[pg_extern(sql = false)]
fn sj_top_k(
    left_sql: Option<&[u8]>,
    right_sql: Option<&[u8]>,
    k: Option<i64>,
    predicate: Option<&[u8]>,
    distance: Option<f64>,
) -> TableIterator<'static, (name!(left_id, Option<i64>), name!(matches, Option<i64>))> {
    let Joined { left, from, distance, .. } =
        Joined::check(left_sql, right_sql, predicate, distance);
    let sql = format!(
        "SELECT {}, pg_catalog.count(*) {from} GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT $2",
        left.id()
    );
    let params = [distance.into(), arguments::count("k", k).into()];
    TableIterator::new(integer_pairs(arguments::open_forced(&sql, &params, None)))
}
