//! Measures a simulated build against its model.

pub(crate) mod film;
mod layer;

use layerc_plugin_api::{Call, Collect, Mesh, Plan, Port, Result, Stage, choice, ensure, params};
use layerc_rows::{Lattice, Spans, Stack};
use layerc_text::short;
use layerc_verdict::{Finding, Findings, Slack, Surface, Verdict, cut_at_a_level_face};
use serde_json::{Map, json};

use crate::solid::level_edges;
use crate::verdict::{Symptom, Tally, explains, rounded};
use layer::{Allowance, Scene};

/// How many points of the surface are measured.
const SAMPLES: usize = 200_000;
/// How many rectangles of all layers are kept for the viewer.
const MOST_MARKS: usize = 300_000;
/// The most layers that are looked at on each side.
const WIDEST_WINDOW: usize = 64;

choice! {
    pub(crate) enum Islands {
        /// An island fails the job, unless it was compiled as it is.
        Fail,
        /// An island is only noted.
        Note,
        /// The process holds loose pieces in place.
        Ignore,
    }
}

params! {
    pub(crate) struct Settings {
        /// How far an outline may lie from the model's.
        tolerance_mm: f64 = 0.1, 0.0..=50.0;
        /// How far a surface that faces down may lie above or below the model's.
        tolerance_z_mm: f64 = 0.1, 0.0..=50.0;
        /// The width of the thinnest feature that must be built.
        thinnest_mm: f64 = 0.1, 0.0..=50.0;
        /// The area of the largest difference or island that is not reported.
        least_difference_mm2: f64 = 0.05, 0.0..=1e4;
        /// What becomes of a piece that rests on nothing.
        islands: Islands = Fail;
        /// Whether the job was made without supports on purpose, so that islands are only noted.
        as_is: bool = false;
        /// Whether the job has supports that it does not declare, as one from another slicer may: extra material is only noted.
        undeclared_supports: bool = false;
        /// Whether to print the verdict as JSON.
        json: bool = false;
    }
}

pub(crate) struct Compare {
    settings: Settings,
    lattice: Lattice,
    plan: Plan,
    surface: Surface,
    allowances: Vec<Allowance>,
    /// The greatest deviation that is measured, and the layers on each side that it takes.
    limit_mm: f64,
    window: usize,
    /// The least that the process adds to the tolerance under faces that look down.
    slack_z_mm: f64,
    hollowed: bool,
    /// Whether the file holds only outlines, whose supports are in another.
    outlines_only: bool,
}

/// The areas of a layer, or the volumes of a job.
#[derive(Clone, Copy, Default)]
struct Amounts {
    model: f64,
    built: f64,
    missing: f64,
    extra: f64,
    /// What of those two lies beyond the tolerance.
    far_missing: f64,
    far_extra: f64,
}

impl Amounts {
    fn add_layer(&mut self, areas_mm2: Amounts, thickness_mm: f64) {
        self.model += areas_mm2.model * thickness_mm;
        self.built += areas_mm2.built * thickness_mm;
        self.missing += areas_mm2.missing * thickness_mm;
        self.extra += areas_mm2.extra * thickness_mm;
        self.far_missing += areas_mm2.far_missing * thickness_mm;
        self.far_extra += areas_mm2.far_extra * thickness_mm;
    }
}

/// What one layer adds to the verdict.
#[derive(Default)]
pub(crate) struct Inspection {
    areas_mm2: Amounts,
    islands: usize,
    causes: Vec<Finding>,
    symptoms: Vec<Symptom>,
    simulated: Findings,
    deviations_mm: Vec<Option<f64>>,
    marks: Vec<([f32; 4], [u32; 2])>,
}

#[derive(Default)]
pub(crate) struct Totals {
    tally: Tally,
    volumes_mm3: Amounts,
    islands: usize,
    unbonded_layers: usize,
}

impl Stage for Compare {
    const NAME: &str = "compare";
    const HELP: &str = "Turns a simulated build and its model into a verdict: missing and extra material, the surface's \
        deviation, layers that do not bond, and islands.";
    const INPUTS: &[Port] = &[
        Port::layers::<Spans>("built", "The simulated solid."),
        Port::layers::<Spans>("bonded", "What each layer's own exposure cures through."),
        Port::layers::<Spans>("wanted", "The model's layers."),
        Port::layers::<Spans>("supports", "The intended supports."),
        Port::layers::<Findings>("findings", "What the simulator found."),
        Port::whole::<Mesh>("mesh", "The model, where it is built."),
    ];
    const OUTPUTS: &[Port] = &[Port::whole::<Verdict>("verdict", "The verdict, with a map of the deviation.")];
    type Params = Settings;
}

