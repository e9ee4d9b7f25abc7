//! The stages `scan-dose` and `cure-scans`: what the moves that were read back make of the resin.

mod bond;
mod dose;
mod probe;
mod solid;

use layerc_planar::Point;
use layerc_plugin_api::{Call, Feature, Mask, Moves, Paths, PerLayer, Plan, Port, Result, Section, Stage, ensure};
use layerc_verdict::{Finding, Findings, Slack};

use crate::exposure::Reach;
use crate::formats::cli::read::{Contents, outlines};
use crate::outline::dot;
use crate::recipe::{RECIPE, Recipe};
use crate::vectors::spacing_mm;
use bond::Bond;
pub(crate) use bond::Bonding;
use dose::{Dose, Grid, Painter, SIDE};
pub(crate) use probe::ProbeScans;

/// Later layers count until this share of the light that they give a layer is left out.
const LOST_LIGHT: f64 = 0.01;
const MOST_LAYERS: usize = 64;
/// The longest scan of one layer that is simulated, in cells. Two passes over a vat of 500 mm are a quarter of it.
const LONGEST_CELLS: f64 = 3e8;

/// One straight move with the beam on.
#[derive(Clone, Copy)]
pub(crate) struct Vector {
    pub feature: Feature,
    pub ends: [Point; 2],
    pub speed_mm_s: f64,
    pub power_w: f64,
}

impl Vector {
    pub fn j_mm(&self) -> f64 {
        self.power_w / self.speed_mm_s
    }

    pub fn length_mm(&self) -> f64 {
        layerc_planar::distance(self.ends[0], self.ends[1])
    }
}

pub(crate) fn vectors(moves: &Moves) -> impl Iterator<Item = Vector> {
    let (points, speeds, powers): (&[Point], &[f64], &[f64]) = (&moves.points, &moves.speeds_mm_s, &moves.powers_w);
    let vector = move |feature, row: usize| Vector {
        feature,
        ends: [points[row - 1], points[row]],
        speed_mm_s: speeds[row],
        power_w: powers[row],
    };
    let all = moves.spans().flat_map(move |(feature, span)| span.skip(1).map(move |row| vector(feature, row)));
    all.filter(|vector| vector.ends[0] != vector.ends[1] && vector.speed_mm_s > 0.0 && vector.power_w > 0.0)
}

pub(crate) struct ScanDose {
    painter: Painter,
    plan: Plan,
}

impl Stage for ScanDose {
    const NAME: &str = "scan-dose";
    const HELP: &str = "Turns moves into the exposure that the angled Gaussian beam gives the resin's surface.";
    const INPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The moves that were read back.").optional(), RECIPE];
    const OUTPUTS: &[Port] = &[Port::layers::<Dose>("dose", "Each layer's own exposure.").optional()];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("moves")
    }
}

impl PerLayer for ScanDose {
    fn begin((): (), call: &Call) -> Result<ScanDose> {
        Ok(ScanDose { painter: Painter::new(&call.input("recipe")?), plan: call.header("moves")? })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let moves: Moves = call.layer("moves", layer)?;
        let length_mm: f64 = vectors(&moves).map(|vector| vector.length_mm().min(1e4)).sum();
        ensure!(
            length_mm < LONGEST_CELLS * self.painter.grid.cell_mm,
            "the layer scans {length_mm:.0} mm, which is too much to simulate; check the file's units"
        );
        call.emit("dose", self.painter.dose(&moves, self.plan.thickness_mm(layer) / 2.0));
        Ok(())
    }
}

pub(crate) struct CureScans {
    recipe: Recipe,
    grid: Grid,
    plan: Plan,
    /// The input that the solid comes from.
    port: &'static str,
}

impl Stage for CureScans {
    const NAME: &str = "cure-scans";
    const HELP: &str = "Turns each layer's exposure into solid, by the resin's working curve and with the light of \
                        later layers that prints through. A job of outlines alone is taken as it stands.";
    const INPUTS: &[Port] = &[
        Port::layers::<Dose>("dose", "Each layer's own exposure.").optional(),
        Port::layers::<Moves>("moves", "The moves that gave it, to find those that are too fast.").optional(),
        Port::layers::<Section>("sections", "The solid of a job that has only an SLC file.").optional(),
        Port::layers::<Paths>("paths", "The paths of a job that has only a CLI file.").optional(),
        Port::layers::<Findings>("findings", "What was found in reading the job.").optional(),
        RECIPE,
    ];
    const OUTPUTS: &[Port] = &[
        Port::layers::<Mask>("solid", "What is solid at each layer's mid-height when the build ends."),
        Port::layers::<Mask>("bonded", "What each layer's own exposure cures through to the layer below."),
        Port::layers::<Findings>("findings", "The vectors that are too fast to bond."),
        Port::whole::<Plan>("plan", "The heights of the job's layers."),
    ];
    type Params = ();
}

impl CureScans {
    /// How many layers above one add to its cure.
    fn later_layers(&self, layer: usize) -> usize {
        let depth_mm = -self.recipe.penetration_depth_mm * libm::log(LOST_LIGHT) + self.plan.thickness_mm(layer);
        let reaches = |later: &usize| self.plan.top_mm(*later) - self.plan.top_mm(layer) < depth_mm;
        (layer + 1..self.plan.layer_count()).take(MOST_LAYERS).take_while(reaches).count()
    }

