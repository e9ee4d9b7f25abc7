//! Finds the down-facing surface under a vector from the neighbouring layers, and gives each piece its exposure.

use std::cell::OnceCell;

use layerc_planar::{Point, distance};
use layerc_plugin_api::{Plan, Region, Section};

use super::column::{Column, Reach, arriving_shares};
use super::facets::{Facets, Surface};
use super::rows::Rows;
use super::{Setup, Undersides, WIDEST_RUN, slope_class};
use crate::outline::{Outline, advance, dot, minus};

/// Shares that differ by less are one piece.
const SAME_SHARE: f64 = 0.04;
/// The longest piece that three equal samples vouch for.
const LONGEST_EVEN_MM: f64 = 6.0;
/// A shorter piece is not worth a move, and joins the next.
const SHORTEST_MM: f64 = 0.005;
/// The beam blurs a change of exposure over so many of its radii, so no piece is split further. Nor is one of 0.02 mm,
/// however fine the beam.
const RESOLVED_RADII: f64 = 1.5;
const FINEST_MM: f64 = 0.02;
/// How many directions of fill a layer's outlines are sorted for.
const MOST_DIRECTIONS: usize = 4;
/// The area of the largest body that counts as a tip, in squared line widths.
const TIP_WIDTHS: f64 = 36.0;
/// A smaller body than this has no core that would bond it, and keeps its full exposure.
const SLIVER_WIDTHS: f64 = 8.0;
/// An outline bounds a slope at its side, and not at its top, if it lies at a smaller cosine from the way up the slope.
const SIDE_COSINE: f64 = 0.35;
/// Paths are followed so far to the side, along no usual direction. One that met an outline's corner exactly would
/// leave and enter it at the same place, in no certain order.
const NUDGE_MM: Point = [3.1415e-7, 1.4142e-7];

/// What a path does for its feature.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// A closed contour.
    Outline,
    /// All that there is of a thin feature. It is weakened only where the layers above make that up.
    CentreLine,
    /// A straight vector of hatch or skin.
    Fill,
    /// Any other path that covers an area.
    Inner,
}

impl Role {
    fn is_contour(self) -> bool {
        matches!(self, Role::Outline | Role::CentreLine)
    }
}

/// A neighbouring layer, whose edges are indexed when first needed.
struct Neighbour {
    region: Region,
    outline: OnceCell<Outline>,
}

impl Neighbour {
    fn outline(&self) -> &Outline {
        self.outline.get_or_init(|| Outline::new(&self.region))
    }
}

/// The layers on one side, nearest first, and which of them are solid under the beam.
struct Side {
    layers: Vec<Neighbour>,
    /// Bit `k` is set where layer `k` is liquid. Layers that equal the one before have no say.
    liquid: u64,
    /// The layers that differ from the one before.
    distinct: Vec<usize>,
    distinct_bits: u64,
    /// Whether `liquid` holds for the start of the next segment.
    located: bool,
    rows: Option<Rows>,
    directions_left: usize,
}

impl Side {
    fn new(own: &Region, regions: Vec<Region>) -> Side {
        let before = |index: usize| index.checked_sub(1).map_or(own, |before| &regions[before]);
        let distinct: Vec<usize> = (0..regions.len()).filter(|index| regions[*index] != *before(*index)).collect();
        let layers = regions.into_iter().map(|region| Neighbour { region, outline: OnceCell::new() }).collect();
        Side {
            layers,
            liquid: 0,
            distinct_bits: distinct.iter().map(|k| 1 << k).sum(),
            distinct,
            located: false,
            rows: None,
            directions_left: MOST_DIRECTIONS,
        }
    }

    /// The outlines sorted along a vector of fill, unless too many directions have come before it.
    #[inline]
    fn rows(&mut self, segment: [Point; 2]) -> Option<&Rows> {
        if !self.rows.as_ref().is_some_and(|rows| rows.suits(segment)) {
            self.directions_left = self.directions_left.checked_sub(1)?;
            self.rows = Some(Rows::new(segment, self.distinct.iter().map(|k| (*k as u8, &self.layers[*k].region.0))));
        }
        self.rows.as_ref()
    }

