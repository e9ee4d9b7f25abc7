//! Turns plane regions into other regions, and paths into short routes. It is internal to layerc, and has no stable API.

mod boolean;
mod direction;
mod order;
mod segment;
mod simplify;
mod untangled;

pub use boolean::{Corner, difference, intersection, offset, union, unite};
pub use direction::Direction;
pub use order::{order_ends, order_paths};
pub use segment::Segment;
pub use simplify::{simplify, simplify_line};
pub use untangled::{is_region, straighten};

/// A point of the plane, in mm.
pub type Point = [f64; 2];

/// The distance between two points.
#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1])).sqrt()
}

/// `from` plus `times` a step.
#[inline]
pub fn advance(from: Point, step: Point, times: f64) -> Point {
    [from[0] + step[0] * times, from[1] + step[1] * times]
}

/// The edges of a ring, the closing one included.
pub fn edges(ring: &[Point]) -> impl Iterator<Item = (Point, Point)> + Clone {
    ring.last().into_iter().chain(ring).copied().zip(ring.iter().copied())
}

/// A counter-clockwise rectangle.
pub fn rectangle(low: Point, high: Point) -> [Point; 4] {
    [low, [high[0], low[1]], high, [low[0], high[1]]]
}

/// How many times a section's rings wind counter-clockwise round a point. It is solid there unless that is 0.
pub fn winding(section: &layerc_plugin_api::Section, [x, y]: Point) -> i32 {
    let crossing = |(a, b): (Point, Point)| {
        let left = (b[0] - a[0]) * (y - a[1]) - (x - a[0]) * (b[1] - a[1]);
        i32::from(a[1] <= y && y < b[1] && left > 0.0) - i32::from(b[1] <= y && y < a[1] && left < 0.0)
    };
    section.rings().flat_map(edges).map(crossing).sum()
}
