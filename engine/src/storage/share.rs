//! How a join divides its memory limit. Each share is in percent, for `Budget::percent`.
//!
//! Algorithms plan with fixed shares, and not with what happens to be free, because all
//! participants of a parallel join must decide alike. The shares add up to far more than 100, since
//! few are in use at once: each group below is one stage of a join, or one algorithm. What a stage
//! leaves over holds samples, batches of pairs and the cache of prepared shapes.

// Joining rows in memory.
/// Each side's rows, when both are loaded.
pub const SIDE: usize = 40;
/// The build side of `probe` and `keyed`, and the block of probe rows that is streamed past it.
pub const BUILD: usize = 80;
pub const STREAM: usize = 10;
/// The bitmap of a `Prefilter`.
pub const PREFILTER: usize = 2;
/// The slots of the `SharedCache`, and all that one participant leaves there.
pub const SHARED_SLOTS: usize = 1;
pub const SHARED_ITEMS: usize = 10;
/// Those items are never evicted, so none is added once this much of the limit is in use.
pub const SHARED_CEILING: usize = 70;
/// Prepared shapes grow in use, so their store stops this far short of the limit, and evicts as much more.
pub const SHAPE_HEADROOM: usize = 4;
/// While less than this is in use, a shape may take several times its size for a finer raster.
pub const ROOMY_BELOW: usize = 50;

// Reading and partitioning.
/// What a join keeps for pages and samples while it lends the rest to the join below it.
pub const READING: usize = 15;
/// The open pages of all partitions that one pass writes.
pub const PARTITION_PAGES: usize = 55;
/// The rows on which `trapezoid` chooses its cuts.
pub const CUT_SAMPLE: usize = 40;
/// The summary by which `direction` picks the queries for a slab.
pub const STAIRCASE: usize = 30;

// Sorting.
/// Each side of `sweep` and `s3j` when nothing spills. Their lists of active boxes take the rest.
pub const SWEPT_SIDE: usize = 30;
/// A sort takes what is free below the first of these, but no less than the second.
pub const SORT_CEILING: usize = 75;
pub const SORT_FLOOR: usize = 15;
/// The last merge and one strip of sort-tile packing, which take the place of a side in memory.
pub const TILE_MERGE: usize = 25;
pub const TILE_STRIP: usize = SIDE - TILE_MERGE;

// Trees and indexes.
/// A side whose `BulkTree` is built in memory, and a leaf of one that is read from disk.
pub const BULK_SIDE: usize = 30;
pub const BULK_LEAF: usize = 8;
/// The entries of one level of a table's index.
pub const INDEX_LEVEL: usize = 5;
/// For each indexed side: its match flags, which take a bit for every address, and its fetched rows.
pub const INDEX_FLAGS: usize = 15;
pub const FETCHED: usize = 10;
/// The open pages of `sisj`'s buckets. Whole buckets stay in memory until the second of these is in use.
pub const BUCKET_PAGES: usize = 20;
pub const KEPT_BUCKETS: usize = 60;

// Nearest neighbours.
/// The build side if it fits, and otherwise the room for sorting it.
pub const NEAREST_BUILD: usize = 70;
pub const NEAREST_SORT: usize = 50;
/// The cells that are loaded, and the list of all cells.
pub const LOADED_CELLS: usize = 50;
pub const CELL_LIST: usize = 15;
/// The least and the most for one cell. Small cells load fewer needless rows, but make a longer list.
pub const CELL: [usize; 2] = [3, 16];
/// The neighbours that one search finds.
pub const NEIGHBOURS: usize = 4;

// Other operators.
/// All tables of a multiway join but the first, which is streamed.
pub const MULTIWAY_TABLES: usize = 75;
/// The windows that a semi-join sends to a foreign table.
pub const WINDOWS: usize = 10;
/// The same with their grid, most of which is freed before a row is fetched.
pub const WINDOW_GRID: usize = 30;
/// The rows of a lookup's table. The rest is for prepared shapes.
pub const LOOKUP_ROWS: usize = 85;
/// The queue of a search in a lookup's table on disk. This is a share of that table's allowance.
pub const LOOKUP_QUEUE: usize = 15;
/// A star's lists, the matches that wait to enter them, and the open pages of their batches.
pub const STAR_LISTS: usize = 45;
pub const STAR_MATCHES: usize = 25;
pub const STAR_PAGES: usize = 20;
/// The values that wait to be dissolved, and the edges of one merge of them.
pub const DISSOLVED_VALUES: usize = 50;
pub const MERGE: usize = 40;
/// The tables that all the lookups in functions keep from call to call, with their prepared shapes.
pub const KEPT_TABLES: usize = 50;
