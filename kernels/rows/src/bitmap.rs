//! Rows of whole cells: from sections and masks, and the search for the nearest.

use layerc_planar::edges;
use layerc_plugin_api::{Mask, Section};
use layerc_runs::{RunWriter, combine, runs_ending_before};

use crate::{Builder, Lines, Rows, Run, edge_on_rows};

/// A column and a row.
pub type Cell = [i32; 2];

/// The solid cells of one layer. The corner of cell (0, 0) is the origin.
pub type Bitmap = Rows<i32>;

impl Run {
    /// How many cells it has.
    #[inline]
    pub fn cells(self) -> u32 {
        self.length() as u32
    }

    /// Its middle cell.
    pub fn middle(self) -> Cell {
        [(self.from + self.to - 1).div_euclid(2), self.row]
    }
}

/// The cells that a section's rings pass through, in no order.
pub fn crossed(section: &Section, cell_mm: f64) -> impl Iterator<Item = Run> {
    let ends = section.rings().flat_map(edges).map(move |(a, b)| [a, b].map(|point| point.map(|mm| mm / cell_mm)));
    let cells = |run: Run<f64>| Run { row: run.row, from: run.from.floor() as i32, to: run.to.floor() as i32 + 1 };
    ends.flat_map(edge_on_rows).map(cells)
}

/// A mask in which ascending runs of pixels, counted from its first, have their greys changed.
pub fn painted(mask: &Mask, runs: &[[u32; 2]], change: impl Fn(u8) -> u8) -> Mask {
    if runs.is_empty() {
        return mask.clone();
    }
    let mut stencil = RunWriter::default();
    for [from, to] in runs {
        stencil.fill_to(*from, 0);
        stencil.fill_to(*to, 1);
    }
    stencil.fill_to(mask.pixel_count(), 0);
    combine(mask, &stencil.finish(), |grey, inside| if inside > 0 { change(grey) } else { grey })
}

impl Bitmap {
    /// The runs that lie on a screen of so many columns and rows, as pixels counted from its first.
    pub fn pixels(&self, [columns, rows]: [u32; 2]) -> Vec<[u32; 2]> {
        let on_screen = |run: &Run| (0..rows as i32).contains(&run.row) && run.to > 0 && run.from < columns as i32;
        let ends = |run: Run| [run.from, run.to].map(|x| run.row as u32 * columns + x.clamp(0, columns as i32) as u32);
        self.runs().filter(on_screen).map(ends).collect()
    }

    /// The cells whose middle is solid. Only every `stride`th row is read, and rows are numbered as they are read.
    pub fn of_section(section: &Section, cell_mm: f64, stride: u32) -> Bitmap {
        let lines = Lines::new(0.0, cell_mm * f64::from(stride)).shifted(cell_mm / 2.0);
        lines.scan(section, |x_mm| (x_mm / cell_mm - 0.5).ceil() as i32)
    }

    /// The cells that hold any of a section. What hangs together in the section does so in them, however thin it is.
    pub fn touched(section: &Section, cell_mm: f64) -> Bitmap {
        Bitmap::of_section(section, cell_mm, 1).union(&crossed(section, cell_mm).collect())
    }

    /// The pixels of at least some grey, with rows as in [`of_section`](Self::of_section).
    pub fn of_mask(mask: &Mask, columns: u32, least_grey: u8, stride: u32) -> Bitmap {
        let (ends, greys) = (&mask.run_ends[..], &mask.greys[..]);
        let (mut bitmap, mut at, mut row) = (Builder::default(), 0, 0);
        let mut edges = vec![0; ends.len().min(columns as usize) + 1];
        bitmap.spans.reserve(ends.len() / (4 * stride as usize));
        let step = u64::from(columns) * u64::from(stride);
        while step > 0 && row * step < u64::from(mask.pixel_count()) {
            let start = (row * step) as u32;
            at += runs_ending_before(&ends[at..], start + 1);
            let whole = runs_ending_before(&ends[at..], start.saturating_add(columns)).min(ends.len() - 1 - at);
            // Edges are many and irregular, so each run writes one and only a change keeps it, with no branch.
            let (mut from, mut count, mut was_lit) = (start, 0, false);
            for (end, grey) in ends[at..=at + whole].iter().zip(&greys[at..]) {
                (edges[count], from) = ((from - start) as i32, *end);
                count += usize::from(std::mem::replace(&mut was_lit, *grey >= least_grey) != was_lit);
            }
            edges[count] = (from - start).min(columns) as i32;
            at += whole;
            if count > 0 {
                bitmap.start_row(row as i32);
                bitmap.spans.extend_from_slice(edges[..=count].as_chunks().0);
            }
            let dark_until = ends.get(at).filter(|_| greys[at] < least_grey).map_or(0, |end| u64::from(*end));
            row = (row + 1).max(dark_until / step);
        }
        bitmap.finish()
    }

    /// The index of the run that holds a cell.
    pub fn find(&self, [column, row]: Cell) -> Option<usize> {
        let indices = self.indices(row);
        let at = indices.start + self.spans[indices.clone()].partition_point(|span| span[1] <= column);
        (at < indices.end && self.spans[at][0] <= column).then_some(at)
    }

    /// Whether a cell is solid.
    pub fn holds(&self, cell: Cell) -> bool {
        self.find(cell).is_some()
    }

