//! Ties tall pillars to each other, so that they do not sway.

use layerc_planar::{Point, advance, distance};
use layerc_plugin_api::{Result, Threads};

use super::route::{Frame, Pillar};
use super::strut::Strut;
use crate::grid::raised;

// Lengths here are in pillar diameters.
/// A pillar is braced if it is taller than this. A web is far less stiff.
const STURDY: f64 = 8.0;
const STURDY_WEB: f64 = 2.0;
/// A pillar gets a neighbour of its own if so much of it is left with no brace.
const SLENDER: f64 = 14.0;
/// The least and the greatest distance between two pillars that brace each other, and that of an added one.
const NEAREST: f64 = 1.5;
const FURTHEST: f64 = 9.0;
const BUTTRESS: f64 = 3.5;
/// The least height from one brace to the next.
const PITCH: f64 = 5.0;
const BRACE_RADIUS: f64 = 0.3;

/// A brace as one of its pillars sees it.
#[derive(Clone, Copy)]
struct Link {
    other: usize,
    top_mm: f64,
}

impl Frame<'_> {
    /// Braces each tall pillar in two directions, as high as it can.
    pub fn brace(&mut self, threads: Threads) -> Result<()> {
        let unit_mm = 2.0 * self.sizes.radius_mm;
        let sturdy_mm = unit_mm * if self.sizes.webs { STURDY_WEB } else { STURDY };
        let mut links: Vec<Vec<Link>> = vec![Vec::new(); self.pillars.len()];
        for index in 0..self.pillars.len() {
            threads.checkpoint()?;
            let pillar = self.pillars[index];
            if pillar.top_mm - pillar.bottom_mm <= sturdy_mm {
                continue;
            }
            let high = |link: &&Link| link.top_mm > pillar.top_mm - SLENDER * unit_mm;
            let mut near = self.places.nearest(pillar.at, FURTHEST * unit_mm, 12);
            near.retain(|(apart_mm, _)| *apart_mm >= NEAREST * unit_mm);
            // Short neighbours come last, since they leave the top free.
            let cost =
                |(apart_mm, other): &(f64, usize)| apart_mm + (pillar.top_mm - self.pillars[*other].top_mm).max(0.0);
            near.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
            for (_, other) in near {
                let own = &links[index];
                let in_line = |link: &Link| is_in_line(pillar.at, self.pillars[link.other].at, self.pillars[other].at);
                if own.iter().filter(high).count() >= 2 || own.len() >= 4 {
                    break;
                }
                if !own.iter().any(|link| link.other == other) && !own.iter().filter(high).any(in_line) {
                    self.link(index, other, &mut links);
                }
            }
            if pillar.top_mm - pillar.bottom_mm > SLENDER * unit_mm {
                // One brace stiffens it in one direction, which does for a pillar of up to twice that height.
                let wanted = if pillar.top_mm - pillar.bottom_mm > 2.0 * SLENDER * unit_mm { 2 } else { 1 };
                while links[index].iter().filter(high).count() < wanted && self.buttress(index, &mut links) {}
            }
        }
        Ok(())
    }

    /// Adds a pillar beside one that has too few neighbours, leaning on it at the top.
    fn buttress(&mut self, index: usize, links: &mut Vec<Vec<Link>>) -> bool {
        let (pillar, apart_mm) = (self.pillars[index], BUTTRESS * 2.0 * self.sizes.radius_mm);
        let shoulder = raised(pillar.at, pillar.top_mm - apart_mm / 2.0);
        for way in 0..self.ways.len() {
            let top = raised(advance(pillar.at, self.ways[way], apart_mm), shoulder[2] - apart_mm);
            let lean = Strut::rod(top, shoulder, pillar.radius_mm);
            let in_line = |link: &Link| is_in_line(pillar.at, self.pillars[link.other].at, [top[0], top[1]]);
            if !links[index].iter().any(in_line)
                && self.space.is_clear(&lean)
                && self.drop_to_plate(top, pillar.radius_mm)
            {
                let other = self.pillars.len() - 1;
                self.struts.push(lean);
                links.push(Vec::new());
                self.link(index, other, links);
                links[index].retain(|link| link.other != other);
                links[index].push(Link { other, top_mm: shoulder[2] });
                return true;
            }
        }
        false
    }

    /// Joins two pillars wherever the part leaves room: by a zigzag, or by a wall if they are webs.
    fn link(&mut self, a: usize, b: usize, links: &mut [Vec<Link>]) {
        let (unit_mm, pair): (f64, [Pillar; 2]) = (2.0 * self.sizes.radius_mm, [a, b].map(|at| self.pillars[at]));
        let (mut ends, apart_mm) = (pair.map(|pillar| pillar.at), distance(pair[0].at, pair[1].at));
        let floor_mm = pair[0].bottom_mm.max(pair[1].bottom_mm);
        let (mut z_mm, mut top_mm) = (pair[0].top_mm.min(pair[1].top_mm), None);
        loop {
            let strut = if self.sizes.webs {
                Strut::wall(ends, [(z_mm - PITCH * unit_mm).max(floor_mm), z_mm], 0.0)
            } else {
                Strut::rod(raised(ends[0], z_mm - apart_mm), raised(ends[1], z_mm), BRACE_RADIUS * unit_mm)
            };
            if z_mm <= floor_mm || strut.low[2] < floor_mm {
                break;
            }
            if self.space.is_clear(&strut) {
                self.struts.push(strut);
                top_mm = top_mm.or(Some(z_mm));
            }
            ends.reverse();
            z_mm = strut.low[2].min(z_mm - PITCH * unit_mm);
        }
        if let Some(top_mm) = top_mm {
            links[a].push(Link { other: b, top_mm });
            links[b].push(Link { other: a, top_mm });
        }
    }
}

/// Whether two points lie within 30° of one line through a third.
fn is_in_line(from: Point, a: Point, b: Point) -> bool {
    let cross = (a[0] - from[0]) * (b[1] - from[1]) - (a[1] - from[1]) * (b[0] - from[0]);
    cross.abs() < 0.5 * distance(from, a) * distance(from, b)
}
