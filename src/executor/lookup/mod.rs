//! The state of one `Custom Scan (SpatialLookup)`.
//!
//! Each rescan is a lookup. The node goes through up to three stages, each of which costs more to set up
//! and less for a lookup.
//!
//! 1. It passes on the rows of stock's own scan, under stock's own filter. A statement that looks up a few
//!    rows ends here, and has set up nothing else.
//! 2. It tests those rows with our refinement, and with shapes that stay prepared.
//! 3. It loads the whole table, and answers from that.
//!
//! It cannot know how many lookups are to come. So it times them, and loads the table once it would be
//! only a little behind stock if no further lookup came. If the table then turns out slower than stock's
//! scan, which may search by more than we do, the node goes back to the scan.
//!
//! In a function, each call is a lookup, and the `history` of the earlier ones is handed on from call to
//! call. There is no second stage then, since that would have to be set up for each.

mod by_distance;
mod history;
mod matching;
mod searcher;
mod server;
mod table;

use std::ffi::CStr;
use std::rc::Rc;

use engine::Side;
use engine::algorithms::Algorithm;

use self::history::{History, Kept};
use self::server::{Holdings, Server};
use super::calls::tally::Tally;
use super::explain;
use super::prices::{FLOOR, MARGIN, Reading, STAKE};
use crate::pg::exec::{CustomNode, Explain, PlainScan, ScanNode, ScanTuple};
use crate::pg::guc;
use crate::pg::packed::Packed;
use crate::settings;
use crate::spec::{LOOKUP_NODE, LookupSpec, Note, PlainSpec};

pub struct LookupNode {
    node: Rc<ScanNode>,
    /// The first stage. It is not made if an earlier call of the function has left its table.
    plain: Option<PlainScan>,
    /// What the second and the third stage need. It is made when the first has taken long enough.
    server: Option<Box<Server>>,
    history: History,
    kept: Option<Box<Kept>>,
    is_started: bool,
    tally_at_start: Tally,
}

impl CustomNode for LookupNode {
    const NAME: &'static CStr = LOOKUP_NODE;
    type Shared = ();

    fn begin(node: &Rc<ScanNode>) -> Self {
        node.note::<Note>().inspect(|it| it.calls.check_privileges());
        let PlainSpec { filter, distance, in_function } = node.spec().unpack();
        let mut kept = in_function.map(|it| Kept::take_up(node, it));
        let has_table = kept.as_ref().is_some_and(|it| it.holdings.is_some());
        Self {
            plain: (!has_table).then(|| {
                node.set_up(vec![node.child(0)], |setup| setup.plain_scan(&filter, distance))
            }),
            node: Rc::clone(node),
            server: None,
            history: kept.as_mut().map(|it| std::mem::take(&mut it.history)).unwrap_or_default(),
            kept,
            is_started: false,
            tally_at_start: Tally::now(),
        }
    }

    fn next(&mut self) -> Option<ScanTuple<'_>> {
        if !std::mem::replace(&mut self.is_started, true) {
            self.start();
        } else if self.server.is_none() && self.history.scan_meter.current() > FLOOR {
            // One lookup alone can have enough rows to pay for our refinement.
            self.set_up_server();
        }
        let meter = self.history.current_meter();
        meter.resume();
        let tuple = match &mut self.server {
            Some(server) => server.next(),
            None => self.plain.as_mut().expect("a node with a table has a server").next(),
        };
        meter.pause();
        tuple
    }

    fn stop(&mut self) {
        self.is_started = false;
    }

    fn end(&mut self) {
        let held = self.server.take().map(|it| it.held);
        if let Some(mut kept) = self.kept.take() {
            kept.has_given_up |= held.as_ref().is_some_and(Holdings::has_given_up);
            kept.holdings = held.filter(Holdings::has_table).or(kept.holdings);
            kept.history = std::mem::take(&mut self.history);
            kept.leave();
        }
    }

    fn explain<'p>(&self, spec: &Packed<'p>, output: &Explain<'p>) {
        let mut counters = self.server.as_ref().map(|it| it.counters()).unwrap_or_default();
        counters.overlays = self.tally_at_start.since();
        let loaded_after = self.server.as_ref().and_then(|it| it.held.loaded_after);
        explain::describe_lookup(
            &spec.unpack(),
            &counters,
            (self.history.lookups, loaded_after),
            output,
        );
    }
}

