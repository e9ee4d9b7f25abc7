//! Finds where a ball fits inside a solid, so that a wall has one thickness in every direction.

use layerc_plugin_api::{Plan, Result, Threads};
use layerc_rows::{Builder, span};

use crate::grid::{Bitmap, Cell, Columns};

/// The cells of each layer that lie at least `wall_mm` inside a solid.
pub fn core(solid: &Columns, wall_mm: f64, plan: &Plan, threads: Threads) -> Result<Vec<Bitmap>> {
    let ball = ball(wall_mm, solid.cell_mm);
    let middles: Vec<f32> = (0..plan.layer_count()).map(|layer| plan.middle_mm(layer) as f32).collect();
    let rows = threads.map(solid.first[1]..solid.first[1] + solid.size[1], |row| {
        threads.checkpoint().map(|()| row_edges(solid, &ball, &middles, row)).map_err(|error| error.to_string())
    });
    let mut layers = vec![Builder::default(); middles.len()];
    for (row, edges) in (solid.first[1]..).zip(rows) {
        for pair in edges?.chunks_exact(2) {
            layers[pair[0].0 as usize].push(row, [pair[0].1, pair[1].1]);
        }
    }
    Ok(layers.into_iter().map(Builder::finish).collect())
}

/// The columns of a ball, each with its half height, from the rim inwards since the rim rules out most.
fn ball(radius_mm: f64, cell_mm: f64) -> Vec<(Cell, f32)> {
    // The nearest empty column lies a little beyond the surface.
    let radius = radius_mm / cell_mm + 0.25;
    let steps = -(radius as i32)..=radius as i32;
    let cells = steps.clone().flat_map(|y| steps.clone().map(move |x| [x, y]));
    let left = cells.map(|[x, y]| ([x, y], 1.0 - f64::from(x * x + y * y) / (radius * radius)));
    let mut ball: Vec<_> =
        left.filter(|it| it.1 > 0.0).map(|(cell, left)| (cell, (radius_mm * left.sqrt()) as f32)).collect();
    ball.sort_by(|a, b| a.1.total_cmp(&b.1));
    ball
}

/// The layer and the column of each place in a row where the core begins or ends, in order.
fn row_edges(solid: &Columns, ball: &[(Cell, f32)], middles: &[f32], row: i32) -> Vec<(u32, i32)> {
    let (mut edges, mut fits, mut next, mut before) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for column in solid.first[0]..=solid.first[0] + solid.size[0] {
        fits.clear();
        fits.extend_from_slice(solid.spans([column, row]));
        for ([x, y], half_mm) in ball {
            match (&mut fits[..], solid.spans([column + x, row + y])) {
                ([], _) => break,
                ([own], [other]) => {
                    *own = [own[0].max(other[0] + half_mm), own[1].min(other[1] - half_mm)];
                    if own[0] >= own[1] {
                        fits.clear();
                    }
                }
                (own, others) => {
                    span::intersect(own, others, *half_mm, &mut next);
                    std::mem::swap(&mut fits, &mut next);
                }
            }
        }
        // Between the sorted ends of two columns' spans, every other stretch is in just one of them.
        let own: Vec<_> =
            fits.as_flattened().iter().map(|z| middles.partition_point(|middle| middle < z) as u32).collect();
        before.extend_from_slice(&own);
        before.sort_unstable();
        edges.extend(before.chunks_exact(2).flat_map(|ends| ends[0]..ends[1]).map(|layer| (layer, column)));
        before = own;
    }
    edges.sort_unstable();
    edges
}
