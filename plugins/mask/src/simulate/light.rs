//! Turns a mask into the light that reaches the resin: blurred, and sampled on cells of a few pixels.
//!
//! A row is kept as its steps from each cell to the next, so the work follows the outlines, not the screen.

use layerc_plugin_api::{Buffer, Mask, Screen, data};
use layerc_rows::Lattice;

data! {
    /// One layer's irradiance, as a share of a fully lit screen's.
    pub(crate) struct Light: "layerc.light/1" {
        /// The number of the first row.
        first_row: i32,
        /// Where each row's steps begin, and the last one's end.
        row_offsets: Buffer<u32> => Offsets("cells"),
        /// The cell of each step, in order along its row.
        cells: Buffer<u32>,
        /// How much brighter that cell is than the one before.
        steps: Buffer<f32> => SameRows("cells"),
    }
}

data! {
    /// Part of the header of a stream of light: where its cells lie along a row.
    pub(crate) struct Cells: "layerc.cells/1" {
        /// How many there are.
        cell_count: u32,
        /// The middle of the first.
        first_cell_mm: f64,
        /// The distance between them.
        cell_mm: f64,
    }
}

data! {
    /// Part of the header of a stream of light: how far it was blurred.
    pub(crate) struct Spread: "layerc.spread/1" {
        /// The Gaussian's standard deviation.
        blur_mm: f64,
    }
}

impl Light {
    pub(crate) fn row_numbers(&self) -> std::ops::Range<i32> {
        self.first_row..self.first_row + self.row_offsets.len().saturating_sub(1) as i32
    }

    #[inline]
    pub(crate) fn row(&self, row: i32) -> impl Iterator<Item = (u32, f32)> {
        let index = row.wrapping_sub(self.first_row) as u32 as usize;
        let steps = match self.row_offsets.get(index..index.saturating_add(2)) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        };
        self.cells[steps.clone()].iter().copied().zip(self.steps[steps].iter().copied())
    }
}

/// Sums steps that come in any order, and gives them back in order.
pub(crate) struct Accumulator {
    steps: Vec<f32>,
    /// A bit for each cell that has a step.
    touched: Vec<u64>,
}

impl Accumulator {
    pub(crate) fn new(cells: usize) -> Accumulator {
        let words = cells.div_ceil(512) * 8;
        Accumulator { steps: vec![0.0; 64 * words], touched: vec![0; words] }
    }

    #[inline]
    pub(crate) fn add(&mut self, cell: u32, step: f32) {
        self.steps[cell as usize] += step;
        self.touched[cell as usize / 64] |= 1 << (cell % 64);
    }

    /// Visits each step, and leaves none.
    #[inline]
    pub(crate) fn drain(&mut self, mut visit: impl FnMut(u32, f32)) {
        for (group, words) in self.touched.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            if words.iter().fold(0, |any, word| any | word) == 0 {
                continue;
            }
            for (index, word) in words.iter_mut().enumerate() {
                let mut bits = std::mem::take(word);
                while bits != 0 {
                    let cell = 512 * group + 64 * index + bits.trailing_zeros() as usize;
                    visit(cell as u32, std::mem::take(&mut self.steps[cell]));
                    bits &= bits - 1;
                }
            }
        }
    }
}

/// A Gaussian's width is at most this share of a cell, so that four cells hold all of an edge.
const WIDEST_SIGMA: f64 = 0.625;
/// And at least this, so that the cells' samples still tell where between them an edge lies.
const NARROWEST_SIGMA: f64 = 0.4;
/// The cells of margin before the screen's first pixel.
const MARGIN: u32 = 2;

/// A Gaussian blur between a screen's pixels and coarser cells.
pub(crate) struct Blur {
    screen: Screen,
    /// The columns and rows of pixels in a cell.
    block: [u32; 2],
    /// For an edge before each column of pixels: the first cell that it changes, and the index of its taps.
    edges: Vec<(u32, u32)>,
    /// How an edge's step is shared among four cells, for each place of the edge in a cell.
    taps: Vec<[f32; 4]>,
    /// The weight of each row of pixels, from one cell before a row of cells to one cell after.
    weights: Vec<f32>,
}

/// The share of a Gaussian that lies below `x`, cut off at `limit`.
pub(super) fn share_below(x: f64, sigma: f64, limit: f64) -> f64 {
    let erf = |x: f64| libm::erf(x / sigma / std::f64::consts::SQRT_2);
    0.5 + 0.5 * erf(x.clamp(-limit, limit)) / erf(limit)
}

impl Blur {
    /// Cells are about `cell_mm` wide, or as wide as the blur asks for.
    pub(crate) fn new(screen: &Screen, sigma_mm: f64, cell_mm: f64) -> Blur {
        let block = screen.pixel_mm.map(|pixel_mm| {
            (cell_mm / pixel_mm).round().max((sigma_mm / WIDEST_SIGMA / pixel_mm - 1e-6).ceil()).clamp(1.0, 4096.0)
                as u32
        });
        let [wide, high] =
            [0, 1].map(|axis| (sigma_mm / screen.pixel_mm[axis] / f64::from(block[axis])).max(NARROWEST_SIGMA));
        let taps = (0..block[0]).map(|phase| {
            // From the edge to the middle of the nearest cell, in cells.
            let offset = 0.5 - f64::from(phase) / f64::from(block[0]);
            let level = |cell: usize| share_below(offset + cell as f64 - 2.0, wide, 1.5);
            [0, 1, 2, 3].map(|tap| ((level(tap + 1) - level(tap)) / 255.0) as f32)
        });
        let edges = (0..=screen.pixels[0]).map(|column| (column / block[0] + MARGIN - 1, column % block[0]));
        let level = |row: u32| share_below(f64::from(row) / f64::from(block[1]) - 1.5, high, 1.5);
        let weights = (0..3 * block[1]).map(|row| (level(row + 1) - level(row)) as f32);
        Blur { screen: screen.clone(), block, edges: edges.collect(), taps: taps.collect(), weights: weights.collect() }
    }

