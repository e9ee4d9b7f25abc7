//! Splits what a layer cures into the pieces that are loose and the places that hold.

use layerc_planar::Point;
use layerc_plugin_api::{Mask, Screen};
use layerc_rows::{Bitmap, Components, Run};

pub(super) struct Piece {
    /// The ends of its cured stretches, which lie along x.
    pub strips: Vec<[Point; 2]>,
    pub area_mm2: f64,
}

/// The point of a strip nearest to some x that lies a margin from its ends, or its middle.
pub(super) fn inner_point([from, to]: [Point; 2], x_mm: f64, margin_mm: f64) -> Point {
    let (middle_mm, half_mm) = ((from[0] + to[0]) / 2.0, ((to[0] - from[0]) / 2.0 - margin_mm).max(0.0));
    [x_mm.clamp(middle_mm - half_mm, middle_mm + half_mm), from[1]]
}

pub(super) fn middle(strip: [Point; 2]) -> Point {
    inner_point(strip, 0.0, f64::INFINITY)
}

/// The pieces of a layer that overlap nothing below and reach no rim, and all other strips of both layers, by row.
pub(super) fn split(
    layers: [Mask; 2],
    screen: &Screen,
    is_rim: impl Fn(Point) -> bool,
) -> (Vec<Piece>, Vec<[Point; 2]>) {
    let [own, below] = layers.map(|mask| Bitmap::of_mask(&mask, screen.pixels[0], 1, 1));
    let strip = |run: Run| [run.from, run.to].map(|column| screen.to_mm([column.into(), f64::from(run.row) + 0.5]));
    let own = Components::new(own);
    let mut is_loose = own.apart_from(&below);
    own.runs().for_each(|(piece, run)| is_loose[piece] = is_loose[piece] && !strip(run).into_iter().any(&is_rim));
    let mut loose = Vec::from_iter((0..own.count).map(|_| Piece { strips: Vec::new(), area_mm2: 0.0 }));
    let mut holds: Vec<Run> = below.runs().collect();
    for (piece, run) in own.runs() {
        if is_loose[piece] {
            loose[piece].strips.push(strip(run));
            loose[piece].area_mm2 += f64::from(run.cells()) * screen.pixel_mm[0] * screen.pixel_mm[1];
        } else {
            holds.push(run);
        }
    }
    loose.retain(|piece| !piece.strips.is_empty());
    holds.sort_by_key(|run| run.row);
    (loose, holds.into_iter().map(strip).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overhang_holds_and_a_piece_beside_it_is_loose() {
        let mask =
            |rows: &str| layerc_runs::from_pixels(&Vec::from_iter(rows.bytes().map(|cell| u8::from(cell == b'#'))));
        let layers = [mask("##..#....##.##.........#"), mask("#.......................")];
        let (loose, holds) = split(layers, &Screen::new([8, 3], [1.0, 0.5], 0), |[x, _]| x > 3.5);
        assert_eq!((loose.len(), loose[0].area_mm2, middle(loose[0].strips[1])), (1, 1.5, [1.0, 0.0]));
        assert_eq!(holds.len(), 4);
    }
}
