//! The layerc stage that turns a job, its simulation and its verdict into one HTML file.

mod encode;

use std::io::Write;

use layerc_plugin_api::{
    Call, Collect, Feature, Mask, Mesh, Moves, OutputFile, Plan, Port, Result, Screen, Stage, params,
};
use layerc_rows::{Lattice, Spans};
use layerc_verdict::{Exposures, Sample, Surface, Verdict, job_file, six_digits};
use serde_json::{Value, json};

use encode::{Numbers, steps};

layerc_plugin_api::plugin!(layerc_view_entry: collect View);

const PAGE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/style.css");
const SCRIPT: &str = concat!(
    include_str!("page/decode.js"),
    include_str!("page/colours.js"),
    include_str!("page/plate.js"),
    include_str!("page/scene.js"),
    include_str!("page/panel.js"),
    include_str!("page/main.js"),
);

/// The largest report or machine file that is shown.
const MOST_TEXT_BYTES: usize = 1 << 20;

params! {
    pub(crate) struct Settings {
        /// How many megabytes the layers may take. One that exceeds its share is drawn more coarsely.
        layer_megabytes: f64 = 22, 0.1..=400.0;
    }
}

pub(crate) struct View {
    screen: Option<Screen>,
    lattice: Option<Lattice>,
    /// The bytes of each kind of picture in each layer.
    budget: usize,
    job: Value,
}

/// What the moves of some layers span.
pub(crate) struct Extent {
    /// The least and the greatest x, y and speed.
    ranges: [[f64; 2]; 3],
    /// A bit for each feature.
    features: u32,
}

impl Extent {
    const NONE: Extent = Extent { ranges: [[f64::MAX, f64::MIN]; 3], features: 0 };

    fn include(&mut self, other: &Extent) {
        self.ranges = [0, 1, 2].map(|axis| {
            [self.ranges[axis][0].min(other.ranges[axis][0]), self.ranges[axis][1].max(other.ranges[axis][1])]
        });
        self.features |= other.features;
    }

    fn of(moves: &Moves) -> Extent {
        let mut extent = Extent::NONE;
        for (feature, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
            for index in span.clone() {
                let ([x, y], speed_mm_s) = (moves.points[index], moves.speeds_mm_s[index.max(span.start + 1)]);
                extent.include(&Extent {
                    ranges: [x, y, speed_mm_s.max(1e-3)].map(|value| [value; 2]),
                    features: 1 << feature as u32,
                });
            }
        }
        extent
    }
}

impl Stage for View {
    const NAME: &str = "view";
    const HELP: &str =
        "Turns a job that was read back, its simulation and its verdict into one HTML file that works offline.";
    const INPUTS: &[Port] = &[
        Port::whole::<Verdict>("verdict", "The outcome of the comparison."),
        Port::layers::<Spans>("built", "The simulated solid.").optional(),
        Port::layers::<Spans>("wanted", "The model's layers.").optional(),
        Port::layers::<Mask>("masks", "The masks or frames.").optional(),
        Port::layers::<Moves>("moves", "The moves.").optional(),
        Port::whole::<Mesh>("supports", "The intended supports.").optional(),
    ];
    const OUTPUTS: &[Port] = &[];
    type Params = Settings;
}

/// Where rows lie, and the steps in which their edges are counted.
fn grid_json(lattice: &Lattice, origin_mm: f64, step_mm: f64) -> Value {
    let first_mm = lattice.phase_mm - lattice.row_mm / 2.0;
    json!({ "turns": lattice.row_turns, "origin": [origin_mm, first_mm], "step": [step_mm, lattice.row_mm] })
}

/// Points in steps of a sixteenth of their spacing, their normals, and a whole number for each.
fn cloud_json(samples: &[Sample], spacing_mm: f64, values: impl Iterator<Item = i64>) -> Value {
    let (mut numbers, step_mm) = (Numbers::default(), spacing_mm / 16.0);
    (0..3)
        .for_each(|axis| numbers.push_steps(samples.iter().map(|sample| steps(sample.point_mm[axis].into(), step_mm))));
    (0..3).for_each(|axis| {
        numbers.push_steps(samples.iter().map(|sample| steps(sample.normal[axis].into(), 1.0 / 60.0)))
    });
    numbers.push_steps(values);
    json!({ "count": samples.len(), "spacing": spacing_mm, "step": step_mm, "data": numbers.text() })
}

/// The verdict, with its map in 25ths of the tolerance and its marks in steps of 0.01 mm.
fn verdict_json(verdict: &Verdict) -> Result<Value> {
    let mut json: Value = serde_json::from_str(&verdict.json)?;
    let step_mm = json["tolerance_mm"].as_f64().unwrap_or(0.0).max(1e-4) / 25.0;
    let samples: Vec<Sample> = verdict
        .points_mm
        .iter()
        .zip(verdict.normals.iter())
        .map(|(point_mm, normal)| Sample { point_mm: *point_mm, normal: *normal })
        .collect();
    // The lowest bit says whether a point counts.
    let values = verdict
        .deviations_mm
        .iter()
        .zip(verdict.scored.iter())
        .map(|(mm, scored)| 2 * steps((*mm).into(), step_mm) + i64::from(*scored));
    json["surface"] = cloud_json(&samples, verdict.spacing_mm, values);
    json["surface"]["valueStep"] = json!(step_mm);
    let mut marks = Numbers::default();
    (0..2).for_each(|index| marks.push_steps(verdict.mark_keys.iter().map(|key| key[index].into())));
    (0..4).for_each(|index| marks.push_steps(verdict.marks_mm.iter().map(|mark| steps(mark[index].into(), 0.01))));
    json["marks"] = json!({ "count": verdict.marks_mm.len(), "step": 0.01, "data": marks.text() });
    Ok(json)
}

