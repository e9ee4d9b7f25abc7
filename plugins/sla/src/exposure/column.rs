//! Print-through in one column of resin: what a layer may add to the light from the layers above it.

use std::f64::consts::LN_2;

use layerc_cure::WorkingCurve;
use layerc_plugin_api::{Feature, Plan};

use crate::recipe::Recipe;

/// The most layers that are looked at on either side.
const MOST_LAYERS: usize = 63;
/// Light from further above than so many penetration depths is taken to come from solid.
const SEEN_DEPTHS: f64 = 2.5;

/// Resin surely cures with this share of the exposure that just does, also between lines and in a simulation.
pub(crate) const SURE_SHARE: f64 = 1.1;
/// An exposure that is exactly enough may come out short by rounding.
const ALMOST: f64 = 1.0 - 1e-9;

/// How many layers on either side of a layer bear on its exposure.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reach {
    pub below: usize,
    pub above: usize,
}

impl Reach {
    pub fn of(recipe: &Recipe, plan: &Plan, layer: usize) -> Reach {
        let (curve, thickness_mm, top_mm) = (recipe.curve(), plan.thickness_mm(layer), plan.top_mm(layer));
        let stacked = |feature: Feature| {
            curve.stacked_mj_cm2(curve.exposure_mj_cm2(recipe.depth_mm(feature, thickness_mm)), thickness_mm)
        };
        // The lowest exposed layer takes over what would be too little for the one below it.
        let area_mj_cm2 =
            stacked(Feature::Hatch).max(stacked(Feature::Skin)) + curve.exposure_mj_cm2(2.0 * thickness_mm);
        // A section shows an underside up to half a layer too low.
        let depth_mm = curve.depth_mm(area_mj_cm2).max(curve.depth_mm(stacked(Feature::Contour))) + thickness_mm / 2.0;
        // Below the plate there is nothing to look at, but counting on keeps the skins equally thick.
        let bottom_mm = |step: usize| {
            layer.checked_sub(step).map_or(top_mm - thickness_mm * (step + 1) as f64, |lower| plan.bottom_mm(lower))
        };
        let seen = |upper: &usize| plan.top_mm(*upper) - top_mm <= SEEN_DEPTHS * curve.penetration_mm;
        let below = (0..MOST_LAYERS).take_while(|step| top_mm - bottom_mm(*step) < depth_mm).count();
        let above = (layer + 1..plan.layer_count()).take(MOST_LAYERS).take_while(seen).count();
        Reach { below, above: above.max(below).max(1) }
    }

    /// That of layers which are all alike.
    pub fn in_layers_of(recipe: &Recipe, thickness_mm: f64) -> Reach {
        Reach::of(recipe, &Plan::uniform(thickness_mm, 1), 0)
    }

    /// The most of any layer.
    pub fn most(recipe: &Recipe, plan: &Plan) -> Reach {
        let all = (0..plan.layer_count()).map(|layer| Reach::of(recipe, plan, layer));
        all.fold(Reach::default(), |a, b| Reach { below: a.below.max(b.below), above: a.above.max(b.above) })
    }

    /// Whether print-through may reach further than is looked.
    pub fn is_cut_short(self) -> bool {
        self.below == MOST_LAYERS
    }
}

/// What reaches a layer's top from 0, 1 and so on up to `seen - 1` solid layers above it, and then from solid without
/// end. Each is a share of what an endless stack of layers as thick as this one gives.
pub(crate) fn arriving_shares(curve: WorkingCurve, plan: &Plan, layer: usize, seen: usize) -> Vec<f64> {
    // Every layer has the same exposure at its bottom, however thick it is.
    let passed = |upper: usize| curve.transmission(plan.thickness_mm(upper.min(plan.layer_count() - 1)));
    let (mut shares, mut sum, mut next) = (Vec::with_capacity(seen + 1), 0.0, 1.0 - passed(layer));
    for upper in layer + 1..=layer + seen {
        shares.push(sum);
        (sum, next) = (sum + next, next * passed(upper));
    }
    shares.push(sum + next / (1.0 - passed(layer + seen + 1)));
    shares
}