    /// The solid cells within `reach` columns of one, where rows lie `row_columns` apart: the closest of each row, from
    /// the closest row outwards.
    pub(crate) fn around(
        &self,
        [column, row]: Cell,
        reach: i32,
        row_columns: i32,
    ) -> impl Iterator<Item = (i64, Cell)> {
        let rises = (0..=2 * (reach / row_columns)).map(|step| if step % 2 == 0 { step / 2 } else { -(step + 1) / 2 });
        let closest = rises.filter_map(move |rise| {
            let spans = self.row(row + rise);
            let at = spans.partition_point(|span| span[1] <= column);
            let beside = spans[at.saturating_sub(1)..spans.len().min(at + 1)].iter();
            let found = beside.map(|[from, to]| column.clamp(*from, to - 1)).min_by_key(|x| (x - column).abs())?;
            Some((i64::from(found - column).pow(2) + i64::from(rise * row_columns).pow(2), [found, row + rise]))
        });
        closest.filter(move |(squared, _)| *squared <= i64::from(reach).pow(2))
    }

    /// Whether a solid cell lies within `reach` cells.
    pub fn is_near(&self, cell: Cell, reach: i32) -> bool {
        self.around(cell, reach, 1).next().is_some()
    }

    /// The closest solid cell within `reach` cells, after the square of its distance.
    pub fn nearest(&self, cell: Cell, reach: i32) -> Option<(i64, Cell)> {
        if self.holds(cell) { Some((0, cell)) } else { self.around(cell, reach, 1).min() }
    }

    /// The cells, `factor` times as wide, that hold any solid.
    pub fn coarsened(&self, factor: i32) -> Bitmap {
        let (mut coarse, mut band, rows) = (Builder::default(), Vec::new(), self.row_numbers());
        let down = |index: i32| index.div_euclid(factor);
        for row in down(rows.start)..=down(rows.end) {
            let spans = (row * factor..(row + 1) * factor).flat_map(|fine| self.row(fine));
            band.extend(spans.map(|[from, to]| [down(*from), down(to - 1) + 1]));
            band.sort_unstable_by_key(|span| span[0]);
            band.drain(..).for_each(|span| coarse.push(row, span));
        }
        coarse.finish()
    }

    /// The cells that come nearer to a solid one than `gap` cells, measured between their sides.
    pub fn grown(&self, gap: f64) -> Bitmap {
        let reach = gap.ceil() as i32;
        let moved = |rise: i32| {
            let apart = f64::from((rise.abs() - 1).max(0));
            let by = (gap * gap - apart * apart).sqrt().ceil() as i32;
            Rows::of_sorted(self.runs().map(|run| Run { row: run.row + rise, from: run.from - by, to: run.to + by }))
        };
        (-reach..=reach).fold(Bitmap::default(), |all, rise| all.union(&moved(rise)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Components;
    use crate::testing::{SIDE, any_bitmap, cells, seeded};

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn distances_agree_with_a_test_of_every_cell(a in any_bitmap()) {
            let (coarse, grown, solid) = (a.coarsened(3), a.grown(1.5), Vec::from_iter(cells().filter(|cell| a.holds(*cell))));
            for cell in cells() {
                prop_assert_eq!(coarse.holds(cell), solid.iter().any(|other| other.map(|index| index / 3) == cell));
                let steps = || solid.iter().map(|[x, y]| [x - cell[0], y - cell[1]].map(|step| i64::from(step.abs())));
                let squares = steps().map(|[x, y]| x * x + y * y);
                prop_assert_eq!(a.nearest(cell, 3).map(|found| found.0), squares.filter(|square| *square <= 9).min());
                prop_assert_eq!(grown.holds(cell), steps().any(|[x, y]| x <= 2 && y <= 2));
            }
        }

        #[test]
        fn mask_is_read_across_its_rows(
            runs in prop::collection::vec((1..30u32, prop::sample::select(vec![0, 90, 255u8])), 1..30),
            stride in 1..4u32,
        ) {
            let pixels: Vec<u8> = runs.iter().flat_map(|(count, grey)| vec![*grey; *count as usize]).collect();
            let bitmap = Bitmap::of_mask(&layerc_runs::from_pixels(&pixels), SIDE as u32, 128, stride);
            for [column, row] in cells() {
                let grey = pixels.get((row * stride as i32 * SIDE + column) as usize);
                prop_assert_eq!(bitmap.holds([column, row]), grey == Some(&255));
            }
        }

        #[test]
        fn needle_is_one_piece_from_end_to_end(a in [-3.0..3.0, -3.0..3.0f64], b in [-3.0..3.0, -3.0..3.0f64]) {
            let pieces = Components::new(Bitmap::touched(&Section::from_rings([[a, b, [b[0] + 1e-4, b[1]]]]), 0.1));
            prop_assert_eq!(pieces.count, 1);
            prop_assert!([a, b].iter().all(|end| pieces.rows.holds(end.map(|mm| (mm / 0.1).floor() as i32))));
            let steps = ((a[0] - b[0]).abs() + (a[1] - b[1]).abs()) / 0.1;
            prop_assert!(pieces.extents()[0].cells as f64 <= steps + 5.0);
        }
    }
}
