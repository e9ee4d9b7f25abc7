//! The stage `describe-job`.

use layerc_lcd::{Stated, image_mm, thickest_mm};
use layerc_plugin_api::{Call, Mesh, Message, Plan, Port, Result, Stage, Whole, ensure, params};
use layerc_text::{one_line, short};
use layerc_verdict::{Findings, Surface, Verdict, six_digits};
use serde_json::{Map, Value, json};

use crate::doubts::{self, Doubt};
use crate::measure::Measures;
use crate::times::{Light, schedule_of};

/// The version of the JSON.
const FORMAT: u32 = 1;
/// How many points the viewer's 3D view gets.
const SHOWN_POINTS: usize = 150_000;

params! {
    pub(crate) struct Params {
        /// Whether to print JSON in place of text.
        json: bool = false;
    }
}

/// The figures of a job: for programs, and as labelled lines for people.
#[derive(Default)]
struct Figures {
    json: Map<String, Value>,
    lines: Vec<[String; 2]>,
}

fn rounded(value: Value) -> Value {
    match value {
        Value::Number(number) if number.is_f64() => json!(number.as_f64().map(six_digits)),
        Value::Array(items) => items.into_iter().map(rounded).collect(),
        other => other,
    }
}

fn by(sides: &[f64]) -> String {
    sides.iter().map(|side| short(*side)).collect::<Vec<_>>().join(" × ")
}

fn duration(seconds: f64) -> String {
    match (seconds / 60.0).round() as u64 {
        ..2 => format!("{} s", short(seconds)),
        minutes @ ..60 => format!("{minutes} min"),
        minutes => format!("{} h {:02} min", minutes / 60, minutes % 60),
    }
}

impl Figures {
    fn set(&mut self, name: &str, value: Value) {
        self.json.insert(name.into(), rounded(value));
    }

    fn line(&mut self, label: &str, text: String) {
        self.lines.push([label.into(), one_line(&text)]);
    }

    fn add_layers(&mut self, plan: &Plan) {
        let (count, thickest_mm) = (plan.layer_count(), thickest_mm(plan));
        let thinnest_mm = (0..count).map(|layer| plan.thickness_mm(layer)).fold(thickest_mm, f64::min);
        let ([thinnest, thickest], height_mm) = ([thinnest_mm, thickest_mm].map(short), plan.top_mm(count - 1));
        self.set("layers", json!(count));
        self.set("height_mm", json!(height_mm));
        self.set("layer_height_mm", json!(thickest_mm));
        self.set("thinnest_layer_mm", json!(thinnest_mm));
        let from = if thinnest == thickest { String::new() } else { format!("{thinnest} to ") };
        self.line("Layers", format!("{count}, of {from}{thickest} mm, up to {} mm", short(height_mm)));
    }

    fn add_size(&mut self, plan: &Plan, measures: &Measures) {
        let [low, high] = measures.corners_mm[..].try_into().unwrap_or([[0.0; 2]; 2]);
        let size_mm = [high[0] - low[0], high[1] - low[1], plan.top_mm(plan.layer_count() - 1)];
        self.set("size_mm", json!(size_mm));
        self.line("Size", format!("{} mm", by(&size_mm)));
    }

    fn add_paths(&mut self, measures: &Measures) {
        let length_mm: f64 = measures.amounts.iter().sum();
        self.set("path_mm", json!(length_mm));
        self.line("Paths", format!("{} m", short(length_mm / 1000.0)));
        if let Some(beam_s) = measures.beam_s {
            self.set("beam_s", json!(beam_s));
            self.line("Beam on", duration(beam_s));
        }
    }

    fn add_resin(&mut self, plan: &Plan, measures: &Measures) {
        let volumes_mm3 =
            measures.amounts.iter().enumerate().map(|(layer, area_mm2)| area_mm2 * plan.thickness_mm(layer));
        let resin_ml = volumes_mm3.sum::<f64>() / 1000.0;
        self.set("resin_ml", json!(resin_ml));
        self.line("Resin", format!("{} ml", short(resin_ml)));
    }

