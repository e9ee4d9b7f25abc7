//! Reads the tables that say where each piece of a stack goes.

use std::path::Path;

use layerc_planar::Point;
use layerc_plugin_api::{Job, Result, ensure};
use layerc_text::{Column, MILLIMETRES, Measurement, read_measurements, short};

use crate::formats::FARTHEST_MM;
use crate::stack::pieces::MOST_PIECES;
use crate::stack::{Dowel, Place};

/// No stack that is glued by hand has more steps.
const MOST_STEPS: usize = 100_000;

/// A piece, known by one point of it.
pub(crate) struct Entry {
    pub layer: usize,
    pub anchor_mm: Point,
    pub place: Place,
}

pub(crate) struct Assembly {
    pub entries: Vec<Entry>,
    pub dowels: Vec<Dowel>,
}

fn table<const N: usize>(
    job: &Job,
    ending: &str,
    names: [&'static str; N],
    counts: [usize; 2],
) -> Result<Vec<([usize; 2], [f64; N])>> {
    let path = job.files.iter().find(|path| path.to_string_lossy().ends_with(ending));
    let path: &Path =
        path.ok_or_else(|| format!("the job has no NAME{ending}, which says where the pieces go; compile it again"))?;
    let columns = names.map(|name| Column { name, words: &[], units: MILLIMETRES });
    let row = |Measurement { line, values }: Measurement<N>| {
        for (column, value) in values.into_iter().enumerate() {
            let holds = counts.get(column).map_or(value.abs() <= FARTHEST_MM, |most| {
                value.fract() == 0.0 && (1.0..=*most as f64).contains(&value)
            });
            ensure!(holds, "{}: line {line}: the job has no `{}` of {}", path.display(), names[column], short(value));
        }
        Ok(([values[0] as usize - 1, values[1] as usize - 1], values))
    };
    let rows = read_measurements(path, columns)?.rows;
    ensure!(rows.len() <= 8 * MOST_PIECES, "{}: {} rows are more than any job has", path.display(), rows.len());
    rows.into_iter().map(row).collect()
}

impl Assembly {
    /// Reads NAME.pieces.csv and NAME.dowels.csv, for a job of so many sheets.
    pub fn read(job: &Job, sheets: usize) -> Result<Assembly> {
        let names = ["step", "sheet", "sheet_x_mm", "sheet_y_mm", "turn_deg", "model_x_mm", "model_y_mm"];
        let entry = |([layer, sheet], [_, _, sheet_x, sheet_y, turn_deg, x, y]): ([usize; 2], [f64; 7])| {
            let turned = Place { turn_deg, ..Place::default() }.onto_sheet()([x, y]);
            Entry {
                layer,
                anchor_mm: [x, y],
                place: Place { sheet, turn_deg, shift_mm: [sheet_x - turned[0], sheet_y - turned[1]] },
            }
        };
        let entries: Vec<Entry> =
            table(job, ".pieces.csv", names, [MOST_STEPS, sheets])?.into_iter().map(entry).collect();
        ensure!(!entries.is_empty(), "NAME.pieces.csv lists no piece; compile the job again");
        let names = ["first_step", "last_step", "model_x_mm", "model_y_mm", "diameter_mm"];
        let dowel = |([first, last], [.., x, y, diameter_mm]): ([usize; 2], [f64; 5])| Dowel {
            centre_mm: [x, y],
            diameter_mm,
            layers: first..=last,
        };
        Ok(Assembly {
            entries,
            dowels: table(job, ".dowels.csv", names, [MOST_STEPS; 2])?.into_iter().map(dowel).collect(),
        })
    }

    pub fn layer_count(&self) -> usize {
        self.entries.iter().map(|entry| entry.layer + 1).max().unwrap_or(0)
    }
}
