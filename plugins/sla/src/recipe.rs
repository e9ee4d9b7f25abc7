//! The stage `recipe`: the resin, the laser and the wanted cure, said once for all stages.

use layerc_cure::WorkingCurve;
use layerc_plugin_api::{Call, Feature, Port, Result, Stage, Whole, data, ensure, params};
use layerc_text::short;

use crate::beam::{Beam, Spot};

params! {
    pub(crate) struct Params {
        /// The exposure at which the resin gels, Ec.
        critical_exposure_mj_cm2: f64, 0.001..=1e5;
        /// The depth over which light falls to 1/e in the resin, Dp.
        penetration_depth_mm: f64, 0.001..=10.0;
        /// The resin's refractive index.
        refractive_index: f64 = 1.5, 1.0..=3.0;
        /// The laser's full power at the vat.
        laser_power_w: f64, 1e-6..=1e3;
        /// The least power that the machine can set. Without it, the power is fixed.
        min_laser_power_w: Option<f64>, 1e-9..=1e3;
        /// The 1/e² radius of the beam's waist, W0.
        beam_radius_mm: f64, 0.001..=5.0;
        /// The laser's wavelength, in nm.
        wavelength_nm: f64 = 355, 100.0..=2000.0;
        /// The height of the last mirror above the resin.
        mirror_height_mm: f64 = 650, 10.0..=1e5;
        /// How far the waist lies below the surface at the vat's centre.
        focus_depth_mm: f64 = 3, -1e3..=1e3;
        /// The galvo's fastest scan.
        max_speed_mm_s: f64 = 5000, 0.01..=1e6;
        /// Its slowest.
        min_speed_mm_s: f64 = 1, 0.001..=1e6;
        /// The vat's width, depth and height.
        build_volume_mm: [f64; 3], 0.1..=1e4;
        /// How far contours cure past the layer's bottom.
        contour_overcure_mm: f64 = 0.08, 0.0..=10.0;
        /// How far the hatch does.
        hatch_overcure_mm: f64 = 0.05, 0.0..=10.0;
        /// How far skins do.
        skin_overcure_mm: f64 = 0.05, 0.0..=10.0;
        /// How far supports do.
        support_overcure_mm: f64 = 0.15, 0.0..=10.0;
    }
}

data! {
    /// A resin, a galvo laser and the cure that is wanted of them. The fields are the parameters of `recipe`.
    pub(crate) struct Recipe: "layerc.sla-recipe/1" {
        /// Ec.
        critical_exposure_mj_cm2: f64,
        /// Dp.
        penetration_depth_mm: f64,
        /// The resin's refractive index.
        refractive_index: f64,
        /// The least and the full power.
        powers_w: [f64; 2],
        /// The slowest and the fastest scan.
        speeds_mm_s: [f64; 2],
        /// W0.
        beam_radius_mm: f64,
        /// The laser's wavelength.
        wavelength_nm: f64,
        /// The height of the last mirror.
        mirror_height_mm: f64,
        /// The depth of the waist at the centre.
        focus_depth_mm: f64,
        /// The vat's width and depth.
        vat_mm: [f64; 2],
        /// The overcure of contours, hatch, skins and supports.
        overcures_mm: [f64; 4],
    }
}

/// The port through which stages take the recipe.
pub(crate) const RECIPE: Port = Port::whole::<Recipe>("recipe", "The resin, the laser and the wanted cure.");

/// What the parameters of overcure are called after, in their order.
const OVERCURES: [&str; 4] = ["contour", "hatch", "skin", "support"];

fn overcure_index(feature: Feature) -> usize {
    match feature {
        Feature::Contour | Feature::InnerContour => 0,
        Feature::Skin => 2,
        Feature::Support => 3,
        _ => 1,
    }
}

impl Recipe {
    pub fn curve(&self) -> WorkingCurve {
        WorkingCurve { critical_mj_cm2: self.critical_exposure_mj_cm2, penetration_mm: self.penetration_depth_mm }
    }

    pub fn beam(&self) -> Beam {
        Beam {
            waist_mm: self.beam_radius_mm,
            wavelength_nm: self.wavelength_nm,
            mirror_height_mm: self.mirror_height_mm,
            focus_depth_mm: self.focus_depth_mm,
            refractive_index: self.refractive_index,
            penetration_mm: self.penetration_depth_mm,
        }
    }

    /// The cure depth that is wanted of a feature.
    pub fn depth_mm(&self, feature: Feature, thickness_mm: f64) -> f64 {
        thickness_mm + self.overcures_mm[overcure_index(feature)]
    }

    /// How far a stack of contours or of fill cures below its lowest layer, if nothing allows for it.
    pub fn print_through_mm(&self, thickness_mm: f64) -> f64 {
        let overcure_mm = self.overcures_mm[..3].iter().copied().fold(0.0, f64::max);
        self.curve().print_through_mm(self.curve().exposure_mj_cm2(thickness_mm + overcure_mm), thickness_mm)
    }

