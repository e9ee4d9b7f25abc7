//! Scan conversion: where evenly spaced parallel lines meet outlines.

use std::ops::RangeInclusive;

use layerc_planar::{Direction, Point, distance, edges};
use layerc_plugin_api::Section;

use crate::span::Along;
use crate::{Builder, Rows, Run};

/// Parallel lines, of which row `n` lies at `phase_mm + n * spacing_mm` across the direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lines {
    /// The way that they run.
    pub direction: Direction,
    /// The distance between them.
    pub spacing_mm: f64,
    /// Where row 0 lies.
    pub phase_mm: f64,
}

/// How far along the rows an edge reaches while it lies within a band across them. Points are (along, across).
#[inline]
fn clipped([a, b]: [Point; 2], row: i32, [near, far]: [f64; 2]) -> Run<f64> {
    let [low, high] = if a[1] <= b[1] { [a, b] } else { [b, a] };
    let along = |across: f64| low[0] + (high[0] - low[0]) * (across - low[1]) / (high[1] - low[1]);
    let enters = if near > low[1] { along(near) } else { low[0] };
    let leaves = if far < high[1] { along(far) } else { high[0] };
    Run { row, from: enters.min(leaves), to: enters.max(leaves) }
}

/// The part of an edge in each row that it passes. Points are (along, across), and row `n` reaches from `n` to `n + 1`.
#[inline]
pub fn edge_on_rows(ends @ [a, b]: [Point; 2]) -> impl Iterator<Item = Run<f64>> {
    let rows = a[1].min(b[1]).floor() as i32..=a[1].max(b[1]).floor() as i32;
    rows.map(move |row| clipped(ends, row, [f64::from(row), f64::from(row) + 1.0]))
}

impl Lines {
    /// Lines of which one passes through the origin.
    pub fn new(angle_deg: f64, spacing_mm: f64) -> Lines {
        Lines { direction: Direction::from_degrees(angle_deg), spacing_mm, phase_mm: 0.0 }
    }

    /// The same lines, moved sideways.
    pub fn shifted(self, by_mm: f64) -> Lines {
        Lines { phase_mm: self.phase_mm + by_mm, ..self }
    }

    #[inline]
    fn across_mm(self, row: i32) -> f64 {
        self.phase_mm + f64::from(row) * self.spacing_mm
    }

    fn between(self, low_mm: f64, high_mm: f64) -> RangeInclusive<i32> {
        let row = |across_mm: f64| (across_mm - self.phase_mm) / self.spacing_mm;
        row(low_mm).ceil() as i32..=row(high_mm).floor() as i32
    }

    /// The point at a position along a row.
    #[inline]
    pub fn point(self, row: i32, along_mm: f64) -> Point {
        self.direction.point(along_mm, self.across_mm(row))
    }

    /// The two ends of a run.
    #[inline]
    pub fn ends(self, run: Run<f64>) -> [Point; 2] {
        [run.from, run.to].map(|along_mm| self.point(run.row, along_mm))
    }

    /// Where the lines run inside a section: where its winding number is not 0. The caller bounds their number.
    pub fn inside(self, section: &Section) -> Rows<f64> {
        self.scan(section, |along_mm| along_mm)
    }

    /// The same, with each end converted.
    #[inline]
    pub(crate) fn scan<T: Along>(self, section: &Section, convert: impl Fn(f64) -> T) -> Rows<T> {
        let Lines { direction, spacing_mm, phase_mm } = self;
        // In these coordinates the lines lie at whole numbers.
        let project = |point: &Point| {
            let [along, across] = direction.project(*point);
            [along, (across - phase_mm) / spacing_mm]
        };
        let turned = Section::new(section.points.iter().map(project).collect::<Vec<_>>(), section.ring_offsets.clone());
        let Some([low, high]) = turned.bounds() else { return Rows::default() };
        let first = low[1].ceil() as i64;
        // Without SSE4.1, `ceil` is a call.
        let slot = |across: f64| (across as i64 + i64::from((across as i64 as f64) < across) - first) as usize;
        let mut crossers = Vec::with_capacity(turned.points.len());
        let mut ends = vec![0usize; slot(high[1]) + 2];
        for ring in turned.rings() {
            let mut before = ring.last().map_or(0, |point| slot(point[1]));
            for (a, b) in edges(ring) {
                let [from, to] = [std::mem::replace(&mut before, slot(b[1])), before];
                if from != to {
                    let (step, lower, upper, lines) =
                        if from > to { (1, b, a, to..from) } else { (-1, a, b, from..to) };
                    ends[lines.start + 1..=lines.end].iter_mut().for_each(|count| *count += 1);
                    crossers.push((lines, lower, (upper[0] - lower[0]) / (upper[1] - lower[1]), step));
                }
            }
        }
        (1..ends.len()).for_each(|line| ends[line] += ends[line - 1]);
        let mut crossings = vec![(0.0, 0); ends[ends.len() - 1]];
        // Taken from left to right, long edges leave most lines sorted already.
        if crossings.len() > 8 * crossers.len() {
            crossers.sort_unstable_by(|a, b| a.1[0].total_cmp(&b.1[0]));
        }
        for (lines, lower, slope, step) in crossers {
            for (line, end) in (first + lines.start as i64..).zip(&mut ends[lines]) {
                crossings[*end] = (lower[0] + slope * (line as f64 - lower[1]), step);
                *end += 1;
            }
        }

        let (mut rows, mut start) = (Builder::default(), 0);
        rows.spans.reserve(crossings.len() / 2);
        for (line, end) in (first..).zip(ends) {
            let row = &mut crossings[std::mem::replace(&mut start, end)..end];
            if !row.is_sorted_by(|a, b| a.0 < b.0) {
                row.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            }
            let (mut winding, mut from_mm) = (0, 0.0);
            for &(along, step) in &*row {
                from_mm = if winding == 0 { along } else { from_mm };
                winding += step;
                if winding == 0 {
                    rows.push(line as i32, [convert(from_mm), convert(along)]);
                }
            }
        }
        rows.finish()
    }

