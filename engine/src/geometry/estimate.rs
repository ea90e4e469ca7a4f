//! The size of a spatial join, from a histogram of each input.
//!
//! Within a cell of area A, two boxes placed at random meet with probability
//! (w1 + w2)(h1 + h2) / A. The histograms give how many boxes each cell has, and a few example
//! shapes give w and h. Two things are added to that textbook model. ANALYZE keeps no example of
//! a complex shape, so those are taken to tile the cells that they are in, as borders do. And real
//! data clusters at every scale, so the clustering seen between cells is carried on within them.

use super::bbox::BBox;

/// ANALYZE keeps no value that is larger than this.
const LARGEST_EXAMPLE_BYTES: f64 = 1024.0;

/// The most cells along one axis in which two histograms are compared.
const MOST_CELLS: usize = 48;

/// How many halvings of the cell size the clustering is assumed to go on for.
const CLUSTERED_OCTAVES: f64 = 3.0;

/// How many times over the shapes of one table are believed to cover a cell, at most. Where they are
/// denser, they are smaller than the examples' mean, which is dominated by the largest.
const MOST_LAYERS: f64 = 16.0;

/// Rows in the cells of a grid, row by row from the lower left.
pub struct Histogram {
    extent: BBox,
    size: [usize; 2],
    rows: Vec<f64>,
}

impl Histogram {
    pub fn new(extent: BBox, size: [usize; 2], rows: Vec<f64>) -> Option<Self> {
        let is_sound = extent.area() > 0.0
            && extent.area().is_finite()
            && size[0].checked_mul(size[1]) == Some(rows.len());
        (is_sound && !rows.is_empty() && rows.iter().all(|rows| rows.is_finite() && *rows >= 0.0))
            .then_some(Self { extent, size, rows })
    }

    /// Reads PostGIS's `ND_STATS`, and scales it to a table of `table_rows`.
    pub fn from_postgis(numbers: &[f32], table_rows: f64) -> Option<Self> {
        let (head, cells) = numbers.split_first_chunk::<19>()?;
        let [_, columns, rows, _, _, xmin, ymin, _, _, xmax, ymax, _, _, _, sampled, ..] = *head;
        let cells = cells.iter().map(|&count| f64::from(count) * table_rows / f64::from(sampled));
        let extent = BBox::new(xmin, ymin, xmax, ymax);
        Self::new(extent, [columns as usize, rows as usize], cells.collect())
    }

    /// The same for a geography, whose cells are in space. The result is in degrees.
    pub fn from_geocentric(numbers: &[f32], table_rows: f64) -> Option<Self> {
        let (head, cells) = numbers.split_first_chunk::<19>()?;
        let (size, min, max, sampled) = (&head[1..4], &head[5..8], &head[9..12], head[14]);
        let filled = cells.iter().enumerate().filter(|(_, count)| **count > 0.0);
        let places: Vec<_> = filled
            .map(|(mut index, &count)| {
                let [x, y, z] = [0, 1, 2].map(|axis| {
                    let cells = (size[axis] as usize).max(1);
                    let middle = ((index % cells) as f32 + 0.5) / cells as f32;
                    index /= cells;
                    min[axis] + middle * (max[axis] - min[axis])
                });
                let (x, y) = (y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees());
                (BBox::new(x, y, x, y), f64::from(count) * table_rows / f64::from(sampled))
            })
            .collect();
        let extent = places.iter().fold(BBox::EMPTY, |all, (place, _)| all.union(place));
        // A finer grid would have gaps between the centres of the cells in space.
        let side = (places.len().isqrt()).clamp(1, MOST_CELLS);
        let cell = |offset: f32, length: f64| {
            ((f64::from(offset) / length * side as f64) as usize).min(side - 1)
        };
        let mut rows = vec![0.0; side * side];
        for (place, count) in places {
            let column = cell(place.xmin - extent.xmin, extent.width());
            rows[cell(place.ymin - extent.ymin, extent.height()) * side + column] += count;
        }
        Self::new(extent, [side; 2], rows)
    }

    fn cell(&self) -> [f64; 2] {
        [self.extent.width() / self.size[0] as f64, self.extent.height() / self.size[1] as f64]
    }

    /// The same rows on another grid, each cell's spread evenly over it.
    fn regridded(&self, extent: BBox, size: [usize; 2]) -> Self {
        let mut target = Self { extent, size, rows: vec![0.0; size[0] * size[1]] };
        let shift = [
            f64::from(self.extent.xmin) - f64::from(extent.xmin),
            f64::from(self.extent.ymin) - f64::from(extent.ymin),
        ];
        // For each old cell along an axis: the new cells that it overlaps, and its share in each.
        let [across, along] = [0, 1].map(|axis| {
            let (old, new) = (self.cell()[axis], target.cell()[axis]);
            let shares = |index: usize| {
                let [low, high] =
                    [index, index + 1].map(|at| (shift[axis] + at as f64 * old) / new);
                let overlap = |cell: f64| (high.min(cell + 1.0) - low.max(cell)).max(0.0);
                let cells = low as usize..(high.ceil() as usize).min(size[axis]);
                cells.map(|cell| (cell, overlap(cell as f64) * new / old)).collect::<Vec<_>>()
            };
            (0..self.size[axis]).map(shares).collect::<Vec<_>>()
        });
        for (index, &rows) in self.rows.iter().enumerate().filter(|(_, rows)| **rows > 0.0) {
            for &(y, y_share) in &along[index / self.size[0]] {
                for &(x, x_share) in &across[index % self.size[0]] {
                    target.rows[y * size[0] + x] += rows * x_share * y_share;
                }
            }
        }
        target
    }

