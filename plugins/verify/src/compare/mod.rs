//! Measures a simulated build against its model.

mod faces;
pub(crate) mod film;
mod layer;
mod limits;

use layerc_plugin_api::{Call, Collect, Mesh, Plan, Port, Result, Stage, choice, ensure, params};
use layerc_rows::{Lattice, Spans, Stack};
use layerc_text::short;
use layerc_verdict::{
    Claim, Finding, Findings, Probes, REACH_MM, Sample, Slack, Surface, Verdict, cut_at_a_level_face,
};
use serde_json::json;

use crate::solid::level_edges;
use crate::topology::bodies::{Bodies, Pieces, has_several_shells};
use crate::topology::floating::{Floating, Gel};
use crate::topology::holes::{Gaps, Hole, Holes, Listing};
use crate::verdict::{Account, Symptom, Tally, Telling, explains, rounded};
use faces::Faces;
use layer::Scene;
use limits::Limits;

/// How many points of the surface are measured.
const SAMPLES: usize = 200_000;
/// How many rectangles of all layers are kept for the viewer.
const MOST_MARKS: usize = 300_000;
/// The most layers that are looked at on each side.
const WIDEST_WINDOW: usize = 64;
/// How many holes the text lists.
const HOLE_LINES: usize = 20;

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
        ..telling: Telling;
        /// How far an outline may lie from the model's. Without it, that is 0.1 mm, or in a compensated job a layer or a pixel if that is less.
        tolerance_mm: Option<f64>, 0.0..=50.0;
        /// How far a surface that faces down may lie above or below the model's. Without it, a compensated job gets a layer or a pixel, whichever is more.
        tolerance_z_mm: Option<f64>, 0.0..=50.0;
        /// What a job without compensation gets in that case.
        uncompensated_z_mm: f64 = 0.1, 0.0..=50.0;
        /// How far below its layer a support is meant to cure. No job compensates the light of such supports.
        support_overcure_mm: f64 = 0, 0.0..=10.0 => Borrowed;
        /// The width of the thinnest feature that must be built, and of the narrowest hole that must stay open.
        thinnest_mm: f64 = 0.1, 0.0..=50.0;
        /// The area of the largest difference or island that is not reported.
        least_difference_mm2: f64 = 0.05, 0.0..=1e4;
        /// What becomes of a piece that rests on nothing.
        islands: Islands = Fail;
        /// Whether the job was made without supports on purpose, so that islands are only noted.
        as_is: bool = false;
        /// Whether the job has supports that it does not declare, as one from another slicer may: extra material is only noted.
        undeclared_supports: bool = false;
    }
}

