//! Distances within a window of layers.

use std::ops::RangeInclusive;

use layerc_plugin_api::{Call, Plan, Result};

use crate::span::{intersect, subtract};
use crate::{Lattice, Spans};

type Span = [f32; 2];

/// A window of layers of one solid.
pub struct Stack {
    first: usize,
    layers: Vec<Spans>,
}

/// The points near a point: a disc in its own layer and in some layers below and above.
pub struct Reach {
    /// Each a layer, an offset in rows, and half the disc's width there. The likeliest to decide come first.
    chords: Vec<(usize, i32, f32)>,
}

/// The most rows, or layers, that a reach samples on each side. It keeps the work bounded at any tolerance.
const MOST_STEPS: usize = 6;

/// Offsets from 1 to `most`, evenly thinned.
fn steps(most: usize) -> impl Iterator<Item = usize> + Clone {
    let count = most.min(MOST_STEPS);
    (1..=count).map(move |step| step * most / count)
}

impl Reach {
    /// A disc of `radius_mm` in `layer` and in the other `layers`.
    pub fn new(lattice: &Lattice, radius_mm: f64, layer: usize, layers: RangeInclusive<usize>) -> Reach {
        let above = steps(layers.end() - layer).map(|step| layer + step);
        let layers = [layer].into_iter().chain(above).chain(steps(layer - layers.start()).map(|step| layer - step));
        let rows = steps((radius_mm / lattice.row_mm + 1e-6) as usize).flat_map(|step| [step as i32, -(step as i32)]);
        let chord = |row: i32| {
            let across_mm = f64::from(row) * lattice.row_mm;
            let half_mm = (radius_mm * radius_mm - across_mm * across_mm).max(0.0).sqrt() as f32;
            layers.clone().map(move |layer| (layer, row, half_mm))
        };
        Reach { chords: [0].into_iter().chain(rows).flat_map(chord).collect() }
    }
}

impl Lattice {
    /// What lies more than `depth_mm` inside a layer.
    pub fn core(&self, layer: &Spans, depth_mm: f64) -> Spans {
        let (stack, reach, mut spare) =
            (Stack::new(0, vec![layer.clone()]), Reach::new(self, depth_mm, 0, 0..=0), Vec::new());
        layer.map_rows(|row, spans, kept| {
            kept.extend_from_slice(spans);
            stack.keep_deep(&reach, row, kept, &mut spare);
        })
    }
}

impl Stack {
    /// Layers from `first` on.
    pub fn new(first: usize, layers: Vec<Spans>) -> Stack {
        Stack { first, layers }
    }

    /// Some layers of a port.
    pub fn of(call: &Call, port: &str, layers: RangeInclusive<usize>) -> Result<Stack> {
        Ok(Stack::new(*layers.start(), layers.map(|layer| call.layer(port, layer)).collect::<Result<_>>()?))
    }

    /// One of its layers.
    pub fn layer(&self, layer: usize) -> &Spans {
        &self.layers[layer - self.first]
    }

    /// Keeps what of a row's `spans` has none of this solid within reach.
    #[inline]
    pub fn keep_clear(&self, reach: &Reach, row: i32, spans: &mut Vec<Span>, spare: &mut Vec<Span>) {
        self.sift(reach, row, spans, spare, subtract);
    }

    /// Keeps what of a row's `spans` has nothing but this solid within reach.
    #[inline]
    pub fn keep_deep(&self, reach: &Reach, row: i32, spans: &mut Vec<Span>, spare: &mut Vec<Span>) {
        self.sift(reach, row, spans, spare, intersect);
    }

    #[inline]
    fn sift(
        &self,
        reach: &Reach,
        row: i32,
        spans: &mut Vec<Span>,
        spare: &mut Vec<Span>,
        keep: impl Fn(&[Span], &[Span], f32, &mut Vec<Span>),
    ) {
        for &(layer, offset, half_mm) in &reach.chords {
            if spans.is_empty() {
                return;
            }
            keep(spans, self.layer(layer).row(row + offset), half_mm, spare);
            std::mem::swap(spans, spare);
        }
    }

