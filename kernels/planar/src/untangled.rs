//! Proves that a section is a region already, which spares it a union.
//!
//! A line sweeps up the plane, tilted ever so slightly so that no edge is level. It keeps the chains of edges that it
//! cuts in their order from left to right. The first two chains to meet must be neighbours in that order (Shamos and
//! Hoey), so it is enough to compare each pair for as long as they are neighbours.

use std::ops::Range;

use layerc_plugin_api::Section;

use crate::Point;

/// How far [`straighten`] may move an outline: the grid of the booleans.
const STRAIGHT_MM: f64 = 1e-5;

/// Twice the area of a triangle: positive if `c` lies to the left of the line from `a` to `b`.
#[inline]
fn turn(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// Drops the vertices along straight stretches, such as those where a plane cuts the diagonals of a wall.
///
/// Unlike [`simplify`](crate::simplify) it changes no shape, and so needs only one pass over each slice.
pub fn straighten(section: &Section) -> Section {
    let (mut points, mut offsets) = (Vec::<Point>::with_capacity(section.points.len()), vec![0]);
    for ring in section.rings().filter(|ring| ring.len() > 2) {
        // The lowest vertex is a corner, or as good as one.
        let lowest = (0..ring.len()).fold(0, |best, k| if key(ring[k]) < key(ring[best]) { k } else { best });
        let (start, mut moved_mm) = (points.len(), 0.0);
        let (mut kept, mut middle) = (ring[lowest], ring[(lowest + 1) % ring.len()]);
        points.push(kept);
        for &next in ring[lowest + 1..].iter().chain(&ring[..=lowest]).skip(1) {
            let length_mm = crate::distance(kept, next);
            moved_mm += if length_mm > 0.0 { turn(kept, next, middle).abs() / length_mm } else { 0.0 };
            if moved_mm > STRAIGHT_MM {
                points.push(middle);
                (kept, moved_mm) = (middle, 0.0);
            }
            middle = next;
        }
        if points.len() < start + 3 {
            points.truncate(start);
        } else {
            offsets.push(points.len() as u32);
        }
    }
    Section::new(points, offsets)
}

/// Orders points as the sweep meets them.
#[inline]
fn key([x, y]: Point) -> (f64, f64) {
    (y, x)
}

/// A stretch of a ring from a lowest vertex to a highest.
#[derive(Clone)]
struct Chain {
    points: Range<usize>,
    /// Whether the ring runs down it, so that the solid lies to its right.
    enters: bool,
    /// Where its present neighbour on the right became that.
    since: Point,
}

/// Whether no rings cross or touch, and they wind once round the solid and not at all round the rest.
pub fn is_region(section: &Section) -> bool {
    let (mut points, mut pairs) = (Vec::with_capacity(section.points.len() + 64), Vec::new());
    section.rings().all(|ring| split(ring, &mut points, &mut pairs).is_some()) && sweep(&points, &pairs).is_some()
}

/// Appends the two chains that rise from each lowest vertex of a ring, the left one first.
fn split(ring: &[Point], points: &mut Vec<Point>, pairs: &mut Vec<[Chain; 2]>) -> Option<()> {
    let before = |k: usize| if k == 0 { ring.len() - 1 } else { k - 1 };
    let after = |k: usize| if k + 1 == ring.len() { 0 } else { k + 1 };
    for (k, &here) in ring.iter().enumerate() {
        let (previous, next) = (ring[before(k)], ring[after(k)]);
        if key(here).partial_cmp(&key(next))?.is_eq() {
            return None;
        }
        if key(here) < key(previous) && key(here) < key(next) {
            let [down, up] = [true, false].map(|enters| {
                let (start, mut at) = (points.len(), k);
                loop {
                    points.push(ring[at]);
                    let onward = if enters { before(at) } else { after(at) };
                    if key(ring[at]) >= key(ring[onward]) || ring[onward].iter().any(|number| number.is_nan()) {
                        break Chain { points: start..points.len(), enters, since: here };
                    }
                    at = onward;
                }
            });
            pairs.push(if is_left(previous, [here, next])? { [down, up] } else { [up, down] });
        }
    }
    Some(())
}

/// Whether a point lies to the left of a rising edge, unless it is too near to tell.
#[inline]
fn is_left(point: Point, [low, high]: [Point; 2]) -> Option<bool> {
    let area = turn(low, high, point);
    (area.abs() > 1e-9 * (high[1] - low[1] + (high[0] - low[0]).abs())).then_some(area > 0.0)
}

/// The index of the top of the edge that the sweep cuts just after it has passed a point.
fn edge_at(chain: &[Point], passed: Point) -> usize {
    chain.partition_point(|point| key(*point) <= key(passed)).clamp(1, chain.len() - 1)
}

/// Checks that each vertex of two neighbours, after `left.since` and up to `until`, is on its own side of the other.
fn keep_apart(points: &[Point], left: &Chain, right: &Chain, until: Point) -> Option<()> {
    let (a, b) = (&points[left.points.clone()], &points[right.points.clone()]);
    let (mut i, mut j) = (edge_at(a, left.since), edge_at(b, left.since));
    while i < a.len() && j < b.len() && (key(a[i]) <= key(until) || key(b[j]) <= key(until)) {
        if a[i] == b[j] {
            return (i + 1 == a.len() && j + 1 == b.len() && left.enters != right.enters).then_some(());
        } else if key(a[i]) < key(b[j]) {
            is_left(a[i], [b[j - 1], b[j]])?.then_some(())?;
            i += 1;
        } else {
            (!is_left(b[j], [a[i - 1], a[i]])?).then_some(())?;
            j += 1;
        }
    }
    Some(())
}

fn sweep(points: &[Point], pairs: &[[Chain; 2]]) -> Option<()> {
    // Each highest vertex ends one chain that enters, so those stand for the tops.
    let top = |pair: &[Chain; 2]| (points[pair[usize::from(pair[1].enters)].points.end - 1], None);
    let mut events: Vec<_> = pairs.iter().flat_map(|pair| [(pair[0].since, Some(pair)), top(pair)]).collect();
    events.sort_unstable_by(|a, b| key(a.0).partial_cmp(&key(b.0)).unwrap_or(std::cmp::Ordering::Equal));
    events.windows(2).all(|two| two[0].0 != two[1].0).then_some(())?;

    let mut cut: Vec<Chain> = Vec::new();
    for (here, opened) in events {
        let ends_here = |chain: &Chain| points[chain.points.end - 1] == here;
        let mut unsure = false;
        let place = cut.partition_point(|chain| {
            let own = &points[chain.points.clone()];
            let edge = edge_at(own, here);
            let side = if ends_here(chain) { Some(true) } else { is_left(here, [own[edge - 1], own[edge]]) };
            unsure |= side.is_none();
            side == Some(false)
        });
        let end = place + if opened.is_some() { 0 } else { 2 };
        (!unsure && cut.get(place..end)?.iter().all(ends_here)).then_some(())?;
        for two in cut[place.saturating_sub(1)..cut.len().min(end + 1)].windows(2) {
            keep_apart(points, &two[0], &two[1], here)?;
        }
        if let Some(left) = place.checked_sub(1) {
            cut[left].since = here;
        }
        if opened.is_some_and(|pair| pair[0].enters != place.is_multiple_of(2)) {
            return None;
        }
        cut.splice(place..end, opened.into_iter().flatten().cloned());
    }
    cut.is_empty().then_some(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{edges, rectangle, winding};

    #[test]
    fn hole_must_run_clockwise_and_lie_inside() {
        let [outer, inner] = [rectangle([0.0; 2], [3.0; 2]), rectangle([1.0; 2], [2.0; 2])];
        let mut hole = inner;
        hole.reverse();
        assert!(is_region(&Section::from_rings([outer, hole])));
        assert!(!is_region(&Section::from_rings([outer, inner])));
        assert!(!is_region(&Section::from_rings([hole])));
    }

    #[test]
    fn straight_stretches_lose_their_vertices() {
        let ring = [[1.0, 0.0], [2.0, 0.0], [2.0, 1.0], [2.0, 1.0], [2.0, 2.0], [1.0, 1.0], [0.0, 0.0]];
        assert_eq!(*straighten(&Section::from_rings([ring])).points, [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0]]);
    }

    /// The same question, asked of every pair of edges.
    fn by_brute_force(section: &Section) -> bool {
        let all: Vec<_> = section.rings().enumerate().flat_map(|(k, ring)| edges(ring).map(move |e| (k, e))).collect();
        let on = |p: Point, (a, b): (Point, Point)| turn(a, b, p) == 0.0 && (key(a) <= key(p)) == (key(p) <= key(b));
        let straddles = |(a, b): (Point, Point), (c, d): (Point, Point)| turn(a, b, c) * turn(a, b, d) < 0.0;
        let meet = |i: usize, j: usize| {
            let (e, f) = (all[i].1, all[j].1);
            e.1 == f.1 || (e.1 != f.0 && on(e.1, f)) || (straddles(e, f) && straddles(f, e))
        };
        let solid_on_left = |(a, b): (Point, Point)| {
            winding(section, [(a[0] + b[0]) / 2.0 - (b[1] - a[1]) * 1e-6, (a[1] + b[1]) / 2.0 + (b[0] - a[0]) * 1e-6])
                == 1
        };
        (0..all.len()).all(|i| solid_on_left(all[i].1) && (0..all.len()).all(|j| i == j || !meet(i, j)))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 20000, ..ProptestConfig::default() })]
        #[test]
        fn sweep_agrees_with_comparing_all_edges(
            rings in prop::collection::vec((0..9, prop::collection::vec([0..8, 0..8], 3..6)), 1..4),
        ) {
            let place = |shift: i32, [x, y]: [i32; 2]| [f64::from(x + shift), f64::from(y)];
            let section = Section::from_rings(
                rings.iter().map(|(shift, ring)| ring.iter().map(|point| place(*shift, *point)).collect::<Vec<_>>()),
            );
            prop_assert_eq!(is_region(&section), by_brute_force(&section));
        }
    }
}