    /// Appends where a segment crosses the layers' outlines, and finds which of them are liquid at its start.
    #[inline]
    fn crossings(&mut self, [from, to]: [Point; 2], role: Role, above: bool, found: &mut Vec<Crossing>) {
        if role == Role::Fill
            && let Some(rows) = self.rows([from, to])
        {
            let solid = rows.cross([from, to], |at, layer, leaves| found.push(Crossing { at, above, layer, leaves }));
            (self.liquid, self.located) = (self.distinct_bits & !solid, true);
            return;
        }
        if !std::mem::replace(&mut self.located, true) {
            // A vector may begin on the very outline of a neighbour.
            let point = advance(from, minus(to, from), (1e-6 / distance(from, to)).min(0.5));
            self.liquid =
                self.distinct.iter().map(|k| u64::from(!self.layers[*k].outline().contains(point)) << k).sum();
        }
        for &layer in &self.distinct {
            let outline = self.layers[layer].outline();
            outline.near([from, to], 0.0, |edge| {
                if let Some((at, step)) = outline.crossing(edge, from, minus(to, from))
                    && (0.0..=1.0).contains(&at)
                {
                    found.push(Crossing { at, above, layer, leaves: step < 0 });
                }
            });
        }
    }

    /// How many layers in a row are solid, unless all are.
    fn solid_run(&self) -> Option<usize> {
        (self.liquid != 0).then_some(self.liquid.trailing_zeros() as usize)
    }
}

#[derive(Clone, Copy)]
struct Crossing {
    at: f64,
    above: bool,
    layer: usize,
    leaves: bool,
}

/// What the undersides of a layer are solved from.
pub(super) struct Solver<'a> {
    pub setup: &'a Setup,
    pub plan: &'a Plan,
    /// That of each layer.
    pub reaches: &'a [Reach],
    pub facets: &'a Facets,
    pub undersides: Undersides,
}

/// A part of a segment that has one exposure.
#[derive(Clone, Copy)]
pub(crate) struct Stretch {
    /// Where it ends, from 0 to 1.
    pub end: f64,
    /// Its share of the usual exposure of a contour or a skin, if it lies over an underside.
    pub share: Option<f64>,
}

/// The exposure at one place.
#[derive(Clone, Copy)]
struct Sample {
    share: f64,
    /// The class of the slope there, unless it counts as flat.
    class: Option<usize>,
}

/// Follows the paths of one layer over the layers around it.
pub(crate) struct Underside<'a> {
    setup: &'a Setup,
    plan: &'a Plan,
    facets: &'a Facets,
    layer: usize,
    undersides: Undersides,
    own: Neighbour,
    /// The small bodies of this layer that began within the layers below.
    tips: Outline,
    slivers: Outline,
    below: Side,
    above: Side,
    crossings: Vec<Crossing>,
    /// What reaches this layer's top from so many solid layers above, and lastly from solid without end. It is a
    /// share of what an endless stack of layers like this one gives.
    arriving: Vec<f64>,
    /// For each number of solid layers below, how many of the layers above are near enough to the underside to be skin.
    skins_above: Vec<usize>,
    /// The length of skin over each class of slope.
    pub sloped_mm: [f64; super::SLOPES],
}

/// What is the same all along one piece of a segment.
struct Piece {
    segment: [Point; 2],
    role: Role,
    /// How many solid layers lie below.
    level: usize,
    contour: Column,
    skin: Column,
    /// The last two under solid without end, in layers like this one.
    endless_contour: Column,
    endless_skin: Column,
}

