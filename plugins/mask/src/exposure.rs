//! How long each mask is shown.

use layerc_cure::WorkingCurve;
use layerc_lcd::{FULL_PWM, Schedule, power, thickest_mm};
use layerc_plugin_api::{Call, Plan, Port, Result, Stage, Whole, params};
use layerc_text::short;

params! {
    /// The layers that are overexposed to hold to the plate.
    pub(crate) struct Bottom {
        /// How many layers get `bottom_exposure_s`.
        bottom_layers: u32 = 5, 0..=1000;
        /// How many layers after those step down evenly to the ordinary exposure.
        fade_layers: u32 = 5, 0..=1000;
    }
}

params! {
    /// The light and the resin.
    pub(crate) struct Light {
        /// The irradiance of a white pixel at the resin, at the light's full power, if it has been measured.
        irradiance_mw_cm2: Option<f64>, 0.001..=100_000.0;
        /// The exposure at which the resin gels, Ec.
        critical_exposure_mj_cm2: f64 = 3, 0.001..=100_000.0;
        /// The depth over which light in the resin falls to 1/e, Dp.
        penetration_depth_mm: f64 = 0.12, 0.001..=100.0;
    }
}

impl Light {
    pub(crate) fn curve(&self) -> WorkingCurve {
        WorkingCurve { critical_mj_cm2: self.critical_exposure_mj_cm2, penetration_mm: self.penetration_depth_mm }
    }
}

params! {
    pub(crate) struct Params {
        ..light: Light;
        ..bottom: Bottom;
        /// The time of an ordinary layer. Without it, that follows from the irradiance, or else from the reference.
        exposure_s: Option<f64>, 0.01..=3600.0;
        /// The thickness that `exposure_s` is for. The working curve scales it to adaptive or chosen layers.
        layer_height_mm: Option<f64>, 0.0001..=1000.0;
        /// The light's power, of 255, on a printer that can dim it. Derived times grow to make up for it.
        light_pwm: u32 = 255, 1..=255;
        /// With an irradiance: how much deeper than its thickness a layer cures.
        overcure_mm: f64 = 0.05, 0.0..=10.0;
        /// Without one: a time that suits `reference_layer_mm`. The working curve scales it to other thicknesses.
        reference_exposure_s: f64 = 2.5, 0.01..=3600.0;
        /// The thickness that `reference_exposure_s` suits.
        reference_layer_mm: f64 = 0.05, 0.001..=10.0;
        /// The longest time that is derived for a layer. One that needs more gets this, and a warning.
        max_exposure_s: f64 = 120, 0.01..=3600.0;
        /// The time of the bottom layers: at full power, unless `exposure_s` is given too. They never get less than an ordinary layer.
        bottom_exposure_s: f64 = 30, 0.01..=3600.0;
        /// What resins usually need on this printer for 0.05 mm, at full power. A time far from it gets a warning.
        typical_exposure_s: Option<f64>, 0.01..=3600.0;
        /// The same for the bottom layers.
        typical_bottom_exposure_s: Option<f64>, 0.01..=3600.0;
    }
}

/// The thickness that `typical_exposure_s` is for.
const TYPICAL_LAYER_MM: f64 = 0.05;
/// How many times longer or shorter than the typical time is far from it. It leaves room for slow and fast resins, and
/// catches a slipped decimal point.
const FAR_RATIO: f64 = 4.0;

impl Params {
    /// The irradiance of a white pixel at the power that is set.
    fn white_mw_cm2(&self) -> Option<f64> {
        Some(self.light.irradiance_mw_cm2? * power(self.light_pwm))
    }

    /// The time that an ordinary layer needs, and the name of the rule that gave it.
    fn needed_s(&self, thickness_mm: f64) -> (f64, &'static str) {
        let curve = self.light.curve();
        match (self.exposure_s, self.white_mw_cm2()) {
            (Some(exposure_s), _) => {
                (exposure_s / curve.transmission(thickness_mm - self.layer_height_mm.unwrap_or(thickness_mm)), "given")
            }
            (None, Some(irradiance)) => {
                (curve.exposure_mj_cm2(thickness_mm + self.overcure_mm) / irradiance, "working-curve")
            }
            (None, None) => (
                self.reference_exposure_s
                    / power(self.light_pwm)
                    / curve.transmission(thickness_mm - self.reference_layer_mm),
                "reference",
            ),
        }
    }

    /// The time in which white gels the resin at full power. Without an irradiance, the reference is taken to suit it.
    pub(crate) fn gel_s(&self) -> f64 {
        let curve = self.light.curve();
        let assumed_s = self.reference_exposure_s * curve.transmission(self.reference_layer_mm + self.overcure_mm);
        self.light.irradiance_mw_cm2.map_or(assumed_s, |irradiance| curve.critical_mj_cm2 / irradiance)
    }

