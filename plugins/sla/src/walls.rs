//! How far inside the outline a contour must run for the wall to gel on the outline.
//!
//! A wall is wider than one cured line: the ends of the fill light it too, and so does every later layer. The model is a
//! cut through a long wall, in which the summed exposure on the outline, at the middle of a layer, is the critical one.
//! Later layers send more light where they overhang, and less where they step back.

use std::f64::consts::SQRT_2;

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Section};

use crate::beam::{MJ_CM2, Spot};
use crate::outline::{Outline, advance, cross, dot, heading, left, minus};
use crate::recipe::Recipe;
use crate::vectors::Coverage;

/// No exposure that a machine can give gels further from a line than so many beam radii.
const WIDEST_RADII: f64 = 4.0;
/// The light beside a contour is tabled in so many steps for each beam radius.
const STEPS_PER_RADIUS: f64 = 32.0;
/// Distances are solved to this, which is the G-code's last digit.
const RESOLVED_MM: f64 = 1e-3;
/// How many outlines above a layer are looked at: enough for a slope and its curve. Later ones continue the slope.
pub(crate) const OUTLINES_ABOVE: usize = 2;
/// So many layers are summed one by one, and the rest as an upright wall on them.
const SUMMED_LAYERS: usize = 6;
/// An outline that lies so many beam radii from the contour is no part of its wall: a top has ended it, or a roof covers it.
const WALL_RADII: f64 = 2.0;
/// A contour moves by at most this share of its inset, so that it stays inside the thinnest wall that has one.
const MOST_SHIFT: f64 = 0.5;
/// A ring that would keep less of its area is closing up, and stays where it is.
const LEAST_AREA: f64 = 0.25;
/// A corner moves at most twice as far as its edges.
pub(crate) const LEAST_MITRE: f64 = 0.5;
/// Edges within 45° of each other count as in line.
const IN_LINE_COSINE: f64 = 0.7;

/// Where a test stops holding, between two distances.
fn boundary([mut near_mm, mut far_mm]: [f64; 2], within_mm: f64, holds: impl Fn(f64) -> bool) -> f64 {
    while far_mm - near_mm > 2.0 * within_mm {
        let middle_mm = near_mm.midpoint(far_mm);
        (near_mm, far_mm) = if holds(middle_mm) { (middle_mm, far_mm) } else { (near_mm, middle_mm) };
    }
    near_mm.midpoint(far_mm)
}

/// The contours of layers of one thickness. Exposures are over the critical one.
pub(crate) struct Walls {
    /// Their distance from an upright wall.
    pub inset_mm: f64,
    radius_mm: f64,
    /// The share of light that passes a layer.
    passed: f64,
    /// A layer's exposure at each step outside its contour, on which its fill ends.
    lights: Vec<f64>,
    /// What a layer adds at the edge of a roof: half from the fill in the wall, half from what just gels the roof.
    roof: f64,
}

impl Walls {
    pub fn new(recipe: &Recipe, coverage: &Coverage, thickness_mm: f64) -> Walls {
        let (curve, radius_mm, pitch_mm) = (recipe.curve(), recipe.beam_radius_mm, coverage.hatch_pitch_mm);
        let peak = |feature| 1.0 / curve.transmission(recipe.depth_mm(feature, thickness_mm));
        let mean_share = MJ_CM2 / pitch_mm / Spot::upright(radius_mm).peak_mj_cm2(Some(pitch_mm), 0.0);
        Walls::of_exposures(
            peak(Feature::Contour),
            mean_share * peak(Feature::Hatch),
            radius_mm,
            curve.transmission(thickness_mm),
        )
    }

    /// For the contour's peak and the fill's mean.
    fn of_exposures(contour: f64, fill: f64, radius_mm: f64, passed: f64) -> Walls {
        let light = |radii: f64| contour * libm::exp(-2.0 * radii * radii) + fill * libm::erfc(SQRT_2 * radii) / 2.0;
        let steps = 0..=(WIDEST_RADII * STEPS_PER_RADIUS) as u32;
        let lights = steps.map(|step| light(f64::from(step) / STEPS_PER_RADIUS)).collect();
        let mut walls = Walls { inset_mm: 0.0, radius_mm, passed, lights, roof: fill.midpoint(1.0 / passed - 1.0) };
        walls.inset_mm = boundary([0.0, WIDEST_RADII * radius_mm], RESOLVED_MM / 100.0, |mm| walls.gels(mm, &[]));
        walls
    }

