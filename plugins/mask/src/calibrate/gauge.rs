//! The calibration print: a comb whose bays are roofed by thin tabs, and walls behind it.
//!
//! Each tab is held on three sides and has no floor under it, so a bay is no suction cup and a caliper's jaw goes in.
//! The walls stand on the base, above the bottom layers, which spread.

use super::shapes::Shapes;
use super::table::{Drawn, Shape};

pub(super) const SIZE_MM: [f64; 2] = [8.0 * PITCH_MM + TOOTH_MM, 34.0];
/// The room under the thickest tab, for the light that prints through and for liquid to drain.
pub(super) const CLEARANCE_MM: f64 = 2.2;
pub(super) const WALL_HEIGHT_MM: f64 = 2.5;
/// The layers of the white tabs. One layer tells most about Dp and tears most easily, so there are two of it.
const WHITE_TABS: [usize; 6] = [1, 1, 2, 4, 8, THICKEST];
/// Those of the tabs that show the screen's gamma. Nothing else is fitted to them.
const GREY_TABS: [usize; 2] = [THICKEST / 2, THICKEST];
pub(super) const THICKEST: usize = 16;
/// Their share of white. A screen of 3 bits has just this level, and one of 4 bits a level 3% from it.
pub(super) const GREY: f64 = 5.0 / 7.0;

/// A bay takes a caliper's jaw, and is short enough for one layer to bridge it.
const BAY_MM: f64 = 4.5;
const TOOTH_MM: f64 = 1.5;
const PITCH_MM: f64 = BAY_MM + TOOTH_MM;
/// Where the tabs end and where the comb's back ends, along y.
const TAB_MM: f64 = 5.0;
const BACK_MM: f64 = 12.0;
/// The room for a jaw between two walls.
const JAW_MM: f64 = 4.0;
/// The width of the foot on which a short wall stands beside its number.
const FOOT_MM: f64 = 9.0;
/// The thickness and the length of the walls that run along y. Odd sizes round differently on the calipers.
const SHORT_WALLS_MM: [[f64; 2]; 3] = [[1.53, 18.0], [1.77, 11.0], [2.21, 6.0]];

pub(super) const INSTRUCTIONS: &str = "\
1. Print the job as it is, flat on the plate. Its long exposure is meant.
2. Take it off by the thick back of the comb. Rinse it gently until no liquid is left under the tabs, dry it, and
   cure it as you would a part.
3. Look at the engraved numbers. If they read backwards, switch mirror_image in your machine file. The measurements
   hold either way.
4. Zero the calipers, and close them lightly. Enter each reading under measured_mm in measurements.csv.
   - Tabs 1 to 8 roof the bays of the comb. Put one jaw into the bay, and measure the thickness at the tab's middle.
   - Walls 9 to 12 stand on top. Measure the thickness and the length of each from above, clear of the base.
   Leave out a tab that is torn or missing, and strain the vat for it.
5. Run `layerc calibrate` again, with the same machine and `--fit measurements.csv`.
";

/// Draws the print, and gives what is to be measured on it. `grey` is the light of the last two tabs.
pub(super) fn draw(shapes: &mut Shapes, base_layers: usize, grey: f64) -> Vec<Drawn> {
    let (base, raised) = (0..base_layers, base_layers..shapes.plan.layer_count());
    let (mut drawn, [width_mm, _]) = (Vec::new(), SIZE_MM);
    shapes.add([[0.0, TAB_MM], [width_mm, BACK_MM]], base.clone(), 1.0);
    let tabs = WHITE_TABS.map(|layers| (layers, 1.0)).into_iter().chain(GREY_TABS.map(|layers| (layers, grey)));
    shapes.add([[0.0; 2], [TOOTH_MM, TAB_MM]], base.clone(), 1.0);
    for (piece, (layers, light)) in (1..).zip(tabs) {
        let right_mm = f64::from(piece) * PITCH_MM;
        shapes.add([[right_mm - BAY_MM, 0.0], [right_mm, TAB_MM]], base_layers - layers..base_layers, light);
        shapes.add([[right_mm, 0.0], [right_mm + TOOTH_MM, TAB_MM]], base.clone(), 1.0);
        shapes.engrave(&piece.to_string(), [right_mm - BAY_MM / 2.0, TAB_MM + 2.5]);
        let size_mm = layers as f64 * shapes.plan.thickness_mm(0);
        drawn.push(Drawn { piece, shape: Shape::Tab, size_mm, light });
    }

    let mut wall = |piece: u32, size_mm: [f64; 2]| {
        let sizes =
            [(Shape::WallThickness, size_mm[0].min(size_mm[1])), (Shape::WallLength, size_mm[0].max(size_mm[1]))];
        drawn.extend(sizes.map(|(shape, size_mm)| Drawn { piece, shape, size_mm, light: 1.0 }));
    };
    wall(9, shapes.add([[0.0, BACK_MM - 2.0], [width_mm, BACK_MM]], raised.clone(), 1.0));
    shapes.add([[width_mm - 5.0, BACK_MM], [width_mm, BACK_MM + 5.0]], base.clone(), 1.0);
    shapes.engrave("9", [width_mm - 2.5, BACK_MM + 2.5]);
    for (piece, [thickness_mm, length_mm]) in (10..).zip(SHORT_WALLS_MM) {
        let (left_mm, near_mm) = (f64::from(piece - 10) * (FOOT_MM + 6.0), BACK_MM + JAW_MM);
        shapes.add([[left_mm, BACK_MM], [left_mm + FOOT_MM, near_mm + length_mm]], base.clone(), 1.0);
        wall(
            piece,
            shapes.add([[left_mm, near_mm], [left_mm + thickness_mm, near_mm + length_mm]], raised.clone(), 1.0),
        );
        shapes.engrave(&piece.to_string(), [left_mm + FOOT_MM - 3.3, near_mm + 3.0]);
    }
    drawn
}
