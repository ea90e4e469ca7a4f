//! `sj_star_join`, after section 4 of Zhu, Su and Ibarra. Its SQL is in `sql/star.sql`.
//!
//! Semi joins first drop the centers that have an empty arm, so every pair that is found afterwards
//! is in the result. The pairs of all arms are then sorted by center, and the combinations of one
//! center's lists are counted off as they are fetched.

use pgrx::PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED;

use super::arguments;
use super::input::{InputQuery, whole_id};
use super::predicate::Predicate;
use crate::pg::error;
use crate::pg::function::{Call, Returned, sql_function};
use crate::pg::set::{Columns, Set, SetMember};

pgrx::extension_sql_file!("../../sql/star.sql", name = "star");
sql_function!("sj_star_rows_wrapper", sj_star_rows);

type Id = Option<i64>;

/// The lists of one center take at most 1 GB, like an array.
const MOST_LISTED: usize = (1 << 30) / size_of::<Id>() / 2;

struct Arm {
    input: InputQuery,
    /// Its join clause with the center.
    clause: String,
}

impl Arm {
    /// `number` counts from 1.
    fn check(
        number: usize,
        sql: Option<String>,
        predicate: Option<String>,
        center: &InputQuery,
        schema: &str,
    ) -> Self {
        let input = InputQuery::check(&format!("arm_sqls[{number}]"), "arm", sql);
        let argument = format!("predicates[{number}]");
        let text = arguments::required(&argument, predicate);
        let (name, left, right) = match arguments::trimmed(&text).split_once(char::is_whitespace) {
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
        let clause = predicate.clause(left, right, "", schema);
        let from = format!("FROM {} JOIN {} ON {clause}", center.item(), input.item());
        InputQuery::check_ids([center, &input], &format!("SELECT center.id, arm.id {from}"));
        Self { clause, input }
    }
}

/// Rows of a center's number, its id, an arm's index and an id from that arm, in that order.
///
/// Each input runs once. A center is numbered because ids need not be unique. The later inputs can
/// see the names of the earlier ones, so those are names that no table is likely to have.
fn pairs_sql(center: &InputQuery, arms: &[Arm]) -> String {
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

fn sj_star_rows(call: Call<'_>) -> Returned {
    call.return_set(|set| stars(call, set))
}

fn stars(call: Call<'_>, set: &Set) -> impl Iterator<Item: SetMember> + use<> {
    let center = InputQuery::check("center_sql", "center", call.text(0));
    let arm_sqls = arguments::required("arm_sqls", call.texts(1));
    let predicates = arguments::required("predicates", call.texts(2));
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
    let schema = call.schema();
    let arms: Vec<Arm> = (1..)
        .zip(arm_sqls.into_iter().zip(predicates))
        .map(|(number, (sql, predicate))| Arm::check(number, sql, predicate, &center, &schema))
        .collect();
    let rows = arguments::open_forced(set, &pairs_sql(&center, &arms), &[], None).rows();
    let pairs = rows.map(|row| {
        let [center_number, center, arm, id] = row.map(whole_id);
        let [center_number, arm] = [center_number, arm].map(Option::unwrap_or_default);
        Pair { center_number, center, arm: arm as usize, id }
    });
    let lists = vec![Vec::new(); arms.len() - 1];
    Combinations { pairs, lists, center_number: 0, current: None }.map(Columns)
}
