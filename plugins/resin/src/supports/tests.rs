use layerc_planar::distance;
use layerc_plugin_api::{Section, Threads};
use proptest::prelude::*;

use super::draw::Stack;
use super::strut::{Node, Strut};
use super::*;
use crate::grid::{Bitmap, Components, flat};
use crate::hollow::Bore;
use crate::testing::{Block, LAYER_MM, blocks, columns, layers, points, rules, seeded};

const SIZES: Sizes = Sizes {
    tip_radius_mm: 0.2,
    tip_length_mm: 2.0,
    tip_depth_mm: 0.2,
    radius_mm: 0.5,
    reach_mm: 10.0,
    stand_on_part: true,
    raft_mm: 0.8,
    raft_radius_mm: 2.2,
    webs: false,
};
const HALF_PLATE_MM: f64 = 20.0;

struct Built {
    struts: Vec<Strut>,
    tips: Vec<Node>,
    missed: usize,
    on_part: usize,
    top_mm: f64,
}

fn build(part: &[Block], sizes: Sizes) -> Built {
    build_around(part, sizes, &[])
}

fn build_around(part: &[Block], sizes: Sizes, holes: &[Bore]) -> Built {
    let top_mm = part.iter().map(|block| block[1][2]).fold(0.0, f64::max).ceil();
    let found = points(rules(), top_mm, |z| blocks(part, &[], z)).points;
    let wanted = SupportPoints {
        positions_mm: found.iter().map(|point| point.0).collect(),
        causes: found.iter().map(|point| point.1 as u8).collect(),
        ..SupportPoints::default()
    };
    let solid = &columns(0.05, 3, top_mm, |z| blocks(part, &[], z));
    let space = Space {
        solid,
        half_plate_mm: [HALF_PLATE_MM; 2],
        clearance_mm: 0.3,
        layer_mm: LAYER_MM,
        blocked_mm: &[],
        blockers: &Columns::default(),
        holes,
    };
    let (Frame { struts, on_part, .. }, missed) = Frame::holding(&wanted, space, sizes, Threads::SERIAL).unwrap();
    Built { struts, tips: wanted.positions_mm.to_vec(), missed: missed.len(), on_part, top_mm }
}

fn gap_mm(point: Node, [low, high]: &Block) -> f64 {
    (0..3).map(|axis| (point[axis] - point[axis].clamp(low[axis], high[axis])).powi(2)).sum::<f64>().sqrt()
}

/// Checks each layer: nothing floats or leaves the plate, and only tips come within the clearance.
fn assert_sound(part: &[Block], built: &Built, webs: bool) {
    let stack = |struts: &[Strut]| Stack::new(Plan::uniform(LAYER_MM, 2000), &Struts::new(struts));
    let thick: Vec<Strut> = built.struts.iter().copied().filter(|it| !it.radii_mm.contains(&0.2)).collect();
    let (all, thick, mut below) = (stack(&built.struts), stack(&thick), None);
    for (layer, (z_mm, section)) in layers(built.top_mm, |z| blocks(part, &[], z)).enumerate() {
        let lines: Vec<_> = all.lines(layer).map(|line| stroke(line, 0.25)).collect();
        let whole = match webs {
            true => Section::from_rings(section.rings().chain(lines.iter().map(|ring| &ring[..]))),
            false => all.added_to(section, layer),
        };
        let regions = Components::new(Bitmap::of_section(&whole, 0.07, 1));
        assert!(below.is_none_or(|below| !regions.apart_from(&below).contains(&true)), "island in layer {layer}");
        below = Some(regions.rows);
        assert!(webs || whole.points.as_flattened().iter().all(|mm| mm.abs() <= HALF_PLATE_MM + 1e-6));
        for [x, y] in thick.added_to(Section::default(), layer).points.iter().filter(|_| !webs) {
            assert!(part.iter().all(|block| gap_mm([*x, *y, z_mm], block) >= 0.3), "({x}, {y}, {z_mm}) is too close");
        }
    }
}

