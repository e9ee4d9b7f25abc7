//! Finds the edges of a region that lie near a point or cross a line.

use std::cell::Cell;

pub(crate) use layerc_planar::advance;
use layerc_planar::{Point, Segment, edges};
use layerc_plugin_api::{Feature, Section};

use crate::boxes::Boxes;

/// How many edges after the last answer are tried before the tree.
const LIKELY_EDGES: usize = 4;
/// A point within 8° of an edge's normal is on the side that the edge says, unless its corner is sharper than that.
const BESIDE_COSINE: f64 = 0.99;

#[inline]
pub(crate) fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

#[inline]
pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

#[inline]
pub(crate) fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

/// The direction from one point to another, or zero.
#[inline]
pub(crate) fn heading(from: Point, to: Point) -> Point {
    let step = minus(to, from);
    advance([0.0; 2], step, 1.0 / dot(step, step).sqrt().max(1e-300))
}

/// A quarter turn counter-clockwise, which from an edge's direction points into the solid.
#[inline]
pub(crate) fn left([x, y]: Point) -> Point {
    [-y, x]
}

/// The paths of one feature as rings without area.
pub(crate) fn there_and_back<'a>(paths: impl Iterator<Item = (Feature, &'a [Point])>, feature: Feature) -> Section {
    let (mut points, mut offsets) = (Vec::new(), vec![0]);
    for (_, path) in paths.filter(|(own, path)| *own == feature && path.len() > 1) {
        points.extend(path.iter().chain(path[1..path.len() - 1].iter().rev()));
        offsets.push(points.len() as u32);
    }
    Section::new(points, offsets)
}

/// The edges of a region in a tree of boxes.
pub(crate) struct Outline {
    /// Ring after ring, as [`edges`] gives them.
    pub edges: Vec<[Point; 2]>,
    segments: Vec<Segment>,
    boxes: Boxes,
    nearest: Cell<usize>,
}

impl Outline {
    pub fn new(section: &Section) -> Outline {
        let mut all = Vec::with_capacity(section.points.len());
        section.rings().for_each(|ring| all.extend(edges(ring).map(<[Point; 2]>::from)));
        let boxes = Boxes::new(&all, section.rings().map(<[Point]>::len));
        Outline { segments: all.iter().copied().map(Segment::new).collect(), edges: all, boxes, nearest: Cell::new(0) }
    }

