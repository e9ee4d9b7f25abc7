//! The share of each pixel of one row that lies in the solid.
//!
//! An edge covers the area to its right. Summing that, with a sign, gives the mean winding number of a pixel, which is
//! its coverage only where rings do not overlap. So where several chains share a pixel, the row is cut into slabs in
//! which no edges cross, and only the edges with winding 0 on one side are summed.

use crate::chains::{GRID, Point, pixel};
use crate::runs::Pen;

/// The part of an edge that lies in the row. `top` is above `bottom`.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub(crate) top: Point,
    pub(crate) bottom: Point,
    pub(crate) step: i32,
}

impl Piece {
    #[inline]
    fn column_at(&self, y: f64) -> f64 {
        let Piece { top, bottom, .. } = self;
        let x = top[0] + (bottom[0] - top[0]) * ((y - top[1]) / (bottom[1] - top[1]));
        x.max(top[0].min(bottom[0])).min(top[0].max(bottom[0]))
    }
}

/// The grey nearest to a number from 0 to 255.
#[inline(always)]
fn grey(number: f64) -> u8 {
    (number + (3u64 << 51) as f64).to_bits() as u8
}

/// The lesser of two numbers, or the second if either is not one.
#[inline(always)]
pub(crate) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The greater of two numbers, or the second if either is not one.
#[inline(always)]
pub(crate) fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The pixels that some edges touch in a row, and the grey on their left.
#[derive(Clone, Copy)]
pub(crate) struct Gap {
    /// The index of the row's first pixel.
    pub(crate) origin: u32,
    pub(crate) first: u32,
    pub(crate) last: u32,
    pub(crate) before: f64,
}

/// How much each pixel's grey differs from that of its left neighbour. It is all 0 between uses.
#[derive(Default)]
pub(crate) struct Cells {
    steps: Vec<f64>,
    levels: Vec<f64>,
    /// The pieces that cross the present slab, with their columns at its top and bottom.
    slab: Vec<(Piece, [f64; 2])>,
}

impl Cells {
    pub(crate) fn fit(&mut self, columns: u32) {
        self.steps.resize(columns as usize + 2, 0.0);
    }

    /// Changes the grey to the right of an edge between two columns.
    #[inline(always)]
    fn add(&mut self, a: f64, b: f64, change: f64) {
        let (left, right) = (lesser(a, b), greater(a, b));
        let (first, last) = (pixel(left), pixel(right));
        let (width, to_second, into_last) = (right - left, f64::from(first + 1) - left, right - f64::from(last));
        let slope = 1.0 / width;
        let height = lesser(to_second * slope, 1.0);
        let opening = change * height * (to_second - 0.5 * height * width);
        let steps = &mut self.steps[first as usize..last as usize + 2];
        steps[0] += opening;
        steps[1] += change * height - opening;
        let mut left_over = change * (1.0 - height);
        for column in 1..steps.len() - 2 {
            steps[column] += 0.5 * change * slope;
            steps[column + 1] += 0.5 * change * slope;
            left_over -= change * slope;
        }
        let end = steps.len() - 1;
        steps[end - 1] += left_over * (1.0 - 0.5 * into_last);
        steps[end] += left_over * 0.5 * into_last;
    }

    /// Covers what pieces that may cross enclose, given the winding number on their left.
    pub(crate) fn add_tangle(&mut self, pieces: &mut [Piece], winding: i32) {
        if pieces.windows(2).all(|pair| pair[0].bottom[1] <= pair[1].top[1]) {
            // No two lie side by side.
            for Piece { top, bottom, step } in pieces {
                let change = i32::from(winding + *step != 0) - i32::from(winding != 0);
                self.add(top[0], bottom[0], f64::from(255 * change) * (bottom[1] - top[1]));
            }
            return;
        }
        let mut levels = std::mem::take(&mut self.levels);
        levels.clear();
        levels.extend(pieces.iter().flat_map(|piece| [piece.top[1], piece.bottom[1]]));
        // Rows are not negative, so their bits sort as they do.
        levels.sort_unstable_by_key(|level| level.to_bits());
        levels.dedup();
        pieces.sort_by_key(|piece| piece.top[1].to_bits());
        let mut waiting = pieces.iter().peekable();
        self.slab.clear();
        for pair in levels.windows(2) {
            self.slab.retain(|(piece, _)| piece.bottom[1] > pair[0]);
            while let Some(piece) = waiting.next_if(|piece| piece.top[1] <= pair[0]) {
                self.slab.push((*piece, [0.0; 2]));
            }
            self.add_slab(pair[0], pair[1], winding);
        }
        self.levels = levels;
    }

    /// Halves a slab until its pieces do not cross in it, or it is as thin as the grid.
    fn add_slab(&mut self, top: f64, bottom: f64, mut winding: i32) {
        self.slab.iter_mut().for_each(|(piece, ends)| *ends = [piece.column_at(top), piece.column_at(bottom)]);
        self.slab.sort_by(|(_, a), (_, b)| (a[0] + a[1]).total_cmp(&(b[0] + b[1])));
        let cross = |[a, b]: [[f64; 2]; 2]| a[0] > b[0] + GRID || a[1] > b[1] + GRID;
        if bottom - top > GRID && self.slab.windows(2).any(|pair| cross([pair[0].1, pair[1].1])) {
            self.add_slab(top, (top + bottom) / 2.0, winding);
            return self.add_slab((top + bottom) / 2.0, bottom, winding);
        }
        for index in 0..self.slab.len() {
            let (piece, [a, b]) = self.slab[index];
            let change = i32::from(winding + piece.step != 0) - i32::from(winding != 0);
            winding += piece.step;
            if change != 0 {
                self.add(a, b, f64::from(255 * change) * (bottom - top));
            }
        }
    }

    /// Writes the greys that have been summed, and clears their cells.
    #[inline(always)]
    pub(crate) fn drain(&mut self, pen: &mut Pen, Gap { origin, first, last, mut before }: Gap) {
        self.steps[last as usize + 1] = 0.0;
        for (end, step) in (origin + first + 1..).zip(&mut self.steps[first as usize..last as usize + 1]) {
            before += std::mem::take(step);
            pen.put(end, grey(lesser(greater(before, 0.0), 255.0)));
        }
    }
}
