//! How a printer peels each layer off the vat's film, and how long that takes.

use layerc_plugin_api::{Call, Result, choice, ensure, params};
use layerc_text::short;

use crate::block::decimal;

/// What the files of a tilting vat give as each lift, in mm, and as each speed, in mm/min. They stand for no motion:
/// the firmware tilts the vat by itself.
const TILT_PLACEHOLDER: f64 = 0.05;
/// A lift of a layer or two only stretches the film, and lets no resin in.
pub(crate) const LEAST_LIFT_MM: f64 = 0.1;
/// Printers take under half a minute to lift and return. Longer than this is a slip, such as mm/s for mm/min.
const LONGEST_MOVES_S: f64 = 90.0;
/// What the names of printers that tilt their vats contain, in lower case.
const TILTING_MODELS: [&str; 2] = ["saturn 4 ultra", "mars 5 ultra"];
/// The defaults of the lift, its speed and the speed of retraction.
const DEFAULT_LIFT: [f64; 3] = [7.0, 70.0, 210.0];
/// The one setting that only bounds the others.
const LIGHT_OFF: &str = "light_off_s";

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
        /// How much farther it then rises, in a second stage.
        second_lift_mm: f64 = 0, 0.0..=100.0;
        /// How fast it rises in that stage.
        second_lift_speed_mm_min: f64 = 180, 0.01..=10_000.0;
        /// The last part of the way back, which is a second stage.
        second_retract_mm: f64 = 0, 0.0..=100.0;
        /// How fast it comes back in that stage.
        second_retract_speed_mm_min: f64 = 60, 0.01..=10_000.0;
        /// `second_lift_mm` for a bottom layer, if it is not that of the others.
        bottom_second_lift_mm: Option<f64>, 0.0..=100.0;
        /// `second_lift_speed_mm_min` for a bottom layer, if it is not that of the others.
        bottom_second_lift_speed_mm_min: Option<f64>, 0.01..=10_000.0;
        /// `second_retract_mm` for a bottom layer, if it is not that of the others.
        bottom_second_retract_mm: Option<f64>, 0.0..=100.0;
        /// `second_retract_speed_mm_min` for a bottom layer, if it is not that of the others.
        bottom_second_retract_speed_mm_min: Option<f64>, 0.01..=10_000.0;
        /// The rest between the exposure and the lift.
        wait_before_lift_s: f64 = 0, 0.0..=600.0;
        /// The rest at the top of the lift.
        wait_after_lift_s: f64 = 0, 0.0..=600.0;
        /// The rest before the exposure, in which the resin settles.
        wait_after_retract_s: f64 = 1, 0.0..=600.0;
        /// That rest for a bottom layer, if it is not that of the others.
        bottom_wait_after_retract_s: Option<f64>, 0.0..=600.0;
        /// `wait_before_lift_s` for a bottom layer, if it is not that of the others.
        bottom_wait_before_lift_s: Option<f64>, 0.0..=600.0;
        /// `wait_after_lift_s` for a bottom layer, if it is not that of the others.
        bottom_wait_after_lift_s: Option<f64>, 0.0..=600.0;
        /// The light-off delay: the least time between two exposures, motion included. The rest before the exposure fills it.
        light_off_s: f64 = 0, 0.0..=3600.0;
        /// That delay for a bottom layer, if it is not that of the others.
        bottom_light_off_s: Option<f64>, 0.0..=3600.0;
    }
}

pub(crate) fn whole_ms(time_s: f64) -> f64 {
    (time_s * 1000.0).round() / 1000.0
}

/// The motion after one layer, as a file states it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cycle {
    /// The whole way up, in both stages.
    pub lift_mm: f64,
    /// The speeds of the first stages.
    pub lift_mm_min: f64,
    pub retract_mm_min: f64,
    /// The upper part of the way up. Its speed is 0 if there is none.
    pub second_lift_mm: f64,
    pub second_lift_mm_min: f64,
    /// The lower part of the way down. Its speed is 0 if there is none.
    pub second_retract_mm: f64,
    pub second_retract_mm_min: f64,
    /// Before the lift, after it, and after the retraction. The last is long enough to fill the light-off delay.
    pub waits_s: [f64; 3],
    /// The least time of all of it.
    pub light_off_s: f64,
    /// The time of all of it.
    pub time_s: f64,
}

impl Cycle {
    /// The distance and speed of the second stage, up and down.
    pub(crate) fn second_stages(&self) -> [[f64; 2]; 2] {
        [[self.second_lift_mm, self.second_lift_mm_min], [self.second_retract_mm, self.second_retract_mm_min]]
    }

    /// The same with these second stages, and its time worked out.
    pub(crate) fn with_second_stages(mut self, stages: [[f64; 2]; 2]) -> Cycle {
        [[self.second_lift_mm, self.second_lift_mm_min], [self.second_retract_mm, self.second_retract_mm_min]] =
            stages.map(|stage| if stage[0] > 0.0 { stage } else { [0.0; 2] });
        self.timed()
    }

