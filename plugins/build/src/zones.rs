//! Moves support blockers and enforcers with the pieces that they belong to.

use layerc_mesh::space::Bounds;
use layerc_plugin_api::{Mesh, Result, Threads, ensure};
use layerc_zones::Zone;

use crate::parts::{Piece, Placed};
use crate::place::move_points;
use crate::space::Rotation;

/// The most triangles that the zones of all copies may have.
const MOST_TRIANGLES: usize = 10_000_000;

/// The zones of a model for each placed copy. Where a file was taken apart, a body gets those over or under it.
pub(crate) fn place(zones: &[Zone], model: &Mesh, pieces: &[Piece], placed: &[Placed]) -> Result<Vec<Zone>> {
    let (parts, mut moved, mut triangles) = (model.parts(), Vec::new(), 0);
    let own_zones = |piece: &Piece| -> Vec<&Zone> {
        let Some(first) = piece.first_triangle().filter(|_| !zones.is_empty()) else { return zones.iter().collect() };
        let part = parts.partition_point(|part| part.end <= first);
        let is_whole = parts.get(part).is_some_and(|part| part.len() == piece.mesh.indices.len());
        let bounds = piece.mesh.bounds();
        let is_near = |zone: &Zone| bounds.zip(zone.mesh.bounds()).is_some_and(overlap_in_plan);
        zones.iter().filter(|zone| zone.part == part && (is_whole || is_near(zone))).collect()
    };
    let own: Vec<_> = pieces.iter().map(own_zones).collect();
    for (part, Placed { piece, rotate_deg, shift_mm, .. }) in placed.iter().enumerate() {
        for zone in &own[*piece] {
            triangles += zone.mesh.indices.len();
            ensure!(
                triangles <= MOST_TRIANGLES,
                "the support blockers and enforcers have over {MOST_TRIANGLES} triangles; lower --copies"
            );
            let (mut positions, rotation) = (zone.mesh.positions.to_vec(), Rotation::from_degrees(*rotate_deg));
            move_points(&zone.mesh.positions, &rotation, *shift_mm, &mut positions, Threads::SERIAL);
            moved.push(Zone { kind: zone.kind, part, mesh: Mesh::new(positions, zone.mesh.indices.clone()) });
        }
    }
    Ok(moved)
}

fn overlap_in_plan(([low, high], [from, to]): (Bounds, Bounds)) -> bool {
    (0..2).all(|axis| low[axis] <= to[axis] && from[axis] <= high[axis])
}
