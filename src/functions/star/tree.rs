//! The arguments of `sj_star_join`, checked.

use crate::functions::arguments;
use crate::functions::input::InputQuery;
use crate::functions::predicate::NamedPredicate;
use crate::pg::error;
use crate::pg::function::FunctionCall;

pub struct StarArm {
    /// 0 for the center, or the number of an earlier arm.
    pub parent: usize,
    /// Its join clause with the parent. In that of arm n, the parameter `$n` is the distance.
    pub clause: String,
    pub distance: Option<f64>,
}

pub struct Tree {
    /// The center, and then the arms: input n is that of `arms[n - 1]`.
    pub inputs: Vec<InputQuery>,
    pub arms: Vec<StarArm>,
}

impl Tree {
    /// The center, the arms and the predicates are the call's first three arguments.
    pub fn check(
        call: FunctionCall<'_>,
        parents: Option<Vec<Option<i32>>>,
        distances: Option<Vec<Option<f64>>>,
    ) -> Self {
        let center = InputQuery::check("center_sql", "center", call.text(0));
        let arm_sqls = arguments::required("arm_sqls", call.texts(1));
        let predicates = arguments::required("predicates", call.texts(2));
        let count = arm_sqls.len();
        if count == 0 {
            error::invalid_parameter("arm_sqls must not be empty", "Pass one SELECT for each arm.");
        }
        let parents = parents.unwrap_or_else(|| vec![Some(0); count]);
        let distances = distances.unwrap_or_else(|| vec![None; count]);
        for (name, length, hint) in [
            ("predicates", predicates.len(), "Pass one predicate for each arm."),
            ("parents", parents.len(), "Pass one parent for each arm, with 0 for the center."),
            ("distances", distances.len(), "Pass one for each arm, with NULL where none applies."),
        ] {
            if length != count {
                let problem = format!("must have the same length, not {count} and {length}");
                error::invalid_parameter(format!("arm_sqls and {name} {problem}"), hint);
            }
        }
        let (mut tree, schema) = (Self { inputs: vec![center], arms: Vec::new() }, call.schema());
        for (at, (sql, predicate)) in arm_sqls.into_iter().zip(predicates).enumerate() {
            tree.add_arm(sql, predicate, parents[at], distances[at], &schema);
        }
        tree
    }

    /// The numbers of the arms that hang on an input.
    pub fn children(&self, input: usize) -> impl Iterator<Item = usize> {
        (1..=self.arms.len()).filter(move |&number| self.arms[number - 1].parent == input)
    }

    fn add_arm(
        &mut self,
        sql: Option<String>,
        predicate: Option<String>,
        parent: Option<i32>,
        distance: Option<f64>,
        schema: &str,
    ) {
        let number = self.inputs.len();
        let parent = check_parent(number, parent);
        let input = InputQuery::check(&format!("arm_sqls[{number}]"), &format!("arm{number}"), sql);
        let center = &self.inputs[parent];
        let argument = format!("predicates[{number}]");
        let text = arguments::required(&argument, predicate);
        let (name, left, right) = match arguments::trimmed(&text).split_once(char::is_whitespace) {
            Some((word, name)) if word.eq_ignore_ascii_case("center") => (name, center, &input),
            _ => (text.as_str(), &input, center),
        };
        let predicate = NamedPredicate::parse(&argument, name);
        let distance = check_distance(number, predicate, distance);
        let clause = |distance: &str| predicate.clause(left, right, distance, schema);
        let plain_join = format!(
            "SELECT {}.id, {}.id FROM {} JOIN {} ON {}",
            center.alias,
            input.alias,
            center.item(),
            input.item(),
            clause(&format!("'{}'", distance.unwrap_or_default()))
        );
        InputQuery::check_ids([center, &input], &plain_join);
        self.arms.push(StarArm { parent, clause: clause(&format!("${number}")), distance });
        self.inputs.push(input);
    }
}

/// Arms that hang only on earlier ones form a tree.
fn check_parent(number: usize, parent: Option<i32>) -> usize {
    let parent = arguments::required(&format!("parents[{number}]"), parent);
    usize::try_from(parent).ok().filter(|&parent| parent < number).unwrap_or_else(|| {
        error::invalid_parameter(
            format!("parents[{number}] must be 0 or the number of an earlier arm, not {parent}"),
            "The arms must form a tree. List each after its parent, and write a cycle in plain SQL.",
        )
    })
}

fn check_distance(number: usize, predicate: NamedPredicate, distance: Option<f64>) -> Option<f64> {
    let argument = format!("distances[{number}]");
    match (predicate.needs_distance(), distance) {
        (true, None) => error::invalid_parameter(
            format!("predicates[{number}] needs a distance in {argument}"),
            "Pass one for each arm, as in distances => ARRAY[NULL, 100].",
        ),
        (false, Some(_)) => error::invalid_parameter(
            format!("{argument} does not apply to predicates[{number}]"),
            "Pass NULL for each arm whose predicate is not \"dwithin\".",
        ),
        _ => distance.map(|distance| arguments::distance(&argument, distance)),
    }
}
