//! Follows a part up through its layers, and decides where it needs tips.

use std::collections::VecDeque;

use layerc_plugin_api::{Result, Threads};
use layerc_space::Sets;

use super::data::{Cause, MOST_POINTS, is_blocked};
use super::zones::is_near;
use crate::grid::{Bitmap, Buckets, Cell, Columns, Components, Extent, centre_mm, flat, raised};

/// For flat, sloping and steep undersides: how many times [`Rules::rise_mm`] to look down for solid within a ledge's
/// width, and how many times the spacing lies between tips where there is none.
const SLOPES: [(f64, f64, Cause); 3] =
    [(0.5, 1.0, Cause::Overhang), (1.0, 1.5, Cause::Overhang), (4.0, 2.5, Cause::Span)];
/// How much height counts in the distance to a tip. A wall carries a load upwards better than a floor does sideways.
const HEIGHT_WEIGHT: f64 = 0.5;
/// A body with fewer tips than this could twist on them, so it gets them at half the spacing.
const STEADY_TIPS: usize = 4;
/// The area of a layer that one tip can pull off the floor of the vat, in squares of the spacing.
const TIP_LOAD: f64 = 3.0;
/// The cells between the places that are tried for a tip.
const SAMPLING: i32 = 4;
/// The cells between a tip's middle and the edge of a flat underside, and the height that a speck may reach.
const TIP_CELLS: i32 = 6;

/// What a part can bear.
#[derive(Clone, Debug)]
pub struct Rules {
    pub cell_mm: f64,
    pub spacing_mm: f64,
    pub ledge_mm: f64,
    /// The height over which a surface may move out by a ledge's width without being an overhang.
    pub rise_mm: f64,
    pub speck_mm2: f64,
    pub blocked_mm: Vec<[f64; 6]>,
    /// The support blockers.
    pub blockers: Columns,
    /// How far from them a tip must begin, if the pillar under it is to pass.
    pub berth_mm: f64,
}

impl Rules {
    /// Whether a place is closed to a tip that could as well go elsewhere.
    pub fn bars(&self, place_mm: [f64; 3]) -> bool {
        // A blocker above the place is in no support's way.
        let below_mm = raised(flat(place_mm), place_mm[2] + self.cell_mm - self.berth_mm);
        is_blocked(&self.blocked_mm, place_mm) || is_near(&self.blockers, below_mm, self.berth_mm)
    }
}

/// What a part needs.
#[derive(Default)]
pub struct Found {
    pub points: Vec<([f64; 3], Cause)>,
    /// Islands that were too small and too brief for a tip.
    pub specks: usize,
    /// Islands where no tip is allowed.
    pub blocked_mm: Vec<[f64; 3]>,
}

/// How a region is tied to the plate, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Hold {
    /// Not at all.
    Loose,
    /// Through a neck so thin that the machine's own pixels may miss it.
    Frail,
    Firm,
}

#[derive(Clone, Copy)]
struct Standing {
    body: usize,
    hold: Hold,
    /// The lowest point of a loose region's body.
    origin_mm: [f64; 3],
}

/// What of a region's size bears on its tips.
#[derive(Clone, Copy)]
struct Bulk {
    /// Whether it is less than two spacings across.
    small: bool,
    /// The tips that its area calls for.
    least_tips: usize,
}

/// The reach of one tip. It climbs with the solid above it and ends with it, so it never holds a second storey.
struct Grip {
    body: usize,
    cell: Cell,
    alive: bool,
}

pub struct Finder {
    rules: Rules,
    ledge_cells: i32,
    layer: i32,
    below: Components,
    standings: Vec<Standing>,
    /// Some earlier layers with their heights, the newest first.
    history: VecDeque<(f64, Bitmap)>,
    /// Components that have met.
    bodies: Sets,
    /// The tips of each. One that stands on the plate counts as having plenty.
    body_tips: Vec<usize>,
    /// One for each of the points found.
    grips: Vec<Grip>,
    live: Buckets,
    /// The tip that last made another needless, which is likely to do so again.
    last_cover: usize,
    found: Found,
}

impl Finder {
    pub fn new(rules: Rules) -> Finder {
        Finder {
            ledge_cells: (rules.ledge_mm / rules.cell_mm).round().clamp(1.0, 400.0) as i32,
            layer: 0,
            below: Components::default(),
            standings: Vec::new(),
            history: VecDeque::new(),
            bodies: Sets::default(),
            body_tips: Vec::new(),
            grips: Vec::new(),
            live: Buckets::new(2.0 * rules.spacing_mm),
            last_cover: 0,
            found: Found::default(),
            rules,
        }
    }

