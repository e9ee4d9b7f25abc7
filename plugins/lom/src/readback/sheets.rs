//! The readers of a job that has files for each sheet: `read-sheets`, `read-svg` and `read-dxf`.

use std::io::Read;
use std::path::{Path, PathBuf};

use layerc_moves::{Playback, Recording};
use layerc_plugin_api::{Buffer, Call, Feature, Moves, Paths, Plan, Port, Result, Stage, Whole, data, ensure};
use layerc_text::one_line;
use layerc_verdict::{Finding, Findings};

use super::assembly::Assembly;
use crate::formats::{Drawing, dxf, svg};
use crate::stack::sheets::Bed;

/// The largest drawing that is read.
const MOST_BYTES: u64 = 256 << 20;

data! {
    /// The lines of every sheet of a job, as read from its files, in mm from a sheet's lower left corner.
    pub struct SheetLines: "layerc.sheet-lines/1" {
        /// The name of each sheet's file.
        file_names: Vec<String>,
        /// The vertices of all lines.
        points: Buffer<[f64; 2]>,
        /// Where each line begins, and the last one ends.
        path_offsets: Buffer<u32> => Offsets("points"),
        /// What each line is for, as in `layerc.paths/1`.
        features: Buffer<u8> => PerSpan("path_offsets"),
        /// The sheet of each line, never falling.
        sheets: Buffer<u32> => PerSpan("path_offsets"),
        /// The speed of the segment that ends at each point; 1 in a drawing.
        speeds_mm_s: Buffer<f64> => SameRows("points"),
        /// The beam's power on that segment; 0 in a drawing.
        powers_w: Buffer<f64> => SameRows("points"),
    }
}

/// Each sheet's file name and moves.
#[derive(Default)]
pub(crate) struct Sheets(pub Vec<(String, Moves)>);

impl Sheets {
    pub fn unpack(lines: SheetLines) -> Sheets {
        let sheet = |(sheet, name): (u32, &String)| {
            let [first, end] = [sheet, sheet + 1].map(|sheet| lines.sheets.partition_point(|other| *other < sheet));
            let row = |path: usize| lines.path_offsets[path] as usize;
            let paths = (first..end)
                .map(|path| (Feature::from_code(lines.features[path]), &lines.points[row(path)..row(path + 1)]));
            let rows = row(first)..row(end.max(first));
            (
                name.clone(),
                Moves::new(
                    Paths::from_paths(paths),
                    lines.speeds_mm_s[rows.clone()].to_vec(),
                    lines.powers_w[rows].to_vec(),
                ),
            )
        };
        Sheets((0..).zip(&lines.file_names).map(sheet).collect())
    }

    fn pack(&self) -> SheetLines {
        let each = || self.0.iter().map(|(_, moves)| moves);
        let paths = Paths::from_paths(
            each().flat_map(|moves| moves.spans().map(|(feature, rows)| (feature, &moves.points[rows]))),
        );
        SheetLines {
            file_names: self.0.iter().map(|(name, _)| name.clone()).collect(),
            points: paths.points,
            path_offsets: paths.path_offsets,
            features: paths.features,
            sheets: (0..)
                .zip(each())
                .flat_map(|(sheet, moves)| std::iter::repeat_n(sheet, moves.features.len()))
                .collect(),
            speeds_mm_s: each().flat_map(|moves| moves.speeds_mm_s.iter().copied()).collect(),
            powers_w: each().flat_map(|moves| moves.powers_w.iter().copied()).collect(),
        }
    }
}

fn file_name(path: &Path) -> String {
    one_line(&path.file_name().unwrap_or_default().to_string_lossy())
}

/// The job's files NAME.sheet-NN of one kind, in order. No number may be missing.
fn sheet_files(call: &Call, extension: &str) -> Result<Vec<PathBuf>> {
    let numbered = |path: PathBuf| {
        let number: usize = file_name(&path).strip_suffix(extension)?.rsplit_once(".sheet-")?.1.parse().ok()?;
        Some((number, path))
    };
    let mut files: Vec<_> = call.job()?.files.into_iter().filter_map(numbered).collect();
    files.sort();
    for (expected, (number, path)) in (1..).zip(&files) {
        ensure!(
            *number == expected,
            "{} stands where sheet {expected} should; a file is missing, or is from another job",
            file_name(path)
        );
    }
    Ok(files.into_iter().map(|(_, path)| path).collect())
}

