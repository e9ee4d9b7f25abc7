//! Where the resin gels beside a straight edge, simulated for every slope and direction of a plane surface.

use std::f64::consts::{PI, SQRT_2};

use layerc_planar::Point;

use super::column::Columns;
use super::cure::Cure;

/// The table has this many steps of lean on each side of upright, and of direction between x and y.
const LEANS: usize = 24;
const DIRECTIONS: usize = 4;
/// The greatest lean in the table, sideways over upwards. On flatter faces the blur hardly moves the surface.
const FLATTEST: f64 = 3.0;
/// The samples on each side of an edge's profile.
const SAMPLES: usize = 96;
/// The heights within a layer at which the surface is found.
const HEIGHTS: [f64; 3] = [1.0 / 6.0, 0.5, 5.0 / 6.0];
/// The most of white that a thin feature is widened for. To come closer, it would have to grow without bound.
const MOST_BONDING: f64 = 0.9;
/// Later layers are summed until one gives under this share of its light.
const FAINTEST: f64 = 0.003;

/// The share of a standard normal distribution that lies above `x`.
fn tail(x: f64) -> f64 {
    libm::erfc(x / SQRT_2) / 2.0
}

/// Where a falling function passes a level, by bisection.
fn crossing(mut range: [f64; 2], level: f64, falling: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..24 {
        let middle = range[0].midpoint(range[1]);
        range[usize::from(falling(middle) < level)] = middle;
    }
    range[0].midpoint(range[1])
}

/// The blur, which is never taken as so small that a grey pixel could not move an edge.
fn blur_mm(cure: &Cure) -> f64 {
    cure.blur_mm.max(0.2 * cure.mean_pixel_mm())
}

/// For each coverage of a pixel, the grey that moves the cured edge of a wall in proportion to it.
///
/// A wall gels far out on the flank of its blurred edge. Where pixels are wider than the blur, a grey in proportion to
/// coverage therefore moves it too far at first, and the wall's place would depend on where it cuts the pixel.
pub(super) fn edge_greys(cure: &Cure) -> [u8; 256] {
    let (layer, curve) = (cure.whites.len() - 1, cure.curve());
    let thickness_mm = cure.thickness_mm(layer);
    let gels = 1.0 / (curve.stacked_mj_cm2(cure.whites[layer], thickness_mm) * curve.transmission(thickness_mm / 2.0));
    let (pixel, sharp) = (cure.mean_pixel_mm() / blur_mm(cure), crossing([-8.0, 8.0], gels, tail));
    std::array::from_fn(|coverage| {
        let x = sharp + pixel * coverage as f64 / 255.0;
        (255.0 * (gels - tail(x)) / (tail(x - pixel) - tail(x))).round() as u8
    })
}

/// The share of white that reaches the brightest place of a wall or a pin, at its worst position among the pixels.
fn least_peak(cure: &Cure, greys: &[u8; 256], width_mm: f64, is_pin: bool) -> f64 {
    // Pixels far finer than the blur are all alike. Lengths are in pixels, and a pin is the square of its area.
    let pixel_mm = cure.pixel_mm[0].max(cure.pixel_mm[1]).max(cure.blur_mm / 4.0);
    let (half, blur) =
        (width_mm / pixel_mm / 2.0 * if is_pin { PI.sqrt() / 2.0 } else { 1.0 }, cure.blur_mm / pixel_mm);
    let light = |middle: f64, at: f64| {
        let covered = |left: f64| ((left + 1.0).min(middle + half) - left.max(middle - half)).max(0.0);
        let arriving = |left: f64| tail((left - at) / blur.max(1e-9)) - tail((left + 1.0 - at) / blur.max(1e-9));
        let lefts = (-half.ceil() as i32 - 1..=half.ceil() as i32).map(f64::from);
        let across: Vec<(f64, f64)> = lefts.map(|left| (covered(left), arriving(left))).collect();
        let along = if is_pin { across.clone() } else { vec![(1.0, 1.0)] };
        let pixels = across.iter().flat_map(|x| along.iter().map(move |y| (x.0 * y.0, x.1 * y.1)));
        pixels
            .map(|(covered, arriving)| f64::from(greys[(255.0 * covered).round() as usize]) / 255.0 * arriving)
            .sum::<f64>()
    };
    [0.0, 0.125, 0.25, 0.375, 0.5]
        .map(|middle| light(middle, middle).max(light(middle, 0.5)))
        .into_iter()
        .fold(1.0, f64::min)
}

