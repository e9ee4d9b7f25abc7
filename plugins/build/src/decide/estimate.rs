//! Estimates a build's time, inaccuracy and roughness from the part's geometry and the machine file.
//!
//! Time follows from the machine's settings. The other two add effects of different kinds with assumed constants:
//! they rank builds, and do not predict a measurement.

use std::f64::consts::PI;

use layerc_cure::WorkingCurve;
use layerc_moves::{Cut, Cutter, Dialect, Firmware, Frame, Templates};
use layerc_plugin_api::{choice, params};

use super::goals::Achieved;
use crate::space::{Vector, cos_deg};
use crate::survey::Survey;

/// The roughness of a surface where supports or bonded waste were taken off.
const SCAR_MM: f64 = 0.1;
/// The roughness and the error of a surface that is as good as the machine can make it.
const BEST_MM: f64 = 0.01;
/// The error for each mm that the supports are tall, where they hold the whole surface.
const SWAY: f64 = 0.004;
/// The error for each mm² of the largest layer that is peeled off the vat's floor.
const PEEL_PER_MM: f64 = 5e-5;
/// How many mm² of a layer each mm² that a suction cup seals counts as.
const SUCTION: f64 = 2.0;
/// How much of a full support any surface that faces down needs, since its lowest points and edges must be held.
const LEAST_NEED: f64 = 0.25;
/// How far past the overhang angle the need for supports fades.
const FADE_DEG: f64 = 15.0;
/// At how many penetration depths an exposure stops growing, so that it stays a number. No machine reaches that.
const MOST_DEPTHS: f64 = 30.0;
/// The time between layers on a machine that says nothing of it.
const USUAL_OVERHEAD_S: f64 = 10.0;

choice! {
    /// How a machine makes a layer.
    pub(crate) enum Process {
        /// A laser scans resin.
        Laser,
        /// A mask exposes a whole layer of resin.
        Mask,
        /// Sheets are cut and stacked.
        Sheet,
        /// One exposure cures a film through its substrate.
        Film,
    }
}

