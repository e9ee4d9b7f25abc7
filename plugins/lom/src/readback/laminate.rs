//! The `cut-laminate` stage: what a laminating machine makes of some moves.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use layerc_planar::{Point, winding};
use layerc_plugin_api::{Call, Moves, PerLayer, Plan, Port, Region, Result, Section, Stage};
use layerc_text::short;
use layerc_verdict::{Finding, Findings};

use super::kerf::{Stroke, damage, freed, kerf, length_mm, strokes, untouchable};
use crate::heat::BurnModel;
use crate::laminate::bond::{WIDEST_BURN_MM, beyond, sampling};
use crate::material::Material;
use crate::shapes::{Locator, inner_point, midpoint, pieces};

/// Less bonded waste than this in one sheet tears away with the tile.
const NOTABLE_BOND_MM2: f64 = 4.0;

pub(crate) struct CutLaminate {
    material: Material,
    model: Option<BurnModel>,
    plan: Plan,
    /// The burn-out widths of the settings met so far.
    widths_mm: Mutex<BTreeMap<[i32; 2], f64>>,
}

impl CutLaminate {
    /// The burn-out width of a stroke. Settings are looked up to a part in a million, so that few are worked out.
    fn burn_mm(&self, stroke: &Stroke) -> f64 {
        let Some(model) = &self.model else { return 0.0 };
        let key = [stroke.power_w, stroke.speed_mm_s].map(|value| (libm::log(value) * 1e6).round() as i32);
        let [power_w, speed_mm_s] = key.map(|steps| libm::exp(f64::from(steps).clamp(-3e7, 3e7) / 1e6));
        let mut known = self.widths_mm.lock().unwrap_or_else(PoisonError::into_inner);
        *known.entry(key).or_insert_with(|| model.width_mm(power_w, speed_mm_s).min(WIDEST_BURN_MM))
    }

    fn strokes(&self, call: &Call, layer: usize, step: isize) -> Result<Vec<Stroke>> {
        Ok(call.neighbour::<Moves>("moves", layer, step)?.map_or(Vec::new(), |moves| strokes(&moves, &self.material)))
    }

    /// Where this sheet's waste touches the part in its neighbours: the burnt-out and the bonded area, and a bonded point.
    fn bond(&self, call: &Call, layer: usize, part: &Region, cuts: &[Stroke]) -> Result<(f64, f64, Option<Point>)> {
        let (lines, own) = (sampling(), sampling().inside(part));
        let (mut touching_mm, mut bonded) = (0.0, Vec::new());
        for step in [-1, 1] {
            let touching =
                lines.inside(&call.neighbour::<Section>("part", layer, step)?.unwrap_or_default()).without(&own);
            let left = |area: &_, cuts: &[Stroke]| {
                let bands = cuts.iter().map(|stroke| (stroke, self.burn_mm(stroke)));
                beyond(
                    area,
                    lines,
                    bands.flat_map(|(stroke, width_mm)| stroke.segments().map(move |(a, b)| (a, b, width_mm))),
                )
            };
            let after_own = left(&touching, cuts);
            if !after_own.is_empty() {
                bonded.extend(left(&after_own, &self.strokes(call, layer, step)?).runs());
            }
            touching_mm += touching.length();
        }
        let bonded_mm: f64 = bonded.iter().map(|run| run.length()).sum();
        let widest = bonded.into_iter().max_by(|a, b| a.length().total_cmp(&b.length())).map(|span| lines.ends(span));
        Ok((
            (touching_mm - bonded_mm) * lines.spacing_mm,
            bonded_mm * lines.spacing_mm,
            widest.map(|[a, b]| midpoint(a, b)),
        ))
    }
}

impl Stage for CutLaminate {
    const NAME: &str = "cut-laminate";
    const HELP: &str =
        "Turns moves into the pieces that they free from each glued sheet, and the bond that they leave.";
    const INPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "The moves that were read back."),
        Port::layers::<Findings>("findings", "What the reader found, which is passed on."),
        Port::layers::<Region>("part", "The model in each sheet, which tells the pieces to keep from the waste."),
    ];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Plan>("plan", "The layers, as read."),
        Port::layers::<Region>("solid", "The freed pieces that make the part."),
        Port::layers::<Findings>("findings", "Cuts that fall short or go into the part, and areas of kerf and bond."),
    ];
    type Params = Material;
}

