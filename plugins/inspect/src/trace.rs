//! The stages `trace-outlines` and `scanned-solid`, which let G-code, CLI and SLC files be treated alike.

use layerc_plugin_api::{Call, Feature, Moves, Paths, PerLayer, Port, Result, Section, Stage, data};

data! {
    /// Part of the header of moves that stand for a file's outlines. They have no speeds, and closed contours bound solid.
    pub struct Traced: "layerc.traced/1" {
        /// The format of the file.
        traced_format: String,
    }
}

pub(crate) struct TraceOutlines;

impl Stage for TraceOutlines {
    const NAME: &str = "trace-outlines";
    const HELP: &str = "Turns the paths of a CLI file or the sections of an SLC file into moves at 1 mm/s, unless there are moves already.";
    const INPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "Moves, which pass through.").optional(),
        Port::layers::<Paths>("paths", "The paths, from `read-cli`.").optional(),
        Port::layers::<Section>("sections", "The sections, from `read-slc`.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The moves to measure and to show.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        !call.connected("moves") && (call.connected("paths") || call.connected("sections"))
    }
}

impl PerLayer for TraceOutlines {
    fn begin((): (), call: &Call) -> Result<TraceOutlines> {
        call.emit_header("moves", Traced { traced_format: if call.connected("paths") { "cli" } else { "slc" }.into() });
        Ok(TraceOutlines)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let paths = match call.neighbour("paths", layer, 0)? {
            Some(paths) => paths,
            None => {
                let section: Section = call.layer("sections", layer)?;
                let rings = section.rings().filter(|ring| !ring.is_empty());
                Paths::from_paths(rings.map(|ring| (Feature::Contour, [ring, &ring[..1]].concat())))
            }
        };
        let ones = vec![1.0; paths.points.len()];
        call.emit("moves", Moves::new(paths, ones.clone(), ones));
        Ok(())
    }
}

/// What a layer's moves build: the rings that bound solid, and the lines that are scanned besides.
pub(crate) fn solid_of(moves: &Moves, is_traced: bool) -> (Section, Paths) {
    let paths = moves.spans().map(|(feature, span)| (feature, &moves.points[span]));
    let (rings, mut lines): (Vec<_>, Vec<_>) = paths.partition(|(feature, path)| {
        is_traced && *feature == Feature::Contour && path.len() > 3 && path.first() == path.last()
    });
    // Fill lies within the rings, and is most of the work.
    lines.retain(|(feature, _)| rings.is_empty() || !matches!(feature, Feature::Hatch | Feature::Skin));
    (Section::from_rings(rings.iter().map(|(_, ring)| &ring[1..])), Paths::from_paths(lines))
}

pub(crate) struct ScannedSolid {
    is_traced: bool,
}

impl Stage for ScannedSolid {
    const NAME: &str = "scanned-solid";
    const HELP: &str = "Turns moves into the sections and the lines that they build, for the checks.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The moves that were read.")];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "The closed contours of a CLI or an SLC file."),
        Port::layers::<Paths>("lines", "All else that is scanned."),
    ];
    type Params = ();
}

impl PerLayer for ScannedSolid {
    fn begin((): (), call: &Call) -> Result<ScannedSolid> {
        Ok(ScannedSolid { is_traced: call.header::<Traced>("moves").is_ok() })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (sections, lines) = solid_of(&call.layer("moves", layer)?, self.is_traced);
        call.emit("sections", sections);
        call.emit("lines", lines);
        Ok(())
    }
}
