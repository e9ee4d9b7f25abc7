//! Turns cells into outlines.

use layerc_planar::Point;

use crate::grid::Bitmap;

/// Rings through the middles of the cells' outer sides, counter-clockwise round solid.
pub fn outlines(bitmap: &Bitmap, cell_mm: f64) -> Vec<Vec<Point>> {
    // Side 2n is the left of run n, where an outline goes down; side 2n + 1 is its right, where one goes up.
    let runs = Vec::from_iter(bitmap.runs());
    let column = |side: usize| if side.is_multiple_of(2) { runs[side / 2].from } else { runs[side / 2].to };
    let (mut next, mut sides) = (vec![None; 2 * runs.len()], Vec::new());
    for row in bitmap.row_numbers().start..=bitmap.row_numbers().end {
        sides.clear();
        sides.extend(
            [row - 1, row].into_iter().flat_map(|row| bitmap.indices(row)).flat_map(|run| [2 * run, 2 * run + 1]),
        );
        sides.sort_by_key(|side| (column(*side), side.is_multiple_of(2)));
        // The sides that meet the line between two rows pair off along it: one arrives, and the other leaves.
        for pair in sides.chunks_exact(2) {
            let arrives = usize::from((runs[pair[0] / 2].row == row) != pair[0].is_multiple_of(2));
            next[pair[arrives]] = Some((pair[1 - arrives], row));
        }
    }
    let mut rings = Vec::new();
    for mut side in 0..next.len() {
        let mut ring = Vec::new();
        while let Some((to_side, line)) = next[side].take() {
            let [from, to, row, line] = [column(side), column(to_side), runs[side / 2].row, line].map(f64::from);
            ring.push([from, row + 0.5]);
            if from != to {
                let half = 0.5f64.copysign(to - from);
                ring.extend([[from + half, line], [to - half, line]]);
            }
            side = to_side;
        }
        ring.dedup();
        if !ring.is_empty() {
            rings.push(ring.into_iter().map(|point| point.map(|cells| cells * cell_mm)).collect());
        }
    }
    rings
}
