//! Stages that write a port in a form that people can open.

use layerc_planar::Point;
use layerc_plugin_api::{
    Call, Collect, Data, Json, Mask, Mesh, Moves, Paths, Port, Region, Result, Screen, Section, Stage, Value, Whole,
    ensure, params,
};
use layerc_space::{length, vector_area};
use layerc_text::push_fixed;

/// The colour of each feature, by its code.
const COLOURS: [&str; 8] = ["#111111", "#7f7f7f", "#1f77b4", "#2ca02c", "#ff7f0e", "#d62728", "#9467bd", "#8c564b"];

fn stl(mesh: &Mesh) -> Result<Vec<u8>> {
    let facet = |[a, b, c]: [[f64; 3]; 3]| {
        let normal = vector_area([a, b, c]);
        let length = length(normal).max(f64::MIN_POSITIVE);
        let vector = |point: [f64; 3]| stl_io::Vector::new(point.map(|part| part as f32));
        stl_io::Triangle { normal: vector(normal.map(|part| part / length)), vertices: [a, b, c].map(vector) }
    };
    let mut bytes = Vec::new();
    stl_io::write_stl(&mut bytes, mesh.triangles().map(facet))?;
    Ok(bytes)
}

fn push_polyline(svg: &mut Vec<u8>, points: &[Point], closer: &str) {
    for (index, [x, y]) in points.iter().enumerate() {
        svg.push(if index == 0 { b'M' } else { b' ' });
        push_fixed(svg, *x, 4);
        svg.push(b',');
        push_fixed(svg, -*y, 4);
    }
    svg.extend(closer.bytes().filter(|_| !points.is_empty()));
}

/// A drawing at true size, seen from above and centred on the plate, that holds these points.
fn svg(points: &[Point], draw: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let [x, y] = [0, 1].map(|axis| points.iter().fold(0.0, |reach, point| point[axis].abs().max(reach)).ceil() + 1.0);
    let (width, height) = (2.0 * x, 2.0 * y);
    let size = format!(r#"width="{width}mm" height="{height}mm" viewBox="-{x} -{y} {width} {height}""#);
    let mut svg =
        format!("<svg xmlns=\"http://www.w3.org/2000/svg\" {size} fill=\"none\" stroke-width=\"0.04\">\n").into_bytes();
    draw(&mut svg);
    svg.extend(b"</svg>\n");
    svg
}

fn section_svg(section: &Section) -> Vec<u8> {
    svg(&section.points, |svg| {
        svg.extend(br##"<path fill="#c6dbef" stroke="#111111" d=""##);
        section.rings().for_each(|ring| push_polyline(svg, ring, "Z"));
        svg.extend(b"\"/>\n");
    })
}

fn paths_svg(paths: &Paths) -> Vec<u8> {
    svg(&paths.points, |svg| {
        for run in paths.paths().collect::<Vec<_>>().chunk_by(|a, b| a.0 == b.0) {
            let (name, colour) = (run[0].0.name(), COLOURS[run[0].0 as usize % COLOURS.len()]);
            svg.extend(format!(r#"<path class="{name}" stroke="{colour}" d=""#).bytes());
            run.iter().for_each(|(_, path)| push_polyline(svg, path, ""));
            svg.extend(b"\"/>\n");
        }
    })
}

fn json(value: &Value) -> Vec<u8> {
    let array = |array: &layerc_plugin_api::Array| {
        let number = |number: &f64| Json::raw(number.to_string());
        match crate::measures::numbers(array) {
            Some(numbers) if array.width() == 1 => numbers.iter().map(number).collect(),
            Some(numbers) => {
                numbers.chunks(array.width()).map(|row| row.iter().map(number).collect::<Json>()).collect()
            }
            None => Json::from(array.text()),
        }
    };
    format!("{}\n", Json::object(value.arrays().map(|(name, values)| (name, array(values))))).into_bytes()
}

/// Files that show a value, each as its ending and its contents.
type Files = Vec<(&'static str, Vec<u8>)>;

fn render(call: &Call, value: &Value, header: &Value) -> Result<Files> {
    Ok(match crate::measures::stock_type(&call.input_type("in").unwrap_or_default(), value) {
        Mesh::TYPE_NAME => vec![("stl", stl(&Mesh::from_value(value)?)?)],
        Section::TYPE_NAME | Region::TYPE_NAME => vec![("svg", section_svg(&Section::from_value(value)?))],
        Paths::TYPE_NAME => vec![("svg", paths_svg(&Paths::from_value(value)?))],
        Moves::TYPE_NAME => vec![("svg", paths_svg(&Paths::from_value(value)?)), ("json", json(value))],
        Mask::TYPE_NAME => {
            let (mask, [columns, rows]) = (Mask::from_value(value)?, Screen::from_value(header)?.pixels);
            ensure!(columns.checked_mul(rows) == Some(mask.pixel_count()), "the mask does not fill its screen");
            vec![("png", layerc_runs::png(&mask, [columns, rows], layerc_runs::Depth::Eight))]
        }
        _ => vec![("json", json(value))],
    })
}

fn write(call: &Call, stem: &str, files: Files) -> Result<()> {
    files.into_iter().try_for_each(|(ending, bytes)| call.write_file(&format!("{stem}.{ending}"), bytes))
}

params! {
    pub(crate) struct Params {
        /// Where in the job's folder to write, without an ending.
        path: String;
    }
}

pub(crate) struct Dump;

impl Stage for Dump {
    const NAME: &str = "dump";
    const HELP: &str = "Turns a whole value into an STL, SVG or JSON file. `--dump` adds this stage.";
    const INPUTS: &[Port] = &[Port::whole::<Value>("in", "What to write.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;
}

impl Whole for Dump {
    fn run(params: Params, call: &Call) -> Result<()> {
        write(call, &params.path, render(call, &call.input("in")?, &Value::default())?)
    }
}

pub(crate) struct DumpLayers {
    folder: String,
    header: Value,
}

impl Stage for DumpLayers {
    const NAME: &str = "dump-layers";
    const HELP: &str = "Turns each layer into an SVG, PNG or JSON file. `--dump` adds this stage.";
    const INPUTS: &[Port] = &[Port::layers::<Value>("in", "What to write.")];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;
}

impl Collect for DumpLayers {
    type Carry = Files;
    type Total = ();

    fn begin(params: Params, call: &Call) -> Result<(Self, ())> {
        Ok((DumpLayers { folder: params.path, header: call.header("in")? }, ()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Files> {
        render(call, &call.layer("in", layer)?, &self.header)
    }

    fn collect(&self, call: &Call, (): &mut (), layer: usize, files: Files) -> Result<()> {
        write(call, &format!("{}/{layer:05}", self.folder), files)
    }

    fn finish(&self, call: &Call, (): ()) -> Result<()> {
        call.write_file(&format!("{}/header.json", self.folder), json(&self.header))
    }
}
