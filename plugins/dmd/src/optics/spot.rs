//! The light of one mirror, from a formula, a picture or a bundle of rays.

use layerc_maps::Map;
use layerc_plugin_api::{Result, ensure};
use layerc_text::short;

use super::{Optics, WIDEST_REACH, nodes};

/// A square of 4 × reach + 2 samples, two to a mirror, with the mirror in its middle.
#[derive(Clone, Debug)]
pub struct Spot {
    reach: usize,
    shares: Vec<f64>,
}

impl Spot {
    /// A dark spot with room for light that goes so many mirrors from the centre.
    pub fn dark(radius: f64) -> Result<Spot> {
        ensure!(
            radius <= WIDEST_REACH as f64 + 0.5,
            "a mirror's light spreads over a radius of {} mirrors, and at most {WIDEST_REACH} can be solved for",
            short(radius)
        );
        let reach = (radius - 0.5).ceil().max(1.0) as usize;
        Ok(Spot { reach, shares: vec![0.0; (4 * reach + 2).pow(2)] })
    }

    fn side(&self) -> usize {
        4 * self.reach + 2
    }

    /// A square mirror blurred by a Gaussian, whose standard deviation is given in mirrors.
    pub fn gaussian(sigma: f64) -> Result<Spot> {
        let mut spot = Spot::dark(0.5 + 4.0 * sigma)?;
        let side = spot.side();
        let below = |offset: f64| libm::erfc(-offset / (sigma.max(1e-3) * std::f64::consts::SQRT_2)) / 2.0;
        let offsets = (0..side).map(|index| (index as f64 + 0.5 - side as f64 / 2.0) / 2.0);
        let profile: Vec<f64> = offsets.map(|offset| below(offset + 0.5) - below(offset - 0.5)).collect();
        spot.shares = profile.iter().flat_map(|down| profile.iter().map(move |across| down * across)).collect();
        Ok(spot)
    }

    /// A picture of one lit mirror, whose pixels are `pixel` mirrors wide.
    ///
    /// The median of its border is taken as the camera's dark level, and the centroid as the mirror's place.
    pub fn measured(picture: &Map, pixel: f64) -> Result<Spot> {
        let [width, height] = picture.size;
        let place = |index: usize| [index % width, index / width];
        let on_border = |[column, row]: [usize; 2]| column == 0 || row == 0 || column + 1 == width || row + 1 == height;
        let pixels = || picture.cells.iter().enumerate().map(|(index, value)| (place(index), f64::from(*value)));
        let mut border: Vec<f64> = pixels().filter(|(at, _)| on_border(*at)).map(|(_, value)| value).collect();
        border.sort_by(f64::total_cmp);
        // Nine tenths of the border's noise lie under this, and noise would make the spot as wide as the picture.
        let (dark, noise) = (border[border.len() / 2], border[border.len() * 9 / 10] - border[border.len() / 2]);
        let lit = || pixels().filter(|(_, value)| *value > dark + 3.0 * noise).map(|(at, value)| (at, value - dark));
        let total: f64 = lit().map(|(_, light)| light).sum();
        ensure!(
            total > 0.0,
            "nothing in it is brighter than its border; it should show one lit mirror on a dark ground"
        );
        let centroid = [0, 1].map(|axis| lit().map(|(at, light)| at[axis] as f64 * light).sum::<f64>() / total);
        let offset = |at: [usize; 2]| [0, 1].map(|axis| (at[axis] as f64 - centroid[axis]) * pixel);
        let radius = |at: [usize; 2]| offset(at).iter().fold(0.0, |most: f64, part| most.max(part.abs()));
        let mut by_radius: Vec<(f64, f64)> = lit().map(|(at, light)| (radius(at), light)).collect();
        by_radius.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut beyond = 0.0;
        let last = by_radius.iter().find(|(_, light)| {
            beyond += light;
            beyond > 1e-3 * total
        });
        let mut spot = Spot::dark(last.map_or(0.0, |(radius, _)| *radius) + pixel / 2.0)?;
        lit().for_each(|(at, light)| spot.add_square(offset(at), pixel, light));
        Ok(spot)
    }

