//! The stage `check-passages`: warns where print-through would close a channel or a gap.
//!
//! Air cures shut where its floor is nearer to its roof than the light prints through. That also happens in the tip of
//! every crevice, where it does no harm. So the closed air is joined into plugs, and a plug is named only if it parts
//! two openings, or lies deep behind its only one.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use layerc_lcd::schedule_for;
use layerc_plugin_api::{Call, Collect, Message, Plan, Port, Result, Section, Stage, params};
use layerc_rows::{Bitmap, Components};
use layerc_space::Sets;
use layerc_text::short;

use crate::exposure;

/// The side of the cells in which layers are sampled. Narrower passages may be missed.
const CELL_MM: f64 = 0.2;
/// The highest gap that is looked for, in layers, which bounds memory and time.
const MOST_LAYERS: usize = 64;
/// A plug with one opening is named if its volume over the opening's area is more than this. A wedge of 4° stays under
/// it in the stock resin, and so does engraved text.
const DEEP_MM: f64 = 1.5;
/// How many places are named.
const MOST_NAMED: usize = 20;

/// A layer that the light of later ones may still reach.
struct Level {
    solid: Bitmap,
    closed: Bitmap,
}

/// Pieces of successive layers, joined into bodies where they overlap.
#[derive(Default)]
struct Bodies {
    sets: Sets,
    last: Components,
    /// The set of the last layer's first piece.
    first: usize,
}

impl Bodies {
    fn push(&mut self, layer: Bitmap) {
        let (pieces, first) = (Components::with_corners(layer), self.first + self.last.count);
        (0..pieces.count).for_each(|_| _ = self.sets.add());
        pieces.overlaps(&self.last, |piece, under, _| _ = self.sets.join(first + piece, self.first + under));
        (self.last, self.first) = (pieces, first);
    }
}

/// The part of a plug that lies in one layer, or the whole of one.
#[derive(Clone, Default)]
struct Plug {
    layer: usize,
    place_mm: [f64; 2],
    cells: u64,
    /// The open cells beside it, and the sets of the openings that they belong to.
    open_cells: u64,
    openings: BTreeSet<usize>,
}

#[derive(Default)]
pub(crate) struct Search {
    /// The latest layers, newest first.
    window: VecDeque<Level>,
    /// How many layers have left the window.
    settled: usize,
    plugs: Bodies,
    openings: Bodies,
    /// One for each set of `plugs`.
    parts: Vec<Plug>,
}

impl Search {
    /// Adds a layer whose light closes gaps of up to so many layers.
    fn push(&mut self, solid: Bitmap, reach: usize) {
        let mut roof = self.window.front().map(|under| solid.without(&under.solid)).unwrap_or_default();
        for gap in 1..self.window.len().min(reach + 1) {
            let closed = roof.within(&self.window[gap].solid);
            if !closed.is_empty() {
                roof = roof.without(&closed);
                self.window.iter_mut().take(gap).for_each(|level| level.closed = level.closed.union(&closed));
            }
        }
        self.window.push_front(Level { solid, closed: Bitmap::default() });
    }

    /// Joins the closed air of all but the newest layers into plugs.
    fn settle(&mut self, kept: usize) {
        for Level { solid, closed } in self.window.split_off(kept.min(self.window.len())).into_iter().rev() {
            let around = closed.grown(1.0);
            let open = around.without(&closed).without(&solid);
            // Both are grown, so that the steps of a slope do not part them.
            self.openings.push(open.grown(1.0));
            self.plugs.push(around);
            let (pieces, first, layer) = (&self.plugs.last, self.plugs.first, self.settled);
            self.parts.extend(pieces.extents().iter().map(|extent| Plug {
                layer,
                place_mm: extent.middle.map(|index| (f64::from(index) + 0.5) * CELL_MM),
                ..Plug::default()
            }));
            closed.overlaps(&pieces.rows, |_, run, cells| self.parts[first + pieces.label(run)].cells += cells as u64);
            for run in open.runs() {
                if let Some((piece, opening)) = pieces.at(run.middle()).zip(self.openings.last.at(run.middle())) {
                    self.parts[first + piece].open_cells += u64::from(run.cells());
                    self.parts[first + piece].openings.insert(self.openings.first + opening);
                }
            }
            self.settled += 1;
        }
    }

