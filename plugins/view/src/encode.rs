//! Packs layers for the viewer, each as finely as its share of the file allows. `decode.js` unpacks them.

use std::io::Write;

use layerc_plugin_api::{Feature, Mask, Moves};
use layerc_rows::Spans;

/// The steps in which positions along a row of a solid are kept, per row's width.
pub(super) const STEPS_PER_ROW: f64 = 4.0;
/// The step in which the points of paths are kept.
pub(super) const PATH_STEP_MM: f64 = 0.002;
/// The steps in which speeds are kept, per factor of e.
pub(super) const SPEED_STEPS: f64 = 200.0;

/// Signed whole numbers, each in as few bytes as it needs.
#[derive(Default)]
pub(super) struct Numbers(Vec<u8>);

impl Numbers {
    pub(super) fn push(&mut self, number: i64) {
        let mut rest = (number << 1 ^ number >> 63) as u64;
        while rest >= 128 {
            self.0.push(rest as u8 | 128);
            rest >>= 7;
        }
        self.0.push(rest as u8);
    }

    /// Adds each number less the one before.
    pub(super) fn push_steps(&mut self, numbers: impl Iterator<Item = i64>) {
        let mut before = 0;
        numbers.for_each(|number| self.push(number - std::mem::replace(&mut before, number)));
    }

    /// Deflated, and in base 64.
    pub(super) fn text(&self) -> String {
        const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::new(3));
        let bytes = encoder.write_all(&self.0).and_then(|()| encoder.finish()).unwrap_or_default();
        let digits = bytes.chunks(3).flat_map(|group| {
            let bits = (0..3).fold(0, |bits, index| bits << 8 | usize::from(group.get(index).copied().unwrap_or(0)));
            (0..=group.len()).map(move |digit| char::from(DIGITS[bits >> (18 - 6 * digit) & 63]))
        });
        digits.collect()
    }
}

/// A number of steps, within what the viewer can count.
pub(super) fn steps(amount: f64, step: f64) -> i64 {
    (amount / step).round().clamp(-1e12, 1e12) as i64
}

/// The text of the finest of the strides 1, 2, 4 and so on that fits a budget.
fn fitted(budget: usize, encode: impl Fn(i64) -> Numbers) -> String {
    let mut stride = 1;
    loop {
        let text = encode(stride).text();
        if text.len() <= budget || stride >= 1 << 12 {
            return text;
        }
        stride *= (text.len() / budget.max(1) / 2).next_power_of_two().clamp(2, 64) as i64;
    }
}

/// Rows of edges. Each row is its distance from the last, its count, and the edges, which are told from those of the
/// row before if it has as many. With greys, each edge is followed by the grey that begins there.
struct Rows {
    numbers: Numbers,
    row: i64,
    before: Vec<i64>,
}

impl Rows {
    fn new(stride: i64, greys: bool) -> Rows {
        let mut numbers = Numbers::default();
        [stride, greys.into()].into_iter().for_each(|number| numbers.push(number));
        Rows { numbers, row: 0, before: Vec::new() }
    }

    fn push(&mut self, row: i64, edges: &mut Vec<i64>, greys: &[u8]) {
        self.numbers.push(row - std::mem::replace(&mut self.row, row));
        self.numbers.push(edges.len() as i64);
        if edges.len() == self.before.len() {
            edges.iter().zip(&self.before).for_each(|(edge, above)| self.numbers.push(edge - above));
        } else {
            self.numbers.push_steps(edges.iter().copied());
        }
        greys.iter().for_each(|grey| self.numbers.push(i64::from(*grey as i8)));
        std::mem::swap(edges, &mut self.before);
        edges.clear();
    }
}

/// Adds a span, in steps of `stride`. It stays visible however short, and joins one that it touches.
fn push_span(edges: &mut Vec<i64>, span: [i64; 2], stride: i64) {
    let [from, to] = span.map(|edge| (edge + stride / 2).div_euclid(stride));
    match edges.last_mut() {
        Some(last) if *last >= from => *last = to.max(*last),
        _ => edges.extend([from, to.max(from + 1)]),
    }
}