    fn hatch_spacing_mm(&self, moves: &Moves) -> f64 {
        let hatch = vectors(moves).filter(|vector| vector.feature == Feature::Hatch);
        spacing_mm(hatch.map(|vector| vector.ends)).unwrap_or(0.8 * self.recipe.beam_radius_mm)
    }

    /// What the doses of the layers from `first` on cure at a height.
    fn cured(&self, doses: &[Dose], first: usize, z_mm: f64) -> Mask {
        let (beam, curve) = (self.recipe.beam(), self.recipe.curve());
        let tops_mm = &self.plan.z_mm[first + 1..][..doses.len()];
        let upright: Vec<f64> = curve.arriving(tops_mm, z_mm).collect();
        solid::cured(doses, &self.grid, |tile, shares| {
            let centre = self.grid.point(tile.map(|tile| (tile * SIDE + SIDE / 2) as f64));
            let detour = (1.0 / beam.spot(dot(centre, centre).sqrt()).cos - 1.0) / curve.penetration_mm;
            for ((share, upright), top_mm) in shares.iter_mut().zip(&upright).zip(tops_mm) {
                // The slant's longer path takes little more, so the exponential's series serves.
                let more = detour * (top_mm - z_mm);
                *share = (upright / (1.0 + more + more * more / 2.0)) as f32;
            }
        })
    }
}

impl PerLayer for CureScans {
    fn begin((): (), call: &Call) -> Result<CureScans> {
        let unhatched = call.header::<Contents>("dose").is_ok_and(|contents| contents.hatched == 0);
        let port = ["dose", "sections", "paths"].into_iter().skip(unhatched.into()).find(|port| call.connected(port));
        let port =
            port.ok_or("the job has no .gcode, .ovf, .cli or .slc file; name the machine that it is for with -m")?;
        let (recipe, plan): (Recipe, Plan) = (call.input("recipe")?, call.header(port)?);
        let stage = CureScans { grid: Grid::new(&recipe), recipe, plan, port };
        let mut findings: Vec<Finding> = call.header::<Findings>("findings").unwrap_or_default().iter().collect();
        findings.extend(call.header::<Findings>("dose").unwrap_or_default().iter());
        if port == "dose" {
            let above = (0..stage.plan.layer_count()).map(|layer| stage.later_layers(layer)).max().unwrap_or(0);
            call.set_window("dose", 0, above);
            let slack = |layer: usize| [0.0, stage.recipe.print_through_mm(stage.plan.thickness_mm(layer))];
            call.emit_header("solid", Slack::new((0..stage.plan.layer_count()).map(slack)));
            if call.connected("moves") {
                call.set_window("moves", Reach::most(&stage.recipe, &stage.plan).below, 0);
            }
        } else {
            findings.push(Finding::note("outlines-only", "the job has no scan vectors, so its cure is not simulated"));
        }
        for port in ["solid", "bonded"] {
            call.emit_header(port, stage.grid.screen());
        }
        call.emit_header("findings", Findings::new(&findings, &[]));
        call.emit("plan", stage.plan.clone());
        Ok(stage)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let read: Findings = call.neighbour("findings", layer, 0)?.unwrap_or_default();
        if self.port != "dose" {
            let section = match self.port {
                "paths" => outlines(&call.layer("paths", layer)?),
                port => call.layer(port, layer)?,
            };
            let mask = solid::of_section(&section, &self.grid);
            ["solid", "bonded"].into_iter().for_each(|port| call.emit(port, mask.clone()));
            call.emit("findings", read);
            return Ok(());
        }
        let below = Reach::of(&self.recipe, &self.plan, layer).below.min(layer);
        let dose = |layer: usize| -> Result<Dose> {
            let dose: Dose = call.layer("dose", layer)?;
            ensure!(dose.cells().len() == dose.tiles.len(), "the dose of layer {layer} lacks cells");
            Ok(dose)
        };
        let doses: Vec<Dose> = (layer..=layer + self.later_layers(layer)).map(dose).collect::<Result<_>>()?;
        call.emit("solid", self.cured(&doses, layer, self.plan.middle_mm(layer)));

        let moves: Moves = call.neighbour("moves", layer, 0)?.unwrap_or_default();
        let spacing_mm = self.hatch_spacing_mm(&moves);
        let earlier = |lower: usize| Ok((call.neighbour("moves", lower, 0)?.unwrap_or_default(), Default::default()));
        let earlier = (layer - below..layer).map(earlier).collect::<Result<_>>()?;
        let bond = Bond { stage: self, layer, own: &doses[0], earlier, spacing_mm };
        call.emit(
            "bonded",
            self.cured(&doses[..1], layer, self.plan.top_mm(layer) - self.needed_mm(layer, spacing_mm)),
        );
        // A feed that is too high may be beyond the machine too. What it does to the part comes first.
        let findings: Vec<Finding> = bond.underexposed(&moves).into_iter().chain(read.iter()).collect();
        let energy_j = vectors(&moves).map(|vector| vector.j_mm() * vector.length_mm()).sum();
        let figures: Vec<_> = read.figures().chain(call.connected("moves").then_some(("energy_j", energy_j))).collect();
        call.emit("findings", Findings::new(&findings, &figures));
        Ok(())
    }
}
