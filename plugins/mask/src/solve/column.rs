//! The exposure of one layer in a column of resin, given how far the solid reaches below and above it.
//!
//! For the resin to gel exactly at an underside, the dose at each height above it must be the critical one times
//! exp(height / Dp). A layer gets what the later layers leave of that, up to white. So the lowest layers of an
//! overhang stay dark, one is grey, and the rest are white.

use super::cure::{Cure, LAMP_MARGIN};

/// The most layers that are looked at on either side, which bounds memory and time.
pub(super) const MOST_LAYERS: usize = 100;
/// Layers so high that all of them together give under this share of the dose are taken to be solid. An error of that
/// share moves an underside by as much of Dp.
const UNSEEN_SHARE: f64 = 0.025;

/// One layer's exposure, as a share of white, in each column that it can be part of.
pub(super) struct Columns {
    /// With this many solid layers under it, the layer is white.
    pub below: usize,
    /// With this many above it, the solid is taken to go on for ever.
    pub above: usize,
    /// By the solid layers under it, and then by those above it.
    shares: Vec<Vec<f64>>,
    /// How far the underside of a roof lies too low, by its thickness in layers less 1, if this is its top layer.
    pub roof_errors_mm: Vec<f64>,
}

impl Columns {
    pub fn new(cure: &Cure, layer: usize) -> Columns {
        let (curve, white, top_mm) = (cure.curve(), cure.whites[layer], cure.z_mm[layer + 1]);
        // Beyond the job's top, layers like the last complete the sum.
        let last = cure.whites.len() - 1;
        let (mut from_above, mut passed, mut above) = (vec![0.0], 1.0, 0);
        let endless = loop {
            let upper = (layer + above + 1).min(last);
            passed *= curve.transmission(cure.thickness_mm(upper));
            let rest = passed * curve.stacked_mj_cm2(cure.whites[upper], cure.thickness_mm(upper));
            if above >= 2 && rest < UNSEEN_SHARE * (white + from_above[above] + rest) || above == MOST_LAYERS {
                break from_above[above] + rest;
            }
            from_above.push(from_above[above] + passed * cure.whites[upper]);
            above += 1;
        };
        from_above[above] = endless;

        let needed = |under: usize| curve.exposure_mj_cm2(top_mm - cure.z_mm[layer - under]);
        let most = layer.min(MOST_LAYERS);
        let below = (0..most).find(|under| needed(*under) >= white + endless).unwrap_or(most);
        // A sloping sheet hangs together only if each column's top layer bonds, and the one under it gels.
        let least = |over: usize| [1.0, (LAMP_MARGIN * LAMP_MARGIN / white).min(1.0)].get(over).copied().unwrap_or(0.0);
        let share = |under: usize, over: usize| match under == below {
            true => 1.0,
            false => ((needed(under) - from_above[over]) / white).clamp(least(over), 1.0),
        };
        let shares = (0..=below).map(|under| (0..=above).map(|over| share(under, over)).collect()).collect();

        let roof_error_mm = |under: usize| {
            let second = |lower: usize| LAMP_MARGIN * LAMP_MARGIN / curve.transmission(top_mm - cure.z_mm[lower + 1]);
            let least_dose = white + if under > 0 { second(layer - 1) } else { 0.0 };
            curve.depth_mm(least_dose / needed(under))
        };
        Columns { below, above, shares, roof_errors_mm: (0..below).map(roof_error_mm).collect() }
    }

    /// What a column gains when the solid reaches both `under` layers down and `over` layers up.
    ///
    /// A partly covered pixel is many columns. If the narrower of two layers lies within the wider, its exposure is the
    /// sum of these weights, each times the least coverage of the layers that it spans.
    pub fn weight(&self, under: usize, over: usize) -> f64 {
        let share = |under: usize, over: usize| {
            under.checked_sub(1).zip(over.checked_sub(1)).map_or(0.0, |(j, i)| self.shares[j][i])
        };
        share(under + 1, over + 1) - share(under, over + 1) - share(under + 1, over) + share(under, over)
    }

    /// The same for columns whose solid goes on upwards.
    pub fn thick_weight(&self, under: usize) -> f64 {
        self.shares[under][self.above] - under.checked_sub(1).map_or(0.0, |less| self.shares[less][self.above])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::cure::usual;

    #[test]
    fn roof_gels_at_its_underside_unless_it_is_too_thin_and_then_by_the_stated_error() {
        let (cure, first) = (usual(0.05), 20);
        for layers in 1..30 {
            let light = |under: usize| {
                let columns = Columns::new(&cure, first + under);
                let share = columns.shares[under.min(columns.below)][(layers - 1 - under).min(columns.above)];
                share * cure.whites[0] * (-0.05 * (under + 1) as f64 / 0.12).exp()
            };
            let low_mm = 0.12 * (0..layers).map(light).sum::<f64>().ln();
            let stated_mm =
                Columns::new(&cure, first + layers - 1).roof_errors_mm.get(layers - 1).copied().unwrap_or(0.0);
            assert!((low_mm - stated_mm).abs() < 0.12 * 1.5 * UNSEEN_SHARE, "{layers} layers: {low_mm}, {stated_mm}");
            assert_eq!(stated_mm > 0.0, layers < 4);
        }
    }

    #[test]
    fn column_on_the_plate_is_white() {
        let columns = Columns::new(&usual(0.05), 2);
        assert_eq!(columns.below, 2);
        assert!(((0..=2).map(|under| columns.thick_weight(under)).sum::<f64>() - 1.0).abs() < 1e-12);
    }
}