    /// The number of points so far.
    pub fn count(&self) -> usize {
        self.found.points.len()
    }

    pub fn finish(self) -> Found {
        self.found
    }

    /// Takes the next layer, whose bottom is at `z_mm`. The first lies on the plate.
    pub fn push(&mut self, z_mm: f64, layer: Components, threads: Threads) -> Result<()> {
        let extents = layer.extents();
        let middles: Vec<_> = extents.iter().map(|extent| self.place(extent.middle, z_mm)).collect();
        let mut standings = self.inherit(&layer, &middles);
        let Rules { cell_mm, spacing_mm, speck_mm2, .. } = self.rules;

        let mut needy = vec![false; layer.count];
        for (region, (standing, extent)) in standings.iter_mut().zip(&extents).enumerate() {
            let speck = extent.cells as f64 * cell_mm * cell_mm < speck_mm2;
            let age_mm = z_mm - standing.origin_mm[2];
            needy[region] = match standing.hold {
                Hold::Loose => !speck || age_mm >= f64::from(TIP_CELLS) * cell_mm,
                Hold::Frail => !speck && extent.cells >= 3 * u64::from(extent.length),
                Hold::Firm => false,
            };
            // A broad new island is better served by the pattern of its overhang than by a tip in its middle.
            let narrow = f64::from(extent.length) * cell_mm < spacing_mm / 2.0;
            if needy[region] && standing.hold == Hold::Loose && (age_mm > 0.0 || narrow) {
                self.hold_island(standing, standing.origin_mm, extent.middle);
            }
        }
        if self.layer > 0 {
            let bulk = |extent: &Extent| Bulk {
                small: f64::from(extent.length) * cell_mm < 2.0 * spacing_mm,
                least_tips: (extent.cells as f64 * (cell_mm / spacing_mm).powi(2) / TIP_LOAD).ceil() as usize,
            };
            self.hold_overhangs(z_mm, &layer, &mut standings, &extents.iter().map(bulk).collect::<Vec<_>>(), threads)?;
        }
        for (region, standing) in standings.iter_mut().enumerate().filter(|(region, _)| needy[*region]) {
            if standing.hold == Hold::Frail && self.is_covered(middles[region], standing.body, self.rules.ledge_mm) {
                standing.hold = Hold::Firm;
            } else if standing.hold != Hold::Firm {
                self.hold_island(standing, middles[region], extents[region].middle);
            }
        }
        self.remember(z_mm, &layer.rows);
        (self.below, self.standings, self.layer) = (layer, standings, self.layer + 1);
        Ok(())
    }

    fn place(&self, cell: Cell, z_mm: f64) -> [f64; 3] {
        raised(centre_mm(cell, self.rules.cell_mm), z_mm)
    }

    /// Gives each region the body and the best hold of those that it lies on.
    fn inherit(&mut self, layer: &Components, middles: &[[f64; 3]]) -> Vec<Standing> {
        let mut inherited: Vec<Option<Standing>> = vec![None; layer.count];
        let mut firm_rows = vec![0; layer.count];
        layer.overlaps(&self.below, |region, under, shared| {
            let under = self.standings[under];
            let standing = inherited[region].get_or_insert(Standing { hold: Hold::Loose, ..under });
            if standing.body != under.body
                && let Some((kept, gone)) = self.bodies.join(standing.body, under.body)
            {
                self.body_tips[kept] = MOST_POINTS.min(self.body_tips[kept] + self.body_tips[gone]);
            }
            if under.hold != Hold::Loose {
                firm_rows[region] += u32::from(under.hold == Hold::Firm && shared > 1);
                standing.hold = if firm_rows[region] > 1 { Hold::Firm } else { Hold::Frail };
            } else if under.origin_mm[2] < standing.origin_mm[2] {
                standing.origin_mm = under.origin_mm;
            }
        });
        let hold = if self.layer == 0 { Hold::Firm } else { Hold::Loose };
        let mut start = |origin_mm: [f64; 3]| {
            self.found.specks += usize::from(hold == Hold::Loose);
            self.body_tips.push(if hold == Hold::Loose { 0 } else { MOST_POINTS });
            Standing { body: self.bodies.add(), hold, origin_mm }
        };
        inherited.into_iter().zip(middles).map(|(standing, at)| standing.unwrap_or_else(|| start(*at))).collect()
    }