    /// Whether its lifts stand for no motion, since the printer peels by itself.
    fn is_placeholder(&self) -> bool {
        self.lift_mm < LEAST_LIFT_MM
    }

    /// The time of its moves, which are taken to reach their speeds at once.
    fn moves_s(&self) -> f64 {
        let minutes = |mm: f64, mm_min: f64| if mm > 0.0 && mm_min > 0.0 { mm / mm_min } else { 0.0 };
        let way = |mm_min: f64, [second_mm, second_mm_min]: [f64; 2]| {
            minutes(self.lift_mm - second_mm, mm_min) + minutes(second_mm, second_mm_min)
        };
        let [up, down] = self.second_stages();
        if self.is_placeholder() { 0.0 } else { 60.0 * (way(self.lift_mm_min, up) + way(self.retract_mm_min, down)) }
    }

    fn taking(mut self, peel_s: f64) -> Cycle {
        let left_s = self.light_off_s - peel_s - self.waits_s[0] - self.waits_s[1];
        // To the millisecond, which takes away the rounding of a delay that was read from a file.
        self.waits_s[2] = self.waits_s[2].max(whole_ms(left_s));
        Cycle { time_s: peel_s + self.waits_s.iter().sum::<f64>(), ..self }
    }

    /// The same with its time worked out.
    pub(crate) fn timed(self) -> Cycle {
        self.taking(self.moves_s())
    }

    /// The same for one that was changed from another, whose time for a tilt it keeps.
    pub(crate) fn retimed(self, before: &Cycle) -> Cycle {
        if before.is_placeholder() {
            self.taking(before.time_s - before.waits_s.iter().sum::<f64>())
        } else {
            self.timed()
        }
    }

    /// The whole way up and the whole way down, each at the slower of its speeds.
    pub(crate) fn in_one_stage(self) -> Cycle {
        let slower =
            |mm_min: f64, [mm, second_mm_min]: [f64; 2]| if mm > 0.0 { mm_min.min(second_mm_min) } else { mm_min };
        let [up, down] = self.second_stages();
        let (lift_mm_min, retract_mm_min) = (slower(self.lift_mm_min, up), slower(self.retract_mm_min, down));
        Cycle { lift_mm_min, retract_mm_min, ..self }.with_second_stages([[0.0; 2]; 2]).retimed(&self)
    }

    /// The same with all its rests before the exposure.
    pub(crate) fn with_one_rest(self) -> Cycle {
        Cycle { waits_s: [0.0, 0.0, self.waits_s.iter().sum()], ..self }
    }

    /// The settings that give it to an ordinary layer. Those of a bottom layer begin with `bottom_`.
    pub(crate) fn settings(&self) -> Vec<(&'static str, f64)> {
        let moves = [
            ("peel_lift_mm", decimal(self.lift_mm - self.second_lift_mm)),
            ("lift_speed_mm_min", self.lift_mm_min),
            ("retract_speed_mm_min", self.retract_mm_min),
            ("second_lift_mm", self.second_lift_mm),
            ("second_lift_speed_mm_min", self.second_lift_mm_min),
            ("second_retract_mm", self.second_retract_mm),
            ("second_retract_speed_mm_min", self.second_retract_mm_min),
        ];
        let is_stated = |(name, value): &(&str, f64)| !self.is_placeholder() && (*value > 0.0 || name.ends_with("_mm"));
        let rests = ["wait_before_lift_s", "wait_after_lift_s", "wait_after_retract_s"].into_iter().zip(self.waits_s);
        moves.into_iter().filter(is_stated).chain(rests).chain([(LIGHT_OFF, self.light_off_s)]).collect()
    }
}

/// The cycles of a job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cycles {
    pub bottom: Cycle,
    pub usual: Cycle,
}

/// A setting that a file states otherwise than it was given.
pub(crate) struct Change {
    pub name: String,
    pub value: f64,
    pub was: f64,
}

impl Cycles {
    pub(crate) fn of(&self, bottom: bool) -> &Cycle {
        if bottom { &self.bottom } else { &self.usual }
    }

    pub(crate) fn map(self, change: impl Fn(Cycle) -> Cycle) -> Cycles {
        Cycles { bottom: change(self.bottom), usual: change(self.usual) }
    }

    /// The same with one rest, before the exposure, which is the longer of the two groups'.
    pub(crate) fn with_one_rest(self) -> Cycles {
        let rest_s = [self.bottom, self.usual].map(|cycle| cycle.with_one_rest().waits_s[2]);
        self.map(|cycle| Cycle { waits_s: [0.0, 0.0, rest_s[0].max(rest_s[1])], ..cycle }.retimed(&cycle))
    }

    /// The settings in which these differ from others. A bottom layer's is left out if it changes as the usual one does.
    pub(crate) fn changes_from(&self, before: &Cycles) -> Vec<Change> {
        let [usual, mut bottom] = [false, true].map(|bottom| {
            let now = self.of(bottom).settings();
            let changed = |(name, was): (&'static str, f64)| {
                let value = now.iter().find(|setting| setting.0 == name)?.1;
                (name != LIGHT_OFF && short(value) != short(was)).then_some((name, value, was))
            };
            before.of(bottom).settings().into_iter().filter_map(changed).collect::<Vec<_>>()
        });
        bottom.retain(|change| !usual.contains(change));
        let named =
            |prefix: &'static str| move |(name, value, was)| Change { name: format!("{prefix}{name}"), value, was };
        usual.into_iter().map(named("")).chain(bottom.into_iter().map(named("bottom_"))).collect()
    }
}