/// The light across an edge, as a share of white. The solid lies on the negative side.
struct Profile {
    step_mm: f64,
    shares: Vec<f64>,
}

impl Profile {
    /// The mean over all places at which an edge with this unit normal can cut the pixels.
    fn new(cure: &Cure, greys: &[u8; 256], normal: Point) -> Profile {
        let step_mm = (5.0 * blur_mm(cure) + 2.0 * cure.mean_pixel_mm()) / SAMPLES as f64;
        let sharp = (0..=2 * SAMPLES).map(|at| (SAMPLES as f64 - at as f64 + 0.5).clamp(0.0, 1.0));
        let over_pixel = |profile: Profile| {
            let widths_mm = [0, 1].map(|axis| (cure.pixel_mm[axis] * normal[axis]).max(1e-9));
            widths_mm
                .iter()
                .fold(profile, |profile, width_mm| profile.spread(|x_mm| (0.5 - x_mm / width_mm).clamp(0.0, 1.0)))
        };
        let mut covered = over_pixel(Profile { step_mm, shares: sharp.collect() });
        covered
            .shares
            .iter_mut()
            .for_each(|share| *share = f64::from(greys[(*share * 255.0).round() as usize]) / 255.0);
        over_pixel(covered).spread(|x_mm| tail(x_mm / cure.blur_mm.max(1e-9)))
    }

    /// The convolution with a distribution, which is given by its share above each distance.
    fn spread(self, above: impl Fn(f64) -> f64) -> Profile {
        let reach = SAMPLES as isize;
        let weight =
            |by: isize| (by, above((by as f64 - 0.5) * self.step_mm) - above((by as f64 + 0.5) * self.step_mm));
        let weights: Vec<(isize, f64)> = (-reach..=reach).map(weight).filter(|(_, weight)| *weight > 1e-9).collect();
        let sum = |at: isize| {
            weights.iter().map(|(by, weight)| weight * self.shares[(at - by).clamp(0, 2 * reach) as usize]).sum()
        };
        Profile { step_mm: self.step_mm, shares: (0..=2 * reach).map(sum).collect() }
    }

    fn at(&self, x_mm: f64) -> f64 {
        let place = (x_mm / self.step_mm + SAMPLES as f64).clamp(0.0, (2 * SAMPLES) as f64 - 1e-9);
        let (before, share) = (place as usize, place.fract());
        self.shares[before] * (1.0 - share) + self.shares[before + 1] * share
    }
}

/// How far to move the edges of layers of one thickness and exposure.
pub(super) struct Offsets {
    /// By direction and then by lean.
    inwards_mm: [[f64; 2 * LEANS + 1]; DIRECTIONS + 1],
    /// The narrowest wall and pin that bond by their own light, as they are exposed.
    pub narrowest_wall_mm: f64,
    pub narrowest_pin_mm: f64,
}

