//! Handing further calls on a joined pair to prepared shapes.
//!
//! This is done to the finished plan, in our nodes and in all that read their rows. So it changes no
//! estimate and no choice, and each call stays in its place, where it runs just when PostGIS's would.

use std::cell::LazyCell;

use pgrx::pg_sys::Oid;

use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::plan::{OurPlan, Plan, Statement};
use crate::settings;
use crate::shapes::{Overlay, PairCall};
use crate::spec::{JOIN_NODE, LOOKUP_NODE, LookupSpec, MethodSpec, NodeSpec, ReplacedCalls};

/// Our SQL functions that stand in for a call, by `Overlay`.
const STAND_INS: [&std::ffi::CStr; 2] = [c"sj_prepared", c"sj_fast_overlay"];

/// Gives what has been replaced for each node that has any such calls.
pub fn replace_in(statement: Statement<'_>) -> Vec<(OurPlan<'_>, ReplacedCalls)> {
    let mut pass =
        CallPass { stand_ins: LazyCell::new(stand_ins), sources: Vec::new(), notes: Vec::new() };
    for plan in statement.plans() {
        let source = plan.and_then(|plan| pass.visit(plan, None));
        pass.sources.push(source);
    }
    if !pass.notes.is_empty() {
        pass.stand_ins.iter().flatten().for_each(|&it| statement.depend_on_function(it));
    }
    pass.notes
}

/// There are none unless the extension is installed in this database, and is up to date.
fn stand_ins() -> [Option<Oid>; 2] {
    STAND_INS.map(|name| catalog::own_function(name).filter(|&it| catalog::may_execute(it)))
}

struct CallPass<'p> {
    stand_ins: LazyCell<[Option<Oid>; 2]>,
    /// What `visit` has found for each of the statement's plans so far.
    sources: Vec<Option<OurPlan<'p>>>,
    notes: Vec<(OurPlan<'p>, ReplacedCalls)>,
}

impl<'p> CallPass<'p> {
    /// Gives the nearest node of ours whose rows `plan` reads, which reports the calls in it.
    /// `around` is such a node on the outer side of a loop that `plan` runs in.
    fn visit(&mut self, plan: Plan<'p>, around: Option<OurPlan<'p>>) -> Option<OurPlan<'p>> {
        let mut source = plan.cte().and_then(|at| *self.sources.get(at)?);
        for child in plan.children() {
            let around = source.filter(|_| plan.is_loop()).or(around);
            source = source.or(self.visit(child, around));
        }
        if let Some((node, methods)) = our_node(plan) {
            let further: Vec<_> = methods.into_iter().flat_map(further_expressions).collect();
            node.substitute_in(&further, &mut |part| self.replace(part, node));
            source = Some(node);
        } else if plan.is_extension() {
            return source;
        }
        if let Some(node) = source.or(around.filter(|_| plan.reads_no_table())) {
            plan.substitute(&mut |part| self.replace(part, node));
        }
        source
    }

    fn replace(&mut self, expr: Expr<'p>, node: OurPlan<'p>) -> Option<Expr<'p>> {
        let call = PairCall::recognize(expr, settings::overlay())?;
        let stand_in = self.stand_ins[call.overlay() as usize]?;
        let parts =
            expr.parts_outside(|it| call.args.contains(&it)).filter(|it| !call.args.contains(it));
        let replaced: Vec<_> = parts.filter_map(Expr::function).collect();
        let is_pair = call.args[..2].iter().all(|shape| shape.as_constant().is_none());
        // A call that the user may not make must stay, for the executor to refuse it.
        if !is_pair || !replaced.iter().copied().all(catalog::may_execute) {
            return None;
        }
        self.note(node, &call, &replaced);
        Some(expr.replaced_by_call(stand_in, &call.flattened()))
    }

    fn note(&mut self, node: OurPlan<'p>, call: &PairCall<'p>, replaced: &[Oid]) {
        let at = self.notes.iter().position(|it| it.0 == node).unwrap_or_else(|| {
            self.notes.push((node, ReplacedCalls::default()));
            self.notes.len() - 1
        });
        self.notes[at].1.functions.extend(replaced.iter().map(|it| it.to_u32()));
        let name = |function| catalog::function_name(function).unwrap_or_default();
        let (names, name) = match (call.overlay(), call.outer) {
            (Overlay::Exact, _) => (&mut self.notes[at].1.prepared, name(call.inner)),
            (Overlay::Fast, None) => (&mut self.notes[at].1.fast, name(call.inner)),
            (Overlay::Fast, Some(outer)) => {
                (&mut self.notes[at].1.fast, format!("{}({})", name(outer), name(call.inner)))
            }
        };
        names.insert(name);
    }
}

fn our_node(plan: Plan<'_>) -> Option<(OurPlan<'_>, Vec<MethodSpec<'_>>)> {
    if let Some(node) = plan.as_ours(JOIN_NODE) {
        let joins = node.spec().unpack::<NodeSpec<'_>>().alternatives.into_iter().flatten();
        return Some((node, joins.map(|it| it.method).collect()));
    }
    let node = plan.as_ours(LOOKUP_NODE)?;
    Some((node, vec![node.spec().unpack::<LookupSpec<'_>>().method]))
}

/// The expressions that a node only evaluates. It recognises its other ones, or parts of them.
fn further_expressions(method: MethodSpec<'_>) -> Vec<Expr<'_>> {
    match method {
        MethodSpec::Pairs(it) => it.other_conditions(),
        MethodSpec::Multiway(it) => it.other_conditions(),
        MethodSpec::Nearest(it) => {
            let mut further = [it.filters, it.late_filters, it.outputs, it.after].concat();
            let is_known = |part: Expr<'_>| part.is_same_as(it.measure.expr);
            further.retain(|expr| !expr.calls().any(is_known));
            further
        }
    }
}