params! {
    pub(crate) struct Machine {
        /// How the machine makes a layer, which decides what is estimated.
        process: Process = Mask;
        /// The time of a layer that does not depend on its shape: recoating, peeling or laminating. Without it, the
        /// time of the two templates below on a laser or sheet machine that has any, and otherwise 10 s.
        layer_overhead_s: Option<f64>, 0.0..=100_000.0;
        /// G-code before each layer's moves.
        before_layer_gcode: String = "" => Borrowed;
        /// G-code after them.
        after_layer_gcode: String = "" => Borrowed;
        /// The controller that they are for.
        gcode_dialect: Firmware = Grbl => Borrowed;
        /// The speed of their `G0` moves.
        travel_speed_mm_s: f64 = 100, 0.001..=1e6 => Borrowed;
        /// Laser and mask: the lean from the vertical beyond which a surface needs supports.
        support_angle_deg: f64 = 40, 5.0..=85.0;
        /// The exposure at which the resin gels.
        critical_exposure_mj_cm2: f64 = 8.2, 0.001..=1e5 => Borrowed;
        /// The depth at which light in the resin has fallen to 1/e.
        penetration_depth_mm: f64 = 0.14, 1e-4..=100.0 => Borrowed;
        /// Film: the same in resin that has cured, if it differs.
        solid_penetration_depth_mm: Option<f64>, 1e-4..=100.0 => Borrowed;
        /// Laser: the beam's power.
        laser_power_w: f64 = 0.035, 1e-6..=1e5 => Borrowed;
        /// Laser: the beam's 1/e² radius.
        beam_radius_mm: f64 = 0.125, 1e-4..=100.0 => Borrowed;
        /// Laser and sheet: the fastest scan.
        max_speed_mm_s: f64 = 10000, 0.001..=1e7 => Borrowed;
        /// Laser: how far the hatch cures past the layer.
        hatch_overcure_mm: f64 = 0.1, -10.0..=10.0 => Borrowed;
        /// Laser: how far a contour cures past the layer.
        contour_overcure_mm: f64 = 0.1, -10.0..=10.0 => Borrowed;
        /// Mask: the exposure of a layer of the usual thickness.
        exposure_s: Option<f64>, 0.0..=1e5 => Borrowed;
        /// Mask and film: the light on the resin, from which an exposure is worked out.
        irradiance_mw_cm2: Option<f64>, 1e-6..=1e7 => Borrowed;
        /// Mask: how far a layer cures past its thickness.
        overcure_mm: f64 = 0.05, -10.0..=10.0 => Borrowed;
        /// Mask: the exposure that suits a layer of the reference thickness, if the irradiance is not known.
        reference_exposure_s: f64 = 2.5, 0.0..=1e5 => Borrowed;
        /// Mask: that thickness.
        reference_layer_mm: f64 = 0.05, 1e-4..=100.0 => Borrowed;
        /// Mask: the exposure of the bottom layers, if they get a longer one.
        bottom_exposure_s: Option<f64>, 0.0..=1e5 => Borrowed;
        /// Mask: how many layers get it.
        bottom_layers: u32 = 5, 0..=1000 => Borrowed;
        /// Mask: how many layers then step down to the ordinary exposure.
        fade_layers: u32 = 5, 0..=1000 => Borrowed;
        /// Sheet: the speed of a cut, if it is not to follow from the material.
        cut_speed_mm_s: Option<f64>, 0.001..=1e5 => Borrowed;
        /// Sheet: how often each cut is made, if that is not to follow from the material.
        passes: Option<u32>, 1..=50 => Borrowed;
        /// Sheet: the energy that cuts through, for each mm of length and of thickness.
        cut_energy_j_mm2: f64 = 0.29, 1e-6..=1e4 => Borrowed;
        /// Sheet: the lowest speed of a cut.
        min_speed_mm_s: f64 = 1, 0.0..=1e7 => Borrowed;
        /// Sheet: the side of the tiles that bonded waste is diced into.
        tile_mm: f64 = 10, 0.05..=1e4 => Borrowed;
        /// Sheet: the power of a cut.
        cut_power_w: f64 = 1, 1e-6..=1e5 => Borrowed;
        /// Sheet: the beam's diameter.
        spot_mm: f64 = 0.1, 0.01..=5.0 => Borrowed;
        /// Sheet: its diameter when burn-out was measured, if that was another.
        burnout_spot_mm: Option<f64>, 0.01..=5.0 => Borrowed;
        /// Sheet: measured burn-out, as (power in W, speed in mm/s, width in beam diameters). Without it, waste is
        /// taken not to be bonded.
        burnout_multiples: Vec<[f64; 3]> = [], 1e-3..=1e5 => Borrowed;
    }
}

/// A layer thickness and a hatch spacing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Setting {
    pub layer_mm: f64,
    pub hatch_mm: f64,
}

/// What an orientation does to a part. Means over the surface are by area; those "for finish" favour marked surfaces.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    /// The mean cusp height for each mm of thickness, and the same for finish.
    pub steps: [f64; 2],
    /// The length of all contours times their thickness.
    pub walls_mm2: f64,
    /// The area seen from below, without a base that stands on the plate.
    pub underside_mm2: f64,
    /// The volume under the surfaces that need supports, down to the plate.
    pub support_mm3: f64,
    /// The area where waste is still bonded to the part once the contours are cut.
    pub overlap_mm2: f64,
    /// The share of the surface, for finish, that supports or bonded waste touch.
    pub scarred: f64,
    /// The area of the largest layer.
    pub peel_mm2: f64,
    /// The largest area that suction cups seal against the vat's floor.
    pub cup_mm2: f64,
}

/// What a setting costs on a machine, whatever the part.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rates {
    layer_mm: f64,
    layer_s: f64,
    /// What the first layers take beyond that.
    start_s: f64,
    section_s_mm2: f64,
    contour_s_mm: f64,
    /// How far light cures below a surface that faces down.
    print_through_mm: f64,
    /// The difference in cure depth between a hatch line and the gap beside it.
    ripple_mm: f64,
}

