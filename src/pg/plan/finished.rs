//! A statement that the planner has finished, whose expressions may still be replaced.

use std::ffi::CStr;

use pgrx::pg_sys::{self, List, NodeTag, Oid, SysCacheIdentifier};
use serde::{Deserialize, Serialize};

use super::naming;
use crate::pg::expr::Expr;
use crate::pg::list;
use crate::pg::node::{Handle, new_node};
use crate::pg::packed::{self, Packed};
use crate::pg::walk::Replace;

pub type Statement<'p> = Handle<'p, pg_sys::PlannedStmt>;
pub type Plan<'p> = Handle<'p, pg_sys::Plan>;

impl<'p> Statement<'p> {
    /// The plans of its subqueries by their numbers, and then its own. An unused one is None.
    pub fn plans(self) -> std::vec::IntoIter<Option<Plan<'p>>> {
        // SAFETY: they are null, or plans that live as long as the statement.
        let plans =
            unsafe { list::items(self.subplans).chain([self.planTree]).map(|it| Plan::maybe(it)) };
        Vec::from_iter(plans).into_iter()
    }

    /// Whether it calls any function that is not PostgreSQL's own. The planner lists those.
    pub fn may_call_extensions(self) -> bool {
        !self.invalItems.is_null()
    }

    /// Has a cached copy planned again when another role runs it.
    pub fn depend_on_role(self) {
        self.update(|it| it.dependsOnRole = true);
    }

    /// The parameters that a node's InitPlans set just once, since they depend on no others.
    pub fn parameters_set_once(self, node: Plan<'p>) -> Vec<i32> {
        // SAFETY: the list holds subplans, each with the number of a plan and a list of numbers.
        unsafe {
            let plan_of = |it: *mut pg_sys::SubPlan| {
                pg_sys::list_nth(self.subplans, (*it).plan_id - 1).cast::<pg_sys::Plan>()
            };
            let once = list::items(node.initPlan)
                .filter(|&it| plan_of(it).as_ref().is_some_and(|it| it.extParam.is_null()));
            let numbers = |it: *mut pg_sys::List| {
                (0..list::items::<()>(it).len()).map(move |at| (*(*it).elements.add(at)).int_value)
            };
            once.flat_map(|it| numbers((*it).setParam)).collect()
        }
    }

    /// Has a cached copy planned again when the function changes.
    pub fn depend_on_function(self, function: Oid) {
        let item = new_node::<pg_sys::PlanInvalItem>(NodeTag::T_PlanInvalItem);
        let none = pg_sys::Datum::null();
        item.cacheId = SysCacheIdentifier::PROCOID as i32;
        // SAFETY: the cache has one key, and the item is in the planner's memory like the list.
        let items = unsafe {
            item.hashValue =
                pg_sys::GetSysCacheHashValue(item.cacheId, function.into(), none, none, none);
            pg_sys::lappend(self.invalItems, std::ptr::from_mut(item).cast())
        };
        self.update(|it| it.invalItems = items);
    }
}

impl<'p> Plan<'p> {
    /// The nodes whose rows it reads.
    pub fn children(self) -> Vec<Self> {
        let node = self.as_ptr();
        // SAFETY: the tag says what struct the node is, and its children live as long as it does.
        unsafe {
            match self.type_ {
                NodeTag::T_Append => Self::all_in((*node.cast::<pg_sys::Append>()).appendplans),
                NodeTag::T_MergeAppend => {
                    Self::all_in((*node.cast::<pg_sys::MergeAppend>()).mergeplans)
                }
                NodeTag::T_CustomScan => {
                    Self::all_in((*node.cast::<pg_sys::CustomScan>()).custom_plans)
                }
                NodeTag::T_SubqueryScan => {
                    vec![Self::new((*node.cast::<pg_sys::SubqueryScan>()).subplan)]
                }
                _ => {
                    [self.lefttree, self.righttree].iter().flat_map(|&it| Self::maybe(it)).collect()
                }
            }
        }
    }

