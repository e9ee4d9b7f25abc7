//! What the beam does to a sheet, and what the machine can do: the parameters that several stages share.

use layerc_moves::{Cut, Cutter};
use layerc_plugin_api::{Result, ensure, params};
use layerc_text::short;

use crate::heat::{BurnModel, MovingSource, Sample};

/// More measured points than any test cut has. The fit's time grows with their number.
pub(crate) const MOST_SAMPLES: usize = 400;
/// A cut with the energy for this many sheets goes through the one below, or chars a loose sheet and may set it alight.
pub(crate) const TOO_HOT_SHEETS: f64 = 2.0;

params! {
    /// A sheet under one machine's beam.
    pub(crate) struct Material {
        /// The beam's diameter, d.
        spot_mm: f64 = 0.1, 0.01..=5.0;
        /// The width that a cut removes. Without it, the beam's diameter.
        kerf_mm: Option<f64>, 0.01..=5.0;
        /// The energy that cuts through, in joules for each mm of length and of thickness.
        cut_energy_j_mm2: f64 = 0.29, 1e-6..=1e4;
        /// Measured burn-out, as (power in W, speed in mm/s, width in beam diameters). Empty if there is no adhesive.
        burnout_multiples: Vec<[f64; 3]> = [], 1e-3..=1e5;
        /// The beam's diameter in those measurements. Without it, `spot_mm`.
        burnout_spot_mm: Option<f64>, 0.01..=5.0;
        /// The temperature at which the adhesive fails.
        decomposition_c: f64 = 235.44, 0.0..=3000.0;
        /// The temperature of the sheet before it is cut.
        chamber_c: f64 = 40, -50.0..=1000.0;
    }
}

impl Material {
    pub fn kerf_mm(&self) -> f64 {
        self.kerf_mm.unwrap_or(self.spot_mm)
    }

    /// How deep one pass cuts.
    pub fn depth_mm(&self, power_w: f64, speed_mm_s: f64) -> f64 {
        power_w / speed_mm_s / self.cut_energy_j_mm2
    }

    /// The heat model through some measurements.
    pub fn fit(&self, samples: Vec<Sample>) -> Result<BurnModel> {
        let rise_k = self.decomposition_c - self.chamber_c;
        ensure!(
            rise_k >= 1.0,
            "the adhesive fails at {} °C, and the chamber is at {} °C already; see decomposition_c and chamber_c",
            short(self.decomposition_c),
            short(self.chamber_c)
        );
        ensure!(
            samples.len() <= MOST_SAMPLES,
            "{} burn-out measurements are too many; keep {MOST_SAMPLES} at most",
            samples.len()
        );
        Ok(BurnModel { source: MovingSource::fit(&samples, rise_k), samples })
    }

    /// The heat model, if the sheet's burn-out was measured.
    pub fn burn_model(&self) -> Result<Option<BurnModel>> {
        let sample = |&[power_w, speed_mm_s, multiple]: &[f64; 3]| Sample {
            power_w,
            speed_mm_s,
            width_mm: multiple * self.burnout_spot_mm.unwrap_or(self.spot_mm),
        };
        (!self.burnout_multiples.is_empty())
            .then(|| self.fit(self.burnout_multiples.iter().map(sample).collect()))
            .transpose()
    }
}

params! {
    /// The powers and speeds at which a machine can cut.
    pub(crate) struct Limits {
        /// The laser's full power.
        laser_power_w: f64 = 25, 1e-6..=1e5;
        /// The least power at which the laser fires.
        min_laser_power_w: f64 = 0, 0.0..=1e5;
        /// The lowest speed with the beam on.
        min_speed_mm_s: f64 = 1, 0.001..=1e5;
        /// The highest speed with the beam on.
        max_speed_mm_s: f64 = 380, 0.001..=1e5;
    }
}

impl Limits {
    /// Refuses what the machine cannot do. `names` are those of the two parameters.
    pub fn admit(&self, names: [&str; 2], power_w: f64, speed_mm_s: f64) -> Result<()> {
        let excess = self.excess(names, power_w, speed_mm_s);
        excess.map_or(Ok(()), |excess| Err(format!("{excess}; choose a value in that range").into()))
    }

    /// Says which of the two lies beyond the machine's range, if either does.
    pub fn excess(&self, names: [&str; 2], power_w: f64, speed_mm_s: f64) -> Option<String> {
        let asked = [
            (power_w, [self.min_laser_power_w, self.laser_power_w], "W"),
            (speed_mm_s, [self.min_speed_mm_s, self.max_speed_mm_s], "mm/s"),
        ];
        names.into_iter().zip(asked).find_map(|(name, (value, [low, high], unit))| {
            let [given, from, to] = [value, low, high].map(short);
            let text = || format!("{name} is {given} {unit}, and the machine works from {from} to {to} {unit}");
            (!(low..=high).contains(&value)).then(text)
        })
    }
}

params! {
    /// A sheet, a machine, and what the user asks of a cut that goes through.
    pub(crate) struct Cutting {
        ..material: Material;
        ..limits: Limits;
        /// The power of contours, and of every cut that has none of its own. It is lowered if no speed is given and the
        /// highest would be too slow.
        cut_power_w: f64 = 1, 1e-6..=1e5;
        /// Their speed. Without it, the one that gives a quarter more energy than just cuts through the material.
        cut_speed_mm_s: Option<f64>, 0.001..=1e5;
        /// How often each cut is made. Without it, once at a given speed, and otherwise as often as the sheet needs.
        passes: Option<u32>, 1..=50;
    }
}

impl Cutting {
    /// The cut for sheets of this thickness.
    pub fn cut(&self, thickness_mm: f64) -> Cut {
        let cutter = Cutter {
            power_w: self.cut_power_w,
            speed_mm_s: self.cut_speed_mm_s,
            passes: self.passes,
            min_power_w: self.limits.min_laser_power_w,
            min_speed_mm_s: self.limits.min_speed_mm_s,
            max_speed_mm_s: self.limits.max_speed_mm_s,
        };
        cutter.cut(self.material.cut_energy_j_mm2 * thickness_mm)
    }

    /// The cut as far as it is known without the sheet, for checking it against the machine.
    pub fn as_asked(&self) -> Cut {
        let speed_mm_s = self.cut_speed_mm_s.unwrap_or(self.limits.max_speed_mm_s);
        Cut { power_w: self.cut_power_w, speed_mm_s, passes: self.passes.unwrap_or(1) }
    }
}