/// How a part stands in the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Build {
    pub size_mm: Vector,
    pub lift_mm: f64,
    /// The width of what is built round it.
    pub margin_mm: f64,
    pub copies: f64,
}

impl Machine {
    /// The working curve's exposure.
    fn exposure_mj_cm2(&self, depth_mm: f64) -> f64 {
        let (critical_mj_cm2, penetration_mm) = (self.critical_exposure_mj_cm2, self.penetration_depth_mm);
        WorkingCurve { critical_mj_cm2, penetration_mm }
            .exposure_mj_cm2(depth_mm.clamp(0.0, MOST_DEPTHS * penetration_mm))
    }

    /// The exposure that grows a film through its substrate, where the light passes what has already cured.
    fn film_exposure_mj_cm2(&self, thickness_mm: f64) -> f64 {
        let solid_mm = self.solid_penetration_depth_mm.unwrap_or(self.penetration_depth_mm);
        let growth = libm::expm1((thickness_mm / solid_mm).min(MOST_DEPTHS));
        self.critical_exposure_mj_cm2 * (1.0 + growth * solid_mm / self.penetration_depth_mm)
    }

    fn cut(&self, layer_mm: f64) -> Cut {
        let cutter = Cutter {
            power_w: self.cut_power_w,
            speed_mm_s: self.cut_speed_mm_s,
            passes: self.passes,
            min_power_w: 0.0,
            min_speed_mm_s: self.min_speed_mm_s,
            max_speed_mm_s: self.max_speed_mm_s,
        };
        cutter.cut(self.cut_energy_j_mm2 * layer_mm)
    }

    /// The width of adhesive that a cut burns out: the nearest measurement's, scaled by the energy for each mm.
    fn burnout_width_mm(&self, layer_mm: f64) -> Option<f64> {
        let cut = self.cut(layer_mm);
        let ratios = |[power_w, speed_mm_s, _]: [f64; 3]| [cut.power_w / power_w, speed_mm_s / cut.speed_mm_s];
        let distance = |row: &[f64; 3]| ratios(*row).map(|ratio| ratio.max(ratio.recip())).iter().product::<f64>();
        let nearest = self.burnout_multiples.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        Some(self.burnout_spot_mm.unwrap_or(self.spot_mm) * nearest[2] * ratios(*nearest).iter().product::<f64>())
    }

    /// The time between layers. That of templates has two digits, since it knows nothing of acceleration.
    fn overhead_s(&self, layer_mm: f64) -> f64 {
        let of_templates = || {
            let (before_layer_gcode, after_layer_gcode) =
                (self.before_layer_gcode.clone(), self.after_layer_gcode.clone());
            let has_any = matches!(self.process, Process::Laser | Process::Sheet)
                && !(before_layer_gcode.trim().is_empty() && after_layer_gcode.trim().is_empty());
            let mut dialect = Dialect::stock(1.0, Frame::centred(None), self.travel_speed_mm_s);
            dialect.laser.gcode_dialect = self.gcode_dialect;
            // The stage that writes a faulty template says what is wrong with it.
            let templates =
                has_any.then_some(Templates { before_layer_gcode, after_layer_gcode, ..Templates::default() })?;
            format!("{:.1e}", templates.layer_s(&dialect, layer_mm).ok()?).parse().ok()
        };
        self.layer_overhead_s.or_else(of_templates).unwrap_or(USUAL_OVERHEAD_S)
    }

