//! Brings the simulated solid, the model and the intended supports onto the same rows.

use layerc_plugin_api::{Call, Feature, Moves, PerLayer, Plan, Port, Result, Section, Stage, Value, params};
use layerc_text::short;
use layerc_verdict::{Finding, Findings};

use crate::solid::{FARTHEST_MM, Reader, Spans, with_level_edges};

params! {
    pub(crate) struct Settings {
        /// The distance between the rows on which outlines are compared. Simulated masks bring their own rows.
        row_spacing_mm: f64 = 0.05, 0.005..=5.0;
        /// How wide a path marked as support is taken to cure.
        support_width_mm: f64 = 0.3, 0.0..=10.0;
        /// The machine's extent in x, y and z, centred on the origin in x and y.
        build_volume_mm: Option<[f64; 3]>, 0.0..=1e5;
    }
}

pub(crate) struct Gauge {
    settings: Settings,
    reader: Reader,
    plan: Plan,
}

impl Stage for Gauge {
    const NAME: &str = "gauge";
    const HELP: &str = "Turns a simulated solid, the model's sections and the intended supports into spans on the same \
        rows, and finds what lies outside the machine.";
    const INPUTS: &[Port] = &[
        Port::layers::<Value>("solid", "What is solid at each layer's mid-height: sections, masks or spans."),
        Port::layers::<Value>("bonded", "What each layer's own exposure cures through, of the same type.").optional(),
        Port::layers::<Findings>("findings", "What the simulator found."),
        Port::layers::<Section>("sections", "The model, at the heights of the job's layers."),
        Port::layers::<Section>("supports", "The intended supports and raft.").optional(),
        Port::layers::<Section>("cavity", "What hollowing was meant to remove.").optional(),
        Port::layers::<Moves>("moves", "The moves that were read back. Support paths count as intended.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Spans>("built", "The simulated solid."),
        Port::layers::<Spans>("bonded", "What of it each layer's own exposure cures through."),
        Port::layers::<Spans>("wanted", "The model, less its cavity."),
        Port::layers::<Spans>("supports", "The intended supports."),
        Port::layers::<Findings>("findings", "The simulator's findings, and what lies outside the machine."),
    ];
    type Params = Settings;
}

impl PerLayer for Gauge {
    fn begin(settings: Settings, call: &Call) -> Result<Gauge> {
        let reader = Reader::of(call, "solid", settings.row_spacing_mm)?;
        for port in ["built", "bonded", "wanted", "supports"] {
            call.emit_header(port, reader.lattice.clone());
        }
        if let Ok(findings) = call.header::<Findings>("findings") {
            call.emit_header("findings", findings);
        }
        Ok(Gauge { settings, reader, plan: call.header("solid")? })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let lattice = &self.reader.lattice;
        let optional =
            |port: &str| Ok::<Section, layerc_plugin_api::Error>(call.neighbour(port, layer, 0)?.unwrap_or_default());
        let moves: Option<Moves> = call.neighbour("moves", layer, 0)?;

        let built = self.reader.layer(call, "solid", layer)?;
        let bonded = if call.connected("bonded") { self.reader.layer(call, "bonded", layer)? } else { built.clone() };
        let section: Section = call.layer("sections", layer)?;
        let mut wanted = lattice.inside(&section)?;
        let cavity = optional("cavity")?;
        if !cavity.is_empty() {
            wanted = wanted.without(&lattice.inside(&cavity)?);
        }
        let mut supports = optional("supports")?;
        if let Some(moves) = &moves {
            let strokes = support_strokes(moves, self.settings.support_width_mm / 2.0);
            supports = Section::from_rings(supports.rings().chain(strokes.iter().map(|ring| &ring[..])));
        }

        let mut findings: Findings = call.layer("findings", layer)?;
        if let Some(outside) = self.outside(layer, moves.as_ref(), &bonded)
            && findings.iter().all(|finding| finding.code != outside.code)
        {
            let all: Vec<_> = findings.iter().chain([outside]).collect();
            findings = Findings::new(&all, &findings.figures().collect::<Vec<_>>());
        }
        call.emit("built", built);
        call.emit("bonded", bonded);
        call.emit("wanted", with_level_edges(wanted, &section, lattice));
        call.emit("supports", lattice.inside(&supports)?);
        call.emit("findings", findings);
        Ok(())
    }
}

impl Gauge {
    /// A fault if the layer is built above the machine's height, or has a move beyond its plate.
    fn outside(&self, layer: usize, moves: Option<&Moves>, bonded: &Spans) -> Option<Finding> {
        let volume_mm = self.settings.build_volume_mm?;
        let beyond = |point: &&[f64; 2]| (0..2).any(|axis| point[axis].abs() > volume_mm[axis] / 2.0 + 1e-3);
        let z_mm = self.plan.middle_mm(layer);
        let [x, y] = match moves.and_then(|moves| moves.points.iter().find(beyond)) {
            Some(point) => *point,
            None if z_mm > volume_mm[2] => self.reader.lattice.largest_piece(bonded)?.place_mm,
            None => return None,
        };
        let [width, depth, height] = volume_mm.map(short);
        let text =
            format!("the job leaves the machine's {width} × {depth} × {height} mm; compile it again for this machine");
        Some(Finding::fault("outside-machine", text).at([x, y, z_mm]))
    }
}

/// A counter-clockwise rectangle round each segment of the support paths.
fn support_strokes(moves: &Moves, half_mm: f64) -> Vec<[[f64; 2]; 4]> {
    let paths = moves.spans().filter(|(feature, _)| *feature == Feature::Support);
    let stroke = |pair: &[[f64; 2]]| {
        let (a, b, length_mm) = (pair[0], pair[1], layerc_planar::distance(pair[0], pair[1]));
        let [x, y] = [0, 1].map(|axis| (b[axis] - a[axis]) / length_mm * half_mm);
        let near = pair.as_flattened().iter().all(|mm| mm.abs() < FARTHEST_MM / 2.0);
        (near && length_mm > 0.0).then_some([
            [a[0] - x + y, a[1] - y - x],
            [b[0] + x + y, b[1] + y - x],
            [b[0] + x - y, b[1] + y + x],
            [a[0] - x - y, a[1] - y + x],
        ])
    };
    paths.flat_map(|(_, span)| moves.points[span].windows(2).filter_map(stroke)).collect()
}
