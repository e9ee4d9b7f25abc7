//! Finds the bottom, fade and ordinary exposures among the times of a file's layers.

use std::collections::BTreeMap;

use layerc_lcd::{FULL_PWM, Schedule, Stated, power};

pub(crate) fn whole_ms(time_s: f64) -> f64 {
    (time_s * 1000.0).round() / 1000.0
}

/// The settings of the light, of 255.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Light {
    pub bottom: u32,
    pub usual: u32,
}

impl Light {
    pub const FULL: Light = Light { bottom: FULL_PWM, usual: FULL_PWM };

    /// Those that a file states.
    pub fn of(stated: &Stated) -> Light {
        let pwm = |name: &str| stated.setting(name).map(|pwm| (pwm as u32).clamp(1, FULL_PWM));
        let usual = pwm("light_pwm").unwrap_or(FULL_PWM);
        Light { bottom: pwm("bottom_light_pwm").unwrap_or(usual), usual }
    }
}

fn has_summary(stated: &Stated) -> bool {
    stated.setting("exposure_s").and(stated.setting("bottom_exposure_s")).is_some()
}

/// The times that give a file's doses with these settings of the light, and the summary in its header.
fn as_stated(stated: &Stated, light: Light) -> Schedule {
    let (mut schedule, own) = (Schedule::default(), Light::of(stated));
    [schedule.bottom_layers, schedule.fade_layers] =
        ["bottom_layers", "fade_layers"].map(|name| stated.setting(name).unwrap_or(0.0) as u32);
    let pwm = |layer: usize| if layer < schedule.bottom_layers as usize { light.bottom } else { light.usual };
    let times_s = stated.shown_s.iter().enumerate().map(|(layer, shown_s)| whole_ms(shown_s / power(pwm(layer))));
    schedule.exposures_s = times_s.collect();
    schedule.light_pwm = Some(light.usual).filter(|pwm| *pwm != FULL_PWM);
    let [usual_s, bottom_s] = ["exposure_s", "bottom_exposure_s"].map(|name| stated.setting(name).unwrap_or(0.0));
    schedule.exposure_s = whole_ms(usual_s * power(own.usual) / power(light.usual));
    schedule.bottom_exposure_s = whole_ms(bottom_s * power(own.bottom) / power(light.bottom));
    schedule
}

/// The schedule that a conversion starts from. The file's own printer gets the header as it is, even where the layers
/// disagree with it, and any other gets what the layers amount to at full power.
pub(crate) fn kept_schedule(stated: &Stated, same_printer: bool) -> Schedule {
    let light = if same_printer { Light::of(stated) } else { Light::FULL };
    if same_printer && has_summary(stated) { as_stated(stated, light) } else { schedule_of(stated, light) }
}

/// The schedule that gives a file's doses with these settings of the light. Its summary is the file's own if that fits
/// the layers' times, and otherwise follows from those.
pub(crate) fn schedule_of(stated: &Stated, light: Light) -> Schedule {
    let mut schedule = as_stated(stated, light);
    if has_summary(stated) && schedule.is_regular() {
        return schedule;
    }
    let times_s = schedule.exposures_s.clone();
    let first_s = times_s.first().copied().unwrap_or(0.0);
    let later = &times_s[times_s.iter().take_while(|time_s| **time_s == first_s).count()..];
    // The commonest time above the bottom is the ordinary one. Of several, it is the shortest, at which a fade ends.
    let mut counts = BTreeMap::<u64, usize>::new();
    later.iter().for_each(|time_s| *counts.entry(time_s.to_bits()).or_default() += 1);
    let usual_s =
        counts.iter().rev().max_by_key(|(_, count)| **count).map_or(first_s, |(bits, _)| f64::from_bits(*bits));
    (schedule.exposure_s, schedule.bottom_exposure_s) = (usual_s, first_s);
    schedule.bottom_layers = if later.is_empty() { 0 } else { (times_s.len() - later.len()) as u32 };
    schedule.fade_layers = later.iter().take_while(|time_s| usual_s < **time_s && **time_s < first_s).count() as u32;
    schedule
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(shown_s: &[f64], settings: &[(&str, f64)], pwm: u32) -> [f64; 4] {
        let mut stated = Stated::default();
        stated.shown_s = shown_s.to_vec().into();
        (stated.setting_names, stated.setting_values) =
            settings.iter().map(|(name, value)| (name.to_string(), value.to_string())).unzip();
        let found = schedule_of(&stated, Light { bottom: pwm, usual: pwm });
        [found.bottom_exposure_s, found.bottom_layers.into(), found.fade_layers.into(), found.exposure_s]
    }

    #[test]
    fn summary_follows_from_the_layers_where_the_header_does_not_fit_them() {
        let header = [("exposure_s", 2.0), ("bottom_exposure_s", 30.0), ("bottom_layers", 3.0)];
        assert_eq!(summary(&[30.0, 30.0], &header, 255), [30.0, 3.0, 0.0, 2.0]);
        assert_eq!(summary(&[30.0, 30.0, 30.0, 21.0, 12.0, 3.0], &header, 255), [30.0, 3.0, 2.0, 3.0]);
        assert_eq!(summary(&[4.0, 4.0], &[], 255), [4.0, 0.0, 0.0, 4.0]);
    }

    #[test]
    fn dimmed_light_becomes_a_shorter_time_at_full_power() {
        let header = [("exposure_s", 10.0), ("bottom_exposure_s", 50.0), ("bottom_layers", 1.0), ("light_pwm", 51.0)];
        assert_eq!(summary(&[10.0, 2.0], &header, 51), [50.0, 1.0, 0.0, 10.0]);
        assert_eq!(summary(&[10.0, 2.0], &header, 255), [10.0, 1.0, 0.0, 2.0]);
    }
}
