//! What every writer starts from: the screen, the layers and their times. It also counts the resin and the time.

use layerc_lcd::{Coverage, FULL_PWM, Picture, Schedule, schedule_for};
use layerc_plugin_api::{Call, Mask, Plan, Port, Result, Screen, ensure, params};
use layerc_text::short;

use crate::mirror::Hand;

pub(crate) const MASKS: Port = Port::layers::<Mask>("masks", "The image of each layer.");
pub(crate) const SCHEDULE: Port = Port::whole::<Schedule>("schedule", "The time of each layer.");
pub(crate) const PICTURE: Port =
    Port::whole::<Picture>("picture", "What the printer's display shows of the job.").optional();

/// What a writer knows before the first layer.
pub(crate) struct Job {
    /// The stem of its files' names.
    pub name: String,
    pub machine: String,
    pub plan: Plan,
    pub screen: Screen,
    pub schedule: Schedule,
    /// What the greys stand for, if they were fitted to the screen.
    coverage: Option<Coverage>,
    hand: Hand,
}

const UNDIMMED: &str = "this format cannot dim the light; leave light_pwm at 255";

params! {
    /// What lets a format that cannot dim the light say so before any work.
    pub(crate) struct FullPower {
        /// The light's power, which this format cannot lower. It must be 255. Let this stage inherit it from `mask-exposure`.
        light_pwm: u32 = 255, 1..=255 => Borrowed;
    }
}

impl FullPower {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(self.light_pwm == FULL_PWM, "{UNDIMMED}");
        Ok(())
    }
}

const ONE_THICKNESS: &str = "this format has one thickness for all layers; unset max_cusp_mm";
/// A time that is off by no more than this share cures the same depth to within 3 µm.
const SAME_TIME_SHARE: f64 = 0.025;

params! {
    /// What lets a format with one thickness for all layers say so before any work.
    pub(crate) struct OneThickness {
        /// Adaptive layers, which this format cannot hold. It must be unset.
        max_cusp_mm: Option<f64>, 0.0..=1000.0;
    }
}

impl OneThickness {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(self.max_cusp_mm.is_none(), "{ONE_THICKNESS}");
        Ok(())
    }
}

impl Job {
    pub(crate) fn of(call: &Call, hand: &Hand) -> Result<Job> {
        let (plan, screen): (Plan, Screen) = (call.header("masks")?, call.header("masks")?);
        let [columns, rows] = screen.pixels;
        ensure!(
            screen.pixels.iter().all(|count| (1..=65535).contains(count)),
            "the screen is {columns} × {rows} pixels; each side must be from 1 to 65535"
        );
        let layerc_plugin_api::Job { name, machine, .. } = call.job()?;
        let coverage = Coverage::of(call, "masks");
        Ok(Job { name, machine, coverage, hand: hand.clone(), schedule: schedule_for(call, &plan)?, plan, screen })
    }

    /// The same, for a format that cannot dim the light.
    pub(crate) fn at_full_power(call: &Call, hand: &Hand) -> Result<Job> {
        let job = Job::of(call, hand)?;
        job.check_full_power()?;
        Ok(job)
    }

    /// Gives each layer the time that a printer works out from a schedule's header, for a format that has nothing else.
    /// `limit` says what the format has, for the warning if that matters.
    pub(crate) fn follow(&mut self, mut stated: Schedule, limit: &str, call: &Call) -> Result<()> {
        ensure!(self.plan.uniform_thickness_mm().is_some(), "{ONE_THICKNESS}");
        stated.exposures_s =
            (0..self.plan.layer_count()).map(|layer| stated.faded_s(layer, stated.exposure_s)).collect();
        let mut pairs = self.schedule.exposures_s.iter().zip(stated.exposures_s.iter()).enumerate();
        if let Some((layer, (meant, given))) =
            pairs.find(|(_, (meant, given))| (*given / *meant - 1.0).abs() > SAME_TIME_SHARE)
        {
            let [meant, given] = [*meant, *given].map(short);
            call.warn(
                "exposure-changed",
                format!("this format {limit}, so layer {layer} gets {given} s instead of {meant} s"),
            );
        }
        self.schedule = stated;
        Ok(())
    }

    pub(crate) fn height_mm(&self) -> f64 {
        self.plan.z_mm[self.plan.layer_count()]
    }

    pub(crate) fn check_full_power(&self) -> Result<()> {
        ensure!(self.schedule.power() == 1.0, "{UNDIMMED}");
        Ok(())
    }

    /// A layer's mask for the file and its lit area, if it fills the screen. A printer would show stale memory in the rest.
    pub(crate) fn mask(&self, call: &Call, layer: usize) -> Result<(Mask, f64)> {
        let mask: Mask = call.layer("masks", layer)?;
        let (count, [columns, rows]) = (mask.pixel_count(), self.screen.pixels);
        ensure!(
            count == columns * rows,
            "the mask has {count} pixels and the screen {columns} × {rows}; check the stage that made it"
        );
        let pixels = match &self.coverage {
            Some(Coverage { grey_shares, .. }) => {
                mask.runs().map(|(run, grey)| run.len() as f64 * f64::from(grey_shares[usize::from(grey)])).sum()
            }
            None => layerc_runs::grey_sum(&mask) as f64 / 255.0,
        };
        let area_mm2 = pixels * self.screen.pixel_mm[0] * self.screen.pixel_mm[1];
        Ok((self.hand.shown(mask, columns), area_mm2))
    }

    /// Counts a layer. `change_s` is its time apart from the exposure.
    pub(crate) fn count(&self, usage: &mut Usage, layer: usize, area_mm2: f64, change_s: f64) {
        usage.volume_mm3 += area_mm2 * self.plan.thickness_mm(layer);
        usage.time_s += self.schedule.exposures_s[layer] + change_s;
    }

    /// Whether the printer must follow each layer's own settings, since those of the whole job do not describe it.
    pub(crate) fn needs_own_settings(&self) -> bool {
        self.plan.uniform_thickness_mm().is_none() || !self.schedule.is_regular()
    }

    /// A converted file's header may count a layer that has the ordinary time, and that one is no bottom layer.
    pub(crate) fn is_bottom(&self, layer: usize) -> bool {
        let Schedule { exposures_s, exposure_s, bottom_exposure_s, bottom_layers, .. } = &self.schedule;
        layer < *bottom_layers as usize && (exposures_s[layer] != *exposure_s || exposure_s == bottom_exposure_s)
    }
}

params! {
    /// What the resin weighs and costs.
    pub(crate) struct Resin {
        /// The resin's density.
        density_g_cm3: f64 = 1.1, 0.1..=25.0;
        /// The resin's price, in any currency.
        price_per_litre: f64 = 0, 0.0..=1e9;
    }
}

/// The resin and the time that a job takes, supports included.
#[derive(Default)]
pub(crate) struct Usage {
    pub volume_mm3: f64,
    pub time_s: f64,
}

impl Usage {
    pub(crate) fn volume_ml(&self) -> f64 {
        self.volume_mm3 / 1000.0
    }

    pub(crate) fn weight_g(&self, resin: &Resin) -> f64 {
        self.volume_ml() * resin.density_g_cm3
    }

    pub(crate) fn cost(&self, resin: &Resin) -> f64 {
        self.volume_ml() / 1000.0 * resin.price_per_litre
    }

    pub(crate) fn report(&self, call: &Call, resin: &Resin) {
        call.report_job("time_s", self.time_s);
        call.report_job("resin_ml", self.volume_ml());
        call.report_job("resin_g", self.weight_g(resin));
        call.report_job("resin_cost", self.cost(resin));
    }
}
