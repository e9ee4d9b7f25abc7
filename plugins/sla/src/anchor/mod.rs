//! The stage `anchors`: lines that tie down what would cure with nothing under it.
//!
//! The layers over a face that looks down are weak or left out, so the first piece that cures through may rest on
//! nothing. Most vectors plainly stand on the layer below. Only round the others is the cure simulated.

mod doubts;
mod patch;

use std::cell::LazyCell;

use layerc_planar::{Point, distance};
use layerc_plugin_api::{
    Call, Collect, Feature, Mask, Message, Moves, Plan, Port, Region, Result, Screen, Stage, params,
};
use layerc_rows::loose::{Follower, Gel, Piece, Settled, cells_of, links};
use layerc_rows::{Bitmap, Components, Run};
use layerc_text::short;

use crate::exposure::{Correction, Energy};
use crate::outline::{Outline, advance, heading, minus};
use crate::recipe::{RECIPE, Recipe};
use crate::simulate::Bonding;
use crate::vectors::{Coverage, Vectors};
use doubts::Judge;
use patch::Patch;

/// The longest anchor, in beam radii.
const REACH_RADII: f64 = 24.0;
/// The cells of the patches that are simulated, in beam radii.
const CELL_RADII: f64 = 4.0;
/// A loose piece of fewer squared beam radii is a speck, and is let go.
const SPECK_RADII2: f64 = 1.5;
/// The same for a film, which gels without curing through and is that much less resin.
const FILM_RADII2: f64 = 2.0;
/// A piece of fewer squared radii that no anchor reaches is a crumb, such as the point of an overhang. Its scans keep only
/// this share of their energy, so that it gels with the next layer.
const CRUMB_RADII2: f64 = 6.0;
const CRUMB_SHARE: f64 = 0.3;
/// How many places of a piece are tried for an anchor, and how many anchors are held against the outline.
const PLACES: usize = 32;
const TRIES: usize = 4096;
/// How far an anchor keeps inside the outline, in beam radii: clear of it if it can, and at worst over a gap of two radii.
const CLEARANCES_RADII: [f64; 4] = [0.5, 0.0, -0.5, -1.0];
/// The first search reaches so many cells past a doubtful vector, which takes in all light that falls on it.
const FIRST_RIM_CELLS: u8 = 2;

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
    screen: Screen,
}

/// A piece that stays loose.
#[derive(Clone, Copy)]
struct Floating {
    area_mm2: f64,
    layer: usize,
    place: Point,
}

/// What was found in a layer, or in the job.
#[derive(Default)]
pub(crate) struct Count {
    anchors: usize,
    floating: Vec<Floating>,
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
    /// The ends of a run of the simulation's pixels.
    fn strip(&self, run: Run) -> [Point; 2] {
        [run.from, run.to].map(|column| self.screen.to_mm([column.into(), f64::from(run.row) + 0.5]))
    }

    fn pixel_mm2(&self) -> f64 {
        self.screen.pixel_mm[0] * self.screen.pixel_mm[1]
    }

    /// Simulates a layer and the one below within `rim` cells of some lines, and settles the loose pieces there. `tie`
    /// gets each with what is firm in both layers. `lowest` is the layer under those two, unless that is the plate.
    fn settle(
        &self,
        [own, below]: &[Judge; 2],
        lowest: Option<&Moves>,
        lines: &[[Point; 2]],
        rim: u8,
        tie: impl Fn(&Piece, &dyn Fn() -> Bitmap) -> Option<[Point; 2]>,
    ) -> Option<Settled<[Point; 2]>> {
        let radius_mm = self.recipe.beam_radius_mm;
        let patch = Patch::around(lines, CELL_RADII * radius_mm, rim)?;
        let bitmap = |mask: Mask| Bitmap::of_mask(&mask, self.screen.pixels[0], 1, 1);
        let [gelled, through] = self.bonding.cured(&patch.clip(own.moves), own.layer, [0.0, own.depth_mm]).map(bitmap);
        let [below] = self.bonding.cured(&patch.clip(below.moves), below.layer, [below.depth_mm]).map(bitmap);
        // What reaches the rim goes on among vectors that are not in doubt.
        let at_rim = |cells: &Bitmap| cells.filtered(|run| self.strip(run).into_iter().any(|end| patch.is_rim(end)));
        let below = match lowest {
            Some(moves) => self.without_loose_specks(below, &at_rim, || {
                let [gelled] = self.bonding.cured(&patch.clip(moves), own.layer - 2, [0.0]).map(bitmap);
                gelled
            }),
            None => below,
        };
        let footing = through.within(&below).union(&at_rim(&through));
        let follower = |radii2: f64| Follower::new(radii2 * radius_mm * radius_mm / self.pixel_mm2());
        // Only crumbs are delayed, afterwards, since a scan's light is part of the sum that makes the underside.
        let (never, film_footing) = (|_: &Piece| false, footing.union(&at_rim(&gelled)));
        let films = Gel { pieces: &Components::with_corners(gelled), bonds: None };
        let films = follower(FILM_RADII2).next(films, &film_footing, |_, _| None::<()>, never).floating;
        let pieces = Components::new(through.union(&cells_of(&films)));
        let firm = LazyCell::new(|| {
            let loose = pieces.apart_from(&footing);
            self.cores(&below.union(&pieces.filtered(|piece| !loose[piece])))
        });
        let hold = |piece: &Piece, _: &Bitmap| tie(piece, &|| firm.clone());
        Some(follower(SPECK_RADII2).next(Gel { pieces: &pieces, bonds: None }, &footing, hold, never))
    }

