//! Turns layers into the points that need a support.

mod data;
pub mod finder;
#[cfg(test)]
mod tests;
pub mod zones;

use layerc_plugin_api::{Call, Collect, Mesh, Message, Plan, Port, Result, Section, Stage, ensure, object, params};
use layerc_zones::{Kind, Zone, Zones};

use data::MOST_POINTS;
pub use data::{Cause, SupportPoints, is_blocked};
use finder::{Finder, Found, Rules};
use zones::Plate;

use crate::grid::{Bitmap, Columns, ColumnsBuilder, Components, cell_at, flat};
use crate::warnings::{Finding, warn};

/// The cells of the layers along each side of a cell of the solid that supports avoid.
pub const COARSENING: i32 = 3;
/// How far above or below a user's point the part's underside may lie.
const SNAP_MM: f64 = 3.0;

params! {
    pub struct PointParams {
        /// Adds no supports, raft or hollowing.
        as_is: bool = false;
        /// Whether the part gets supports.
        supports: bool = true;
        /// The machine's width, depth and height.
        build_volume_mm: [f64; 3] = (250, 250, 250), 0.01..=100_000.0;
        /// The width of a support where it meets the part. Layers are examined on a grid of an eighth of it.
        tip_diameter_mm: f64 = 0.4, 0.02..=5.0;
        /// The width of the pillars under the tips.
        pillar_diameter_mm: f64 = 1.0, 0.05..=10.0;
        /// The distance between tips under a flat overhang, which is at least a pillar's width. On slopes it is up to 2.5
        /// times as much.
        support_spacing_mm: f64 = 3.0, 0.2..=50.0;
        /// The lean from the vertical beyond which a surface is an overhang.
        support_angle_deg: f64 = 40.0, 5.0..=85.0;
        /// How far a ledge may stand out with no support.
        ledge_mm: f64 = 0.8, 0.02..=10.0;
        /// An island smaller than this gets no tip unless it grows or lasts. At 0, as a beam needs, every sliver counts.
        speck_mm2: f64 = 0.05, 0.0..=10.0;
        /// More places to support, as (x, y, z) on the plate. Each moves up or down to the nearest underside.
        support_points_mm: Vec<[f64; 3]> = [], -100_000.0..=100_000.0;
        /// Boxes in which no support touches the part, as (x, y, z, x, y, z) of two opposite corners on the plate.
        no_support_boxes_mm: Vec<[f64; 6]> = [], -100_000.0..=100_000.0;
    }
}

pub struct FindPoints {
    plan: Plan,
    rules: Rules,
    wanted_mm: Vec<[f64; 3]>,
    plate: Plate,
    enforcers: Vec<Zone>,
}

impl Stage for FindPoints {
    const NAME: &str = "support-points";
    const HELP: &str = "Turns sections into support points for their islands, overhangs and long leaning spans.";
    const INPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "The part."),
        Port::whole::<Zones>("zones", "Support blockers and enforcers.").optional(),
        Port::whole::<Mesh>("mesh", "The mesh that was sliced, which the zones follow if it was scaled.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::whole::<SupportPoints>("points", "Where the part must be held."),
        Port::whole::<Columns>("solid", "The space that the part takes up."),
        Port::whole::<Columns>("blocked", "The space that blockers take up."),
    ];
    type Params = PointParams;

    fn enabled(params: &PointParams, _: &Call) -> bool {
        params.supports && !params.as_is
    }

    fn check(params: &PointParams, call: &Call) -> Result<()> {
        let (spacing, width) = (params.support_spacing_mm, params.pillar_diameter_mm.max(params.tip_diameter_mm));
        ensure!(
            spacing >= width || !Self::enabled(params, call),
            "support_spacing_mm is {spacing}, but a support is {width} mm wide, so they would merge into a block; \
             raise it, or lower pillar_diameter_mm and tip_diameter_mm"
        );
        Ok(())
    }
}

impl FindPoints {
    /// Adds the tips that enforcers ask for, and warns of those that ask in vain.
    fn enforce(&self, call: &Call, solid: &Columns, found: &mut Found) -> Result<()> {
        let mut idle = Vec::new();
        for zone in &self.enforcers {
            let enforcer = self.plate.columns(std::slice::from_ref(zone), call.threads())?;
            let mut places = zones::undersides(solid, &enforcer);
            places.retain(|place| !self.rules.bars(*place));
            if let Some([low, high]) = zone.mesh.bounds().filter(|_| places.is_empty()) {
                let text = "a support enforcer covers no underside that may be touched, so it gets no tip; \
                            --rotate 0,0,0 keeps the part as its slicer had it";
                idle.push(Finding {
                    place_mm: [0, 1, 2].map(|axis| (low[axis] + high[axis]) / 2.0),
                    text: text.into(),
                });
            }
            zones::enforce(
                &mut found.points,
                places.into_iter(),
                &enforcer,
                self.rules.spacing_mm,
                self.rules.berth_mm,
            );
            check_count(found.points.len())?;
        }
        warn(call, &self.plan, "idle-enforcer", &idle, Message::warning);
        Ok(())
    }
}