/// One layer of a column that stands on liquid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub curve: WorkingCurve,
    /// The layer's usual exposure.
    pub full_mj_cm2: f64,
    /// What reaches its top from the layers above.
    pub from_above_mj_cm2: f64,
}

impl Column {
    /// The exposure that brings the cure to a surface `depth_mm` below the layer's top. It may be negative.
    fn needed_mj_cm2(&self, depth_mm: f64) -> f64 {
        self.curve.exposure_mj_cm2(depth_mm) - self.from_above_mj_cm2
    }

    /// The share of its usual exposure that the layer gets, if the layers below make up the rest.
    pub fn share(&self, depth_mm: f64) -> f64 {
        (self.needed_mj_cm2(depth_mm) / self.full_mj_cm2).clamp(0.0, 1.0)
    }

    /// The share with which the layer surely cures through itself.
    pub fn through_share(&self, thickness_mm: f64) -> f64 {
        (SURE_SHARE * self.curve.exposure_mj_cm2(thickness_mm) / self.full_mj_cm2).min(1.0)
    }

    /// As `share`, for a contour on which a fill ends, and gives half of the light. It is not weakened so far for that
    /// that it no longer cures through its layer.
    pub fn rim_share(&self, depth_mm: f64, thickness_mm: f64) -> f64 {
        let through = self.through_share(thickness_mm);
        self.share(depth_mm - LN_2 * self.curve.penetration_mm).max(through).min(self.share(depth_mm))
    }

    /// The share over a flat surface, where no layer may be a loose film: each is left out, or cures through itself.
    ///
    /// The thicknesses are those of this layer and of the one below.
    pub fn sturdy_share(&self, depth_mm: f64, [own_mm, lower_mm]: [f64; 2]) -> f64 {
        let needed_mj_cm2 = self.needed_mj_cm2(depth_mm);
        let left_mj_cm2 = (needed_mj_cm2 - self.full_mj_cm2) * self.curve.transmission(own_mm);
        let through_mj_cm2 = self.curve.exposure_mj_cm2(own_mm);
        if needed_mj_cm2 < through_mj_cm2 * ALMOST {
            // Nothing would cure the top of a plate later.
            if self.from_above_mj_cm2 > 0.0 { 0.0 } else { through_mj_cm2 / self.full_mj_cm2 }
        } else if left_mj_cm2 < self.curve.exposure_mj_cm2(lower_mm) * ALMOST {
            needed_mj_cm2 / self.full_mj_cm2
        } else {
            1.0
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn thick_layers_above_send_down_less_than_thin_ones() {
        let curve = Recipe::sla_250().curve();
        let from_above = |thickness_mm: f64| 1.0 / (1.0 - libm::exp(-thickness_mm / 0.14));
        let even = arriving_shares(curve, &Plan::uniform(0.05, 9), 0, 2);
        let mixed = arriving_shares(curve, &Plan::new(vec![0.0, 0.05, 0.25, 0.45]), 0, 2);
        let expected = [0.0, 1.0 / from_above(0.05), 1.0, from_above(0.2) / from_above(0.05)];
        assert!([even[0], even[1], even[2], mixed[2]].iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn slab_of_any_thickness_cures_exactly_to_its_underside(
            layers in 1..30, thickness_mm in 0.03..0.2, overcure_mm in 0.0..0.2, sturdy: bool,
        ) {
            let curve = Recipe::sla_250().curve();
            let full_mj_cm2 = curve.exposure_mj_cm2(thickness_mm + overcure_mm);
            let (mut assumed, mut arriving) = (0.0, 0.0);
            for layer in (1..=layers).rev() {
                let (column, depth_mm) = (Column { curve, full_mj_cm2, from_above_mj_cm2: assumed }, f64::from(layer) * thickness_mm);
                let share = if sturdy { column.sturdy_share(depth_mm, [thickness_mm; 2]) } else { column.share(depth_mm) };
                assumed = (assumed + full_mj_cm2) * curve.transmission(thickness_mm);
                arriving = (arriving + share * full_mj_cm2) * curve.transmission(thickness_mm);
            }
            prop_assert!((arriving / curve.critical_mj_cm2 - 1.0).abs() < 1e-6, "{}", arriving);
        }
    }
}
