//! Lays a raft under the pillars: a pad for each, which merge where they are close, and bars between the rest.

use layerc_planar::Point;
use layerc_plugin_api::{Result, Threads};
use layerc_space::Sets;

use super::route::Frame;
use super::strut::Strut;
use crate::grid::{Buckets, raised};

/// The longest bar, in pad radii.
const BAR_RADII: f64 = 14.0;

impl Frame<'_> {
    pub fn lay_raft(&mut self, threads: Threads) -> Result<()> {
        let (thickness_mm, pad_mm) = (self.sizes.raft_mm, self.sizes.raft_radius_mm);
        let mut pads: Vec<Point> = Vec::new();
        for pillar in self.pillars.iter().filter(|pillar| pillar.bottom_mm == 0.0) {
            threads.checkpoint()?;
            let (at, radius_mm) = (pillar.at, pillar.radius_mm);
            // Near the plate's edge a pad moves inwards, and near the part it shrinks, or under a low lift gets thinner.
            let pad = |radius_mm: f64, thickness_mm: f64| {
                let at = if self.sizes.webs { at } else { self.space.onto_plate(at, radius_mm) };
                Strut::rod(raised(at, 0.0), raised(at, thickness_mm), radius_mm)
            };
            let holds = |pad: &Strut| layerc_planar::distance(at, [pad.low[0], pad.low[1]]) < pad.radii_mm[0];
            let sizes = [1.0, 0.5, 0.25].into_iter().flat_map(|thick| [1.0, 0.7, 0.4].map(|wide| (wide, thick)));
            let mut choices = sizes.map(|(wide, thick)| pad(wide * pad_mm, thick * thickness_mm));
            let pad = choices.find(|pad| thickness_mm > 0.0 && holds(pad) && self.space.is_clear(pad));
            pads.extend(pad.map(|_| at));
            self.struts.extend(pad);
            if pad.is_none() && thickness_mm > 0.0 {
                self.bare.push(at);
            }

            let floor_mm = pad.map_or(0.0, |pad| pad.high[2]);
            let flare_mm = (floor_mm + 2.0 * radius_mm).min(pillar.top_mm);
            let flare = Strut::cone(raised(at, floor_mm), raised(at, flare_mm), [2.0 * radius_mm, radius_mm]);
            if flare_mm > floor_mm && self.space.is_clear(&flare) {
                self.struts.push(flare);
            }
        }
        self.lay_bars(&pads, threads)
    }

    /// Joins the pads by the shortest bars that leave the raft in as few pieces as they can.
    fn lay_bars(&mut self, pads: &[Point], threads: Threads) -> Result<()> {
        let pad_mm = self.sizes.raft_radius_mm;
        let mut places = Buckets::new(2.0 * pad_mm);
        pads.iter().enumerate().for_each(|(index, at)| places.insert(index, *at));
        let near = |(a, at): (usize, &Point)| {
            places.nearest(*at, BAR_RADII * pad_mm, 16).into_iter().map(move |(apart_mm, b)| (apart_mm, a, b))
        };
        let mut pairs = Vec::new();
        for pad in pads.iter().enumerate() {
            threads.checkpoint()?;
            pairs.extend(near(pad));
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut pieces, radius_mm) = (Sets::new(pads.len()), if self.sizes.webs { 0.0 } else { pad_mm / 2.0 });
        for (apart_mm, a, b) in pairs {
            threads.checkpoint()?;
            let bar = Strut::wall([pads[a], pads[b]], [0.0, self.sizes.raft_mm], radius_mm);
            let merged = !self.sizes.webs && apart_mm < 1.6 * pad_mm;
            if pieces.root(a) != pieces.root(b) && (merged || self.space.is_clear(&bar)) {
                pieces.join(a, b);
                self.struts.extend((!merged).then_some(bar));
            }
        }
        Ok(())
    }
}