    /// The pairs that two histograms on one grid give for each unit of meeting area.
    fn pair_density(&self, other: &Self) -> f64 {
        self.rows.iter().zip(&other.rows).map(|(a, b)| a * b).sum::<f64>()
            / self.cell().iter().product::<f64>()
    }
}

pub struct Profile {
    histogram: Histogram,
    /// The root mean square of a simple shape's width and height.
    simple_size: [f64; 2],
    /// The size of the smaller examples, as a share of that.
    least_scale: f64,
    complex_share: f64,
}

impl Profile {
    /// `examples` are boxes and lengths of a fair sample of the shapes that ANALYZE keeps.
    pub fn new(histogram: Histogram, examples: &[(BBox, usize)], mean_bytes: f64) -> Self {
        let mean = |of: &dyn Fn(&(BBox, usize)) -> f64| {
            examples.iter().map(of).sum::<f64>() / examples.len().max(1) as f64
        };
        let simple_size = [
            mean(&|(bbox, _)| bbox.width().powi(2)).sqrt(),
            mean(&|(bbox, _)| bbox.height().powi(2)).sqrt(),
        ];
        let mut areas: Vec<f64> = examples.iter().map(|(bbox, _)| bbox.area()).collect();
        areas.sort_unstable_by(f64::total_cmp);
        let small_area = areas.get(areas.len() / 10).copied().unwrap_or(0.0);
        let least_scale = (small_area / (simple_size[0] * simple_size[1])).sqrt();
        // Bytes that the examples do not account for belong to shapes of a few times their limit.
        let unseen_bytes = mean_bytes - 1.25 * mean(&|&(_, bytes)| bytes as f64 + 4.0);
        let complex_share = if examples.is_empty() {
            1.0
        } else {
            (unseen_bytes / (4.0 * LARGEST_EXAMPLE_BYTES)).clamp(0.0, 1.0)
        };
        Self { histogram, simple_size, least_scale, complex_share }
    }

    /// The number and the size of the simple and of the complex shapes among a cell's `rows`.
    fn classes(&self, rows: f64, cell_area: f64) -> [(f64, [f64; 2]); 2] {
        let complex = rows * self.complex_share;
        let layers = (rows - complex) * self.simple_size[0] * self.simple_size[1] / cell_area;
        let shrink = (MOST_LAYERS / layers).sqrt().max(self.least_scale).min(1.0);
        [
            (rows - complex, self.simple_size.map(|size| size * shrink)),
            (complex, [(cell_area / complex).sqrt(); 2]),
        ]
    }
}

/// How many pairs have boxes within `distance` of each other. A line meets nothing that only lies
/// within its box, so such pairs are left out for an input of lines.
pub fn pairs(a: &Profile, b: &Profile, distance: f64, are_lines: [bool; 2]) -> f64 {
    let totals = [a, b].map(|profile| profile.histogram.rows.iter().sum::<f64>());
    let both = a.histogram.extent.union(&b.histogram.extent);
    if distance >= both.width().max(both.height()) {
        return totals[0] * totals[1];
    }
    let extent =
        a.histogram.extent.expanded(distance).intersection(&b.histogram.extent.expanded(distance));
    if extent.area() == 0.0 {
        return 0.0;
    }
    // Cells no finer than either histogram's, nor than the reach of a shape.
    let size = [0, 1].map(|axis| {
        let cell = a.histogram.cell()[axis].max(b.histogram.cell()[axis]).max(2.0 * distance);
        (([extent.width(), extent.height()][axis] / cell).round() as usize).clamp(1, MOST_CELLS)
    });
    let grids = [a, b].map(|profile| profile.histogram.regridded(extent, size));
    let cell_area: f64 = grids[0].cell().iter().product();
    let [coarse_a, coarse_b] =
        grids.each_ref().map(|grid| grid.regridded(extent, size.map(|cells| cells.div_ceil(4))));
    let clustering = grids[0].pair_density(&grids[1]) / coarse_a.pair_density(&coarse_b);
    // At most as much as for shapes along a line. More than that is one clump, which says nothing.
    let per_octave = if clustering > 1.0 { clustering.sqrt().min(2.0) } else { 1.0 };

    let mut pairs = 0.0;
    for (&rows_a, &rows_b) in
        grids[0].rows.iter().zip(&grids[1].rows).filter(|(a, b)| **a > 0.0 && **b > 0.0)
    {
        for (class_a, (count_a, size_a)) in a.classes(rows_a, cell_area).into_iter().enumerate() {
            for (class_b, (count_b, size_b)) in b.classes(rows_b, cell_area).into_iter().enumerate()
            {
                if count_a > 0.0 && count_b > 0.0 {
                    let [width, height] =
                        [0, 1].map(|axis| size_a[axis] + size_b[axis] + 2.0 * distance);
                    let hollow = f64::from(are_lines[0]) * size_a[0] * size_a[1]
                        + f64::from(are_lines[1]) * size_b[0] * size_b[1];
                    let chance = (width * height - hollow).max(0.0) / cell_area;
                    let octaves = if class_a + class_b == 0 {
                        (-chance.log2() / 2.0).clamp(0.0, CLUSTERED_OCTAVES)
                    } else {
                        0.0
                    };
                    pairs += count_a * count_b * chance * per_octave.powf(octaves);
                }
            }
        }
    }
    pairs.min(totals[0] * totals[1])
}