    /// For a scan of a CTE, the place of its plan in `Statement::plans`.
    pub fn cte(self) -> Option<usize> {
        Some(self.cast::<pg_sys::CteScan>(NodeTag::T_CteScan)?.ctePlanId as usize - 1)
    }

    pub fn is_loop(self) -> bool {
        self.type_ == NodeTag::T_NestLoop
    }

    /// Whether it reads the whole of its first child before it returns a row.
    pub fn is_blocking(self) -> bool {
        let is_hashed_set =
            |it: Handle<'p, pg_sys::SetOp>| it.strategy == pg_sys::SetOpStrategy::SETOP_HASHED;
        let is_unsorted = |it: Handle<'p, pg_sys::Agg>| {
            matches!(
                it.aggstrategy,
                pg_sys::AggStrategy::AGG_PLAIN | pg_sys::AggStrategy::AGG_HASHED
            )
        };
        matches!(self.type_, NodeTag::T_Sort | NodeTag::T_Hash | NodeTag::T_ModifyTable)
            || self.cast(NodeTag::T_Agg).is_some_and(is_unsorted)
            || self.cast(NodeTag::T_SetOp).is_some_and(is_hashed_set)
    }

    /// Whether it has a LIMIT, or a condition on a window function that ends its rows.
    pub fn has_limit(self) -> bool {
        self.cast::<pg_sys::Limit>(NodeTag::T_Limit).is_some_and(|it| !it.limitCount.is_null())
            || (self.cast::<pg_sys::WindowAgg>(NodeTag::T_WindowAgg))
                .is_some_and(|it| !it.runCondition.is_null())
    }

    /// A join's type, and whether an outer row has at most one match.
    pub fn join_type(self) -> Option<(pg_sys::JoinType::Type, bool)> {
        let is_join =
            matches!(self.type_, NodeTag::T_NestLoop | NodeTag::T_HashJoin | NodeTag::T_MergeJoin);
        let join = self.cast::<pg_sys::Join>(self.type_).filter(|_| is_join)?;
        Some((join.jointype, join.inner_unique))
    }

    /// The subqueries that the node reads to their end if it runs them, by their places in
    /// `Statement::plans`. It looks among its InitPlans, its select list and its filters.
    pub fn subqueries_read_whole(self) -> Vec<usize> {
        use pg_sys::SubLinkType::{ARRAY_SUBLINK, EXPR_SUBLINK};
        let is_whole = |it: &Handle<'p, pg_sys::SubPlan>| {
            it.useHashTable || matches!(it.subLinkType, ARRAY_SUBLINK | EXPR_SUBLINK)
        };
        // SAFETY: each is null or a list of expressions.
        let lists =
            [self.initPlan, self.targetlist, self.qual].map(|it| unsafe { Expr::maybe(it) });
        let parts = lists.into_iter().flatten().flat_map(Expr::parts);
        let subplans = parts.filter_map(|it| it.cast(NodeTag::T_SubPlan)).filter(is_whole);
        subplans.map(|it| it.plan_id as usize - 1).collect()
    }

    /// Whether it is of a kind that a lateral function, or a subquery without FROM, becomes.
    pub fn reads_no_table(self) -> bool {
        matches!(self.type_, NodeTag::T_FunctionScan | NodeTag::T_Result | NodeTag::T_ProjectSet)
    }

    /// Whether an extension runs it, and may have its own use for its expressions.
    pub fn is_extension(self) -> bool {
        matches!(self.type_, NodeTag::T_CustomScan | NodeTag::T_ForeignScan)
    }

    /// The node as one of ours, if it is a custom scan of that name.
    pub fn as_ours(self, name: &CStr) -> Option<OurPlan<'p>> {
        let scan = self.cast::<pg_sys::CustomScan>(NodeTag::T_CustomScan)?;
        // SAFETY: a custom scan has methods, and they have a name.
        (unsafe { CStr::from_ptr((*scan.methods).CustomName) } == name).then_some(OurPlan(scan))
    }

    /// Replaces parts of what the node computes and tests for each row. Its keys stay as they are.
    pub fn substitute(self, substitute: Replace<'_, 'p>) {
        let node = self.as_ptr();
        // SAFETY: the tag says what struct the node is, and the fields are lists of expressions.
        unsafe {
            let mut fields = vec![&raw mut (*node).targetlist, &raw mut (*node).qual];
            match self.type_ {
                NodeTag::T_NestLoop | NodeTag::T_HashJoin | NodeTag::T_MergeJoin => {
                    fields.push(&raw mut (*node.cast::<pg_sys::Join>()).joinqual);
                }
                NodeTag::T_ModifyTable => {
                    let node = node.cast::<pg_sys::ModifyTable>();
                    fields.push(&raw mut (*node).returningLists);
                    fields.push(&raw mut (*node).mergeActionLists);
                }
                NodeTag::T_IndexScan => {
                    fields.push(&raw mut (*node.cast::<pg_sys::IndexScan>()).indexorderbyorig)
                }
                NodeTag::T_FunctionScan => {
                    let functions = (*node.cast::<pg_sys::FunctionScan>()).functions;
                    for function in list::items::<pg_sys::RangeTblFunction>(functions) {
                        let call = Expr::new((*function).funcexpr);
                        let whole = substitute(call).map(relabeled);
                        let call = whole.unwrap_or(call).rewritten_throughout(substitute);
                        (*function).funcexpr = call.as_ptr();
                    }
                }
                _ => (),
            }
            fields.into_iter().for_each(|field| *field = substituted(*field, substitute));
        }
    }
}