/// JSON that no user's text can end the element of.
fn embedded(json: &Value) -> String {
    json.to_string().replace('<', "\\u003c")
}

impl Collect for View {
    type Carry = (String, Extent);
    type Total = (OutputFile, Extent);

    fn begin(settings: Settings, call: &Call) -> Result<(View, (OutputFile, Extent))> {
        let screen = call.connected("masks").then(|| layerc_lcd::screen_of(call, "masks")).transpose()?;
        let lattice: Option<Lattice> =
            (call.connected("built") && call.connected("wanted")).then(|| call.header("built")).transpose()?;
        let verdict = verdict_json(&call.input("verdict")?)?;
        // A film's masks are frames and not layers, but a job without a model has only its masks to give heights.
        let mut ports = ["built", "moves"].into_iter().chain(verdict["summary"].is_array().then_some("masks"));
        let plan = ports.find_map(|port| call.header::<Plan>(port).ok());
        let shown_s = call.header::<Exposures>("masks").ok().map(|exposures| exposures.shown_s);
        let text = |ending| {
            Ok::<_, layerc_plugin_api::Error>(
                job_file(call, ending)?.map(|file| file.1).filter(|bytes| bytes.len() <= MOST_TEXT_BYTES),
            )
        };
        let supports = call.optional_input::<Mesh>("supports")?.map(|mesh| Surface::sample(&mesh, 150_000));
        let (job, layers) = (call.job()?, call.layer_count());
        let json = json!({
            "name": job.name,
            "machine": job.machine,
            "count": layers,
            "heights": plan.map(|plan| plan.z_mm.iter().map(|mm| six_digits(*mm)).collect::<Vec<_>>()),
            "seconds": shown_s.map(|shown_s| shown_s.iter().map(|seconds| six_digits(*seconds)).collect::<Vec<_>>()),
            "maskGrid": screen.as_ref().map(|screen| grid_json(&Lattice::of_screen(screen, 1), -f64::from(screen.pixels[0]) / 2.0 * screen.pixel_mm[0], screen.pixel_mm[0])),
            "solidGrid": lattice.as_ref().map(|lattice| grid_json(lattice, 0.0, lattice.row_mm / encode::STEPS_PER_ROW)),
            "paths": call.connected("moves").then(|| json!({ "step": encode::PATH_STEP_MM, "speedSteps": encode::SPEED_STEPS })),
            "verdict": verdict,
            "supports": supports.map(|surface| {
                let samples = surface.between(f64::MIN, f64::MAX);
                cloud_json(samples, surface.spacing_mm, samples.iter().map(|_| 0))
            }),
            "report": text("report.json")?.and_then(|bytes| serde_json::from_str::<Value>(&layerc_text::decode(&bytes)).ok()),
            "machineFile": text("source/machine.ron")?.map(|bytes| layerc_text::decode(&bytes).into_owned()),
        });
        let kinds =
            [screen.is_some(), lattice.is_some(), call.connected("moves")].into_iter().filter(|kind| *kind).count();
        let budget = (settings.layer_megabytes * 1e6) as usize / (layers * kinds).max(1);

        let mut file = call.create_file("view.html")?;
        write!(file, "{}<script type=\"text/plain\" id=\"layers\">", PAGE.replace("/* style.css */", STYLE))?;
        Ok((View { screen, lattice, budget, job: json }, (file, Extent::NONE)))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<(String, Extent)> {
        let (mut parts, mut extent) = (<[String; 3]>::default(), Extent::NONE);
        if let Some(screen) = &self.screen {
            parts[0] = encode::mask(&call.layer("masks", layer)?, screen.pixels, self.budget);
        }
        if let Some(lattice) = &self.lattice {
            parts[1] = encode::solids(
                [&call.layer("built", layer)?, &call.layer("wanted", layer)?],
                lattice.row_mm,
                self.budget,
            );
        }
        if let Some(moves) = call.neighbour::<Moves>("moves", layer, 0)? {
            parts[2] = encode::moves(&moves, self.budget);
            extent = Extent::of(&moves);
        }
        Ok((parts.join(" "), extent))
    }

    fn collect(
        &self,
        _: &Call,
        (file, all): &mut (OutputFile, Extent),
        _: usize,
        (line, extent): (String, Extent),
    ) -> Result<()> {
        all.include(&extent);
        Ok(writeln!(file, "{line}")?)
    }

    fn finish(&self, _: &Call, (mut file, all): (OutputFile, Extent)) -> Result<()> {
        let mut job = self.job.clone();
        if job["paths"].is_object() {
            let used = (0..32).filter(|code| all.features >> code & 1 == 1);
            job["paths"]["features"] = used.map(|code| json!([code, Feature::from_code(code).name()])).collect();
            let [x, y, speeds] = if all.features == 0 { [[0.0; 2], [0.0; 2], [1.0; 2]] } else { all.ranges };
            (job["paths"]["bounds"], job["paths"]["speeds"]) = (json!([x, y]), json!(speeds));
        }
        let json = embedded(&job);
        Ok(write!(
            file,
            "</script>\n<script type=\"application/json\" id=\"job\">{json}</script>\n<script type=\"module\">\n{SCRIPT}</script>\n"
        )?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_cannot_end_the_script() {
        let job = json!({ "name": "</script><!--<img src=x>" });
        assert!(!embedded(&job).contains('<'));
        assert_eq!(serde_json::from_str::<Value>(&embedded(&job)).unwrap(), job);
    }
}
