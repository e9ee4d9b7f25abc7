//! The cut down the middle of a gap that is narrower than the kerf.

use layerc_planar::{Corner, Point, advance, distance, offset, simplify_line, winding};
use layerc_plugin_api::Region;
use layerc_rows::{Lines, Run};

use crate::shapes::{CHORD_MM, midpoint};

/// A shorter gap is a corner, or a pinhole.
pub(super) const SHORTEST_SLIT_KERFS: f64 = 1.5;
/// Cuts that come so near to each other run into one.
const MEETING_KERFS: f64 = 0.6;

/// Two points of a ring that are about as far apart as any.
pub(super) fn far_ends(points: &[Point]) -> [Point; 2] {
    let farthest = |from: Point| {
        points.iter().copied().max_by(|a, b| distance(from, *a).total_cmp(&distance(from, *b))).unwrap_or(from)
    };
    let start = farthest(points[0]);
    [start, farthest(start)]
}

/// A cross-section of the gap.
struct Rung {
    line: i32,
    /// What is cut of it: its middle, or all of it where the gap runs along the line.
    cut: [Point; 2],
}

impl Rung {
    fn nearest(&self, to: Point) -> Point {
        let [a, b] = self.cut;
        let step = [b[0] - a[0], b[1] - a[1]];
        let along = (to[0] - a[0]) * step[0] + (to[1] - a[1]) * step[1];
        advance(a, step, (along / (step[0] * step[0] + step[1] * step[1] + 1e-30)).clamp(0.0, 1.0))
    }

    /// The shortest way to a rung that is parallel to it.
    fn way_to(&self, other: &Rung) -> [Point; 2] {
        let from = self.nearest(other.nearest(self.cut[0]));
        [from, other.nearest(from)]
    }
}

/// The rungs, in order, that follow each other closely from line to line.
fn chains(rungs: &[Rung], spans: &[Run<f64>], kerf_mm: f64) -> Vec<Vec<usize>> {
    let (mut finished, mut open) = (Vec::new(), Vec::<Vec<usize>>::new());
    for (index, (rung, span)) in rungs.iter().zip(spans).enumerate() {
        let last = |chain: &[usize]| &rungs[chain[chain.len() - 1]];
        finished.extend(open.extract_if(.., |chain| last(chain).line < rung.line - 1));
        let reach_mm = span.length().max(kerf_mm) * 1.5;
        let leads_here = |last: &Rung| last.line < rung.line && distance(last.cut[0], rung.cut[0]) <= reach_mm;
        match open.iter_mut().find(|chain| leads_here(last(chain))) {
            _ if rung.cut[0] != rung.cut[1] => finished.push(vec![index]),
            Some(chain) => chain.push(index),
            None => open.push(vec![index]),
        }
    }
    finished.extend(open);
    finished
}

/// Cuts from the ends of chains to where the gap goes on: round a bend, into a branch, or across the lines at a slant.
fn links(gap: &Region, rungs: &[Rung], chains: &[Vec<usize>], kerf_mm: f64) -> Vec<Vec<Point>> {
    let room = offset(gap, kerf_mm / 4.0, Corner::Mitre);
    let is_free = |[from, to]: &[Point; 2]| {
        let (step, count) = ([to[0] - from[0], to[1] - from[1]], (4.0 * distance(*from, *to) / kerf_mm) as u32 + 2);
        (1..count).all(|part| winding(&room, advance(*from, step, f64::from(part) / f64::from(count))) != 0)
    };
    let onward = |end: usize, line: i32| {
        let others = rungs.partition_point(|rung| rung.line < line)..rungs.partition_point(|rung| rung.line <= line);
        let mut ways: Vec<_> =
            others.filter(|other| *other != end).map(|other| (other, rungs[end].way_to(&rungs[other]))).collect();
        ways.sort_by(|a, b| distance(a.1[0], a.1[1]).total_cmp(&distance(b.1[0], b.1[1])));
        ways.into_iter().take(2).find(|(_, way)| is_free(way))
    };
    let mut found = std::collections::BTreeMap::new();
    for (end, side) in chains.iter().flat_map(|chain| [(chain[0], -1), (chain[chain.len() - 1], 1)]) {
        let line = rungs[end].line;
        // A bend may lie between two lines, and then the gap comes back on the same one.
        if let Some((other, way)) = onward(end, line + side).or_else(|| onward(end, line)) {
            found.insert([end.min(other), end.max(other)], way);
        }
    }
    found.into_values().filter(|[from, to]| distance(*from, *to) > MEETING_KERFS * kerf_mm).map(Vec::from).collect()
}