/// A finished `SpatialJoin` or `SpatialLookup`.
#[derive(Clone, Copy, PartialEq)]
pub struct OurPlan<'p>(Handle<'p, pg_sys::CustomScan>);

impl<'p> OurPlan<'p> {
    pub fn spec(self) -> Packed<'p> {
        // SAFETY: `CustomPath` made the node.
        unsafe { Packed::from_lists(self.0.custom_private, self.0.custom_exprs) }
    }

    /// Replaces parts of some of its spec's expressions.
    pub fn substitute_in(self, chosen: &[Expr<'p>], substitute: Replace<'_, 'p>) {
        let mut exprs = self.spec().exprs;
        for expr in exprs.iter_mut().filter(|it| chosen.contains(it)) {
            *expr = expr.rewritten_throughout(substitute);
        }
        self.0.update(|it| it.custom_exprs = Expr::list(&exprs));
    }

    /// Leaves a value without expressions for the executor, and names the columns for `EXPLAIN`.
    pub fn finish(self, note: &(impl Serialize + Deserialize<'p>)) {
        // SAFETY: the plan is ours, and its list starts with the constants of the spec and the wiring.
        let constants = unsafe {
            naming::name_columns(&self.0);
            Expr::all_in(self.0.custom_private)
        };
        let private = Expr::list(&[constants[0], constants[1], Packed::new(note).bytes]);
        self.0.update(|it| it.custom_private = private);
    }

    /// Whether its first child is stock's join.
    pub fn holds_stock_join(self) -> bool {
        // SAFETY: the plan is ours.
        unsafe { packed::wiring_in(self.0.custom_private) }.stock_joins > 0
    }
}

/// The list itself if nothing in it is replaced, or else a copy.
///
/// # Safety
/// `exprs` must be NIL or a list of expressions that lives for `'p`.
unsafe fn substituted<'p>(exprs: *mut List, substitute: Replace<'_, 'p>) -> *mut List {
    // SAFETY: as the caller promised.
    unsafe { Expr::maybe(exprs) }
        .map_or(exprs, |it| it.rewritten_throughout(substitute).as_ptr().cast())
}

/// A function scan takes the type of a bare call from the catalog, and any other from the node.
fn relabeled(expr: Expr<'_>) -> Expr<'_> {
    let form = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
    // SAFETY: the handle is an expression, and it keeps its type.
    unsafe {
        let (node, type_oid) = (expr.as_ptr().cast(), expr.type_oid());
        Expr::new(pg_sys::makeRelabelType(node, type_oid, -1, Oid::INVALID, form))
    }
}
