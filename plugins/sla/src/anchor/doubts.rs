//! Finds the vectors that may cure with nothing under them.

use std::cell::LazyCell;

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Moves, Section};

use crate::beam::Spot;
use crate::exposure::SURE_SHARE;
use crate::outline::{Outline, advance, minus};
use crate::recipe::Recipe;
use crate::simulate::{Vector, vectors};
use crate::vectors::Coverage;

/// With less than this share of the energy that just bonds, no light from the vectors round it makes up the rest.
const LEAST_SHARE: f64 = 0.6;
/// A line of the fill that is shorter than so many beam radii is all ends, and cures less deep.
const EVEN_RADII: f64 = 4.0;
/// A vector rests on a line within this share of a beam's radius or a hatch pitch: just over half way to the next.
const RESTING_SHARE: f64 = 0.6;
/// The places along a vector at which it may rest: the middle, which mostly decides, and just short of each end.
const RESTING_PLACES: [f64; 3] = [0.5, 0.1, 0.9];

/// Whether a vector cures through its layer.
#[derive(Clone, Copy, PartialEq)]
enum Bonds {
    No,
    /// That depends on the vectors round it.
    Maybe,
    Surely,
}

/// A vector, whether it bonds, and whether it is known to be held.
struct Judged {
    vector: Vector,
    bonds: Bonds,
    held: bool,
}

/// Tells from a vector of one layer alone whether it bonds.
pub(super) struct Judge<'a> {
    pub moves: &'a Moves,
    pub layer: usize,
    /// How deep the layer must cure to bond.
    pub depth_mm: f64,
    radius_mm: f64,
    /// How far the lines of the fill may lie from a point that they bond.
    hatch_reach_mm: f64,
    /// The J/mm that just bond, for a lone line and for one among skin.
    needed_j_mm: [f64; 2],
}

impl<'a> Judge<'a> {
    pub fn new(recipe: &Recipe, coverage: &Coverage, moves: &'a Moves, layer: usize, depth_mm: f64) -> Judge<'a> {
        let (spot, needed_mj_cm2) = (Spot::upright(recipe.beam_radius_mm), recipe.curve().exposure_mj_cm2(depth_mm));
        let among_skin = f64::from(coverage.passes) * spot.peak_mj_cm2(Some(coverage.skin_pitch_mm), 0.0);
        let needed_j_mm = [spot.peak_mj_cm2(None, 0.0), among_skin].map(|peak| needed_mj_cm2 / peak);
        Judge {
            moves,
            layer,
            depth_mm,
            radius_mm: recipe.beam_radius_mm,
            hatch_reach_mm: RESTING_SHARE * coverage.hatch_pitch_mm,
            needed_j_mm,
        }
    }

    fn bonds(&self, vector: &Vector) -> Bonds {
        let lone = matches!(vector.feature, Feature::Contour | Feature::Support);
        let share = vector.j_mm() / self.needed_j_mm[usize::from(!lone)];
        let enough = share >= SURE_SHARE || vector.feature == Feature::Hatch;
        match () {
            () if enough && (lone || vector.length_mm() >= EVEN_RADII * self.radius_mm) => Bonds::Surely,
            () if enough || share >= LEAST_SHARE => Bonds::Maybe,
            () => Bonds::No,
        }
    }
}

/// The vectors of a layer that may bond, and neither lie on a sure one of the layer below nor continue one that does.
pub(super) fn doubtful([judge, below]: &[Judge; 2]) -> Vec<[Point; 2]> {
    let ground = LazyCell::new(|| {
        let sure = vectors(below.moves).filter(|vector| below.bonds(vector) == Bonds::Surely);
        Outline::new(&Section::from_rings(sure.map(|vector| vector.ends)))
    });
    let rests = |Vector { feature, ends: [from, to], .. }: &Vector| {
        let reach_mm =
            (RESTING_SHARE * judge.radius_mm).max(if *feature == Feature::Hatch { judge.hatch_reach_mm } else { 0.0 });
        let near = |share: f64| ground.is_near(advance(*from, minus(*to, *from), share), reach_mm);
        RESTING_PLACES.into_iter().any(near)
    };
    // Webs stand on webs.
    let judged =
        |vector: Vector| Judged { vector, bonds: judge.bonds(&vector), held: vector.feature == Feature::Support };
    let mut all: Vec<Judged> = vectors(judge.moves).map(judged).collect();
    let mut doubts = Vec::new();
    for chain in all.chunk_by_mut(|a, b| a.vector.ends[1] == b.vector.ends[0]) {
        // A sure vector that is held hands that on to the next, first forwards and then backwards.
        let mut handed = false;
        for Judged { vector, bonds, held } in chain.iter_mut() {
            *held = *held || handed || *bonds == Bonds::No || rests(vector);
            handed = *held && *bonds == Bonds::Surely;
        }
        handed = false;
        for Judged { vector, bonds, held } in chain.iter().rev() {
            doubts.extend((!held && !handed).then_some(vector.ends));
            handed = (*held || handed) && *bonds == Bonds::Surely;
        }
    }
    doubts
}

#[cfg(test)]
pub(super) mod tests {
    use layerc_plugin_api::Paths;

    use super::*;

    /// Contours of 35 mW, each with its speed.
    pub fn lines(lines: &[([Point; 2], f64)]) -> Moves {
        let speeds: Vec<f64> = lines.iter().flat_map(|line| [line.1; 2]).collect();
        let powers = vec![0.035; speeds.len()];
        Moves::new(Paths::from_paths(lines.iter().map(|line| (Feature::Contour, line.0))), speeds, powers)
    }

    #[test]
    fn strong_line_is_in_doubt_unless_it_leads_to_a_strong_one_below() {
        let coverage = Coverage { hatch_pitch_mm: 0.1, skin_pitch_mm: 0.1, passes: 1 };
        let [first, second, third, fourth] = [0.0, 1.0, 2.0, 3.0].map(|x| [[x, 0.0], [x + 1.0, 0.0]]);
        // 750 mm/s cures 0.18 mm deep, and 5000 mm/s nothing.
        let below = lines(&[(first, 750.0), (fourth, 5000.0)]);
        let doubts = |third_mm_s: f64| {
            let own = lines(&[(first, 750.0), (second, 750.0), (third, third_mm_s), (fourth, 750.0)]);
            doubtful(&[&own, &below].map(|moves| Judge::new(&Recipe::sla_250(), &coverage, moves, 1, 0.1)))
        };
        assert!(doubts(750.0).is_empty());
        assert_eq!(doubts(5000.0), [fourth]);
    }
}
