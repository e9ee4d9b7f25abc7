//! The sequence file: a CSV row for each frame, in the order shown.

use std::path::{Component, PathBuf};

use layerc_plugin_api::{Result, ensure};
use layerc_text::{Cells, push_fixed, short};

use crate::frames::microseconds;

/// The first line.
pub const HEADINGS: [&str; 3] = ["file", "z_mm", "seconds"];

/// One row.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// Its line, from 1.
    pub line: usize,
    /// The image, relative to the sequence file.
    pub file: PathBuf,
    /// The top of the layer; 0 for a film.
    pub z_mm: f64,
    /// How long the image is shown.
    pub shown_us: u64,
}

/// Appends a row. The file's name needs no quoting.
pub fn push_row(text: &mut Vec<u8>, file: &str, z_mm: f64, shown_us: u64) {
    text.extend(file.as_bytes());
    for number in [z_mm, shown_us as f64 / 1e6] {
        text.push(b',');
        push_fixed(text, number, 6);
    }
    text.push(b'\n');
}

/// Reads the rows, of which there is at least one.
pub fn read(bytes: &[u8]) -> Result<Vec<Row>> {
    let mut rows: Vec<Row> = Vec::new();
    for (line, [file, z, seconds]) in Cells::under(bytes, HEADINGS)? {
        let number = |cell: &str, heading: &str| {
            let number = Cells::number(cell).filter(|number| (0.0..=1e6).contains(number));
            number.ok_or_else(|| {
                format!("line {line}: `{}` is not a number from 0 to 1e6 for {heading}", Cells::excerpt(cell))
            })
        };
        let (z_mm, shown_us) = (number(&z, HEADINGS[1])?, microseconds(number(&seconds, HEADINGS[2])?));
        let path = PathBuf::from(file.replace('\\', "/"));
        ensure!(
            !file.is_empty() && path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
            "line {line}: `{}` does not name a file in or below the sequence's folder",
            Cells::excerpt(&file)
        );
        let before_mm = rows.last().map_or(0.0, |row| row.z_mm);
        ensure!(z_mm >= before_mm, "line {line}: z falls from {} to {} mm", short(before_mm), short(z_mm));
        rows.push(Row { line, file: path, z_mm, shown_us });
    }
    ensure!(!rows.is_empty(), "it lists no frames");
    Ok(rows)
}
