//! What a list of moves does to one sheet.

use std::collections::HashMap;

use geo::algorithm::buffer::{BufferStyle, LineCap, LineJoin};
use geo::{Buffer, LineString, MultiLineString};
use layerc_planar::{Corner, Point, distance, intersection, offset, rectangle, simplify};
use layerc_plugin_api::{Feature, Moves, Region, Result, Section};
use layerc_text::short;

use crate::formats::FARTHEST_MM;
use crate::material::Material;
use crate::shapes::{inner_point, pieces};

/// The angle of one side of the polygon that stands for the beam.
const ARC_STEP: f64 = 0.5;
/// The share of a sheet's thickness that counts as all of it, since feed rates are rounded.
const THROUGH_SHARE: f64 = 0.999;

/// A straight piece of cut, known by the row of its first pass's end.
struct Piece {
    feature: Feature,
    row: usize,
    depth_mm: f64,
}

/// A stretch of cut at one power and speed.
#[derive(Clone, Debug)]
pub(crate) struct Stroke {
    pub feature: Feature,
    pub points: Vec<Point>,
    pub power_w: f64,
    pub speed_mm_s: f64,
    /// The depth of all the passes over it.
    pub depth_mm: f64,
}

impl Stroke {
    /// Whether it goes through a sheet.
    pub fn severs(&self, thickness_mm: f64) -> bool {
        self.depth_mm >= thickness_mm * THROUGH_SHARE
    }

    /// Whether it was meant to go through a sheet, and does not. Burn-out and engraving need not.
    pub fn falls_short(&self, thickness_mm: f64) -> bool {
        !self.severs(thickness_mm) && !matches!(self.feature, Feature::Engrave | Feature::Burnout)
    }

    /// Its setting and its depth, for a message.
    pub fn describe(&self, thickness_mm: f64) -> String {
        let [power, speed, depth, thickness] = [self.power_w, self.speed_mm_s, self.depth_mm, thickness_mm].map(short);
        format!(
            "a {} cut of {power} W at {speed} mm/s goes {depth} mm into a sheet of {thickness} mm",
            self.feature.name()
        )
    }

    pub fn segments(&self) -> impl Iterator<Item = (Point, Point)> {
        self.points.windows(2).map(|pair| (pair[0], pair[1]))
    }
}

/// The distinct stretches of some moves. Passes over the same segment, in either direction, add up their depths.
pub(crate) fn strokes(moves: &Moves, material: &Material) -> Vec<Stroke> {
    let point = |row: usize| moves.points[row].map(|side| side.clamp(-FARTHEST_MM, FARTHEST_MM));
    let mut segments = Vec::<Piece>::with_capacity(moves.points.len());
    let mut seen = HashMap::with_capacity(moves.points.len());
    for (feature, span) in moves.spans() {
        for row in span.start + 1..span.end {
            let [a, b] = [row - 1, row].map(|row| point(row).map(|side| (side * 1e3).round() as i32));
            let index = *seen.entry((a.min(b), a.max(b))).or_insert(segments.len());
            segments.extend((index == segments.len()).then_some(Piece { feature, row, depth_mm: 0.0 }));
            segments[index].depth_mm += material.depth_mm(moves.powers_w[row], moves.speeds_mm_s[row]);
        }
    }
    let mut strokes = Vec::<Stroke>::new();
    for Piece { feature, row, depth_mm } in
        segments.into_iter().filter(|piece| point(piece.row - 1) != point(piece.row))
    {
        let (power_w, speed_mm_s) = (moves.powers_w[row], moves.speeds_mm_s[row]);
        let goes_on = |last: &&mut Stroke| {
            (last.feature, last.power_w, last.speed_mm_s, last.depth_mm) == (feature, power_w, speed_mm_s, depth_mm)
                && last.points.last() == Some(&point(row - 1))
        };
        match strokes.last_mut().filter(goes_on) {
            Some(last) => last.points.push(point(row)),
            None => strokes.push(Stroke {
                feature,
                points: vec![point(row - 1), point(row)],
                power_w,
                speed_mm_s,
                depth_mm,
            }),
        }
    }
    strokes
}