impl Offsets {
    /// For a long stack of layers like this one.
    pub fn new(cure: &Cure, layer: usize, greys: &[u8; 256]) -> Offsets {
        let (thickness_mm, white, curve) = (cure.thickness_mm(layer), cure.whites[layer], cure.curve());
        let count = 2 * super::column::MOST_LAYERS;
        let mut stack = cure.clone();
        stack.z_mm = (0..=count).map(|layer| layer as f64 * thickness_mm).collect();
        stack.whites = vec![white; count].into();
        let columns = Columns::new(&stack, count / 2);

        // What the outline of each layer gives the top of layer 0, from the lowest that has a part in it. Over an
        // underside a layer is exposed as a mixture of the outlines below it.
        let passed = curve.transmission(thickness_mm);
        let arriving: Vec<f64> = std::iter::successors(Some(1.0), |share| Some(share * passed))
            .take_while(|share| *share > FAINTEST)
            .take(1000)
            .collect();
        let [mut upright, mut overhanging] = [(); 2].map(|()| vec![0.0; columns.below + arriving.len()]);
        for (later, share) in arriving.iter().enumerate() {
            upright[columns.below + later] = white * share;
            (0..=columns.below).for_each(|under| {
                overhanging[columns.below + later - under] += white * share * columns.thick_weight(under)
            });
        }

        let inwards_mm = std::array::from_fn(|direction| {
            let across = direction as f64 / DIRECTIONS as f64;
            let profile = Profile::new(cure, greys, [(1.0 - across).sqrt(), across.sqrt()]);
            std::array::from_fn(|step| {
                let part = step as f64 / LEANS as f64 - 1.0;
                let (lean, doses) = (FLATTEST * part * part.abs(), if part > 0.0 { &overhanging } else { &upright });
                let edge_mm = |index: usize| lean * thickness_mm * (index as f64 - columns.below as f64);
                let dose = |x_mm: f64| {
                    doses.iter().enumerate().map(|(index, dose)| dose * profile.at(x_mm - edge_mm(index))).sum()
                };
                let reach_mm =
                    SAMPLES as f64 * profile.step_mm + lean.abs() * thickness_mm * (columns.below + 2) as f64;
                let beyond_mm = |height: f64| {
                    let gels = curve.exposure_mj_cm2((1.0 - height) * thickness_mm);
                    crossing([-reach_mm, reach_mm], gels, dose) - lean * thickness_mm * (height - 0.5)
                };
                HEIGHTS.map(beyond_mm).iter().sum::<f64>() / HEIGHTS.len() as f64
            })
        });

        // Bottom layers bond with less, but must be as wide as what will stand on them.
        let bonding = cure.bonding(layer).max(cure.bonding(cure.whites.len() - 1)).min(MOST_BONDING);
        let narrowest_mm = |is_pin: bool| {
            let widest_mm = 10.0 * cure.blur_mm + 4.0 * cure.pixel_mm[0].max(cure.pixel_mm[1]);
            crossing([0.0, widest_mm], -bonding, |width_mm| -least_peak(cure, greys, width_mm, is_pin))
        };
        Offsets { inwards_mm, narrowest_wall_mm: narrowest_mm(false), narrowest_pin_mm: narrowest_mm(true) }
    }

    /// For an edge with this unit normal, of a face that leans out so far for each step up.
    #[inline]
    pub fn inwards_mm(&self, normal: Point, lean: f64) -> f64 {
        let row = &self.inwards_mm[(normal[1] * normal[1] * DIRECTIONS as f64 + 0.5) as usize];
        let place = ((lean.abs() / FLATTEST).min(0.999).sqrt().copysign(lean) + 1.0) * LEANS as f64;
        let before = place as usize;
        row[before] + (row[before + 1] - row[before]) * (place - before as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::cure::usual;

    #[test]
    fn upright_wall_on_fine_pixels_gels_where_the_gaussian_tail_says() {
        // At mid-height the stack gives 2.301 / (1 - 0.659) × 0.812 = 5.48 critical exposures, and 1 / 5.48 of a
        // Gaussian lies beyond 0.906 σ.
        let cure = usual(0.002);
        let offsets = Offsets::new(&cure, 30, &edge_greys(&cure));
        for normal in [[1.0, 0.0], [0.6, 0.8]] {
            assert!((offsets.inwards_mm(normal, 0.0) - 0.906 * 0.02).abs() < 0.001);
        }
    }

    #[test]
    fn narrowest_wall_on_fine_pixels_holds_the_bonding_share_of_a_gaussian() {
        // It needs 1.12 × 1.517 / 2.301 = 0.738 of white, which lies within ± 1.122 σ.
        let cure = usual(0.002);
        assert!((Offsets::new(&cure, 30, &edge_greys(&cure)).narrowest_wall_mm - 2.0 * 1.122 * 0.02).abs() < 0.002);
    }

    #[test]
    fn edge_greys_rise_from_dark_to_white_and_dim_only_coarse_pixels() {
        let [fine, coarse] = [0.002, 0.05].map(|pixel_mm| edge_greys(&usual(pixel_mm)));
        assert!([fine, coarse].iter().all(|greys| greys.is_sorted() && [greys[0], greys[255]] == [0, 255]));
        // Half a pixel beyond 0.906 σ, the wall has 0.0155 of its 0.1825, and the pixel adds 0.6190 at white.
        assert!(fine[128].abs_diff(128) < 5 && coarse[128].abs_diff((255.0 * 0.167 / 0.619) as u8) < 3);
    }
}
