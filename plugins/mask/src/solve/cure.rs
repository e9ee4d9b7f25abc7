//! The stage `cure-model`: the light, the resin and the pixels that the solve works with.

use layerc_lcd::Schedule;
pub(super) use layerc_lcd::{CURE, Cure, LAMP_MARGIN};
use layerc_plugin_api::{Call, Plan, Port, Result, Stage, Whole, ensure, params};
use layerc_text::short;

use crate::exposure::Light;

params! {
    pub(crate) struct Params {
        ..light: Light;
        /// Whether to solve the masks in three dimensions, so that the resin gels on the model's surface. It is only as
        /// true as the resin's constants and the irradiance: measure them with `layerc calibrate`.
        solve_exposure: bool = false;
        /// The standard deviation of the Gaussian by which light spreads in the resin. The default is assumed.
        resin_blur_mm: f64 = 0.02, 0.0..=2.0;
        /// The screen's pixels along the plate's x and y.
        pixels: [u32; 2] = (1920, 1080), 1..=65535 => Borrowed;
        /// The screen's size along them.
        screen_mm: [f64; 2] = (120.96, 68.04), 0.001..=100_000.0 => Borrowed;
        /// The solve needs the greys of anti-aliasing.
        antialias: bool = true => Borrowed;
        /// The solve replaces this correction of greys.
        correct_greys: bool = false => Borrowed;
        /// The solve replaces this raising of undersides.
        print_through_mm: f64 = 0, 0.0..=5.0 => Borrowed;
    }
}

pub(crate) struct CureModel;

impl Stage for CureModel {
    const NAME: &str = "cure-model";
    const HELP: &str = "Turns the times, the light and the resin into what the stages of the exposure solve share.";
    const INPUTS: &[Port] = &[
        Port::whole::<Plan>("plan", "Where the layers lie."),
        Port::whole::<Schedule>("schedule", "The time of each layer."),
    ];
    const OUTPUTS: &[Port] = &[Port::whole::<Cure>("cure", "Absent unless `solve_exposure` is set.").optional()];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        params.solve_exposure
    }

    fn check(params: &Params, _: &Call) -> Result<()> {
        if params.solve_exposure {
            ensure!(
                params.light.irradiance_mw_cm2.is_some(),
                "solve_exposure needs the screen's irradiance; set irradiance_mw_cm2, or use a material from `layerc calibrate`"
            );
            ensure!(params.antialias, "solve_exposure needs antialias; for a screen without greys, set grey_levels=2");
            ensure!(
                !params.correct_greys && params.print_through_mm == 0.0,
                "solve_exposure already does what correct_greys and print_through_mm do; unset them"
            );
        }
        Ok(())
    }
}

impl Whole for CureModel {
    fn run(params: Params, call: &Call) -> Result<()> {
        let plan: Plan = call.input("plan")?;
        let schedule: Schedule = call.input("schedule")?;
        ensure!(
            schedule.exposures_s.len() == plan.layer_count(),
            "`schedule` is for other layers than `plan`; give both stages the same plan"
        );
        let curve = params.light.curve();
        let per_s = params.light.irradiance_mw_cm2.unwrap_or_default() * schedule.power() / curve.critical_mj_cm2;
        let pixel_mm = [0, 1].map(|axis| params.screen_mm[axis] / f64::from(params.pixels[axis]));
        let whites = schedule.exposures_s.iter().map(|seconds| seconds * per_s).collect();
        let cure = Cure::new(&plan, whites, curve.penetration_mm, params.resin_blur_mm, pixel_mm);
        for layer in 0..plan.layer_count() {
            let (depth_mm, thickness_mm) = (cure.curve().depth_mm(cure.whites[layer]), plan.thickness_mm(layer));
            ensure!(
                depth_mm >= thickness_mm,
                "layer {layer} is {} mm thick, and its {} s cure only {} mm, so no grey bonds it; expose it for longer",
                short(thickness_mm),
                short(schedule.exposures_s[layer]),
                short(depth_mm)
            );
        }
        call.emit("cure", cure);
        Ok(())
    }
}

/// Ec 3 mJ/cm², Dp 0.12 mm and a blur of 0.02 mm, with layers of 0.05 mm that cure 0.1 mm deep.
#[cfg(test)]
pub(super) fn usual(pixel_mm: f64) -> Cure {
    Cure::new(&Plan::uniform(0.05, 60), vec![libm::exp(0.1 / 0.12); 60].into(), 0.12, 0.02, [pixel_mm; 2])
}
