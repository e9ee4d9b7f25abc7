//! Turns outlines and masks into intervals on evenly spaced rows, where set operations, connected components,
//! distances and nesting cost in proportion to the outlines' length. It is internal to layerc, and has no stable API.
//!
//! [`Rows`] is the one container. With whole numbers it is a [`Bitmap`] of square cells or pixels, and with millimetres
//! it is exact along each row.

mod bitmap;
mod components;
mod lattice;
mod lines;
pub mod loose;
mod nesting;
mod rows;
pub mod span;
mod stack;

pub use bitmap::{Bitmap, Cell, crossed, painted};
pub use components::{Components, Extent};
pub use lattice::{FARTHEST_MM, Lattice, Piece, Spans, turned};
pub use lines::{Lines, edge_on_rows};
pub use nesting::{Plate, Shape};
pub use rows::{Builder, Rows, Run};
pub use stack::{Reach, Stack};

#[cfg(test)]
mod testing {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use crate::{Bitmap, Cell, Lattice, Run, Spans};

    pub const SIDE: i32 = 12;

    pub fn seeded() -> Config {
        Config { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
    }

    pub fn cells() -> impl Iterator<Item = Cell> {
        (0..SIDE * SIDE).map(|index| [index % SIDE, index / SIDE])
    }

    pub fn any_bitmap() -> impl Strategy<Value = Bitmap> {
        let runs = prop::collection::vec((0..SIDE, 0..SIDE, 1..6), 0..40);
        runs.prop_map(|runs| runs.into_iter().map(|(row, from, n)| Run { row, from, to: SIDE.min(from + n) }).collect())
    }

    /// Rectangles, each as its lowest and highest corner, on rows 0.05 mm apart.
    pub fn rectangles(corners: &[[f64; 4]]) -> Spans {
        let rings = corners.iter().map(|c| layerc_planar::rectangle([c[0], c[1]], [c[2], c[3]]));
        Lattice::plain(0.05).inside(&layerc_plugin_api::Section::from_rings(rings)).unwrap()
    }
}
