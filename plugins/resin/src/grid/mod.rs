//! Layers and solids on a square grid, held as runs so that no work is done for each cell.

mod buckets;
mod columns;

pub use buckets::Buckets;
pub use columns::{Columns, ColumnsBuilder};
pub use layerc_rows::{Bitmap, Cell, Components, Extent, Run, crossed};

use layerc_planar::Point;

/// The cell that holds a point. The corner of cell (0, 0) is the origin.
pub fn cell_at([x, y]: Point, cell_mm: f64) -> Cell {
    [(x / cell_mm).floor() as i32, (y / cell_mm).floor() as i32]
}

/// The middle of a cell.
pub fn centre_mm(cell: Cell, cell_mm: f64) -> Point {
    cell.map(|index| (f64::from(index) + 0.5) * cell_mm)
}

/// A point at a height.
pub fn raised([x, y]: Point, z_mm: f64) -> [f64; 3] {
    [x, y, z_mm]
}

/// A point seen from above.
pub fn flat([x, y, _]: [f64; 3]) -> Point {
    [x, y]
}

/// `count` unit vectors, evenly spread counter-clockwise from +x.
pub fn compass(count: usize) -> Vec<Point> {
    let turns = (0..count).map(|step| libm::sincos(std::f64::consts::TAU * step as f64 / count as f64));
    turns.map(|(sin, cos)| [cos, sin]).collect()
}
