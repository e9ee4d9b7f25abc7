//! Arranges parts on the plate by their shadows, so that one may lie in another's bay or hole.
//!
//! Each part, the largest first, takes the lowest and then leftmost free place. Shadows are rounded outward to cells,
//! so the gap is never less than was asked.

mod outline;

use layerc_planar::Point;
use layerc_plugin_api::{Mesh, Result, Threads};
use layerc_rows::{Bitmap, Plate};
use outline::Outline;

use crate::place::{SLACK_MM, turned_bounds};
use crate::space::{Rotation, Vector};

/// The cells along the plate's longer side.
const CELLS: f64 = 1024.0;

/// Where one copy of a part goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spot {
    pub part: usize,
    /// Its further quarter turns about z.
    pub quarter_turns: usize,
    /// The low corner of its box.
    pub low_mm: Point,
}

/// The copies that found a place, and the part of each that did not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub spots: Vec<Spot>,
    pub left_over: Vec<usize>,
}

/// What to keep to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub plate_mm: Point,
    pub gap_mm: f64,
    pub copies: usize,
    pub may_turn: bool,
}

/// A part at one quarter turn.
struct Shape {
    nested: layerc_rows::Shape<i32>,
    /// The columns and rows of its box, and how many cells it covers.
    cells: [i32; 2],
    area: f64,
    /// Its cells with the gap round them.
    halo: Bitmap,
    size_mm: Point,
    /// How far the part's box begins from that of its cells.
    inset_mm: Point,
}

fn shapes(mesh: &Mesh, rotation: &Rotation, cell_mm: f64, rules: &Rules) -> Vec<Shape> {
    let [low, high] = turned_bounds(&mesh.positions, rotation, Threads::SERIAL);
    let mut size_mm = [high[0] - low[0], high[1] - low[1]];
    let cells = size_mm.map(|side| (((side - SLACK_MM) / cell_mm).ceil() as usize).max(1));
    let shadow = |point: &Vector| {
        let [x, y, _] = rotation.apply(*point);
        [(x - low[0]) / cell_mm, (y - low[1]) / cell_mm]
    };
    let points: Vec<Point> = mesh.positions.iter().map(shadow).collect();
    let triangles = mesh.indices.iter().map(|corners| corners.map(|corner| points[corner as usize]));
    let (mut outline, mut inset_mm, mut shapes) = (Outline::new(triangles, cells), [0.0; 2], Vec::new());
    for _ in 0..if rules.may_turn { 4 } else { 1 } {
        let (bitmap, cells) = (outline.bitmap(), outline.size.map(|count| count as i32));
        let spare_mm = f64::from(cells[1]) * cell_mm - size_mm[1] - inset_mm[1];
        let (nested, halo) =
            (layerc_rows::Shape::new(&bitmap, cells[0]), bitmap.grown((rules.gap_mm / cell_mm).min(2.0 * CELLS)));
        shapes.push(Shape { nested, cells, area: bitmap.length(), halo, size_mm, inset_mm });
        outline = outline.turned();
        (size_mm, inset_mm) = ([size_mm[1], size_mm[0]], [spare_mm, inset_mm[0]]);
    }
    shapes
}

