//! Handing calls on shapes to the store of prepared shapes, wherever they stand.
//!
//! This is done to the finished plan. So it changes no estimate and no choice, indexes are searched as
//! ever, and each call stays in its place, where it runs just when PostGIS's would.
//!
//! A call on a pair of shapes becomes one of `sj_prepared`. A costly call on one shape becomes one of
//! `sj_memoized` where its arguments are likely to repeat, which is above a join and on parameters.
//! Fast overlays and unions have stand-ins of their own, so that a plan shows where rounding may differ.

use std::cell::OnceCell;
use std::ffi::CStr;

use pgrx::pg_sys::{NodeTag, Oid};

use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};
use crate::pg::plan::{OurPlan, Plan, Statement};
use crate::settings;
use crate::shapes::{
    CallNote, DistanceCall, OneSideCall, Overlay, PairCall, Question, ShapeType, UnionCall,
};
use crate::spec::{JOIN_NODE, LOOKUP_NODE, LookupSpec, MethodSpec, NodeSpec, ReplacedCalls};

/// Our SQL functions that stand in for a call.
#[derive(Clone, Copy)]
enum StandIn {
    Prepared,
    FastOverlay,
    Memoized,
    FastUnaryUnion,
    FastUnion,
}

const STAND_IN_NAMES: [&CStr; 5] =
    [c"sj_prepared", c"sj_fast_overlay", c"sj_memoized", c"sj_fast_unary_union", c"sj_fast_union"];

/// PostGIS's declared costs for a function that reads all vertices, and for one that does more. Looking a
/// result up would show beside the first on small shapes, unless our join has just saved far more.
const LOW_COST: f32 = 50.0;
const MEDIUM_COST: f32 = 250.0;

/// Gives what has been replaced for each of our nodes that has any such calls in it or above it.
pub fn replace_in(statement: Statement<'_>) -> Vec<(OurPlan<'_>, ReplacedCalls)> {
    let (stand_ins, fixed_parameters, of_plans, notes) = Default::default();
    let mut pass = CallPass { statement, stand_ins, fixed_parameters, of_plans, notes };
    for plan in statement.plans() {
        let rows = plan.map(|plan| pass.visit(plan, RowOrigin::default()));
        pass.of_plans.push(rows.unwrap_or_default());
    }
    pass.notes
}

/// Where the rows come from on which a call is made.
#[derive(Clone, Copy, Default)]
struct RowOrigin<'p> {
    /// The nearest node of ours, which reports the call in `EXPLAIN`.
    node: Option<OurPlan<'p>>,
    /// Whether a join may have repeated their values.
    is_joined: bool,
}

impl RowOrigin<'_> {
    fn or(self, other: Self) -> Self {
        Self { node: self.node.or(other.node), is_joined: self.is_joined || other.is_joined }
    }
}

struct CallPass<'p> {
    statement: Statement<'p>,
    /// They are missing unless the extension is installed in this database, and is up to date.
    stand_ins: [OnceCell<Option<Oid>>; STAND_IN_NAMES.len()],
    /// The results of subqueries that run only once.
    fixed_parameters: Vec<i32>,
    /// What `visit` has found for each of the statement's plans so far.
    of_plans: Vec<RowOrigin<'p>>,
    notes: Vec<(OurPlan<'p>, ReplacedCalls)>,
}