    /// Where the lines have part of a section's outline square to their side, no farther than `reach_mm`.
    pub fn beside_outline(self, section: &Section, reach_mm: f64) -> Rows<f64> {
        let beside = |(a, b): (Point, Point)| {
            let ends @ [a, b] = [a, b].map(|point| self.direction.project(point));
            let rows = self.between(a[1].min(b[1]) - reach_mm, a[1].max(b[1]) + reach_mm);
            let band = move |row: i32| [-reach_mm, reach_mm].map(|side| self.across_mm(row) + side);
            rows.map(move |row| {
                clipped(ends, row, band(row).map(|across| across.clamp(a[1].min(b[1]), a[1].max(b[1]))))
            })
        };
        section.rings().flat_map(edges).flat_map(beside).collect()
    }

    /// Where the lines have part of a section square to their side, no farther than `reach_mm`.
    pub fn shadow(self, section: &Section, reach_mm: f64) -> Rows<f64> {
        self.inside(section).union(&self.beside_outline(section, reach_mm))
    }

    /// Gives the span of each line that lies within `radius_mm` of the segment from `a` to `b`.
    pub fn sweep(self, a: Point, b: Point, radius_mm: f64, mut found: impl FnMut(Run<f64>)) {
        let [a, b] = [a, b].map(|point| self.direction.project(point));
        let (low, high) = if a[1] <= b[1] { (a, b) } else { (b, a) };
        let (run, rise) = (high[0] - low[0], high[1] - low[1]);
        // The swept disc reaches farthest along a line when its centre lies this far to one side of the line.
        let lead = if rise > 0.0 { radius_mm * run / distance(low, high) } else { 0.0 };
        for row in self.between(low[1] - radius_mm, high[1] + radius_mm) {
            let across = self.across_mm(row);
            let end = |sign: f64| {
                let y = (across + sign * lead).clamp(low[1], high[1]);
                let x = if rise > 0.0 {
                    low[0] + run * (y - low[1]) / rise
                } else {
                    low[0] + (run + sign * run.abs()) / 2.0
                };
                x + sign * (radius_mm * radius_mm - (y - across) * (y - across)).max(0.0).sqrt()
            };
            found(Run { row, from: end(-1.0), to: end(1.0) });
        }
    }
}

#[cfg(test)]
mod tests {
    use layerc_planar::{advance, rectangle, unite};
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn hole_splits_its_lines() {
        let mut hole = rectangle([1.0, 1.0], [2.0, 2.0]);
        hole.reverse();
        let rows =
            Lines::new(0.0, 1.0).shifted(0.5).inside(&Section::from_rings([rectangle([0.0; 2], [3.0; 2]), hole]));
        let runs: Vec<_> = rows.runs().map(|run| (run.row, run.from, run.to)).collect();
        assert_eq!(runs, [(0, 0.0, 3.0), (1, 0.0, 1.0), (1, 2.0, 3.0), (2, 0.0, 3.0)]);
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn scanned_length_gives_the_area_that_clipper_finds(
            ring in prop::collection::vec([-5.0..5.0, -5.0..5.0], 3..12),
            angle_deg in 0.0..360.0,
        ) {
            let section = Section::from_rings([ring]);
            let area_mm2 = Lines::new(angle_deg, 0.002).inside(&section).length() * 0.002;
            prop_assert!((area_mm2 - unite(&section).unwrap().area_mm2()).abs() < 0.02);
        }

        #[test]
        fn sweep_ends_lie_one_radius_from_the_segment(
            a in [-3.0..3.0, -3.0..3.0],
            b in [-3.0..3.0, -3.0..3.0],
            level in any::<bool>(),
            radius_mm in 0.1..1.0,
        ) {
            let b = if level { [b[0], a[1]] } else { b };
            let (lines, step, mut runs) = (Lines::new(0.0, 0.01), advance(b, a, -1.0), Vec::new());
            lines.sweep(a, b, radius_mm, |run| runs.push(run));
            for end in runs.iter().flat_map(|run| lines.ends(*run)) {
                let share = ((end[0] - a[0]) * step[0] + (end[1] - a[1]) * step[1]) / distance(a, b).powi(2);
                prop_assert!((distance(end, advance(a, step, share.clamp(0.0, 1.0))) - radius_mm).abs() < 1e-6);
            }
            let area_mm2 = 2.0 * radius_mm * distance(a, b) + std::f64::consts::PI * radius_mm * radius_mm;
            prop_assert!((Rows::from_iter(runs).length() * 0.01 - area_mm2).abs() < 0.07);
        }
    }
}
