//! Turns support points into supports and a raft, and those into layers.

mod brace;
mod draw;
mod raft;
mod route;
mod space;
mod strut;
#[cfg(test)]
mod tests;

use layerc_plugin_api::{Call, Mesh, Message, Plan, Port, Result, Stage, Whole, choice, ensure, params};

pub use draw::{AddSupports, Webs};
use route::{Frame, Sizes};
use space::Space;
use strut::Struts;
pub use strut::stroke;

use crate::grid::Columns;
use crate::hollow::Cavity;
use crate::points::{Cause, SupportPoints};
use crate::warnings::{Finding, warn};

choice! {
    /// What supports are made of.
    pub enum Style {
        /// Solid pillars and braces, which become part of each layer.
        Pillars,
        /// Crosses and walls of one scanned line.
        Webs,
    }
}

params! {
    pub struct StyleParams {
        /// Solid pillars for masks, or webs of single lines for a scanned beam.
        support_style: Style = Pillars;
    }
}

params! {
    pub struct SupportParams {
        ..style: StyleParams;
        /// The machine's width, depth and height. No support leaves it.
        build_volume_mm: [f64; 3] = (250, 250, 250), 0.01..=100_000.0;
        /// The width of a support where it meets the part.
        tip_diameter_mm: f64 = 0.4, 0.02..=5.0;
        /// The length over which a tip narrows from a pillar's width. It grows if the clearance needs more.
        tip_length_mm: f64 = 2.0, 0.1..=10.0;
        /// How far a tip reaches into the part.
        tip_depth_mm: f64 = 0.2, 0.01..=2.0;
        /// The width of pillars and branches. Braces have 0.6 of it.
        pillar_diameter_mm: f64 = 1.0, 0.05..=10.0;
        /// The least distance between the part and any support, except along its tips.
        support_clearance_mm: f64 = 0.3, 0.0..=5.0;
        /// How far a branch may reach sideways to get round the part.
        branch_reach_mm: f64 = 10.0, 0.0..=50.0;
        /// Whether a support that cannot reach the plate may stand on the part.
        stand_on_part: bool = true;
        /// The thickness of the raft, or 0 for none.
        raft_thickness_mm: f64 = 0.8, 0.0..=10.0;
        /// How far the raft reaches from the middle of each pillar.
        raft_radius_mm: f64 = 2.2, 0.05..=20.0;
        /// Half the width of a web's line.
        beam_radius_mm: f64 = 0.125, 0.0001..=10.0;
    }
}

pub struct BuildSupports;

impl Stage for BuildSupports {
    const NAME: &str = "supports";
    const HELP: &str =
        "Turns support points into tips, branches, braced pillars and a raft that keep clear of the part.";
    const INPUTS: &[Port] = &[
        Port::whole::<SupportPoints>("points", "Where the part must be held."),
        Port::whole::<Columns>("solid", "The space that the part takes up."),
        Port::whole::<Plan>("plan", "The layers."),
        Port::whole::<Cavity>("cavity", "The drain holes to keep out of.").optional(),
        Port::whole::<Columns>("blocked", "The support blockers to keep out of.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Struts>("struts", "The supports and the raft."),
        Port::whole::<Mesh>("mesh", "The same as overlapping shells, for pictures."),
    ];
    type Params = SupportParams;

    fn check(params: &SupportParams, _: &Call) -> Result<()> {
        let SupportParams { tip_diameter_mm: tip, pillar_diameter_mm: pillar, .. } = params;
        ensure!(tip <= pillar, "tip_diameter_mm is {tip}, over pillar_diameter_mm of {pillar}; widen the pillars");
        ensure!(*pillar <= 20.0 * tip, "pillar_diameter_mm is {pillar}, over 20 times tip_diameter_mm; widen the tips");
        Ok(())
    }
}

impl Whole for BuildSupports {
    fn run(params: SupportParams, call: &Call) -> Result<()> {
        let (points, solid): (SupportPoints, Columns) = (call.input("points")?, call.input("solid")?);
        let plan: Plan = call.input("plan")?;
        let cavity = if call.connected("cavity") { call.input("cavity")? } else { Cavity::default() };
        ensure!(solid.cell_mm > 0.0, "input `solid` has cells of {} mm", solid.cell_mm);
        let blockers: Columns = call.optional_input("blocked")?.unwrap_or_default();
        ensure!(blockers.spans_mm.is_empty() || blockers.cell_mm > 0.0, "input `blocked` has cells of no size");
        let line_mm = (params.style.support_style == Style::Webs).then_some(2.0 * params.beam_radius_mm);
        let space = Space {
            solid: &solid,
            half_plate_mm: [0, 1].map(|axis| (params.build_volume_mm[axis] - line_mm.unwrap_or(0.0)) / 2.0),
            clearance_mm: params.support_clearance_mm + line_mm.unwrap_or(0.0) / 2.0,
            layer_mm: (0..plan.layer_count()).map(|layer| plan.thickness_mm(layer)).fold(0.0, f64::max),
            blocked_mm: &points.blocked_boxes_mm,
            blockers: &blockers,
            holes: &cavity.bores().collect::<Vec<_>>(),
        };
        let sizes = Sizes {
            tip_radius_mm: params.tip_diameter_mm / 2.0,
            tip_length_mm: params.tip_length_mm.max(1.5 * space.berth_mm(params.pillar_diameter_mm / 2.0)),
            tip_depth_mm: params.tip_depth_mm,
            radius_mm: params.pillar_diameter_mm / 2.0,
            reach_mm: params.branch_reach_mm,
            stand_on_part: params.stand_on_part,
            raft_mm: params.raft_thickness_mm,
            raft_radius_mm: params.raft_radius_mm,
            webs: line_mm.is_some(),
        };
        let (frame, missed) = Frame::holding(&points, space, sizes, call.threads())?;

        let finding = |point: &usize| {
            let what = if points.causes[*point] == Cause::Island as u8 { "island" } else { "overhang" };
            let way_out = match (blockers.spans_mm.is_empty(), sizes.stand_on_part) {
                (false, _) => "shrink any support blocker that is in the way",
                (_, true) => "use thinner supports",
                (_, false) => "set stand_on_part",
            };
            let text = format!("no support can reach this {what}; turn the part, or {way_out}");
            Finding { place_mm: points.positions_mm[*point], text }
        };
        warn(call, &plan, "unsupported", &missed.iter().map(finding).collect::<Vec<_>>(), Message::strict);
        if 2 * frame.bare.len() > frame.pillars.iter().filter(|pillar| pillar.bottom_mm == 0.0).count() {
            let text =
                "most supports stand on the plate without a raft, for which the part leaves no room; raise lift_mm";
            let [x, y] = frame.bare[0];
            call.say(Message::warning("no-raft", text).layer(0).at([x, y, 0.0]));
        }
        call.report("tips", points.positions_mm.len() - missed.len());
        call.report("unreachable", missed.len());
        call.report("pillars", frame.pillars.len());
        call.report("standing_on_part", frame.on_part);
        call.report("clearance_mm", params.support_clearance_mm);
        call.emit("mesh", strut::mesh(&frame.struts, line_mm));
        call.emit("struts", Struts::new(&frame.struts));
        Ok(())
    }
}