    pub(crate) fn ordinary_s(&self, thickness_mm: f64) -> f64 {
        whole_ms(self.needed_s(thickness_mm).0.min(self.longest_s()).max(0.01))
    }

    fn needed_bottom_s(&self) -> f64 {
        whole_ms(self.bottom_exposure_s / if self.exposure_s.is_some() { 1.0 } else { power(self.light_pwm) })
    }

    fn longest_s(&self) -> f64 {
        self.max_exposure_s.max(self.exposure_s.unwrap_or(0.0))
    }

    /// A warning for each time whose light is far from what is typical for the printer, whichever rule gave it.
    fn unusual_times(&self) -> Vec<String> {
        let (thickness_mm, power) = (self.layer_height_mm.unwrap_or(TYPICAL_LAYER_MM), power(self.light_pwm));
        let scaled_s =
            |time_s: f64, for_mm: f64| time_s / power / self.light.curve().transmission(thickness_mm - for_mm);
        // Where no time is known to be typical, the reference can still judge a time that is given outright.
        let reference_s = self.exposure_s.map(|_| scaled_s(self.reference_exposure_s, self.reference_layer_mm));
        let typical_s = self.typical_exposure_s.map(|time_s| scaled_s(time_s, TYPICAL_LAYER_MM)).or(reference_s);
        let typical_bottom_s = self.typical_bottom_exposure_s.filter(|_| self.bottom.bottom_layers > 0);
        let source = match (self.exposure_s, self.light.irradiance_mw_cm2) {
            (Some(_), _) => "exposure_s",
            (None, Some(_)) => "irradiance_mw_cm2 and the resin's working curve",
            (None, None) => "reference_exposure_s",
        };
        let warning = |what: &str, time_s: f64, typical_s: Option<f64>, source: &str, limit: &str| {
            let typical_s = typical_s.filter(|typical_s| (time_s / typical_s).max(typical_s / time_s) > FAR_RATIO)?;
            let [time, typical] = [time_s, typical_s].map(|time_s| short(whole_ms(time_s)));
            Some(format!(
                "the exposure of {what} comes to {time} s, far from the {typical} s that is typical for this printer; \
                 check {source}, or set {limit} if it is meant"
            ))
        };
        let layer = format!("a {} mm layer", short(thickness_mm));
        let warnings = [
            warning(&layer, self.needed_s(thickness_mm).0, typical_s, source, "typical_exposure_s"),
            warning(
                "a bottom layer",
                self.needed_bottom_s(),
                typical_bottom_s.map(|time_s| time_s / power),
                "bottom_exposure_s",
                "typical_bottom_exposure_s",
            ),
        ];
        warnings.into_iter().flatten().collect()
    }

    fn schedule(&self, plan: &Plan) -> Schedule {
        self.schedule_with(plan, |thickness_mm| self.ordinary_s(thickness_mm))
    }

    /// The schedule in which an ordinary layer of each thickness gets a given time.
    pub(crate) fn schedule_with(&self, plan: &Plan, ordinary_s: impl Fn(f64) -> f64) -> Schedule {
        let mut schedule = Schedule::default();
        Bottom { bottom_layers: schedule.bottom_layers, fade_layers: schedule.fade_layers } = self.bottom;
        schedule.light_pwm = Some(self.light_pwm).filter(|pwm| *pwm != FULL_PWM);
        schedule.exposure_s = ordinary_s(thickest_mm(plan));
        schedule.bottom_exposure_s =
            self.needed_bottom_s().min(self.longest_s().max(self.bottom_exposure_s)).max(schedule.exposure_s);
        let time_s = |layer: usize| whole_ms(schedule.faded_s(layer, ordinary_s(plan.thickness_mm(layer))));
        schedule.exposures_s = (0..plan.layer_count()).map(time_s).collect();
        schedule
    }
}

fn whole_ms(time_s: f64) -> f64 {
    (time_s * 1000.0).round() / 1000.0
}

/// How far below a flat underside the resin gels under the light of all the layers above it, a geometric series.
fn print_through_mm(curve: WorkingCurve, exposure_mj_cm2: f64, thickness_mm: f64) -> f64 {
    (curve.depth_mm(exposure_mj_cm2 / (1.0 - curve.transmission(thickness_mm))) - thickness_mm).max(0.0)
}

pub(crate) struct MaskExposure;

impl Stage for MaskExposure {
    const NAME: &str = "mask-exposure";
    const HELP: &str = "Turns a plan of layers into the time for which each mask is shown.";
    const INPUTS: &[Port] = &[Port::whole::<Plan>("plan", "Where the layers lie.")];
    const OUTPUTS: &[Port] = &[Port::whole::<Schedule>("schedule", "The times.")];
    type Params = Params;

