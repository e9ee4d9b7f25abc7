//! Reads a simulated solid, of whichever type, as spans.

use layerc_lcd::screen_of;
use layerc_plugin_api::{Buffer, Call, Data, Mask, Result, Screen, Section, Value};
pub(crate) use layerc_rows::{FARTHEST_MM, Lattice, Spans};
use layerc_rows::{Run, edge_on_rows};

/// The optional array of spans that holds the edges which run nearly along the rows.
const LEVEL_EDGES: &str = "level_edges_mm";
/// An edge counts as level if it runs this many times as far along the rows as across them.
const LEVEL_RATIO: f64 = 4.0;

/// Spans that also remember where the outlines that they came from run along the rows.
pub(crate) fn with_level_edges(spans: Spans, section: &Section, lattice: &Lattice) -> Value {
    let edges = section.rings().flat_map(layerc_planar::edges).map(|(a, b)| [a, b].map(|end| lattice.project(end)));
    let level = edges.filter(|[a, b]| (b[0] - a[0]).abs() > LEVEL_RATIO * (b[1] - a[1]).abs());
    let mut value = spans.into_value();
    value.set(LEVEL_EDGES, Buffer::from_iter(level.map(|[a, b]| [a[0], a[1], b[0], b[1]].map(|mm| mm as f32))));
    value
}

/// Those edges, each piece on the nearest row.
pub(crate) fn level_edges(spans: &Value, lattice: &Lattice) -> Spans {
    let in_rows = |edge: &[f32; 4]| {
        let [from, across_from, to, across_to] = edge.map(|mm| f64::from(mm).clamp(-FARTHEST_MM, FARTHEST_MM));
        [[from, across_from], [to, across_to]]
            .map(|[along, across]| [along, (across - lattice.phase_mm) / lattice.row_mm + 0.5])
    };
    let edges: Buffer<[f32; 4]> = spans.get(LEVEL_EDGES).unwrap_or_default();
    let runs = edges.iter().map(in_rows).flat_map(edge_on_rows);
    runs.map(|run| Run { row: run.row, from: run.from as f32, to: run.to as f32 }).collect()
}

/// How a stream of simulated solid becomes spans.
pub(crate) struct Reader {
    pub(crate) lattice: Lattice,
    kind: Kind,
}

enum Kind {
    Spans,
    Masks(Screen),
    Sections,
}

impl Reader {
    /// For the stream at a port. Outlines are scanned along rows `resolution_mm` apart.
    pub(crate) fn of(call: &Call, port: &str, resolution_mm: f64) -> Result<Reader> {
        Ok(match call.input_type(port).unwrap_or_default().as_str() {
            Spans::TYPE_NAME => Reader { lattice: call.header(port)?, kind: Kind::Spans },
            Mask::TYPE_NAME => {
                let screen = screen_of(call, port)?;
                Reader { lattice: Lattice::of_screen(&screen, 1), kind: Kind::Masks(screen) }
            }
            _ => Reader { lattice: Lattice::plain(resolution_mm), kind: Kind::Sections },
        })
    }

    pub(crate) fn layer(&self, call: &Call, port: &str, layer: usize) -> Result<Spans> {
        match &self.kind {
            Kind::Spans => call.layer(port, layer),
            Kind::Masks(screen) => Ok(Spans::of_lit_pixels(&call.layer(port, layer)?, screen)),
            Kind::Sections => self.lattice.inside(&call.layer(port, layer)?),
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Rectangles, each as its lowest and highest corner, on rows 0.05 mm apart.
    pub(crate) fn rectangles(corners: &[[f64; 4]]) -> Spans {
        let rings = corners.iter().map(|c| layerc_planar::rectangle([c[0], c[1]], [c[2], c[3]]));
        Lattice::plain(0.05).inside(&Section::from_rings(rings)).unwrap()
    }
}