    /// The parameter that sets a feature's overcure.
    pub fn overcure_name(feature: Feature) -> String {
        format!("{}_overcure_mm", OVERCURES[overcure_index(feature)])
    }

    /// The width of a feature's single line, by Jacobs's model.
    pub fn line_width_mm(&self, feature: Feature, thickness_mm: f64) -> f64 {
        let depth = self.depth_mm(feature, thickness_mm) / self.penetration_depth_mm;
        Spot::upright(self.beam_radius_mm).line_width_mm(depth, 0.0)
    }

    /// The speed and the power that come nearest to an energy per length: as fast as the limits allow.
    #[inline]
    pub fn drive(&self, j_mm: f64, power_w: f64) -> (f64, f64) {
        let ([least_w, _], [slowest, fastest]) = (self.powers_w, self.speeds_mm_s);
        let speed_mm_s = power_w / j_mm;
        if speed_mm_s <= fastest {
            (speed_mm_s.max(slowest), power_w)
        } else {
            (fastest, (j_mm * fastest).max(least_w))
        }
    }

    /// The least energy per length that the machine can give.
    pub fn least_j_mm(&self) -> f64 {
        self.powers_w[0] / self.speeds_mm_s[1]
    }

    /// Refuses energies per length that the machine cannot give. `what` needs them; `change` is a way out.
    pub fn check_energy(&self, [least_j_mm, most_j_mm]: [f64; 2], what: &str, change: &str) -> Result<()> {
        let ([least_w, full_w], [slowest, fastest]) = (self.powers_w, self.speeds_mm_s);
        ensure!(
            full_w / most_j_mm >= slowest,
            "the laser cannot deliver {what}: at {} W it would scan at {} mm/s, and min_speed_mm_s is {}; lower {change}",
            short(full_w),
            short(full_w / most_j_mm),
            short(slowest)
        );
        ensure!(
            least_j_mm >= self.least_j_mm(),
            "the galvo is too slow for {what}: at {} W, {}, it would scan at {} mm/s, and max_speed_mm_s is {}; \
             that speed needs {} W (min_laser_power_w); or raise {change}",
            short(least_w),
            if least_w < full_w { "the least power" } else { "a power that is fixed" },
            short(least_w / least_j_mm),
            short(fastest),
            short(least_j_mm * fastest)
        );
        Ok(())
    }

    /// The machine and the resin of Sager and Rosen's paper.
    #[cfg(test)]
    pub fn sla_250() -> Recipe {
        Recipe {
            critical_exposure_mj_cm2: 8.2,
            penetration_depth_mm: 0.14,
            refractive_index: 1.5,
            powers_w: [0.035; 2],
            speeds_mm_s: [1.0, 5000.0],
            beam_radius_mm: 0.125,
            wavelength_nm: 325.0,
            mirror_height_mm: 650.0,
            focus_depth_mm: 3.0,
            vat_mm: [250.0; 2],
            overcures_mm: [0.08, 0.05, 0.05, 0.15],
        }
    }
}

pub(crate) struct WriteRecipe;

impl Stage for WriteRecipe {
    const NAME: &str = "recipe";
    const HELP: &str =
        "Turns a resin, a galvo laser and the wanted overcures into the recipe that the SLA stages share.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[RECIPE];
    type Params = Params;

    fn check(params: &Params, _: &Call) -> Result<()> {
        let (slowest, fastest) = (params.min_speed_mm_s, params.max_speed_mm_s);
        ensure!(slowest <= fastest, "min_speed_mm_s, {slowest}, is above max_speed_mm_s, {fastest}");
        Ok(())
    }
}

impl Whole for WriteRecipe {
    fn run(params: Params, call: &Call) -> Result<()> {
        let full_w = params.laser_power_w;
        let recipe = Recipe {
            critical_exposure_mj_cm2: params.critical_exposure_mj_cm2,
            penetration_depth_mm: params.penetration_depth_mm,
            refractive_index: params.refractive_index,
            powers_w: [params.min_laser_power_w.map_or(full_w, |least_w| least_w.min(full_w)), full_w],
            speeds_mm_s: [params.min_speed_mm_s, params.max_speed_mm_s],
            beam_radius_mm: params.beam_radius_mm,
            wavelength_nm: params.wavelength_nm,
            mirror_height_mm: params.mirror_height_mm,
            focus_depth_mm: params.focus_depth_mm,
            vat_mm: [params.build_volume_mm[0], params.build_volume_mm[1]],
            overcures_mm: [
                params.contour_overcure_mm,
                params.hatch_overcure_mm,
                params.skin_overcure_mm,
                params.support_overcure_mm,
            ],
        };
        call.emit("recipe", recipe);
        Ok(())
    }
}
