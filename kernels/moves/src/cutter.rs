//! Chooses the power, the speed and the passes that cut through a sheet.

/// A cut gets this many times the energy that just goes through, for sheets that vary and a lens that gets dirty.
const MARGIN: f64 = 1.25;
/// A sheet that needs more passes is beyond the machine.
const MOST_PASSES: f64 = 50.0;

/// How one line is cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    /// The beam's power.
    pub power_w: f64,
    /// Its speed.
    pub speed_mm_s: f64,
    /// How often it goes along the line.
    pub passes: u32,
}

/// What the user asks of a cut, and what the machine can do.
#[derive(Clone, Copy, Debug)]
pub struct Cutter {
    /// The power to cut with.
    pub power_w: f64,
    /// The speed, if the user gives one.
    pub speed_mm_s: Option<f64>,
    /// The passes, if the user gives them.
    pub passes: Option<u32>,
    /// The least power at which the laser fires.
    pub min_power_w: f64,
    /// The lowest speed with the beam on.
    pub min_speed_mm_s: f64,
    /// The highest.
    pub max_speed_mm_s: f64,
}

/// Keeps three significant digits, rounding one way, so that a derived setting reads like one that a person chose.
fn three_digits(number: f64, round: fn(f64) -> f64) -> f64 {
    let scale = libm::exp10(2.0 - libm::log10(number).floor());
    round(number * scale) / scale
}

impl Cutter {
    /// The cut for a sheet that is just cut through by so many joules for each mm of line.
    ///
    /// A given speed is a recipe of the user's own, and is kept as it is. Otherwise the speed gives the sheet its
    /// energy: in several passes if the machine cannot go slowly enough, and at less power if it cannot go fast enough.
    pub fn cut(&self, through_j_mm: f64) -> Cut {
        if let Some(speed_mm_s) = self.speed_mm_s {
            return Cut { power_w: self.power_w, speed_mm_s, passes: self.passes.unwrap_or(1) };
        }
        let one_pass_mm_s = self.power_w / (MARGIN * through_j_mm);
        let passes = self.passes.unwrap_or((self.min_speed_mm_s / one_pass_mm_s).ceil().clamp(1.0, MOST_PASSES) as u32);
        let wanted_mm_s = one_pass_mm_s * f64::from(passes);
        let speed_mm_s = three_digits(wanted_mm_s, f64::floor).max(self.min_speed_mm_s).min(self.max_speed_mm_s);
        let at_top_speed_w = three_digits(self.power_w * self.max_speed_mm_s / wanted_mm_s, f64::ceil);
        Cut { power_w: at_top_speed_w.max(self.min_power_w).min(self.power_w), speed_mm_s, passes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cut_has_a_quarter_more_energy_than_goes_through_within_the_machines_speeds() {
        let free = Cutter {
            power_w: 10.0,
            speed_mm_s: None,
            passes: None,
            min_power_w: 0.1,
            min_speed_mm_s: 0.5,
            max_speed_mm_s: 100.0,
        };
        let cut = |power_w, speed_mm_s, passes| Cut { power_w, speed_mm_s, passes };
        assert_eq!(free.cut(1.16), cut(10.0, 6.89, 1));
        assert_eq!(free.cut(35.0), cut(10.0, 0.685, 3));
        assert_eq!(free.cut(0.0123), cut(1.54, 100.0, 1));
        assert_eq!(Cutter { passes: Some(2), ..free }.cut(1.16), cut(10.0, 13.7, 2));
        assert_eq!(Cutter { speed_mm_s: Some(3.0), ..free }.cut(35.0), cut(10.0, 3.0, 1));
    }
}