    fn add_masks(&mut self, stated: &Stated) {
        let screen = &stated.screen();
        self.set("file", json!(stated.file));
        self.set("file_format", json!(stated.file_format));
        self.set("software", json!(stated.software));
        self.set("printer", json!(stated.printer));
        stated.printer.iter().for_each(|printer| self.line("Printer", printer.clone()));
        self.set("pixels", json!(screen.pixels));
        self.set("screen_mm", json!(image_mm(screen)));
        self.line(
            "Screen",
            format!("{} × {} pixels over {} mm", screen.pixels[0], screen.pixels[1], by(&image_mm(screen))),
        );

        let schedule = schedule_of(stated, Light::of(stated));
        self.set("exposure_s", json!(schedule.exposure_s));
        self.set("bottom_exposure_s", json!(schedule.bottom_exposure_s));
        self.set("bottom_layers", json!(schedule.bottom_layers));
        self.set("fade_layers", json!(schedule.fade_layers));
        self.set("light_pwm", json!(Light::of(stated).usual));
        let dimmed = schedule.light_pwm.map_or(String::new(), |pwm| format!(", at {pwm} of 255"));
        let varies = if schedule.is_regular() { "" } else { "; some layers have their own" };
        self.line("Exposure", format!("{} s{dimmed}{varies}", short(schedule.exposure_s)));
        let (bottom_s, bottom, fade) =
            (short(schedule.bottom_exposure_s), schedule.bottom_layers, schedule.fade_layers);
        let counted = stated.setting("bottom_layers").filter(|count| *count != f64::from(bottom));
        let counted = counted.map_or(String::new(), |count| format!(" (the header says {count})"));
        let fading = if fade > 0 { format!(", then {fade} to fade") } else { String::new() };
        self.line("Bottom", format!("{bottom_s} s for the first {bottom}{counted}{fading}"));

        self.json.insert(
            "stated".into(),
            stated
                .settings()
                .map(|(name, value)| (name, serde_json::from_str::<Value>(value).unwrap_or_default()))
                .collect(),
        );
        for (label, prefix) in [("Lift", ""), ("Bottom lift", "bottom_")] {
            let setting = |name: &str| stated.setting(&format!("{prefix}{name}")).map(short);
            if let [Some(lift), Some(up), Some(down)] =
                ["peel_lift_mm", "lift_speed_mm_min", "retract_speed_mm_min"].map(setting)
            {
                let second = setting("second_lift_mm")
                    .filter(|mm| mm != "0")
                    .map_or(String::new(), |mm| format!(", then {mm} mm more"));
                self.line(label, format!("{lift} mm at {up} mm/min{second}, back at {down} mm/min"));
            }
        }
        let light_s: f64 = schedule.exposures_s.iter().sum();
        self.set("light_s", json!(light_s));
        self.set("time_s", json!(stated.time_s));
        let whole = stated.time_s.map_or(String::new(), |time_s| format!("{}, by the file; ", duration(time_s)));
        self.line("Time", format!("{whole}{} of light", duration(light_s)));
    }
}

pub(crate) struct DescribeJob;

