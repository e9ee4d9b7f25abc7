//! Writes a plain stack of images, and a table of when to show them.

use std::io::Write;

use layerc_plugin_api::{Call, Collect, OutputFile, Port, Result, Stage, params};
use layerc_runs::Depth;
use layerc_text::push_fixed;

use super::motion::Motion;
use super::{FullPower, MASKS, Resin, SCHEDULE, Stack, Usage};

params! {
    pub(crate) struct Params {
        ..motion: Motion;
        ..resin: Resin;
        ..power: FullPower;
        /// Whether the images have one bit a pixel, white from grey 128 up, instead of eight.
        one_bit: bool = false;
    }
}

pub(crate) struct PngStack {
    params: Params,
    stack: Stack,
}

impl Stage for PngStack {
    const NAME: &str = "png-stack";
    const HELP: &str = "Turns masks into a folder of PNG files, and a CSV table of each one's height and time.";
    const INPUTS: &[Port] = &[MASKS, SCHEDULE];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn check(params: &Params, call: &Call) -> Result<()> {
        params.motion.check(call)?;
        params.power.check()
    }
}

impl Collect for PngStack {
    /// The image and its lit area.
    type Carry = (Vec<u8>, f64);
    type Total = (OutputFile, Usage);

    fn begin(params: Params, call: &Call) -> Result<(PngStack, Self::Total)> {
        let stack = Stack::at_full_power(call)?;
        let mut table = call.create_file(&format!("{}.layers.csv", stack.name))?;
        writeln!(table, "file,z_mm,seconds")?;
        Ok((PngStack { params, stack }, (table, Usage::default())))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (mask, area_mm2) = self.stack.mask(call, layer)?;
        let depth = if self.params.one_bit { Depth::One } else { Depth::Eight };
        Ok((layerc_runs::png(&mask, self.stack.screen.pixels, depth), area_mm2))
    }

    fn collect(&self, call: &Call, total: &mut Self::Total, layer: usize, (png, area_mm2): Self::Carry) -> Result<()> {
        let ((table, usage), path) = (total, format!("layers/{layer:05}.png"));
        self.stack.count(usage, layer, area_mm2, self.params.motion.cycle(self.stack.is_bottom(layer)).time_s);
        call.write_file(&path, png)?;
        let mut row = path.into_bytes();
        for number in [self.stack.plan.top_mm(layer), self.stack.schedule.exposures_s[layer]] {
            row.push(b',');
            push_fixed(&mut row, number, 6);
        }
        row.push(b'\n');
        Ok(table.write_all(&row)?)
    }

    fn finish(&self, call: &Call, (_, usage): Self::Total) -> Result<()> {
        usage.report(call, &self.params.resin);
        Ok(())
    }
}
