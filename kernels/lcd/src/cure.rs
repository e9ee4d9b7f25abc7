//! What the stages of the exposure solve know of the light and the resin.

use layerc_cure::WorkingCurve;
use layerc_plugin_api::{Buffer, Call, Plan, Port, Result, data, ensure};

/// The solve keeps pieces bonded although the lamp is stronger or weaker by this factor.
pub const LAMP_MARGIN: f64 = 1.12;

data! {
    /// How a job's masks cure its resin.
    pub struct Cure: "layerc.cure/1" {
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

/// The input of a stage that takes part in the solve.
pub const CURE: Port =
    Port::whole::<Cure>("cure", "The light and the resin. Without it, nothing is solved.").optional();

impl Cure {
    /// For a plan's layers, each with its exposure under white over the critical one.
    pub fn new(plan: &Plan, whites: Buffer<f64>, penetration_mm: f64, blur_mm: f64, pixel_mm: [f64; 2]) -> Cure {
        Cure { z_mm: plan.z_mm.clone(), whites, penetration_mm, blur_mm, pixel_mm }
    }

    /// The one at a stage's port, if it suits the stream at another.
    pub fn for_port(call: &Call, port: &str) -> Result<Cure> {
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
    pub fn curve(&self) -> WorkingCurve {
        WorkingCurve { critical_mj_cm2: 1.0, penetration_mm: self.penetration_mm }
    }

    /// A layer's thickness.
    pub fn thickness_mm(&self, layer: usize) -> f64 {
        self.z_mm[layer + 1] - self.z_mm[layer]
    }

    /// The height of a layer's middle.
    pub fn middle_mm(&self, layer: usize) -> f64 {
        self.z_mm[layer].midpoint(self.z_mm[layer + 1])
    }

    /// The mean of a pixel's sides.
    pub fn mean_pixel_mm(&self) -> f64 {
        self.pixel_mm[0].midpoint(self.pixel_mm[1])
    }

    /// The share of white that gels the top of a layer.
    pub fn gelling(&self, layer: usize) -> f64 {
        1.0 / self.whites[layer]
    }

    /// The share of white that surely cures through a layer, short of white itself.
    pub fn bonding(&self, layer: usize) -> f64 {
        (LAMP_MARGIN * self.curve().exposure_mj_cm2(self.thickness_mm(layer)) / self.whites[layer]).min(0.98)
    }
}
