//! Decides which patches are the solid's surface where they meet at junctions, by labelling the space between them.
//!
//! Round a junction, each face and the next bound the same cell of space. So a cluster of patches divides space into
//! cells, whichever way the file turns its faces, and the outside is the cell that lies round all others. If the file
//! gives each cell one winding number, and none that comes only from repeats, the file is believed. Otherwise all that
//! cannot be reached from outside is solid, but for voids: cells whose walls face into them. A patch then counts by the
//! difference between its two cells, so the result is closed.

use std::collections::BTreeMap;

use layerc_mesh::buckets::Buckets;
use layerc_mesh::space::{Point, along, cross, dot, sub};
use layerc_space::{Sets, unit};

use super::faces::Face;
use super::patches::{Patch, Survey, is_thin};
use crate::repairs::{Repair, Repairs};

/// Faces whose bearings differ by less lie on each other. It is what single precision leaves of a small face's angle.
const SAME_BEARING: f64 = 1e-3;

/// A closed patch with one cell on both sides is a membrane, or a sign that shells cross and the cells tell nothing. It is
/// the latter if such patches' share of the area is over this much of the share of junctions that contradict the file.
const MEMBRANES: f64 = 0.25;

/// A number from 0 to 4 that grows with the angle of a direction. It starts at an odd angle, where no face lies.
fn bearing(x: f64, y: f64) -> f64 {
    let (x, y) = (x + 0.37 * y, y - 0.37 * x);
    let share = x / (x.abs() + y.abs());
    if y < 0.0 { 3.0 + share } else { 1.0 - share }
}

/// A face as it stands round a junction.
struct Blade {
    cluster: u32,
    bearing: f64,
    /// The side of its patch that faces the next blade: `2 × patch` for the front, and one more for the back.
    onward: usize,
}

/// The cell on each side of each patch. `walls` has the cluster of those that part cells.
fn cells(positions: &[Point], faces: &[Face], survey: &Survey, walls: &[Option<u32>]) -> Vec<u32> {
    let (mut sides, mut blades) = (Sets::new(2 * walls.len()), Vec::new());
    for (ends, uses) in survey.table.iter().filter(|(_, uses)| uses.len() > 2) {
        let [low, high] = ends.map(|end| positions[end as usize]);
        let (axis, mut first) = (unit(sub(high, low)), None);
        blades.clear();
        blades.extend(uses.iter().filter_map(|one| {
            let member = survey.members[one.triangle()];
            let apex = sub(positions[one.apex(faces[one.triangle()].corners) as usize], low);
            let out = along(apex, axis, -dot(apex, axis));
            let first = *first.get_or_insert(out);
            Some(Blade {
                cluster: walls[member.patch as usize]?,
                bearing: bearing(dot(out, first), dot(out, cross(axis, first))),
                onward: 2 * member.patch as usize + usize::from(one.rising != (member.sign > 0)),
            })
        }));
        blades.sort_by(|a, b| a.cluster.cmp(&b.cluster).then(a.bearing.total_cmp(&b.bearing)));
        for fan in blades.chunk_by_mut(|a, b| a.cluster == b.cluster) {
            // Patches that lie on each other are stacked on the front of the first, the same at every junction.
            for stack in fan.chunk_by_mut(|a, b| b.bearing - a.bearing < SAME_BEARING) {
                stack.sort_by_key(|blade| blade.onward);
                if stack[0].onward % 2 == 1 {
                    stack.reverse();
                }
            }
            fan.iter()
                .zip(fan.iter().cycle().skip(1))
                .for_each(|(one, next)| _ = sides.join(one.onward, next.onward ^ 1));
        }
    }
    sides.numbered().0
}

/// A patch, and the cells in front of it and behind it.
struct Wall<'a> {
    patch: &'a Patch,
    front: u32,
    back: u32,
}