impl Motion {
    /// The lift, its speed and the speed of retraction, as they are set.
    fn lift(&self, bottom: bool) -> [f64; 3] {
        let own = [self.bottom_peel_lift_mm, self.bottom_lift_speed_mm_min, self.bottom_retract_speed_mm_min];
        let usual = [self.peel_lift_mm, self.lift_speed_mm_min, self.retract_speed_mm_min];
        [0, 1, 2].map(|index| own[index].filter(|_| bottom).unwrap_or(usual[index]))
    }

    /// The distance and speed of the second stage, up and down, as they are set.
    fn second_stages(&self, bottom: bool) -> [[f64; 2]; 2] {
        let pick = |own: Option<f64>, usual: f64| own.filter(|_| bottom).unwrap_or(usual);
        [
            [
                pick(self.bottom_second_lift_mm, self.second_lift_mm),
                pick(self.bottom_second_lift_speed_mm_min, self.second_lift_speed_mm_min),
            ],
            [
                pick(self.bottom_second_retract_mm, self.second_retract_mm),
                pick(self.bottom_second_retract_speed_mm_min, self.second_retract_speed_mm_min),
            ],
        ]
    }

    /// Refuses a lift that cannot peel, and warns of one that is far too slow, or meant for a tilting vat.
    pub(crate) fn check(&self, model: &str, call: &Call) -> Result<()> {
        if self.peel == Peel::Tilt {
            let is_set = |(value, default): (f64, f64)| value != default && value > TILT_PLACEHOLDER;
            let is_any_set = |bottom| {
                self.lift(bottom).into_iter().zip(DEFAULT_LIFT).any(is_set)
                    || self.second_stages(bottom).iter().any(|[mm, _]| *mm > TILT_PLACEHOLDER)
            };
            if [false, true].into_iter().any(is_any_set) {
                call.warn("lift-ignored", "this printer tilts its vat, so the lifts and their speeds have no effect");
            }
            return Ok(());
        }
        if TILTING_MODELS.iter().any(|tilting| model.to_lowercase().contains(tilting)) {
            let text =
                "the printer that printer_model names tilts its vat, but the file asks it to lift; set peel=Tilt";
            call.warn("peel-mismatch", text);
        }
        let cycles = [("", self.cycle(false)), ("bottom_", self.cycle(true))];
        if let Some((prefix, cycle)) = cycles.iter().find(|(_, cycle)| cycle.moves_s() > LONGEST_MOVES_S) {
            let text = format!(
                "lifting and returning take {:.0} s for a layer; check {prefix}lift_speed_mm_min, \
                 {prefix}retract_speed_mm_min and the second stages, which are in mm/min",
                cycle.moves_s()
            );
            call.warn("peel-slow", text);
        }
        for (prefix, cycle) in cycles {
            let [lift, second] = [cycle.lift_mm, cycle.second_retract_mm].map(short);
            ensure!(
                !cycle.is_placeholder(),
                "this printer peels by lifting, and a lift of {lift} mm leaves each layer on the film; raise \
                 {prefix}peel_lift_mm, or set peel=Tilt if the printer peels by itself"
            );
            ensure!(
                cycle.second_retract_mm <= cycle.lift_mm,
                "the last {second} mm of the way back are more than the whole lift of {lift} mm; lower \
                 {prefix}second_retract_mm"
            );
        }
        Ok(())
    }

    pub(crate) fn cycle(&self, bottom: bool) -> Cycle {
        let pick = |own: Option<f64>, usual: f64| own.filter(|_| bottom).unwrap_or(usual);
        let waits_s = [
            pick(self.bottom_wait_before_lift_s, self.wait_before_lift_s),
            pick(self.bottom_wait_after_lift_s, self.wait_after_lift_s),
            pick(self.bottom_wait_after_retract_s, self.wait_after_retract_s),
        ];
        let light_off_s = pick(self.bottom_light_off_s, self.light_off_s);
        let moving = |[lift_mm, lift_mm_min, retract_mm_min]: [f64; 3]| Cycle {
            lift_mm,
            lift_mm_min,
            retract_mm_min,
            waits_s,
            light_off_s,
            ..Cycle::default()
        };
        let ([first_mm, up_mm_min, down_mm_min], second) = (self.lift(bottom), self.second_stages(bottom));
        match self.peel {
            Peel::Tilt => moving([TILT_PLACEHOLDER; 3]).taking(self.tilt_s),
            Peel::Lift => moving([first_mm + second[0][0], up_mm_min, down_mm_min]).with_second_stages(second),
        }
    }

    pub(crate) fn cycles(&self) -> Cycles {
        Cycles { bottom: self.cycle(true), usual: self.cycle(false) }
    }
}
