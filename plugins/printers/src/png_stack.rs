//! A plain stack of PNG images, and a table of when to show them.

use std::fs::File;
use std::io::Write;
use std::path::{Component, Path};

use layerc_moves::Projector;
use layerc_plugin_api::{Call, Collect, OutputFile, Port, Result, Screen, Stage, ensure, params};
use layerc_runs::Depth;
use layerc_text::{Cells, push_fixed};

use crate::description::Description;
use crate::index::{Index, MOST_LAYERS, Stated, read_bounded, within};
use crate::job::{FullPower, Job, MASKS, Resin, SCHEDULE, Usage};
use crate::mirror::Hand;
use crate::motion::{Cycle, Motion};
use crate::z_stage::{ZStage, lift};

const HEADINGS: [&str; 3] = ["file", "z_mm", "seconds"];

/// The further columns of `lifts_in_table`, with their values for the motion after a layer.
fn lifts(cycle: Cycle) -> [(&'static str, f64); 10] {
    [
        ("lift_mm", cycle.lift_mm),
        ("lift_speed_mm_min", cycle.lift_mm_min),
        ("retract_speed_mm_min", cycle.retract_mm_min),
        ("second_lift_mm", cycle.second_lift_mm),
        ("second_lift_speed_mm_min", cycle.second_lift_mm_min),
        ("second_retract_mm", cycle.second_retract_mm),
        ("second_retract_speed_mm_min", cycle.second_retract_mm_min),
        ("wait_before_lift_s", cycle.waits_s[0]),
        ("wait_after_lift_s", cycle.waits_s[1]),
        ("wait_before_exposure_s", cycle.waits_s[2]),
    ]
}

params! {
    pub(crate) struct Params {
        ..motion: Motion;
        ..resin: Resin;
        ..power: FullPower;
        ..hand: Hand;
        ..projector: Projector;
        /// Whether the images have one bit a pixel, white from grey 128 up, instead of eight.
        one_bit: bool = false;
        /// Whether the table also has each layer's lift, speeds and rests.
        lifts_in_table: bool = false;
        /// Whether to write NAME.gcode, which moves the Z stage and switches the light. The templates are for that file.
        stage_program: bool = false;
    }
}

pub(crate) struct PngStack {
    params: Params,
    job: Job,
}

/// What is written layer by layer.
pub(crate) struct Files {
    table: OutputFile,
    program: Option<ZStage>,
    usage: Usage,
}

impl Stage for PngStack {
    const NAME: &str = "png-stack";
    const HELP: &str = "Turns masks into a folder of PNG files, a CSV table of each one's height and time, and on request \
                        G-code for the Z stage.";
    const INPUTS: &[Port] = &[MASKS, SCHEDULE];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn check(params: &Params, call: &Call) -> Result<()> {
        params.motion.check("", call)?;
        if params.stage_program {
            params.projector.check()?;
        }
        params.power.check()
    }
}

impl Collect for PngStack {
    /// The image and its lit area.
    type Carry = (Vec<u8>, f64);
    type Total = Files;

    fn begin(params: Params, call: &Call) -> Result<(PngStack, Self::Total)> {
        let job = Job::at_full_power(call, &params.hand)?;
        let mut table = call.create_file(&format!("{}.layers.csv", job.name))?;
        let more = lifts(Cycle::default()).into_iter().filter(|_| params.lifts_in_table).map(|(name, _)| name);
        writeln!(table, "{}", HEADINGS.into_iter().chain(more).collect::<Vec<_>>().join(","))?;
        let program = params.stage_program.then(|| ZStage::start(call, &params.projector, &job)).transpose()?;
        Ok((PngStack { params, job }, Files { table, program, usage: Usage::default() }))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (mask, area_mm2) = self.job.mask(call, layer)?;
        let depth = if self.params.one_bit { Depth::One } else { Depth::Eight };
        Ok((layerc_runs::png(&mask, self.job.screen.pixels, depth), area_mm2))
    }

    fn collect(&self, call: &Call, total: &mut Self::Total, layer: usize, (png, area_mm2): Self::Carry) -> Result<()> {
        let (Files { table, program, usage }, path) = (total, format!("layers/{layer:05}.png"));
        self.job.count(usage, layer, area_mm2, self.params.motion.cycle(self.job.is_bottom(layer)).time_s);
        call.write_file(&path, png)?;
        if let Some(program) = program {
            program.layer(&self.job, &self.params.motion, layer, &path)?;
        }
        let more = lifts(lift(&self.params.motion, self.job.is_bottom(layer))).into_iter();
        let more = more.filter(|_| self.params.lifts_in_table).map(|(_, value)| value);
        let mut row = path.into_bytes();
        for number in [self.job.plan.top_mm(layer), self.job.schedule.exposures_s[layer]].into_iter().chain(more) {
            row.push(b',');
            push_fixed(&mut row, number, 6);
        }
        row.push(b'\n');
        Ok(table.write_all(&row)?)
    }

    fn finish(&self, call: &Call, Files { program, mut usage, .. }: Self::Total) -> Result<()> {
        usage.time_s = program.map_or(Ok(usage.time_s), ZStage::finish)?;
        usage.report(call, &self.params.resin);
        Ok(())
    }
}

/// A row of the table.
#[derive(Debug, PartialEq)]
pub(crate) struct Row {
    file: String,
    top_mm: f64,
    shown_s: f64,
}

/// The rows of a table with the columns `file`, `z_mm` and `seconds`, however a spreadsheet saved it.
pub(crate) fn table(bytes: &[u8]) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (number, [file, top, time]) in Cells::under(bytes, HEADINGS)? {
        ensure!(rows.len() < MOST_LAYERS, "line {number}: there are more than {MOST_LAYERS} layers");
        let value = |cell: &str, name: &str| {
            Cells::number(cell).ok_or_else(|| format!("line {number}: `{name}` is not a number"))
        };
        let row =
            Row { file: file.replace('\\', "/"), top_mm: value(&top, "z_mm")?, shown_s: value(&time, "seconds")? };
        let inside =
            Path::new(&row.file).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        ensure!(inside && !row.file.is_empty(), "line {number}: the image must lie in or below the table's folder");
        rows.push(row);
    }
    ensure!(!rows.is_empty(), "it lists no layer");
    Ok(rows)
}

