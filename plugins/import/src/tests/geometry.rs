//! Shells that touch, nest or are damaged.

use proptest::prelude::*;

use super::*;
use crate::space::along;

#[track_caller]
fn mended(pieces: &[&[Facet]]) -> Loaded {
    load(binary_stl(&pieces.concat()))
}

fn body() -> Vec<Facet> {
    cube([0.0; 3], 10.0)
}

fn cavity() -> Vec<Facet> {
    inverted(&cube([2.0; 3], 6.0))
}

/// A flat square, or one whose last corner is raised.
fn sheet(raised: f64) -> [Facet; 2] {
    let [a, b, c, d] = [[20.0, 0.0, 0.0], [30.0, 0.0, 3.0], [30.0, 10.0, 3.0], [20.0, 10.0, raised]];
    [[a, b, c], [a, c, d]]
}

#[test]
fn inward_shell_is_a_cavity_and_may_hold_a_body() {
    let loaded = mended(&[&cube([4.0; 3], 2.0), &cavity(), &body()]).is(1000.0 - 216.0 + 8.0, &[]);
    assert_eq!([1.0, 3.0, 5.0].map(|at| loaded.winding([at; 3])), [1, 0, 1]);
}

#[test]
fn outward_shell_inside_another_is_solid() {
    assert_eq!(mended(&[&body(), &inverted(&cavity())]).is(1216.0, &[]).winding([5.0; 3]), 2);
}

#[test]
fn hollow_body_that_is_inside_out_keeps_its_cavity() {
    let hollow = inverted(&[body(), cavity(), cube([4.0; 3], 2.0)].concat());
    mended(&[&hollow]).is(792.0, &[("inside-out", 3)]);
    mended(&[&hollow, &cube([20.0; 3], 30.0)]).is(27792.0, &[("inside-out", 3)]);
}

#[test]
fn inward_shell_that_is_not_wholly_inside_is_inside_out() {
    for low in [[20.0; 3], [5.0; 3], [0.5, 0.5, 6.5], [10.0, 0.0, 0.0]] {
        mended(&[&body(), &inverted(&cube(low, 4.0 + low[0]))])
            .is(1000.0 + (4.0 + low[0]).powi(3), &[("inside-out", 1)]);
    }
    mended(&[&body(), &inverted(&cube([10.0, 0.0, 0.0], 10.0))]).is(2000.0, &[("inside-out", 1)]);
}

#[test]
fn shells_are_told_apart_across_chunks() {
    let [one, other] = [0.0, 20.0].map(|x| tiled_box([x, 0.0, 0.0], [x + 10.0, 10.0, 10.0], |_| 40));
    let mixed: Vec<Facet> = one.into_iter().zip(inverted(&other).into_iter().rev()).flat_map(|(a, b)| [a, b]).collect();
    assert!(mixed.len() > 2 * crate::surface::CHUNK);
    mended(&[&mixed]).is(2000.0, &[("inside-out", 1)]);
}

#[test]
fn cavity_may_reach_a_face_or_span_two_shells() {
    mended(&[&body(), &inverted(&cube([3.0, 3.0, 6.0], 4.0))]).is(936.0, &[]);
    mended(&[&body(), &cube([10.0, -1.0, -1.0], 12.0), &inverted(&cube([8.0, 3.0, 3.0], 4.0))]).is(2664.0, &[]);
}

#[test]
fn cavities_that_overlap_stay_cavities_and_are_reported() {
    let loaded = mended(&[&body(), &inverted(&cube([1.0; 3], 5.0)), &inverted(&cube([4.0; 3], 5.0))]);
    assert_eq!([loaded.winding([2.0; 3]), loaded.winding([8.0; 3])], [0, 0]);
    assert_eq!(loaded.repairs[0].0, "overlapping-cavities");
}

#[test]
fn shells_that_touch_need_no_repair() {
    for low in [[10.0, 0.0, 0.0], [0.0, 0.0, 10.0], [10.0, 10.0, 0.0], [10.0; 3], [10.0, 3.0, 0.0]] {
        let other = cube(low, 10.0);
        // Mirrored in y and turned over, it has the other diagonals.
        let mirrored: Vec<Facet> =
            other.iter().map(|facet| facet.map(|[x, y, z]| [x, 2.0 * low[1] + 10.0 - y, z])).collect();
        mended(&[&body(), &other]).is(2000.0, &[]);
        mended(&[&body(), &inverted(&mirrored)]).is(2000.0, &[]);
    }
    mended(&[&body(), &tiled_box([0.0; 3], [10.0, 10.0, 15.0], |_| 1)]).is(2500.0, &[]);
}

