//! The query that finds the matches of all arms, and runs each input once.
//!
//! It joins each arm once, as the paper does. But those pairs can be quadratic in number where the
//! result is empty. So if they far outnumber the inputs' rows, it starts over: semi joins up and
//! down the tree (Yannakakis's full reducer) leave only rows whose pairs are all in the result.

use engine::join::star::Match;

use super::tree::Tree;
use crate::pg::cursor::Field;

/// How many pairs the joins may make for each row that they read, before the query starts over.
/// By then the pairs have cost more than the semi joins will.
const PAIRS_PER_ROW: usize = 8;

/// These take the place of an input's number.
const END: i64 = -1;
const START_OVER: i64 = -2;

pub enum QueryRow {
    Match(Match<Field>),
    StartOver,
    End,
}

impl QueryRow {
    pub fn new([input, parent_row, row, id]: [Field; 4]) -> Self {
        let [input, parent_row, row] = [input, parent_row, row].map(|field| match field {
            Field::Integer(number) => number,
            _ => unreachable!("the query numbers its inputs and rows"),
        });
        let (parent_row, row) = (parent_row as u64, row as u64);
        match input {
            END => Self::End,
            START_OVER => Self::StartOver,
            _ => Self::Match(Match { input: input as usize, parent_row, row, id }),
        }
    }
}

/// The query must not run past this row, for it would start over.
pub fn is_end(row: &[Field]) -> bool {
    row[0] == Field::Integer(END)
}

/// The rows of an input that a WITH query has.
#[derive(Clone, Copy, Debug)]
enum Reduction {
    All,
    /// Those that have matches all the way down to the leaves.
    Complete,
    /// Those that are in the result.
    Used,
}

/// The ids of the center and of each arm, by the join that one would write.
pub fn plain_join(tree: &Tree) -> String {
    let ids = Vec::from_iter(tree.inputs.iter().map(|it| it.id()));
    let joins = tree.inputs[1..].iter().zip(&tree.arms);
    let joins: String =
        joins.map(|(input, arm)| format!(" JOIN {} ON {}", input.item(), arm.clause)).collect();
    format!("SELECT {} FROM {}{joins}", ids.join(", "), tree.inputs[0].item())
}

/// The pairs for the lists of two or more arms.
pub fn sql(tree: &Tree) -> String {
    let inputs = 0..tree.inputs.len();
    let mut tables: Vec<_> = inputs.clone().map(|input| all_rows(tree, input)).collect();
    let direct = matches(tree, Reduction::All, Reduction::All);
    let centers = inputs.clone().filter(|&input| is_center(tree, input));
    tables.extend(centers.clone().rev().map(|input| complete_rows(tree, input)));
    tables.extend(centers.skip(1).map(|input| used_rows(tree, input)));
    let allowance = inputs.map(|input| {
        let pairs = PAIRS_PER_ROW * (tree.children(input).count() + usize::from(input > 0));
        let rows = name(tree, input, Reduction::All);
        format!("(SELECT pg_catalog.count(*) OPERATOR(pg_catalog.*) {pairs} FROM {rows})")
    });
    format!(
        "WITH {} ({direct} UNION ALL SELECT {END}, 0, 0, 0 LIMIT {}) \
         UNION ALL SELECT {START_OVER}, 0, 0, 0 UNION ALL {}",
        tables.join(", "),
        allowance.collect::<Vec<_>>().join(" OPERATOR(pg_catalog.+) "),
        matches(tree, Reduction::Used, Reduction::Complete),
    )
}

fn is_center(tree: &Tree, input: usize) -> bool {
    tree.children(input).next().is_some()
}

/// The later inputs can see the names of the earlier ones, so no table is likely to have these.
fn name(tree: &Tree, input: usize, stage: Reduction) -> String {
    let stage = match stage {
        _ if !is_center(tree, input) => Reduction::All,
        Reduction::Used if input == 0 => Reduction::Complete,
        _ => stage,
    };
    format!("\"sj_star_join {input} {stage:?}\"")
}

fn item(tree: &Tree, input: usize, stage: Reduction) -> String {
    format!("{} {}", name(tree, input, stage), tree.inputs[input].alias)
}

/// A center's rows are numbered, because ids need not be unique.
fn all_rows(tree: &Tree, input: usize) -> String {
    let number = if is_center(tree, input) { "pg_catalog.row_number() OVER ()" } else { "0" };
    let (name, from) = (name(tree, input, Reduction::All), tree.inputs[input].item());
    format!("{name} AS MATERIALIZED (SELECT {number} AS number, * FROM {from})")
}

fn complete_rows(tree: &Tree, input: usize) -> String {
    let tests =
        tree.children(input).map(|arm| exists(tree, arm, item(tree, arm, Reduction::Complete)));
    let (name, from) = (name(tree, input, Reduction::Complete), item(tree, input, Reduction::All));
    let tests = tests.collect::<Vec<_>>().join(" AND ");
    format!("{name} AS MATERIALIZED (SELECT * FROM {from} WHERE {tests})")
}

fn used_rows(tree: &Tree, arm: usize) -> String {
    let test = exists(tree, arm, item(tree, tree.arms[arm - 1].parent, Reduction::Used));
    let (name, from) = (name(tree, arm, Reduction::Used), item(tree, arm, Reduction::Complete));
    format!("{name} AS MATERIALIZED (SELECT * FROM {from} WHERE {test})")
}

fn exists(tree: &Tree, arm: usize, from: String) -> String {
    format!("EXISTS (SELECT FROM {from} WHERE {})", tree.arms[arm - 1].clause)
}

/// The fields of each `Match`, for the arms from last to first and then for the center.
fn matches(tree: &Tree, of_parents: Reduction, of_arms: Reduction) -> String {
    let select = |input: usize| {
        let (own, from) = (&tree.inputs[input], item(tree, input, of_arms));
        let row = format!("{}.number, {}", own.alias, own.id());
        let Some(arm) = input.checked_sub(1).map(|at| &tree.arms[at]) else {
            return format!("SELECT 0, 0, {row} FROM {from}");
        };
        format!(
            "SELECT {input}, {}.number, {row} FROM {} JOIN {from} ON {}",
            tree.inputs[arm.parent].alias,
            item(tree, arm.parent, of_parents),
            arm.clause
        )
    };
    (0..tree.inputs.len()).rev().map(select).collect::<Vec<_>>().join(" UNION ALL ")
}