    /// What a layer cures, less the specks that were let go since they do not rest on `ground`. They carry nothing.
    fn without_loose_specks(
        &self,
        cured: Bitmap,
        at_rim: &dyn Fn(&Bitmap) -> Bitmap,
        ground: impl FnOnce() -> Bitmap,
    ) -> Bitmap {
        let speck_cells = FILM_RADII2 * self.recipe.beam_radius_mm.powi(2) / self.pixel_mm2();
        let pieces = Components::with_corners(cured.clone());
        let (inner, extents) = (pieces.apart_from(&at_rim(&cured)), pieces.extents());
        let is_speck = |piece: usize| inner[piece] && (extents[piece].cells as f64) < speck_cells;
        if !(0..pieces.count).any(is_speck) {
            return cured;
        }
        let loose = pieces.apart_from(&ground());
        pieces.filtered(|piece| !(is_speck(piece) && loose[piece]))
    }

    /// What lies a beam's radius from the ends of its run, or in the middle of it.
    fn cores(&self, cells: &Bitmap) -> Bitmap {
        let margin = (self.recipe.beam_radius_mm / self.screen.pixel_mm[0]) as i32;
        let core = |run: Run| Run {
            from: (run.from + margin).min(run.middle()[0]),
            to: (run.to - margin).max(run.middle()[0] + 1),
            ..run
        };
        Bitmap::of_sorted(cells.runs().map(core))
    }

    /// The shortest line from a piece to what is firm that keeps to the solid.
    fn anchor(&self, piece: &Piece, firm: &Bitmap, solid: &Outline) -> Option<[Point; 2]> {
        let (radius_mm, [column_mm, row_mm]) = (self.recipe.beam_radius_mm, self.screen.pixel_mm);
        let [reach, row_columns] = [REACH_RADII * radius_mm, row_mm].map(|mm| (mm / column_mm).round() as i32);
        let lines = links(&self.cores(&piece.cells), firm, PLACES, reach, row_columns).take(TRIES);
        let lines = lines.map(|ends| ends.map(|cell| self.screen.to_mm(cell.map(|index| f64::from(index) + 0.5))));
        let keeps_inside = |[from, to]: [Point; 2], by_mm: f64| {
            // Its ends lie where the resin cures, which may be at the very outline.
            let steps = (2.0 * distance(from, to) / radius_mm).ceil().max(2.0) as u32;
            let spared = if by_mm > 0.0 { 2 } else { 1 };
            let at = |step: u32| advance(from, minus(to, from), f64::from(step) / f64::from(steps));
            (spared..=steps - spared).map(at).all(|point| match solid.is_near(point, by_mm.abs()) {
                true => by_mm < 0.0,
                false => solid.contains(point),
            })
        };
        let inside = |radii: f64| lines.clone().find(|line| keeps_inside(*line, radii * radius_mm));
        let [from, to] = CLEARANCES_RADII.into_iter().find_map(inside)?;
        // A line cures less towards its ends.
        let along = if from == to { [1.0, 0.0] } else { heading(from, to) };
        Some([advance(from, along, -radius_mm / 2.0), advance(to, along, radius_mm / 2.0)])
    }