#[test]
fn branches_go_round_a_narrow_obstacle_and_stand_on_a_wide_one() {
    let roof = [[-2.0, -2.0, 20.0], [2.0, 2.0, 21.0]];
    for (half_mm, stands) in [(4.0, false), (17.0, true)] {
        let part = [roof, [[-half_mm, -half_mm, 5.0], [half_mm, half_mm, 7.0]]];
        let built = build(&part, SIZES);
        assert_eq!((built.on_part > 0, built.missed), (stands, 0));
        assert_sound(&part, &built, false);
        assert_eq!(build(&part, Sizes { stand_on_part: false, ..SIZES }).missed > 0, stands);
    }
}

#[test]
fn pillar_keeps_out_of_a_drain_hole_unless_there_is_no_other_way() {
    let side = |[x, y]: [f64; 2], [right, far]: [f64; 2]| [[x, y, 5.0], [right, far, 7.0]];
    let floor = [([-17.0, -17.0], [-1.5, 17.0]), ([1.5, -17.0], [17.0, 17.0]), ([-1.5, -17.0], [1.5, -1.5])];
    let mut part = floor.map(|(low, high)| side(low, high)).to_vec();
    part.extend([side([-1.5, 1.5], [1.5, 17.0]), [[-0.3, -0.3, 20.0], [0.3, 0.3, 21.0]]]);
    let hole = [Bore { at: [0.0; 2], bottom_mm: 4.0, top_mm: 8.0, radius_mm: 1.5 }];
    let in_hole = |built: Built| {
        assert_eq!(built.missed, 0);
        assert_sound(&part, &built, false);
        built.struts.iter().filter_map(|strut| strut.between(5.5, 6.5)).any(|slot| slot.gap_mm([0.0; 2]) < 1.0)
    };
    assert!(in_hole(build(&part, SIZES)));
    assert!(!in_hole(build_around(&part, SIZES, &hole)));
    assert!(in_hole(build_around(&part, Sizes { stand_on_part: false, ..SIZES }, &hole)));
}

#[test]
fn lone_tall_pillar_is_braced_in_two_directions() {
    let built = build(&[[[0.0, 0.0, 50.0], [1.0, 1.0, 51.0]]], SIZES);
    assert_eq!(built.tips.len(), 1);
    let feet: Vec<_> =
        built.struts.iter().filter(|it| it.low[2] == 0.0 && it.high[2] > 40.0).map(|it| flat(it.low)).collect();
    assert!(feet.len() == 3 && Section::ring_area_mm2(&feet).abs() > 3.0, "{feet:?}");
    let braces = built.struts.iter().filter(|it| it.radii_mm == [0.3; 2]);
    assert!(braces.filter(|it| distance(flat(it.low), flat(it.high)) <= it.high[2] - it.low[2] + 1e-9).count() >= 14);
}

#[test]
fn raft_under_two_parts_is_one_piece() {
    let part = [[[-15.0, 0.0, 5.0], [-12.0, 3.0, 6.0]], [[5.0, 0.0, 5.0], [8.0, 3.0, 6.0]]];
    let stack = Stack::new(Plan::uniform(LAYER_MM, 120), &Struts::new(&build(&part, SIZES).struts));
    assert_eq!(Components::new(Bitmap::of_section(&stack.added_to(Section::default(), 0), 0.05, 1)).count, 1);
}

#[test]
fn mesh_of_a_leaning_rod_has_the_volume_of_its_dodecagon() {
    let rod = Strut::rod([0.0; 3], [3.0, 1.0, 10.0], 1.0);
    assert!((strut::mesh(&[rod], None).volume_mm3() - 10.0 * 3.0).abs() < 1e-9);
    assert!((strut::mesh(&[rod], Some(0.25)).volume_mm3() - 10.0 * 2.0 * 2.0 * 0.25).abs() < 1e-9);
}

proptest! {
    #![proptest_config(seeded(24))]
    #[test]
    fn scattered_blocks_are_held_with_clearance_inside_the_plate(
        scatter in prop::collection::vec(([2.0..19.0, -8.0..8.0, 0.0..14.0], [0.5..9.0, 0.5..9.0, 0.2..4.0f64]), 1..7),
        webs in any::<bool>(),
    ) {
        let block = |(low, size): &(Node, Node)| [*low, [0, 1, 2].map(|axis| (low[axis] + size[axis]).min(HALF_PLATE_MM))];
        let part: Vec<Block> = scatter.iter().map(block).collect();
        let built = build(&part, Sizes { webs, ..SIZES });
        prop_assert_eq!(built.missed, 0);
        assert_sound(&part, &built, webs);
    }
}
