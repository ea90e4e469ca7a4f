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

mod by_distance;
mod matching;
mod searcher;
mod server;
mod table;

use std::ffi::CStr;
use std::rc::Rc;

use engine::Side;
use engine::algorithms::Algorithm;

use self::server::Server;
use super::explain;
use super::meter::Meter;
use super::prices::{FLOOR, MARGIN, Reading, STAKE};
use crate::pg::exec::{CustomNode, Explain, PlainScan, ScanNode, ScanTuple};
use crate::pg::packed::Packed;
use crate::settings;
use crate::spec::{LOOKUP_NODE, LookupSpec, Note, PlainSpec};

pub struct LookupNode {
    node: Rc<ScanNode>,
    plain: PlainScan,
    /// What the second and the third stage need. It is made when the first has taken long enough.
    server: Option<Box<Server>>,
    /// The lookups in stock's scan, and those in the table.
    scan_meter: Meter,
    table_meter: Meter,
    /// How many more lookups go untimed, and whether the current one is in the table.
    untimed: u64,
    is_in_table: bool,
    is_started: bool,
    /// The result of `price_of_table`, which is computed on first use.
    load: Option<(f64, f64)>,
    lookups: u64,
}

impl CustomNode for LookupNode {
    const NAME: &'static CStr = LOOKUP_NODE;
    type Shared = ();

    fn begin(node: &Rc<ScanNode>) -> Self {
        node.note::<Note>().inspect(|it| it.calls.check_privileges());
        let PlainSpec { filter, distance } = node.spec().unpack();
        Self {
            plain: node.set_up(vec![node.child(0)], |setup| setup.plain_scan(&filter, distance)),
            node: Rc::clone(node),
            server: None,
            scan_meter: Meter::default(),
            table_meter: Meter::default(),
            untimed: 0,
            is_in_table: false,
            is_started: false,
            load: None,
            lookups: 0,
        }
    }

    fn next(&mut self) -> Option<ScanTuple<'_>> {
        if !std::mem::replace(&mut self.is_started, true) {
            self.start();
        } else if self.server.is_none() && self.scan_meter.current() > FLOOR {
            // One lookup alone can have enough rows to pay for our refinement.
            self.set_up_server();
        }
        let meter = if self.is_in_table { &mut self.table_meter } else { &mut self.scan_meter };
        meter.resume();
        let tuple = match &mut self.server {
            Some(server) => server.next(),
            None => self.plain.next(),
        };
        meter.pause();
        tuple
    }

    fn stop(&mut self) {
        self.is_started = false;
    }

    fn end(&mut self) {
        self.server = None;
    }

    fn explain<'p>(&self, spec: &Packed<'p>, output: &Explain<'p>) {
        let counters = self.server.as_ref().map(|it| it.counters()).unwrap_or_default();
        let loaded_after = self.server.as_ref().and_then(|it| it.loaded_after);
        explain::describe_lookup(&spec.unpack(), &counters, (self.lookups, loaded_after), output);
    }
}

impl LookupNode {
    fn start(&mut self) {
        self.lookups += 1;
        let meter = if self.is_in_table { &mut self.table_meter } else { &mut self.scan_meter };
        self.untimed += meter.finish_row();
        let is_timed = self.untimed == 0;
        self.untimed = self.untimed.saturating_sub(1);
        let is_scripted = settings::switch_after().map(|after| self.lookups > after);
        if is_scripted.unwrap_or(is_timed && self.scan_meter.spent() > FLOOR) {
            self.reconsider(is_scripted.is_some());
        }
        if let Some(server) = &mut self.server {
            if server.forget_stale_table() {
                (self.scan_meter, self.table_meter, self.load) = Default::default();
            }
            self.is_in_table = server.start(self.lookups);
        }
        if is_timed {
            let meter = if self.is_in_table { &mut self.table_meter } else { &mut self.scan_meter };
            meter.start_row();
            meter.pause();
        }
    }

    #[cold]
    fn set_up_server(&mut self) {
        self.server.get_or_insert_with(|| Box::new(Server::new(&self.node)));
    }

    /// Decides whether the table is to be loaded, or given up.
    fn reconsider(&mut self, is_scripted: bool) {
        self.set_up_server();
        let (Some(server), spent) = (&mut self.server, self.scan_meter.spent()) else { return };
        let (load, slack) =
            *self.load.get_or_insert_with(|| price_of_table(&self.node, server.memory()));
        let is_paid = load <= (MARGIN * spent).min(slack + STAKE * spent);
        let is_slower =
            |(table, scan): (f64, f64)| table > MARGIN * scan && self.table_meter.sampled() > FLOOR;
        if !is_scripted
            && self.table_meter.per_row().zip(self.scan_meter.per_row()).is_some_and(is_slower)
        {
            server.give_up_table();
        } else if is_paid || (is_scripted && load.is_finite()) {
            server.want_table();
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