pub(crate) struct ReadSheets;

impl Stage for ReadSheets {
    const NAME: &str = "read-sheets";
    const HELP: &str =
        "Turns NAME.sheet-NN.gcode into each sheet's moves, and NAME.pieces.csv into the layers of the stack.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = &[
        Port::whole::<SheetLines>("sheets", "The moves with the beam on."),
        Port::whole::<Plan>("plan", "One layer for each step of the assembly."),
        Port::whole::<Findings>("findings", "Moves outside the machine, and programs that end wrongly."),
    ];
    type Params = Playback;
}

impl Whole for ReadSheets {
    fn run(machine: Playback, call: &Call) -> Result<()> {
        let build_volume_mm =
            machine.frame.build_volume_mm.ok_or("set build_volume_mm: a sheet lies in the bed's corner")?;
        let [left, front] = Bed { build_volume_mm }.corner_mm();
        let read = |path: PathBuf| -> Result<_> {
            let recording = Recording::open(&path, &machine)?;
            let (name, count) = (recording.name().to_string(), recording.plan().layer_count());
            ensure!(count == 1, "{name}: it has {count} layers, and a sheet's program has one");
            let (mut moves, findings) = recording.layer(0)?;
            moves.points = moves.points.iter().map(|[x, y]| [x - left, y - front]).collect();
            Ok(((name, moves), findings, recording.plan().top_mm(0)))
        };
        let (mut sheets, mut findings, mut marked_mm) = (Sheets::default(), Vec::new(), None);
        for result in call.threads().map(sheet_files(call, ".gcode")?, read) {
            let (sheet, found, top_mm) = result?;
            sheets.0.push(sheet);
            // A place on the bed is no place in the model, and the text has the line.
            findings.extend(found.into_iter().map(|finding| Finding { place_mm: None, ..finding }));
            marked_mm.get_or_insert(top_mm);
        }
        let marked_mm = marked_mm.ok_or("the job has no NAME.sheet-01.gcode; give its whole folder")?;
        let steps = Assembly::read(&call.job()?, sheets.0.len())?.layer_count();
        call.emit("plan", Plan::uniform(machine.layer_height_mm.unwrap_or(marked_mm), steps));
        call.emit("sheets", sheets.pack());
        call.emit("findings", Findings::new(&findings, &[]));
        Ok(())
    }
}

fn read_drawings(call: &Call, extension: &str, parse: fn(&[u8]) -> Result<Drawing>) -> Result<()> {
    let read = |path: &Path| -> Result<Moves> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MOST_BYTES, "a drawing may have {} MB at most", MOST_BYTES >> 20);
        let paths = Paths::from_paths(parse(&bytes)?.lines);
        let rows = paths.points.len();
        Ok(Moves::new(paths, vec![1.0; rows], vec![0.0; rows]))
    };
    let named = |path: PathBuf| {
        read(&path).map(|moves| (file_name(&path), moves)).map_err(|error| format!("{}: {error}", file_name(&path)))
    };
    let sheets = call.threads().map(sheet_files(call, extension)?, named).into_iter().collect::<Result<_, _>>()?;
    call.emit("sheets", Sheets(sheets).pack());
    Ok(())
}

const DRAWINGS: &[Port] =
    &[Port::whole::<SheetLines>("sheets", "The lines to engrave and to cut; none if the job has no such files.")];

pub(crate) struct ReadSvg;

impl Stage for ReadSvg {
    const NAME: &str = "read-svg";
    const HELP: &str = "Turns NAME.sheet-NN.svg into each sheet's lines. Blue ones are engraved.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = DRAWINGS;
    type Params = ();
}

impl Whole for ReadSvg {
    fn run((): (), call: &Call) -> Result<()> {
        read_drawings(call, ".svg", svg::read::read)
    }
}

pub(crate) struct ReadDxf;

impl Stage for ReadDxf {
    const NAME: &str = "read-dxf";
    const HELP: &str = "Turns NAME.sheet-NN.dxf into each sheet's lines. Those on the layer `engrave` are engraved.";
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Port] = DRAWINGS;
    type Params = ();
}

impl Whole for ReadDxf {
    fn run((): (), call: &Call) -> Result<()> {
        read_drawings(call, ".dxf", dxf::read::read)
    }
}
