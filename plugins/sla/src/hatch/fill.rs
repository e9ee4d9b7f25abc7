//! Fills a region with one pass of lines, tells skin from hatch along them, and orders them.

use std::ops::Range;

use layerc_planar::{Point, order_ends};
use layerc_plugin_api::{Feature, Section};
use layerc_rows::{Rows, Run};

use super::pattern::Pass;
use crate::vectors::Vectors;

/// The shortest vector worth a move.
const SHORTEST_MM: f64 = 0.005;
/// A line shorter than so many retractions stays whole, or a thin wall would have no hatch across it.
const SHORTEST_RETRACTED: f64 = 4.0;

/// The spans of the layers that decide what is skin: whatever one of them does not cover.
pub(crate) struct Neighbours {
    pub below: Vec<Rows<f64>>,
    pub above: Vec<Rows<f64>>,
    /// Shorter pieces of up skin stay hatch.
    pub shortest_up_skin_mm: f64,
}

/// The parts of `spans` that are skin. Those that all but touch are joined, and the short ones dropped.
fn skins(spans: &Rows<f64>, neighbours: &Neighbours) -> Vec<Run<f64>> {
    let tidied =
        |bare: Rows<f64>, shortest_mm: f64| bare.bridged(SHORTEST_MM).filtered(|run| run.length() >= shortest_mm);
    let bare =
        |layers: &[Rows<f64>]| layers.iter().fold(Rows::default(), |bare, layer| bare.union(&spans.without(layer)));
    let down = tidied(bare(&neighbours.below), SHORTEST_MM);
    let up = tidied(bare(&neighbours.above), neighbours.shortest_up_skin_mm);
    tidied(down.union(&up), SHORTEST_MM).runs().collect()
}

/// A stretch of one line that the beam follows without a jump.
struct Stroke {
    span: Run<f64>,
    /// The skins on it.
    skins: Range<usize>,
}

/// Links strokes on lines `stride` apart into runs that the beam follows back and forth.
fn serpentines(strokes: &[Stroke], stride: i32) -> Vec<Vec<usize>> {
    let (mut runs, mut open, mut next_open) = (Vec::<Vec<usize>>::new(), Vec::<(Run<f64>, usize)>::new(), Vec::new());
    let mut index = 0;
    for row in strokes.chunk_by(|a, b| a.span.row == b.span.row) {
        let mut earlier = open.iter().filter(|(span, _)| span.row + stride >= row[0].span.row).peekable();
        for Stroke { span, .. } in row {
            // Narrow, slanting strips shift by more than their width from line to line.
            let slack_mm = 0.5;
            while earlier.next_if(|(before, _)| before.to + slack_mm < span.from).is_some() {}
            let continued = earlier.next_if(|(before, _)| before.from - slack_mm < span.to);
            let run = continued.map_or(runs.len(), |(_, run)| *run);
            runs.resize_with(runs.len().max(run + 1), Vec::new);
            runs[run].push(index);
            next_open.push((*span, run));
            index += 1;
        }
        std::mem::swap(&mut open, &mut next_open);
        next_open.clear();
    }
    runs
}

/// Adds one pass over `inside` to `out`. `beam` is where the beam starts, and then where it stops.
pub(crate) fn fill(inside: &Section, neighbours: &Neighbours, pass: &Pass, beam: &mut Point, out: &mut Vectors) {
    let spans = pass.lines().inside(inside);
    let skins = skins(&spans, neighbours);
    let is_hatch = |span: &Run<f64>| pass.hatch_every == 1 || span.row % pass.hatch_every == 0;

    let (mut strokes, mut next_skin) = (Vec::with_capacity(spans.spans().len()), 0);
    for mut span in spans.runs() {
        let on_it = |skin: &&Run<f64>| (skin.row, skin.from) < (span.row, span.to);
        let own = next_skin..next_skin + skins[next_skin..].iter().take_while(on_it).count();
        next_skin = own.end;
        if !is_hatch(&span) {
            strokes.extend(own.map(|skin| Stroke { span: skins[skin], skins: skin..skin + 1 }));
            continue;
        }
        // Skins close the surface, so only hatch is retracted.
        let is_long = span.to - span.from >= SHORTEST_RETRACTED * pass.retraction_mm;
        let retraction_mm = if is_long { pass.retraction_mm } else { 0.0 };
        if retraction_mm > 0.0 && (span.row / pass.hatch_every) % 2 == 0 {
            span.to = skins[own.clone()].iter().fold(span.to - retraction_mm, |end, skin| end.max(skin.to));
        } else {
            span.from = skins[own.clone()].iter().fold(span.from + retraction_mm, |end, skin| end.min(skin.from));
        }
        if span.to - span.from >= SHORTEST_MM {
            strokes.push(Stroke { span, skins: own });
        }
    }
    let (hatch, skin_only) = if pass.hatch_every == 1 {
        (strokes, Vec::new())
    } else {
        strokes.into_iter().partition(|stroke| is_hatch(&stroke.span))
    };
    follow(&hatch, &skins, pass.hatch_every, pass, beam, out);
    follow(&skin_only, &skins, 2, pass, beam, out);
}

