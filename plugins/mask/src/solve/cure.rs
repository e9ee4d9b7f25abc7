//! The stage `cure-model`: the light, the resin and the pixels that the solve works with.

use layerc_cure::WorkingCurve;
use layerc_lcd::Schedule;
use layerc_plugin_api::{Buffer, Call, Plan, Port, Result, Screen, Stage, Whole, data, ensure, params};
use layerc_text::short;

use crate::exposure::Light;

/// The solve keeps pieces bonded although the lamp is stronger or weaker by this factor.
pub(super) const LAMP_MARGIN: f64 = 1.12;

data! {
    /// How a job's masks cure its resin.
    pub(crate) struct Cure: "layerc.cure/1" {
        /// The bottom of the first layer, and the top of each.
        z_mm: Buffer<f64> => Ascending,
        /// For each layer, the exposure under white pixels, over the critical one.
        whites: Buffer<f64> => PerSpan("z_mm"),
        /// The depth over which light falls to 1/e.
        penetration_mm: f64,
        /// The standard deviation of the Gaussian by which light spreads sideways.
        blur_mm: f64,
        /// A pixel's size along the plate's x and y.
        pixel_mm: [f64; 2],
    }
}

pub(super) const CURE: Port =
    Port::whole::<Cure>("cure", "The light and the resin. Without it, nothing is solved.").optional();

impl Cure {
    /// The one at a stage's port, if it suits the stream at another.
    pub(super) fn for_port(call: &Call, port: &str) -> Result<Cure> {
        let (cure, plan): (Cure, Plan) = (call.input("cure")?, call.header(port)?);
        ensure!(cure.z_mm == plan.z_mm, "`cure` is for other layers than `{port}`; give both the same plan");
        let sizes = [cure.penetration_mm, cure.pixel_mm[0], cure.pixel_mm[1]];
        let positive = sizes.iter().chain(cure.whites.iter()).all(|number| *number > 0.0 && number.is_finite());
        ensure!(
            positive && (0.0..1e3).contains(&cure.blur_mm),
            "`cure` has a size or an exposure that is not positive"
        );
        Ok(cure)
    }

    /// The working curve, with exposures counted in critical ones.
    pub(super) fn curve(&self) -> WorkingCurve {
        WorkingCurve { critical_mj_cm2: 1.0, penetration_mm: self.penetration_mm }
    }

    pub(super) fn thickness_mm(&self, layer: usize) -> f64 {
        self.z_mm[layer + 1] - self.z_mm[layer]
    }

    pub(super) fn middle_mm(&self, layer: usize) -> f64 {
        self.z_mm[layer].midpoint(self.z_mm[layer + 1])
    }

    pub(super) fn mean_pixel_mm(&self) -> f64 {
        self.pixel_mm[0].midpoint(self.pixel_mm[1])
    }

    /// The share of white that gels the top of a layer.
    pub(super) fn gelling(&self, layer: usize) -> f64 {
        1.0 / self.whites[layer]
    }

    /// The share of white that surely cures through a layer, short of white itself.
    pub(super) fn bonding(&self, layer: usize) -> f64 {
        (LAMP_MARGIN * self.curve().exposure_mj_cm2(self.thickness_mm(layer)) / self.whites[layer]).min(0.98)
    }
}

params! {
    pub(crate) struct Params {
        ..light: Light;
        /// Whether to solve the masks in three dimensions, so that the resin gels on the model's surface. It is only as
        /// true as the resin's constants and the irradiance: measure them with `layerc calibrate`.
        solve_exposure: bool = false;
        /// The standard deviation of the Gaussian by which light spreads in the resin. The default is assumed.
        resin_blur_mm: f64 = 0.02, 0.0..=2.0;
        /// The screen's pixels along the plate's x and y, unless `screen` is connected.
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
        Port::whole::<Screen>("screen", "The pixels that can be lit one by one.").optional(),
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
        let pixel_mm = match call.optional_input::<Screen>("screen")? {
            Some(screen) => [0, 1].map(|axis| screen.pixel_mm[(axis + screen.quarter_turns as usize) % 2]),
            None => [0, 1].map(|axis| params.screen_mm[axis] / f64::from(params.pixels[axis])),
        };
        let whites = schedule.exposures_s.iter().map(|seconds| seconds * per_s).collect();
        let cure = Cure {
            z_mm: plan.z_mm.clone(),
            whites,
            penetration_mm: curve.penetration_mm,
            blur_mm: params.resin_blur_mm,
            pixel_mm,
        };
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

#[cfg(test)]
impl Cure {
    /// Ec 3 mJ/cm², Dp 0.12 mm and a blur of 0.02 mm, with layers of 0.05 mm that cure 0.1 mm deep.
    pub(super) fn usual(pixel_mm: f64) -> Cure {
        let whites = vec![libm::exp(0.1 / 0.12); 60].into();
        Cure {
            z_mm: Plan::uniform(0.05, 60).z_mm,
            whites,
            penetration_mm: 0.12,
            blur_mm: 0.02,
            pixel_mm: [pixel_mm; 2],
        }
    }
}
