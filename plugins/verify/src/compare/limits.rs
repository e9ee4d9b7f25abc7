//! Turns the settings, and what a job claims to remove, into what each layer is held to.

use layerc_plugin_api::Plan;
use layerc_text::short;
use layerc_verdict::{Claim, Slack};

use super::layer::Allowance;
use super::{Settings, WIDEST_WINDOW};

/// How far the outlines of a job without compensation may lie from the model's.
const PLAIN_TOLERANCE_MM: f64 = 0.1;

pub(super) struct Limits {
    pub allowances: Vec<Allowance>,
    /// The tolerance of outlines and tops, and that of undersides above the foot, in the thickest layer.
    pub tolerance_mm: f64,
    pub tolerance_z_mm: f64,
    pub claim: Claim,
}

/// How many layers up a face that looks down may begin, to lie within a height of the middle of `layer`, where the solid
/// is sampled. Half of the thinnest layer on the way is kept in hand, since a face may lie between two.
fn layers_to_underside(plan: &Plan, layer: usize, height_mm: f64) -> usize {
    let mut thinnest_mm = plan.thickness_mm(layer);
    let within = |upper: &usize| {
        thinnest_mm = thinnest_mm.min(plan.thickness_mm(*upper));
        plan.bottom_mm(*upper) - plan.middle_mm(layer) + thinnest_mm / 2.0 <= height_mm + 1e-6
    };
    (layer + 1..plan.layer_count()).take(WIDEST_WINDOW).take_while(within).count()
}

impl Limits {
    /// `level` says which layers are cut through a level face.
    pub fn new(settings: &Settings, plan: &Plan, claim: Claim, slack: &Slack, level: &[bool]) -> Limits {
        let held_mm = |layer: usize| plan.thickness_mm(layer).max(claim.pixel_mm);
        let tolerance_mm = |layer: usize| {
            let own_mm = if claim.walls() { held_mm(layer).min(PLAIN_TOLERANCE_MM) } else { PLAIN_TOLERANCE_MM };
            settings.tolerance_mm.unwrap_or(own_mm)
        };
        let tolerance_z_mm = |layer: usize| {
            let own_mm = if claim.undersides() { held_mm(layer) } else { settings.uncompensated_z_mm };
            settings.tolerance_z_mm.unwrap_or(own_mm)
        };
        let slack_mm = |layer: usize| {
            let [shrunk_mm, deeper_mm] = slack.slack_mm.get(layer).copied().unwrap_or_default();
            [shrunk_mm, if claim.walls() { 0.0 } else { deeper_mm }]
        };
        let layers_within = |layer: usize, height_mm: f64| {
            let [bottom_mm, top_mm] = [plan.bottom_mm(layer), plan.top_mm(layer)];
            let below = plan.z_mm[..layer].iter().rev().take_while(|z_mm| bottom_mm - **z_mm <= height_mm + 1e-6);
            let above = plan.z_mm[layer + 2..].iter().take_while(|z_mm| **z_mm - top_mm <= height_mm + 1e-6);
            [below.take(WIDEST_WINDOW).count(), above.take(WIDEST_WINDOW).count()]
        };
        let held_to_a_layer = claim.undersides() && settings.tolerance_z_mm.is_none();
        let allowance = |layer: usize| {
            let ([shrunk_mm, deeper_mm], plane_mm) = (slack_mm(layer), tolerance_mm(layer));
            let topside_layers = usize::from(level[layer] || plan.thickness_mm(layer) <= plane_mm + 1e-6);
            // A job that is held to a layer gets that layer, though the next one be thicker.
            let least = topside_layers.max(usize::from(held_to_a_layer));
            let mut underside_layers =
                layers_within(layer, tolerance_z_mm(layer) + deeper_mm).map(|count| count.max(least));
            if held_to_a_layer {
                underside_layers[1] = underside_layers[1].max(layers_to_underside(plan, layer, tolerance_z_mm(layer)));
            }
            let longer_mm = slack.slack_mm.get(layer).map_or(0.0, |[_, z_mm]| *z_mm);
            let shed_mm =
                if settings.support_overcure_mm > 0.0 { settings.support_overcure_mm + longer_mm } else { 0.0 };
            // To bring the surface in, a job dims the resin behind it. That is no error of the surface.
            let [dimmed_mm, dimmed_z_mm] = if claim.undersides() {
                let height_mm = settings.uncompensated_z_mm.max(claim.dimmed_mm[1] + plan.thickness_mm(layer));
                [claim.dimmed_mm[0].max(PLAIN_TOLERANCE_MM), height_mm + longer_mm]
            } else {
                [0.0; 2]
            };
            Allowance {
                dimmed_mm,
                dimmed_layers: layers_within(layer, dimmed_z_mm)[0].max(underside_layers[0]),
                plane_mm,
                shrunk_mm,
                // A part that is left as it is is not shrunk, so it claims no true foot unless its walls are solved.
                spread_mm: if settings.as_is && !claim.walls() { shrunk_mm } else { 0.0 },
                thinnest_mm: settings.thinnest_mm + 2.0 * shrunk_mm,
                // How far another slicer lifted the model is known only to half a layer.
                thinnest_layers: usize::from(settings.undeclared_supports),
                least_difference_mm2: settings.least_difference_mm2,
                underside_layers,
                support_layers: layers_within(layer, shed_mm)[1].max(underside_layers[1]),
                topside_layers,
            }
        };
        let layers = || 0..plan.layer_count();
        let least_slack_mm = layers().map(|layer| slack_mm(layer)[1]).fold(f64::MAX, f64::min);
        Limits {
            allowances: layers().map(allowance).collect(),
            tolerance_mm: layerc_verdict::six_digits(layers().map(tolerance_mm).fold(0.0, f64::max)),
            tolerance_z_mm: layers().map(tolerance_z_mm).fold(0.0, f64::max) + least_slack_mm,
            claim,
        }
    }

    /// The tolerances in words. None is finer than the rows.
    pub fn words(&self, row_mm: f64) -> String {
        let [plane, z] = [self.tolerance_mm.max(row_mm), self.tolerance_z_mm].map(short);
        let how = if self.claim.undersides() { "compensated" } else { "uncompensated" };
        format!("{plane} mm on walls and tops and {z} mm on {how} undersides")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn underside_is_found_by_its_bottom_however_thick_its_layer() {
        // The face at 0.12 lies 0.09 over the first layer's middle, and the next at 0.32.
        assert_eq!(layers_to_underside(&Plan::new(vec![0.0, 0.06, 0.1, 0.12, 0.32, 0.4]), 0, 0.125), 3);
        let even = |thickness_mm| layers_to_underside(&Plan::uniform(thickness_mm, 9), 0, 0.125);
        assert_eq!([0.025, 0.05, 0.1].map(even), [5, 2, 1]);
    }
}
