//! Turns a layer's mask into the exposure that it needs.
//!
//! The greys of a mask that is solved in three dimensions are doses already. Other masks give the layer's shape.
//! Then, inside, the resin is cured through the layer and into the one below. Across the outline the exposure follows the
//! profile of a blurred edge, placed so that the outline itself is cured at the layer's middle, where it was sliced,
//! once the light of the layers above has come through.

use layerc_maps::Map;
use layerc_plugin_api::{Buffer, Mask, Screen};

use crate::grid::{Window, steps_inside};
use crate::optics::Optics;
use crate::optics::blur::Blur;
use crate::resin::Resin;
use crate::solve::{Exposure, SURROUNDINGS};
use crate::thin::{COVERED, ridges};

/// The lit part of a mask, and the mirrors that light it.
struct Lit {
    /// The first column and row of pixels, and the last ones plus 1.
    bounds: [u32; 4],
    window: Window,
}

impl Lit {
    fn new(mask: &Mask, screen: &Screen, optics: &Optics) -> Option<Lit> {
        let boxes =
            layerc_runs::lit_spans(mask, screen.pixels[0]).map(|(row, span, _)| [span.start, row, span.end, row + 1]);
        let bounds @ [left, top, right, bottom] = boxes.reduce(crate::frames::enclosing)?;
        let [a, b] = [[left, top], [right, bottom]].map(|corner| screen.to_mm(corner.map(f64::from)));
        let window = optics.window([[0, 1].map(|axis| a[axis].min(b[axis])), [0, 1].map(|axis| a[axis].max(b[axis]))]);
        Some(Lit { bounds, window })
    }

    /// The mask's grey at any place of its screen, by interpolation.
    fn greys(&self, mask: &Mask, screen: &Screen) -> impl Fn([f64; 2]) -> f32 {
        let [left, top, right, bottom] = self.bounds;
        let size = [right - left + 2, bottom - top + 2].map(|count| count as usize);
        let mut map = Map { size, cells: vec![0.0; size[0] * size[1]] };
        for (row, span, grey) in layerc_runs::lit_spans(mask, screen.pixels[0]) {
            map.cells[(row - top + 1) as usize * size[0] + (span.start - left + 1) as usize..][..span.len()]
                .fill(grey.into());
        }
        move |[u, v]| map.at([u - f64::from(left) + 1.0, v - f64::from(top) + 1.0])
    }
}

/// Each mirror's share of the full dose, from a mask whose greys are light.
pub fn shares(mask: &Mask, screen: &Screen, optics: &Optics) -> Option<(Window, Vec<f32>)> {
    let lit = Lit::new(mask, screen, optics)?;
    let (window, grey_at) = (lit.window, lit.greys(mask, screen));
    let share = |mirror: usize| {
        let place = [mirror % window.width, mirror / window.width];
        let centre = [0, 1].map(|axis| f64::from(window.origin[axis]) + place[axis] as f64 + 0.5);
        grey_at(screen.to_pixels(optics.landing_mm(centre))).round() / 255.0
    };
    Some((window, (0..window.mirrors()).map(share).collect()))
}

/// The exposure that some doses give, as the goal that their frames should keep to.
pub fn goal_of_doses(blur: &Blur, doses: &[f32], resin: Resin, depth_mm: f64) -> Exposure {
    let (window, mut wanted) = (blur.window, vec![0.0; blur.window.samples()]);
    blur.spread(doses, &mut wanted, |_, _| 0.0);
    let is_lit =
        |sample: usize| doses[sample / (4 * window.width) * window.width + sample % (2 * window.width) / 2] > 0.0;
    let scored: Buffer<u8> = (0..wanted.len()).map(|sample| u8::from(is_lit(sample))).collect();
    let allowed = (SURROUNDINGS * resin.critical_exposure_mj_cm2) as f32;
    let samples = || wanted.iter().zip(scored.iter());
    Exposure {
        window: window.to_row(),
        resin: resin.to_row(),
        thickest_mm: depth_mm,
        least_mj_cm2: samples().map(|(wanted, lit)| wanted * f32::from(*lit)).collect(),
        most_mj_cm2: samples().map(|(wanted, lit)| if *lit > 0 { *wanted } else { wanted.max(allowed) }).collect(),
        weights: wanted.iter().map(|wanted| Exposure::weight(resin, depth_mm, f64::from(*wanted))).collect(),
        scored: scored.clone(),
        ..Exposure::default()
    }
}