    /// The plugs that close a passage, from the plate up.
    fn passages(mut self) -> Vec<Plug> {
        self.settle(0);
        let mut plugs: BTreeMap<usize, Plug> = BTreeMap::new();
        for (set, part) in self.parts.into_iter().enumerate() {
            let first = || Plug { layer: part.layer, place_mm: part.place_mm, ..Plug::default() };
            let plug = plugs.entry(self.plugs.sets.root(set)).or_insert_with(first);
            plug.cells += part.cells;
            plug.open_cells += part.open_cells;
            plug.openings.extend(part.openings.iter().map(|opening| self.openings.sets.root(*opening)));
        }
        let is_deep =
            |plug: &Plug| plug.open_cells > 0 && plug.cells as f64 * CELL_MM > DEEP_MM * plug.open_cells as f64;
        plugs.into_values().filter(|plug| plug.openings.len() > 1 || is_deep(plug)).collect()
    }
}

params! {
    pub(crate) struct Params {
        ..exposure: exposure::Params;
        /// Whether to check the layers at all.
        checks: bool = true;
        /// The solve keeps passages open, so they are not checked under it.
        solve_exposure: bool = false => Borrowed;
    }
}

pub(crate) struct CheckPassages {
    plan: Plan,
    /// For each layer, how far under it the resin gels if the solid goes on upwards.
    depths_mm: Vec<f64>,
    /// For each layer, how many layers of air that leaves with under half a layer open.
    reaches: Vec<usize>,
    window: usize,
}

impl Stage for CheckPassages {
    const NAME: &str = "check-passages";
    const HELP: &str =
        "Turns sections and their times into warnings of channels and gaps that print-through would close.";
    const INPUTS: &[Port] = &[
        Port::layers::<Section>("sections", "The part, without its supports."),
        Port::whole::<layerc_lcd::Schedule>("schedule", "The time of each layer."),
    ];
    const OUTPUTS: &[Port] = &[];
    type Params = Params;

    fn enabled(params: &Params, _: &Call) -> bool {
        params.checks && !params.solve_exposure
    }
}

impl Collect for CheckPassages {
    type Carry = Bitmap;
    type Total = Search;

    fn begin(Params { exposure, .. }: Params, call: &Call) -> Result<(Self, Search)> {
        let plan: Plan = call.header("sections")?;
        let (schedule, curve) = (schedule_for(call, &plan)?, exposure.light.curve());
        let (mut depths_mm, mut arriving_mj_cm2) = (vec![0.0; plan.layer_count()], 0.0);
        for (layer, depth_mm) in depths_mm.iter_mut().enumerate().rev() {
            let own_mj_cm2 = curve.critical_mj_cm2 * schedule.exposures_s[layer] * schedule.power() / exposure.gel_s();
            arriving_mj_cm2 = (arriving_mj_cm2 + own_mj_cm2) * curve.transmission(plan.thickness_mm(layer));
            *depth_mm = curve.depth_mm(arriving_mj_cm2);
        }
        let reach = |layer: usize| {
            let cures = |under: &usize| plan.bottom_mm(layer) - plan.middle_mm(*under) <= depths_mm[layer];
            (0..layer).rev().take(MOST_LAYERS).take_while(cures).count()
        };
        let reaches: Vec<usize> = (0..plan.layer_count()).map(reach).collect();
        let window = reaches.iter().max().map_or(0, |most| most + 1);
        Ok((CheckPassages { plan, depths_mm, reaches, window }, Search::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Bitmap> {
        Ok(Bitmap::of_section(&call.layer("sections", layer)?, CELL_MM, 1))
    }

    fn collect(&self, _: &Call, search: &mut Search, layer: usize, solid: Bitmap) -> Result<()> {
        search.push(solid, self.reaches[layer]);
        search.settle(self.window);
        Ok(())
    }

    fn finish(&self, call: &Call, search: Search) -> Result<()> {
        let passages = search.passages();
        for Plug { layer, place_mm: [x, y], .. } in passages.iter().take(MOST_NAMED) {
            let text = format!(
                "a channel or gap would cure shut, since light prints through about {} mm under its roof; make it \
                 higher, turn it upright, or solve the exposure with a material from `layerc calibrate`",
                short((self.depths_mm[*layer] * 100.0).round() / 100.0)
            );
            let place_mm = [*x, *y, self.plan.middle_mm(*layer)].map(|mm| (mm * 1e3).round() / 1e3);
            call.say(Message::warning("passage-closes", text).layer(*layer).at(place_mm));
        }
        if passages.len() > MOST_NAMED {
            call.warn("passage-closes", format!("{} more of this kind", passages.len() - MOST_NAMED));
        }
        Ok(())
    }
}
