//! Support points, and why each is there.

use layerc_plugin_api::{Buffer, data};

/// The most points that one job may have.
pub const MOST_POINTS: usize = 200_000;

/// Why a point needs a support.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Island = 0,
    Overhang = 1,
    Span = 2,
    User = 3,
}

data! {
    /// Places on a part's underside that supports must hold.
    pub struct SupportPoints: "layerc.support-points/1" {
        /// Each place, at the bottom of its layer.
        positions_mm: Buffer<[f64; 3]>,
        /// Why each is there: 0 an island, 1 an overhang, 2 a long or heavy span, 3 the user's wish.
        causes: Buffer<u8> => SameRows("positions_mm"),
        /// Boxes in which no support may touch the part: x, y and z of two opposite corners.
        blocked_boxes_mm: Buffer<[f64; 6]>,
    }
}

/// Whether a point lies in any of some boxes.
pub fn is_blocked(boxes_mm: &[[f64; 6]], point: [f64; 3]) -> bool {
    let between = |value: f64, a: f64, b: f64| a.min(b) <= value && value <= a.max(b);
    boxes_mm.iter().any(|corners| (0..3).all(|axis| between(point[axis], corners[axis], corners[axis + 3])))
}