#[test]
fn shells_that_touch_at_an_edge_keep_their_own_twins() {
    let twins = mended(&[&body(), &cube([10.0, 10.0, 0.0], 10.0)]).solid.twins;
    assert!(twins.as_flattened().iter().enumerate().all(|(edge, twin)| (edge < 36) == (*twin < 36)));
}

#[test]
fn flipped_facets_follow_their_shell_even_in_a_cavity() {
    mended(&[&inverted(&body()[..2]), &body()[2..]]).is(1000.0, &[("flipped-facets", 2)]);
    mended(&[&body(), &inverted(&cavity()[..3]), &cavity()[3..]]).is(784.0, &[("flipped-facets", 3)]);
}

#[test]
fn repeated_facets_count_once() {
    mended(&[&body(), &body()[3..5], &inverted(&body()[7..8])]).is(1000.0, &[("repeated-facets", 3)]);
    mended(&[&body(), &inverted(&body())]).is(1000.0, &[("repeated-facets", 12)]);
    mended(&[&body(), &body(), &cavity()]).is(784.0, &[("repeated-facets", 12)]);
}

#[test]
fn facets_of_zero_area_go() {
    let (point, line) = ([[50.0; 3]; 3], [[0.0; 3], [10.0, 0.0, 0.0], [4.0, 0.0, 0.0]]);
    let loaded = mended(&[&body(), &[point, line, [[20.0; 3], [21.0; 3], [25.0; 3]]]]);
    assert_eq!(loaded.is(1000.0, &[("zero-area-facets", 3)]).solid.surface.positions.len(), 8);
}

#[test]
fn holes_are_filled_as_they_were() {
    mended(&[&body()[1..]]).is(1000.0, &[("holes", 1)]);
    mended(&[&body()[4..]]).is(1000.0, &[("holes", 2)]);
    // Two faces and the edge between them.
    mended(&[&body()[..2], &body()[6..]]).is(1000.0, &[("holes", 1)]);
    mended(&[&body(), &cavity()[1..]]).is(784.0, &[("holes", 1)]);
    // A tray, with a long rim.
    mended(&[&tiled_box([0.0; 3], [50.0, 50.0, 0.5], |_| 20)[800..]]).is(1250.0, &[("holes", 1)]);
}

#[test]
fn tube_without_its_ends_keeps_its_bore() {
    let bore = inverted(&tiled_box([0.5, 0.5, 0.0], [9.5, 9.5, 10.0], |_| 1));
    mended(&[&body()[4..], &bore[4..]]).is(190.0, &[("holes", 4)]);
}

#[test]
fn faces_cut_differently_are_stitched() {
    // Each edge between faces cut into 1, 2 and 3 has the vertices of both on it.
    let loaded = mended(&[&tiled_box([0.0; 3], [12.0; 3], |face| 1 + face / 2)]);
    loaded.is(1728.0, &[("cracks", 4 + 4 * 2 + 4 * 3)]);
}

#[test]
fn rounding_between_facets_is_no_repair() {
    let mut facets = body();
    facets[0][0][2] = 1e-16;
    mended(&[&facets]).is(1000.0, &[]);
}

#[test]
fn sheets_are_set_aside() {
    let fin = [[0.0; 3], [10.0, 0.0, 0.0], [5.0, -8.0, -3.0]];
    for stray in [&sheet(0.0)[..], &sheet(6.0), &[fin], &[fin, inverted(&[fin])[0]]] {
        let loaded = mended(&[&body(), stray]).is(1000.0, &[("stray-sheets", 1)]);
        assert_eq!(loaded.solid.surface.positions.len(), 8);
    }
    assert_refused(binary_stl(&sheet(0.0)), "no volume");
}

#[test]
fn wall_inside_a_solid_goes() {
    mended(&[&body(), &cube([0.0, 0.0, 10.0], 10.0)[2..]]).is(2000.0, &[("stray-sheets", 1)]);
}

#[test]
fn back_that_is_cut_differently_is_no_cavity() {
    let back = inverted(&tiled_box([0.0; 3], [10.0, 10.0, 10.00001], |_| 2));
    mended(&[&body(), &back, &cube([20.0; 3], 5.0)]).is(1125.0, &[("repeated-facets", 48)]);
    // A wall that can be built is no back.
    mended(&[&body(), &inverted(&cube([0.05; 3], 9.9))]).is(1000.0 - 9.9f64.powi(3), &[]);
}

