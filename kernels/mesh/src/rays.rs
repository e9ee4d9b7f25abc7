//! Casts rays along +z through triangles, and counts winding numbers along them.
//!
//! The test is watertight. Triangles that share an edge compute the same x for it in each row, and each covers the
//! half-open interval from its left edge to its right, so no ray meets both or slips between them.

use std::ops::Range;

use crate::space::{Point, cross, sub};

/// A triangle that is not edge-on to the rays.
pub struct Target {
    origin: Point,
    /// The corners, in the order of their y.
    sorted: [Point; 3],
    /// How z changes with x and with y.
    slope: [f64; 2],
    z_range: [f64; 2],
    /// What a ray adds to its winding number here: 1 if the triangle faces down, -1 if it faces up.
    pub step: i32,
}

/// The first whole number at or after a coordinate, or 0. It is quicker than `f64::ceil` without SSE4.
#[inline(always)]
pub fn ceil(coordinate: f64) -> usize {
    let whole = coordinate as u32;
    whole as usize + usize::from(f64::from(whole) < coordinate)
}

impl Target {
    /// `None` if no ray can meet the triangle.
    #[inline(always)]
    pub fn new([a, b, c]: [Point; 3]) -> Option<Target> {
        let normal = cross(sub(b, a), sub(c, a));
        let order = |p: Point, q: Point| if p[1] <= q[1] { (p, q) } else { (q, p) };
        let (low, middle) = order(a, b);
        let (middle, high) = order(middle, c);
        let (low, middle) = order(low, middle);
        (normal[2] != 0.0).then(|| Target {
            origin: a,
            sorted: [low, middle, high],
            slope: [-normal[0] / normal[2], -normal[1] / normal[2]],
            z_range: [a[2].min(b[2]).min(c[2]), a[2].max(b[2]).max(c[2])],
            step: if normal[2] > 0.0 { -1 } else { 1 },
        })
    }

    /// The x of both edges at a y between the corners', in either order.
    #[inline(always)]
    fn edges_at(&self, y: f64) -> [f64; 2] {
        let [low, middle, high] = self.sorted;
        let x = |from: Point, to: Point| from[0] + (y - from[1]) * (to[0] - from[0]) / (to[1] - from[1]);
        [x(low, high), if y < middle[1] { x(low, middle) } else { x(middle, high) }]
    }

    #[inline(always)]
    fn z_at(&self, x: f64, y: f64) -> f64 {
        let z = self.origin[2] + self.slope[0] * (x - self.origin[0]) + self.slope[1] * (y - self.origin[1]);
        z.max(self.z_range[0]).min(self.z_range[1])
    }

    /// The height at which the ray through one point meets the triangle.
    #[inline]
    pub fn hit(&self, [x, y]: [f64; 2]) -> Option<f64> {
        let [one, other] = (self.sorted[0][1] <= y && y < self.sorted[2][1]).then(|| self.edges_at(y))?;
        ((one <= x) != (other <= x)).then(|| self.z_at(x, y))
    }

    /// Calls `hit` with the number and height of each ray of a grid that meets the triangle. The rays pass through
    /// the whole numbers of x and y, and are numbered row by row from the first of `rows`.
    #[inline(always)]
    pub fn hit_grid(&self, rows: &Range<usize>, columns: usize, mut hit: impl FnMut(usize, f64)) {
        for row in ceil(self.sorted[0][1]).max(rows.start)..ceil(self.sorted[2][1]).min(rows.end) {
            let [one, other] = self.edges_at(row as f64).map(ceil);
            for column in one.min(other)..one.max(other).min(columns) {
                hit((row - rows.start) * columns + column, self.z_at(column as f64, row as f64));
            }
        }
    }
}

/// Where a ray passes through a surface.
#[derive(Clone, Copy)]
pub struct Crossing {
    /// The ray's number.
    pub ray: usize,
    /// The height.
    pub z: f64,
    /// As [`Target::step`].
    pub step: i32,
}

/// The part of a ray between two crossings.
#[derive(Clone, Copy, Default)]
pub struct Span {
    /// The ray's number.
    pub ray: usize,
    /// The heights of its lower and upper end.
    pub z: [f64; 2],
    /// The winding number along it: 0 outside the solid.
    pub winding: i32,
}

impl Span {
    /// The distance between its ends.
    pub fn length(self) -> f64 {
        self.z[1] - self.z[0]
    }
}

/// Sorts crossings, and gives the spans between them, ray by ray and upward.
pub fn spans(crossings: &mut [Crossing]) -> impl Iterator<Item = Span> {
    crossings.sort_by(|a, b| a.ray.cmp(&b.ray).then(a.z.total_cmp(&b.z)));
    crossings.chunk_by(|a, b| a.ray == b.ray).flat_map(|ray| {
        ray.windows(2).scan(0, |winding, pair| {
            *winding += pair[0].step;
            Some(Span { ray: pair[0].ray, z: [pair[0].z, pair[1].z], winding: *winding })
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rays_through_edges_and_corners_meet_an_octahedron_twice() {
        let ring = [[8.0, 4.0, 0.0], [4.0, 8.0, 0.0], [0.0, 4.0, 0.0], [4.0, 0.0, 0.0]];
        let sides = (0..4).map(|k| (ring[k], ring[(k + 1) % 4]));
        let faces = sides.flat_map(|(a, b)| [[a, b, [4.0, 4.0, 4.0]], [b, a, [4.0, 4.0, -4.0]]]);
        let (place, mut crossings) = (|ray: usize| [ray % 9, ray / 9].map(|at| at as f64), Vec::new());
        for target in faces.filter_map(Target::new) {
            let before = crossings.len();
            target.hit_grid(&(0..9), 9, |ray, z| crossings.push(Crossing { ray, z, step: target.step }));
            let singly = (0..81).filter_map(|ray| Some((ray, target.hit(place(ray))?)));
            assert!(singly.eq(crossings[before..].iter().map(|crossing| (crossing.ray, crossing.z))));
        }
        let solid: Vec<Span> = spans(&mut crossings).filter(|span| span.length() > 0.0).collect();
        assert_eq!(solid.len(), 1 + 4 + 8 + 12);
        for span in solid {
            let half = 4.0 - place(span.ray).map(|at| (at - 4.0).abs()).iter().sum::<f64>();
            assert_eq!((span.z, span.winding), ([-half, half], 1));
        }
    }
}
