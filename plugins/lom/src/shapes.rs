//! How the rings of a region nest, and the order in which to cut them.

use layerc_planar::{Corner, Point, distance, edges, offset, order_paths, simplify, winding};
use layerc_plugin_api::{Region, Section};
use layerc_rows::Lines;

use crate::heat::extremes;

/// How far a cut may stray from the outline to save vertices.
pub(crate) const CHORD_MM: f64 = 0.002;

/// The lowest and highest corner of a box.
pub(crate) type Bounds = [Point; 2];

pub(crate) fn bounds_of(points: &[Point]) -> Bounds {
    let [x, y] = [0, 1].map(|axis| extremes(points.iter().map(|point| point[axis])));
    [[x[0], y[0]], [x[1], y[1]]]
}

pub(crate) fn boxes_meet(a: Bounds, b: Bounds) -> bool {
    (0..2).all(|axis| a[0][axis] <= b[1][axis] && b[0][axis] <= a[1][axis])
}

pub(crate) fn midpoint(a: Point, b: Point) -> Point {
    [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0]
}

/// A region after a turn and a shift.
pub(crate) fn moved(region: &Region, motion: impl Fn(Point) -> Point) -> Region {
    Region(Section::new(region.points.iter().copied().map(motion).collect::<Vec<_>>(), region.ring_offsets.clone()))
}

/// The path of a round beam's centre outside a region. Its corners are pointed, unless one stands beside an edge
/// shorter than the beam is wide: a point there would keep the beam out of a nook that it can reach.
pub(crate) fn grown(region: &Region, radius_mm: f64) -> Region {
    let crowded = |ring: &[Point]| {
        edges(ring).zip(edges(ring).cycle().skip(1)).any(|((a, b), (_, c))| {
            let (before_mm, after_mm) = (distance(a, b), distance(b, c));
            let onward: f64 = (0..2).map(|axis| (b[axis] - a[axis]) * (c[axis] - b[axis])).sum();
            before_mm.min(after_mm) < 2.0 * radius_mm && onward < 0.7 * before_mm * after_mm
        })
    };
    if region.rings().any(crowded) {
        simplify(&offset(region, radius_mm, Corner::Square), CHORD_MM / 2.0)
    } else {
        offset(region, radius_mm, Corner::Mitre)
    }
}

/// A region's pieces, for `geo`.
pub(crate) fn polygons(region: &Region) -> Vec<geo::Polygon> {
    let polygon = |piece: &Region| {
        let mut rings = piece.rings().map(|ring| ring.iter().copied().collect::<geo::LineString>());
        Some(geo::Polygon::new(rings.next()?, rings.collect()))
    };
    pieces(region).iter().filter_map(polygon).collect()
}

/// For each ring that is asked about, the rings round it, from the nearest outward. Rings may touch but not cross.
fn enclosers(section: &Section, asked: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let rings: Vec<Section> = section.rings().map(|ring| Section::from_rings([ring])).collect();
    let mut by_size: Vec<_> = (rings.iter().enumerate())
        .map(|(index, ring)| (ring.area_mm2().abs(), bounds_of(&ring.points), index))
        .collect();
    by_size.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut found = vec![Vec::new(); rings.len()];
    for (rank, &(_, [low, high], inner)) in by_size.iter().enumerate().filter(|(_, ring)| asked(ring.2)) {
        let points = &rings[inner].points;
        let votes = || edges(points).step_by((points.len() / 3).max(1)).take(3).map(|(a, b)| midpoint(a, b));
        let holds = |&&(_, [from, to], outer): &&(f64, Bounds, usize)| {
            (0..2).all(|axis| from[axis] <= low[axis] && high[axis] <= to[axis])
                && votes().filter(|point| winding(&rings[outer], *point) != 0).count() > 1
        };
        found[inner] = by_size[rank + 1..].iter().filter(holds).map(|outer| outer.2).collect();
    }
    found
}

/// A region's connected pieces: each an outer ring, and then its holes.
pub(crate) fn pieces(region: &Region) -> Vec<Region> {
    let rings: Vec<&[Point]> = region.rings().collect();
    let mut groups: Vec<Vec<&[Point]>> =
        rings.iter().map(|ring| if Section::ring_area_mm2(ring) > 0.0 { vec![*ring] } else { Vec::new() }).collect();
    if groups.iter().any(Vec::is_empty) {
        for (ring, round) in enclosers(region, |ring| groups[ring].is_empty()).into_iter().enumerate() {
            if let Some(outer) = round.into_iter().find(|outer| !groups[*outer].is_empty()) {
                groups[outer].push(rings[ring]);
            }
        }
    }
    groups.into_iter().filter(|group| !group.is_empty()).map(|group| Region(Section::from_rings(group))).collect()
}

