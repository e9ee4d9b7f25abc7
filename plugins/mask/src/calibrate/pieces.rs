//! The exposure test: one small piece at eight times.
//!
//! Every layer is shown for the longest time, and the other pieces are dimmed to theirs. The tiles under them are white,
//! so each keeps its label and stays on the plate, however little of its piece forms.

use layerc_text::short;

use super::shapes::Shapes;

pub(super) const COUNT: usize = 8;
const COLUMNS: usize = COUNT / 2;
const TILE_MM: [f64; 2] = [11.0, 14.0];
const GAP_MM: f64 = 1.5;
pub(super) const SIZE_MM: [f64; 2] = [COLUMNS as f64 * (TILE_MM[0] + GAP_MM) - GAP_MM, 2.0 * TILE_MM[1] + GAP_MM];
pub(super) const TILE_HEIGHT_MM: f64 = 1.2;
pub(super) const PIECE_HEIGHT_MM: f64 = 1.0;
/// The widths of the pins, and of the ribs and the slots between them.
const WIDTHS_MM: [f64; 4] = [0.15, 0.25, 0.35, 0.5];
const SQUARE_MM: f64 = 1.5;

pub(super) const INSTRUCTIONS: &str = "\
1. Print the job as it is, flat on the plate, and rinse and dry the eight tiles. Each is engraved with its seconds.
   If they read backwards, switch mirror_image in your machine file.
2. Choose the tile on which the corners of the two squares just touch, and each slot is as wide as the ribs beside it.
   Too short a time loses pins and parts the squares. Too long a time fills slots.
3. Set exposure_s to that time. Strain the vat, since the shortest times may leave crumbs in it.
The shorter times are made with greys, so they are only as true as screen_gamma, which the calibration print measures.
";

/// Draws a tile for each time, from the shortest.
pub(super) fn draw(shapes: &mut Shapes, base_layers: usize, times_s: &[f64], longest_s: f64) {
    let raised = base_layers..shapes.plan.layer_count();
    for (number, time_s) in times_s.iter().enumerate() {
        // Whole pixels keep the pieces alike.
        let pitch_mm = shapes.in_pixels(TILE_MM.map(|mm| mm + GAP_MM));
        let origin = [(number % COLUMNS) as f64 * pitch_mm[0], (1 - number / COLUMNS) as f64 * pitch_mm[1]];
        let at = |x: f64, y: f64| [origin[0] + x, origin[1] + y];
        shapes.add([origin, at(TILE_MM[0], TILE_MM[1])], 0..base_layers, 1.0);
        shapes.engrave(&short(*time_s), at(TILE_MM[0] / 2.0, 2.5));
        let mut blocks = vec![
            [at(7.0, 5.5), at(7.0 + SQUARE_MM, 5.5 + SQUARE_MM)],
            [at(7.0 + SQUARE_MM, 5.5 + SQUARE_MM), at(7.0 + 2.0 * SQUARE_MM, 5.5 + 2.0 * SQUARE_MM)],
        ];
        let (mut pin_mm, mut rib_mm) = (1.0, 1.0);
        for width_mm in WIDTHS_MM {
            let [across_mm, along_mm] = shapes.in_pixels([width_mm; 2]);
            blocks.push([at(pin_mm, 6.5), at(pin_mm + across_mm, 6.5 + along_mm)]);
            pin_mm += across_mm + 1.0;
            blocks.extend(
                [0.0, 2.0, 4.0].map(|step| rib_mm + step * across_mm).map(|x| [at(x, 10.0), at(x + across_mm, 13.0)]),
            );
            rib_mm += 5.0 * across_mm + 0.8;
        }
        // Coarse pixels may leave no room for the widest ribs.
        for corners in blocks.into_iter().filter(|[_, high]| high[0] <= origin[0] + TILE_MM[0]) {
            shapes.add(corners, raised.clone(), time_s / longest_s);
        }
    }
}