    /// Spreads light evenly over a square. Its centre and side are in mirrors.
    pub fn add_square(&mut self, centre: [f64; 2], width: f64, light: f64) {
        let side = self.side();
        let overlaps = |centre: f64| {
            let [from, to] = [-width, width].map(|half| 2.0 * centre + half + side as f64 / 2.0);
            let cells = from as usize..(to.ceil() as usize).min(side);
            cells.map(move |cell| (cell, (to.min(cell as f64 + 1.0) - from.max(cell as f64)) / (to - from)))
        };
        for (row, down) in overlaps(centre[1]) {
            overlaps(centre[0]).for_each(|(column, across)| self.shares[row * side + column] += light * down * across);
        }
    }

    /// How far it reaches once the outer rings that hold a ten-thousandth of the light are dropped.
    pub fn needed_reach(&self) -> usize {
        let mut rings = vec![0.0; self.reach + 1];
        let ring = |index: usize| (index / 2).abs_diff(self.reach);
        for (index, share) in self.shares.iter().enumerate() {
            rings[ring(index % self.side()).max(ring(index / self.side()))] += share;
        }
        let total: f64 = rings.iter().sum();
        (1..self.reach).find(|reach| rings[reach + 1..].iter().sum::<f64>() <= 1e-4 * total).unwrap_or(self.reach)
    }

    /// Its samples, cut or padded to a reach and scaled so that a field of lit mirrors gives 1 everywhere.
    pub fn samples(&self, reach: usize) -> Vec<f32> {
        let side = 4 * reach + 2;
        let own = |index: usize| (index + 2 * self.reach).checked_sub(2 * reach).filter(|index| *index < self.side());
        let share = |index: usize| Some(self.shares[own(index / side)? * self.side() + own(index % side)?]);
        let phase = |index: usize| index / side % 2 * 2 + index % 2;
        let mut sums = [0.0; 4];
        (0..side * side).for_each(|index| sums[phase(index)] += share(index).unwrap_or(0.0));
        let is_own = |index: usize| index / side / 2 == reach && index % side / 2 == reach;
        let scaled = |index: usize| match sums[phase(index)] {
            0.0 => f64::from(is_own(index)),
            sum => share(index).unwrap_or(0.0) / sum,
        };
        (0..side * side).map(|index| scaled(index) as f32).collect()
    }

    /// Optics without distortion that have this spot everywhere. Columns follow +x and rows +y.
    pub fn everywhere(&self, mirrors: [u32; 2], pitch_mm: f64, irradiance_mw_cm2: f64) -> Optics {
        let land = |node: [f64; 2]| [0, 1].map(|axis| (node[axis] - f64::from(mirrors[axis]) / 2.0) * pitch_mm);
        let reach = self.needed_reach();
        Optics {
            mirrors,
            landings_mm: nodes(mirrors).map(land).collect(),
            curvature: [0.0; 2],
            irradiance_mw_cm2: vec![irradiance_mw_cm2 as f32].into(),
            irradiance_cells: [1, 1],
            reach: reach as u32,
            spots: self.samples(reach).into(),
        }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// The optics of `dmd-film-gaussian`, with a smaller array.
    pub fn gaussian(mirrors: [u32; 2]) -> Optics {
        Spot::gaussian(0.008 / 0.0107).unwrap().everywhere(mirrors, 0.0107, 2.3)
    }

    #[test]
    fn variances_of_mirror_and_blur_add() {
        let expected = ((0.008f64 / 0.0107).powi(2) + 1.0 / 12.0).sqrt();
        assert!((gaussian([8, 8]).spread([4.0; 2]) - expected).abs() < 1e-3);
    }

    #[test]
    fn picture_off_centre_on_a_grey_ground_gives_its_spread() {
        let light =
            |i: usize| (-((i % 81) as f32 - 33.0).powi(2) / 128.0 - ((i / 81) as f32 - 42.0).powi(2) / 128.0).exp();
        let picture = Map { size: [81, 81], cells: (0..81 * 81).map(|index| 0.1 + light(index)).collect() };
        let optics = Spot::measured(&picture, 0.1).unwrap().everywhere([8, 8], 0.01, 1.0);
        // Eight pixels, and the width of a sample.
        assert!((optics.spread([4.0; 2]) - (0.64f64 + 0.25 / 12.0).sqrt()).abs() < 0.01);
    }
}