/// A mask with its greys if they fit, or else its half-lit pixels.
pub(super) fn mask(mask: &Mask, [columns, rows]: [u32; 2], budget: usize) -> String {
    if mask.greys.len() < 2 * budget {
        let (mut out, mut edges, mut greys) = (Rows::new(1, true), Vec::new(), Vec::new());
        let spans: Vec<_> = layerc_runs::lit_spans(mask, columns).collect();
        for row in spans.chunk_by(|a, b| a.0 == b.0) {
            greys.clear();
            for (_, span, grey) in row {
                if edges.last() == Some(&span.start.into()) {
                    edges.pop();
                    greys.pop();
                }
                edges.extend([span.start, span.end].map(i64::from));
                greys.extend([*grey, 0]);
            }
            out.push(row[0].0.into(), &mut edges, &greys);
        }
        let text = out.numbers.text();
        if text.len() <= budget {
            return text;
        }
    }
    let half = mask.greys.iter().max().map_or(1, |grey| grey / 2 + 1);
    fitted(budget, |stride| {
        let (mut out, mut edges) = (Rows::new(stride, false), Vec::new());
        for row in (stride / 2..rows.into()).step_by(stride as usize) {
            let lit = layerc_runs::row(mask, columns, row as u32).filter(|run| run.1 >= half);
            lit.for_each(|(span, _)| push_span(&mut edges, [span.start.into(), span.end.into()], stride));
            if !edges.is_empty() {
                out.push(row / stride, &mut edges, &[]);
            }
        }
        out.numbers
    })
}

/// Solids on the same rows, at one stride so that they can be compared. A row of no edges ends each.
pub(super) fn solids(solids: [&Spans; 2], row_mm: f64, budget: usize) -> String {
    fitted(budget, |stride| {
        let (mut out, mut edges) = (Rows::new(stride, false), Vec::new());
        for solid in solids {
            for (row, spans) in solid.rows().filter(|(row, _)| i64::from(*row).rem_euclid(stride) == stride / 2) {
                spans.iter().for_each(|span| {
                    push_span(&mut edges, span.map(|mm| steps(mm.into(), row_mm / STEPS_PER_ROW)), stride)
                });
                out.push(i64::from(row).div_euclid(stride), &mut edges, &[]);
            }
            out.push(0, &mut edges, &[]);
        }
        out.numbers
    })
}

/// Paths, each as its feature, its count, and the steps of x, y and speed. A stride thins the fill and the points.
pub(super) fn moves(moves: &Moves, budget: usize) -> String {
    fitted(budget, |stride| {
        let (mut out, mut before, mut fills) = (Numbers::default(), [0; 3], 0);
        out.push(stride);
        let step_mm = PATH_STEP_MM * stride as f64;
        for (feature, span) in moves.spans().filter(|(_, span)| span.len() > 1) {
            // The first three strides only coarsen the points.
            let thinned = if matches!(feature, Feature::Contour | Feature::Wall) { stride / 64 } else { stride / 4 };
            fills += 1;
            if fills % (thinned | 1) != 0 {
                continue;
            }
            let mut kept = vec![span.start];
            for index in span.start + 1..span.end {
                if index + 1 == span.end
                    || layerc_planar::distance(moves.points[index], moves.points[kept[kept.len() - 1]]) > 8.0 * step_mm
                {
                    kept.push(index);
                }
            }
            out.push(feature as i64);
            out.push(kept.len() as i64);
            for index in kept {
                let ([x, y], speed_mm_s) = (moves.points[index], moves.speeds_mm_s[index.max(span.start + 1)]);
                let point =
                    [steps(x, step_mm), steps(y, step_mm), steps(libm::log(speed_mm_s.max(1e-3)), 1.0 / SPEED_STEPS)];
                (0..3).for_each(|axis| out.push(point[axis] - before[axis]));
                before = point;
            }
        }
        out
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_zigzag_varints() {
        let mut numbers = Numbers::default();
        [0, -1, 1, 150, -65].into_iter().for_each(|number| numbers.push(number));
        assert_eq!(numbers.0, [0, 1, 2, 0xac, 2, 0x81, 1]);
    }

    #[test]
    fn busy_mask_is_thinned_to_its_budget() {
        let pixels: Vec<u8> = (0..1u64 << 20)
            .map(|index| ((index / 3).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_pow(3) >> 56) as u8)
            .collect();
        let text = mask(&layerc_runs::from_pixels(&pixels), [1024, 1024], 5000);
        assert!((200..=5000).contains(&text.len()), "{}", text.len());
    }
}
