//! The table of measurements. Each row says how its piece was exposed, so the fit needs none of the print's settings.

use std::path::Path;

use layerc_plugin_api::{Result, ensure};
use layerc_text::{Column, MILLIMETRES, Measurement, read_measurements, short};

const COUNT: layerc_text::Units = &[("x", 1.0)];
const SECONDS: layerc_text::Units = &[("s", 1.0), ("sec", 1.0), ("seconds", 1.0), ("ms", 1e-3)];
const COLUMNS: [Column; 6] = [
    Column { name: "piece", words: &["piece", "number"], units: COUNT },
    Column { name: "layer_mm", words: &["layer", "layerheight"], units: MILLIMETRES },
    Column { name: "exposure_s", words: &["exposure"], units: SECONDS },
    Column { name: "grey", words: &["grey", "gray"], units: COUNT },
    Column { name: "drawn_mm", words: &["drawn"], units: MILLIMETRES },
    Column { name: "measured_mm", words: &["measured", "measurement", "reading"], units: MILLIMETRES },
];
/// The pieces up to the first of these numbers are tabs, and those up to the second walls.
const LAST_TAB: u32 = 8;
const LAST_WALL: u32 = 12;
/// No wall is this thick, or this short.
const LONG_MM: f64 = 4.0;
/// A wall that differs from its drawing by more than this and a tenth of its size was misread.
const WALL_SLACK_MM: f64 = 0.8;
/// A tab that is this much thicker than drawn has reached the plate, or was misread.
const TAB_SLACK_MM: f64 = super::gauge::CLEARANCE_MM - 0.1;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Tab,
    WallThickness,
    WallLength,
}

/// Something to measure.
#[derive(Clone, Copy)]
pub(super) struct Drawn {
    /// The number that is engraved beside it.
    pub piece: u32,
    pub shape: Shape,
    pub size_mm: f64,
    /// Its share of white: of the light when it is drawn, and of the grey when it is read.
    pub light: f64,
}

impl Drawn {
    pub fn name(&self) -> String {
        match self.shape {
            Shape::Tab => format!("thickness of tab {}", self.piece),
            Shape::WallThickness => format!("thickness of wall {}", self.piece),
            Shape::WallLength => format!("length of wall {}", self.piece),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Conditions {
    pub layer_mm: f64,
    /// The time of a layer, as if the light were at full power.
    pub exposure_s: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub line: usize,
    pub drawn: Drawn,
    pub conditions: Conditions,
    pub measured_mm: f64,
}

/// The table to fill in.
pub(super) fn blank(drawn: &[Drawn], Conditions { layer_mm, exposure_s }: Conditions, gamma: f64) -> String {
    let row = |drawn: &Drawn| {
        let grey = (255.0 * libm::pow(drawn.light, 1.0 / gamma)).round();
        format!("{},{layer_mm:.4},{exposure_s:.4},{grey},{:.4},{},\n", drawn.piece, drawn.size_mm, drawn.name())
    };
    format!("piece,layer_mm,exposure_s,grey,drawn_mm,what,measured_mm\n{}", drawn.iter().map(row).collect::<String>())
}

fn reading(Measurement { line, values }: Measurement<6>) -> Result<Reading> {
    let [piece, layer_mm, exposure_s, grey, size_mm, measured_mm] = values;
    let is_tab = piece <= f64::from(LAST_TAB);
    let layers = size_mm / layer_mm;
    ensure!(
        piece.fract() == 0.0
            && (1.0..=f64::from(LAST_WALL)).contains(&piece)
            && (1e-3..=1.0).contains(&layer_mm)
            && (1e-3..=1e6).contains(&exposure_s)
            && (1.0..=255.0).contains(&grey)
            && (layer_mm / 2.0..=1e3).contains(&size_mm)
            && if is_tab { (layers - layers.round()).abs() < 0.2 } else { grey == 255.0 },
        "line {line} is no piece of the calibration print; copy it again from the table that `layerc calibrate` wrote, \
         and fill in only measured_mm"
    );
    let wall = if size_mm < LONG_MM { Shape::WallThickness } else { Shape::WallLength };
    let drawn =
        Drawn { piece: piece as u32, shape: if is_tab { Shape::Tab } else { wall }, size_mm, light: grey / 255.0 };
    let slack_mm = if is_tab { TAB_SLACK_MM } else { WALL_SLACK_MM + size_mm / 10.0 };
    ensure!(
        measured_mm > 0.0 && (measured_mm - size_mm).abs() <= slack_mm,
        "line {line}: the {} is drawn as {} mm, and cannot be {} mm; measure it again, or state the unit in the \
         heading, as in `measured (in)`",
        drawn.name(),
        short(size_mm),
        short(measured_mm)
    );
    Ok(Reading { line, drawn, conditions: Conditions { layer_mm, exposure_s }, measured_mm })
}

/// The filled rows, and what the table's reader has to say. A 0 stands for a piece that did not form.
pub(super) fn read(path: &Path) -> Result<(Vec<Reading>, String)> {
    let table = read_measurements(path, COLUMNS)?;
    let formed = table.rows.into_iter().filter(|row| row.values[5] != 0.0);
    let readings =
        formed.map(reading).collect::<Result<_>>().map_err(|error| format!("{}: {error}", path.display()))?;
    Ok((readings, table.remarks))
}
