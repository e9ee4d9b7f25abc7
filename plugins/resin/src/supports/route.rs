//! Finds a way from each support point down to the plate, another pillar or the part.
//!
//! Every strut begins inside something that reaches lower, and leans little enough to lie on its own last layer.

use layerc_planar::{Point, advance, distance};
use layerc_plugin_api::{Result, Threads};
use layerc_space::along;

use super::space::Space;
use super::strut::{Node, Strut};
use crate::grid::{Buckets, compass, flat, raised};
use crate::points::{Cause, SupportPoints};

const DOWN: Node = [0.0, 0.0, -1.0];
/// The leans from the vertical that a tip may take, and those of a prop, which is short enough for more.
const TIP_LEANS_DEG: [f64; 3] = [35.0, 20.0, 50.0];
const PROP_LEANS_DEG: [f64; 4] = [20.0, 40.0, 55.0, 70.0];
/// How many of a point's possible tips are followed further.
const TIPS_TRIED: usize = 6;
/// The branches that one pillar carries.
const MOST_BRANCHES: usize = 3;
/// How far a tip goes to share a pillar when it could have its own, in pillar radii.
const SHARING_RADII: f64 = 10.0;
/// The lengths of the detours that are tried, as parts of the reach.
const DETOURS: [f64; 7] = [0.08, 0.16, 0.28, 0.42, 0.6, 0.8, 1.0];

#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub tip_radius_mm: f64,
    pub tip_length_mm: f64,
    pub tip_depth_mm: f64,
    pub radius_mm: f64,
    pub reach_mm: f64,
    pub stand_on_part: bool,
    pub raft_mm: f64,
    pub raft_radius_mm: f64,
    pub webs: bool,
}

/// An upright strut, which others can join. It stands on the plate if its bottom is 0.
#[derive(Clone, Copy, Debug)]
pub struct Pillar {
    pub at: Point,
    pub bottom_mm: f64,
    pub top_mm: f64,
    pub radius_mm: f64,
    pub branches: usize,
}

/// Supports under construction.
pub struct Frame<'a> {
    pub space: Space<'a>,
    pub sizes: Sizes,
    pub struts: Vec<Strut>,
    pub pillars: Vec<Pillar>,
    pub places: Buckets,
    /// How many supports end on the part.
    pub on_part: usize,
    /// Where pillars stand on the plate with no room for a pad.
    pub bare: Vec<Point>,
    pub ways: Vec<Point>,
    tip_ways: Vec<Node>,
    prop_ways: Vec<Node>,
}

/// Straight down, and then down at each lean in each direction.
fn downwards(leans_deg: &[f64], ways: &[Point]) -> Vec<Node> {
    let leans = leans_deg.iter().map(|lean| libm::sincos(lean.to_radians()));
    let leaning = leans.flat_map(|(sin, cos)| ways.iter().map(move |[x, y]| [x * sin, y * sin, -cos]));
    [DOWN].into_iter().chain(leaning).collect()
}

impl<'a> Frame<'a> {
    /// Supports for all points, braced and on a raft, and the points that none could reach: islands first.
    pub fn holding(
        points: &SupportPoints,
        space: Space<'a>,
        sizes: Sizes,
        threads: Threads,
    ) -> Result<(Frame<'a>, Vec<usize>)> {
        let ways = compass(12);
        let mut frame = Frame {
            space,
            sizes,
            struts: Vec::new(),
            pillars: Vec::new(),
            places: Buckets::new(SHARING_RADII * sizes.radius_mm),
            on_part: 0,
            bare: Vec::new(),
            tip_ways: downwards(&TIP_LEANS_DEG, &ways),
            prop_ways: downwards(&PROP_LEANS_DEG, &ways),
            ways,
        };
        // From the top down, so that low tips find the tall pillars there already.
        let mut order: Vec<usize> = (0..points.positions_mm.len()).collect();
        order.sort_by(|a, b| points.positions_mm[*b][2].total_cmp(&points.positions_mm[*a][2]));
        let is_island = |point: usize| points.causes[point] == Cause::Island as u8;
        let mut missed = Vec::new();
        for point in order {
            threads.checkpoint()?;
            if !frame.hold(points.positions_mm[point], is_island(point)) {
                missed.push(point);
            }
        }
        missed.sort_by_key(|point| (!is_island(*point), *point));
        frame.brace(threads)?;
        frame.lay_raft(threads)?;
        Ok((frame, missed))
    }

    fn hold(&mut self, point: Node, island: bool) -> bool {
        let Sizes { tip_radius_mm, tip_depth_mm, radius_mm, .. } = self.sizes;
        let contact = raised(self.space.onto_plate(flat(point), tip_radius_mm), point[2]);
        let thin_mm = (1.25 * tip_radius_mm).min(radius_mm);
        let mut held = self.route(contact, radius_mm) || self.prop(contact, island) || self.route(contact, thin_mm);
        if !held && !self.space.holes.is_empty() {
            // A thin support in a drain hole does less harm than none.
            let holes = std::mem::take(&mut self.space.holes);
            held = self.route(contact, thin_mm);
            self.space.holes = holes;
        }
        if held {
            let thickness_mm = self.space.top_at(along(point, DOWN, -1e-3)).map_or(tip_depth_mm, |top| top - point[2]);
            let end = along(contact, DOWN, -tip_depth_mm.min(thickness_mm - 1e-3).max(1e-3));
            self.struts.push(Strut::rod(contact, end, tip_radius_mm));
        }
        held
    }

