//! Points, rings and boxes in three dimensions.

use layerc_space::{add, scaled};
pub use layerc_space::{along, cross, dot, length, sub, vector_area};

/// A point or a direction.
pub type Point = [f64; 3];

/// The lowest and the highest corner of a box.
pub type Bounds = [Point; 2];

/// The box that holds nothing.
pub const EMPTY: Bounds = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];

/// The Euclidean distance.
#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    length(sub(a, b))
}

/// A triangle's area.
#[inline]
pub fn area(corners: [Point; 3]) -> f64 {
    length(vector_area(corners))
}

/// The area vector of any surface that spans a ring.
pub fn ring_vector_area(ring: &[Point]) -> Point {
    ring.windows(2).fold([0.0; 3], |sum, pair| along(sum, vector_area([ring[0], pair[0], pair[1]]), 1.0))
}

/// The mean of some points.
#[inline]
pub fn centre(points: &[Point]) -> Point {
    scaled(points.iter().copied().fold([0.0; 3], add), 1.0 / points.len() as f64)
}

/// A box grown to hold a point.
#[inline]
pub fn holding([low, high]: Bounds, point: &Point) -> Bounds {
    let low = std::array::from_fn(|axis| if point[axis] < low[axis] { point[axis] } else { low[axis] });
    [low, std::array::from_fn(|axis| if point[axis] > high[axis] { point[axis] } else { high[axis] })]
}

/// The box round some points.
#[inline]
pub fn bounds(points: &[Point]) -> Bounds {
    points.iter().fold(EMPTY, holding)
}

/// A box grown on every side.
pub fn widened([low, high]: Bounds, margin: f64) -> Bounds {
    [low.map(|side| side - margin), high.map(|side| side + margin)]
}
