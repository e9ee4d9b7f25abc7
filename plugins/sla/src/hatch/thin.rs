//! Finds the centre lines of features that are thinner than one cured line.

use layerc_planar::{Point, distance, simplify_line};
use layerc_plugin_api::{Region, Section};

use crate::outline::{Outline, advance, dot, heading, left, minus};

/// Edges face each other if their directions are within 37° of opposite. A blunter wedge is only a corner.
const FACING_COS: f64 = -0.8;
const MOST_SAMPLES_PER_EDGE: f64 = 2000.0;

/// The length of a polyline.
pub(crate) fn length_mm(line: &[Point]) -> f64 {
    line.windows(2).map(|pair| distance(pair[0], pair[1])).sum()
}

/// Open lines along the middle of whatever of `region` is narrower than `width_mm`, and so missing from `inset`.
pub(crate) fn centre_lines(region: &Region, outline: &Outline, inset: &Region, width_mm: f64) -> Vec<Vec<Point>> {
    let headings: Vec<Point> = outline.edges.iter().map(|[a, b]| heading(*a, *b)).collect();
    let (mut lines, mut first_edge, mut inner) = (Vec::new(), 0, None);
    for ring in region.rings() {
        let edges = first_edge..first_edge + ring.len();
        first_edge = edges.end;
        let mut runs = vec![Vec::new()];
        edges.clone().for_each(|edge| sample_edge(outline, &headings, edge, width_mm, &mut runs));
        runs.retain(|run| length_mm(run) > width_mm / 4.0);

        // A speck or a pin has no length to follow. No ring with more area than this can vanish.
        let perimeter_mm: f64 = outline.edges[edges].iter().map(|[a, b]| distance(*a, *b)).sum();
        if runs.is_empty() && (0.0..perimeter_mm * width_mm).contains(&Section::ring_area_mm2(ring)) {
            let inner = inner.get_or_insert_with(|| Outline::new(inset));
            let survives = |point: &Point| inner.distance_mm(*point, 2.0 * width_mm) < 1.5 * width_mm;
            let own = Outline::new(&Section::from_rings([ring]));
            if !(ring.iter().any(survives) && inset.rings().any(|inner| own.contains(inner[0]))) {
                runs.push(stroke(ring, width_mm));
            }
        }
        for run in runs {
            let mut line = simplify_line(&run, width_mm / 50.0);
            // A thin wall must meet the contour of the thicker part that it grows from.
            let inner = inner.get_or_insert_with(|| Outline::new(inset));
            for _ in 0..2 {
                let end = line[line.len() - 1];
                let in_solid = |to: &Point| outline.contains(advance(end, minus(*to, end), 0.5));
                line.extend(
                    inner
                        .nearest(end, 1.5 * width_mm)
                        .filter(|to| distance(end, *to) > width_mm / 4.0)
                        .filter(in_solid),
                );
                line.reverse();
            }
            lines.push(line);
        }
    }
    lines
}

/// Extends `runs` by the points midway between an edge and the later edges that face it from less than `width_mm`.
fn sample_edge(outline: &Outline, headings: &[Point], edge: usize, width_mm: f64, runs: &mut Vec<Vec<Point>>) {
    let ([from, to], inward) = (outline.edges[edge], left(headings[edge]));
    let faces = |other: usize| other > edge && dot(headings[edge], headings[other]) < FACING_COS;
    let mut suspect = false;
    outline.near([from, to], width_mm * 1.01, |other| {
        if faces(other) {
            let [a, b] = outline.edges[other].map(|end| dot(minus(end, from), inward));
            suspect |= a.min(b) < width_mm * 1.01 && a.max(b) > 0.0;
        }
    });
    if !suspect {
        return;
    }
    let steps = (2.0 * distance(from, to) / width_mm).ceil().clamp(1.0, MOST_SAMPLES_PER_EDGE);
    let join_mm = 1.5 * width_mm + distance(from, to) / steps;
    for step in 0..=steps as usize {
        let start = advance(from, minus(to, from), (step as f64).clamp(0.01, steps - 0.01) / steps);
        let mut first_hit = (width_mm * 1.01, None);
        outline.near([start, advance(start, inward, first_hit.0)], 0.0, |other| {
            if let Some((reach_mm, -1)) = outline.crossing(other, start, inward)
                && (0.0..first_hit.0).contains(&reach_mm)
            {
                first_hit = (reach_mm, Some(other));
            }
        });
        if first_hit.1.is_some_and(faces) {
            let middle = advance(start, inward, first_hit.0 / 2.0);
            match runs.last_mut() {
                Some(run) if run.last().is_none_or(|last| distance(*last, middle) < join_mm) => run.push(middle),
                _ => runs.push(vec![middle]),
            }
        }
    }
}