/// One pass over the parts, within so many cells and with only these quarter turns.
fn fill(parts: &[Vec<Shape>], copies: usize, [width, height]: [i32; 2], turns: &[usize], cell_mm: f64) -> Layout {
    let mut order: Vec<usize> = (0..parts.len()).collect();
    // By their boxes, so that a frame comes before what could lie in it.
    order.sort_by_key(|part| std::cmp::Reverse(parts[*part][0].cells.iter().product::<i32>()));
    let (mut plate, mut layout) = (Plate::new(width, height as usize, 0), Layout::default());
    for part in order {
        // The plate only fills up, so a copy finds no place below that of the one before.
        let mut from = [0; 4];
        for _ in 0..copies {
            let places = turns.iter().filter_map(|&turn| {
                let Shape { nested, cells: [_, rows], .. } = &parts[part][turn];
                let found = plate.lowest(nested, from[turn]..=height - rows);
                from[turn] = found.map_or(height, |(_, y)| y);
                found.map(|(x, y)| (y + rows, x, turn, y))
            });
            let Some((_, x, quarter_turns, y)) = places.min() else {
                layout.left_over.push(part);
                continue;
            };
            let Shape { halo, inset_mm, .. } = &parts[part][quarter_turns];
            plate.take(halo, (x, y));
            let low_mm = [f64::from(x) * cell_mm + inset_mm[0], f64::from(y) * cell_mm + inset_mm[1]];
            layout.spots.push(Spot { part, quarter_turns, low_mm });
        }
    }
    layout
}

/// Packs turned parts, each of which fits the plate alone, in a group about its centre.
pub(crate) fn pack(parts: &[(&Mesh, Rotation)], rules: Rules, threads: Threads) -> Result<Layout> {
    // The cells divide the shorter side exactly, since that is the one that a part most often fills.
    let [short_mm, long_mm] = [f64::min, f64::max].map(|pick| pick(rules.plate_mm[0], rules.plate_mm[1]));
    let cell_mm = (short_mm / (CELLS * short_mm / long_mm).ceil()).max(long_mm / (2.0 * CELLS));
    let plate = rules.plate_mm.map(|side| ((side + SLACK_MM) / cell_mm).floor());
    let shapes = threads.map(parts, |(mesh, rotation)| shapes(mesh, rotation, cell_mm, &rules));

    // A compact group is tried first, then ever more of the plate, and then other turns.
    let cells: f64 = shapes.iter().map(|shapes| shapes[0].area + shapes[0].halo.length()).sum();
    let mut side = (cells * rules.copies as f64 / 2.0).sqrt();
    let mut attempts = Vec::<(Point, &[usize])>::new();
    while side < plate[0].max(plate[1]) {
        attempts.push((plate.map(|whole| whole.min(side.ceil())), if rules.may_turn { &[0, 2] } else { &[0] }));
        side *= 1.15;
    }
    let turns: &[&[usize]] =
        if rules.may_turn { &[&[0, 2], &[0, 1, 2, 3], &[1, 3], &[0], &[1], &[2], &[3]] } else { &[&[0]] };
    attempts.extend(turns.iter().map(|turns| (plate, *turns)));

    let mut best: Option<Layout> = None;
    for (cells, turns) in attempts {
        threads.checkpoint()?;
        let layout = fill(&shapes, rules.copies, cells.map(|count| count as i32), turns, cell_mm);
        best = best.filter(|best| best.left_over.len() < layout.left_over.len()).or(Some(layout));
        if best.as_ref().is_some_and(|best| best.left_over.is_empty()) {
            break;
        }
    }
    let mut layout = best.unwrap_or_default();
    for axis in 0..2 {
        let size_mm = |spot: &Spot| shapes[spot.part][spot.quarter_turns].size_mm[axis];
        let low = layout.spots.iter().map(|spot| spot.low_mm[axis]).fold(f64::INFINITY, f64::min);
        let high = layout.spots.iter().map(|spot| spot.low_mm[axis] + size_mm(spot)).fold(low, f64::max);
        layout.spots.iter_mut().for_each(|spot| spot.low_mm[axis] -= (low + high) / 2.0);
    }
    layout.spots.sort_by_key(|spot| spot.part);
    Ok(layout)
}

#[cfg(test)]
mod tests {
    use layerc_planar::{Corner, intersection, offset, unite};
    use layerc_plugin_api::{Region, Section};
    use proptest::prelude::*;

    use super::*;
    use crate::space::vector_area;
    use crate::testing::{cuboid, seeded, shells, turned};

    fn bar([x0, y0, x1, y1]: [f64; 4]) -> Mesh {
        cuboid([x0, y0, 0.0], [x1, y1, 3.0])
    }

