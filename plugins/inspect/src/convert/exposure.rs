//! The stage `keep-exposure`.

use layerc_lcd::{FULL_PWM, Schedule, Stated, power};
use layerc_plugin_api::{Call, Port, Result, Stage, Whole, params};
use layerc_text::short;

use crate::times::{kept_schedule, whole_ms};

/// How many times longer or shorter than the new printer's a kept time may be without a warning. A colour screen needs
/// about three times as long as a monochrome one, and that must be caught.
const FAR_RATIO: f64 = 2.0;

params! {
    pub(crate) struct Params {
        /// The time of an ordinary layer. `layerc convert` starts from the file's, as for the next four.
        exposure_s: Option<f64>, 0.01..=3600.0;
        /// The time of the bottom layers.
        bottom_exposure_s: Option<f64>, 0.01..=3600.0;
        /// How many layers get `bottom_exposure_s`.
        bottom_layers: Option<u32>, 0..=1000;
        /// How many layers after those step down evenly to the ordinary exposure.
        fade_layers: Option<u32>, 0..=1000;
        /// The light's power, of 255, on a printer that can dim it. The times do not make up for it.
        light_pwm: u32 = 255, 1..=255;
        /// Whether the file was made for this very printer. `layerc convert` finds that out.
        same_printer: bool = false;
        /// What resins usually need on this printer, at full power. A kept time far from it gets a warning.
        typical_exposure_s: Option<f64>, 0.01..=3600.0;
        /// The same for the bottom layers.
        typical_bottom_exposure_s: Option<f64>, 0.01..=3600.0;
    }
}

impl Params {
    /// The file's schedule with these settings. Layers whose times differ keep their proportions.
    fn applied_to(&self, kept: &Schedule) -> Schedule {
        let mut new = kept.clone();
        new.exposure_s = self.exposure_s.unwrap_or(kept.exposure_s);
        new.bottom_exposure_s = self.bottom_exposure_s.unwrap_or(kept.bottom_exposure_s);
        new.bottom_layers = self.bottom_layers.unwrap_or(kept.bottom_layers);
        new.fade_layers = self.fade_layers.unwrap_or(kept.fade_layers);
        if new != *kept {
            let (first_ordinary, is_regular) =
                (kept.bottom_layers as usize + kept.fade_layers as usize, kept.is_regular());
            let time_s = |(layer, own_s): (usize, &f64)| {
                let is_own = !is_regular && layer >= first_ordinary && kept.exposure_s > 0.0;
                whole_ms(new.faded_s(layer, new.exposure_s * if is_own { own_s / kept.exposure_s } else { 1.0 }))
            };
            new.exposures_s = kept.exposures_s.iter().enumerate().map(time_s).collect();
        }
        new.light_pwm = Some(self.light_pwm).filter(|pwm| *pwm != FULL_PWM);
        new
    }
}

pub(crate) struct KeepExposure;

impl Stage for KeepExposure {
    const NAME: &str = "keep-exposure";
    const HELP: &str = "Turns the times that a file states into a schedule, changed only as far as the settings say.";
    const INPUTS: &[Port] = &[Port::whole::<Stated>("stated", "What the file states.")];
    const OUTPUTS: &[Port] = &[Port::whole::<Schedule>("schedule", "The times.")];
    type Params = Params;
}

impl Whole for KeepExposure {
    fn run(params: Params, call: &Call) -> Result<()> {
        let stated: Stated = call.input("stated")?;
        let kept = kept_schedule(&stated, params.same_printer);
        let schedule = params.applied_to(&kept);
        let times = [
            ("exposure_s", schedule.exposure_s, kept.exposure_s, params.typical_exposure_s),
            ("bottom_exposure_s", schedule.bottom_exposure_s, kept.bottom_exposure_s, params.typical_bottom_exposure_s),
        ];
        for (name, time_s, kept_s, typical_s) in times {
            call.report(name, time_s);
            let Some(typical_s) = typical_s.map(|typical_s| typical_s / power(params.light_pwm)) else { continue };
            let is_proven = params.same_printer && time_s == kept_s;
            if !is_proven && (time_s / typical_s).max(typical_s / time_s) > FAR_RATIO {
                let ([time, typical], source) =
                    ([time_s, typical_s].map(short), if time_s == kept_s { "the file's " } else { "" });
                let text = format!(
                    "{source}{name} of {time} s is far from the {typical} s that is typical for this printer; unless it \
                     is meant, give --set {name}={typical}, or your resin's time"
                );
                call.warn("exposure-unusual", text);
            }
        }
        call.report("bottom_layers", schedule.bottom_layers);
        call.report("fade_layers", schedule.fade_layers);
        call.emit("schedule", schedule);
        Ok(())
    }
}