/// What a beam of some width removes along some strokes.
pub(crate) fn kerf<'a>(strokes: impl IntoIterator<Item = &'a Stroke>, kerf_mm: f64) -> Region {
    let lines: MultiLineString =
        strokes.into_iter().map(|stroke| stroke.points.iter().copied().collect::<LineString>()).collect();
    let style = BufferStyle::new(kerf_mm / 2.0).line_cap(LineCap::Round(ARC_STEP)).line_join(LineJoin::Round(ARC_STEP));
    let swept = lines.buffer_with_style(style);
    let rings = swept.iter().flat_map(|polygon| {
        let holes = polygon.interiors().iter().map(|ring| (ring, false));
        std::iter::once((polygon.exterior(), true)).chain(holes).map(|(ring, outer)| {
            let mut ring: Vec<Point> = ring.coords().skip(1).map(|point| [point.x, point.y]).collect();
            if (Section::ring_area_mm2(&ring) > 0.0) != outer {
                ring.reverse();
            }
            ring
        })
    });
    Region(Section::from_rings(rings))
}

/// The regions that a kerf frees from the sheet round it.
pub(crate) fn freed(kerf: &Region) -> Vec<Region> {
    let sheet = rectangle([-2.0 * FARTHEST_MM; 2], [2.0 * FARTHEST_MM; 2]).to_vec();
    let rings = kerf.rings().map(|ring| ring.iter().rev().copied().collect());
    pieces(&Region(Section::from_rings(std::iter::once(sheet).chain(rings)))).split_off(1)
}

/// What a cut may not touch: the part, less the half kerf that a cut exactly on its outline takes.
pub(crate) fn untouchable(part: &Region, kerf_mm: f64) -> Region {
    offset(&simplify(part, 0.005), -kerf_mm / 2.0 - 0.02, Corner::Mitre)
}

/// The area of a kerf inside a region, and a point of the largest patch of it.
pub(crate) fn damage(kerf: &Region, spared: &Region) -> Result<Option<(f64, Point)>> {
    let lost = intersection(kerf, spared)?;
    let worst = pieces(&lost).into_iter().max_by(|a, b| a.area_mm2().total_cmp(&b.area_mm2()));
    Ok(worst.and_then(|patch| inner_point(&patch)).map(|point| (lost.area_mm2(), point)))
}

/// The length of some strokes.
pub(crate) fn length_mm<'a>(strokes: impl IntoIterator<Item = &'a Stroke>) -> f64 {
    strokes.into_iter().flat_map(Stroke::segments).map(|(a, b)| distance(a, b)).sum()
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::Paths;

    use super::*;
    use crate::shapes::closed;

    fn cut(paths: &[Vec<Point>]) -> Vec<Stroke> {
        let paths = Paths::from_paths(paths.iter().map(|path| (Feature::Contour, path)));
        let rows = paths.points.len();
        let material = Material {
            spot_mm: 0.2,
            kerf_mm: None,
            cut_energy_j_mm2: 0.5,
            burnout_multiples: Vec::new(),
            burnout_spot_mm: None,
            decomposition_c: 200.0,
            chamber_c: 20.0,
        };
        strokes(&Moves::new(paths, vec![4.0; rows], vec![2.0; rows]), &material)
    }

    #[test]
    fn square_with_a_line_across_frees_two_halves_and_an_open_one_nothing() {
        let square = closed(&rectangle([0.0; 2], [10.0; 2]));
        let halves = freed(&kerf(&cut(&[square.clone(), vec![[5.0, 0.0], [5.0, 10.0]]]), 0.2));
        assert_eq!(halves.len(), 2);
        assert!(halves.iter().all(|half| (half.area_mm2() - 4.8 * 9.8).abs() < 0.01));
        assert!(freed(&kerf(&cut(&[square[..4].to_vec()]), 0.2)).is_empty());
    }

    #[test]
    fn passes_add_up_in_either_direction() {
        let [stroke] = &cut(&[vec![[0.0; 2], [1.0, 0.0], [1.0; 2], [1.0, 0.0], [0.0; 2]]])[..] else {
            panic!("not one stroke")
        };
        assert_eq!((stroke.points.len(), stroke.depth_mm), (3, 2.0));
    }
}
