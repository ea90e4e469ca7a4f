//! Reading the nodes of a GiST index through the buffer manager.
//!
//! No lock is held between reads, so a page may split after its parent was read. GiST marks such a
//! page with a sequence number above the parent's LSN, or with a flag while the parent is still to
//! be told, and the entries that left it are then to its right. A node here is a page together with
//! those neighbours. A deleted page is not reused while our snapshot lasts.

use engine::geometry::BBox;
use engine::index::table::{Downlink, Key, Node, NodeRef};
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, BlockNumber, GISTPageOpaqueData, ItemPointerData, Oid};

use crate::pg::exec::buffer::SharedPage;
use crate::pg::{catalog, error, guard, port, version};

/// An index tuple starts with a TID and 16 bits of flags, then a null bitmap if it needs one.
const FLAGS_AT: usize = size_of::<ItemPointerData>();
const HEADER_BYTES: usize = size_of::<pg_sys::IndexTupleData>();
const BITMAP_BYTES: usize = 8;

pub struct Gist {
    pub relation: pg_sys::Relation,
    /// On a standby, an item may be marked dead that our snapshot still sees.
    trusts_killed_items: bool,
}

impl Gist {
    pub const ROOT: NodeRef = NodeRef([0, 0]);

    /// # Safety
    /// The handle must not be used after `close`, or after the query has failed.
    pub unsafe fn open(index: Oid, table: Oid) -> Self {
        // SAFETY: it raises an error if the index is gone.
        unsafe {
            let relation = pg_sys::index_open(index, pg_sys::AccessShareLock as i32);
            assert!((*(*relation).rd_index).indrelid == table);
            Self { relation, trusts_killed_items: !pg_sys::TransactionStartedDuringRecovery() }
        }
    }

    /// # Safety
    /// The handle must not be used again.
    pub unsafe fn close(&self) {
        // SAFETY: the relation is open. The lock stays until the transaction ends.
        unsafe { pg_sys::index_close(self.relation, pg_sys::NoLock as i32) }
    }

    fn name(&self) -> String {
        // SAFETY: the relation is open.
        catalog::relation_name(unsafe { (*self.relation).rd_id })
    }

    /// Adds to the scans, the entries read and the rows fetched in `pg_stat_all_indexes`.
    pub fn count_use(&self, scans: u64, entries: u64, rows: u64) {
        // SAFETY: the relation is open.
        unsafe {
            port::pgstat_should_count_relation(self.relation);
            version::count_reads(self.relation, [scans, entries, rows].map(u64::cast_signed));
        }
    }

    pub fn read(
        &self,
        node: NodeRef,
        window: &BBox,
        box_of: impl Fn(&[u8]) -> BBox,
        address: impl Fn(BlockNumber, u16) -> u64,
    ) -> Node {
        let NodeRef([first_block, parent_lsn]) = node;
        let (mut children, mut keys) = (Vec::new(), Vec::new());
        let mut next = Some(first_block as BlockNumber);
        while let Some(block) = next {
            guard::check_for_interrupts();
            // SAFETY: the relation is open.
            let page = unsafe { SharedPage::read(self.relation, block) };
            let trailer = self.trailer(&page, block);
            let has = |flag: u32| u32::from(trailer.flags) & flag != 0;
            let sequence = u64::from(trailer.nsn.xlogid) << 32 | u64::from(trailer.nsn.xrecoff);
            let has_split = has(pg_sys::F_FOLLOW_RIGHT) || sequence > parent_lsn;
            next = Some(trailer.rightlink).filter(|&right| has_split && right != BlockNumber::MAX);
            if has(pg_sys::F_DELETED) {
                continue;
            }
            let lsn = page.lsn();
            for tuple in page.items(self.trusts_killed_items) {
                let bbox = first_column(tuple).map_or(BBox::EMPTY, &box_of);
                if !bbox.meets(window) {
                    continue;
                }
                let [high, low, offset]: [u16; 3] =
                    bytemuck::pod_read_unaligned(&tuple[..FLAGS_AT]);
                let target = BlockNumber::from(high) << 16 | BlockNumber::from(low);
                if has(pg_sys::F_LEAF) {
                    keys.push(Key { bbox, address: address(target, offset) });
                } else {
                    children.push(Downlink { bbox, node: NodeRef([target.into(), lsn]) });
                }
            }
        }
        self.count_use(0, keys.len() as u64, 0);
        if children.is_empty() { Node::Leaf(keys) } else { Node::Inner(children) }
    }

    fn trailer(&self, page: &SharedPage, block: BlockNumber) -> GISTPageOpaqueData {
        let bytes = page.special();
        let trailer = (bytes.len() == size_of::<GISTPageOpaqueData>())
            // SAFETY: the struct is of plain integers, and this is its size.
            .then(|| unsafe { bytes.as_ptr().cast::<GISTPageOpaqueData>().read_unaligned() });
        let is_gist =
            |trailer: &GISTPageOpaqueData| u32::from(trailer.gist_page_id) == pg_sys::GIST_PAGE_ID;
        trailer.filter(is_gist).unwrap_or_else(|| {
            error::raise(
                PgSqlErrorCode::ERRCODE_INDEX_CORRUPTED,
                format!("index \"{}\" contains corrupted page at block {block}", self.name()),
                "Please REINDEX it.",
            )
        })
    }
}

/// The bytes of a tuple from its first column on, unless that is null.
fn first_column(tuple: &[u8]) -> Option<&[u8]> {
    let flags: u16 = bytemuck::pod_read_unaligned(&tuple[FLAGS_AT..HEADER_BYTES]);
    if u32::from(flags) & pg_sys::INDEX_NULL_MASK == 0 {
        return Some(&tuple[HEADER_BYTES..]);
    }
    (tuple[HEADER_BYTES] & 1 == 1).then(|| &tuple[HEADER_BYTES + BITMAP_BYTES..])
}
