//! The backend `cli`.

use std::io::{Seek, Write};

use layerc_planar::Point;
use layerc_plugin_api::{
    Call, Collect, Feature, Moves, OutputFile, Plan, Port, Result, Section, Stage, choice, params,
};
use layerc_text::{ascii_line, push_fixed};

use super::{HATCHES, LAYER, PART_ID, POLYLINE, SUPPORTS_ID, SUPPORTS_LABEL};
use crate::formats::{Extent, NUMBER_WIDTH, narrow, push_point};
use crate::outline::{cross, dot, minus};
use crate::vectors::is_closed;

choice! {
    /// How a CLI file stores its geometry.
    pub(crate) enum Encoding {
        Binary,
        Ascii,
    }
}

params! {
    pub(crate) struct Params {
        /// How the geometry is stored.
        encoding: Encoding = Binary;
    }
}

pub(crate) struct Cli {
    encoding: Encoding,
    name: String,
    plan: Plan,
}

impl Stage for Cli {
    const NAME: &str = "cli";
    const HELP: &str = "Turns moves into NAME.cli, in the Common Layer Interface 2.0, which carries no speeds.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The vectors.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;
}

impl Encoding {
    /// A point as it will be read back.
    fn stored(self, point: Point) -> Point {
        match self {
            Encoding::Binary => narrow(point).map(f64::from),
            Encoding::Ascii => point.map(|mm| (mm * 1e4).round() / 1e4),
        }
    }

    fn command(self, out: &mut Vec<u8>, (code, name): (u16, &str), counts: &[usize], points: &[Point]) {
        if self == Encoding::Binary {
            out.extend(code.to_le_bytes());
            out.extend(counts.iter().flat_map(|count| (*count as i32).to_le_bytes()));
            points.iter().for_each(|point| push_point(out, narrow(*point)));
        } else {
            out.extend(
                ["$$", name, "/", &counts.iter().map(usize::to_string).collect::<Vec<_>>().join(",")].concat().bytes(),
            );
            for mm in points.as_flattened() {
                out.push(b',');
                push_fixed(out, *mm, 4);
            }
            out.push(b'\n');
        }
    }

    fn layer(self, top_mm: f64, moves: &Moves) -> Vec<u8> {
        let mut out = Vec::with_capacity(16 * moves.points.len() + 64);
        if self == Encoding::Binary {
            out.extend(LAYER.to_le_bytes().into_iter().chain((top_mm as f32).to_le_bytes()));
        } else {
            out.extend(b"$$LAYER/");
            push_fixed(&mut out, top_mm, 6);
            out.push(b'\n');
        }
        let (points, mut hatches): (&[Point], _) = (&moves.points, Vec::with_capacity(2 * moves.features.len()));
        for (feature, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
            let path = &points[span];
            if !matches!(feature, Feature::Hatch | Feature::Skin) {
                let path: Vec<Point> = path.iter().map(|point| self.stored(*point)).collect();
                // A closed polyline bounds solid, which further contours and webs do not.
                let area_mm2 =
                    if feature == Feature::Contour && is_closed(&path) { Section::ring_area_mm2(&path) } else { 0.0 };
                let direction = if area_mm2.abs() < 1e-9 { 2 } else { usize::from(area_mm2 > 0.0) };
                let id = if feature == Feature::Support { SUPPORTS_ID } else { PART_ID };
                self.command(&mut out, (POLYLINE, "POLYLINE"), &[id, direction, path.len()], &path);
                continue;
            }
            // The pieces of one line differ only in speed.
            for pair in path.windows(2) {
                match &mut hatches[..] {
                    [.., from, to] if *to == pair[0] && in_line([*from, *to, pair[1]]) => *to = pair[1],
                    _ => hatches.extend_from_slice(pair),
                }
            }
        }
        if !hatches.is_empty() {
            self.command(&mut out, (HATCHES, "HATCHES"), &[PART_ID, hatches.len() / 2], &hatches);
        }
        out
    }
}

fn in_line([a, b, c]: [Point; 3]) -> bool {
    let (first, second) = (minus(b, a), minus(c, b));
    cross(first, second).abs() < 1e-9 && dot(first, second) > 0.0
}

/// What the header must say of the geometry.
#[derive(Clone, Copy, Default)]
pub(crate) struct Summary {
    extent: Extent,
    has_supports: bool,
}

impl Cli {
    /// The header is written again when the geometry is known, so it has one length. Without the supports' label,
    /// leading zeros of its seven numbers take up the room: not every reader skips blanks or comments.
    fn header(&self, Summary { extent, has_supports }: Summary) -> String {
        const ZEROS: usize = SUPPORTS_LABEL.len() / 7;
        const { assert!(7 * ZEROS == SUPPORTS_LABEL.len()) };
        let (label, zeros) = if has_supports { (SUPPORTS_LABEL, 0) } else { ("", ZEROS) };
        let ascii = self.encoding == Encoding::Ascii;
        format!(
            "$$HEADERSTART\n$${}\n$$UNITS/1.0\n$$VERSION/200\n$$LABEL/{PART_ID},\"{}\"\n{label}$$DIMENSION/{}\n\
             $$LAYERS/{}{}\n$$HEADEREND{}",
            if ascii { "ASCII" } else { "BINARY" },
            self.name,
            extent.texts(self.plan.z_mm.last().copied().unwrap_or(0.0), NUMBER_WIDTH + zeros).as_flattened().join(","),
            "0".repeat(zeros),
            self.plan.layer_count(),
            if ascii { "\n$$GEOMETRYSTART\n" } else { "" }
        )
    }
}

impl Collect for Cli {
    type Carry = (Vec<u8>, Summary);
    type Total = (OutputFile, Summary);

    fn begin(params: Params, call: &Call) -> Result<(Cli, Self::Total)> {
        let name = call.job()?.name;
        let mut file = call.create_file(&format!("{name}.cli"))?;
        let cli = Cli { encoding: params.encoding, name: ascii_line(&name, "$/,\""), plan: call.header("moves")? };
        file.write_all(cli.header(Summary::default()).as_bytes())?;
        Ok((cli, (file, Summary::default())))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let moves: Moves = call.layer("moves", layer)?;
        let has_supports = moves.spans().any(|(feature, span)| feature == Feature::Support && span.len() > 1);
        let summary = Summary { extent: Extent::of(&moves.points), has_supports };
        Ok((self.encoding.layer(self.plan.top_mm(layer), &moves), summary))
    }

    fn collect(&self, _: &Call, (file, all): &mut Self::Total, _: usize, (bytes, own): Self::Carry) -> Result<()> {
        all.extent.include(own.extent);
        all.has_supports |= own.has_supports;
        Ok(file.write_all(&bytes)?)
    }

    fn finish(&self, _: &Call, (mut file, all): Self::Total) -> Result<()> {
        if self.encoding == Encoding::Ascii {
            file.write_all(b"$$GEOMETRYEND\n")?;
        }
        file.rewind()?;
        Ok(file.write_all(self.header(all).as_bytes())?)
    }
}