pub(crate) struct Compare {
    settings: Settings,
    lattice: Lattice,
    plan: Plan,
    mesh: Mesh,
    surface: Surface,
    /// The points of undersides, walls and tops, unless a simulator has probed its own.
    faces: Option<Surface>,
    limits: Limits,
    /// The greatest deviation that is measured, and the layers on each side that it takes.
    reach_mm: f64,
    window: usize,
    several_shells: bool,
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
pub(crate) struct Inspection {
    areas_mm2: Amounts,
    gel: Option<Gel>,
    gaps: Gaps,
    pieces: Option<Pieces>,
    probes: Vec<(Sample, f64)>,
    causes: Vec<Finding>,
    symptoms: Vec<Symptom>,
    simulated: Findings,
    deviations_mm: Vec<Option<f64>>,
    marks: Vec<([f32; 4], [u32; 2])>,
}

pub(crate) struct Totals {
    tally: Tally,
    volumes_mm3: Amounts,
    floating: Floating,
    holes: Holes,
    bodies: Bodies,
    probes: Vec<(Sample, f64)>,
    unbonded_layers: usize,
}

impl Stage for Compare {
    const NAME: &str = "compare";
    const HELP: &str = "Turns a simulated build and its model into a verdict: missing and extra material, the surface's \
        deviation, layers that do not bond, islands, holes that close and bodies that fuse.";
    const INPUTS: &[Port] = &[
        Port::layers::<Spans>("built", "The simulated solid."),
        Port::layers::<Spans>("bonded", "What each layer's own exposure cures through."),
        Port::layers::<Spans>("wanted", "The model's layers."),
        Port::layers::<Spans>("supports", "The intended supports."),
        Port::layers::<Findings>("findings", "What the simulator found."),
        Port::whole::<Mesh>("mesh", "The model, where it is built."),
        Port::layers::<Spans>("gelled", "What each layer's own exposure gels, if more than it bonds.").optional(),
        Port::layers::<Probes>("probes", "The deviations of the model's faces, finer than layers and rows.").optional(),
        Port::whole::<Findings>("motion", "What is wrong with the job's lifts and waits.").optional(),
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
        let (claim, slack) =
            (call.header::<Claim>("probes").unwrap_or_default(), call.header::<Slack>("built").unwrap_or_default());
        let limits = Limits::new(&settings, &plan, claim, &slack, &cut_at_a_level_face(&mesh, &plan));

        let reach_mm = REACH_MM.max(far_mm(&limits, &plan));
        let underside_layers =
            limits.allowances.iter().flat_map(|allowed| [allowed.dimmed_layers, allowed.support_layers]);
        let window = underside_layers.fold(layers_in(&plan, reach_mm), usize::max);
        ["built", "wanted", "supports"].into_iter().for_each(|port| call.set_window(port, window, window));
        call.set_window(gel_port(call), 1, 0);

        let (lattice, mut tally, mut outlines_only): (Lattice, _, _) = (call.header("built")?, Tally::default(), false);
        for findings in call.header::<Findings>("findings").ok().into_iter().chain(call.optional_input("motion")?) {
            outlines_only |= findings.iter().any(|finding| finding.code == "outlines-only");
            findings.iter().for_each(|finding| tally.cause(finding, None));
            findings.figures().for_each(|(name, value)| tally.figure(name, value));
        }
        if let Some(finding) = cut_short(&mesh, &plan, limits.tolerance_mm) {
            tally.cause(finding, None);
        }
        let totals = Totals {
            tally,
            volumes_mm3: Amounts::default(),
            floating: Floating::default(),
            holes: Holes::new(lattice.clone(), settings.thinnest_mm),
            bodies: Bodies::default(),
            probes: Vec::new(),
            unbonded_layers: 0,
        };
        let compare = Compare {
            surface: Surface::sample(&mesh, SAMPLES),
            faces: (outlines_only || !call.connected("probes")).then(|| Surface::of_faces(&mesh, &plan)),
            several_shells: has_several_shells(&mesh),
            hollowed: crate::source::cavity::is_kept(call),
            settings,
            lattice,
            plan,
            mesh,
            limits,
            reach_mm,
            window,
            outlines_only,
        };
        Ok((compare, totals))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Inspection> {
        let (lattice, plan, allowed, window) = (&self.lattice, &self.plan, self.limits.allowances[layer], self.window);
        let layers = layer.saturating_sub(window)..=(layer + window).min(plan.layer_count() - 1);
        let stack = |port| Stack::of(call, port, layers.clone());
        let supports = stack("supports")?;
        let scene = Scene {
            lattice,
            plan,
            layer,
            built: stack("built")?,
            wanted: stack("wanted")?,
            level_edges: &|layer| level_edges(&call.layer("wanted", layer).unwrap_or_default(), lattice),
            supported: layers.clone().any(|layer| !supports.layer(layer).is_empty()),
            supports,
            bonded: call.layer("bonded", layer)?,
        };
        let [built, wanted, supports] = [&scene.built, &scene.wanted, &scene.supports].map(|stack| stack.layer(layer));
        let (gelled, below): (Spans, Option<Spans>) =
            (call.layer(gel_port(call), layer)?, call.neighbour(gel_port(call), layer, -1)?);

        let differences = scene.differences(allowed);
        let beyond = [&differences.missing, &differences.extra, &differences.unbonded];
        let samples = self.surface.in_layer(plan, layer).iter();
        let mut found = Inspection {
            areas_mm2: Amounts {
                model: lattice.area_mm2(wanted),
                built: lattice.area_mm2(built),
                missing: differences.missing_mm2,
                extra: differences.extra_mm2,
                far_missing: lattice.area_mm2(&differences.missing),
                far_extra: lattice.area_mm2(&differences.extra),
            },
            gel: (self.settings.islands != Islands::Ignore)
                .then(|| Gel::new(lattice, gelled, scene.bonded.clone(), below.as_ref())),
            gaps: Gaps::new(lattice, [plan.bottom_mm(layer), plan.top_mm(layer)], wanted, built, supports),
            // Supports that the job does not declare join its bodies on purpose.
            pieces: (self.several_shells && !self.settings.undeclared_supports)
                .then(|| Pieces::new(lattice, wanted, &scene.apart_from_supports(allowed))),
            probes: self.probes(call, &scene)?,
            causes: Vec::new(),
            symptoms: scene.symptoms(&differences, allowed),
            simulated: call.layer("findings", layer)?,
            deviations_mm: samples.map(|sample| scene.deviation_mm(sample, self.reach_mm, self.hollowed)).collect(),
            marks: Vec::new(),
        };
        found.causes = found.simulated.iter().collect();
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
        Ok(found)
    }

    fn collect(&self, _: &Call, totals: &mut Totals, layer: usize, found: Inspection) -> Result<()> {
        let tally = &mut totals.tally;
        totals.volumes_mm3.add_layer(found.areas_mm2, self.plan.thickness_mm(layer));
        let mut findings = found.causes.iter().chain(found.symptoms.iter().map(|symptom| &symptom.finding));
        totals.unbonded_layers +=
            usize::from(findings.any(|finding| matches!(&*finding.code, "unbonded" | "underexposed" | "blank-layer")));
        found.simulated.figures().for_each(|(name, value)| tally.figure(name, value));
        found.causes.into_iter().for_each(|finding| tally.cause(finding, Some(layer)));
        found.symptoms.into_iter().for_each(|symptom| tally.symptom(symptom, layer));
        let (lattice, plan, speck_mm2) = (&self.lattice, &self.plan, self.settings.least_difference_mm2);
        if let Some(mut island) = found.gel.and_then(|gel| totals.floating.next(lattice, plan, layer, gel, speck_mm2)) {
            island.finding.fails = self.settings.islands == Islands::Fail && !self.settings.as_is;
            tally.symptom(island, layer);
        }
        totals.holes.next(found.gaps);
        found.pieces.into_iter().for_each(|pieces| totals.bodies.next(lattice, plan, layer, pieces));
        totals.probes.extend(found.probes);
        for (sample, deviation_mm) in self.surface.in_layer(&self.plan, layer).iter().zip(found.deviations_mm) {
            if let Some(deviation_mm) = deviation_mm {
                tally.deviation.add(deviation_mm, sample.weight(), sample.point_mm.map(f64::from), Some(layer));
            }
            tally.samples.push((*sample, deviation_mm.map(|mm| mm as f32)));
        }
        tally.marks.extend(found.marks.into_iter().take(MOST_MARKS - tally.marks.len()));
        Ok(())
    }

    fn finish(&self, call: &Call, totals: Totals) -> Result<()> {
        let Totals { mut tally, volumes_mm3, floating, holes, bodies, probes, unbonded_layers } = totals;
        let (plan, limits) = (&self.plan, &self.limits);
        let (listing, fused) = (holes.finish(&self.mesh, plan, &probes), bodies.fused(plan));
        for hole in listing.holes.iter().filter(|hole| hole.closed) {
            // What fills it may be a support that the job does not declare.
            tally.change(Finding { fails: !self.settings.undeclared_supports, ..hole.fault() }, hole.layers(plan));
        }
        let changes = Changes { islands: floating.count, fused: fused.len(), listing };
        fused.into_iter().for_each(|(finding, layer)| tally.change(finding, [layer; 2]));
        // A cause spoils the layers that its light would have reached, compensated or not.
        let far_mm = far_mm(limits, plan).max(1.5 * self.settings.uncompensated_z_mm);
        tally.drop_explained(layers_in(plan, far_mm) + 1);
        if limits.tolerance_mm < self.lattice.row_mm - 1e-6 {
            let text = format!(
                "the simulation's rows are {} mm apart, and no finer tolerance is held",
                short(self.lattice.row_mm)
            );
            tally.cause(Finding::note("coarse-simulation", text), None);
        }
        if volumes_mm3.built <= 0.0 && tally.passes() {
            let text = "the job builds nothing at all; scale the part up, or use thinner layers";
            tally.cause(Finding::fault("nothing-built", text), None);
        }
        let inwards_mm = limits.allowances.iter().map(|allowed| allowed.plane_mm + allowed.shrunk_mm);
        tally.note_lost_feature(inwards_mm.fold(0.99 * far_mm, f64::max));
        let account = self.account(volumes_mm3, unbonded_layers, &changes, &Faces::new(&probes, self.reach_mm));
        tally.deliver(call, &self.settings.telling, account);
        Ok(())
    }
}

/// How the build's topology differs from the model's.
struct Changes {
    islands: usize,
    fused: usize,
    listing: Listing,
}

impl Compare {
    /// The deviations along the normals of a layer's undersides, walls and tops, where they are the finished part's.
    fn probes(&self, call: &Call, scene: &Scene) -> Result<Vec<(Sample, f64)>> {
        let probed: Vec<(Sample, Option<f64>)> = match &self.faces {
            Some(faces) => faces.in_layer(&self.plan, scene.layer).iter().map(|sample| (*sample, None)).collect(),
            None => call.layer::<Probes>("probes", scene.layer)?.iter().collect(),
        };
        let measure = |(sample, probed_mm): (Sample, Option<f64>)| {
            scene.deviation_mm(&sample, self.reach_mm, self.hollowed)?;
            let found_mm = probed_mm.filter(|mm| mm.abs() < REACH_MM || self.reach_mm == REACH_MM);
            let deviation_mm = found_mm.unwrap_or_else(|| scene.along_normal_mm(&sample, self.reach_mm, self.window));
            let covered = (self.settings.undeclared_supports && deviation_mm >= self.reach_mm)
                || scene.is_covered(&sample, deviation_mm, self.several_shells, self.window);
            (!covered).then_some((sample, deviation_mm))
        };
        Ok(probed.into_iter().filter_map(measure).collect())
    }