impl PerLayer for CutLaminate {
    fn begin(material: Material, call: &Call) -> Result<CutLaminate> {
        let plan: Plan = call.header("moves")?;
        call.emit("plan", plan.clone());
        call.set_window("moves", 1, 1);
        call.set_window("part", 1, 1);
        Ok(CutLaminate { model: material.burn_model()?, material, plan, widths_mm: Mutex::default() })
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (cuts, part) = (self.strokes(call, layer, 0)?, call.layer::<Region>("part", layer)?);
        let (thickness_mm, kerf_mm) = (self.plan.thickness_mm(layer), self.material.kerf_mm());
        let at = |[x, y]: Point| [x, y, self.plan.middle_mm(layer)];
        let mut findings: Vec<Finding> = call.layer::<Findings>("findings", layer)?.iter().collect();

        let shallow: Vec<&Stroke> = cuts.iter().filter(|stroke| stroke.falls_short(thickness_mm)).collect();
        if let Some(worst) = shallow.iter().min_by_key(|stroke| stroke.feature) {
            let (what, length) = (worst.describe(thickness_mm), short(length_mm(shallow.iter().copied())));
            let text = format!("{what}, and {length} mm of cuts fall short; lower the feed rate or raise the power");
            findings.push(Finding::fault("not-cut-through", text).at(at(worst.points[0])));
        }
        let gone = kerf(cuts.iter().filter(|stroke| stroke.severs(thickness_mm)), kerf_mm);
        let scored = cuts.iter().any(|stroke| !stroke.severs(thickness_mm)).then(|| kerf(&cuts, kerf_mm));
        let spared = untouchable(&part, kerf_mm);
        if let Some((area_mm2, point)) = damage(scored.as_ref().unwrap_or(&gone), &spared)? {
            let text = format!("a cut runs through the part, over {} mm²; compile the job again", short(area_mm2));
            findings.push(Finding::fault("cut-through-part", text).at(at(point)));
        }
        // Every sharp corner comes back over a spot's length, and so that alone is no second pass.
        let is_deep = |stroke: &&Stroke| stroke.severs(2.0 * thickness_mm) && length_mm([*stroke]) > kerf_mm;
        let deep: Vec<&Stroke> = cuts.iter().filter(is_deep).collect();
        if let Some(below) = call.neighbour::<Region>("part", layer, -1)?.filter(|_| !deep.is_empty())
            && let Some((_, point)) = damage(&kerf(deep.iter().copied(), kerf_mm), &untouchable(&below, kerf_mm))?
        {
            let text = format!(
                "{}, and so through the part below; raise the feed rate or lower the power",
                deep[0].describe(thickness_mm)
            );
            findings.push(Finding::fault("cuts-too-deep", text).at(at(point)));
        }

        // A piece is kept if its middle is in the part, or the middle of a piece of the part is in it.
        let loose = Locator::new(freed(&gone));
        let mut kept: Vec<bool> = loose
            .regions
            .iter()
            .map(|piece| inner_point(piece).is_some_and(|point| winding(&part, point) != 0))
            .collect();
        for point in pieces(&spared).iter().filter_map(|piece| inner_point(piece)) {
            loose.find(point).into_iter().for_each(|index| kept[index] = true);
        }
        let solid = loose.regions.iter().zip(kept).filter(|(_, kept)| *kept).flat_map(|(piece, _)| piece.rings());
        call.emit("solid", Region(Section::from_rings(solid)));

        let (burnt_mm2, bonded_mm2, widest) = self.bond(call, layer, &part, &cuts)?;
        if let Some(point) = widest.filter(|_| bonded_mm2 >= NOTABLE_BOND_MM2) {
            let text =
                format!("{} mm² of waste stays glued to the part, and must be cut away by hand", short(bonded_mm2));
            findings.push(Finding::note("still-bonded", text).at(at(point)));
        }
        let figures = [
            ("kerf_mm2", gone.area_mm2()),
            ("freed_regions", loose.regions.len() as f64),
            ("burnt_out_mm2", burnt_mm2),
            ("still_bonded_mm2", bonded_mm2),
        ];
        call.emit("findings", Findings::new(&findings, &figures));
        Ok(())
    }
}