    pub fn rates(&self, Setting { layer_mm, hatch_mm }: Setting) -> Rates {
        let plain = Rates { layer_mm, layer_s: self.overhead_s(layer_mm), ..Rates::default() };
        match self.process {
            Process::Laser => {
                // A watt gives 1e5 mJ/cm² to each mm² in a second.
                let s_mm2 =
                    |overcure_mm: f64| self.exposure_mj_cm2(layer_mm + overcure_mm) / (1e5 * self.laser_power_w);
                let line_width_mm = self.beam_radius_mm * (PI / 2.0).sqrt();
                let beam = |lines: f64| libm::exp(-2.0 * (lines * hatch_mm / self.beam_radius_mm).powi(2));
                let exposure = |phase: f64| (-40..=40).map(|line| beam(f64::from(line) + phase)).sum::<f64>();
                let ripple_mm = self.penetration_depth_mm * libm::log(exposure(0.0) / exposure(0.5));
                Rates {
                    section_s_mm2: s_mm2(self.hatch_overcure_mm).max(1.0 / (hatch_mm * self.max_speed_mm_s)),
                    contour_s_mm: (s_mm2(self.contour_overcure_mm) * line_width_mm).max(1.0 / self.max_speed_mm_s),
                    print_through_mm: self.hatch_overcure_mm.max(0.0),
                    ripple_mm: ripple_mm.min(layer_mm + self.hatch_overcure_mm).max(0.0),
                    ..plain
                }
            }
            Process::Mask => {
                let by_curve = self.irradiance_mw_cm2.map(|mw| self.exposure_mj_cm2(layer_mm + self.overcure_mm) / mw);
                let relative = self.exposure_mj_cm2(layer_mm) / self.exposure_mj_cm2(self.reference_layer_mm);
                let exposure_s = by_curve.unwrap_or(self.reference_exposure_s * relative);
                let longer_s = self.bottom_exposure_s.map_or(0.0, |bottom_s| (bottom_s - exposure_s).max(0.0));
                let start_s = longer_s * (f64::from(self.bottom_layers) + f64::from(self.fade_layers) / 2.0);
                Rates {
                    layer_s: plain.layer_s + exposure_s,
                    start_s,
                    print_through_mm: self.overcure_mm.max(0.0),
                    ..plain
                }
            }
            Process::Sheet => {
                let cut = self.cut(layer_mm);
                Rates { contour_s_mm: f64::from(cut.passes) / cut.speed_mm_s, ..plain }
            }
            Process::Film => plain,
        }
    }

    /// Measures a part with `up` pointing up, `lift_mm` above the plate. Only sheets need to know `layer_mm`.
    pub fn measure(&self, survey: &Survey, up: Vector, lift_mm: f64, layer_mm: f64) -> Measures {
        let [held, free] = [0.0, FADE_DEG].map(|fade_deg| cos_deg(90.0 - self.support_angle_deg + fade_deg));
        let (mut sum, burnout_width_mm) = (Measures::default(), self.burnout_width_mm(layer_mm));
        for facing in survey.facings(up) {
            let (cos, area_mm2) = (facing.upward.abs(), facing.area_mm2);
            let sin = if facing.level { 0.0 } else { (1.0 - cos * cos).sqrt() };
            // A film grows smoothly, and has no steps.
            if !facing.level && self.process != Process::Film {
                sum.steps[0] += cos * area_mm2 / survey.area_mm2;
                sum.steps[1] += cos * facing.finish_share;
                sum.walls_mm2 += sin * area_mm2;
            }
            if self.process == Process::Sheet {
                // A step is layer · cos / sin wide, and its contour has already burnt out part of that.
                let Some(width_mm) = burnout_width_mm.filter(|_| !facing.outermost) else { continue };
                let bonded = (cos - width_mm * sin / layer_mm).max(0.0);
                sum.overlap_mm2 += bonded * area_mm2;
                sum.scarred += bonded * facing.finish_share;
            } else if facing.upward < 0.0 && !(facing.outermost && lift_mm == 0.0) {
                let need = LEAST_NEED + (1.0 - LEAST_NEED) * ((cos - free) / (held - free)).clamp(0.0, 1.0);
                let need = if self.process == Process::Film { 1.0 } else { need };
                sum.underside_mm2 += cos * area_mm2;
                sum.support_mm3 += need * cos * area_mm2 * (facing.height_mm + lift_mm);
                sum.scarred += need * cos * facing.finish_share;
            }
        }
        if self.process == Process::Mask {
            sum.peel_mm2 = survey.peak_section_mm2(up);
            sum.cup_mm2 = survey.cup_mm2(up);
        }
        sum
    }