/// The share of each sample that a mask covers, from 0 to 255, under the mirrors that light it.
///
/// A mask of nothing but faint slivers has nothing to cure.
pub fn coverage(mask: &Mask, screen: &Screen, optics: &Optics, even: bool) -> Option<(Window, Vec<u8>)> {
    mask.runs().find(|(_, grey)| *grey >= COVERED)?;
    let lit = Lit::new(mask, screen, optics)?;
    let window = lit.window;
    let in_pixels = |column: usize, row: usize| screen.to_pixels(optics.landing_mm(window.sample_point(column, row)));
    let mut greys = vec![0; window.samples()];

    let is_own = |[column, row]: [usize; 2]| {
        let own = window.sample_point(column, row);
        in_pixels(column, row).iter().zip(own).all(|(pixel, own)| (pixel - 2.0 * own).abs() < 1e-3)
    };
    if even
        && screen.pixels == optics.mirrors.map(|count| 2 * count)
        && [[0, 0], [2 * window.width, 2 * window.height]].into_iter().all(is_own)
    {
        // The mask's pixels are the samples.
        for (row, span, grey) in layerc_runs::lit_spans(mask, screen.pixels[0]) {
            let start = (row as i32 - 2 * window.origin[1]) as usize * 2 * window.width
                + (span.start as i32 - 2 * window.origin[0]) as usize;
            greys[start..start + span.len()].fill(grey);
        }
        return Some((window, greys));
    }
    let grey_at = lit.greys(mask, screen);
    // Interpolation spreads an edge over a pixel; it is narrowed to a sample again.
    let sharpen = (2.0 * screen.pixel_mm[0] / optics.pitch_mm(optics.centre())[0].abs()).max(1.0) as f32;
    for (sample, grey) in greys.iter_mut().enumerate() {
        let place = in_pixels(sample % (2 * window.width), sample / (2 * window.width));
        *grey = ((grey_at(place) - 127.5) * sharpen + 128.0) as u8;
    }
    Some((window, greys))
}

fn normal_below(deviations: f64) -> f64 {
    libm::erfc(-deviations / std::f64::consts::SQRT_2) / 2.0
}

/// The exposure of each layer that just cures the outline, if a share of the light of an upright wall's later layers
/// is allowed for. That light is a geometric series.
fn outline_mj_cm2(resin: Resin, thickness_mm: f64, allowed_share: f64) -> f64 {
    let passed = libm::exp(-thickness_mm / resin.penetration_depth_mm);
    resin.exposure_mj_cm2(thickness_mm / 2.0) / (1.0 + allowed_share * passed / (1.0 - passed))
}

