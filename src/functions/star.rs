//! `sj_star_join`, after section 4 of Zhu, Su and Ibarra. Its SQL is in `sql/star.sql`.
//!
//! Semi joins first drop the centers that have an empty arm, so every pair that is found afterwards
//! is in the result. The pairs of all arms are then sorted by center, and the combinations of one
//! center's lists are counted off as they are fetched.

use pgrx::PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED;
use pgrx::prelude::*;

use super::arguments;
use super::input::Input;
use super::predicate::Predicate;
use crate::pg::error;

extension_sql_file!("../../sql/star.sql", name = "star");

type Id = Option<i64>;

/// The lists of one center take at most 1 GB, like an array.
const MOST_LISTED: usize = (1 << 30) / size_of::<Id>() / 2;

struct Arm {
    input: Input,
    /// Its join clause with the center.
    clause: String,
}

impl Arm {
    /// `number` counts from 1.
    fn check(number: usize, sql: Option<&[u8]>, predicate: Option<&[u8]>, center: &Input) -> Self {
        let input = Input::check(&format!("arm_sqls[{number}]"), "arm", sql);
        let argument = format!("predicates[{number}]");
        let text = arguments::text(&argument, predicate);
        let (name, left, right) = match text.trim().split_once(char::is_whitespace) {
            Some((word, name)) if word.eq_ignore_ascii_case("center") => (name, center, &input),
            _ => (text.as_str(), &input, center),
        };
        let predicate = Predicate::parse(&argument, name);
        if predicate.needs_distance() {
            error::invalid_parameter(
                format!("{argument} cannot be \"dwithin\": a star join takes no distance"),
                "Write the join in plain SQL, with ST_DWithin.",
            );
        }
        Self { clause: predicate.clause(left, right), input }
    }
}

/// Rows of a center's number, its id, an arm's index and an id from that arm, in that order.
///
/// Each input runs once. A center is numbered because ids need not be unique. The later inputs can
/// see the names of the earlier ones, so those are names that no table is likely to have.
fn pairs_sql(center: &Input, arms: &[Arm]) -> String {
    let (mut inputs, mut tests, mut joins) = (Vec::new(), Vec::new(), Vec::new());
    for (index, Arm { input, clause }) in arms.iter().enumerate() {
        let arm = format!("\"sj_star_join arm {index}\"");
        inputs.push(format!("{arm} AS MATERIALIZED (SELECT * FROM {})", input.item()));
        tests.push(format!("EXISTS (SELECT FROM {arm} arm WHERE {clause})"));
        joins.push(format!(
            "SELECT center.number, {}, {index}, {} FROM live center JOIN {arm} arm ON {clause}",
            center.id(),
            input.id()
        ));
    }
    format!(
        "WITH {}, live AS MATERIALIZED \
         (SELECT pg_catalog.row_number() OVER () AS number, center.* FROM {} WHERE {}) \
         {} ORDER BY 1, 3",
        inputs.join(", "),
        center.item(),
        tests.join(" AND "),
        joins.join(" UNION ALL "),
    )
}

struct Pair {
    center_number: i64,
    center: Id,
    arm: usize,
    id: Id,
}

/// The combinations of each center's lists. The last arm's ids pass by, and the others are held.
struct Combinations<Pairs> {
    pairs: Pairs,
    lists: Vec<Vec<Id>>,
    center_number: i64,
    /// The last arm's current pair, and the places in the lists of its next combination.
    current: Option<(Pair, Vec<usize>)>,
}

impl<Pairs: Iterator<Item = Pair>> Combinations<Pairs> {
    /// Fills the lists up to the next pair of the last arm.
    fn advance(&mut self) -> Option<Pair> {
        loop {
            let pair = self.pairs.next()?;
            if std::mem::replace(&mut self.center_number, pair.center_number) != pair.center_number
            {
                self.lists.fill(Vec::new());
            }
            if let Some(list) = self.lists.get_mut(pair.arm) {
                list.push(pair.id);
            } else if !self.lists.iter().any(Vec::is_empty) {
                // A list is empty only if PostGIS gave two answers for one invalid shape.
                return Some(pair);
            }
            if self.lists.iter().map(Vec::len).sum::<usize>() > MOST_LISTED {
                error::raise(
                    ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                    format!("a center of the star join has more than {MOST_LISTED} matches"),
                    "Put the arm with the most matches last: it has no limit.",
                );
            }
        }
    }
}

impl<Pairs: Iterator<Item = Pair>> Iterator for Combinations<Pairs> {
    type Item = (Id, Vec<Id>);

    fn next(&mut self) -> Option<Self::Item> {
        let (pair, mut places) = match self.current.take() {
            Some(current) => current,
            None => (self.advance()?, vec![0; self.lists.len()]),
        };
        let held = self.lists.iter().zip(&places).map(|(list, &place)| list[place]);
        let row = (pair.center, held.chain([pair.id]).collect());
        let has_more = self.lists.iter().zip(&mut places).any(|(list, place)| {
            *place = (*place + 1) % list.len();
            *place > 0
        });
        self.current = has_more.then_some((pair, places));
        Some(row)
    }
}

#[pg_extern(sql = false)]
fn sj_star_rows<'a>(
    center_sql: Option<&'a [u8]>,
    arm_sqls: Option<Array<'a, &'a [u8]>>,
    predicates: Option<Array<'a, &'a [u8]>>,
) -> TableIterator<'static, (name!(center_id, Option<i64>), name!(arm_ids, Vec<Option<i64>>))> {
    let center = Input::check("center_sql", "center", center_sql);
    let arm_sqls = arguments::required("arm_sqls", arm_sqls);
    let predicates = arguments::required("predicates", predicates);
    if arm_sqls.is_empty() {
        error::invalid_parameter("arm_sqls must not be empty", "Pass one SELECT for each arm.");
    }
    if arm_sqls.len() != predicates.len() {
        error::invalid_parameter(
            format!(
                "arm_sqls and predicates must have the same length, not {} and {}",
                arm_sqls.len(),
                predicates.len()
            ),
            "Pass one predicate for each arm.",
        );
    }
    let arms: Vec<Arm> = (1..)
        .zip(arm_sqls.iter().zip(predicates.iter()))
        .map(|(number, (sql, predicate))| Arm::check(number, sql, predicate, &center))
        .collect();
    let pairs = arguments::open_forced(&pairs_sql(&center, &arms), &[], None).rows(|row| {
        Ok(Pair {
            center_number: row.get(1)?.unwrap_or_default(),
            center: row.get(2)?,
            arm: row.get::<i32>(3)?.unwrap_or_default() as usize,
            id: row.get(4)?,
        })
    });
    let lists = vec![Vec::new(); arms.len() - 1];
    TableIterator::new(Combinations { pairs, lists, center_number: 0, current: None })
}
