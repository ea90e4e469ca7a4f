//! The search for a join order, and the joins that it considers.

use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, JoinPathExtraData, JoinType, PlannerInfo, RelOptInfo};

use super::handles::{Clause, Planner, Rel};
use crate::pg::guard::{self, server};
use crate::pg::version;

/// Two relations that the planner is joining. A right join is shown as the left join that it is.
pub struct JoinSite<'j> {
    pub planner: Planner<'j>,
    pub joined: Rel<'j>,
    pub left: Rel<'j>,
    pub right: Rel<'j>,
    pub join_type: JoinType::Type,
    pub clauses: Vec<Clause<'j>>,
    /// The conditions without columns, which are tested once before the join runs.
    pub pseudoconstants: &'j [Clause<'j>],
    /// Whether the planner is about to consider the same two relations the other way round.
    pub comes_again: bool,
}

pub trait JoinHook {
    /// The site cannot be kept, because the genetic optimizer frees the joins that it has tried.
    fn add_joins<'j>(&'j self, site: &JoinSite<'j>);
}

pub struct JoinSearch<'p> {
    pub planner: Planner<'p>,
    /// The relations to be joined.
    pub rels: Vec<Rel<'p>>,
    pub(super) previous: pg_sys::join_search_hook_type,
}

/// The hook of a running search, and its planner.
type Listener = (*mut PlannerInfo, NonNull<dyn JoinHook>);

thread_local! {
    static LISTENER: Cell<Option<Listener>> = const { Cell::new(None) };
    static LATEST_JOIN: Cell<[*mut RelOptInfo; 3]> = const { Cell::new([ptr::null_mut(); 3]) };
}

impl<'p> JoinSearch<'p> {
    /// Runs the search that PostgreSQL would have run, and shows `hook` each join.
    pub fn run(&self, hook: Option<&dyn JoinHook>) -> Rel<'p> {
        let (root, count, rels) =
            (self.planner.as_ptr(), self.rels.len() as i32, Rel::list(&self.rels));
        // SAFETY: this is the end of `make_rel_from_joinlist`.
        self.listening(hook, || unsafe {
            Rel::new(match self.previous {
                Some(previous) => guard::call(|| previous(root, count, rels)),
                None if pg_sys::enable_geqo && count >= pg_sys::geqo_threshold => {
                    guard::call(|| geqo(root, count, rels))
                }
                None => server!(standard_join_search(root, count, rels)),
            })
        })
    }

    fn listening<T>(&self, hook: Option<&dyn JoinHook>, search: impl FnOnce() -> T) -> T {
        struct Restore(Option<Listener>);
        impl Drop for Restore {
            fn drop(&mut self) {
                LISTENER.set(self.0);
            }
        }
        // SAFETY: only the lifetime changes, and the pointer is withdrawn before that ends.
        let hook = hook.map(|hook| unsafe {
            std::mem::transmute::<&dyn JoinHook, NonNull<dyn JoinHook>>(hook)
        });
        let _restore = Restore(LISTENER.replace(hook.map(|hook| (self.planner.as_ptr(), hook))));
        search()
    }
}

unsafe extern "C-unwind" {
    fn geqo(root: *mut PlannerInfo, count: i32, rels: *mut pg_sys::List) -> *mut RelOptInfo;
}

static PREVIOUS_JOIN_HOOK: OnceLock<pg_sys::set_join_pathlist_hook_type> = OnceLock::new();

pub(super) fn install_join_hook() {
    // SAFETY: a backend has one thread.
    PREVIOUS_JOIN_HOOK.get_or_init(|| unsafe {
        (&raw mut pg_sys::set_join_pathlist_hook).replace(Some(on_join))
    });
}

unsafe extern "C-unwind" fn on_join(
    root: *mut PlannerInfo,
    joined: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    join_type: JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    if let Some(Some(previous)) = PREVIOUS_JOIN_HOOK.get() {
        // SAFETY: it gets our own arguments, and we hold nothing that its error could skip.
        unsafe { previous(root, joined, outer, inner, join_type, extra) };
    }
    let Some((_, hook)) = LISTENER.get().filter(|&(planner, _)| planner == root) else { return };
    let is_reversal = LATEST_JOIN.replace([joined, outer, inner]) == [joined, inner, outer];
    let is_symmetric = matches!(join_type, JoinType::JOIN_INNER | JoinType::JOIN_FULL);
    let comes_again = join_type == JoinType::JOIN_LEFT || (is_symmetric && !is_reversal);
    if is_reversal {
        LATEST_JOIN.set([ptr::null_mut(); 3]);
    }
    let (join_type, left, right) = match version::mirrored(join_type) {
        Some(mirrored) => (mirrored, inner, outer),
        None => (join_type, outer, inner),
    };
    // SAFETY: the planner passes its own nodes, and the hook's search is running.
    guard::callback(|| unsafe {
        let [joined, left, right] = [joined, left, right].map(|rel| Rel::new(rel));
        let (planner, all) = (Planner::new(root), Clause::all_in((*extra).restrictlist));
        let (pseudoconstants, clauses): (Vec<_>, _) =
            all.into_iter().partition(|it| it.pseudoconstant);
        if pseudoconstants.is_empty() || version::ALLOWS_PSEUDOCONSTANTS {
            let site = JoinSite {
                planner,
                joined,
                left,
                right,
                join_type,
                clauses,
                pseudoconstants: &pseudoconstants,
                comes_again,
            };
            hook.as_ref().add_joins(&site);
        }
    });
}