    fn ell(arm_mm: f64, width_mm: f64) -> Mesh {
        shells(&[bar([0.0, 0.0, arm_mm, width_mm]), bar([0.0, 0.0, width_mm, arm_mm])])
    }

    /// Packs, and checks the gap and the plate's edge with Clipper. Returns how many were left over.
    fn left_over(meshes: &[Mesh], rules: Rules) -> usize {
        let parts: Vec<_> = meshes.iter().map(|mesh| (mesh, Rotation::NONE)).collect();
        let layout = pack(&parts, rules, Threads::SERIAL).unwrap();
        let shadow = |spot: &Spot| {
            let mesh = turned(&meshes[spot.part], [0.0, 0.0, 90.0 * spot.quarter_turns as f64]);
            let [low, _] = mesh.bounds().unwrap();
            let moved = |point: Vector| [0, 1].map(|axis| point[axis] - low[axis] + spot.low_mm[axis]);
            let tops = mesh.triangles().filter(|corners| vector_area(*corners)[2] > 0.0);
            unite(&Section::from_rings(tops.map(|corners| corners.map(moved)))).unwrap()
        };
        let shadows: Vec<Region> = layout.spots.iter().map(shadow).collect();
        for (index, shadow) in shadows.iter().enumerate() {
            assert!(shadow.points.iter().all(|p| (0..2).all(|k| p[k].abs() <= rules.plate_mm[k] / 2.0 + 1e-3)));
            let grown = offset(shadow, rules.gap_mm - 1e-3, Corner::Round);
            assert!(shadows[..index].iter().all(|other| intersection(&grown, other).unwrap().is_empty()));
        }
        assert_eq!(shadows.len() + layout.left_over.len(), meshes.len() * rules.copies);
        layout.left_over.len()
    }

    const RULES: Rules = Rules { plate_mm: [60.0, 60.0], gap_mm: 2.0, copies: 1, may_turn: false };

    #[test]
    fn parts_nest_where_their_boxes_would_not_fit() {
        assert_eq!(left_over(&[ell(44.0, 5.0)], Rules { copies: 3, ..RULES }), 0);
        let sides = [[0, 0, 60, 5], [0, 55, 60, 60], [0, 0, 5, 60], [55, 0, 60, 60]];
        let frame = shells(&sides.map(|side| bar(side.map(f64::from))));
        assert_eq!(left_over(&[bar([0.0, 0.0, 45.0, 45.0]), frame], RULES), 0);
    }

    #[test]
    fn grid_of_squares_holds_what_arithmetic_says() {
        // Five squares of 10 mm and four gaps of 2 mm take 58 mm.
        assert_eq!(left_over(&[bar([0.0, 0.0, 10.0, 10.0])], Rules { copies: 27, ..RULES }), 2);
    }

    #[test]
    fn quarter_turn_makes_room_only_if_allowed() {
        let bars = [bar([0.0, 0.0, 59.0, 40.0]), bar([0.0, 0.0, 10.0, 55.0])];
        assert_eq!([false, true].map(|may_turn| left_over(&bars, Rules { may_turn, ..RULES })), [1, 0]);
    }

    proptest! {
        #![proptest_config(seeded(12))]
        #[test]
        fn any_parts_keep_the_gap_and_stay_on_the_plate(
            parts in prop::collection::vec((8.0..30.0, 1.0..7.0, 0.0..360.0), 1..5),
            gap_mm in 0.1..4.0,
            copies in 1..5usize,
        ) {
            let meshes: Vec<_> = parts.iter().map(|(arm, width, z)| turned(&ell(*arm, *width), [0.0, 0.0, *z])).collect();
            let left = left_over(&meshes, Rules { plate_mm: [77.7, 50.0], gap_mm, copies, may_turn: true });
            prop_assert!(left < meshes.len() * copies);
        }
    }
}