#[test]
fn any_facet_of_bodies_that_touch_may_be_missing() {
    for other in [cube([0.0, 0.0, 10.0], 10.0), cube([10.0, 10.0, 0.0], 10.0)] {
        let whole = mended(&[&body(), &other]).volume_mm3();
        for missing in 0..24 {
            let mut facets = [body(), other.clone()].concat();
            facets.remove(missing);
            let loaded = mended(&[&facets]);
            assert!(
                (loaded.volume_mm3() - whole).abs() < 1e-6,
                "{missing}: {} {:?}",
                loaded.volume_mm3(),
                loaded.repairs
            );
        }
    }
}

#[test]
fn inside_out_body_that_sticks_out_of_one_with_a_hole_is_no_cavity() {
    let inverted = inverted(&tiled_box([1.0; 3], [9.0, 9.0, 12.0], |_| 1));
    mended(&[&body()[1..], &inverted]).is(1704.0, &[("holes", 1), ("inside-out", 1)]);
}

#[test]
fn bar_and_its_mirror_image_both_stay() {
    let bar: Vec<Facet> = tiled_box([0.0; 3], [2.0, 2.0, 10.0], |_| 1);
    let leaning =
        |way: f64| -> Vec<Facet> { bar.iter().map(|f| f.map(|[x, y, z]| [way * (x + z - 6.0), y, z])).collect() };
    mended(&[&leaning(1.0), &leaning(-1.0)]).is(80.0, &[("inside-out", 1)]);
}

#[test]
fn two_sided_polygons_make_one_solid_however_they_are_split_and_ordered() {
    for (raised_mm, in_turn, alike) in (0..12).map(|case| ((case % 2) as f64 * 0.6, case / 2 % 2 == 0, case / 4 * 3)) {
        let corner = |at: usize| box_corner([0.0; 3], [10.0, 10.0, if at == 7 { 10.0 + raised_mm } else { 10.0 }], at);
        let sides = QUADS.iter().enumerate().map(|(face, quad)| {
            let [a, b, c, d] = quad.map(corner);
            [[[a, b, c], [a, c, d]], if face < alike { [[a, c, b], [a, d, c]] } else { [[d, c, b], [d, b, a]] }]
        });
        let (fronts, backs): (Vec<_>, Vec<_>) = sides.clone().map(|[front, back]| (front, back)).unzip();
        let facets = if in_turn { sides.flatten().collect() } else { [fronts, backs].concat() };
        mended(&[facets.as_flattened(), &cube([20.0; 3], 5.0)])
            .is(1125.0 + 100.0 * raised_mm / 3.0, &[("repeated-facets", 12)]);
    }
}

#[test]
fn cavity_stays_where_the_filling_of_a_hole_cuts_it() {
    // Without its roof, a house is closed at the eaves, and the attic's cavity sticks out.
    let ridge = |z: f64, inset: f64| -> Vec<Facet> {
        let raise = |[x, y, own]: Point| [x, y, if own > 5.0 && x == 5.0 { z } else { own }];
        tiled_box([inset; 3], [10.0 - inset; 3], |_| 2).iter().map(|facet| facet.map(raise)).collect()
    };
    let loaded = mended(&[&body()[..2], &body()[4..], &inverted(&ridge(11.0, 0.5))]);
    assert_eq!([loaded.winding([5.0; 3]), loaded.winding([0.2; 3])], [0, 1]);
    assert_eq!(loaded.repairs, [("holes", 1)]);
}

#[test]
fn cavity_stays_in_a_shell_that_is_mostly_flipped() {
    let loaded = mended(&[&inverted(&body()[..8]), &body()[8..], &cavity()]);
    loaded.is(784.0, &[("flipped-facets", 4), ("inside-out", 1)]);
}

#[test]
fn repeated_cavity_that_shares_a_face_with_another_stays_empty() {
    let [one, other] = [2.0, 5.0].map(|x| inverted(&cube([x, 2.0, 2.0], 3.0)));
    let loaded = mended(&[&body(), &one, &one, &other]);
    assert_eq!([1.0, 3.0, 6.0].map(|x| loaded.winding([x, 3.0, 3.0])), [1, 0, 0]);
}

#[test]
fn void_between_touching_bodies_stays_however_they_are_repeated() {
    let heap: Vec<Facet> = (0..27).filter(|at| *at != 13).flat_map(|at| cube(cell(at), 1.0)).collect();
    for repeats in [&heap[..], &inverted(&heap), &heap[..100]] {
        assert!((mended(&[&heap, repeats]).volume_mm3() - 26.0).abs() < 1e-9);
    }
}