    pub(crate) fn lattice(&self) -> Lattice {
        Lattice::of_screen(&self.screen, self.block[1])
    }

    pub(crate) fn cells(&self) -> Cells {
        let (columns, cell_mm) = (self.screen.pixels[0], f64::from(self.block[0]) * self.screen.pixel_mm[0]);
        let first_cell_mm = (0.5 - f64::from(MARGIN)) * cell_mm - f64::from(columns) / 2.0 * self.screen.pixel_mm[0];
        Cells { cell_count: columns / self.block[0] + MARGIN + 3, first_cell_mm, cell_mm }
    }

    /// Blurs along the rows of pixels.
    fn along(&self, mask: &Mask) -> Light {
        let mut rows = Rows::default();
        // The steps of the four cells from `first` on, which later edges may still add to.
        let (mut row, mut first, mut open) = (None, 0, [0.0f32; 4]);
        let mut edge = |at_row: Option<u32>, column: u32, step: f32| {
            let (cell, phase) = self.edges[column as usize];
            let done = if at_row == row { (cell - first).min(4) } else { 4 };
            for passed in 0..done {
                rows.push(first + passed, open[0]);
                open = [open[1], open[2], open[3], 0.0];
            }
            if let Some(at_row) = at_row.filter(|_| at_row != row) {
                rows.start(at_row as i32);
            }
            (row, first) = (at_row, cell);
            open.iter_mut().zip(&self.taps[phase as usize]).for_each(|(open, tap)| *open += step * tap);
        };
        let (mut last_row, mut last_end, mut last_grey) = (None, 0, 0.0);
        layerc_runs::lit_spans(mask, self.screen.pixels[0]).for_each(|(row, columns, grey)| {
            if (Some(row), columns.start) != (last_row, last_end) {
                edge(last_row, last_end, -std::mem::take(&mut last_grey));
            }
            edge(Some(row), columns.start, f32::from(grey) - last_grey);
            (last_row, last_end, last_grey) = (Some(row), columns.end, f32::from(grey));
        });
        edge(last_row, last_end, -last_grey);
        edge(None, 0, 0.0);
        rows.finish()
    }

    pub(crate) fn light(&self, mask: &Mask) -> Light {
        let (blurred, block) = (self.along(mask), self.block[1] as i32);
        let (mut rows, mut sum) = (Rows::default(), Accumulator::new(self.cells().cell_count as usize));
        let lit = blurred.row_numbers();
        for row in (lit.start / block - 1..=lit.end / block + 1).filter(|_| !lit.is_empty()) {
            for (pixel_row, weight) in ((row - 1) * block..).zip(&self.weights) {
                blurred.row(pixel_row).for_each(|(cell, step)| sum.add(cell, weight * step));
            }
            rows.start(row);
            sum.drain(|cell, step| rows.push(cell, step));
        }
        rows.finish()
    }
}

/// Gathers steps, row after row.
#[derive(Default)]
struct Rows {
    first_row: i32,
    starts: Vec<u32>,
    cells: Vec<u32>,
    steps: Vec<f32>,
}

impl Rows {
    fn start(&mut self, row: i32) {
        if self.starts.is_empty() {
            self.first_row = row;
        }
        self.starts.resize((row - self.first_row) as usize + 1, self.cells.len() as u32);
    }

    #[inline]
    fn push(&mut self, cell: u32, step: f32) {
        if step != 0.0 {
            self.cells.push(cell);
            self.steps.push(step);
        }
    }

    fn finish(mut self) -> Light {
        self.starts.push(self.cells.len() as u32);
        Light {
            first_row: self.first_row,
            row_offsets: self.starts.into(),
            cells: self.cells.into(),
            steps: self.steps.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded;

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn light_is_the_gaussian_convolution_of_the_pixels(
            runs in prop::collection::vec((1..40usize, prop_oneof![Just(0), Just(255), any::<u8>()]), 30),
        ) {
            let mut pixels: Vec<u8> = runs.into_iter().flat_map(|(count, grey)| vec![grey; count]).collect();
            pixels.resize(25 * 16, 0);
            let (screen, sigma_mm) = (Screen::new([25, 16], [0.019, 0.024], 0), 0.025);
            let blur = Blur::new(&screen, sigma_mm, 0.05);
            let (light, cells, lattice) = (blur.light(&layerc_runs::from_pixels(&pixels)), blur.cells(), blur.lattice());
            for (row, cell) in (-2..10).flat_map(|row| (0..cells.cell_count).map(move |cell| (row, cell))) {
                let at_mm = [cells.first_cell_mm + f64::from(cell) * cells.cell_mm, lattice.across_mm(row)];
                let exact: f64 = pixels.iter().enumerate().map(|(index, grey)| {
                    let corner_mm = screen.to_mm([(index % 25) as f64, (index / 25) as f64]);
                    let share = |axis: usize| [screen.pixel_mm[axis], 0.0].map(|side| share_below(corner_mm[axis] + side - at_mm[axis], sigma_mm, 1.0));
                    f64::from(*grey) / 255.0 * (share(0)[0] - share(0)[1]) * (share(1)[0] - share(1)[1])
                }).sum();
                let found: f32 = light.row(row).filter(|step| step.0 <= cell).map(|step| step.1).sum();
                prop_assert!((f64::from(found) - exact).abs() < 0.005, "{found} is not {exact}");
            }
        }
    }
}
