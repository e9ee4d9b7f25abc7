//! How a printer peels each layer off the vat's film, and how long that takes.

use layerc_plugin_api::{Call, Result, choice, ensure, params};
use layerc_text::short;

/// What the files of a tilting vat give as each lift, in mm, and as each speed, in mm/min. They stand for no motion:
/// the firmware tilts the vat by itself.
const TILT_PLACEHOLDER: f64 = 0.05;
/// A lift of a layer or two only stretches the film, and lets no resin in.
const LEAST_LIFT_MM: f64 = 0.1;
/// The defaults of the lift, its speed and the speed of retraction.
const DEFAULT_LIFT: [f64; 3] = [7.0, 70.0, 210.0];

choice! {
    pub(crate) enum Peel {
        /// The plate rises and comes back.
        Lift,
        /// The firmware tilts the vat.
        Tilt,
    }
}

params! {
    /// How each layer is peeled off the film.
    pub(crate) struct Motion {
        /// Whether the plate lifts or the vat tilts. With `Tilt`, the lifts and their speeds have no effect.
        peel: Peel = Lift;
        /// For the estimate: the time that a tilting vat takes after each layer, without the rests.
        tilt_s: f64 = 4, 0.0..=600.0;
        /// How far the plate rises after a layer.
        peel_lift_mm: f64 = 7, 0.0..=100.0;
        /// How fast it rises.
        lift_speed_mm_min: f64 = 70, 0.01..=10_000.0;
        /// How fast it comes back.
        retract_speed_mm_min: f64 = 210, 0.01..=10_000.0;
        /// How far it rises after a bottom layer, if not as far as after the others.
        bottom_peel_lift_mm: Option<f64>, 0.0..=100.0;
        /// How fast it rises after a bottom layer, if not as fast as after the others.
        bottom_lift_speed_mm_min: Option<f64>, 0.01..=10_000.0;
        /// How fast it comes back after a bottom layer, if not as fast as after the others.
        bottom_retract_speed_mm_min: Option<f64>, 0.01..=10_000.0;
        /// The rest between the exposure and the lift.
        wait_before_lift_s: f64 = 0, 0.0..=600.0;
        /// The rest at the top of the lift.
        wait_after_lift_s: f64 = 0, 0.0..=600.0;
        /// The rest before the exposure, in which the resin settles.
        wait_after_retract_s: f64 = 1, 0.0..=600.0;
        /// That rest for a bottom layer, if it is not that of the others.
        bottom_wait_after_retract_s: Option<f64>, 0.0..=600.0;
    }
}

/// The motion after one layer, as a file states it.
pub(crate) struct Cycle {
    pub lift_mm: f64,
    pub lift_mm_min: f64,
    pub retract_mm_min: f64,
    /// Before the lift, after it, and after the retraction.
    pub waits_s: [f64; 3],
    /// The time of all of it.
    pub time_s: f64,
}

impl Motion {
    /// The lift, its speed and the speed of retraction, as they are set.
    fn lift(&self, bottom: bool) -> [f64; 3] {
        let own = [self.bottom_peel_lift_mm, self.bottom_lift_speed_mm_min, self.bottom_retract_speed_mm_min];
        let usual = [self.peel_lift_mm, self.lift_speed_mm_min, self.retract_speed_mm_min];
        [0, 1, 2].map(|index| own[index].filter(|_| bottom).unwrap_or(usual[index]))
    }

    /// Refuses a lift that cannot peel, and warns of one that a tilting vat ignores.
    pub(crate) fn check(&self, call: &Call) -> Result<()> {
        let lifts = [("peel_lift_mm", self.lift(false)), ("bottom_peel_lift_mm", self.lift(true))];
        if self.peel == Peel::Tilt {
            let is_set = |(value, default): (f64, f64)| value != default && value > TILT_PLACEHOLDER;
            if lifts.iter().any(|(_, lift)| lift.iter().copied().zip(DEFAULT_LIFT).any(is_set)) {
                call.warn("lift-ignored", "this printer tilts its vat, so the lifts and their speeds have no effect");
            }
            return Ok(());
        }
        for (name, [lift_mm, ..]) in lifts {
            ensure!(
                lift_mm >= LEAST_LIFT_MM,
                "this printer peels by lifting, and a lift of {} mm leaves each layer on the film; raise {name}, or set \
                 peel=Tilt if the printer peels by itself",
                short(lift_mm)
            );
        }
        Ok(())
    }

    pub(crate) fn cycle(&self, bottom: bool) -> Cycle {
        let settle_s = self.bottom_wait_after_retract_s.filter(|_| bottom).unwrap_or(self.wait_after_retract_s);
        let waits_s = [self.wait_before_lift_s, self.wait_after_lift_s, settle_s];
        let ([lift_mm, lift_mm_min, retract_mm_min], peel_s) = match (self.peel, self.lift(bottom)) {
            (Peel::Tilt, _) => ([TILT_PLACEHOLDER; 3], self.tilt_s),
            (Peel::Lift, lift @ [mm, up_mm_min, down_mm_min]) => (lift, 60.0 * (mm / up_mm_min + mm / down_mm_min)),
        };
        Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s, time_s: peel_s + waits_s.iter().sum::<f64>() }
    }
}
