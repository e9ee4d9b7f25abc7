//! A part's shadow on the plate, as square cells.

use std::ops::Range;

use layerc_planar::{Point, edges};
use layerc_rows::{Bitmap, Run, edge_on_rows};

/// The cells that a shadow touches, row after row. Cell (0, 0) begins at the low corner of its box.
pub(super) struct Outline {
    pub size: [usize; 2],
    cells: Vec<bool>,
}

/// The cells, of `count`, that an interval touches. One that ends on a cell's side does not reach into that cell.
fn touched([low, high]: [f64; 2], count: usize) -> Range<usize> {
    let first = (low as usize).min(count - 1);
    first..((high - 1e-6) as usize + 1).clamp(first + 1, count)
}

const NO_EXTENT: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

impl Outline {
    /// The shadow of triangles whose corners are measured in cells, within a box of so many columns and rows.
    pub fn new(triangles: impl Iterator<Item = [Point; 3]>, size @ [width, height]: [usize; 2]) -> Outline {
        let (mut cells, mut spans) = (vec![false; width * height], Vec::new());
        for corners in triangles {
            let extent =
                |axis: usize| corners.iter().fold(NO_EXTENT, |[low, high], at| [low.min(at[axis]), high.max(at[axis])]);
            let rows = touched(extent(1), height);
            spans.clear();
            spans.resize(rows.len(), if rows.len() == 1 { extent(0) } else { NO_EXTENT });
            for run in edges(&corners).filter(|_| rows.len() > 1).flat_map(|(a, b)| edge_on_rows([a, b])) {
                let [from, to] = &mut spans[(run.row.max(0) as usize).clamp(rows.start, rows.end - 1) - rows.start];
                (*from, *to) = (from.min(run.from), to.max(run.to));
            }
            rows.zip(&spans).for_each(|(row, span)| cells[row * width..][touched(*span, width)].fill(true));
        }
        Outline { size, cells }
    }

    pub fn bitmap(&self) -> Bitmap {
        let width = self.size[0];
        let solid = (0..self.cells.len()).filter(|cell| self.cells[*cell]);
        Bitmap::of_sorted(solid.map(|cell| Run {
            row: (cell / width) as i32,
            from: (cell % width) as i32,
            to: (cell % width) as i32 + 1,
        }))
    }

    /// The same after a quarter turn counter-clockwise.
    pub fn turned(&self) -> Outline {
        let [width, height] = self.size;
        let cells = (0..width).flat_map(|x| (0..height).rev().map(move |y| self.cells[y * width + x]));
        Outline { size: [height, width], cells: cells.collect() }
    }
}