    fn check(params: &Params, call: &Call) -> Result<()> {
        params.unusual_times().into_iter().for_each(|text| call.warn("exposure-unusual", text));
        Ok(())
    }
}

impl Whole for MaskExposure {
    fn run(params: Params, call: &Call) -> Result<()> {
        let plan: Plan = call.input("plan")?;
        let (schedule, thickness_mm) = (params.schedule(&plan), thickest_mm(&plan));
        let (needed_s, rule) = params.needed_s(thickness_mm);
        if whole_ms(needed_s) > params.longest_s() + 5e-4 {
            let [thickness, needed, given] = [thickness_mm, needed_s, schedule.exposure_s].map(short);
            let text = format!(
                "a layer of {thickness} mm needs {needed} s to cure, but gets {given} s; \
                 use thinner layers, or set exposure_s or max_exposure_s"
            );
            call.warn("exposure-limited", text);
        }
        if params.needed_bottom_s() > schedule.bottom_exposure_s + 5e-4 {
            let [needed, given] = [params.needed_bottom_s(), schedule.bottom_exposure_s].map(short);
            let text =
                format!("the bottom layers need {needed} s, but get {given} s; raise light_pwm or max_exposure_s");
            call.warn("exposure-limited", text);
        }
        call.report("rule", rule);
        call.report("exposure_s", schedule.exposure_s);
        call.report("bottom_exposure_s", schedule.bottom_exposure_s);
        call.report("bottom_layers", schedule.bottom_layers);
        call.report("fade_layers", schedule.fade_layers);
        if let Some(irradiance) = params.white_mw_cm2() {
            let (curve, exposure_mj_cm2) = (params.light.curve(), irradiance * schedule.exposure_s);
            let depth_mm = curve.depth_mm(exposure_mj_cm2);
            call.report("cure_depth_mm", depth_mm);
            call.report("print_through_mm", print_through_mm(curve, exposure_mj_cm2, thickness_mm));
            if params.exposure_s.is_some() && depth_mm < thickness_mm {
                let [given, depth, thickness] = [schedule.exposure_s, depth_mm, thickness_mm].map(short);
                let text =
                    format!("{given} s cures {depth} mm of a {thickness} mm layer; raise exposure_s, or unset it");
                call.warn("underexposed", text);
            }
        }
        call.emit("schedule", schedule);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn params(irradiance_mw_cm2: Option<f64>) -> Params {
        Params {
            light: Light { irradiance_mw_cm2, critical_exposure_mj_cm2: 4.0, penetration_depth_mm: 0.1 },
            bottom: Bottom { bottom_layers: 2, fade_layers: 3 },
            exposure_s: None,
            light_pwm: FULL_PWM,
            layer_height_mm: Some(0.05),
            overcure_mm: 0.05,
            reference_exposure_s: 2.0,
            reference_layer_mm: 0.05,
            max_exposure_s: 120.0,
            bottom_exposure_s: 30.0,
            typical_exposure_s: None,
            typical_bottom_exposure_s: None,
        }
    }

    #[test]
    fn fade_steps_evenly_from_the_bottom_time() {
        let mut schedule = params(None).schedule(&Plan::uniform(0.05, 7));
        assert_eq!(*schedule.exposures_s, [30.0, 30.0, 23.0, 16.0, 9.0, 2.0, 2.0]);
        assert!(schedule.is_regular());
        schedule.fade_layers = 2;
        assert!(!schedule.is_regular());
    }

    #[test]
    fn one_penetration_depth_more_takes_e_times_as_long() {
        assert_eq!(params(None).ordinary_s(0.15), 5.437);
        assert_eq!(params(Some(2.0)).ordinary_s(0.05), 5.437);
        for mut dimmed in [params(None), params(Some(2.0))] {
            let full_s = dimmed.needed_s(0.05).0;
            dimmed.light_pwm = 51;
            assert!((dimmed.needed_s(0.05).0 / full_s - 5.0).abs() < 1e-12);
        }
        let given = Params { exposure_s: Some(2.0), ..params(Some(9.0)) };
        assert_eq!([0.05, 0.15].map(|mm| given.ordinary_s(mm)), [2.0, 5.437]);
        assert_eq!(params(Some(4.0)).ordinary_s(90.0), 120.0);
    }

    #[test]
    fn summed_light_just_gels_at_the_depth_of_print_through() {
        let curve = params(None).light.curve();
        let depth_mm = print_through_mm(curve, 12.0, 0.05);
        let sum: f64 = (1..200).map(|above| 12.0 * curve.transmission(depth_mm + 0.05 * f64::from(above))).sum();
        assert!((sum - 4.0).abs() < 1e-9);
    }
}
