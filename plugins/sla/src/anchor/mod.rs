//! The stage `anchors`: lines that tie down what would cure with nothing under it.
//!
//! The layers over a face that looks down are weak or left out, so the first piece that cures through may rest on
//! nothing. Most vectors plainly stand on the layer below. Only round the others is the cure simulated.

mod doubts;
mod patch;
mod pieces;

use layerc_planar::{Point, distance};
use layerc_plugin_api::{Call, Collect, Feature, Message, Moves, Plan, Port, Region, Result, Stage, params};
use layerc_text::short;

use crate::exposure::{Correction, Energy};
use crate::outline::{Outline, advance, heading, minus};
use crate::recipe::{RECIPE, Recipe};
use crate::simulate::Bonding;
use crate::vectors::{Coverage, Vectors};
use doubts::Judge;
use patch::Patch;
use pieces::{Piece, inner_point, middle};

/// The longest anchor, in beam radii.
const REACH_RADII: f64 = 24.0;
/// The cells of the patches that are simulated, in beam radii.
const CELL_RADII: f64 = 4.0;
/// A loose piece of fewer squared beam radii is a speck, and is let go.
const SPECK_RADII2: f64 = 1.5;
/// How many places of a piece are tried for an anchor, and how many anchors are held against the outline.
const PLACES: usize = 16;
const TRIES: usize = 4096;

params! {
    pub(crate) struct Params {
        /// Leaves the part without supports, and so without anchors.
        as_is: bool = false;
    }
}

pub(crate) struct Anchors {
    recipe: Recipe,
    plan: Plan,
    coverage: Coverage,
    bonding: Bonding,
}

/// What was found in a layer, or in the job.
#[derive(Default)]
pub(crate) struct Count {
    anchors: usize,
    loose: usize,
    /// The area, the layer and the place of the largest piece that stays loose.
    largest: Option<(f64, usize, Point)>,
}

impl Count {
    fn add_loose(&mut self, count: usize, largest: Option<(f64, usize, Point)>) {
        self.loose += count;
        self.largest = self.largest.into_iter().chain(largest).reduce(|a, b| if b.0 > a.0 { b } else { a });
    }
}

impl Stage for Anchors {
    const NAME: &str = "anchors";
    const HELP: &str = "Turns moves into moves with a line from each piece that would cure loose, over the weakened \
                        layers of an underside, to the nearest place that holds.";
    const INPUTS: &[Port] = &[
        Port::layers::<Moves>("moves", "The vectors, from `scan-speeds`."),
        Port::layers::<Region>("regions", "The solid that they were made for."),
        RECIPE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Moves>("moves", "The same with the anchors, which count as contours.")];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        !params.as_is
    }
}

impl Anchors {
    /// The pieces of a layer that would cure loose and the strips in their reach that hold, unless there are none.
    fn loose_pieces(&self, moves: &Moves, below: &Moves, layer: usize) -> Option<(Vec<Piece>, Vec<[Point; 2]>)> {
        let (radius_mm, screen) = (self.recipe.beam_radius_mm, self.bonding.screen());
        let layers = [(moves, layer), (below, layer - 1)];
        let layers = layers.map(|(moves, layer)| (moves, layer, self.bonding.depth_mm(moves, layer)));
        let search = |lines: &[[Point; 2]], rim: u8| {
            let patch = Patch::around(lines, CELL_RADII * radius_mm, rim)?;
            let cured = layers.map(|(moves, layer, depth_mm)| self.bonding.cured(&patch.clip(moves), layer, depth_mm));
            let (mut loose, holds) = pieces::split(cured, &screen, |point| patch.is_rim(point));
            loose.retain(|piece| piece.area_mm2 > SPECK_RADII2 * radius_mm * radius_mm);
            (!loose.is_empty()).then_some((loose, holds))
        };
        let [judge, judge_below] = layers.map(|(_, _, depth_mm)| Judge::new(&self.recipe, &self.coverage, depth_mm));
        let (loose, _) = search(&doubts::doubtful((moves, &judge), (below, &judge_below)), 2)?;
        let lines: Vec<_> = loose.iter().flat_map(|piece| &piece.strips).copied().collect();
        search(&lines, (REACH_RADII / CELL_RADII) as u8 + 1)
    }