impl LookupNode {
    fn start(&mut self) {
        if self.plain.is_none() && self.server.is_none() {
            // This is a cost of the table, which the last lookup's time can stand for as well as the next's.
            self.history.table_meter.resume();
            self.set_up_server();
        }
        let history = &mut self.history;
        history.lookups += 1;
        history.untimed += history.current_meter().finish_row();
        let is_timed = history.untimed == 0;
        history.untimed = history.untimed.saturating_sub(1);
        let is_scripted = settings::switch_after().map(|after| history.lookups > after);
        if is_scripted.unwrap_or(is_timed && history.scan_meter.spent() > FLOOR) {
            self.reconsider(is_scripted.is_some());
        }
        let history = &mut self.history;
        history.is_in_table = false;
        if let Some(server) = &mut self.server {
            if server.forget_stale_table() {
                (history.scan_meter, history.table_meter, history.load) = Default::default();
            }
            history.is_in_table = server.start(history.lookups);
        }
        if is_timed {
            history.current_meter().start_row();
            history.current_meter().pause();
        }
    }

    fn memory(&self) -> usize {
        let whole = self.kept.as_ref().map_or_else(guc::memory_limit, |it| it.make_room());
        (whole as f64 * self.node.spec().unpack::<LookupSpec<'_>>().memory_share) as usize
    }

    #[cold]
    fn set_up_server(&mut self) {
        if self.server.is_none() {
            let held = self.kept.as_mut().and_then(|it| it.holdings.take());
            let held = held
                .unwrap_or_else(|| Holdings::new(&self.node, self.memory(), self.kept.is_some()));
            self.server = Some(Box::new(Server::new(&self.node, held)));
        }
    }

    /// Decides whether the table is to be loaded, or given up.
    fn reconsider(&mut self, is_scripted: bool) {
        if self.kept.as_ref().is_some_and(|it| it.has_given_up) {
            return;
        }
        let (load, slack) =
            self.history.load.unwrap_or_else(|| price_of_table(&self.node, self.memory()));
        self.history.load = Some((load, slack));
        let History { scan_meter, table_meter, .. } = &self.history;
        let is_paid = load <= (MARGIN * scan_meter.spent()).min(slack + STAKE * scan_meter.spent())
            || (is_scripted && load.is_finite());
        // In a function, setting up for each call can cost more than the table saves.
        let margin = if self.kept.is_some() { 1.0 } else { MARGIN };
        let is_slower =
            |(table, scan): (f64, f64)| table > margin * scan && table_meter.sampled() > FLOOR;
        let is_slower =
            !is_scripted && table_meter.per_row().zip(scan_meter.per_row()).is_some_and(is_slower);
        if is_paid || self.kept.is_none() {
            self.set_up_server();
        }
        match &mut self.server {
            Some(server) if is_slower => server.give_up_table(),
            Some(server) if is_paid => server.want_table(),
            _ => {}
        }
    }
}

/// The time to load the table, which is infinite if that must not be done, and a time that may be lost
/// on it in any case. The partitions of a table divide that among them.
fn price_of_table(node: &ScanNode, memory: usize) -> (f64, f64) {
    let LookupSpec { size, method, memory_share, .. } = node.spec().unpack();
    let tree = if method.has_keys() { Algorithm::Keyed } else { Algorithm::Nearest };
    let reading = size.filter(|_| !node.is_rechecking()).map(|it| Reading::of(&node.child(1), &it));
    let load = reading.map_or(f64::INFINITY, |it| it.joined(tree, Side::Build, memory));
    (load, MARGIN * FLOOR * memory_share)
}