fn check_count(points: usize) -> Result<()> {
    ensure!(points <= MOST_POINTS, "the part needs over {MOST_POINTS} supports; raise support_spacing_mm");
    Ok(())
}

impl Collect for FindPoints {
    type Carry = (Components, Bitmap);
    type Total = (Finder, ColumnsBuilder);

    fn begin(params: PointParams, call: &Call) -> Result<(Self, Self::Total)> {
        let [width, depth, _] = params.build_volume_mm;
        let cell_mm = (params.tip_diameter_mm / 8.0).max(width.max(depth) / 10_000.0);
        let zones = Zones::read(call)?;
        let mesh: Option<Mesh> = if zones.is_empty() { None } else { call.optional_input("mesh")? };
        let plate = Plate::new(cell_mm * f64::from(COARSENING), [width / 2.0, depth / 2.0], mesh.as_ref());
        let (blockers, enforcers): (Vec<_>, _) = zones.into_iter().partition(|zone| zone.kind == Kind::Blocker);
        let rules = Rules {
            cell_mm,
            spacing_mm: params.support_spacing_mm,
            ledge_mm: params.ledge_mm,
            rise_mm: params.ledge_mm / libm::tan(params.support_angle_deg.to_radians()),
            speck_mm2: params.speck_mm2,
            blocked_mm: params.no_support_boxes_mm,
            blockers: plate.columns(&blockers, call.threads())?,
            berth_mm: params.pillar_diameter_mm / 2.0 + plate.cell_mm,
        };
        let total = (Finder::new(rules.clone()), ColumnsBuilder::default());
        Ok((
            FindPoints { plan: call.header("sections")?, rules, wanted_mm: params.support_points_mm, plate, enforcers },
            total,
        ))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Self::Carry> {
        let (section, cell_mm) = (call.layer("sections", layer)?, self.rules.cell_mm);
        // With no specks to ignore, a knife edge must not break into them.
        let bitmap = if self.rules.speck_mm2 == 0.0 {
            Bitmap::touched(&section, cell_mm)
        } else {
            Bitmap::of_section(&section, cell_mm, 1)
        };
        let coarse = bitmap.coarsened(COARSENING);
        Ok((Components::new(bitmap), coarse))
    }

    fn collect(&self, call: &Call, total: &mut Self::Total, layer: usize, (fine, coarse): Self::Carry) -> Result<()> {
        let (finder, solid) = total;
        finder.push(self.plan.bottom_mm(layer), fine, call.threads())?;
        solid.push(self.plan.bottom_mm(layer), coarse);
        check_count(finder.count())
    }

    fn finish(&self, call: &Call, (finder, solid): Self::Total) -> Result<()> {
        let top_mm = self.plan.z_mm.last().copied().unwrap_or(0.0);
        let solid = solid.finish(top_mm, self.rules.cell_mm * f64::from(COARSENING))?;
        let mut found = finder.finish();
        for wanted in &self.wanted_mm {
            found.points.push((snap(&solid, *wanted)?, Cause::User));
        }
        self.enforce(call, &solid, &mut found)?;
        let text = "an island lies in a support blocker or one of no_support_boxes_mm, so nothing holds it; shrink that, \
                    or turn the part";
        let refused: Vec<_> = found.blocked_mm.iter().map(|at| Finding { place_mm: *at, text: text.into() }).collect();
        warn(call, &self.plan, "unsupported", &refused, Message::strict);

        let count = |cause: Cause| found.points.iter().filter(|point| point.1 == cause).count();
        let counts = object! {
            "islands": count(Cause::Island),
            "overhangs": count(Cause::Overhang),
            "spans": count(Cause::Span),
            "user": count(Cause::User),
        };
        call.report("points", counts);
        call.report("specks_without_tip", found.specks);
        let points = SupportPoints {
            positions_mm: found.points.iter().map(|point| point.0).collect(),
            causes: found.points.iter().map(|point| point.1 as u8).collect(),
            blocked_boxes_mm: self.rules.blocked_mm.clone().into(),
        };
        call.emit("points", points);
        call.emit("solid", solid);
        call.emit("blocked", self.rules.blockers.clone());
        Ok(())
    }
}

/// Moves a user's point to the nearest underside above or below it.
fn snap(solid: &Columns, wanted: [f64; 3]) -> Result<[f64; 3]> {
    let [x, y, z] = wanted;
    let undersides = solid.spans(cell_at(flat(wanted), solid.cell_mm)).iter().map(|span| f64::from(span[0]));
    let nearest = undersides.filter(|bottom| *bottom > 0.0).min_by(|a, b| (a - z).abs().total_cmp(&(b - z).abs()));
    let fault = match nearest {
        Some(bottom) if (bottom - z).abs() <= SNAP_MM => return Ok([x, y, bottom]),
        Some(bottom) => format!("the nearest underside there is at z = {bottom:.2}"),
        None => "the part has no underside above or below it".into(),
    };
    let advice = "measure from the middle of the plate, with the part turned and lifted";
    Err(format!("support_points_mm has ({x}, {y}, {z}), but {fault}; {advice}").into())
}