/// Adds strokes to `out`: the nearest run next, and each run back and forth.
fn follow(strokes: &[Stroke], skins: &[Run<f64>], stride: i32, pass: &Pass, beam: &mut Point, out: &mut Vectors) {
    let point = |row: i32, along_mm: f64| pass.lines().point(row, along_mm);
    let ends = |span: &Run<f64>| [span.from, span.to].map(|along_mm| point(span.row, along_mm));
    let mut runs = serpentines(strokes, stride);
    let run_ends =
        |run: &Vec<usize>| [ends(&strokes[run[0]].span)[0], ends(&strokes[run[run.len() - 1]].span)[run.len() % 2]];
    let mut cuts = Vec::new();
    out.reserve_lines(strokes.iter().map(|stroke| 1 + 2 * stroke.skins.len()).sum());
    for (run, backwards) in order_ends(&runs.iter().map(run_ends).collect::<Vec<_>>(), beam) {
        let run = &mut runs[run];
        let mut reversed = backwards && run.len() % 2 == 1;
        if backwards {
            run.reverse();
        }
        for Stroke { span, skins: own } in run.iter().map(|stroke| &strokes[*stroke]) {
            let backwards = reversed;
            reversed = !reversed;
            if own.is_empty() {
                let [from, to] = ends(span);
                out.add_path(Feature::Hatch, &if backwards { [to, from] } else { [from, to] });
                continue;
            }
            // Pieces alternate between hatch and skin, and begin and end with hatch.
            cuts.clear();
            cuts.push(span.from);
            cuts.extend(skins[own.clone()].iter().flat_map(|skin| [skin.from, skin.to.min(span.to)]));
            cuts.push(span.to);
            if backwards {
                cuts.reverse();
            }
            for (piece, ends_mm) in cuts.windows(2).enumerate() {
                if (ends_mm[1] - ends_mm[0]).abs() >= SHORTEST_MM {
                    let feature = if piece % 2 == 0 { Feature::Hatch } else { Feature::Skin };
                    out.add_path(feature, &[point(span.row, ends_mm[0]), point(span.row, ends_mm[1])]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use layerc_planar::{Direction, difference, distance, intersection, rectangle, unite};
    use layerc_plugin_api::{Paths, Region};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn filled(inside: &Section, below: Vec<Region>, pass: Pass) -> Paths {
        let mut out = Vectors::default();
        let below = below.iter().map(|layer| pass.lines().inside(layer)).collect();
        fill(
            inside,
            &Neighbours { below, above: Vec::new(), shortest_up_skin_mm: 0.25 },
            &pass,
            &mut [0.0; 2],
            &mut out,
        );
        out.into_paths()
    }

    fn pass(angle_deg: f64, pitch_mm: f64, hatch_every: i32, retraction_mm: f64) -> Pass {
        Pass {
            direction: Direction::from_degrees(angle_deg),
            pitch_mm,
            hatch_every,
            phase_mm: pitch_mm / 2.0,
            retraction_mm,
        }
    }

    #[test]
    fn two_towers_are_filled_one_after_the_other() {
        let towers = Section::from_rings([rectangle([0.0; 2], [1.0, 5.0]), rectangle([9.0, 0.0], [10.0, 5.0])]);
        let paths = filled(&towers, Vec::new(), pass(0.0, 0.1, 1, 0.0));
        let jumps_mm: f64 = paths.points[1..].chunks_exact(2).map(|jump| distance(jump[0], jump[1])).sum();
        assert!((jumps_mm - (98.0 * 0.1 + 9.0)).abs() < 1e-9, "{jumps_mm}");
    }

    #[test]
    fn retraction_frees_opposite_ends_in_turn() {
        let paths =
            filled(&Section::from_rings([rectangle([0.0; 2], [5.0, 2.0])]), Vec::new(), pass(0.0, 1.0, 1, 0.25));
        assert_eq!(*paths.points, [[0.0, 0.5], [4.75, 0.5], [5.0, 1.5], [0.25, 1.5]]);
    }

    #[test]
    fn line_across_a_thin_wall_is_not_retracted() {
        let paths =
            filled(&Section::from_rings([rectangle([0.0; 2], [0.5, 1.0])]), Vec::new(), pass(0.0, 1.0, 1, 0.25));
        assert_eq!(*paths.points, [[0.0, 0.5], [0.5, 0.5]]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..ProptestConfig::default() })]
        #[test]
        fn skin_and_hatch_cover_the_areas_that_booleans_find(
            rings in [prop::collection::vec([-5.0..5.0, -5.0..5.0], 3..9), prop::collection::vec([-5.0..5.0, -5.0..5.0], 3..9)],
            angle_deg in 0.0..180.0,
            hatch_every in 1..4i32,
        ) {
            let [layer, below] = rings.map(|ring| unite(&Section::from_rings([ring])).unwrap());
            let paths = filled(&layer, vec![below.clone()], pass(angle_deg, 0.002, hatch_every, 0.0));
            let length_mm = |of: Feature| paths.paths().filter(|path| path.0 == of).map(|(_, p)| distance(p[0], p[1])).sum::<f64>();
            prop_assert!((length_mm(Feature::Skin) * 0.002 - difference(&layer, &below).unwrap().area_mm2()).abs() < 0.05);
            let hatch_mm2 = length_mm(Feature::Hatch) * 0.002 * hatch_every as f64;
            prop_assert!((hatch_mm2 - intersection(&layer, &below).unwrap().area_mm2()).abs() < 0.05);
        }
    }
}
