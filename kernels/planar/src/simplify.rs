//! Drops the vertices that make no difference, by Douglas and Peucker's method: a chord replaces a stretch of line
//! unless a vertex lies too far from it, and then the stretch is split there.

use layerc_plugin_api::{Region, Section};

use crate::{Point, Segment};

/// Appends the vertices that a polyline needs, but not its last.
fn thin_out(line: &[Point], tolerance_mm: f64, kept: &mut Vec<Point>) {
    let mut spans = vec![[0, line.len() - 1]];
    while let Some([first, last]) = spans.pop() {
        let (mut farthest, chord) = ((tolerance_mm * tolerance_mm, None), Segment::new([line[first], line[last]]));
        for (index, point) in line.iter().enumerate().take(last).skip(first + 1) {
            let gap = chord.gap_mm2(*point);
            farthest = if gap > farthest.0 { (gap, Some(index)) } else { farthest };
        }
        match farthest.1 {
            Some(index) => spans.extend([[index, last], [first, index]]),
            None => kept.push(line[first]),
        }
    }
}

/// An open line with its ends, and only the vertices that keep it within a tolerance of where it was.
pub fn simplify_line(line: &[Point], tolerance_mm: f64) -> Vec<Point> {
    let mut kept = Vec::new();
    if line.len() > 1 {
        thin_out(line, tolerance_mm, &mut kept);
    }
    kept.extend(line.last());
    kept
}

/// The same for a region's rings. Each then begins at its leftmost vertex, and one that is left without area goes.
pub fn simplify(region: &Region, tolerance_mm: f64) -> Region {
    let (mut points, mut offsets, mut line) = (Vec::with_capacity(region.points.len()), vec![0], Vec::new());
    for ring in region.rings().filter(|ring| ring.len() > 2) {
        let corner = (0..ring.len()).fold(0, |best, index| if ring[index] < ring[best] { index } else { best });
        line.clear();
        line.extend(ring[corner..].iter().chain(&ring[..=corner]));
        let start = points.len();
        thin_out(&line, tolerance_mm, &mut points);
        if points.len() < start + 3 {
            points.truncate(start);
        } else {
            offsets.push(points.len() as u32);
        }
    }
    Region(Section::new(points, offsets))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::edges;

    #[test]
    fn line_keeps_its_ends_and_its_corner() {
        let line = [[0.0, 0.0], [1.0, 0.05], [2.0, 0.0], [2.0, 3.0]];
        assert_eq!(simplify_line(&line, 0.1), [line[0], line[2], line[3]]);
        assert_eq!(simplify_line(&line, 0.01), line);
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn no_vertex_lies_beyond_the_tolerance(radii in prop::collection::vec(5.0..5.02, 200..400), within in 0.03..0.3) {
            let turn = |at: usize| (at as f64 / radii.len() as f64 * std::f64::consts::TAU).sin_cos();
            let ring: Vec<Point> = radii.iter().enumerate().map(|(at, r)| [r * turn(at).1, r * turn(at).0]).collect();
            let kept = simplify(&Region(Section::from_rings([&ring])), within);
            prop_assert!(kept.points.len() < ring.len() / 2);
            for point in ring {
                prop_assert!(edges(&kept.points).any(|(a, b)| Segment::new([a, b]).gap_mm2(point) <= within * within));
            }
        }
    }
}
