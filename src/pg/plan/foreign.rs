//! Scans of foreign tables, and giving them a condition on a value that our node sets.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::handles::{Clause, Path, Planner, Rel};
use super::path::flat_copy;
use crate::pg::expr::Expr;
use crate::pg::node::new_node;
use crate::pg::{catalog, guard, list};

unsafe extern "C-unwind" {
    fn SS_process_sublinks(
        root: *mut pg_sys::PlannerInfo,
        expr: *mut pg_sys::Node,
        is_qual: bool,
    ) -> *mut pg_sys::Node;
}

impl Rel<'_> {
    /// Whether it is a table of `postgres_fdw` whose server is sent the extension's functions.
    pub fn ships(self, extension: &CStr) -> bool {
        if self.relid == 0 || self.serverid == Oid::INVALID {
            return false;
        }
        // SAFETY: the server exists, and its options are strings. This is how the wrapper reads them.
        unsafe {
            let server = pg_sys::GetForeignServer(self.serverid);
            let handler = (*pg_sys::GetForeignDataWrapper((*server).fdwid)).fdwhandler;
            let lists_it = |option: *mut pg_sys::DefElem| {
                let (text, mut names) =
                    (pg_sys::pstrdup(pg_sys::defGetString(option)), ptr::null_mut());
                CStr::from_ptr((*option).defname) == c"extensions"
                    && pg_sys::SplitIdentifierString(text, b',' as _, &raw mut names)
                    && list::items(names).any(|name| CStr::from_ptr(name) == extension)
            };
            catalog::function_identity(handler).is_some_and(|it| it.extension == "postgres_fdw")
                && list::items((*server).options).any(lists_it)
        }
    }
}

impl<'p> Path<'p> {
    /// The foreign scans that it is or appends, or None if it has any other part.
    pub fn foreign_scans(self) -> Option<Vec<Self>> {
        match self.type_ {
            NodeTag::T_ForeignPath => Some(vec![self]),
            NodeTag::T_AppendPath => {
                let parts = self.children().into_iter().map(Self::foreign_scans);
                Some(parts.collect::<Option<Vec<_>>>()?.concat())
            }
            _ => None,
        }
    }

    /// A copy in which each of the `foreign_scans`, which must be of tables, has one more condition.
    pub fn with_foreign_filter(self, filter: &impl Fn(Rel<'p>) -> Expr<'p>) -> Self {
        // SAFETY: the tag says what struct the path is, and only the copies are changed. A scan's plan
        // takes its conditions from its relation, and the wrapper ships any of them that it can.
        unsafe {
            if let Some(append) = self.cast::<pg_sys::AppendPath>(NodeTag::T_AppendPath) {
                let parts = self.children().into_iter().map(|it| it.with_foreign_filter(filter));
                let copy = flat_copy(append.as_ptr());
                (*copy).subpaths = Self::list(&parts.collect::<Vec<_>>());
                return Self::new(copy);
            }
            assert!(self.type_ == NodeTag::T_ForeignPath && self.rel().relid > 0);
            let clause = new_node::<pg_sys::RestrictInfo>(NodeTag::T_RestrictInfo);
            clause.clause = filter(self.rel()).as_ptr().cast();
            let (copy, rel) =
                (flat_copy(self.as_ptr().cast::<pg_sys::ForeignPath>()), flat_copy(self.parent));
            let clauses = [self.rel().restrictions(), vec![Clause::new(clause)]].concat();
            ((*rel).baserestrictinfo, (*copy).path.parent) = (Clause::list(&clauses), rel);
            Self::new(copy)
        }
    }
}

impl<'p> Planner<'p> {
    /// Whether the statement itself may change a foreign table.
    pub fn may_write_remotely(self) -> bool {
        // SAFETY: a subquery's planner lives no longer than its parent.
        if let Some(parent) = unsafe { Self::maybe(self.parent_root) }
            && parent.may_write_remotely()
        {
            return true;
        }
        let query = self.query();
        // SAFETY: the list holds such entries, and the result relation counts them from 1.
        let is_local = |number: usize| unsafe {
            let entry = list::items::<pg_sys::RangeTblEntry>(query.rtable).nth(number);
            entry.is_some_and(|it| (*it).relkind as u8 == pg_sys::RELKIND_RELATION && !(*it).inh)
        };
        let target = (query.resultRelation as usize).checked_sub(1);
        query.hasModifyingCTE || !target.is_none_or(is_local)
    }

    /// A parameter for our node to set. It needs `place_parameter` once its path is in the plan. Until
    /// then its id is negative, and `number` keeps it apart from the others of one scan.
    pub fn new_parameter(self, type_oid: Oid, number: u8) -> Expr<'p> {
        let it = new_node::<pg_sys::Param>(NodeTag::T_Param);
        (it.paramkind, it.paramid) = (pg_sys::ParamKind::PARAM_EXEC, -1 - i32::from(number));
        (it.paramtype, it.paramtypmod, it.location) = (type_oid, -1, -1);
        // SAFETY: the node is in the planner's memory.
        unsafe { Expr::new(it) }
    }

    /// The planner accepts a parameter only if it knows who sets it, and it knows that of no custom
    /// scan. So the parameter becomes the result of an InitPlan, `(SELECT NULL)`, which never runs.
    pub fn place_parameter(self, parameter: Expr<'p>) {
        let parameter = parameter.cast::<pg_sys::Param>(NodeTag::T_Param);
        let Some(parameter) = parameter.filter(|it| it.paramid < 0) else { return };
        let (query, link) = (
            new_node::<pg_sys::Query>(NodeTag::T_Query),
            new_node::<pg_sys::SubLink>(NodeTag::T_SubLink),
        );
        // SAFETY: this is the parse tree of such a subquery, for which the planner gives a parameter.
        // It attaches the InitPlans when it has made the rest of the plan.
        let placed = unsafe {
            let null = pg_sys::makeNullConst(parameter.paramtype, -1, Oid::INVALID);
            let target = pg_sys::makeTargetEntry(null.cast(), 1, ptr::null_mut(), false);
            (query.commandType, query.targetList) =
                (pg_sys::CmdType::CMD_SELECT, list::of([target]));
            query.jointree = pg_sys::makeFromExpr(ptr::null_mut(), ptr::null_mut());
            (link.subLinkType, link.subselect) =
                (pg_sys::SubLinkType::EXPR_SUBLINK, ptr::from_mut(query).cast());
            let (root, link) = (self.as_ptr(), ptr::from_mut(link).cast());
            Expr::new(guard::call(|| SS_process_sublinks(root, link, false)))
        };
        let placed = placed.cast::<pg_sys::Param>(NodeTag::T_Param).expect("it is uncorrelated");
        parameter.update(|it| it.paramid = placed.paramid);
    }
}
