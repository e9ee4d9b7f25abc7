//! Connected components of a layer, by union-find over its runs.

use layerc_space::Sets;

use crate::span::{self, Along};
use crate::{Cell, Rows, Run};

/// A layer split into the pieces that hang together. They are numbered in the order of their first runs.
#[derive(Clone, Debug, Default)]
pub struct Components<T: Along = i32> {
    /// The layer.
    pub rows: Rows<T>,
    labels: Vec<u32>,
    /// How many pieces it has.
    pub count: usize,
}

impl<T: Along> Components<T> {
    /// Runs of neighbouring rows join where they overlap.
    pub fn new(rows: Rows<T>) -> Components<T> {
        Components::joining(rows, |shared| shared > T::default())
    }

    /// They also join where only their corners touch.
    pub fn with_corners(rows: Rows<T>) -> Components<T> {
        Components::joining(rows, |_| true)
    }

    #[inline]
    fn joining(rows: Rows<T>, joins: impl Fn(T) -> bool) -> Components<T> {
        let (mut sets, mut before) = (Sets::new(rows.spans().len()), 0..0);
        for row in rows.row_numbers() {
            let here = rows.indices(row);
            span::meetings(&rows.spans()[here.clone()], &rows.spans()[before.clone()], |a, b, shared| {
                if joins(shared) {
                    sets.join(here.start + a, before.start + b);
                }
            });
            before = here;
        }
        let (labels, count) = sets.numbered();
        Components { rows, labels, count }
    }

    /// The piece of a run.
    #[inline]
    pub fn label(&self, run: usize) -> usize {
        self.labels[run] as usize
    }

    /// Each run, after its piece.
    pub fn runs(&self) -> impl Iterator<Item = (usize, Run<T>)> {
        self.rows.runs().enumerate().map(|(index, run)| (self.label(index), run))
    }

    /// The pieces whose number passes a test.
    pub fn filtered(&self, keep: impl Fn(usize) -> bool) -> Rows<T> {
        Rows::of_sorted(self.runs().filter(|(piece, _)| keep(*piece)).map(|(_, run)| run))
    }

    /// Visits the pieces of this and of `other` that overlap, once for each run that they share, with its length.
    #[inline]
    pub fn overlaps(&self, other: &Components<T>, mut visit: impl FnMut(usize, usize, T)) {
        self.rows.overlaps(&other.rows, |a, b, shared| visit(self.label(a), other.label(b), shared));
    }

    /// Whether each piece has nothing in common with another layer.
    pub fn apart_from(&self, other: &Rows<T>) -> Vec<bool> {
        let mut apart = vec![true; self.count];
        self.rows.overlaps(other, |run, _, _| apart[self.label(run)] = false);
        apart
    }
}

/// The size of one piece of a bitmap.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// How many cells it has.
    pub cells: u64,
    /// The longer side of its box, in cells.
    pub length: u32,
    /// A cell of it that lies near the middle of its box.
    pub middle: Cell,
}

impl Components {
    /// The piece that holds a cell.
    pub fn at(&self, cell: Cell) -> Option<usize> {
        self.rows.find(cell).map(|run| self.label(run))
    }

    /// The cells and the size of each piece that is picked.
    pub(crate) fn picked(&self, picks: &[bool]) -> Vec<(Rows<i32>, Extent)> {
        if !picks.contains(&true) {
            return Vec::new();
        }
        let mut runs = vec![Vec::new(); self.count];
        self.runs().filter(|(piece, _)| picks[*piece]).for_each(|(piece, run)| runs[piece].push(run));
        let picked = runs.into_iter().zip(self.extents()).filter(|(runs, _)| !runs.is_empty());
        picked.map(|(runs, extent)| (Rows::of_sorted(runs), extent)).collect()
    }

    /// The size of each piece.
    pub fn extents(&self) -> Vec<Extent> {
        let mut extents = vec![Extent { cells: 0, length: 0, middle: [0; 2] }; self.count];
        let mut boxes = vec![[[i32::MAX; 2], [i32::MIN; 2]]; self.count];
        self.runs().for_each(|(piece, run)| {
            let [low, high] = boxes[piece];
            boxes[piece] = [[low[0].min(run.from), low[1].min(run.row)], [high[0].max(run.to), run.row + 1]];
            extents[piece].cells += u64::from(run.cells());
        });
        let mut nearest = vec![i64::MAX; self.count];
        self.runs().for_each(|(piece, run)| {
            let ([low, high], middle, extent) = (boxes[piece], run.middle(), &mut extents[piece]);
            let off = |axis: usize| i64::from(2 * middle[axis] + 1 - low[axis] - high[axis]).pow(2);
            (nearest[piece], extent.middle) = (nearest[piece], extent.middle).min((off(0) + off(1), middle));
            extent.length = (high[0] - low[0]).max(high[1] - low[1]) as u32;
        });
        extents
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{any_bitmap, cells, seeded};

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn pieces_are_those_of_a_flood_fill(bitmap in any_bitmap(), corners in any::<bool>()) {
            let pieces = if corners { Components::with_corners } else { Components::new }(bitmap.clone());
            let steps = [[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, -1], [-1, 1], [-1, -1]];
            let mut filled = 0;
            for (piece, extent) in pieces.extents().into_iter().enumerate() {
                let (mut flood, mut next) = (vec![extent.middle], 0);
                while let Some(&[x, y]) = flood.get(next) {
                    for cell in steps[..if corners { 8 } else { 4 }].iter().map(|step| [x + step[0], y + step[1]]) {
                        if bitmap.holds(cell) && !flood.contains(&cell) {
                            flood.push(cell);
                        }
                    }
                    next += 1;
                }
                prop_assert!(flood.iter().all(|cell| pieces.at(*cell) == Some(piece)));
                prop_assert_eq!(flood.len() as u64, extent.cells);
                filled += flood.len();
            }
            prop_assert_eq!(filled, cells().filter(|cell| bitmap.holds(*cell)).count());
        }
    }
}
