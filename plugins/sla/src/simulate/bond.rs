//! Finds what cures through its layer, and the vectors that are too fast for that.
//!
//! Skins, and contours over a face that looks down, are left to the comparison with the model: they are weak on
//! purpose, because the layers above finish their cure.

use std::cell::OnceCell;

use layerc_plugin_api::{Feature, Mask, Moves, Plan, Screen};
use layerc_text::short;
use layerc_verdict::Finding;

use super::dose::{Dose, Painter};
use super::{CureScans, Vector, vectors};
use crate::beam::Spot;
use crate::outline::{Outline, advance, minus};
use crate::recipe::Recipe;
use crate::vectors::{is_closed, paths_of};

/// The share of its thickness that a layer must cure. The rest is the simulation's own error.
const THROUGH: f64 = 0.97;
/// The share of its overcure that a support must keep.
const SUPPORT_OVERCURE: f64 = 0.5;
/// Less weak scan in a layer than so many beam radii is not reported.
const NOTABLE_RADII: f64 = 8.0;
/// How many cells along a vector are searched for one that bonds. WEAVE bonds only where its lines cross.
const SEARCHED_CELLS: f64 = 32.0;

impl CureScans {
    /// How deep a place must cure to count as bonded. Lines bond the layer along their middles, and cure less deep
    /// between them and at the edge of their field.
    pub(super) fn needed_mm(&self, layer: usize, spacing_mm: f64) -> f64 {
        let CureScans { recipe, plan, .. } = self;
        let [edge, between] = Spot::upright(recipe.beam_radius_mm).edge_and_between(spacing_mm);
        let lost_mm = -recipe.penetration_depth_mm * libm::log(edge.min(between).max(1e-9));
        (THROUGH * plan.thickness_mm(layer) - lost_mm).max(0.0)
    }
}

/// Simulates what the moves of one layer cure by themselves.
pub(crate) struct Bonding {
    cure: CureScans,
    painter: Painter,
}

impl Bonding {
    pub fn new(recipe: Recipe, plan: Plan) -> Bonding {
        let painter = Painter::new(&recipe);
        Bonding { cure: CureScans { grid: painter.grid, recipe, plan, port: "dose" }, painter }
    }

    pub fn screen(&self) -> Screen {
        self.cure.grid.screen()
    }

    /// How deep a layer with these moves must cure to bond.
    pub fn depth_mm(&self, moves: &Moves, layer: usize) -> f64 {
        self.cure.needed_mm(layer, self.cure.hatch_spacing_mm(moves))
    }

    /// What some moves of a layer cure to each of some depths.
    pub fn cured<const N: usize>(&self, moves: &Moves, layer: usize, depths_mm: [f64; N]) -> [Mask; N] {
        let dose = [self.painter.dose(moves, self.cure.plan.thickness_mm(layer) / 2.0)];
        depths_mm.map(|depth_mm| self.cure.cured(&dose, layer, self.cure.plan.top_mm(layer) - depth_mm))
    }
}

/// One layer's exposure, over the layers which its light can reach.
pub(super) struct Bond<'a> {
    pub stage: &'a CureScans,
    pub layer: usize,
    pub own: &'a Dose,
    /// The moves of each layer below, the lowest first, and its contours once they are needed.
    pub earlier: Vec<(Moves, OnceCell<Outline>)>,
    /// The distance between its hatch lines.
    pub spacing_mm: f64,
}

impl Bond<'_> {
    /// Whether a contour stands on an upright wall: the layers below have closed contours in the same place.
    fn stands_on_wall(&self, vector: &Vector) -> bool {
        let near_mm = self.stage.recipe.beam_radius_mm / 4.0;
        let places = [0.0, 0.5, 1.0].map(|share| advance(vector.ends[0], minus(vector.ends[1], vector.ends[0]), share));
        self.earlier.iter().all(|(moves, contours)| {
            let closed = paths_of(moves).filter(|(_, path)| is_closed(path));
            let contours = contours.get_or_init(|| Outline::of_paths(closed, Feature::Contour));
            places.iter().all(|place| contours.distance_mm(*place, 2.0 * near_mm) < near_mm)
        })
    }

    /// The best exposure along a vector's middle, over the critical one, if that is less than `needed`.
    ///
    /// `peak` is what it gives alone, and `hatched` what it would among lines at the layer's spacing. A support needs
    /// more, `sturdy`: it is a single line, with nothing beside it to share the load.
    fn falls_short(&self, vector: &Vector, [peak, hatched]: [f64; 2], [needed, sturdy]: [f64; 2]) -> Option<f64> {
        match vector.feature {
            Feature::Support => (peak < sturdy).then_some(peak),
            _ if peak >= needed => None,
            Feature::Contour => self.stands_on_wall(vector).then_some(peak),
            Feature::Hatch if hatched < needed => {
                let cells = vector.length_mm() / self.stage.grid.cell_mm;
                (cells > 8.0).then_some(())?;
                let step = minus(vector.ends[1], vector.ends[0]);
                let half = (cells.min(SEARCHED_CELLS) / 2.0) as i32;
                let mut along = (0..=half).flat_map(|cell| [cell, -cell]).map(|cell| 0.5 + f64::from(cell) / cells);
                along.try_fold(peak, |best, at| {
                    Some(best.max(self.own.at(self.stage.grid.place(advance(vector.ends[0], step, at)))))
                        .filter(|best| *best < needed)
                })
            }
            _ => None,
        }
    }

    /// A fault at the longest vector that does not bond, if there is enough of them.
    pub fn underexposed(&self, moves: &Moves) -> Option<Finding> {
        let CureScans { recipe, plan, .. } = self.stage;
        let (curve, thickness_mm) = (recipe.curve(), plan.thickness_mm(self.layer));
        let overcure_mm = recipe.depth_mm(Feature::Support, thickness_mm) - thickness_mm;
        let needed =
            [0.0, SUPPORT_OVERCURE * overcure_mm].map(|mm| 1.0 / curve.transmission(THROUGH * thickness_mm + mm));
        let spot = Spot::upright(recipe.beam_radius_mm);
        let per_j_mm =
            [None, Some(self.spacing_mm)].map(|spacing| spot.peak_mj_cm2(spacing, 0.0) / curve.critical_mj_cm2);
        let weak = |vector: Vector| {
            Some((vector, self.falls_short(&vector, per_j_mm.map(|peak| peak * vector.j_mm()), needed)?))
        };
        let weak: Vec<(Vector, f64)> = vectors(moves).filter_map(weak).collect();
        let length_mm: f64 = weak.iter().map(|(vector, _)| vector.length_mm()).sum();
        let longest = weak.iter().max_by(|a, b| a.0.length_mm().total_cmp(&b.0.length_mm()));
        let (vector, exposure) = longest.filter(|_| length_mm > NOTABLE_RADII * recipe.beam_radius_mm)?;
        let text = format!(
            "the feed rate is too high: {} at {} mm/s (F{:.0}) and {} W cures {} mm of a {} mm layer, and {} mm of \
             scan is too weak to hold; lower the feed rate or raise the power",
            vector.feature.name(),
            short(vector.speed_mm_s),
            60.0 * vector.speed_mm_s,
            short(vector.power_w),
            short(curve.depth_mm(exposure * curve.critical_mj_cm2)),
            short(thickness_mm),
            short(length_mm)
        );
        let [x, y] = advance(vector.ends[0], minus(vector.ends[1], vector.ends[0]), 0.5);
        Some(Finding::fault("underexposed", text).at([x, y, plan.middle_mm(self.layer)]))
    }
}