    fn hold_island(&mut self, standing: &mut Standing, place_mm: [f64; 3], cell: Cell) {
        if is_blocked(&self.rules.blocked_mm, place_mm) || is_near(&self.rules.blockers, place_mm, 0.0) {
            self.found.blocked_mm.extend((standing.hold == Hold::Loose).then_some(place_mm));
            self.settle(standing);
        } else {
            self.add_tip(standing, place_mm, cell, Cause::Island);
        }
    }

    /// Marks a region as dealt with. Every island counts as a speck until then.
    fn settle(&mut self, standing: &mut Standing) {
        self.found.specks = self.found.specks.saturating_sub(usize::from(standing.hold == Hold::Loose));
        standing.hold = Hold::Firm;
    }

    fn add_tip(&mut self, standing: &mut Standing, place_mm: [f64; 3], cell: Cell, cause: Cause) {
        self.live.insert(self.grips.len(), flat(place_mm));
        self.grips.push(Grip { body: standing.body, cell, alive: true });
        self.found.points.push((place_mm, if standing.hold == Hold::Loose { Cause::Island } else { cause }));
        self.body_tips[self.bodies.root(standing.body)] += 1;
        self.settle(standing);
    }

    /// Spreads tips over the cells that have nothing under them: at corners first, then along edges, then inside.
    fn hold_overhangs(
        &mut self,
        z_mm: f64,
        layer: &Components,
        standings: &mut [Standing],
        bulks: &[Bulk],
        threads: Threads,
    ) -> Result<()> {
        let fresh = layer.rows.without(&self.below.rows);
        let mut wanting = Vec::new();
        for cell in samples(&fresh, self.layer) {
            threads.checkpoint()?;
            let Some(region) = layer.at(cell) else { continue };
            let standing = standings[region];
            // Whether a small loose region is a speck is not decided here.
            if (standing.hold != Hold::Loose || !bulks[region].small || self.is_broad(&layer.rows, cell))
                && self.need(cell, z_mm, standing.body, bulks[region]).is_some()
            {
                let open = |axis: usize| {
                    let [back, on] = [-TIP_CELLS, TIP_CELLS].map(|by| layer.rows.holds(shifted(cell, axis, by)));
                    i32::from(on) - i32::from(back)
                };
                wanting.push((cell, region, [open(0), open(1)]));
            }
        }
        wanting.sort_by_key(|(_, _, inwards)| -inwards[0].abs() - inwards[1].abs());
        for (cell, region, inwards) in wanting {
            threads.checkpoint()?;
            let inset = [0, 1].map(|axis| cell[axis] + inwards[axis] * (TIP_CELLS - 1));
            let cell = if fresh.holds(inset) && layer.at(inset) == Some(region) { inset } else { cell };
            if let Some(cause) = self.need(cell, z_mm, standings[region].body, bulks[region])
                && !self.is_bridged(cell, z_mm)
            {
                self.add_tip(&mut standings[region], self.place(cell, z_mm), cell, cause);
            }
        }
        Ok(())
    }

    /// Whether there is room for a tip beside a cell.
    fn is_broad(&self, layer: &Bitmap, cell: Cell) -> bool {
        (0..2).all(|axis| [-TIP_CELLS, TIP_CELLS].iter().any(|by| layer.holds(shifted(cell, axis, *by))))
    }

    /// Why a cell with nothing under it needs a tip, if it does.
    fn need(&mut self, cell: Cell, z_mm: f64, body: usize, bulk: Bulk) -> Option<Cause> {
        let place_mm = self.place(cell, z_mm);
        let tips = self.body_tips[self.bodies.root(body)];
        let unsteady = bulk.small && tips < STEADY_TIPS;
        let spacing_mm = self.rules.spacing_mm * if unsteady { 0.5 } else { 1.0 };
        let mut seen = 0;
        for (rises, spacings, cause) in SLOPES {
            if self.is_covered(place_mm, body, spacings * spacing_mm) {
                return None;
            }
            let depth = self.depth(z_mm, rises);
            let mut earlier = self.history.range(seen..depth).map(|(_, layer)| layer).chain([&self.below.rows]);
            let overhangs = earlier.any(|layer| !layer.is_near(cell, self.ledge_cells));
            if overhangs || (tips < bulk.least_tips && self.is_undercut(cell, z_mm)) {
                let cause = if overhangs { cause } else { Cause::Span };
                return (!self.rules.bars(place_mm)).then_some(cause);
            }
            seen = depth;
        }
        None
    }