/// Regions that do not overlap, with their boxes.
pub(crate) struct Locator {
    pub regions: Vec<Region>,
    boxes: Vec<Bounds>,
}

impl Locator {
    pub fn new(regions: Vec<Region>) -> Locator {
        Locator { boxes: regions.iter().map(|region| bounds_of(&region.points)).collect(), regions }
    }

    /// The regions whose boxes meet another.
    pub fn near(&self, bounds: Bounds) -> impl Iterator<Item = usize> {
        (0..self.boxes.len()).filter(move |index| boxes_meet(self.boxes[*index], bounds))
    }

    /// The region that holds a point.
    pub fn find(&self, point: Point) -> Option<usize> {
        self.near([point; 2]).find(|index| winding(&self.regions[*index], point) != 0)
    }
}

/// A point well inside a section: the middle of its longest span on a few level lines.
pub(crate) fn inner_point(section: &Section) -> Option<Point> {
    let [low, high] = section.bounds().filter(|[low, high]| high[1] > low[1])?;
    let spacing_mm = (high[1] - low[1]) / 3.0;
    // The odd share keeps the lines off the level edges of symmetrical shapes.
    let lines = Lines::new(0.0, spacing_mm).shifted(low[1] + 0.4871 * spacing_mm);
    let spans = lines.inside(section);
    let [a, b] = lines.ends(spans.runs().max_by(|a, b| a.length().total_cmp(&b.length()))?);
    Some(midpoint(a, b))
}

/// A ring as a path, which repeats its first point.
pub(crate) fn closed(ring: &[Point]) -> Vec<Point> {
    ring.iter().chain(ring.first()).copied().collect()
}

/// Rings as closed paths, each before those round it, and otherwise with short travel.
pub(crate) fn inner_first(rings: &Section, beam: &mut Point) -> Vec<Vec<Point>> {
    let mut by_depth = Vec::<Vec<Vec<Point>>>::new();
    for (ring, round) in rings.rings().zip(enclosers(rings, |_| true)) {
        by_depth.resize(by_depth.len().max(round.len() + 1), Vec::new());
        by_depth[round.len()].push(closed(ring));
    }
    by_depth.into_iter().rev().flat_map(|paths| order_paths(paths, beam)).collect()
}

#[cfg(test)]
mod tests {
    use layerc_planar::{difference, union, unite};
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{block, seeded};

    #[test]
    fn corners_are_pointed_unless_that_would_cover_a_nook() {
        let square = block([0.0; 2], [10.0; 2]);
        assert_eq!(grown(&square, 0.1).points.len(), 4);
        // The step is 0.113 mm from this point, so a beam of radius 0.1 mm may stand there.
        let stepped = difference(&square, &block([5.0, 9.95], [11.0; 2])).unwrap();
        assert_eq!(winding(&grown(&stepped, 0.1), [5.08, 10.08]), 0);
    }

    #[test]
    fn island_in_a_hole_is_its_own_piece_and_is_cut_first() {
        let frame = difference(&block([0.0; 2], [10.0; 2]), &block([2.0; 2], [8.0; 2])).unwrap();
        let region = union(&frame, &block([4.0; 2], [6.0; 2])).unwrap();
        let mut areas: Vec<f64> = pieces(&region).iter().map(|piece| piece.area_mm2().round()).collect();
        areas.sort_by(f64::total_cmp);
        assert_eq!(areas, [4.0, 64.0]);
        let sizes: Vec<f64> =
            inner_first(&region, &mut [0.0; 2]).iter().map(|path| Section::ring_area_mm2(path).round()).collect();
        assert_eq!(sizes, [4.0, -36.0, 100.0]);
    }

    proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn pieces_share_out_the_area_and_hold_their_inner_points(
            rings in prop::collection::vec(prop::collection::vec([-5.0..5.0, -5.0..5.0], 3..10), 1..4),
        ) {
            let region = unite(&Section::from_rings(rings)).unwrap();
            let pieces = pieces(&region);
            prop_assert!((pieces.iter().map(|piece| piece.area_mm2()).sum::<f64>() - region.area_mm2()).abs() < 1e-6);
            for piece in pieces.iter().filter(|piece| piece.area_mm2() > 1e-4) {
                prop_assert_eq!(winding(&region, inner_point(piece).unwrap()), 1);
            }
        }
    }
}
