//! Takes a model apart into the pieces that are placed on their own, and puts placed pieces together.

use layerc_plugin_api::{Mesh, Result, Threads, ensure};
use layerc_text::one_line;

use crate::bodies::Bodies;
use crate::place::move_points;
use crate::space::{Rotation, Vector};

/// The most pieces that are packed, and the most triangles that copies may add up to.
const MOST_PIECES: usize = 10_000;
const MOST_TRIANGLES: usize = 100_000_000;

/// How near to the plate's centre a model is if it was saved there in single precision.
const CENTRED_MM: f64 = 1e-5;

/// Something that is turned and moved as one.
#[derive(Clone)]
pub(crate) struct Piece {
    pub name: String,
    pub mesh: Mesh,
    /// Its triangles in the model, unless it is all of it.
    triangles: Option<Vec<usize>>,
}

impl Piece {
    /// Its own entries of a list that is empty or has one for each of the model's triangles.
    pub fn select(&self, all: &[bool]) -> Vec<bool> {
        match &self.triangles {
            Some(triangles) if !all.is_empty() => triangles.iter().map(|index| all[*index]).collect(),
            _ => all.to_vec(),
        }
    }

    /// One of its triangles in the model, unless it is all of it.
    pub fn first_triangle(&self) -> Option<usize> {
        self.triangles.as_ref()?.first().copied()
    }

    /// Divides it into groups of triangles that share no vertex, each with its name.
    fn divide(&self, groups: impl Iterator<Item = (String, Vec<usize>)>) -> Vec<Piece> {
        let mesh = &self.mesh;
        let (mut vertices, mut numbers) = (vec![u32::MAX; mesh.positions.len()], vec![0; mesh.indices.len()]);
        let piece = |(name, triangles): (String, Vec<usize>)| {
            let mut positions = Vec::new();
            let mut renumber = |vertex: u32| {
                if vertices[vertex as usize] == u32::MAX {
                    vertices[vertex as usize] = positions.len() as u32;
                    positions.push(mesh.positions[vertex as usize]);
                }
                vertices[vertex as usize]
            };
            let indices: Vec<_> = triangles.iter().map(|index| mesh.indices[*index].map(&mut renumber)).collect();
            triangles.iter().flat_map(|index| mesh.indices[*index]).for_each(|old| vertices[old as usize] = u32::MAX);
            triangles.iter().zip(0..).for_each(|(old, new)| numbers[*old] = new);
            let moved = |edge: u32| numbers.get(edge as usize / 3).map_or(edge, |triangle| 3 * triangle + edge % 3);
            let mut own = Mesh::new(positions, indices);
            own.twins = mesh.twins.as_ref().map(|twins| triangles.iter().map(|old| twins[*old].map(moved)).collect());
            let in_model = |index: &usize| self.triangles.as_ref().map_or(*index, |all| all[*index]);
            Piece { name, mesh: own, triangles: Some(triangles.iter().map(in_model).collect()) }
        };
        groups.filter(|group| !group.1.is_empty()).map(piece).collect()
    }

    /// A piece for each of its separate bodies.
    pub fn into_bodies(self) -> Vec<Piece> {
        Bodies::find(&self.mesh).map_or_else(|| vec![self.clone()], |bodies| self.divide_into(&bodies))
    }

    /// A piece for each of these bodies of its mesh.
    pub fn divide_into(&self, bodies: &Bodies) -> Vec<Piece> {
        let mut groups = vec![Vec::new(); bodies.boxes.len()];
        for (index, corners) in self.mesh.indices.iter().enumerate() {
            groups[bodies.of_vertex[corners[0] as usize] as usize].push(index);
        }
        self.divide((1..).map(|number| format!("{} {number}", self.name)).zip(groups))
    }
}

/// The pieces of a model: a piece for each file, or for each of their bodies. A single piece is not copied, and is
/// called `name`.
pub(crate) fn split(mesh: &Mesh, name: &str, files: usize, by_body: bool) -> Result<Vec<Piece>> {
    let mut pieces = vec![Piece { name: one_line(name), mesh: mesh.clone(), triangles: None }];
    if files > 1 {
        let name = |number: usize| {
            let name = mesh.part_names.as_ref().and_then(|names| names.get(number)).filter(|name| !name.is_empty());
            name.map_or_else(|| format!("part {}", number + 1), |name| one_line(name))
        };
        pieces = pieces[0].divide((0..).map(name).zip(mesh.parts().into_iter().map(Vec::from_iter)));
    }
    if by_body {
        pieces = pieces.into_iter().flat_map(Piece::into_bodies).collect();
    }
    check_count(&pieces)?;
    Ok(pieces)
}

/// Refuses more pieces than are packed.
pub(crate) fn check_count(pieces: &[Piece]) -> Result<()> {
    let count = pieces.len();
    ensure!(count <= MOST_PIECES, "there are {count} parts, and at most {MOST_PIECES} are packed; split the job");
    Ok(())
}