    /// Whether the part leans out over a cell for some way down, as an upright wall on this grid never does.
    fn is_undercut(&self, cell: Cell, z_mm: f64) -> bool {
        let mut earlier = self.history.range(..self.depth(z_mm, SLOPES[SLOPES.len() - 1].0));
        earlier.any(|(_, layer)| !layer.is_near(cell, TIP_CELLS / 2))
    }

    /// How many remembered layers lie within so many rises below a height.
    fn depth(&self, z_mm: f64, rises: f64) -> usize {
        self.history.partition_point(|(at_mm, _)| z_mm - at_mm <= rises * self.rules.rise_mm)
    }

    /// Whether a tip of the same body lies within reach.
    fn is_covered(&mut self, place_mm: [f64; 3], body: usize, reach_mm: f64) -> bool {
        let body = self.bodies.root(body);
        let mut covers = |tip: &usize| {
            let Some(grip) = self.grips.get(*tip).filter(|grip| grip.alive) else { return false };
            let [x, y, z] = [0, 1, 2].map(|axis| self.found.points[*tip].0[axis] - place_mm[axis]);
            x * x + y * y + (HEIGHT_WEIGHT * z).powi(2) < reach_mm * reach_mm && self.bodies.root(grip.body) == body
        };
        let cover = Some(self.last_cover).filter(&mut covers);
        let cover = cover.or_else(|| self.live.within(flat(place_mm), reach_mm).map(|near| near.1).find(covers));
        self.last_cover = cover.unwrap_or(self.last_cover);
        cover.is_some()
    }

    /// Whether a cell lies between two walls that are no further apart than tips would be.
    fn is_bridged(&self, cell: Cell, z_mm: f64) -> bool {
        let oldest = self.history.range(..self.depth(z_mm, 1.0)).next_back().map(|(_, layer)| layer);
        let is_wall = |at: Cell| self.below.rows.holds(at) && oldest.is_none_or(|layer| layer.holds(at));
        [[1, 0], [0, 1], [1, 1], [1, -1]].into_iter().any(|[x, y]: Cell| {
            let most = (self.rules.spacing_mm / self.rules.cell_mm / f64::from(x * x + y * y).sqrt()).min(1e3) as i32;
            let wall = |sign: i32, most: i32| {
                (1..=most).step_by(2).find(|step| is_wall([cell[0] + sign * step * x, cell[1] + sign * step * y]))
            };
            wall(1, most).is_some_and(|used| wall(-1, most - used).is_some())
        })
    }

    /// Keeps four layers to a rise, and moves each tip's grip up to them.
    fn remember(&mut self, z_mm: f64, layer: &Bitmap) {
        if self.history.front().is_some_and(|(at_mm, _)| z_mm - at_mm < self.rules.rise_mm / 4.0) {
            return;
        }
        let (steepest_rises, widest_spacings, _) = SLOPES[SLOPES.len() - 1];
        self.history.truncate(self.depth(z_mm, steepest_rises));
        self.history.push_front((z_mm, layer.clone()));
        let lowest_mm = z_mm - widest_spacings * self.rules.spacing_mm / HEIGHT_WEIGHT;
        self.live.retain(|tip| {
            let grip = &mut self.grips[tip];
            let next = layer.nearest(grip.cell, self.ledge_cells).filter(|_| self.found.points[tip].0[2] > lowest_mm);
            (grip.cell, grip.alive) = (next.map_or(grip.cell, |found| found.1), next.is_some());
            grip.alive
        });
    }
}

fn shifted(mut cell: Cell, axis: usize, by: i32) -> Cell {
    cell[axis] += by;
    cell
}

/// The cells worth trying for a tip. Short runs lie on steep faces, which last for many layers and so take turns.
fn samples(fresh: &Bitmap, layer: i32) -> Vec<Cell> {
    let mut cells = Vec::new();
    for run in fresh.runs() {
        let sampled_row = run.row - run.row.rem_euclid(SAMPLING);
        if run.cells() >= SAMPLING as u32 {
            let columns = (run.from..run.to - 1).step_by(SAMPLING as usize).chain([run.to - 1]);
            let unseen = columns.filter(|column| run.row == sampled_row || !fresh.holds([*column, sampled_row]));
            cells.extend(unseen.map(|column| [column, run.row]));
        } else if (run.row + 5 * layer) % (SAMPLING * SAMPLING) == 0
            || (run.row == sampled_row && fresh.holds([run.from, run.row + 2 * SAMPLING]))
        {
            cells.push(run.middle());
        }
    }
    cells
}