    /// The edges of the paths of one feature, for distances.
    pub fn of_paths<'a>(paths: impl Iterator<Item = (Feature, &'a [Point])>, feature: Feature) -> Outline {
        Outline::new(&there_and_back(paths, feature))
    }

    /// The distance to the nearest edge, or `limit_mm` if that is less.
    pub fn distance_mm(&self, point: Point, limit_mm: f64) -> f64 {
        // The edge that was nearest last time is likely to be near, and rules out most of the tree.
        let hinted_mm2 = self.segments.get(self.nearest.get()).map_or(f64::MAX, |segment| segment.gap_mm2(point));
        let (mut best_mm2, mut nearest) = (hinted_mm2.min(limit_mm * limit_mm), self.nearest.get());
        self.boxes.around(point, best_mm2, |edge| {
            let gap_mm2 = self.segments[edge].gap_mm2(point);
            nearest = if gap_mm2 < best_mm2 { edge } else { nearest };
            best_mm2 = if gap_mm2 < best_mm2 { gap_mm2 } else { best_mm2 };
            best_mm2
        });
        self.nearest.set(nearest);
        best_mm2.sqrt()
    }

    /// How far a point lies inside the solid, up to `limit_mm`. It is negative outside.
    pub fn depth_mm(&self, point: Point, limit_mm: f64) -> f64 {
        let Some((gap, gap_mm)) = self.gap(point, limit_mm) else {
            return if self.contains(point) { limit_mm } else { -limit_mm };
        };
        // Beside an edge its direction tells the side. Past its end, only the winding does.
        let [from, to] = self.edges[self.nearest.get()];
        let aside_mm = cross(heading(from, to), gap);
        let inside = if aside_mm.abs() > BESIDE_COSINE * gap_mm { aside_mm > 0.0 } else { self.contains(point) };
        if inside { gap_mm } else { -gap_mm }
    }

    /// Whether any edge lies within `limit_mm`.
    pub fn is_near(&self, point: Point, limit_mm: f64) -> bool {
        let limit_mm2 = limit_mm * limit_mm;
        let is_near = |edge: &usize| self.segments.get(*edge).is_some_and(|segment| segment.gap_mm2(point) < limit_mm2);
        // The edges that follow the last answer are likely to hold the next.
        let mut found = (self.nearest.get()..self.nearest.get() + LIKELY_EDGES).find(is_near);
        if found.is_none() {
            self.boxes.around(point, limit_mm2, |edge| {
                found = found.or_else(|| Some(edge).filter(is_near));
                if found.is_some() { -1.0 } else { limit_mm2 }
            });
        }
        found.map(|edge| self.nearest.set(edge)).is_some()
    }

    /// The shortest step from any edge to a point, and its length, if that is less than `limit_mm`.
    #[inline]
    pub fn gap(&self, point: Point, limit_mm: f64) -> Option<(Point, f64)> {
        let gap_mm = self.distance_mm(point, 1.001 * limit_mm);
        (gap_mm < limit_mm).then(|| (self.segments[self.nearest.get()].gap(point), gap_mm))
    }

    /// The nearest point of any edge, if there is one within `limit_mm`.
    pub fn nearest(&self, point: Point, limit_mm: f64) -> Option<Point> {
        self.gap(point, limit_mm).map(|(gap, _)| minus(point, gap))
    }

    /// The share of a step from a point after which it first leaves the solid, if it does.
    pub fn first_exit(&self, from: Point, step: Point) -> Option<f64> {
        let mut first = f64::MAX;
        self.near([from, advance(from, step, 1.0)], 0.0, |edge| match self.crossing(edge, from, step) {
            Some((at, -1)) if at >= 0.0 => first = first.min(at),
            _ => {}
        });
        (first <= 1.0).then_some(first)
    }

    /// Calls `found` with every edge within a margin of a segment, and with some others.
    #[inline]
    pub fn near(&self, segment: [Point; 2], margin_mm: f64, found: impl FnMut(usize)) {
        self.boxes.meeting(segment, margin_mm, found);
    }

    /// Where the line `from + t × step` crosses an edge, and 1 if it enters the solid there or -1 if it leaves.
    #[inline]
    pub fn crossing(&self, edge: usize, from: Point, step: Point) -> Option<(f64, i32)> {
        let [a, b] = self.edges[edge].map(|end| minus(end, from));
        let (side_a, side_b) = (cross(step, a), cross(step, b));
        ((side_a > 0.0) != (side_b > 0.0)).then(|| (cross(a, b) / (side_b - side_a), if side_a > 0.0 { 1 } else { -1 }))
    }

    /// Whether a point lies in the solid.
    pub fn contains(&self, point: Point) -> bool {
        let mut winding = 0;
        self.near([[-1e6, point[1]], point], 0.0, |edge| {
            winding += self.crossing(edge, point, [1.0, 0.0]).map_or(0, |(t, step)| if t < 0.0 { step } else { 0 });
        });
        winding != 0
    }
}

#[cfg(test)]
mod tests {
    use layerc_planar::winding;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn tree_agrees_with_asking_every_edge(
            rings in prop::collection::vec(prop::collection::vec([-5.0..5.0, -5.0..5.0], 3..30), 0..40),
            point in [-6.0..6.0, -6.0..6.0],
        ) {
            let section = Section::from_rings(rings);
            let outline = Outline::new(&section);
            let nearest = outline.edges.iter().map(|edge| Segment::new(*edge).gap_mm2(point)).fold(4.0, f64::min).sqrt();
            prop_assert_eq!(outline.distance_mm(point, 2.0), nearest);
            prop_assert_eq!(outline.is_near(point, 1.0), nearest < 1.0);
            prop_assert_eq!(outline.contains(point), winding(&section, point) != 0);
        }
    }
}
