//! The stage `read-masks`, which reads jobs back whichever slicer wrote them.

pub(crate) mod open;

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use layerc_lcd::{Foreign, image_mm, mounted_screen};
use layerc_plugin_api::{Call, Error, Mask, PerLayer, Port, Result, Screen, Stage, params};
use layerc_text::{one_line, short};
use layerc_verdict::{Exposures, Finding, Findings};

use crate::index::{Index, Layers, Unsupported};
use crate::mirror::Hand;
use crate::{anycubic, anycubic_zip, ctb, cxdlp4, goo, nanodlp, png_stack, sl1};

struct Reader {
    /// How the names of its files end after a dot, in lower case.
    endings: &'static [&'static str],
    /// Opens a file. The machine's screen supplies what the file does not say.
    open: fn(&Path, &Screen) -> Result<Index>,
}

const READERS: &[Reader] = &[
    Reader { endings: goo::EXTENSIONS, open: |path, screen| goo::read::open(File::open(path)?, screen) },
    Reader { endings: &["ctb"], open: |path, screen| ctb::read::open(File::open(path)?, screen) },
    Reader { endings: anycubic::EXTENSIONS, open: |path, screen| anycubic::read::open(File::open(path)?, screen) },
    Reader {
        endings: anycubic_zip::EXTENSIONS,
        open: |path, screen| anycubic_zip::read::open(BufReader::new(File::open(path)?), screen),
    },
    Reader { endings: &["cxdlp", "cxdlpv4"], open: |path, screen| cxdlp4::read::open(File::open(path)?, screen) },
    Reader {
        endings: &["nanodlp"],
        open: |path, screen| nanodlp::read::open(BufReader::new(File::open(path)?), screen),
    },
    Reader {
        endings: &["sl1", "sl1s"],
        open: |path, screen| sl1::read::open(BufReader::new(File::open(path)?), screen),
    },
    Reader { endings: &["layers.csv"], open: png_stack::open },
];

params! {
    pub(crate) struct Machine {
        ..hand: Hand;
        /// The screen's pixels along the plate's x and y.
        pixels: [u32; 2], 1..=65_535;
        /// The screen's size along the plate's x and y.
        screen_mm: [f64; 2], 0.01..=5000.0;
        /// How the screen is mounted: at 0, columns follow +x and rows +y; each step turns both counter-clockwise.
        quarter_turns: u32 = 0, 0..=3;
    }
}

pub(crate) struct ReadMasks {
    name: String,
    layers: Layers,
    hand: Hand,
}

impl Stage for ReadMasks {
    const NAME: &str = "read-masks";
    const HELP: &str = "Turns the job's file for an LCD printer, or its .layers.csv file, back into masks, with the \
        heights and exposure times that it states.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "What the screen shows in each layer.")];
    type Params = Machine;
}

fn reader_for(path: &Path) -> Option<&'static Reader> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    // A table of layers is known by its ending whatever comes before that.
    let is_of =
        |ending: &&str| name.strip_suffix(ending).is_some_and(|stem| stem.ends_with('.') || ending.contains('.'));
    READERS.iter().find(|reader| reader.endings.iter().any(is_of))
}

/// The index of the file that `read-masks` reads, unless it refuses that.
pub(crate) fn index_of(files: &[std::path::PathBuf], screen: &Screen) -> Option<Index> {
    let (path, reader) = files.iter().find_map(|path| Some((path, reader_for(path)?)))?;
    (reader.open)(path, screen).ok()
}

/// A fault if a job was made for another screen than the machine's.
fn wrong_screen(found: &Screen, expected: &Screen) -> Option<Finding> {
    let alike = (0..2).all(|axis| (found.pixel_mm[axis] / expected.pixel_mm[axis] - 1.0).abs() < 0.002);
    let [ours, theirs] = [expected, found].map(|screen| {
        let [width, depth] = image_mm(screen).map(short);
        format!("{} × {} pixels over {width} × {depth} mm", screen.pixels[0], screen.pixels[1])
    });
    let text = format!(
        "the job is for a screen of {theirs}, but the machine has {ours}; name the job's machine with -m, or compile it again"
    );
    (!alike || found.pixels != expected.pixels).then(|| Finding::fault("wrong-screen", text))
}

fn refusal(name: &str, error: &Error) -> Error {
    let advice =
        if error.is::<Unsupported>() { "" } else { "; the file is cut short or corrupt, so copy or compile it again" };
    one_line(&format!("{name}: {error}{advice}")).into()
}

impl PerLayer for ReadMasks {
    fn begin(machine: Machine, call: &Call) -> Result<ReadMasks> {
        let (files, screen) =
            (call.job()?.files, mounted_screen(machine.pixels, machine.screen_mm, machine.quarter_turns));
        let mut jobs = files.iter().filter_map(|path| Some((path, reader_for(path)?)));
        let (path, reader) = jobs
            .next()
            .ok_or("the job has no LCD printer's file, such as a .goo, .ctb or .sl1s, and no .layers.csv file; name the machine that it is for with -m")?;
        let name = path.display().to_string();
        if let Some(other) = jobs.next().map(|(path, _)| path.display()) {
            call.warn("several-jobs", one_line(&format!("only {name} is read, not {other}; name a file to verify it")));
        }
        let layers = (reader.open)(path, &screen).and_then(Index::layers).map_err(|error| refusal(&name, &error))?;
        let index = &layers.index;
        call.set_layer_count(layers.plan.layer_count());
        call.emit_header("masks", layers.plan.clone());
        call.emit_header("masks", index.screen.clone());
        call.emit_header("masks", Exposures::new(layers.shown_s.clone()));
        // A file that another program saved again is still judged by the resin that its folder names.
        let foreign = index.foreign && !files.iter().any(|path| path.ends_with("source/machine.ron"));
        call.emit_header("masks", Foreign::from(foreign));
        let findings = [wrong_screen(&index.screen, &screen).as_slice(), &index.findings].concat();
        call.emit_header("masks", Findings::new(&findings, &[]));
        call.report("file", index.description.json());
        if !index.cycles.is_empty() {
            call.report("motion_s", index.cycles.iter().map(|cycle| cycle.time_s).sum::<f64>());
        }
        Ok(ReadMasks { name, layers, hand: machine.hand })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let mask = self.layers.mask(layer).map_err(|error| refusal(&self.name, &error))?;
        call.emit("masks", self.hand.shown(mask, self.layers.index.screen.pixels[0]));
        Ok(())
    }
}
