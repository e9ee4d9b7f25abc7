use layerc_planar::{distance, winding};
use layerc_plugin_api::Threads;
use proptest::prelude::*;

use super::*;
use crate::grid::{Columns, centre_mm};
use crate::testing::{LAYER_MM, blocks, columns, disc, seeded};
use crate::testing::{any_bitmap, cells};

fn cored(wall_mm: f64, top_mm: f64, part: impl Fn(f64) -> Section) -> (Columns, Plan, Vec<Bitmap>) {
    let (solid, plan) =
        (columns(wall_mm / WALL_CELLS, 1, top_mm, part), Plan::uniform(LAYER_MM, (top_mm / LAYER_MM) as usize));
    let core = erode::core(&solid, wall_mm, &plan, Threads::SERIAL).unwrap();
    (solid, plan, core)
}

#[test]
fn ball_becomes_a_shell_of_even_thickness_with_holes_at_its_poles() {
    let (solid, plan, core) = cored(2.0, 16.0, |z| disc((64.0 - (z - 8.0).powi(2)).sqrt()));
    for (layer, cells) in core.iter().enumerate() {
        for [x, y] in trace::outlines(cells, solid.cell_mm).concat() {
            let wall_mm = 8.0 - (x * x + y * y + (plan.middle_mm(layer) - 8.0).powi(2)).sqrt();
            assert!((wall_mm - 2.0).abs() < 0.13, "{wall_mm}");
        }
    }
    let drains = Drains::new(core, &solid, &plan, 100.0, 1.5);
    assert!((drains.volume_mm3() / (4.0 / 3.0 * std::f64::consts::PI * 216.0) - 1.0).abs() < 0.02);
    let [drain, vent] = drains.holes(2.0, true)[..] else { panic!() };
    assert!(distance(drain.at, [0.0; 2]) < 0.2 && drain.z_mm[0] < 0.0 && drain.z_mm[1] > 3.0);
    assert!(distance(vent.at, [0.0; 2]) < 0.2 && vent.z_mm[0] < 13.0 && vent.z_mm[1] > 16.0);
}

#[test]
fn each_leg_drains_and_a_small_lump_stays_solid() {
    let (arch, gap) = ([[0.0, 0.0, 0.0], [20.0, 8.0, 16.0]], [[8.0, 0.0, 0.0], [12.0, 8.0, 8.0]]);
    let lump = [[30.0, 0.0, 0.0], [35.0, 5.0, 5.0]];
    let (solid, plan, core) = cored(1.5, 16.0, |z| blocks(&[arch, lump], &[gap], z));
    let drains = Drains::new(core, &solid, &plan, 100.0, 1.5);
    assert_eq!(drains.cavities(), 1);
    let [left, right] = drains.holes(1.5, false)[..] else { panic!() };
    assert!(distance(left.at, [4.0, 4.0]) < 0.2 && distance(right.at, [16.0, 4.0]) < 0.2);
    assert!(drains.hole_under([10.0, 4.0]).is_some_and(|hole| hole.z_mm[0] < 8.0 && hole.z_mm[1] > 9.5));
    assert!(drains.hole_under([32.5, 2.5]).is_none());
}

#[test]
fn holes_miss_a_stem_and_a_spire_and_one_through_a_leg_is_named() {
    let ball_on_pole = |z: f64| disc((100.0 - (z - 22.0).powi(2)).max(1.0).sqrt());
    let (solid, plan, core) = cored(2.0, 44.0, ball_on_pole);
    for hole in Drains::new(core, &solid, &plan, 100.0, 1.5).holes(2.0, true) {
        // The pole's radius and the hole's.
        assert!((2.4..3.2).contains(&distance(hole.at, [0.0; 2])) && !hole.is_long, "{hole:?}");
        assert!(hole.z_mm[1] - hole.z_mm[0] < 6.0, "{hole:?}");
    }
    let (solid, plan, core) = cored(2.0, 44.0, |z| disc(0.15 * z));
    let [drain, vent] = Drains::new(core, &solid, &plan, 100.0, 1.5).holes(2.0, true)[..] else { panic!() };
    assert!(drain.is_long && !vent.is_long);
}

#[test]
fn holes_of_a_tube_keep_clear_of_its_bore_or_are_named() {
    let tube = |inner_mm: f64| {
        let bore: Vec<Point> = disc(inner_mm).points.iter().rev().copied().collect();
        move |_: f64| Section::from_rings([&disc(12.0).points[..], &bore])
    };
    let (solid, plan, core) = cored(1.2, 12.0, tube(7.0));
    let holes = Drains::new(core, &solid, &plan, 100.0, 1.5).holes(1.2, true);
    // Half a wall is left on both sides of a hole of 3 mm.
    assert!(
        holes.len() == 2 && holes.iter().all(|hole| (distance(hole.at, [0.0; 2]) - 9.5).abs() < 0.5 && !hole.is_long)
    );
    let (solid, plan, core) = cored(0.8, 12.0, tube(9.5));
    assert!(
        Drains::new(core, &solid, &plan, 100.0, 1.5).holes(0.8, true).iter().map(|hole| hole.is_long).eq([true; 2])
    );
}

#[test]
fn hole_moves_from_the_corner_of_a_leaning_floor() {
    let leaning = |z: f64| blocks(&[[[0.0, 0.0, 0.0], [(10.0 * z).min(16.0), (5.0 * z).min(16.0), 12.0]]], &[], z);
    let (solid, plan, core) = cored(0.8, 12.0, leaning);
    let [drain] = Drains::new(core, &solid, &plan, 100.0, 1.5).holes(0.8, false)[..] else { panic!() };
    assert!(!drain.is_long && drain.at.iter().all(|mm| (1.45..3.0).contains(mm)), "{drain:?}");
}

proptest! {
    #![proptest_config(seeded(200))]
    #[test]
    fn outlines_wind_once_round_exactly_the_solid_cells(bitmap in any_bitmap()) {
        let section = Section::from_rings(trace::outlines(&bitmap, 1.0));
        prop_assert!(cells().all(|cell| winding(&section, centre_mm(cell, 1.0)) == i32::from(bitmap.holds(cell))));
    }
}

#[test]
fn cavity_is_empty_however_many_shells_overlap_in_it() {
    let cells: Bitmap = (-10..10).map(|row| Run { row, from: -10, to: 10 }).collect();
    let (cavity, plan) = (Cavity::new(0.1, &[cells], &[], 0.0), Plan::uniform(0.05, 1));
    let square = |[left, right]: [f64; 2]| layerc_planar::rectangle([left, -3.0], [right, 3.0]);
    for shells in [&[[-3.0, 3.0]][..], &[[-3.0, 3.0], [-2.0, 2.0]], &[[-3.0, 0.021], [0.02, 3.0]]] {
        let shell = cavity.taken_from(Section::from_rings(shells.iter().copied().map(square)), &plan, 0).unwrap();
        assert_eq!([[-0.5, 0.0], [0.0205, 0.0], [2.5, 0.0]].map(|at| winding(&shell, at)), [0, 0, 1], "{shells:?}");
    }
}
