//! Finds the separate bodies of a mesh. Shells whose boxes touch are one body, so that a cavity stays in its wall and
//! the links of a chain stay linked.

use layerc_mesh::space::{EMPTY, holding};
use layerc_plugin_api::Mesh;
use layerc_space::Sets;

use crate::space::{Vector, dot};

/// The most shells that are told apart. A mesh with more is one body.
const MOST_SHELLS: usize = 10_000;

/// How near two boxes are if they touch.
const TOUCHING_MM: f64 = 0.01;

/// The share of the height by which bodies may begin above the lowest and still lie beside it.
const LEVEL: f64 = 0.02;

/// The box round each of `count` sets of boxes.
fn enclose(boxes: impl Iterator<Item = [Vector; 2]>, sets: &[u32], count: usize) -> Vec<[Vector; 2]> {
    let mut all = vec![EMPTY; count];
    for (corners, set) in boxes.zip(sets) {
        all[*set as usize] = corners.iter().fold(all[*set as usize], holding);
    }
    all
}

/// Two or more bodies.
pub(crate) struct Bodies {
    /// The body of each vertex.
    pub of_vertex: Vec<u32>,
    pub boxes: Vec<[Vector; 2]>,
}

impl Bodies {
    /// The bodies of a mesh, unless it is one.
    pub fn find(mesh: &Mesh) -> Option<Bodies> {
        Bodies::tied(mesh, &[])
    }

    /// The same, where all that touches one of these boxes is one body too.
    pub fn tied(mesh: &Mesh, ties: &[[Vector; 2]]) -> Option<Bodies> {
        let mut shells = Sets::new(mesh.positions.len());
        for [a, b, c] in mesh.indices.iter().map(|corners| corners.map(|corner| corner as usize)) {
            shells.join(a, b);
            shells.join(a, c);
        }
        let (shells, count) = Some(shells.numbered()).filter(|shells| (2..=MOST_SHELLS).contains(&shells.1))?;
        let boxes = enclose(mesh.positions.iter().map(|point| [*point; 2]), &shells, count);

        let mut order: Vec<(usize, &[Vector; 2])> = boxes.iter().chain(ties).enumerate().collect();
        order.sort_by(|a, b| a.1[0][0].total_cmp(&b.1[0][0]));
        let mut bodies = Sets::new(order.len());
        for (index, (shell, [low, high])) in order.iter().enumerate() {
            for (other, [from, to]) in
                order[index + 1..].iter().take_while(|next| next.1[0][0] <= high[0] + TOUCHING_MM)
            {
                if (1..3).all(|k| low[k].max(from[k]) <= high[k].min(to[k]) + TOUCHING_MM) {
                    bodies.join(*shell, *other);
                }
            }
        }
        // Sets are numbered in the order of their first members, so a tie that touches no shell comes last.
        let (bodies, _) = bodies.numbered();
        let count = bodies[..count].iter().max().filter(|last| **last > 0).map(|last| *last as usize + 1)?;
        let of_vertex = shells.iter().map(|shell| bodies[*shell as usize]).collect();
        Some(Bodies { of_vertex, boxes: enclose(boxes.into_iter(), &bodies, count) })
    }

    /// Whether all begin at the same height when `up`, which lies along an axis, points up.
    pub fn side_by_side(&self, up: Vector) -> bool {
        let span = |ends: &[Vector; 2]| {
            let [a, b] = ends.map(|corner| dot(corner, up));
            [a.min(b), a.max(b)]
        };
        let spans = self.boxes.iter().map(span);
        let floor_mm = spans.clone().map(|span| span[0]).fold(f64::INFINITY, f64::min);
        let top_mm = spans.clone().map(|span| span[1]).fold(floor_mm, f64::max);
        spans.into_iter().all(|span| span[0] - floor_mm <= LEVEL * (top_mm - floor_mm))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cuboid, shells, tray};

    #[test]
    fn touching_shells_are_one_body() {
        assert!(Bodies::find(&tray()).is_none());
        let blocks = [[0.0, 1.0], [5.0, 3.0], [1.0, 1.0]].map(|[x, z]| cuboid([x, 0.0, 0.0], [x + 1.0, 1.0, z]));
        let bodies = Bodies::find(&shells(&blocks)).unwrap();
        assert_eq!(bodies.boxes, [[[0.0; 3], [2.0, 1.0, 1.0]], [[5.0, 0.0, 0.0], [6.0, 1.0, 3.0]]]);
        let ups = [[0.0, 0.0, 1.0], [0.0, 0.0, -1.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]];
        assert_eq!(ups.map(|up| bodies.side_by_side(up)), [true, false, true, false]);
    }
}