    /// The shortest line from a piece to a strip that holds. It keeps clear of the solid's outline if it can, and at worst
    /// crosses a gap of a beam's radius.
    fn anchor(&self, piece: &Piece, holds: &[[Point; 2]], solid: &Outline) -> Option<[Point; 2]> {
        let radius_mm = self.recipe.beam_radius_mm;
        let reach_mm = REACH_RADII * radius_mm;
        let mut lines = Vec::new();
        for own in piece.strips.iter().step_by(piece.strips.len().div_ceil(PLACES)) {
            let near = &holds[holds.partition_point(|hold| hold[0][1] < own[0][1] - reach_mm)..];
            for hold in near.iter().take_while(|hold| hold[0][1] <= own[0][1] + reach_mm) {
                let to = inner_point(*hold, middle(*own)[0], radius_mm);
                lines.push([inner_point(*own, to[0], radius_mm), to]);
            }
        }
        let length_mm = |line: &[Point; 2]| distance(line[0], line[1]);
        lines.retain(|line| length_mm(line) <= reach_mm);
        lines.sort_by(|a, b| length_mm(a).total_cmp(&length_mm(b)));
        let keeps_inside = |line: &[Point; 2], by_mm: f64| {
            // Its ends lie where the resin cures, which may be at the very outline.
            let steps = (2.0 * length_mm(line) / radius_mm).ceil().max(2.0) as u32;
            let spared = if by_mm > 0.0 { 2 } else { 1 };
            let at = |step: u32| advance(line[0], minus(line[1], line[0]), f64::from(step) / f64::from(steps));
            (spared..=steps - spared).map(at).all(|point| match solid.is_near(point, by_mm.abs()) {
                true => by_mm < 0.0,
                false => solid.contains(point),
            })
        };
        let inside = |radii: f64| lines.iter().take(TRIES).find(|line| keeps_inside(line, radii * radius_mm));
        let [from, to] = *[0.5, 0.0, -0.5].into_iter().find_map(inside)?;
        // A line cures less towards its ends.
        let along = heading(from, to);
        Some([advance(from, along, -radius_mm / 2.0), advance(to, along, radius_mm / 2.0)])
    }

    fn with_anchors(&self, moves: &Moves, anchors: &[[Point; 2]], layer: usize) -> Moves {
        let thickness_mm = self.plan.thickness_mm(layer);
        let energy = Energy::new(&self.recipe, &self.coverage, Correction::Solved, Feature::Contour, thickness_mm);
        let mut out = Vectors::from(moves);
        for &[from, to] in anchors {
            out.jump(Feature::Contour, from);
            out.scan(to, self.recipe.drive(energy.j_mm(from, minus(to, from)), energy.power_w));
        }
        out.into_moves()
    }
}

impl Collect for Anchors {
    type Carry = Count;
    type Total = Count;

    fn begin(_: Params, call: &Call) -> Result<(Anchors, Count)> {
        let (recipe, plan): (Recipe, Plan) = (call.input("recipe")?, call.header("moves")?);
        call.set_window("moves", 1, 0);
        let bonding = Bonding::new(recipe.clone(), plan.clone());
        Ok((Anchors { recipe, plan, coverage: call.header("moves")?, bonding }, Count::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Count> {
        let (moves, mut count): (Moves, _) = (call.layer("moves", layer)?, Count::default());
        let below: Option<Moves> = call.neighbour("moves", layer, -1)?;
        let mut anchors = Vec::new();
        if let Some((loose, holds)) = below.and_then(|below| self.loose_pieces(&moves, &below, layer)) {
            let solid = Outline::new(&call.layer::<Region>("regions", layer)?.0);
            for piece in loose {
                let place = middle(piece.strips[piece.strips.len() / 2]);
                match self.anchor(&piece, &holds, &solid) {
                    Some(line) => anchors.push(line),
                    None => count.add_loose(1, Some((piece.area_mm2, layer, place))),
                }
            }
        }
        count.anchors = anchors.len();
        call.emit("moves", if anchors.is_empty() { moves } else { self.with_anchors(&moves, &anchors, layer) });
        Ok(count)
    }

    fn collect(&self, _: &Call, total: &mut Count, _: usize, count: Count) -> Result<()> {
        total.anchors += count.anchors;
        total.add_loose(count.loose, count.largest);
        Ok(())
    }

    fn finish(&self, call: &Call, total: Count) -> Result<()> {
        call.report("anchors", total.anchors);
        call.report("loose_pieces", total.loose);
        if let Some((area_mm2, layer, [x, y])) = total.largest {
            let text = format!(
                "{} of the cured pieces would float, with nothing in reach to tie them to; the largest has {} mm²; \
                 add a support there, or set undersides=Plain",
                total.loose,
                short(area_mm2)
            );
            call.say(Message::warning("loose-piece", text).layer(layer).at([x, y, self.plan.middle_mm(layer)]));
        }
        Ok(())
    }
}
