//! Reads `pwszImg`, a layer as the edges of its outlines, and fills them as the printer does.

use layerc_plugin_api::{Mask, Result, Screen, ensure};
use layerc_runs::RunWriter;

use crate::code::Damage;
use crate::index::MOST_RUNS;

const COUNT: usize = 40;
const HEADER_BYTES: usize = 48;
/// Two ends in mm from the plate's middle, and 1 if the outline ran from the first to the second.
const EDGE_BYTES: usize = 17;
const ENDING: &[u8] = b"--]\0==}\0";

/// The mask of the pixels whose centres the outlines wind round.
pub(crate) fn decode(file: &[u8], screen: &Screen) -> Result<Mask> {
    ensure!(
        file.len() >= HEADER_BYTES && file.starts_with(b"{==\0"),
        "byte 0: it does not begin as a layer of outlines"
    );
    let word = |bytes: &[u8], at: usize| [0, 1, 2, 3].map(|byte| bytes[at + byte]);
    let count = u32::from_le_bytes(word(file, COUNT));
    let edges = file[HEADER_BYTES..].strip_suffix(ENDING);
    let edges = edges.filter(|edges| edges.len() as u64 == EDGE_BYTES as u64 * u64::from(count));
    let edges = edges.ok_or_else(|| format!("byte {COUNT}: it does not end after the {count} edges that it claims"))?;

    let ([columns, rows], mut crossings) = (screen.pixels, Vec::new());
    for (index, edge) in edges.chunks_exact(EDGE_BYTES).enumerate() {
        let [x0, y0, x1, y1] = [0, 4, 8, 12].map(|at| f64::from(f32::from_le_bytes(word(edge, at))));
        ensure!(
            (x0 + y0 + x1 + y1).is_finite(),
            "byte {}: edge {index} has no place",
            HEADER_BYTES + EDGE_BYTES * index
        );
        // The printer passes over an edge that is stored from the top down.
        if y0 >= y1 {
            continue;
        }
        let ([from, to], turn) =
            ([[x0, y0], [x1, y1]].map(|end| screen.to_pixels(end)), if edge[16] == 0 { -1 } else { 1 });
        let next_centre = |place: f64, count: u32| ((place - 0.5).ceil() as u32).min(count);
        for row in next_centre(from[1].min(to[1]), rows)..next_centre(from[1].max(to[1]), rows) {
            let place = from[0] + (to[0] - from[0]) * (f64::from(row) + 0.5 - from[1]) / (to[1] - from[1]);
            crossings.push((row, next_centre(place, columns), turn));
        }
        ensure!(crossings.len() <= MOST_RUNS, "it {}", Damage::NOISE);
    }
    crossings.sort_unstable();
    let mut mask = RunWriter::default();
    for crossings in crossings.chunk_by(|a, b| a.0 == b.0) {
        let mut winding = 0;
        for (row, column, turn) in crossings {
            mask.fill_to(row * columns + column, if winding == 0 { 0 } else { 255 });
            winding += turn;
        }
    }
    mask.fill_to(columns * rows, 0);
    Ok(mask.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clockwise_ring_is_a_hole_and_rows_follow_y() {
        // The upright edges of a rectangle from (-3, -2) to (2, 1), and of a hole from (-2, -1) to (0, 0).
        let edges = [
            ([2.0f32, -2.0, 2.0, 1.0], 1),
            ([-3.0, -2.0, -3.0, 1.0], 0),
            ([0.0, -1.0, 0.0, 0.0], 0),
            ([-2.0, -1.0, -2.0, 0.0], 1),
        ];
        let mut file = [&b"{==\0"[..], &[0; 36], &[4, 0, 0, 0, 1, 0, 0, 0]].concat();
        edges.iter().for_each(|(ends, flag)| file.extend(ends.iter().flat_map(|mm| mm.to_le_bytes()).chain([*flag])));
        file.extend(ENDING);
        let mask = decode(&file, &Screen::new([6, 4], [1.0; 2], 0)).unwrap();
        let lit: Vec<u8> = layerc_runs::to_pixels(&mask).iter().map(|grey| grey / 255).collect();
        assert_eq!(lit, [[1, 1, 1, 1, 1, 0], [1, 0, 0, 1, 1, 0], [1, 1, 1, 1, 1, 0], [0; 6]].concat());
    }
}