#[derive(Default)]
struct Cell {
    volume_mm3: f64,
    area_mm2: f64,
    /// The area of the walls that the file turns towards it, less those that it turns away.
    facing_in_mm2: f64,
    /// The fewest copies of a wall between it and the outside, if it has one.
    skin_copies: Option<i64>,
    has_single_wall: bool,
    place: Point,
}

/// The weight of each patch of a cluster, or `None` to keep the file's.
fn label(walls: &[Wall], repairs: &mut Repairs) -> Option<Vec<i64>> {
    let (mut cells, mut excess) = (BTreeMap::<u32, Cell>::new(), BTreeMap::<usize, i64>::new());
    for Wall { patch, front, back } in walls {
        patch.junctions.iter().for_each(|(junction, sum)| *excess.entry(*junction).or_default() += patch.weight * sum);
        for (cell, way) in [(front, -1.0), (back, 1.0)].into_iter().filter(|_| front != back) {
            let cell = cells.entry(*cell).or_default();
            cell.volume_mm3 += way * patch.volume_mm3(walls[0].patch.origin);
            cell.has_single_wall |= patch.copies() < 2;
            (cell.area_mm2, cell.place) = (cell.area_mm2 + patch.area_mm2, patch.origin);
        }
    }
    let outside = cells.iter().min_by(|a, b| a.1.volume_mm3.total_cmp(&b.1.volume_mm3)).map(|(cell, _)| *cell);
    let skin = |wall: &Wall| i64::from(Some(wall.front) == outside) - i64::from(Some(wall.back) == outside);
    let is_repeat = |wall: &Wall| {
        let all_repeated =
            [wall.front, wall.back].iter().any(|at| cells.get(at).is_some_and(|cell| !cell.has_single_wall));
        let cancels = wall.patch.weight == 0 && (skin(wall) != 0 || wall.patch.has_open_edge);
        cancels || (wall.patch.weight.abs() > 1 && all_repeated)
    };
    let contradicted = excess.values().filter(|sum| **sum != 0).count() as f64 / excess.len().max(1) as f64;
    if contradicted == 0.0 && !walls.iter().any(is_repeat) {
        return None;
    }

    // The whole cluster may be in the file several times. A wall with more copies, some each way, is where bodies touch.
    let least = walls.iter().map(|wall| wall.patch.copies()).min()?;
    let says = |patch: &Patch| if patch.copies() > least.max(patch.weight.abs()) { 0 } else { patch.way() };
    let area_mm2 =
        |is: &dyn Fn(&Wall) -> bool| walls.iter().filter(|wall| is(wall)).map(|wall| wall.patch.area_mm2).sum::<f64>();
    if area_mm2(&|wall| wall.front == wall.back && !wall.patch.has_open_edge)
        > MEMBRANES * contradicted * area_mm2(&|_| true)
    {
        let once = |Wall { patch, .. }: &Wall| {
            if patch.weight == 0 { says(patch) } else { patch.way() * (patch.weight.abs() / least).max(1) }
        };
        return Some(walls.iter().map(once).collect());
    }

    // The skin faces inward if the cluster is a cavity.
    let way =
        if walls.iter().map(|wall| wall.patch.facing_mm2 * skin(wall) as f64).sum::<f64>() < 0.0 { -1 } else { 1 };
    for wall @ Wall { patch, front, back } in walls.iter().filter(|wall| wall.front != wall.back) {
        for (cell, side) in [(front, 1), (back, -1)] {
            let cell = cells.get_mut(cell)?;
            cell.facing_in_mm2 += (side * way * says(patch)) as f64 * patch.area_mm2;
            let copies = (skin(wall) != 0).then_some(patch.copies() / least);
            cell.skin_copies = cell.skin_copies.into_iter().chain(copies).min();
        }
    }
    let is_void = |cell: &Cell| cell.skin_copies.is_none() && 2.0 * cell.facing_in_mm2 > cell.area_mm2;
    // Between rooms single walls face either way, so all those of one room may face into it by chance.
    let is_inner = |wall: &Wall| wall.front != wall.back && skin(wall) == 0 && says(wall.patch) != 0;
    let round_voids_mm2 =
        area_mm2(&|wall| is_inner(wall) && [wall.front, wall.back].iter().any(|at| is_void(&cells[at])));
    let has_voids = 2.0 * round_voids_mm2 > area_mm2(&is_inner);
    let may_be_void =
        |cell: &&Cell| cell.skin_copies.is_none() && cell.facing_in_mm2 > 0.0 && !(has_voids && is_void(cell));
    for cell in cells.values().filter(may_be_void).filter(|cell| !is_thin(cell.volume_mm3, cell.area_mm2)) {
        repairs.note(Repair::Filled, cell.place);
        repairs.affects(Repair::Filled, cell.volume_mm3);
    }
    // A patch that parts no cells may be all that is left of one more room.
    let room_mm3 = outside.map_or(0.0, |outside| -cells[&outside].volume_mm3 / (cells.len() - 1) as f64);
    let loose = walls.iter().filter(|wall| wall.front == wall.back && (cells.len() > 2 || !wall.patch.has_open_edge));
    repairs.affects(Repair::Sheet, loose.count() as f64 * room_mm3);
    let winding = |at: u32| match &cells[&at] {
        cell if Some(at) == outside || (has_voids && is_void(cell)) => 0,
        // Bodies that overlap there each bring their own copy of its skin.
        cell if cell.has_single_wall => way * cell.skin_copies.unwrap_or(1),
        _ => way,
    };
    let weight = |wall: &Wall| match wall.front == wall.back {
        true => i64::from(wall.patch.has_open_edge) * wall.patch.way(),
        false => winding(wall.back) - winding(wall.front),
    };
    Some(walls.iter().map(weight).collect())
}