/// A stroke through a small ring, along its longest extent.
fn stroke(ring: &[Point], width_mm: f64) -> Vec<Point> {
    let farthest = |from: Point| {
        ring.iter().fold(from, |best, p| if distance(from, *p) > distance(from, best) { *p } else { best })
    };
    let end = farthest(ring[0]);
    let (along, extent_mm) = (heading(end, farthest(end)), distance(end, farthest(end)));
    let centre = ring.iter().fold([0.0; 2], |sum, point| advance(sum, *point, 1.0 / ring.len() as f64));
    let reach_mm = (extent_mm - width_mm).max(width_mm / 2.0) / 2.0;
    vec![advance(centre, along, -reach_mm), advance(centre, along, reach_mm)]
}

#[cfg(test)]
mod tests {
    use layerc_planar::{rectangle, unite};

    use super::*;
    use crate::hatch::inset::inset;
    use crate::simplify::simplified;

    fn lines_of(rings: &[Vec<Point>]) -> Vec<Vec<Point>> {
        let region = simplified(&unite(&Section::from_rings(rings)).unwrap());
        let outline = Outline::new(&region);
        centre_lines(&region, &outline, &inset(&region, &outline, 0.1), 0.2)
    }

    fn circle(radius_mm: f64, corners: i32) -> Vec<Point> {
        let angle = |corner: i32| f64::from(corner) * std::f64::consts::TAU / f64::from(corners);
        (0..corners.abs()).map(|corner| [radius_mm * angle(corner).cos(), radius_mm * angle(corner).sin()]).collect()
    }

    #[test]
    fn fin_on_a_block_gets_one_line_down_its_middle_to_the_blocks_contour() {
        let lines = lines_of(&[rectangle([0.0; 2], [2.0; 2]).into(), rectangle([1.0, 1.0], [5.0, 1.1]).into()]);
        assert_eq!(lines.len(), 1);
        assert!(
            lines[0].iter().all(|point| (point[1] - 1.05).abs() < 1e-9) && (length_mm(&lines[0]) - 3.1).abs() < 0.01
        );
    }

    #[test]
    fn thin_tube_gets_its_mean_circle() {
        let lines = lines_of(&[circle(3.05, 100), circle(2.95, -77)]);
        let total_mm: f64 = lines.iter().map(|line| length_mm(line)).sum();
        assert!((total_mm - 6.0 * std::f64::consts::PI).abs() < 0.1, "{total_mm}");
    }

    #[test]
    fn pins_stay_and_plain_corners_or_slots_get_nothing() {
        assert!([3, 4, 24].iter().all(|corners| lines_of(&[circle(0.06, *corners)]).len() == 1));
        assert!(lines_of(&[circle(0.3, 3)]).is_empty() && lines_of(&[circle(0.12, 24)]).is_empty());
        assert!(lines_of(&[rectangle([0.0; 2], [2.0; 2]).into(), rectangle([2.1, 0.0], [4.0, 2.0]).into()]).is_empty());
    }
}
