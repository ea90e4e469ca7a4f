//! A side that can be read through its GiST index as well as through its child plan.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use engine::bbox::BBox;
use engine::index::table::{Node, NodeRef, TableIndex};
use engine::join::Source;
use engine::storage::RecordBuf;
use pgrx::pg_sys::Oid;

use super::source::ChildSource;
use crate::pg::exec::Child;
use crate::pg::guard;
use crate::storage::gist::Gist;
use crate::storage::heap::Heap;

/// What stays open for as long as the node.
pub struct IndexedTable {
    pub gist: Gist,
    heap: Heap,
    child: Child,
}

impl IndexedTable {
    /// None if the child's rows cannot be fetched by TID.
    ///
    /// # Safety
    /// `index` must be a GiST on the child's table, and the result must not outlive the child.
    pub unsafe fn open(child: Child, index: Oid) -> Option<Self> {
        let heap = Heap::under(child)?;
        // SAFETY: as the caller promised.
        Some(Self { gist: unsafe { Gist::open(index) }, heap, child })
    }

    pub fn close(self) {
        // SAFETY: this consumes both handles.
        unsafe {
            self.heap.close();
            self.gist.close();
        }
    }
}

/// One scan of such a side.
pub struct IndexScan {
    table: Rc<IndexedTable>,
    source: RefCell<ChildSource>,
    is_read: Cell<bool>,
    pub fetches: Cell<u64>,
}

impl IndexScan {
    pub fn start(table: Rc<IndexedTable>, source: ChildSource) -> Rc<Self> {
        // The child's filter may have subplans that depend on changed parameters.
        table.child.apply_changed_parameters();
        // SAFETY: the index is open.
        unsafe { table.heap.lock_predicates(table.gist.as_ptr()) };
        Rc::new(Self { table, source: source.into(), is_read: false.into(), fetches: 0.into() })
    }

    /// Whether the algorithm went by the index, and so may have passed over most rows.
    pub fn is_read(&self) -> bool {
        self.is_read.get()
    }

    /// Fetches one row after another for as long as `is_wanted` says so.
    pub fn fetch_while(&self, is_wanted: impl Fn() -> bool) {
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

impl TableIndex for IndexScan {
    fn root(&self) -> NodeRef {
        self.table.gist.count_use(u64::from(!self.is_read.replace(true)), 0, 0);
        Gist::root()
    }

    fn read(&self, node: NodeRef, window: &BBox) -> Node {
        let source = self.source.borrow();
        let input = source.input();
        self.table.gist.read(node, window, |key| input.box_of_key(key))
    }

    fn address_limit(&self) -> u64 {
        self.table.heap.address_limit()
    }

    fn fetch(&self, address: u64, record: &mut RecordBuf) -> bool {
        self.fetches.update(|count| count + 1);
        if !self.table.heap.fetch(address) {
            return false;
        }
        self.table.gist.count_use(0, 0, 1);
        let Some(row) = self.table.heap.filtered_row() else { return false };
        self.source.borrow_mut().write(row, record);
        record.set_id(self.table.heap.current_address());
        true
    }
}

pub struct IndexedSource(pub Rc<IndexScan>);

impl Source for IndexedSource {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let has_row = self.0.source.borrow_mut().next(record);
        if has_row {
            record.set_id(self.0.table.heap.current_address());
        }
        has_row
    }

    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        Some(Rc::clone(&self.0) as _)
    }
}
