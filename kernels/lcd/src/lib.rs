//! What the stages that make masks, those that write and read printers' files, and the simulator hand to each other.
//! It is internal to layerc, and has no stable API.

mod cure;
mod stated;

pub use cure::{CURE, Cure, LAMP_MARGIN};
use layerc_plugin_api::{Buffer, Call, Plan, Result, Screen, data, ensure};
use layerc_text::short;
pub use stated::Stated;

data! {
    /// How long each layer's mask is shown.
    pub struct Schedule: "layerc.schedule/1" {
        /// The time of each layer.
        exposures_s: Buffer<f64>,
        /// The time of an ordinary layer. Where layers differ in thickness, it is that of the thickest.
        exposure_s: f64,
        /// The time of a bottom layer.
        bottom_exposure_s: f64,
        /// How many bottom layers there are, unless the job has fewer.
        bottom_layers: u32,
        /// How many layers then step down to the ordinary time.
        fade_layers: u32,
        /// The light's power, of 255, if it is dimmed.
        light_pwm: Option<u32>,
    }
}

impl Schedule {
    /// The light's power, from 0 to 1.
    pub fn power(&self) -> f64 {
        power(self.light_pwm.unwrap_or(FULL_PWM))
    }

    /// The time of a layer that would get `own_s` if it lay above the bottom and fade layers.
    pub fn faded_s(&self, layer: usize, own_s: f64) -> f64 {
        let left = f64::from(self.bottom_layers) + f64::from(self.fade_layers) - layer as f64;
        own_s + (self.bottom_exposure_s - own_s) * (left / (f64::from(self.fade_layers) + 1.0)).clamp(0.0, 1.0)
    }

    /// Whether a printer can work every time out from the bottom and the ordinary one, to the millisecond.
    pub fn is_regular(&self) -> bool {
        let mut times_s = self.exposures_s.iter().enumerate();
        times_s.all(|(layer, time_s)| (time_s - self.faded_s(layer, self.exposure_s)).abs() < 1e-3)
    }
}

/// The input `schedule`, if it is for these layers.
pub fn schedule_for(call: &Call, plan: &Plan) -> Result<Schedule> {
    let schedule: Schedule = call.input("schedule")?;
    let (times, planned, masks) = (schedule.exposures_s.len(), plan.layer_count(), call.layer_count());
    ensure!(
        times == masks && planned == masks,
        "there are {masks} masks, {planned} planned layers and {times} exposure times; give their stages the same plan"
    );
    Ok(schedule)
}

/// The setting of the light's full power.
pub const FULL_PWM: u32 = 255;

/// The light's power at a setting, from 0 to 1.
pub fn power(pwm: u32) -> f64 {
    f64::from(pwm.min(FULL_PWM)) / f64::from(FULL_PWM)
}

/// The thickness that a schedule's ordinary time is for.
pub fn thickest_mm(plan: &Plan) -> f64 {
    let thickest = || (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer)).fold(0.0, f64::max);
    plan.uniform_thickness_mm().unwrap_or_else(thickest)
}

data! {
    /// A square picture.
    pub struct Picture: "layerc.picture/1" {
        /// The number of its columns, and of its rows.
        side_px: u32,
        /// Red, green, blue and opacity, row after row from the top. Colours are multiplied by their opacity.
        rgba: Buffer<[u8; 4]>,
    }
}

impl Picture {
    /// A picture from its fields.
    pub fn new(side_px: u32, rgba: impl Into<Buffer<[u8; 4]>>) -> Picture {
        Picture { side_px, rgba: rgba.into() }
    }
}

data! {
    /// Part of the header of masks that another slicer wrote, for a resin of which the machine file knows nothing.
    pub struct Foreign: "layerc.foreign/1" {
        /// 1 if so.
        foreign: u8,
    }
}

impl From<bool> for Foreign {
    fn from(foreign: bool) -> Foreign {
        Foreign { foreign: foreign.into() }
    }
}

data! {
    /// Part of the header of masks whose greys are not in proportion to their light.
    pub struct Coverage: "layerc.grey-coverage/1" {
        /// For each of the 256 greys, the share of a pixel that it stands for in the middle of the screen.
        grey_shares: Buffer<f32>,
    }
}

impl Coverage {
    /// The share of each grey.
    pub fn new(grey_shares: [f32; 256]) -> Coverage {
        Coverage { grey_shares: grey_shares.to_vec().into() }
    }

    /// That of the masks at a port, if they have one.
    pub fn of(call: &Call, port: &str) -> Option<Coverage> {
        call.header(port).ok().filter(|coverage: &Coverage| coverage.grey_shares.len() == 256)
    }
}

/// The screen that has these pixels and this size along the plate's x and y, and is mounted with so many turns.
pub fn mounted_screen(pixels: [u32; 2], size_mm: [f64; 2], quarter_turns: u32) -> Screen {
    let axes = if quarter_turns.is_multiple_of(2) { [0, 1] } else { [1, 0] };
    Screen::new(axes.map(|axis| pixels[axis]), axes.map(|axis| size_mm[axis] / f64::from(pixels[axis])), quarter_turns)
}

/// The image's size along its columns and its rows.
pub fn image_mm(screen: &Screen) -> [f64; 2] {
    [0, 1].map(|axis| f64::from(screen.pixels[axis]) * screen.pixel_mm[axis])
}

/// The screen of a stream of masks, if it is one that a machine could have.
pub fn screen_of(call: &Call, port: &str) -> Result<Screen> {
    let screen: Screen = call.header(port)?;
    check_screen(&screen)?;
    Ok(screen)
}

/// Refuses a screen that is too large to simulate, or whose pixels have a size that no printer's have.
pub fn check_screen(screen: &Screen) -> Result<()> {
    let ([columns, rows], [width_mm, height_mm]) = (screen.pixels, screen.pixel_mm);
    ensure!(
        [columns, rows].iter().all(|count| (1..=65_535).contains(count))
            && columns * rows <= 1 << 29
            && [width_mm, height_mm].iter().all(|size_mm| (1e-4..=10.0).contains(size_mm)),
        "no screen has {columns} × {rows} pixels of {} × {} mm",
        short(width_mm),
        short(height_mm)
    );
    Ok(())
}