/// Gives every patch its weight.
pub(super) fn weigh(positions: &[Point], faces: &[Face], survey: &mut Survey, repairs: &mut Repairs) {
    let patches = &survey.patches;
    let mut sets = Sets::new(patches.len() + survey.junctions);
    for (index, patch) in patches.iter().enumerate() {
        patch.junctions.iter().for_each(|(junction, _)| _ = sets.join(index, patches.len() + junction));
    }
    let (cluster_of, count) = sets.numbered();
    let clusters = Buckets::new(count, cluster_of.iter().copied().zip(0..patches.len() as u32));
    // A flange, or a sleeve with the body through it, would close a cell that is not there. It is left to hole filling,
    // as is any open patch that only splits one body in two, and so makes a cluster of three.
    let wall = |(patch, &cluster): (&Patch, &u32)| {
        let size = clusters.get(cluster as usize).len();
        (size > 1 && !(patch.has_open_edge && (size <= 3 || patch.gapes()))).then_some(cluster)
    };
    let walls: Vec<Option<u32>> = patches.iter().zip(&cluster_of).map(wall).collect();
    let cells = cells(positions, faces, survey, &walls);
    for (_, cluster) in clusters.iter().map(|(at, own)| (at, own.iter().map(|patch| *patch as usize))) {
        let patches = &survey.patches;
        let wall = |at: usize| Wall {
            patch: &patches[at],
            front: cells[2 * at],
            back: cells[2 * at + usize::from(walls[at].is_some())],
        };
        let walls: Vec<Wall> = cluster.clone().map(wall).collect();
        let two_sided = walls.iter().all(|wall| wall.patch.net_mm2 == 0.0 && !wall.patch.has_open_edge);
        let weights = match &walls[..] {
            [alone] => alone.patch.junctions.is_empty().then(|| vec![alone.patch.way()]),
            _ => label(&walls, repairs),
        };
        for (at, weight) in cluster.zip(weights.into_iter().flatten()) {
            (survey.patches[at].weight, survey.patches[at].two_sided) = (weight, two_sided);
        }
    }
}