    /// How far a point of the plate, in or near `layer`, lies inside the solid: negative outside, and at most `limit_mm`.
    pub fn depth_mm(&self, lattice: &Lattice, plan: &Plan, layer: usize, point: [f64; 3], limit_mm: f64) -> f64 {
        let ([along_mm, across_mm], z_mm) = (lattice.project([point[0], point[1]]), point[2]);
        let row = lattice.row_at(across_mm);
        let height_mm = plan.top_mm(plan.layer_count() - 1);
        let inside = z_mm <= height_mm && depth_in_row(self.layer(layer).row(row), along_mm) > 0.0;
        let sign = if inside { 1.0 } else { -1.0 };
        let mut nearest_mm =
            if inside { limit_mm.min(z_mm - plan.bottom_mm(0)).min(height_mm - z_mm).max(0.0) } else { limit_mm };
        let rise_mm = |layer: usize| (plan.bottom_mm(layer) - z_mm).max(z_mm - plan.top_mm(layer)).max(0.0);
        let outwards = |visit: &mut dyn FnMut(usize) -> bool| {
            let _ = (layer..self.first + self.layers.len()).all(&mut *visit);
            let _ = (self.first..layer).rev().all(visit);
        };
        // The point's own row, in each layer, soon bounds how many other rows must be searched.
        outwards(&mut |layer| {
            let rise_mm = rise_mm(layer);
            rise_mm < nearest_mm && {
                let ahead_mm = (sign * depth_in_row(self.layer(layer).row(row), along_mm)).max(0.0);
                nearest_mm = nearest_mm.min((rise_mm * rise_mm + ahead_mm * ahead_mm).sqrt());
                true
            }
        });
        outwards(&mut |layer| {
            let (rise_mm, spans) = (rise_mm(layer), self.layer(layer));
            for (mut row, step) in [(row + 1, 1), (row - 1, -1)] {
                loop {
                    let aside_mm = ((lattice.across_mm(row) - across_mm).abs() - lattice.row_mm / 2.0).max(0.0);
                    let least_mm2 = rise_mm * rise_mm + aside_mm * aside_mm;
                    if least_mm2 >= nearest_mm * nearest_mm {
                        break;
                    }
                    let ahead_mm = (sign * depth_in_row(spans.row(row), along_mm)).max(0.0);
                    nearest_mm = nearest_mm.min((least_mm2 + ahead_mm * ahead_mm).sqrt());
                    row += step;
                }
            }
            rise_mm < nearest_mm
        });
        sign * nearest_mm
    }
}

/// How far a position lies inside a row's spans: negative outside.
#[inline]
fn depth_in_row(spans: &[Span], along_mm: f64) -> f64 {
    let next = spans.partition_point(|span| f64::from(span[1]) < along_mm);
    let depth = |span: &Span| (along_mm - f64::from(span[0])).min(f64::from(span[1]) - along_mm);
    spans[next.saturating_sub(1)..spans.len().min(next + 1)].iter().map(depth).fold(f64::NEG_INFINITY, f64::max)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{rectangles, seeded};

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn depth_in_a_box_is_the_distance_to_its_surface(x in -1.0..3.0, y in -1.0..3.0, z in 0.0..1.99) {
            let layers = (0..20).map(|layer| if (5..15).contains(&layer) { rectangles(&[[0.0, 0.0, 2.0, 1.0]]) } else { Spans::default() });
            let (stack, plan) = (Stack::new(0, layers.collect()), Plan::uniform(0.1, 20));
            let beyond: [f64; 3] = [f64::abs(x - 1.0) - 1.0, f64::abs(y - 0.5) - 0.5, f64::abs(z - 1.0) - 0.5];
            let outside = beyond.iter().map(|mm| mm.max(0.0).powi(2)).sum::<f64>().sqrt();
            let expected = if outside > 0.0 { -outside } else { -beyond.into_iter().fold(f64::MIN, f64::max) };
            let found = stack.depth_mm(&Lattice::plain(0.05), &plan, (z * 10.0) as usize, [x, y, z], 10.0);
            prop_assert!((found - expected).abs() < 1e-5, "{found} is not {expected}");
        }
    }
}
