//! Maps coverage to the grey that cures as much resin as the geometry asks for.

use layerc_cure::WorkingCurve;
use layerc_lcd::{Schedule, schedule_for};
use layerc_plugin_api::{Call, Mask, PerLayer, Plan, Port, Result, Stage, ensure, params};

use crate::exposure::Light;

/// The grey of a pixel of this coverage, where white gives `white_mj_cm2`.
///
/// Depth rises with the logarithm of light, so a grey in proportion to coverage cures nothing at first and then too
/// much. This makes depth linear in coverage: up to half the layer at half coverage, which puts the cured edge at
/// mid-height on the outline, and from there up to the full cure depth.
fn grey(coverage: u8, curve: WorkingCurve, white_mj_cm2: f64, thickness_mm: f64) -> u8 {
    let (share, full_mm) = (f64::from(coverage) / 255.0, curve.depth_mm(white_mj_cm2));
    if coverage == 0 || coverage == 255 || full_mm <= thickness_mm / 2.0 {
        return coverage;
    }
    let depth_mm = share * thickness_mm + (2.0 * share - 1.0).max(0.0) * (full_mm - thickness_mm);
    let grey = 255.0 * curve.exposure_mj_cm2(depth_mm) / white_mj_cm2;
    // Rounding must not carry a pixel across the edge.
    (if share < 0.5 { grey.floor() } else { grey.ceil() }) as u8
}

params! {
    pub(crate) struct Params {
        ..light: Light;
        /// Whether to map the greys of anti-aliasing through the working curve. It needs `irradiance_mw_cm2`.
        correct_greys: bool = false;
    }
}

pub(crate) struct CureGreys {
    light: Light,
    plan: Plan,
    schedule: Schedule,
}

impl Stage for CureGreys {
    const NAME: &str = "cure-greys";
    const HELP: &str = "Turns masks of coverage into masks whose cured edge lies on the outline.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "Greys in proportion to coverage."),
        Port::whole::<Schedule>("schedule", "The time of each layer."),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "Greys in proportion to the light needed.")];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        params.correct_greys
    }

    fn check(params: &Params, _: &Call) -> Result<()> {
        ensure!(
            !params.correct_greys || params.light.irradiance_mw_cm2.is_some(),
            "correct_greys needs the screen's measured irradiance; set irradiance_mw_cm2"
        );
        Ok(())
    }
}

impl PerLayer for CureGreys {
    fn begin(params: Params, call: &Call) -> Result<CureGreys> {
        let plan = call.header("masks")?;
        Ok(CureGreys { light: params.light, schedule: schedule_for(call, &plan)?, plan })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let white_mj_cm2 =
            self.light.irradiance_mw_cm2.unwrap_or_default() * self.schedule.power() * self.schedule.exposures_s[layer];
        let (curve, thickness_mm) = (self.light.curve(), self.plan.thickness_mm(layer));
        let greys: [u8; 256] = std::array::from_fn(|coverage| grey(coverage as u8, curve, white_mj_cm2, thickness_mm));
        let mask = call.layer("masks", layer)?;
        call.emit("masks", layerc_runs::map_greys(&mask, |coverage| greys[usize::from(coverage)]));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pixel_is_solid_at_mid_height_when_it_is_half_covered() {
        let curve = WorkingCurve { critical_mj_cm2: 3.0, penetration_mm: 0.1 };
        for white_mj_cm2 in [5.0, 9.0, 40.0] {
            let greys: Vec<u8> = (0..=255).map(|coverage| grey(coverage, curve, white_mj_cm2, 0.05)).collect();
            assert!(greys.is_sorted());
            for (coverage, grey) in greys.into_iter().enumerate() {
                assert_eq!(curve.depth_mm(white_mj_cm2 * f64::from(grey) / 255.0) > 0.025, coverage >= 128);
            }
        }
    }
}