/// The least-squares problem of a layer, and the doses to start from.
pub fn goal(
    window: Window,
    greys: &[u8],
    optics: &Optics,
    resin: Resin,
    [thickness_mm, depth_mm]: [f64; 2],
    print_through_share: f64,
) -> (Exposure, Vec<f32>) {
    let (outline, full) = (outline_mj_cm2(resin, thickness_mm, print_through_share), resin.exposure_mj_cm2(depth_mm));
    let (critical, sigma) = (resin.critical_exposure_mj_cm2.min(outline), 2.0 * optics.spread(optics.centre()));
    let halve = |[low, high]: [f64; 2], _| {
        let middle = (low + high) / 2.0;
        if full * normal_below(middle) < outline { [middle, high] } else { [low, middle] }
    };
    // Distances are in samples, inward from the outline. The lit area ends `grown` outside it.
    let grown = sigma * (0..40).fold([-8.0, 8.0], halve)[0];
    let profile = |distance: f64| full * normal_below((distance + grown) / sigma);
    let rim = (3.0 * sigma - grown).clamp(1.0, 100.0) as u8 + 1;
    let spill = (1..100).find(|steps| profile(-0.5 - f64::from(*steps)) < 0.6 * critical).unwrap_or(100);

    // The least and the most exposure, the weight and the first dose, for each kind of sample.
    let entry = |distance: f64, least: f64, most: f64| {
        let start = full * (distance + grown + 0.5).clamp(if least > 0.0 { 0.02 } else { 0.0 }, 1.0);
        [least as f32, most as f32, Exposure::weight(resin, depth_mm, profile(distance)), start as f32]
    };
    let inner = (0..=rim).map(|steps| f64::from(steps) - 0.5).map(|distance| entry(distance, profile(distance), full));
    let outer = (0..=spill)
        .map(|steps| 0.5 - f64::from(steps))
        .map(|distance| entry(distance, 0.0, profile(distance).max(critical)));
    let crossed = (0..=255)
        .map(|grey| f64::from(grey) / 255.0 - 0.5)
        .map(|distance| entry(distance, profile(distance), profile(distance)));
    let table: Vec<[f32; 4]> = crossed
        .chain(inner)
        .chain([entry(1e3, full, full)])
        .chain(outer)
        .chain([entry(-1e3, 0.0, SURROUNDINGS * critical)])
        .collect();

    let inside = steps_inside(greys.iter().map(|grey| *grey == 255), 2 * window.width, rim + 1);
    let outside = steps_inside(greys.iter().map(|grey| *grey == 0), 2 * window.width, spill + 1);
    let kind = |(grey, (inside, outside)): (&u8, (&u8, &u8))| match grey {
        255 => 256 + u16::from(*inside),
        0 => 258 + u16::from(rim) + u16::from(*outside),
        _ => u16::from(*grey),
    };
    let kinds: Vec<u16> = greys.iter().zip(inside.iter().zip(&outside)).map(kind).collect();
    let [mut least, mut most, mut weights, start] =
        [0, 1, 2, 3].map(|field| kinds.iter().map(|kind| table[usize::from(*kind)][field]).collect::<Vec<f32>>());

    // That profile would leave a thin feature too weak to bond. Its middle is cured through, and it comes out wider.
    let bonding = resin.exposure_mj_cm2((thickness_mm + depth_mm) / 2.0);
    let core_steps = (1..=rim).find(|steps| profile(f64::from(*steps) - 0.5) >= bonding).unwrap_or(rim).max(2);
    let ridges = ridges(greys, &inside, 2 * window.width, core_steps);
    if ridges.contains(&true) {
        let reach = (3.0 * sigma).clamp(2.0, 100.0) as u8;
        let away = steps_inside(ridges.iter().map(|ridge| !ridge), 2 * window.width, reach);
        for (sample, steps) in away.into_iter().enumerate().filter(|(_, steps)| *steps < reach) {
            let deviations = (f64::from(steps) - 1.0).max(0.0) / sigma;
            most[sample] = most[sample].max((full * libm::exp(-deviations * deviations / 2.0)) as f32);
            if steps == 0 {
                least[sample] = least[sample].max(bonding as f32);
                weights[sample] = weights[sample].max(Exposure::weight(resin, depth_mm, outline));
            }
        }
    }
    let exposure = Exposure {
        window: window.to_row(),
        resin: resin.to_row(),
        thickest_mm: depth_mm,
        least_mj_cm2: least.into(),
        most_mj_cm2: most.into(),
        weights: weights.into(),
        scored: greys.iter().map(|grey| u8::from(*grey > 0)).collect(),
        ..Exposure::default()
    };
    (exposure, window.mirror_means(&start))
}
