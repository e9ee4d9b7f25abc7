//! The stage that writes one file for a printer. Each format fills in what is its own.

use std::io::{Seek, Write};

use layerc_lcd::{FULL_PWM, Picture, image_mm};
use layerc_plugin_api::{Call, Collect, Mask, OutputFile, Params, Port, Result, Stage, ensure, params};
use layerc_text::short;

use crate::job::{Job, MASKS, PICTURE, Resin, SCHEDULE, Usage};
use crate::mirror::Hand;
use crate::motion::{Cycle, Cycles, Motion};
use crate::preview;

params! {
    /// What all formats take.
    pub(crate) struct Printer {
        ..motion: Motion;
        ..resin: Resin;
        ..hand: Hand;
        /// The machine's room. The file states its height.
        build_volume_mm: [f64; 3] = (250, 250, 250), 0.001..=100_000.0;
    }
}

params! {
    /// What the formats take that can dim the light.
    pub(crate) struct Dimming {
        /// The light's power for the bottom layers, of 255, if it is not `light_pwm`. Their time stays as it is.
        bottom_light_pwm: Option<u32>, 1..=255;
    }
}

impl Dimming {
    pub(crate) fn pwm(&self, job: &Job, bottom: bool) -> u32 {
        self.bottom_light_pwm.filter(|_| bottom).or(job.schedule.light_pwm).unwrap_or(FULL_PWM).min(FULL_PWM)
    }
}

/// A job as its file will state it.
pub(crate) struct Print {
    pub job: Job,
    pub picture: Picture,
    pub cycles: Cycles,
    /// The image's width and depth, and the machine's height.
    pub room_mm: [f64; 3],
}

impl Print {
    pub(crate) fn cycle(&self, layer: usize) -> &Cycle {
        self.cycles.of(self.job.is_bottom(layer))
    }
}

/// What is known once all layers are written.
#[derive(Default)]
pub(crate) struct Totals {
    pub time_s: f64,
    pub volume_mm3: f64,
    pub volume_ml: f64,
    pub weight_g: f64,
    pub cost: f64,
    pub has_greys: bool,
}

/// A file format. Its value holds the stage's parameters.
pub(crate) trait Format: Params + Send + Sync + 'static {
    const NAME: &'static str;
    const HELP: &'static str;
    /// A layer as it stands in the file.
    type Layer: Send;
    /// The open file, and what it gathers for its tables.
    type File: Send;

    fn printer(&self) -> &Printer;

    /// The printer's name, if the format serves printers that are known to tilt their vats.
    fn model(&self) -> &str {
        ""
    }

    /// Refuses parameters that the format cannot hold, before any work.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The nearest motion that the format holds: where it can, one that lifts no less, is no faster and rests no less.
    fn fit(&self, cycles: Cycles) -> Cycles {
        cycles
    }

    /// Opens the file. Where the printer works the times out for itself, this puts those into the job.
    fn begin(&self, print: &mut Print, call: &Call) -> Result<Self::File>;

    /// Runs on any thread.
    fn encode(&self, print: &Print, layer: usize, mask: &Mask) -> Result<Self::Layer>;

    fn append(&self, print: &Print, file: &mut Self::File, layer: usize, encoded: Self::Layer) -> Result<()>;

    fn finish(&self, print: &Print, file: Self::File, totals: &Totals) -> Result<()>;
}

/// Refuses an extension that is not the format's, since the job could not be read back.
pub(crate) fn check_extension(extension: &str, known: &[&str]) -> Result<()> {
    ensure!(known.contains(&extension), "file_extension is not one of this format's; choose from {}", known.join(", "));
    Ok(())
}

/// Appends bytes to a file whose addresses have 32 bits, and gives their address and length.
pub(crate) fn place(file: &mut OutputFile, bytes: &[u8]) -> Result<[u32; 2]> {
    let address = file.stream_position()?;
    ensure!(
        address + bytes.len() as u64 <= u32::MAX.into(),
        "the file would be over 4 GiB, which this format cannot hold; split the plate, or set raster.antialias=false"
    );
    file.write_all(bytes)?;
    Ok([address as u32, bytes.len() as u32])
}

pub(crate) struct Writer<F> {
    format: F,
    print: Print,
}

pub(crate) struct Encoded<L> {
    layer: L,
    area_mm2: f64,
    has_greys: bool,
}

pub(crate) struct Progress<F> {
    file: F,
    usage: Usage,
    has_greys: bool,
}

impl<F: Format> Stage for Writer<F> {
    const NAME: &'static str = F::NAME;
    const HELP: &'static str = F::HELP;
    const INPUTS: &'static [Port] = &[MASKS, SCHEDULE, PICTURE];
    const OUTPUTS: &'static [Port] = &[];
    type Params = F;

    fn check(format: &F, call: &Call) -> Result<()> {
        let motion = &format.printer().motion;
        motion.check(format.model(), call)?;
        let changes: Vec<_> = (format.fit(motion.cycles()).changes_from(&motion.cycles()).into_iter())
            .map(|change| format!("{} {} for {}", change.name, short(change.value), short(change.was)))
            .collect();
        if !changes.is_empty() {
            let text =
                format!("this format cannot hold the motion that is set, so the file has {}", changes.join(", "));
            call.warn("motion-changed", text);
        }
        format.check()
    }
}

impl<F: Format> Collect for Writer<F> {
    type Carry = Encoded<F::Layer>;
    type Total = Progress<F::File>;

    fn begin(format: F, call: &Call) -> Result<(Self, Self::Total)> {
        let printer = format.printer();
        let job = Job::of(call, &printer.hand)?;
        let [width_mm, depth_mm] = image_mm(&job.screen);
        let mut print = Print {
            job,
            picture: preview::picture(call)?,
            cycles: format.fit(printer.motion.cycles()),
            room_mm: [width_mm, depth_mm, printer.build_volume_mm[2]],
        };
        let file = format.begin(&mut print, call)?;
        Ok((Writer { format, print }, Progress { file, usage: Usage::default(), has_greys: false }))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (mask, area_mm2) = self.print.job.mask(call, layer)?;
        let has_greys = mask.greys.iter().fold(0, |most, grey| grey.wrapping_add(1).max(most)) > 1;
        Ok(Encoded { layer: self.format.encode(&self.print, layer, &mask)?, area_mm2, has_greys })
    }

    fn collect(&self, _: &Call, progress: &mut Self::Total, layer: usize, encoded: Self::Carry) -> Result<()> {
        self.print.job.count(&mut progress.usage, layer, encoded.area_mm2, self.print.cycle(layer).time_s);
        progress.has_greys |= encoded.has_greys;
        self.format.append(&self.print, &mut progress.file, layer, encoded.layer)
    }

    fn finish(&self, call: &Call, Progress { file, usage, has_greys }: Self::Total) -> Result<()> {
        let resin = &self.format.printer().resin;
        usage.report(call, resin);
        let totals = Totals {
            time_s: usage.time_s,
            volume_mm3: usage.volume_mm3,
            volume_ml: usage.volume_ml(),
            weight_g: usage.weight_g(resin),
            cost: usage.cost(resin),
            has_greys,
        };
        self.format.finish(&self.print, file, &totals)
    }
}
