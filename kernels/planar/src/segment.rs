//! Distances from points to a line segment.

use crate::{Point, advance};

#[inline]
fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// An edge, ready for many distances.
pub struct Segment {
    from: Point,
    step: Point,
    /// The step over its squared length.
    inverse: Point,
}

impl Segment {
    /// The edge between two points, which may be the same.
    #[inline]
    pub fn new([from, to]: [Point; 2]) -> Segment {
        let step = [to[0] - from[0], to[1] - from[1]];
        Segment { from, step, inverse: advance([0.0; 2], step, 1.0 / (dot(step, step) + 1e-300)) }
    }

    /// The shortest step from it to a point.
    #[inline]
    pub fn gap(&self, point: Point) -> Point {
        let offset = [point[0] - self.from[0], point[1] - self.from[1]];
        advance(offset, self.step, -dot(offset, self.inverse).clamp(0.0, 1.0))
    }

    /// The squared distance to a point.
    #[inline]
    pub fn gap_mm2(&self, point: Point) -> f64 {
        let gap = self.gap(point);
        dot(gap, gap)
    }
}