impl<'a> Underside<'a> {
    /// `None` if no layer below differs from this one. The layers are given nearest first.
    pub(super) fn new(
        Solver { setup, plan, reaches, facets, undersides }: Solver<'a>,
        layer: usize,
        own: Region,
        [below, above]: [Vec<Region>; 2],
    ) -> Option<Underside<'a>> {
        let below = Some(Side::new(&own, below)).filter(|below| !below.distinct.is_empty())?;
        let arriving = arriving_shares(setup.stack.curve, plan, layer, above.len());
        let skins_above = |level: usize| {
            let later = reaches[layer + 1..].iter().take(above.len() - 1).zip(level + 1..);
            later.take_while(|(reach, level)| *level < reach.below).count()
        };
        let skins_above = (0..below.layers.len()).map(skins_above).collect();
        let above = Side::new(&own, above);
        let (width_mm2, lowest) = ((2.0 * setup.stack.inset_mm).powi(2), below.layers.last()?);
        let smaller = |widths: f64| {
            own.rings()
                .filter(move |ring| (f64::MIN_POSITIVE..widths).contains(&(Section::ring_area_mm2(ring) / width_mm2)))
        };
        let is_new = |ring: &&[Point]| !ring.iter().any(|point| lowest.outline().contains(*point));
        let tips = Outline::new(&Section::from_rings(smaller(TIP_WIDTHS).filter(is_new)));
        let slivers = Outline::new(&Section::from_rings(smaller(SLIVER_WIDTHS)));
        let own = Neighbour { region: own, outline: OnceCell::new() };
        Some(Underside {
            setup,
            plan,
            facets,
            skins_above,
            layer,
            undersides,
            own,
            tips,
            slivers,
            below,
            above,
            crossings: Vec::new(),
            arriving,
            sloped_mm: [0.0; _],
        })
    }

    /// Whether a path lies in a tip that points down. A tip hangs on its support from its first layer, so each of its
    /// layers must cure through, whatever prints through later, but need cure no deeper.
    #[inline]
    pub fn in_tip(&self, path: &[Point]) -> bool {
        begins_in(&self.tips, path)
    }

    /// Whether a path lies in a body that is too small to be weakened.
    #[inline]
    pub fn in_sliver(&self, path: &[Point]) -> bool {
        begins_in(&self.slivers, path)
    }

    /// Begins a path.
    pub fn start(&mut self) {
        (self.below.located, self.above.located) = (false, false);
    }

    /// Fills `shares` with the stretches of the path's next segment.
    pub fn follow(&mut self, segment: [Point; 2], role: Role, shares: &mut Vec<Stretch>) {
        self.crossings.clear();
        shares.clear();
        let segment = segment.map(|end| advance(end, NUDGE_MM, 1.0));
        self.below.crossings(segment, role, false, &mut self.crossings);
        if self.below.liquid == 0 && self.crossings.is_empty() {
            self.above.located = false;
            return shares.push(Stretch { end: 1.0, share: None });
        }
        let mut crossings = std::mem::take(&mut self.crossings);
        self.above.crossings(segment, role, true, &mut crossings);
        crossings.sort_unstable_by(|a, b| a.at.total_cmp(&b.at));
        let (mut from, shortest) = (0.0, SHORTEST_MM / distance(segment[0], segment[1]));
        for crossing in crossings.iter().map(Some).chain([None]) {
            let to = crossing.map_or(1.0, |crossing| crossing.at);
            if to - from > shortest || (crossing.is_none() && shares.is_empty()) {
                self.share_out(segment, role, [from, to], shares);
                from = to;
            }
            if let Some(&Crossing { above, layer, leaves, .. }) = crossing {
                let liquid = if above { &mut self.above.liquid } else { &mut self.below.liquid };
                *liquid = *liquid & !(1 << layer) | u64::from(leaves) << layer;
            }
        }
        shares.last_mut().into_iter().for_each(|last| last.end = 1.0);
        self.crossings = crossings;
    }

    fn share_out(&mut self, segment: [Point; 2], role: Role, [from, to]: [f64; 2], shares: &mut Vec<Stretch>) {
        let bare = role == Role::CentreLine && self.above.solid_run().is_some();
        let Some(level) = self.below.solid_run().filter(|_| !bare) else { return extend(shares, to, None) };
        let (stack, solid_above) = (&self.setup.stack, self.above.solid_run().unwrap_or(self.above.layers.len()));
        let [mut endless_skin, endless_contour] = self.setup.columns;
        let [mut skin, mut contour] = self.setup.columns;
        // The nearest layers above are skin, which may have more or less exposure than the hatch over them.
        let more_mj_cm2 = skin.from_above_mj_cm2 * (stack.skin_mj_cm2 / stack.hatch_mj_cm2 - 1.0);
        contour.from_above_mj_cm2 *= self.arriving[solid_above];
        skin.from_above_mj_cm2 *= self.arriving[solid_above];
        skin.from_above_mj_cm2 += more_mj_cm2 * self.arriving[self.skins_above[level].min(solid_above)];
        endless_skin.from_above_mj_cm2 += more_mj_cm2 * self.arriving[self.skins_above[level]];
        let piece = Piece { segment, role, level, contour, skin, endless_contour, endless_skin };
        let middle = self.sample(&piece, (from + to) / 2.0);
        self.divide(&piece, [from, to], middle, shares);
    }

    /// Splits a stretch in three until its exposure is even, or it is as short as the beam resolves.
    fn divide(&mut self, piece: &Piece, [from, to]: [f64; 2], middle: Sample, shares: &mut Vec<Stretch>) {
        let (length_mm, third) = (distance(piece.segment[0], piece.segment[1]) * (to - from), (to - from) / 3.0);
        if length_mm > (RESOLVED_RADII * self.setup.stack.beam_radius_mm).max(FINEST_MM) {
            let [first, last] = [from + third / 2.0, to - third / 2.0].map(|at| self.sample(piece, at));
            if length_mm > LONGEST_EVEN_MM
                || (first.share - middle.share).abs().max((last.share - middle.share).abs()) > SAME_SHARE
            {
                self.divide(piece, [from, from + third], first, shares);
                self.divide(piece, [from + third, to - third], middle, shares);
                return self.divide(piece, [to - third, to], last, shares);
            }
        }
        if let Some(class) = middle.class.filter(|_| !piece.role.is_contour()) {
            self.sloped_mm[class] += length_mm;
        }
        let (stack, [least_contour, _]) = (&self.setup.stack, self.setup.stack.least_shares);
        let share =
            if piece.role.is_contour() { middle.share.max(least_contour) } else { stack.deliverable(middle.share) };
        extend(shares, to, Some(share));
    }

    /// The exposure at a place along a piece's segment.
    fn sample(&self, piece: &Piece, at: f64) -> Sample {
        let Piece { segment: [from, to], role, level, contour, skin, endless_contour, endless_skin } = *piece;
        let (plan, lowest, point) = (self.plan, self.layer - level, advance(from, minus(to, from), at));
        let (top_mm, surface) = (plan.top_mm(self.layer), self.facets.under(lowest, point));
        let slope = match surface {
            Some(Surface { z_mm, tan }) => (tan * WIDEST_RUN >= 1.0).then(|| (top_mm - z_mm, slope_class(tan))),
            None => self.slope(point, level),
        };
        let (depth_mm, class) = slope.unzip();
        let depth_mm = depth_mm.unwrap_or(top_mm - surface.map_or(plan.bottom_mm(lowest), |surface| surface.z_mm));
        let (stack, fitted) = (&self.setup.stack, class.map(|class| self.setup.fitted(class)));
        // The fit assumes solid above, in layers like this one, which makes up for any other light.
        let adapted = |share: f64, own: Column, endless: Column| {
            (share + own.share(depth_mm) - endless.share(depth_mm)).clamp(0.0, 1.0)
        };
        let skin_share = || match fitted {
            Some(fitted) => adapted(fitted.skin_share(depth_mm), skin, endless_skin),
            None => skin.sturdy_share(depth_mm, [self.layer, self.layer - 1].map(|layer| plan.thickness_mm(layer))),
        };
        // The fit is for the slope's own contour, and not for that of a wall which stands on the slope.
        let share = match fitted.filter(|fitted| depth_mm <= fitted.contour_depth_mm() + stack.thickness_mm / 2.0) {
            _ if !role.is_contour() => skin_share(),
            Some(fitted) => adapted(fitted.contour_share(), contour, endless_contour),
            // An outline waits for the skin inside it, or it would gel as a ring that nothing holds.
            None if role == Role::Outline
                && stack.deliverable(skin_share()) * stack.skin_mj_cm2 < stack.curve.critical_mj_cm2 =>
            {
                0.0
            }
            None if role == Role::Outline => contour.rim_share(depth_mm, stack.thickness_mm),
            None => contour.share(depth_mm),
        };
        Sample { share, class }
    }

    /// The depth and the class of the slope under a point, between the last outline that holds it and the next.
    fn slope(&self, point: Point, level: usize) -> Option<(f64, usize)> {
        (self.undersides == Undersides::Fitted).then_some(())?;
        let (plan, lowest) = (self.plan, self.layer - level);
        let rise_mm = plan.middle_mm(lowest) - plan.middle_mm(lowest - 1);
        let widest_mm = 0.999 * rise_mm * WIDEST_RUN;
        let (outward, inner_mm) = self.below.layers[level].outline().gap(point, widest_mm)?;
        let holder = level.checked_sub(1).map_or(&self.own, |level| &self.below.layers[level]).outline();
        let left_mm = widest_mm - inner_mm;
        let (inward, mut outer_mm) = holder.gap(point, left_mm)?;
        if dot(outward, inward).abs() < SIDE_COSINE * inner_mm * outer_mm {
            outer_mm = left_mm * holder.first_exit(point, outward.map(|mm| mm * left_mm / inner_mm))?;
        }
        let run_mm = (inner_mm + outer_mm).max(1e-9);
        let depth_mm = plan.top_mm(self.layer) - plan.middle_mm(lowest) + rise_mm * outer_mm / run_mm;
        Some((depth_mm, slope_class(rise_mm / run_mm)))
    }
}

#[inline]
fn begins_in(bodies: &Outline, path: &[Point]) -> bool {
    !bodies.edges.is_empty() && bodies.contains(advance(path[0], minus(path[1], path[0]), 0.5))
}

/// Continues the last piece if its share is much the same, or adds one.
fn extend(shares: &mut Vec<Stretch>, end: f64, share: Option<f64>) {
    let alike = |last: Option<f64>| match last.zip(share) {
        Some((last, share)) => (last - share).abs() <= SAME_SHARE / 2.0 * share,
        None => last == share,
    };
    match shares.last_mut() {
        Some(last) if alike(last.share) => last.end = end,
        _ => shares.push(Stretch { end, share }),
    }
}