/// Refuses more copies than there is memory for.
pub(crate) fn check_copies(pieces: &[Piece], copies: usize) -> Result<()> {
    let triangles = pieces.iter().map(|piece| piece.mesh.indices.len()).sum::<usize>().saturating_mul(copies);
    ensure!(
        copies == 1 || (triangles <= MOST_TRIANGLES && pieces.len() * copies <= MOST_PIECES),
        "{copies} copies make {} parts of {triangles} triangles in all, and the limits are {MOST_PIECES} and \
         {MOST_TRIANGLES}; lower --copies",
        pieces.len() * copies
    );
    Ok(())
}

/// One copy of a piece on the plate.
pub(crate) struct Placed {
    pub piece: usize,
    /// Turns about x, y and z, and then a shift.
    pub rotate_deg: Vector,
    pub shift_mm: Vector,
    pub size_mm: Vector,
}

/// One mesh with a part for each placed copy. A single copy shares all but its positions with its piece.
pub(crate) fn assemble(pieces: &[Piece], placed: &[Placed], threads: Threads) -> Mesh {
    // A model that was saved where it belongs is not copied at all.
    if let [Placed { piece, rotate_deg: [0.0, 0.0, 0.0], shift_mm: [x, y, 0.0], .. }] = placed
        && x.abs().max(y.abs()) < CENTRED_MM
    {
        return pieces[*piece].mesh.clone();
    }
    let meshes = || placed.iter().map(|placed| &pieces[placed.piece].mesh);
    let mut positions = vec![[0.0; 3]; meshes().map(|mesh| mesh.positions.len()).sum()];
    let mut first_vertices = vec![0];
    for (mesh, Placed { rotate_deg, shift_mm, .. }) in meshes().zip(placed) {
        let first = first_vertices[first_vertices.len() - 1];
        move_points(&mesh.positions, &Rotation::from_degrees(*rotate_deg), *shift_mm, &mut positions[first..], threads);
        first_vertices.push(first + mesh.positions.len());
    }
    if let [only] = placed {
        let mut mesh = pieces[only.piece].mesh.clone();
        mesh.positions = positions.into();
        return mesh;
    }
    let count = meshes().map(|mesh| mesh.indices.len()).sum();
    let (mut indices, mut offsets) = (Vec::with_capacity(count), vec![0]);
    let mut twins = meshes().all(|mesh| mesh.twins.is_some()).then(|| Vec::with_capacity(count));
    for (mesh, first_vertex) in meshes().zip(first_vertices) {
        if let (Some(twins), Some(own)) = (&mut twins, &mesh.twins) {
            twins.extend(own.iter().map(|edges| edges.map(|edge| edge.wrapping_add(3 * indices.len() as u32))));
        }
        indices.extend(mesh.indices.iter().map(|corners| corners.map(|vertex| vertex + first_vertex as u32)));
        offsets.push(indices.len() as u32);
    }
    let mut mesh = Mesh::new(positions, indices);
    mesh.twins = twins.map(Into::into);
    mesh.part_offsets = Some(offsets.into());
    mesh.part_names = Some(placed.iter().map(|placed| pieces[placed.piece].name.clone()).collect());
    mesh
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{cuboid, shells};
    use layerc_mesh::edges::twins;

    fn three_cubes() -> Mesh {
        let mut mesh = shells(&[0.0, 5.0, 1.0].map(|x| cuboid([x, 0.0, 0.0], [x + 1.0, 1.0, 1.0])));
        mesh.part_offsets = Some(vec![0, 12, 24, 36].into());
        mesh.twins = Some(twins(mesh.positions.len(), &mesh.indices).into());
        mesh
    }

    #[test]
    fn model_is_split_by_file_or_by_body() {
        let sizes = |(files, by_body)| {
            let pieces = split(&three_cubes(), "cubes", files, by_body).unwrap();
            pieces.iter().map(|piece| piece.mesh.indices.len()).collect::<Vec<_>>()
        };
        assert_eq!([(1, false), (1, true), (3, false)].map(sizes), [vec![36], vec![24, 12], vec![12; 3]]);
    }

    #[test]
    fn twins_survive_splitting_and_copying() {
        let pieces = split(&three_cubes(), "cubes", 1, true).unwrap();
        let placed =
            [1, 0, 1].map(|piece| Placed { piece, rotate_deg: [90.0; 3], shift_mm: [0.0; 3], size_mm: [0.0; 3] });
        let mesh = assemble(&pieces, &placed, Threads::SERIAL);
        assert_eq!(mesh.twins.as_deref(), Some(&twins(mesh.positions.len(), &mesh.indices)[..]));
        assert!((mesh.volume_mm3() - 4.0).abs() < 1e-12);
        assert_eq!(mesh.part_names.unwrap(), ["cubes 2", "cubes 1", "cubes 2"]);
    }
}