    /// A layer's exposure so far outside its contour. Inside it the layer is a roof, which `scan-speeds` weakens.
    fn light(&self, out_mm: f64) -> f64 {
        let place = out_mm * (STEPS_PER_RADIUS / self.radius_mm);
        let step = place as u32;
        match self.lights.get(step as usize..step as usize + 2) {
            _ if out_mm < 0.0 => self.roof,
            Some(&[near, far]) => near + (far - near) * (place - f64::from(step)),
            _ => 0.0,
        }
    }

    /// Whether the outline gels, if the outlines above lie so much further in and all contours `inset_mm` inside theirs.
    fn gels(&self, inset_mm: f64, backs_mm: &[f64]) -> bool {
        let (mut sum, mut weight, mut back_mm, mut run_mm) = (0.0, self.passed.sqrt(), 0.0, 0.0);
        for up in 0..SUMMED_LAYERS {
            sum += weight * self.light(inset_mm + back_mm);
            run_mm = backs_mm.get(up).map_or(run_mm, |next_mm| next_mm - back_mm);
            (weight, back_mm) = (weight * self.passed, back_mm + run_mm);
        }
        sum + weight / (1.0 - self.passed) * self.light(inset_mm + back_mm) >= 1.0
    }

    /// How much further out a place on a contour belongs, which lies `offset_mm` inside its outline.
    fn shift_mm(&self, place: Point, offset_mm: f64, around: &Around) -> f64 {
        let (limit_mm, mut backs_mm, mut count) = (offset_mm + WALL_RADII * self.radius_mm, [0.0; OUTLINES_ABOVE], 0);
        for (outline, back_mm) in around.above.iter().zip(&mut backs_mm) {
            let depth_mm = outline.depth_mm(place, limit_mm);
            // A wall stays straight up to a flat top: moving its last layer out would leave a lip.
            if depth_mm <= -limit_mm {
                break;
            }
            (*back_mm, count) = (offset_mm - depth_mm, count + 1);
            // Over liquid, `scan-speeds` allows for the overhang by weakening the contour and the fill.
            if count == 1 && *back_mm < -RESOLVED_MM && around.lowest.depth_mm(place, limit_mm) < 0.0 {
                return 0.0;
            }
        }
        if backs_mm.iter().all(|back_mm| back_mm.abs() < RESOLVED_MM) {
            return 0.0;
        }
        let range_mm = [1.0 - MOST_SHIFT, 1.0 + MOST_SHIFT].map(|share| share * self.inset_mm);
        (self.inset_mm - boundary(range_mm, RESOLVED_MM, |mm| self.gels(mm, &backs_mm[..count]))).min(offset_mm)
    }

    /// A ring that lies `offset_mm` inside its outline, with each edge moved for the light of the layers above it.
    pub fn leaned(&self, ring: &[Point], offset_mm: f64, around: &Around) -> Vec<Point> {
        let edge = |index: usize| {
            let [from, to] = [index, index + 1].map(|corner| ring[corner % ring.len()]);
            (left(heading(from, to)), self.shift_mm(advance(from, minus(to, from), 0.5), offset_mm, around))
        };
        let mut before = edge(ring.len() - 1);
        let corner = |index: usize| {
            let after = edge(index);
            let ((inward, out_mm), (next_inward, next_out_mm)) = (std::mem::replace(&mut before, after), after);
            let cos = dot(inward, next_inward).max(LEAST_MITRE - 1.0);
            // Moved edges that all but line up would meet far away, so their corner takes the mean.
            let apart_mm = if cos < IN_LINE_COSINE { cos * (out_mm - next_out_mm) / (1.0 - cos) } else { 0.0 };
            let [first_mm, second_mm] = [out_mm + apart_mm, next_out_mm - apart_mm].map(|mm| -mm / (1.0 + cos));
            advance(advance(ring[index], inward, first_mm), next_inward, second_mm)
        };
        let mut leaned: Vec<Point> = (0..ring.len()).map(corner).collect();
        restore_inverted(ring, &mut leaned);
        if Section::ring_area_mm2(&leaned) / Section::ring_area_mm2(ring) > LEAST_AREA { leaned } else { ring.to_vec() }
    }
}