    /// The anchors of a layer and its pieces that float, unless nothing is loose.
    fn anchors(
        &self,
        moves: [&Moves; 2],
        lowest: Option<&Moves>,
        layer: usize,
        solid: &Region,
    ) -> Option<Settled<[Point; 2]>> {
        let judge = |down: usize| {
            Judge::new(
                &self.recipe,
                &self.coverage,
                moves[down],
                layer - down,
                self.bonding.depth_mm(moves[down], layer - down),
            )
        };
        let layers = [0, 1].map(judge);
        let loose = self.settle(&layers, lowest, &doubts::doubtful(&layers), FIRST_RIM_CELLS, |_, _| None)?.floating;
        let strips: Vec<_> = cells_of(&loose).runs().map(|run| self.strip(run)).collect();
        let (solid, rim) = (LazyCell::new(|| Outline::new(solid)), (REACH_RADII / CELL_RADII) as u8 + 1);
        self.settle(&layers, lowest, &strips, rim, |piece, firm| self.anchor(piece, &firm(), &solid))
    }

    /// Moves in which the scans that lie within a small floating piece are too weak to gel it.
    fn without_crumbs(&self, moves: &Moves, floating: &[Piece]) -> Moves {
        let (radius_mm, mut out) = (self.recipe.beam_radius_mm, moves.clone());
        let (mut speeds_mm_s, mut powers_w) = (moves.speeds_mm_s.to_vec(), moves.powers_w.to_vec());
        for Piece { extent, .. } in floating {
            let area_mm2 = extent.cells as f64 * self.pixel_mm2();
            if area_mm2 < CRUMB_RADII2 * radius_mm * radius_mm {
                let middle = self.screen.to_mm(extent.middle.map(f64::from));
                let is_within = |row: usize| distance(moves.points[row], middle) < area_mm2.sqrt() + radius_mm;
                let scans = moves.spans().filter(|(feature, _)| *feature != Feature::Support);
                for row in scans.flat_map(|(_, span)| span.skip(1)).filter(|row| is_within(row - 1) && is_within(*row))
                {
                    let j_mm = CRUMB_SHARE * powers_w[row] / speeds_mm_s[row];
                    if j_mm > 0.0 {
                        (speeds_mm_s[row], powers_w[row]) = self.recipe.drive(j_mm, powers_w[row]);
                    }
                }
            }
        }
        (out.speeds_mm_s, out.powers_w) = (speeds_mm_s.into(), powers_w.into());
        out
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
        call.set_window("moves", 2, 0);
        let bonding = Bonding::new(recipe.clone(), plan.clone());
        Ok((
            Anchors { recipe, plan, coverage: call.header("moves")?, screen: bonding.screen(), bonding },
            Count::default(),
        ))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Count> {
        let (mut moves, solid): (Moves, Region) = (call.layer("moves", layer)?, call.layer("regions", layer)?);
        let below: Option<Moves> = call.neighbour("moves", layer, -1)?;
        let lowest: Option<Moves> = call.neighbour("moves", layer, -2)?;
        let settle = |moves: &Moves| self.anchors([moves, below.as_ref()?], lowest.as_ref(), layer, &solid);
        let mut settled = settle(&moves);
        if let Some(Settled { floating, .. }) = settled.as_ref().filter(|settled| !settled.floating.is_empty()) {
            moves = self.without_crumbs(&moves, floating);
            settled = settle(&moves);
        }
        let (anchors, floating) = settled.map_or_else(Default::default, |settled| (settled.holds, settled.floating));
        let named = |Piece { extent, .. }: &Piece| Floating {
            area_mm2: extent.cells as f64 * self.pixel_mm2(),
            layer,
            place: self.screen.to_mm(extent.middle.map(f64::from)),
        };
        call.emit("moves", if anchors.is_empty() { moves } else { self.with_anchors(&moves, &anchors, layer) });
        Ok(Count { anchors: anchors.len(), floating: floating.iter().map(named).collect() })
    }

    fn collect(&self, _: &Call, total: &mut Count, _: usize, count: Count) -> Result<()> {
        total.anchors += count.anchors;
        total.floating.extend(count.floating);
        Ok(())
    }

    fn finish(&self, call: &Call, total: Count) -> Result<()> {
        call.report("anchors", total.anchors);
        call.report("loose_pieces", total.floating.len());
        let largest = total.floating.iter().copied().max_by(|a, b| a.area_mm2.total_cmp(&b.area_mm2));
        if let Some(Floating { area_mm2, layer, place: [x, y] }) = largest {
            let text = format!(
                "{} of the cured pieces would float, with nothing in reach to tie them to; the largest has {} mm²; \
                 add a support there, or set undersides=Plain",
                total.floating.len(),
                short(area_mm2)
            );
            call.say(Message::warning("loose-piece", text).layer(layer).at([x, y, self.plan.middle_mm(layer)]));
        }
        Ok(())
    }
}