impl<'p> CallPass<'p> {
    /// `around` is for the outer side of a loop that `plan` runs in.
    fn visit(&mut self, plan: Plan<'p>, around: RowOrigin<'p>) -> RowOrigin<'p> {
        let ours = our_node(plan);
        // Another extension's node may have its own use for the expressions in it and beneath it.
        if ours.is_none() && plan.is_extension() {
            return RowOrigin::default();
        }
        self.fixed_parameters.extend(self.statement.parameters_set_once(plan));
        let mut rows = plan.cte().and_then(|at| self.of_plans.get(at).copied()).unwrap_or_default();
        let children = plan.children();
        for &child in &children {
            rows =
                rows.or(self.visit(child, if plan.is_loop() { rows.or(around) } else { around }));
        }
        rows.is_joined |= plan.join_type().is_some();
        // PL/pgSQL keeps the state of a lone expression, and evaluates it again for other parameters.
        let has_many_rows = !children.is_empty() || plan.type_ != NodeTag::T_Result;
        if let Some((node, evaluated)) = ours {
            rows = RowOrigin { node: Some(node), is_joined: true };
            node.substitute_in(&evaluated, &mut |part| self.replace(part, rows, true));
        }
        let seen = if plan.reads_no_table() { rows.or(around) } else { rows };
        plan.substitute(&mut |part| self.replace(part, seen, has_many_rows));
        RowOrigin { is_joined: rows.is_joined && plan.type_ != NodeTag::T_Agg, ..rows }
    }

    fn replace(
        &mut self,
        expr: Expr<'p>,
        rows: RowOrigin<'p>,
        has_many_rows: bool,
    ) -> Option<Expr<'p>> {
        if let Some(call) = PairCall::recognize(expr, settings::overlay()) {
            return self.prepared(expr, &call, rows, has_many_rows);
        }
        if let Some(node) = rows.node
            && DistanceCall::recognize(expr).is_some_and(|it| it.shapes[0] == ShapeType::Geography)
        {
            self.note_of(node).has_cached_distance = true;
        }
        let is_fast = settings::overlay() == Overlay::Fast;
        let fast = is_fast
            .then(|| PairCall::with_size_in_branches(expr).or_else(|| self.fast_union(expr, rows)));
        fast.flatten().or_else(|| self.memoized(expr, rows, has_many_rows))
    }

    fn memoized(
        &mut self,
        expr: Expr<'p>,
        rows: RowOrigin<'p>,
        has_many_rows: bool,
    ) -> Option<Expr<'p>> {
        let call = OneSideCall::recognize(expr)?;
        let least_cost = if rows.node.is_some() { LOW_COST } else { MEDIUM_COST };
        let may_repeat = rows.is_joined || (call.is_free_of_rows && has_many_rows);
        let stand_in = (may_repeat && call.cost >= least_cost)
            .then(|| self.stand_in(StandIn::Memoized, &[call.function], rows))??;
        Some(expr.replaced_by_call(
            stand_in,
            &[vec![expr.constant(call.function)], call.args].concat(),
            None,
        ))
    }

    fn fast_union(&mut self, expr: Expr<'p>, rows: RowOrigin<'p>) -> Option<Expr<'p>> {
        let (function, replacement) = match UnionCall::recognize(expr)? {
            UnionCall::OfMembers(Call { function, args }) => {
                let stand_in = self.stand_in(StandIn::FastUnaryUnion, &[function], rows)?;
                (
                    function,
                    expr.replaced_by_call(
                        stand_in,
                        &[vec![expr.constant(function)], args].concat(),
                        None,
                    ),
                )
            }
            // Both halves must be replaced or neither. So the choice cannot depend on where one stands,
            // and none may be out of our reach.
            UnionCall::Aggregate { is_split: true, .. }
                if self.statement.plans().flatten().any(has_other_extension) =>
            {
                return None;
            }
            UnionCall::Aggregate { function, .. } => (
                function,
                expr.aggregating_by(self.stand_in(
                    StandIn::FastUnion,
                    &[function],
                    RowOrigin::default(),
                )?)?,
            ),
        };
        rows.node.inspect(|&node| self.note_of(node).fast.extend(catalog::function_name(function)));
        Some(replacement)
    }

    fn prepared(
        &mut self,
        expr: Expr<'p>,
        call: &PairCall<'p>,
        rows: RowOrigin<'p>,
        has_many_rows: bool,
    ) -> Option<Expr<'p>> {
        let parts =
            expr.parts_outside(|it| call.args.contains(&it)).filter(|it| !call.args.contains(it));
        let replaced: Vec<_> = parts.filter_map(Expr::function).collect();
        let which =
            if call.overlay() == Overlay::Fast { StandIn::FastOverlay } else { StandIn::Prepared };
        let stand_in = self.stand_in(which, &replaced, rows)?;
        rows.node.inspect(|&node| self.note_name(node, call));
        let is_fixed = [call.args[0], call.args[1]].map(|it| {
            it.as_constant().is_some()
                || (it.is_external_parameter() && has_many_rows)
                || it.as_executor_parameter().is_some_and(|it| self.fixed_parameters.contains(&it))
        });
        let note =
            CallNote { question: call.question, is_fixed, is_in_stock_order: rows.node.is_none() };
        Some(expr.replaced_by_call(stand_in, &call.flattened(), Some(note.to_bits())))
    }

    /// The executor no longer checks the right to call the `replaced` functions. So either everyone must
    /// have that, or a node of ours must check it. Any other call stays, for the executor to refuse it.
    fn stand_in(&mut self, which: StandIn, replaced: &[Oid], rows: RowOrigin<'p>) -> Option<Oid> {
        let find = || {
            catalog::own_function(STAND_IN_NAMES[which as usize])
                .inspect(|&it| self.statement.depend_on_function(it))
        };
        let stand_in = (*self.stand_ins[which as usize].get_or_init(find))?;
        let all = || replaced.iter().copied().chain([stand_in]);
        if !all().all(catalog::may_everyone_execute) {
            let node = rows.node.filter(|_| all().all(catalog::may_execute))?;
            self.statement.depend_on_role();
            self.note_of(node).functions.extend(replaced.iter().map(|it| it.to_u32()));
        }
        Some(stand_in)
    }

    fn note_of(&mut self, node: OurPlan<'p>) -> &mut ReplacedCalls {
        let at = self.notes.iter().position(|it| it.0 == node).unwrap_or_else(|| {
            self.notes.push((node, ReplacedCalls::default()));
            self.notes.len() - 1
        });
        &mut self.notes[at].1
    }

    fn note_name(&mut self, node: OurPlan<'p>, call: &PairCall<'p>) {
        let (note, name) =
            (self.note_of(node), |it| catalog::function_name(it).unwrap_or_default());
        note.has_overlay |= matches!(call.question, Question::Result(..) | Question::Size(..));
        match (call.overlay(), call.outer) {
            (Overlay::Exact, _) => note.prepared.insert(name(call.inner)),
            (Overlay::Fast, None) => note.fast.insert(name(call.inner)),
            (Overlay::Fast, Some(outer)) => {
                note.fast.insert(format!("{}({})", name(outer), name(call.inner)))
            }
        };
    }
}

fn has_other_extension(plan: Plan<'_>) -> bool {
    (plan.is_extension() && our_node(plan).is_none())
        || plan.children().into_iter().any(has_other_extension)
}

/// The node with its `further_expressions`.
fn our_node(plan: Plan<'_>) -> Option<(OurPlan<'_>, Vec<Expr<'_>>)> {
    if let Some(node) = plan.as_ours(JOIN_NODE) {
        let joins = node.spec().unpack::<NodeSpec<'_>>().alternatives.into_iter().flatten();
        return Some((node, joins.flat_map(|it| further_expressions(it.method)).collect()));
    }
    let node = plan.as_ours(LOOKUP_NODE)?;
    let LookupSpec { method, plain, .. } = node.spec().unpack();
    // Until a function's lookup has its table, only these calls can keep shapes prepared for it.
    let filter = if plain.in_function.is_some() { plain.filter } else { Vec::new() };
    Some((node, [further_expressions(method), filter].concat()))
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