    /// Adds a tip and what carries it, by the first means that works for any direction of the tip.
    fn route(&mut self, contact: Node, radius_mm: f64) -> bool {
        let (mut ways, mut tips) = (self.ways_from(contact).into_iter(), Vec::new());
        let means = [Self::go_straight, Self::go_round, Self::stand_on_part];
        for carry in means {
            for index in 0..TIPS_TRIED {
                if index == tips.len() {
                    tips.extend(ways.find_map(|way| self.tip(contact, way, radius_mm)));
                }
                let Some(tip) = tips.get(index).copied() else { break };
                if carry(self, tip.low, radius_mm) {
                    self.struts.push(tip);
                    return true;
                }
            }
        }
        false
    }

    /// The directions for a tip, beginning with those that lead away from the solid beside and below its point.
    fn ways_from(&self, contact: Node) -> Vec<Node> {
        let probe_mm = 3.0 * self.sizes.tip_radius_mm;
        let probe = |way: Point| raised(advance(flat(contact), way, probe_mm), contact[2] - probe_mm * 2.0 / 3.0);
        let walled = self.ways.iter().filter(|way| self.space.top_at(probe(**way)).is_some());
        let away = walled.fold([0.0; 2], |sum, way| advance(sum, *way, -1.0));
        let (mut ways, size) = (self.tip_ways.clone(), distance(away, [0.0; 2]));
        if size > 0.5 {
            let (sin, cos) = libm::sincos(TIP_LEANS_DEG[0].to_radians());
            let likeness = |way: &Node| (way[0] * away[0] + way[1] * away[1]) * sin / size - way[2] * cos;
            ways.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
        }
        ways
    }

    /// A tip whose thick end is clear, and which meets the part only near its point.
    fn tip(&self, contact: Node, way: Node, radius_mm: f64) -> Option<Strut> {
        let Sizes { tip_radius_mm, tip_length_mm, .. } = self.sizes;
        let [knee, middle, neck] = [1.0, 0.65, 0.35].map(|part| along(contact, way, part * tip_length_mm));
        let grazes = |low: Node, high: Node, radius: f64| {
            let rod = Strut::rod(low, high, radius);
            self.space.meets(&rod, radius, 0.0) || self.space.is_barred(&rod)
        };
        let free = self.space.is_clear(&Strut::rod(knee, knee, radius_mm))
            && !grazes(knee, middle, radius_mm)
            && !grazes(middle, neck, (radius_mm + tip_radius_mm) / 2.0)
            && !self.space.is_barred(&Strut::rod(neck, contact, (radius_mm + tip_radius_mm) / 2.0));
        free.then(|| Strut::cone(knee, contact, [radius_mm, tip_radius_mm]))
    }

    fn go_straight(&mut self, from: Node, radius_mm: f64) -> bool {
        let near_mm = (SHARING_RADII * self.sizes.radius_mm).min(self.sizes.reach_mm);
        self.join(from, radius_mm, near_mm) || self.drop_to_plate(from, radius_mm)
    }

    /// Branches at 45° or steeper to a pillar that has room for it.
    fn join(&mut self, from: Node, radius_mm: f64, reach_mm: f64) -> bool {
        for (apart_mm, index) in self.places.nearest(flat(from), reach_mm, 8) {
            let pillar = self.pillars[index];
            let fork = raised(pillar.at, (from[2] - apart_mm).min(pillar.top_mm));
            let branch = Strut::rod(fork, from, radius_mm);
            // A long steep branch would be a pillar with no braces.
            if pillar.branches < MOST_BRANCHES
                && pillar.radius_mm >= radius_mm
                && fork[2] > pillar.bottom_mm.max(self.sizes.raft_mm) + 2.0 * radius_mm
                && from[2] - fork[2] <= reach_mm.max(2.0 * apart_mm)
                && self.space.is_clear(&branch)
            {
                self.pillars[index].branches += 1;
                self.struts.push(branch);
                return true;
            }
        }
        false
    }

    pub fn drop_to_plate(&mut self, from: Node, radius_mm: f64) -> bool {
        let clear = self.space.is_clear(&Strut::rod(raised(flat(from), 0.0), from, radius_mm));
        if clear {
            self.add_pillar(from, 0.0, radius_mm);
        }
        clear
    }

    fn add_pillar(&mut self, top: Node, bottom_mm: f64, radius_mm: f64) {
        self.places.insert(self.pillars.len(), flat(top));
        self.pillars.push(Pillar { at: flat(top), bottom_mm, top_mm: top[2], radius_mm, branches: 0 });
        self.struts.push(Strut::rod(raised(flat(top), bottom_mm), top, radius_mm));
    }

