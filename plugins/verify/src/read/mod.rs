//! Reads jobs of masks back, whichever slicer wrote them.

pub(crate) mod goo;
pub(crate) mod index;
mod inflate;
pub(crate) mod png;
pub(crate) mod sl1;
pub(crate) mod stack;

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use layerc_plugin_api::{Call, Mask, PerLayer, Port, Result, Screen, Stage, data, params};
use layerc_text::{one_line, short};
use layerc_verdict::{Exposures, Finding, Findings};

use index::{Index, Layers, Unsupported};

data! {
    /// Part of the header of masks that another slicer wrote, for a resin of which the machine file knows nothing.
    pub(crate) struct Foreign: "layerc.foreign/1" {
        /// 1 if so.
        foreign: u8,
    }
}

params! {
    pub(crate) struct Machine {
        /// The screen's pixels along the plate's x and y.
        pixels: [u32; 2], 1..=65_535;
        /// The screen's size along the plate's x and y.
        screen_mm: [f64; 2], 0.01..=5000.0;
        /// How the screen is mounted: at 0, columns follow +x and rows +y; each step turns both counter-clockwise.
        quarter_turns: u32 = 0, 0..=3;
    }
}

impl Machine {
    fn screen(&self) -> Screen {
        let axes = if self.quarter_turns.is_multiple_of(2) { [0, 1] } else { [1, 0] };
        Screen::new(
            axes.map(|axis| self.pixels[axis]),
            axes.map(|axis| self.screen_mm[axis] / f64::from(self.pixels[axis])),
            self.quarter_turns,
        )
    }
}

pub(crate) struct ReadMasks {
    name: String,
    layers: Layers,
}

impl Stage for ReadMasks {
    const NAME: &str = "read-masks";
    const HELP: &str = "Turns the job's .goo, .sl1, .sl1s or .layers.csv file back into masks, with the heights and \
        exposure times that it states.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "What the screen shows in each layer.")];
    type Params = Machine;
}

fn open(path: &Path, machine: &Machine) -> Option<Result<Index>> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let file = || File::open(path).map_err(Into::into);
    Some(match name.rsplit_once('.')?.1 {
        "goo" => file().and_then(|file| goo::open(file, machine.quarter_turns)),
        "sl1" | "sl1s" => file().and_then(|file| sl1::open(BufReader::new(file), &machine.screen())),
        "csv" if name.ends_with("layers.csv") => {
            crate::solid::check_screen(&machine.screen()).and_then(|()| stack::open(path, machine.screen()))
        }
        _ => return None,
    })
}

/// A fault if a job was made for another screen than the machine's.
fn wrong_screen(found: &Screen, expected: &Screen) -> Option<Finding> {
    let alike = (0..2).all(|axis| (found.pixel_mm[axis] / expected.pixel_mm[axis] - 1.0).abs() < 0.002);
    let [ours, theirs] = [expected, found].map(|screen| {
        let [width, depth] = [0, 1].map(|axis| short(f64::from(screen.pixels[axis]) * screen.pixel_mm[axis]));
        format!("{} × {} pixels over {width} × {depth} mm", screen.pixels[0], screen.pixels[1])
    });
    let text = format!(
        "the job is for a screen of {theirs}, but the machine has {ours}; name the job's machine with -m, or compile it again"
    );
    (!alike || found.pixels != expected.pixels).then(|| Finding::fault("wrong-screen", text))
}

fn refusal(name: &str, error: &layerc_plugin_api::Error) -> layerc_plugin_api::Error {
    let advice =
        if error.is::<Unsupported>() { "" } else { "; the file is cut short or corrupt, so copy or compile it again" };
    one_line(&format!("{name}: {error}{advice}")).into()
}

impl PerLayer for ReadMasks {
    fn begin(machine: Machine, call: &Call) -> Result<ReadMasks> {
        let files = call.job()?.files;
        let mut jobs = files.iter().filter_map(|path| Some((path.display().to_string(), open(path, &machine)?)));
        let (name, index) = jobs
            .next()
            .ok_or("the job has no .goo, .sl1, .sl1s or .layers.csv file; name the machine that it is for with -m")?;
        if let Some((other, _)) = jobs.next() {
            call.warn("several-jobs", one_line(&format!("only {name} is read, not {other}; name a file to verify it")));
        }
        let layers = index.and_then(Index::layers).map_err(|error| refusal(&name, &error))?;
        let index = &layers.index;
        call.set_layer_count(layers.plan.layer_count());
        call.emit_header("masks", layers.plan.clone());
        call.emit_header("masks", index.screen.clone());
        call.emit_header("masks", Exposures::new(layers.shown_s.clone()));
        // A file that another program saved again is still judged by the resin that its folder names.
        let foreign = index.foreign && !crate::source::job_has(call, "source/machine.ron");
        call.emit_header("masks", Foreign { foreign: foreign.into() });
        let findings = [wrong_screen(&index.screen, &machine.screen()).as_slice(), &index.findings].concat();
        call.emit_header("masks", Findings::new(&findings, &[]));
        Ok(ReadMasks { name, layers })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("masks", self.layers.mask(layer).map_err(|error| refusal(&self.name, &error))?);
        Ok(())
    }
}
