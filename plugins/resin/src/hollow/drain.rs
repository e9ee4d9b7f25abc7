//! Decides which cavities are worth having, and where they need holes.

use layerc_planar::Point;
use layerc_plugin_api::Plan;
use layerc_space::Sets;

use super::site::{Place, Sites};
use crate::grid::{Bitmap, Columns, Components, Extent, cell_at, centre_mm};

/// A low point of a cavity gets its own hole if it holds this part of the least cavity before it overflows.
const LEAST_BASIN: f64 = 0.25;

/// An upright hole.
#[derive(Clone, Copy, Debug)]
pub struct Hole {
    pub at: Point,
    /// Its bottom and top.
    pub z_mm: [f64; 2],
    /// Whether it found no plain wall, and goes through more of the part.
    pub is_long: bool,
}

/// A cavity, or the part of one that fills from one low point.
#[derive(Clone, Copy)]
struct Basin {
    lowest: Place,
    highest: Place,
    volume_mm3: f64,
}

pub struct Drains<'a> {
    /// The cavities that are kept.
    pub layers: Vec<Bitmap>,
    solid: &'a Columns,
    plan: &'a Plan,
    radius_mm: f64,
    cavities: Vec<Basin>,
    /// Their low points other than the lowest.
    sumps: Vec<Place>,
}

impl<'a> Drains<'a> {
    pub fn new(core: Vec<Bitmap>, solid: &'a Columns, plan: &'a Plan, least_mm3: f64, radius_mm: f64) -> Drains<'a> {
        let layers: Vec<Components> = core.into_iter().map(Components::new).collect();
        let (mut sets, mut basins, mut sumps) = (Sets::default(), Vec::<Basin>::new(), Vec::new());
        let mut owners: Vec<Vec<usize>> = Vec::new();
        for (layer, regions) in layers.iter().enumerate() {
            let mut own = vec![None; regions.count];
            if let Some(below) = owners.last() {
                regions.overlaps(&layers[layer - 1], |region, under, _| {
                    // The name that stays is the older, so it has the lower floor.
                    if let Some((kept, gone)) = sets.join(*own[region].get_or_insert(below[under]), below[under]) {
                        basins[kept].volume_mm3 += basins[gone].volume_mm3;
                        sumps.extend((basins[gone].volume_mm3 >= LEAST_BASIN * least_mm3).then_some(gone));
                    }
                });
            }
            let owner = |(own, extent): (Option<usize>, Extent)| {
                let place = (layer, extent.middle);
                let owner = own.unwrap_or_else(|| {
                    basins.push(Basin { lowest: place, highest: place, volume_mm3: 0.0 });
                    sets.add()
                });
                let basin = &mut basins[sets.root(owner)];
                basin.volume_mm3 += extent.cells as f64 * solid.cell_mm * solid.cell_mm * plan.thickness_mm(layer);
                basin.highest = place;
                owner
            };
            owners.push(own.into_iter().zip(regions.extents()).map(owner).collect());
        }
        let roots: Vec<usize> = (0..basins.len()).map(|basin| sets.root(basin)).collect();
        let is_kept = |basin: usize| basins[roots[basin]].volume_mm3 >= least_mm3;
        let kept = |(regions, own): (&Components, &Vec<usize>)| regions.filtered(|region| is_kept(own[region]));
        Drains {
            layers: layers.iter().zip(&owners).map(kept).collect(),
            cavities: (0..basins.len()).filter(|at| roots[*at] == *at && is_kept(*at)).map(|at| basins[at]).collect(),
            sumps: sumps.into_iter().filter(|basin| is_kept(*basin)).map(|basin| basins[basin].lowest).collect(),
            solid,
            plan,
            radius_mm,
        }
    }

    pub fn cavities(&self) -> usize {
        self.cavities.len()
    }

    pub fn volume_mm3(&self) -> f64 {
        self.cavities.iter().fold(0.0, |sum, cavity| sum + cavity.volume_mm3)
    }

    /// A hole down from each low point, so that none sucks or holds resin, and perhaps one up from each cavity's top.
    pub fn holes(&self, wall_mm: f64, vent: bool) -> Vec<Hole> {
        let Drains { solid, plan, radius_mm, .. } = *self;
        let sites = Sites { cavity: &self.layers, solid, plan, wall_mm, radius_mm };
        let near = |place: Place, upwards: bool| match sites.plain(place, upwards) {
            Some(plain) => Hole { is_long: !sites.is_enclosed(plain, upwards, 0.0), ..self.bore(plain, upwards) },
            None => Hole { is_long: true, ..self.bore(place, upwards) },
        };
        let lowest = self.cavities.iter().map(|cavity| &cavity.lowest).chain(&self.sumps);
        let highest = self.cavities.iter().filter(|_| vent).map(|cavity| near(cavity.highest, true));
        lowest.map(|place| near(*place, false)).chain(highest).collect()
    }

    /// A hole down from the lowest cavity above a point.
    pub fn hole_under(&self, at: Point) -> Option<Hole> {
        let cell = cell_at(at, self.solid.cell_mm);
        let layer = self.layers.iter().position(|layer| layer.holds(cell))?;
        Some(Hole { at, ..self.bore((layer, cell), false) })
    }

    /// A hole from a cavity's floor or roof through the wall. It goes on for a radius at both ends, where there is
    /// room, so that it opens fully on a slope.
    fn bore(&self, (layer, cell): Place, upwards: bool) -> Hole {
        let z_mm = self.plan.middle_mm(layer);
        let [bottom, top] = self.solid.span_at(cell, z_mm).unwrap_or([z_mm; 2]);
        let others = self.solid.spans(cell).as_flattened().iter().map(|z| f64::from(*z));
        let inside = |layer: &usize| self.layers[*layer].holds(cell);
        let z_mm = if upwards {
            let floor = (0..layer).rev().take_while(inside).last().unwrap_or(layer);
            let gap_mm = others.filter(|z| *z > top).fold(f64::INFINITY, f64::min) - top;
            [self.plan.bottom_mm(floor).max(z_mm - self.radius_mm), top + self.radius_mm.min(gap_mm / 2.0)]
        } else {
            let roof = (layer..self.layers.len()).take_while(inside).last().unwrap_or(layer);
            let gap_mm = bottom - others.filter(|z| *z < bottom).fold(f64::NEG_INFINITY, f64::max);
            [bottom - self.radius_mm.min(gap_mm / 2.0), self.plan.top_mm(roof).min(z_mm + self.radius_mm)]
        };
        Hole { at: centre_mm(cell, self.solid.cell_mm), z_mm, is_long: false }
    }
}