impl Stage for DescribeJob {
    const NAME: &str = "describe-job";
    const HELP: &str =
        "Turns a job's figures into a summary, with warnings of blank layers and of unusual times and lifts.";
    const INPUTS: &[Port] = &[
        Port::whole::<Measures>("measures", "The figures.").optional(),
        Port::whole::<Plan>("plan", "Without those: the layers alone, as of a stack of sheets.").optional(),
        Port::whole::<Mesh>("mesh", "The shape. With it, the summary goes to the viewer and is not printed.")
            .optional(),
        Port::whole::<Stated>("stated", "What a file of masks states.").optional(),
        Port::whole::<Findings>("findings", "What the reader found.").optional(),
        Port::whole::<Findings>("mask_flaws", "Islands and the like, in masks.").optional(),
        Port::whole::<Findings>("path_flaws", "The same in paths. They do not count where sheets are cut.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::whole::<Verdict>("verdict", "The summary and the shape, for the viewer.")];
    type Params = Params;
}

impl Whole for DescribeJob {
    fn run(params: Params, call: &Call) -> Result<()> {
        let (measures, mut figures) = (call.optional_input::<Measures>("measures")?, Figures::default());
        let plan =
            measures.as_ref().map_or_else(|| call.input("plan"), |measures| Ok(Plan::new(measures.z_mm.clone())))?;
        ensure!(plan.layer_count() > 0, "the job has no layers");
        let (stated, kind) =
            (call.optional_input::<Stated>("stated")?, measures.as_ref().map_or("sheets", |measures| &measures.kind));
        figures.set("format", json!(FORMAT));
        figures.set("kind", json!(kind));
        let writer = stated
            .as_ref()
            .and_then(|stated| stated.software.as_ref())
            .map_or(String::new(), |name| format!(", written by {name}"));
        figures.line("Format", format!("{}{writer}", stated.as_ref().map_or(kind, |stated| &stated.file_format)));
        figures.add_layers(&plan);
        let mut doubts = Vec::new();
        if let Some(measures) = &measures {
            figures.add_size(&plan, measures);
            if kind != "masks" {
                figures.add_paths(measures);
            }
            doubts = doubts::blank_layers(&measures.amounts);
            if let Some(stated) = &stated {
                // Without a file of masks, the greys are simulated light and no measure of area.
                figures.add_resin(&plan, measures);
                figures.add_masks(stated);
                doubts.extend(doubts::of_masks(
                    &plan,
                    &measures.amounts,
                    &schedule_of(stated, Light::of(stated)),
                    stated,
                ));
            }
        }
        let layer_at =
            |[_, _, z_mm]: [f64; 3]| plan.z_mm.partition_point(|z| *z <= z_mm).clamp(1, plan.layer_count()) - 1;
        for port in ["findings", "mask_flaws"]
            .into_iter()
            .chain(measures.is_some_and(|measures| measures.cuts_sheets == 0).then_some("path_flaws"))
        {
            let found = call.optional_input::<Findings>(port)?.unwrap_or_default();
            doubts.extend(found.iter().map(|finding| Doubt { layer: finding.place_mm.map(layer_at), finding }));
        }

        for Doubt { finding, layer } in &doubts {
            let message = layer
                .iter()
                .fold(Message::warning(&finding.code, &finding.text), |message, layer| message.layer(*layer));
            call.say(finding.place_mm.into_iter().fold(message, Message::at));
        }
        let entry = |Doubt { finding, layer }: &Doubt| json!({ "code": finding.code, "message": finding.text, "layer": layer, "place_mm": rounded(json!(finding.place_mm)) });
        figures.json.insert("findings".into(), doubts.iter().map(entry).collect());
        figures.line("Warnings", if doubts.is_empty() { "none".into() } else { doubts.len().to_string() });
        let (mut summary, lines) = (Value::Object(figures.json), figures.lines);
        let Some(mesh) = call.optional_input::<Mesh>("mesh")? else {
            let text: String = lines.iter().map(|[label, text]| format!("{label:12} {text}\n")).collect();
            call.say(Message::output(if params.json { format!("{summary:#}") } else { text.trim_end().into() }));
            return Ok(());
        };
        // The page shows these lines in place of a comparison's figures.
        summary["summary"] = json!(lines);
        let surface = Surface::sample(&mesh, SHOWN_POINTS);
        let samples: Vec<_> = surface.between(f64::MIN, f64::MAX).iter().map(|sample| (*sample, None)).collect();
        call.emit("verdict", Verdict::new(summary.to_string(), &samples, surface.spacing_mm, &[]));
        Ok(())
    }
}