pub(crate) fn open(path: &Path, screen: &Screen) -> Result<Index> {
    layerc_lcd::check_screen(screen)?;
    let rows = table(&read_bounded(File::open(path)?)?)?;
    let stated = |row: &Row| Stated { top_mm: row.top_mm, exposure_s: row.shown_s, pwm: None, cycle: None };
    let stated: Vec<_> = rows.iter().map(stated).collect();
    let (folder, pixels) = (path.parent().unwrap_or(Path::new("")).to_owned(), screen.pixels);
    let mask = move |layer: usize| {
        let path = folder.join(&rows[layer].file);
        let read = || {
            ensure!(path.is_file(), "there is no such file");
            crate::png::read(&read_bounded(File::open(&path)?)?, pixels)
        };
        read().map_err(|error| within(format!("layer {layer}: {}", rows[layer].file), error))
    };
    let description = Description { format: "PNG stack".into(), ..Description::default() };
    Ok(Index { foreign: false, ..Index::new(screen.clone(), description, &stated, mask) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn table_saved_in_another_locale_reads_the_same() {
        let expected = [Row { file: "layers/a;b.png".into(), top_mm: 0.05, shown_s: 2.5 }];
        assert_eq!(table(b"file,z_mm,seconds\nlayers/a;b.png,0.05,2.5\n").unwrap(), expected);
        assert_eq!(
            table(b"\xef\xbb\xbfSeconds;file;z_mm\r\n2,5;\"layers\\a;b.png\";0,05\r\n;;\r\n").unwrap(),
            expected
        );
    }

    #[test]
    fn image_outside_the_job_is_refused_with_its_line() {
        let error = table(b"file,z_mm,seconds\n\n../a.png,0.05,2\n").unwrap_err().to_string();
        assert!(error.starts_with("line 3: the image must lie in"), "{error}");
    }
}
