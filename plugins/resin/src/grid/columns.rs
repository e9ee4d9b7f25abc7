//! A solid as the heights at which each column of a grid enters and leaves it.

use layerc_plugin_api::{Buffer, Result, data, ensure};

use super::{Bitmap, Cell, Run};

/// Bounds the memory of one solid to about a gigabyte.
const MOST_CROSSINGS: u64 = 1 << 28;

data! {
    /// A solid as upright columns on a square grid whose cell (0, 0) has its corner at the origin.
    pub struct Columns: "layerc.columns/1" {
        /// The side of a cell.
        cell_mm: f64,
        /// The column and row of the first cell.
        first: [i32; 2],
        /// The number of cells along x and y.
        size: [i32; 2],
        /// Where the spans of each cell begin, row after row, and the last one's end.
        span_offsets: Buffer<u32> => Offsets("spans_mm"),
        /// The bottom and the top of each stretch of solid, from the plate up.
        spans_mm: Buffer<[f32; 2]>,
    }
}

impl Columns {
    /// The stretches of solid above a cell.
    #[inline]
    pub fn spans(&self, [column, row]: Cell) -> &[[f32; 2]] {
        let [x, y] = [column.wrapping_sub(self.first[0]), row.wrapping_sub(self.first[1])];
        if x < 0 || y < 0 || x >= self.size[0] || y >= self.size[1] {
            return &[];
        }
        let index = y as usize * self.size[0] as usize + x as usize;
        match self.span_offsets.get(index..index + 2) {
            Some(ends) => &self.spans_mm[ends[0] as usize..ends[1] as usize],
            None => &[],
        }
    }

    /// The bottom and top of the solid that holds a height above a cell.
    pub fn span_at(&self, cell: Cell, z_mm: f64) -> Option<[f64; 2]> {
        self.spans(cell).iter().map(|span| span.map(f64::from)).find(|[low, high]| *low <= z_mm && z_mm < *high)
    }
}

/// Gathers layers, from the plate up, and keeps only where each differs from the last.
#[derive(Default)]
pub struct ColumnsBuilder {
    below: Bitmap,
    changes: Vec<(Run, f32)>,
}

impl ColumnsBuilder {
    pub fn push(&mut self, bottom_mm: f64, layer: Bitmap) {
        for changed in [layer.without(&self.below), self.below.without(&layer)] {
            self.changes.extend(changed.runs().map(|run| (run, bottom_mm as f32)));
        }
        self.below = layer;
    }

    pub fn finish(mut self, top_mm: f64, cell_mm: f64) -> Result<Columns> {
        self.push(top_mm, Bitmap::default());
        let runs = || self.changes.iter().map(|change| change.0);
        let first = [runs().map(|run| run.from).min(), runs().map(|run| run.row).min()].map(Option::unwrap_or_default);
        let end = [runs().map(|run| run.to).max(), runs().map(|run| run.row + 1).max()].map(Option::unwrap_or_default);
        let size = [end[0] - first[0], end[1] - first[1]];
        let (cells, crossings) = (size[0] as u64 * size[1] as u64, runs().map(|run| u64::from(run.cells())).sum());
        ensure!(
            cells.max(crossings) <= MOST_CROSSINGS,
            "the part has too much surface for a grid of {cell_mm:.3} mm; build it in pieces"
        );
        let indices = |run: Run| {
            let start = (run.row - first[1]) as usize * size[0] as usize + (run.from - first[0]) as usize;
            start..start + run.cells() as usize
        };
        // Each entry counts its cell's crossings, then becomes its start, and ends as the start of the next.
        let mut offsets = vec![0u32; cells as usize + 1];
        runs().for_each(|run| offsets[1..][indices(run)].iter_mut().for_each(|count| *count += 1));
        offsets.iter_mut().fold(0, |start, entry| start + std::mem::replace(entry, start));
        let mut spans = vec![[0.0; 2]; crossings as usize / 2];
        for (run, z_mm) in &self.changes {
            for next in &mut offsets[1..][indices(*run)] {
                spans.as_flattened_mut()[*next as usize] = *z_mm;
                *next += 1;
            }
        }
        let span_offsets = offsets.into_iter().map(|offset| offset / 2).collect();
        Ok(Columns { cell_mm, first, size, span_offsets, spans_mm: spans.into() })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::testing::{any_bitmap, cells};

    proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn columns_hold_what_the_layers_held(layers in prop::collection::vec(any_bitmap(), 0..6)) {
            let mut builder = ColumnsBuilder::default();
            layers.iter().enumerate().for_each(|(index, layer)| builder.push(index as f64, layer.clone()));
            let columns = builder.finish(layers.len() as f64, 1.0).unwrap();
            for (index, layer) in layers.iter().enumerate() {
                prop_assert!(cells().all(|cell| columns.span_at(cell, index as f64 + 0.5).is_some() == layer.holds(cell)));
            }
        }
    }
}