#[test]
fn any_facet_of_rooms_may_be_missing() {
    // Each room leaves out the walls that it shares with an earlier one.
    let is_own = |at: usize, face: usize| face % 2 == 1 || cell(at)[2 - face / 2] == 0.0;
    let room = |at: usize| cube(cell(at), 1.0).into_iter().enumerate().filter(move |(facet, _)| is_own(at, facet / 2));
    for count in [2, 4, 9, 18] {
        let rooms: Vec<Facet> = (0..count).flat_map(room).map(|(_, facet)| facet).collect();
        for missing in 0..rooms.len() {
            let loaded = mended(&[&rooms[..missing], &rooms[missing + 1..]]);
            assert!((loaded.volume_mm3() - count as f64).abs() < 1e-9, "{missing} of {count}: {:?}", loaded.repairs);
        }
    }
}

#[test]
fn flanges_close_no_room() {
    let ring =
        |z: f64, out: f64| [[-out, -out, z], [12.0 + out, -out, z], [12.0 + out, 12.0 + out, z], [-out, 12.0 + out, z]];
    let storey = |z: f64| tiled_box([0.0, 0.0, z], [12.0, 12.0, z + 4.0], |_| 1);
    let flange = |z: f64| {
        let (inner, outer) = (ring(z, 0.0), ring(z, 20.0));
        (0..4).flat_map(move |k| {
            [[inner[k], outer[k], outer[(k + 1) % 4]], [inner[k], outer[(k + 1) % 4], inner[(k + 1) % 4]]]
        })
    };
    let flanges: Vec<Facet> = flange(4.0).chain(flange(8.0)).collect();
    mended(&[&storey(0.0)[..2], &storey(0.0)[4..], &storey(4.0)[4..], &storey(8.0)[2..], &flanges])
        .is(1728.0, &[("stray-sheets", 2)]);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn rooms_with_single_walls_between_them_are_all_solid(
        cells in prop::collection::vec(prop::bool::weighted(0.8), 17),
        turned in prop::collection::vec(any::<bool>(), 108),
        two_sided: bool,
    ) {
        let cells = [cells, vec![true]].concat();
        let mut walls = std::collections::BTreeMap::new();
        for at in (0..18).filter(|at| cells[*at]) {
            for (face, wall) in cube(cell(at), 1.0).chunks(2).enumerate() {
                let place = crate::space::bounds(wall.as_flattened()).map(|corner| corner.map(|mm| mm as u8));
                let wall = if turned[6 * at + face] { inverted(wall) } else { wall.to_vec() };
                walls.insert(place, if two_sided { [inverted(&wall), wall].concat() } else { wall });
            }
        }
        let loaded = mended(&[&walls.into_values().collect::<Vec<_>>().concat(), &cube([20.0; 3], 5.0)]);
        for (at, filled) in cells.into_iter().enumerate() {
            prop_assert!(!filled || loaded.winding(cell(at).map(|low| low + 0.5)) != 0, "{at}");
        }
        prop_assert_eq!(loaded.winding([-0.5; 3]), 0);
    }

    #[test]
    fn facets_that_all_miss_each_other_make_a_solid(
        cuts in 1..4usize,
        gap in prop::sample::select(vec![1e-5, 1e-3, 0.01, 0.1]),
        shifts in prop::collection::vec([-1.0..1.0, -1.0..1.0, -1.0..1.0], 324),
    ) {
        let mut facets = tiled_box([0.0; 3], [10.0; 3], |_| cuts);
        facets.as_flattened_mut().iter_mut().zip(shifts).for_each(|(corner, shift)| *corner = along(*corner, shift, gap));
        let loaded = mended(&[&facets]);
        prop_assert!((loaded.volume_mm3() - 1000.0).abs() <= 600.0 * gap, "{} {:?}", loaded.volume_mm3(), loaded.repairs);
        prop_assert_eq!(loaded.repairs[0].0, "cracks");
    }

    #[test]
    fn heap_of_cubes_in_any_order_fills_its_cells_once(
        (cells, facets) in prop::collection::vec(any::<bool>(), 26).prop_flat_map(|mut cells| {
            cells.push(true);
            let facets: Vec<Facet> = (0..27).filter(|at| cells[*at]).flat_map(|at| cube(cell(at), 1.0)).collect();
            (Just(cells), Just(facets).prop_shuffle())
        }),
    ) {
        let loaded = mended(&[&facets]).is(facets.len() as f64 / 12.0, &[]);
        for (at, filled) in cells.into_iter().enumerate() {
            prop_assert_eq!(loaded.winding(cell(at).map(|low| low + 0.5)), i32::from(filled));
        }
    }

    #[test]
    fn any_triangles_come_out_closed(bytes in prop::collection::vec(any::<u8>(), 0..300)) {
        crate::fuzz::soup(&bytes);
    }
}

fn cell(at: usize) -> Point {
    [at % 3, at / 3 % 3, at / 9].map(|index| index as f64)
}