/// Joins the middles of those cross-sections of a narrow gap that matter. Corners are left uncut.
pub(super) fn middle_lines(gap: &Region, kerf_mm: f64, matters: impl Fn(f64, Point) -> bool) -> Vec<Vec<Point>> {
    let [start, end] = far_ends(&gap.points);
    if distance(start, end) < SHORTEST_SLIT_KERFS * kerf_mm {
        return Vec::new();
    }
    let lines = Lines::new(libm::atan2(end[1] - start[1], end[0] - start[0]).to_degrees() + 90.0, kerf_mm / 2.0);
    let middle = |span: Run<f64>| midpoint(lines.ends(span)[0], lines.ends(span)[1]);
    let spans: Vec<Run<f64>> = lines.inside(gap).runs().filter(|span| matters(span.length(), middle(*span))).collect();
    let rung = |span: Run<f64>| {
        let cut = if span.length() > 3.0 * kerf_mm { lines.ends(span) } else { [middle(span); 2] };
        Rung { line: span.row, cut }
    };
    let rungs: Vec<Rung> = spans.iter().copied().map(rung).collect();
    let chains = chains(&rungs, &spans, kerf_mm);
    let drawn = |chain: &Vec<usize>| match chain[..] {
        [only] => Some(rungs[only].cut).filter(|[from, to]| from != to).map(Vec::from),
        _ => {
            let line = chain.iter().map(|rung| rungs[*rung].cut[0]).collect::<Vec<_>>();
            Some(simplify_line(&line, CHORD_MM / 2.0))
        }
    };
    let mut cuts: Vec<Vec<Point>> = chains.iter().filter_map(drawn).collect();
    if chains.len() > 1 {
        cuts.extend(links(gap, &rungs, &chains, kerf_mm));
    }
    cuts
}

#[cfg(test)]
mod tests {
    use layerc_planar::{Direction, difference};
    use layerc_plugin_api::Section;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(48))]
        #[test]
        fn closed_gap_is_cut_all_the_way_round(
            sides in prop::sample::select(vec![4u32, 5, 6, 24, 96]),
            size_mm in [1.0..6.0, 1.0..6.0],
            turn_deg in 0.0..90.0,
            width_mm in 0.021..0.095f64,
        ) {
            let corner = |side: u32| {
                let [x, y] = Direction::from_degrees(360.0 * (f64::from(side) + 0.5) / f64::from(sides)).point(1.0, 0.0);
                Direction::from_degrees(turn_deg).point(x * size_mm[0], y * size_mm[1])
            };
            let ring: Vec<Point> = (0..sides).map(corner).collect();
            let middle = Region(Section::from_rings([&ring]));
            let [outer, inner] = [0.5, -0.5].map(|side| offset(&middle, side * width_mm, Corner::Mitre));
            let cuts = middle_lines(&difference(&outer, &inner).unwrap(), 0.1, |_, _| true);
            let strokes = || cuts.iter().flat_map(|cut| cut.windows(2)).map(|ends| Rung { line: 0, cut: [ends[0], ends[1]] });
            // Every way out from the centre must meet the kerf.
            for (from, to) in layerc_planar::edges(&ring) {
                for part in 0..400 / sides {
                    let point = advance(from, [to[0] - from[0], to[1] - from[1]], f64::from(part) / f64::from(400 / sides));
                    let mut across = (-12..=12).map(|step| advance(point, point, f64::from(step) * 0.02 / distance(point, [0.0; 2])));
                    prop_assert!(across.any(|at| strokes().any(|stroke| distance(stroke.nearest(at), at) <= 0.05)), "{:?}", point);
                }
            }
            let room = offset(&difference(&outer, &inner).unwrap(), 0.05, Corner::Mitre);
            prop_assert!(strokes().all(|stroke| winding(&room, midpoint(stroke.cut[0], stroke.cut[1])) != 0));
        }
    }
}
