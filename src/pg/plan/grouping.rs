//! A path that groups rows, and copies of it that group in another way.

use pgrx::pg_sys::{self, AggPath, AggStrategy, NodeTag};

use super::handles::{Path, Planner};
use crate::pg::expr::Expr;
use crate::pg::node::Handle;
use crate::pg::operators::HashedOperand;
use crate::pg::{catalog, list, version};

/// A HashAggregate or a GroupAggregate.
pub type Grouping<'p> = Handle<'p, AggPath>;

impl<'p> Path<'p> {
    pub fn as_grouping(self) -> Option<Grouping<'p>> {
        self.cast::<AggPath>(NodeTag::T_AggPath).filter(|it| !it.groupClause.is_null())
    }

    /// The path under a Sort that has the order and the costs of `model`.
    pub fn sorted_like(self, planner: Planner<'p>, model: Self) -> Self {
        // SAFETY: the paths and the path keys are this planner's.
        let sort = unsafe {
            Self::new(pg_sys::create_sort_path(
                planner.as_ptr(),
                self.parent,
                self.as_ptr(),
                model.pathkeys,
                -1.0,
            ))
        };
        sort.update(|it| (it.startup_cost, it.total_cost) = (model.startup_cost, model.total_cost));
        sort
    }
}

impl<'p> Grouping<'p> {
    pub fn is_hashed(self) -> bool {
        self.aggstrategy == AggStrategy::AGG_HASHED
    }

    /// Whether a later step combines its groups, so that it may return one in several parts.
    pub fn is_partial(self) -> bool {
        self.aggsplit == pg_sys::AggSplit::AGGSPLIT_INITIAL_SERIAL
    }

    pub fn may_hash(self) -> bool {
        // SAFETY: the list holds group clauses, and a backend has one thread.
        unsafe { pg_sys::enable_hashagg && pg_sys::grouping_is_hashable(self.groupClause) }
    }

    /// A copy that reads `input` by that strategy, and promises no order. A GroupAggregate begins a new
    /// group whenever the keys change, whether its input is sorted or not.
    pub fn reading(
        self,
        input: Path<'p>,
        strategy: AggStrategy::Type,
        most_groups: f64,
    ) -> Path<'p> {
        // SAFETY: an AggPath starts with its path.
        let copy = unsafe { Path::new(self.as_ptr()) }.flat_copied();
        copy.as_grouping().expect("it is a copy").update(|it| {
            (it.subpath, it.aggstrategy, it.path.pathkeys) =
                (input.as_ptr(), strategy, std::ptr::null_mut());
            it.numGroups = it.numGroups.min(most_groups);
        });
        copy
    }
}

impl<'p> Planner<'p> {
    pub fn group_keys(self) -> Vec<Expr<'p>> {
        let query = self.query();
        // SAFETY: the clauses refer to the query's target list.
        unsafe {
            Expr::all_in(pg_sys::get_sortgrouplist_exprs(query.groupClause, query.targetList))
        }
    }

    /// Those keys of GROUP BY that can be hashed. None if the query does more with its groups than to sort
    /// them and keep some.
    pub fn keys_of_plain_grouping(self) -> Option<Vec<HashedOperand<'p>>> {
        let query = self.query();
        let is_plain = !(query.hasWindowFuncs || query.hasTargetSRFs)
            && query.havingQual.is_null()
            && query.groupingSets.is_null()
            && query.distinctClause.is_null();
        // SAFETY: the list holds group clauses, which refer to the target list.
        let keys = || unsafe {
            list::items(query.groupClause)
                .filter_map(|it| HashedOperand::of_group(it, query.targetList))
                .collect()
        };
        is_plain.then(keys)
    }

    /// The arguments and filters of the query's aggregates, if all are PostgreSQL's own, take their rows in
    /// any order, and have a state that does not grow with them.
    pub fn inputs_of_bounded_aggregates(self) -> Option<Vec<Expr<'p>>> {
        let mut inputs = Vec::new();
        // SAFETY: the lists describe the query's aggregates and their transitions. Arguments are target entries.
        unsafe {
            for info in list::items::<pg_sys::AggInfo>(self.agginfos) {
                let call = &*version::aggregate_of(info);
                let transition = &*pg_sys::list_nth(self.aggtransinfos, call.aggtransno)
                    .cast::<pg_sys::AggTransInfo>();
                let may_grow = matches!(call.aggtranstype, pg_sys::INTERNALOID | pg_sys::XMLOID)
                    && transition.aggtransspace <= 0;
                let is_sorted = !call.aggorder.is_null() || !call.aggdistinct.is_null();
                if may_grow || is_sorted || !catalog::is_built_in(call.aggfnoid) {
                    return None;
                }
                inputs.extend(
                    list::items::<pg_sys::TargetEntry>(call.args).map(|it| Expr::new((*it).expr)),
                );
                inputs.extend(Expr::maybe(call.aggfilter));
            }
        }
        Some(inputs)
    }
}