    /// Steps aside at 45° to where a pillar reaches the plate: at once, or after going down for a while.
    fn go_round(&mut self, from: Node, radius_mm: f64) -> bool {
        if self.join(from, radius_mm, self.sizes.reach_mm) {
            return true;
        }
        let free_mm = from[2] - self.space.floor_mm(from, radius_mm);
        let drops = [0.0, 0.4, 0.8].map(|part| (part * free_mm).min(self.sizes.reach_mm));
        for drop_mm in drops.into_iter().take(if free_mm > 4.0 * radius_mm { 3 } else { 1 }) {
            let bend = along(from, DOWN, drop_mm);
            for (part, way) in DETOURS.iter().flat_map(|part| (0..12).map(move |way| (part, way))) {
                let aside_mm = part * self.sizes.reach_mm;
                let top = raised(advance(flat(bend), self.ways[way], aside_mm), bend[2] - aside_mm);
                let (pillar, branch) =
                    (Strut::rod(raised(flat(top), 0.0), top, radius_mm), Strut::rod(top, bend, radius_mm));
                if top[2] > self.sizes.raft_mm && self.space.is_clear(&pillar) && self.space.is_clear(&branch) {
                    self.add_pillar(top, 0.0, radius_mm);
                    self.struts.push(branch);
                    self.struts.extend((drop_mm > 0.0).then_some(Strut::rod(bend, from, radius_mm)));
                    return true;
                }
            }
        }
        false
    }

    /// Goes straight down, and ends in a second tip on the part.
    fn stand_on_part(&mut self, from: Node, radius_mm: f64) -> bool {
        if !self.sizes.stand_on_part {
            return false;
        }
        let Sizes { tip_radius_mm, tip_length_mm, .. } = self.sizes;
        let floor_mm = self.space.floor_mm(from, radius_mm);
        for part in [0.6, 0.3, 0.0] {
            let ankle = raised(flat(from), (floor_mm + part * tip_length_mm).min(from[2]));
            let mut landings = self.tip_ways.iter().filter_map(|way| self.space.landing(ankle, *way, tip_length_mm));
            let foot = |toe: Node| Strut::cone(toe, ankle, [tip_radius_mm, radius_mm]);
            let pillar = Strut::rod(ankle, from, radius_mm);
            if !self.space.plugs(&pillar)
                && !self.space.is_barred(&pillar)
                && let Some(toe) = landings.find(|toe| self.space.is_inside(&foot(*toe)))
            {
                self.struts.push(foot(toe));
                self.add_pillar(from, ankle[2], radius_mm);
                self.on_part += 1;
                return true;
            }
        }
        false
    }

    /// Spans a gap that has no room for a pillar with two tips end to end, or with one from the plate.
    fn prop(&mut self, contact: Node, island: bool) -> bool {
        let Sizes { tip_radius_mm, tip_length_mm, radius_mm, .. } = self.sizes;
        let toe = self.space.landing(contact, DOWN, 2.0 * tip_length_mm);
        let plate = Strut::rod(raised(flat(contact), 0.0), contact, tip_radius_mm);
        if toe.is_none() && contact[2] <= tip_length_mm + self.space.headroom_mm() && !self.space.is_barred(&plate) {
            let at = flat(contact);
            self.places.insert(self.pillars.len(), at);
            self.pillars.push(Pillar { at, bottom_mm: 0.0, top_mm: 0.0, radius_mm: tip_radius_mm, branches: 0 });
            self.struts.push(plate);
            return true;
        }
        if !self.sizes.stand_on_part {
            return false;
        }
        // Under a slope, a prop that leans into that same slope would hold nothing.
        let least_mm = if island { 0.0 } else { 3.0 * tip_radius_mm };
        let leaning = self.prop_ways.iter().filter_map(|way| self.space.landing(contact, *way, 2.0 * tip_length_mm));
        let mut toes = toe.into_iter().chain(leaning.filter(|toe| distance(flat(*toe), flat(contact)) >= least_mm));
        let Some(toe) = toes.find(|toe| self.space.is_inside(&Strut::rod(*toe, contact, tip_radius_mm))) else {
            return false;
        };
        let middle = [0, 1, 2].map(|axis| (toe[axis] + contact[axis]) / 2.0);
        let waist_mm = tip_radius_mm + (radius_mm - tip_radius_mm) * (contact[2] - toe[2]) / (4.0 * tip_length_mm);
        let has_room = self.space.is_inside(&Strut::rod(middle, middle, waist_mm))
            && !self.space.is_barred(&Strut::rod(toe, contact, waist_mm));
        let waist_mm = if has_room { waist_mm } else { tip_radius_mm };
        self.struts.push(Strut::cone(toe, middle, [tip_radius_mm, waist_mm]));
        self.struts.push(Strut::cone(middle, contact, [waist_mm, tip_radius_mm]));
        self.on_part += 1;
        true
    }
}
