//! The drawings of a sheet for a cutter's own software, each format with its writer beside its reader.

pub(crate) mod dxf;
pub(crate) mod svg;

use layerc_planar::Point;
use layerc_plugin_api::{Feature, Result};
use layerc_text::{Cells, push_fixed};

/// What a cutter's software sets one power and speed for.
#[derive(PartialEq)]
struct Operation {
    name: &'static str,
    colour: &'static str,
    /// The same colour in DXF's palette.
    colour_index: &'static str,
}

const ENGRAVE: Operation = Operation { name: "engrave", colour: "#0000ff", colour_index: "5" };
const CUT: Operation = Operation { name: "cut", colour: "#ff0000", colour_index: "1" };

impl Operation {
    fn of(feature: Feature) -> Operation {
        if feature == Feature::Engrave { ENGRAVE } else { CUT }
    }
}

/// A line's vertices, and whether it is closed. Both formats close a line by a mark, and do not repeat its start.
fn vertices(line: &[Point]) -> (&[Point], bool) {
    let closed = line.len() > 2 && line.first() == line.last();
    (&line[..line.len() - usize::from(closed)], closed)
}

/// A sheet's lines, from its lower left corner.
#[derive(Clone, Debug, Default)]
pub(crate) struct Drawing {
    pub sheet_mm: [f64; 2],
    pub lines: Vec<(Feature, Vec<Point>)>,
}

/// A length to a micrometre.
pub(crate) fn fixed(number: f64) -> String {
    let mut text = Vec::new();
    push_fixed(&mut text, number, 3);
    text.into_iter().map(char::from).collect()
}

/// No sheet reaches this far from its origin.
pub(crate) const FARTHEST_MM: f64 = 20_000.0;

/// A number of a drawing.
fn number(text: &str) -> Result<f64> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.abs() < 1e9);
    Ok(number.ok_or_else(|| format!("`{}` is not a coordinate", Cells::excerpt(text.trim())))?)
}
