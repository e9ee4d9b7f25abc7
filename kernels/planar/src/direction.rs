//! Coordinates along and across a direction.

use crate::Point;

/// The direction of a family of lines, and the coordinates along and across it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Direction {
    cos: f64,
    sin: f64,
}

impl Direction {
    /// Counter-clockwise from +x. Right angles are exact.
    pub fn from_degrees(angle_deg: f64) -> Direction {
        let (sin, cos) = libm::sincos(angle_deg.rem_euclid(360.0).to_radians());
        if angle_deg % 90.0 == 0.0 { Direction { cos: cos.round(), sin: sin.round() } } else { Direction { cos, sin } }
    }

    /// A point as (along, across).
    #[inline]
    pub fn project(self, [x, y]: Point) -> Point {
        [x * self.cos + y * self.sin, y * self.cos - x * self.sin]
    }

    /// The point at (along, across).
    #[inline]
    pub fn point(self, along: f64, across: f64) -> Point {
        [along * self.cos - across * self.sin, along * self.sin + across * self.cos]
    }
}