/// Puts back each edge that has come to point backwards, or whose sharp end now turns the other way, with the two beside
/// it, which would cross each other.
fn restore_inverted(ring: &[Point], moved: &mut [Point]) {
    let count = ring.len();
    let mut suspects: Vec<usize> = (0..count).collect();
    while let Some(edge) = suspects.pop() {
        let steps = |points: &[Point]| [edge, edge + 1].map(|at| minus(points[(at + 1) % count], points[at % count]));
        let ([was, was_next], [is, is_next]) = (steps(ring), steps(moved));
        if dot(was, is) < 0.0 || (dot(is, is_next) < 0.0 && cross(was, was_next) * cross(is, is_next) < 0.0) {
            (edge + count - 1..edge + count + 3).for_each(|corner| moved[corner % count] = ring[corner % count]);
            suspects.extend((edge + 3 * count - 3..edge + 3 * count + 3).map(|other| other % count));
        }
    }
}

/// The outlines that bear on the contours of a layer.
pub(crate) struct Around {
    /// The nearest first.
    pub above: [Outline; OUTLINES_ABOVE],
    /// That of the lowest layer that its light prints through to.
    pub lowest: Outline,
}

#[cfg(test)]
mod tests {
    use layerc_planar::rectangle;

    use super::*;

    #[test]
    fn contours_alone_gel_as_wide_as_jacobss_line_of_their_summed_exposure() {
        for thickness_mm in [0.03, 0.1, 0.2f64] {
            let passed = (-thickness_mm / 0.14).exp();
            let walls = Walls::of_exposures(((thickness_mm + 0.08) / 0.14).exp(), 0.0, 0.125, passed);
            let depth_mm = thickness_mm / 2.0 + 0.08 - 0.14 * (1.0 - passed).ln();
            assert!((walls.inset_mm - 0.125 * (depth_mm / 0.14 / 2.0).sqrt()).abs() < 1e-4);
        }
    }

    #[test]
    fn spike_whose_sides_have_passed_each_other_is_put_back() {
        let spiked = |half_mm: f64, low_mm: f64| {
            let [right, left] = [2.0 + half_mm, 2.0 - half_mm];
            [[0.0, low_mm], [4.0, low_mm], [4.0, 1.0], [right, 1.0], [right, 2.0], [left, 2.0], [left, 1.0], [0.0, 1.0]]
        };
        let mut moved = spiked(-0.01, 0.02);
        restore_inverted(&spiked(0.01, 0.0), &mut moved);
        assert_eq!(moved, spiked(0.01, 0.02));
    }

    #[test]
    fn edge_under_a_step_back_moves_out_and_one_under_an_overhang_in() {
        let walls = Walls::of_exposures((0.18f64 / 0.14).exp(), 0.0, 0.125, (-0.1f64 / 0.14).exp());
        let outline =
            |up: f64| Outline::new(&Section::from_rings([rectangle([-0.02 * up, 0.0], [4.0 - 0.2 * up, 4.0])]));
        let (inset_mm, around) = (walls.inset_mm, Around { above: [1.0, 2.0].map(outline), lowest: outline(-3.0) });
        let ring = walls.leaned(&rectangle([inset_mm; 2], [4.0 - inset_mm; 2]), inset_mm, &around);
        let [low, high] = Section::from_rings([ring]).bounds().unwrap();
        assert!([low[1], 4.0 - high[1]].iter().all(|mm| (mm - inset_mm).abs() < 1e-9) && low[0] > inset_mm + 0.01);
        // No later light reaches it, so it is one line, which cures 0.13 mm past the layer's middle.
        assert!((4.0 - high[0] - 0.125 * (0.13f64 / 0.14 / 2.0).sqrt()).abs() < 2e-3, "{high:?}");
    }
}