    /// The time for all copies of a part, and its inaccuracy and roughness in µm.
    pub fn estimate(&self, survey: &Survey, measures: &Measures, rates: &Rates, build: Build) -> Achieved {
        let (Build { size_mm: [x, y, z], lift_mm, margin_mm, copies }, layer_mm) = (build, rates.layer_mm);
        let own_s = (survey.volume_mm3 * rates.section_s_mm2 + measures.walls_mm2 * rates.contour_s_mm) / layer_mm;
        let layers_s = rates.start_s + (z + lift_mm) / layer_mm * rates.layer_s + copies * own_s;
        let resin_mm3 = rates.print_through_mm * measures.underside_mm2 + SWAY * measures.support_mm3;
        let (time_s, error_mm) = match (self.process, self.burnout_width_mm(rates.layer_mm)) {
            (Process::Laser | Process::Mask, _) => {
                let peeled_mm = PEEL_PER_MM * (measures.peel_mm2 + SUCTION * measures.cup_mm2);
                (layers_s, resin_mm3 / survey.area_mm2 + rates.ripple_mm / 2.0 + peeled_mm)
            }
            (Process::Sheet, None) => (layers_s, 0.0),
            (Process::Sheet, Some(width_mm)) => {
                // The inner half of the margin is diced with the waste, and the outer half is a wall between two cuts.
                let waste_mm3 = ((x + margin_mm) * (y + margin_mm) * z - survey.volume_mm3).max(0.0);
                let wall_mm2 = 4.0 * (x + y + 3.0 * margin_mm) * z;
                let cuts_mm = (2.0 * waste_mm3 / self.tile_mm + wall_mm2) / layer_mm + measures.overlap_mm2 / width_mm;
                let torn_mm = layer_mm / 2.0 * measures.overlap_mm2 / survey.area_mm2;
                (layers_s + copies * cuts_mm * rates.contour_s_mm, torn_mm)
            }
            // What lies under an overhang of a film is cured with it.
            (Process::Film, _) => (
                self.film_exposure_mj_cm2(z) / self.irradiance_mw_cm2.unwrap_or(1.0),
                measures.support_mm3 / survey.area_mm2,
            ),
        };
        // Slicing at mid-height leaves half a cusp on either side, so the mean error is a quarter of one.
        let inaccuracy_mm = BEST_MM + layer_mm * measures.steps[0] / 4.0 + error_mm;
        let roughness_mm = BEST_MM + layer_mm * measures.steps[1] + SCAR_MM * measures.scarred;
        [time_s, 1e3 * inaccuracy_mm, 1e3 * roughness_mm]
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use layerc_plugin_api::{Mesh, Threads};

    use super::*;
    use crate::testing::{cuboid, shells, sphere};

    pub(crate) fn machine(process: Process) -> Machine {
        Machine {
            process,
            layer_overhead_s: Some(10.0),
            before_layer_gcode: String::new(),
            after_layer_gcode: String::new(),
            gcode_dialect: Firmware::Grbl,
            travel_speed_mm_s: 100.0,
            support_angle_deg: 45.0,
            critical_exposure_mj_cm2: 8.2,
            penetration_depth_mm: 0.14,
            solid_penetration_depth_mm: None,
            laser_power_w: 0.035,
            beam_radius_mm: 0.125,
            max_speed_mm_s: 1e4,
            hatch_overcure_mm: 0.1435,
            contour_overcure_mm: 0.0806,
            exposure_s: None,
            irradiance_mw_cm2: None,
            overcure_mm: 0.05,
            reference_exposure_s: 2.0,
            reference_layer_mm: 0.05,
            bottom_exposure_s: None,
            bottom_layers: 0,
            fade_layers: 0,
            cut_speed_mm_s: None,
            passes: None,
            cut_energy_j_mm2: 0.29,
            min_speed_mm_s: 1.0,
            tile_mm: 10.0,
            cut_power_w: 1.0,
            spot_mm: 0.1,
            burnout_spot_mm: None,
            burnout_multiples: vec![[0.4, 10.0, 4.094], [1.0, 25.0, 4.786]],
        }
    }

    fn upright(process: Process, mesh: &Mesh, lift_mm: f64) -> Measures {
        machine(process).measure(&Survey::new(mesh, &[], true, Threads::SERIAL), [0.0, 0.0, 1.0], lift_mm, 0.11)
    }

    fn assert_near(found: f64, expected: f64, share: f64) {
        assert!((found - expected).abs() <= share * expected, "{found} is not {expected}");
    }

    #[test]
    fn sla_250_scans_at_750_mm_s() {
        // At that speed a line cures 0.1806 mm deep, and a hatch of 0.1 mm cures 0.2435 mm deep.
        let rates = machine(Process::Laser).rates(Setting { layer_mm: 0.1, hatch_mm: 0.1 });
        assert_near(1.0 / rates.contour_s_mm, 750.0, 0.001);
        assert_near(1.0 / (0.1 * rates.section_s_mm2), 750.0, 0.001);
    }

    #[test]
    fn overhead_follows_the_templates_unless_it_is_given() {
        let overhead_s = |layer_overhead_s, template: &str| {
            let before_layer_gcode = template.into();
            Machine { layer_overhead_s, before_layer_gcode, ..machine(Process::Laser) }.overhead_s(0.1)
        };
        // 2.1 mm up and 2 mm down, at 1 mm/s.
        let peel = "G1 Z{z + 2} F60\nG1 Z{z}";
        assert_eq!([overhead_s(None, peel), overhead_s(Some(3.0), peel), overhead_s(None, "")], [4.1, 3.0, 10.0]);
    }

    #[test]
    fn film_of_60_um_takes_jariwalas_exposure() {
        let sl_5510 = Machine {
            critical_exposure_mj_cm2: 4.0,
            penetration_depth_mm: 0.011,
            solid_penetration_depth_mm: Some(0.015),
            ..machine(Process::Film)
        };
        assert_near(sl_5510.film_exposure_mj_cm2(0.06), 296.35, 1e-4);
    }

    #[test]
    fn burnout_width_follows_the_nearest_measurement() {
        let width_mm = |cut_speed_mm_s| Machine { cut_speed_mm_s, ..machine(Process::Sheet) }.burnout_width_mm(0.11);
        assert_near(width_mm(None).unwrap(), 0.4786, 1e-12);
        assert_near(width_mm(Some(50.0)).unwrap(), 0.2393, 1e-12);
    }

    #[test]
    fn table_has_supports_and_overlap_under_its_top_only() {
        let table = shells(&[cuboid([0.0; 3], [2.0, 10.0, 9.0]), cuboid([2.0, 0.0, 8.0], [22.0, 10.0, 9.0])]);
        assert_near(upright(Process::Mask, &table, 0.0).support_mm3, 200.0 * 8.0, 1e-9);
        assert_near(upright(Process::Mask, &table, 5.0).support_mm3, 200.0 * 13.0 + 20.0 * 5.0, 1e-9);
        assert_near(upright(Process::Sheet, &table, 0.0).overlap_mm2, 200.0, 1e-9);
    }

    #[test]
    fn sphere_has_the_figures_of_its_integrals() {
        let measures = upright(Process::Mask, &sphere(10.0, 60), 0.0);
        assert_near(measures.steps[0], 0.5, 0.01);
        assert_near(measures.walls_mm2, PI * PI * 100.0, 0.01);
        assert_near(measures.underside_mm2, PI * 100.0, 0.01);
        assert_near(measures.peel_mm2, PI * 100.0, 0.05);
    }
}
