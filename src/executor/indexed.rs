//! A side that can be read through its GiST index as well as through its child plan.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use engine::algorithms::Source;
use engine::geometry::BBox;
use engine::index::Prefilter;
use engine::index::table::{Costs, Node, NodeRef, TableIndex};
use engine::storage::RecordBuf;
use engine::{Both, Side};

use super::source::ChildSource;
use super::srid::SridCheck;
use crate::pg::exec::IndexedTable;
use crate::pg::guard;

/// One scan of such a side.
pub struct IndexScan {
    table: Rc<IndexedTable>,
    source: RefCell<ChildSource>,
    /// Whether the algorithm went by the index, and so may have passed over most rows.
    is_read: Cell<bool>,
    costs: Option<Costs>,
    pub fetches: Cell<u64>,
}

impl IndexScan {
    pub fn start(table: Rc<IndexedTable>, source: ChildSource, costs: Option<Costs>) -> Rc<Self> {
        table.lock_predicates();
        let (is_read, fetches) = Default::default();
        Rc::new(Self { table, source: source.into(), is_read, costs, fetches })
    }

    /// Fetches one row after another for as long as `is_wanted` says so.
    fn fetch_while(&self, is_wanted: impl Fn() -> bool) {
        let (mut unread, mut row, limit) =
            (vec![self.root()], RecordBuf::default(), self.address_limit());
        while is_wanted()
            && let Some(node) = unread.pop()
        {
            match self.read(node, &BBox::EVERYWHERE) {
                Node::Inner(children) => unread.extend(children.iter().map(|child| child.node)),
                Node::Leaf(keys) => {
                    for key in
                        keys.iter().filter(|key| key.address < limit).take_while(|_| is_wanted())
                    {
                        guard::check_for_interrupts();
                        self.fetch(key.address, &mut row);
                    }
                }
            }
        }
    }
}

/// A side that was read through its index has shown few of its SRIDs, or none. This fetches more
/// rows until it is certain whether the sides have one in common, which is usually at the first.
pub fn look_for_srids(scans: &Both<Option<Rc<IndexScan>>>, srids: &SridCheck) {
    let unread = Both::from_fn(|side| scans[side].as_deref().filter(|scan| scan.is_read.get()));
    for side in Side::BOTH {
        let may_clash = unread[side.other()].is_some() || !srids.seen(side.other()).is_empty();
        unread[side].inspect(|scan| scan.fetch_while(|| may_clash && srids.seen(side).is_empty()));
    }
    unread.0.iter().flatten().for_each(|scan| scan.fetch_while(|| srids.has_none_in_common()));
}

impl TableIndex for IndexScan {
    fn costs(&self) -> Option<Costs> {
        self.costs
    }

    fn root(&self) -> NodeRef {
        self.table.root(!self.is_read.replace(true))
    }

    fn read(&self, node: NodeRef, window: &BBox) -> Node {
        let input = &self.source.borrow().input;
        self.table.read(node, window, |key| input.box_of_key(key))
    }

    fn address_limit(&self) -> u64 {
        self.table.address_limit()
    }

    fn fetch(&self, address: u64, record: &mut RecordBuf) -> bool {
        self.fetches.update(|count| count + 1);
        let written = self.table.fetch(address, |row| self.source.borrow().write(row, record));
        written.inspect(|_| record.set_id(self.table.current_address())).is_some()
    }
}

pub struct IndexedSource(pub Rc<IndexScan>);

impl Source for IndexedSource {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let has_row = self.0.source.borrow_mut().next(record);
        if has_row {
            record.set_id(self.0.table.current_address());
        }
        has_row
    }

    fn next_run(&mut self, run: &mut RecordBuf, prefilter: Option<&Prefilter>) -> Option<usize> {
        self.0.source.borrow_mut().next_run(run, prefilter)
    }

    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        Some(Rc::clone(&self.0) as _)
    }
}