    fn account(&self, volumes_mm3: Amounts, unbonded_layers: usize, changes: &Changes, faces: &Faces) -> Account {
        let Amounts { model, built, missing, extra, far_missing, far_extra } = volumes_mm3;
        let Changes { islands, fused, listing: Listing { holes, closed, left_out } } = changes;
        let (layers, limits) = (self.plan.layer_count(), &self.limits);
        let figures = [
            ("layers", json!(layers)),
            ("tolerance_mm", json!(limits.tolerance_mm)),
            ("tolerance_z_mm", rounded(limits.tolerance_z_mm)),
            ("compensated", json!(limits.claim.undersides())),
            ("resolution_mm", rounded(self.lattice.row_mm)),
            ("reach_mm", rounded(self.reach_mm)),
            ("model_mm3", rounded(model)),
            ("built_mm3", rounded(built)),
            ("missing_mm3", rounded(missing)),
            ("extra_mm3", rounded(extra)),
            ("missing_beyond_tolerance_mm3", rounded(far_missing)),
            ("extra_beyond_tolerance_mm3", rounded(far_extra)),
            ("unbonded_layers", json!(unbonded_layers)),
            ("islands", json!(islands)),
            ("closed_holes", json!(closed)),
            ("fused_bodies", json!(fused)),
            ("faces", faces.json()),
            ("holes", holes.iter().map(Hole::json).collect()),
            ("holes_left_out", json!(left_out)),
        ];
        let share = |all_mm3, beyond_mm3| {
            format!("{} mm³, of which {} mm³ beyond the tolerance", short(all_mm3), short(beyond_mm3))
        };
        let shrunk_mm = limits.allowances.iter().map(|allowed| allowed.shrunk_mm).fold(0.0, f64::max);
        let foot = match limits.allowances.iter().any(|allowed| allowed.spread_mm > 0.0) {
            true => format!("may be {} mm further off, since no correction of it is claimed", short(shrunk_mm)),
            false => format!("may be {} mm smaller, since it is shrunk on purpose", short(shrunk_mm)),
        };
        let mut lines: Vec<_> = faces.lines().chain((shrunk_mm > 0.0).then_some(("foot", foot))).collect();
        lines.extend([
            ("layers", format!("{layers}, of which {unbonded_layers} do not bond; {islands} islands")),
            ("volume", format!("model {} mm³, built {} mm³ with any supports", short(model), short(built))),
            ("missing", share(missing, far_missing)),
            ("extra", share(extra, far_extra)),
        ]);
        if !holes.is_empty() {
            let count = holes.len() + left_out;
            let more = if count > HOLE_LINES { format!("; the first {HOLE_LINES} are") } else { String::new() };
            lines.push(("holes", format!("{count}, of which {closed} close{more}")));
            lines.extend(holes.iter().take(HOLE_LINES).map(|hole| ("", hole.line())));
        }
        let held_to = limits.words(self.lattice.row_mm);
        let topology = match islands + closed {
            0 if self.settings.undeclared_supports => "no hole closes and nothing floats".into(),
            0 => "no hole closes, no bodies fuse and nothing floats".into(),
            _ => format!("{islands} islands and {closed} closed holes are only noted"),
        };
        Account {
            shown: format!("the build is within {held_to}, and {topology}"),
            held_to,
            figures: figures.into_iter().map(|(name, figure)| (name.into(), figure)).collect(),
            lines,
            spacing_mm: self.surface.spacing_mm,
        }
    }
}

/// The port that says what each layer's own light gels.
fn gel_port(call: &Call) -> &'static str {
    if call.connected("gelled") { "gelled" } else { "bonded" }
}

/// A deviation that is well beyond the tolerances and the steps of the layers.
fn far_mm(limits: &Limits, plan: &Plan) -> f64 {
    let thickness_mm = (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer));
    1.5 * thickness_mm.fold(limits.tolerance_mm.max(limits.tolerance_z_mm), f64::max)
}

/// How many layers a height may take.
fn layers_in(plan: &Plan, height_mm: f64) -> usize {
    let thinnest_mm = (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer)).fold(f64::MAX, f64::min);
    ((height_mm / thinnest_mm).ceil() as usize).clamp(1, WIDEST_WINDOW)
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
