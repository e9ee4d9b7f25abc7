//! Finds where the light of one layer, or of several, reaches the resin's critical exposure.

use layerc_cure::WorkingCurve;
use layerc_plugin_api::Plan;
use layerc_rows::{Builder, Spans};

use super::light::{Accumulator, Cells, Light};

/// The most later layers whose light is followed down.
const DEEPEST_LAYERS: usize = 96;
/// The layers whose light together is less than this share of the critical exposure are taken to show the same mask.
const LUMPED_SHARE: f64 = 0.25;

/// Where a row's dose, linear between the middles of its cells, is at least 1.
struct Threshold<'a> {
    cells: &'a Cells,
    spans: Builder<f32>,
    dose: f32,
    from_mm: f32,
}

impl Threshold<'_> {
    fn new(cells: &Cells) -> Threshold<'_> {
        Threshold { cells, spans: Builder::default(), dose: 0.0, from_mm: 0.0 }
    }

    #[inline]
    fn step(&mut self, row: i32, cell: u32, step: f32) {
        let before = self.dose;
        self.dose += step;
        if (before >= 1.0) != (self.dose >= 1.0) {
            let cells = f64::from(cell) - 1.0 + f64::from((1.0 - before) / (self.dose - before));
            let at_mm = (self.cells.first_cell_mm + cells * self.cells.cell_mm) as f32;
            if step > 0.0 {
                self.from_mm = at_mm;
            } else {
                self.spans.push(row, [self.from_mm, at_mm]);
            }
        }
    }
}

/// Where one layer's light cures, if a fully lit screen gives `weight` times the critical exposure.
pub(crate) fn cured_by(light: &Light, weight: f64, cells: &Cells) -> Spans {
    let mut threshold = Threshold::new(cells);
    for row in light.row_numbers() {
        threshold.dose = 0.0;
        light.row(row).for_each(|(cell, step)| threshold.step(row, cell, weight as f32 * step));
    }
    threshold.spans.finish()
}

/// Where several layers' light cures together, each with its weight.
pub(crate) fn cured_by_all(lights: &[(Light, f64)], cells: &Cells) -> Spans {
    let rows = lights.iter().map(|(light, _)| light.row_numbers()).filter(|rows| !rows.is_empty());
    let (mut threshold, mut sum) = (Threshold::new(cells), Accumulator::new(cells.cell_count as usize));
    for row in rows.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default() {
        for (light, weight) in lights {
            light.row(row).for_each(|(cell, step)| sum.add(cell, *weight as f32 * step));
        }
        threshold.dose = 0.0;
        sum.drain(|cell, step| threshold.step(row, cell, step));
    }
    threshold.spans.finish()
}

/// The brightest cell's share of a fully lit screen.
pub(crate) fn brightest(light: &Light) -> f64 {
    let in_row = |row| {
        light.row(row).fold((0.0, 0.0), |(level, most): (f32, f32), (_, step)| (level + step, most.max(level + step))).1
    };
    light.row_numbers().map(in_row).fold(0.0, f32::max).into()
}

/// What a fully lit screen gives the middle of a layer, in critical exposures: in that layer, and in each later one.
pub(crate) fn weights(curve: &WorkingCurve, plan: &Plan, exposures_mj_cm2: &[f64], layer: usize) -> Vec<f64> {
    let arriving = curve.arriving(&plan.z_mm[layer + 1..], plan.middle_mm(layer)).take(DEEPEST_LAYERS + 1);
    let weights =
        arriving.zip(&exposures_mj_cm2[layer..]).map(|(share, mj_cm2)| mj_cm2 * share / curve.critical_mj_cm2);
    // Beyond this the rounding of a row's steps would be taken for light.
    let mut weights: Vec<f64> = weights.map(|weight| weight.min(1e4)).collect();
    while let [_, .., before, last] = &mut weights[..]
        && *before + *last < LUMPED_SHARE
    {
        *before += *last;
        weights.pop();
    }
    weights
}

#[cfg(test)]
mod tests {
    use layerc_plugin_api::{Mask, Screen};

    use super::super::light::Blur;
    use super::*;

    #[test]
    fn print_through_under_a_thick_slab_follows_the_geometric_series() {
        let (curve, plan) = (WorkingCurve { critical_mj_cm2: 10.0, penetration_mm: 0.12 }, Plan::uniform(0.01, 200));
        let blur = Blur::new(&Screen::new([40, 40], [0.05; 2], 0), 0.02, 0.05);
        let [lit, dark] = [255, 0].map(|grey| blur.light(&Mask::new(vec![1600], vec![grey])));
        let cured = |layer: usize| {
            let weights = (layer..).zip(weights(&curve, &plan, &[5.0; 200], layer));
            let lights: Vec<_> =
                weights.map(|(later, weight)| (if later < 100 { dark.clone() } else { lit.clone() }, weight)).collect();
            !cured_by_all(&lights, &blur.cells()).is_empty()
        };
        // Below the top of the slab's first layer, the resin gels to Dp · ln(E / Ec / (1 - exp(-h / Dp))) = 0.2199 mm.
        let lowest_mm = plan.bottom_mm((0..200).find(|layer| cured(*layer)).unwrap());
        assert!((plan.top_mm(100) - lowest_mm - 0.2199).abs() < 0.006, "{lowest_mm}");
    }

    #[test]
    fn edge_lies_where_the_blurred_dose_is_critical() {
        let blur = Blur::new(&Screen::new([100, 1000], [0.02; 2], 0), 0.05, 0.05);
        let pixels: Vec<u8> =
            (0..100_000).map(|index| if (21..78).contains(&(index % 100)) { 255 } else { 0 }).collect();
        let light = blur.light(&layerc_runs::from_pixels(&pixels));
        // Half of a Gaussian lies beyond its middle, and 15.87% beyond one sigma.
        for (weight, growth_mm) in [(2.0, 0.0), (1.0 / 0.1587, 0.05)] {
            let [from, to] = cured_by(&light, weight, &blur.cells()).row(100)[0].map(f64::from);
            assert!((from + 0.58 + growth_mm).abs() < 0.015 && (to - 0.56 - growth_mm).abs() < 0.015, "{from} {to}");
        }
    }
}