impl Collect for Compare {
    type Carry = Inspection;
    type Total = Totals;

    fn begin(mut settings: Settings, call: &Call) -> Result<(Compare, Totals)> {
        let (plan, mesh): (Plan, Mesh) = (call.header("built")?, call.input("mesh")?);
        let layers = plan.layer_count();
        ensure!(layers > 0, "the job has no layers");
        // A model that had to be lifted to match a job from elsewhere stands on that job's supports.
        settings.undeclared_supports |= settings.as_is && mesh.bounds().is_some_and(|[low, _]| low[2] > plan.top_mm(0));
        let slack = call.header::<Slack>("built").unwrap_or_default();
        let level = cut_at_a_level_face(&mesh, &plan);
        let layers_within = |layer: usize, height_mm: f64| {
            let [bottom_mm, top_mm] = [plan.bottom_mm(layer), plan.top_mm(layer)];
            let below = plan.z_mm[..layer].iter().rev().take_while(|z_mm| bottom_mm - **z_mm <= height_mm + 1e-6);
            let above = plan.z_mm[layer + 2..].iter().take_while(|z_mm| **z_mm - top_mm <= height_mm + 1e-6);
            [below.take(WIDEST_WINDOW).count(), above.take(WIDEST_WINDOW).count()]
        };
        let allowance = |layer: usize| {
            let [plane_mm, z_mm] = slack.slack_mm.get(layer).copied().unwrap_or_default();
            let topside_layers = usize::from(level[layer] || plan.thickness_mm(layer) <= settings.tolerance_mm + 1e-6);
            let underside_layers =
                layers_within(layer, settings.tolerance_z_mm + z_mm).map(|count| count.max(topside_layers));
            let Settings { tolerance_mm, thinnest_mm, least_difference_mm2, .. } = settings;
            Allowance {
                plane_mm: tolerance_mm + plane_mm,
                thinnest_mm: thinnest_mm + 2.0 * plane_mm,
                // How far another slicer lifted the model is known only to half a layer.
                thinnest_layers: usize::from(settings.undeclared_supports),
                least_difference_mm2,
                underside_layers,
                topside_layers,
            }
        };
        let allowances: Vec<Allowance> = (0..layers).map(allowance).collect();

        let thickness_mm = || (0..layers).map(|layer| plan.thickness_mm(layer));
        let limit_mm = 1.5 * thickness_mm().fold(settings.tolerance_mm.max(settings.tolerance_z_mm), f64::max);
        let window = ((limit_mm / thickness_mm().fold(f64::MAX, f64::min)).ceil() as usize).clamp(1, WIDEST_WINDOW);
        let widest = allowances.iter().flat_map(|allowed| allowed.underside_layers).fold(window, usize::max);
        ["built", "wanted", "supports"].into_iter().for_each(|port| call.set_window(port, widest, widest));
        call.set_window("bonded", 1, 0);

        let (mut totals, mut outlines_only) = (Totals::default(), false);
        if let Ok(findings) = call.header::<Findings>("findings") {
            outlines_only = findings.iter().any(|finding| finding.code == "outlines-only");
            findings.iter().for_each(|finding| totals.tally.cause(finding, None));
            findings.figures().for_each(|(name, value)| totals.tally.figure(name, value));
        }
        if let Some(finding) = cut_short(&mesh, &plan, settings.tolerance_mm) {
            totals.tally.cause(finding, None);
        }
        let (lattice, surface) = (call.header("built")?, Surface::sample(&mesh, SAMPLES));
        Ok((
            Compare {
                settings,
                lattice,
                plan,
                surface,
                allowances,
                limit_mm,
                window,
                slack_z_mm: slack.slack_mm.iter().map(|[_, z_mm]| *z_mm).reduce(f64::min).unwrap_or(0.0),
                hollowed: crate::source::cavity::is_kept(call),
                outlines_only,
            },
            totals,
        ))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Inspection> {
        let (lattice, plan, allowed) = (&self.lattice, &self.plan, self.allowances[layer]);
        let window = allowed.underside_layers.into_iter().fold(self.window, usize::max);
        let stack =
            |port| Stack::of(call, port, layer.saturating_sub(window)..=(layer + window).min(plan.layer_count() - 1));
        let (bonded, bonded_below) = (call.layer("bonded", layer)?, call.neighbour("bonded", layer, -1)?);
        let scene = Scene {
            lattice,
            plan,
            layer,
            built: stack("built")?,
            wanted: stack("wanted")?,
            level_edges: &|layer| level_edges(&call.layer("wanted", layer).unwrap_or_default(), lattice),
            supports: stack("supports")?,
            bonded,
            bonded_below,
        };

        let differences = scene.differences(allowed);
        let mut found = Inspection { simulated: call.layer("findings", layer)?, ..Inspection::default() };
        let beyond = [&differences.missing, &differences.extra, &differences.unbonded];
        found.areas_mm2 = Amounts {
            model: lattice.area_mm2(scene.wanted.layer(layer)),
            built: lattice.area_mm2(scene.built.layer(layer)),
            missing: differences.missing_mm2,
            extra: differences.extra_mm2,
            far_missing: lattice.area_mm2(&differences.missing),
            far_extra: lattice.area_mm2(&differences.extra),
        };

        found.causes = found.simulated.iter().collect();
        found.symptoms = scene.symptoms(&differences, allowed);
        for symptom in found
            .symptoms
            .iter_mut()
            .filter(|symptom| self.settings.undeclared_supports && symptom.finding.code == "extra")
        {
            (symptom.finding.fails, symptom.deviation_mm) = (false, None);
        }
        if !found.causes.iter().any(explains) {
            let suspect = found.symptoms.iter().any(|symptom| symptom.finding.fails);
            found.causes.extend(
                scene
                    .blank(allowed, self.settings.undeclared_supports && !self.outlines_only)
                    .or_else(|| suspect.then(|| scene.mirrored(allowed))?),
            );
        }
        if !found.symptoms.is_empty() {
            let most = (MOST_MARKS / 3 / plan.layer_count()).clamp(20, 4000);
            found.marks = (0..)
                .zip(beyond)
                .flat_map(|(kind, spans)| marks(spans, lattice, most).map(move |mark| (mark, [layer as u32, kind])))
                .collect();
        }
        if self.settings.islands != Islands::Ignore {
            let (count, largest) =
                scene.islands(allowed, self.settings.islands == Islands::Fail && !self.settings.as_is);
            found.islands = count;
            found.symptoms.extend(largest);
        }
        let samples = self.surface.in_layer(plan, layer).iter();
        found.deviations_mm = samples.map(|sample| scene.deviation_mm(sample, self.limit_mm, self.hollowed)).collect();
        Ok(found)
    }

    fn collect(&self, _: &Call, totals: &mut Totals, layer: usize, found: Inspection) -> Result<()> {
        let tally = &mut totals.tally;
        totals.volumes_mm3.add_layer(found.areas_mm2, self.plan.thickness_mm(layer));
        totals.islands += found.islands;
        let mut findings = found.causes.iter().chain(found.symptoms.iter().map(|symptom| &symptom.finding));
        totals.unbonded_layers +=
            usize::from(findings.any(|finding| matches!(&*finding.code, "unbonded" | "underexposed" | "blank-layer")));
        found.simulated.figures().for_each(|(name, value)| tally.figure(name, value));
        found.causes.into_iter().for_each(|finding| tally.cause(finding, Some(layer)));
        found.symptoms.into_iter().for_each(|symptom| tally.symptom(symptom, layer));
        for (sample, deviation_mm) in self.surface.in_layer(&self.plan, layer).iter().zip(found.deviations_mm) {
            if let Some(deviation_mm) = deviation_mm {
                tally.deviation.add(deviation_mm, sample.weight(), sample.point_mm.map(f64::from), Some(layer));
            }
            tally.samples.push((*sample, deviation_mm.map(|mm| mm as f32)));
        }
        tally.marks.extend(found.marks.into_iter().take(MOST_MARKS - tally.marks.len()));
        Ok(())
    }

    fn finish(&self, call: &Call, mut totals: Totals) -> Result<()> {
        let (tolerance_mm, tolerance_z_mm) =
            (self.settings.tolerance_mm, self.settings.tolerance_z_mm + self.slack_z_mm);
        totals.tally.drop_explained(self.window + 1);
        if tolerance_mm < self.lattice.row_mm {
            let text = format!(
                "the simulation's rows are {} mm apart, and no finer tolerance is held",
                short(self.lattice.row_mm)
            );
            totals.tally.cause(Finding::note("coarse-simulation", text), None);
        }
        if totals.volumes_mm3.built <= 0.0 && totals.tally.passes() {
            let text = "the job builds nothing at all; scale the part up, or use thinner layers";
            totals.tally.cause(Finding::fault("nothing-built", text), None);
        }
        let slack_mm = self.allowances.iter().map(|allowed| allowed.plane_mm).fold(0.0, f64::max);
        totals.tally.note_lost_feature((0.99 * self.limit_mm).max(slack_mm));
        let Amounts { model, built, missing, extra, far_missing, far_extra } = totals.volumes_mm3;
        let layers = self.plan.layer_count();
        let figures = [
            ("layers", json!(layers)),
            ("tolerance_mm", json!(tolerance_mm)),
            ("tolerance_z_mm", rounded(tolerance_z_mm)),
            ("resolution_mm", rounded(self.lattice.row_mm)),
            ("model_mm3", rounded(model)),
            ("built_mm3", rounded(built)),
            ("missing_mm3", rounded(missing)),
            ("extra_mm3", rounded(extra)),
            ("missing_beyond_tolerance_mm3", rounded(far_missing)),
            ("extra_beyond_tolerance_mm3", rounded(far_extra)),
            ("unbonded_layers", json!(totals.unbonded_layers)),
            ("islands", json!(totals.islands)),
        ];
        let share = |all_mm3, beyond_mm3| {
            format!("{} mm³, of which {} mm³ beyond the tolerance", short(all_mm3), short(beyond_mm3))
        };
        let lines = [
            (
                "tolerance",
                format!("{} mm; {} mm under faces that look down", short(tolerance_mm), short(tolerance_z_mm)),
            ),
            (
                "layers",
                format!("{layers}, of which {} do not bond; {} islands", totals.unbonded_layers, totals.islands),
            ),
            ("volume", format!("model {} mm³, built {} mm³ with any supports", short(model), short(built))),
            ("missing", share(missing, far_missing)),
            ("extra", share(extra, far_extra)),
        ];
        let figures: Map<_, _> = figures.into_iter().map(|(name, figure)| (name.into(), figure)).collect();
        totals.tally.deliver(call, self.settings.json, figures, &lines, self.surface.spacing_mm);
        Ok(())
    }
}

/// A fault if the job ends below the model's top.
fn cut_short(mesh: &Mesh, plan: &Plan, tolerance_mm: f64) -> Option<Finding> {
    let last = plan.layer_count() - 1;
    let top = *mesh.positions.iter().max_by(|a, b| a[2].total_cmp(&b[2]))?;
    let text = format!(
        "the job ends at z = {} mm, but the model at {} mm; compile it again",
        short(plan.top_mm(last)),
        short(top[2])
    );
    (top[2] - plan.top_mm(last) > tolerance_mm.max(plan.thickness_mm(last)))
        .then(|| Finding::fault("layers-missing", text).at(top))
}

/// About `most` rectangles of the plate that show some spans: if there are more, each row stands for several.
fn marks(spans: &Spans, lattice: &Lattice, most: usize) -> impl Iterator<Item = [f32; 4]> {
    let stride = spans.spans().len().div_ceil(most).max(1);
    spans.rows().step_by(stride).flat_map(move |(row, row_spans)| {
        let rows = (1..stride as i32).take_while(|step| !spans.row(row + step).is_empty()).count() + 1;
        let low_mm = lattice.across_mm(row) - lattice.row_mm / 2.0;
        row_spans.iter().map(move |span| {
            let [a, b] = [[span[0].into(), low_mm], [span[1].into(), low_mm + rows as f64 * lattice.row_mm]]
                .map(|corner| lattice.point(corner));
            [a[0].min(b[0]), a[1].min(b[1]), a[0].max(b[0]), a[1].max(b[1])].map(|mm| mm as f32)
        })
    })
}
