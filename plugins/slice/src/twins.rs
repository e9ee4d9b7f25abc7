//! Gives the slicer a closed mesh with paired half-edges, even if another stage handed it an open one.

use layerc_mesh::edges::twins;
use layerc_mesh::space::{Point, centre};
use layerc_mesh::surface::{Surface, edges};
use layerc_mesh::weld::weld;
use layerc_plugin_api::{Buffer, Mesh, Result, Threads};
use layerc_space::Sets;

/// How many triangles or vertices a thread takes at a time.
pub(crate) const CHUNK: usize = 1 << 15;

/// The mesh's own twins, if they are mutual and each runs back along its edge.
pub(crate) fn given(mesh: &Mesh, threads: Threads) -> Option<Buffer<[u32; 3]>> {
    let rows = mesh.twins.as_ref().filter(|twins| twins.len() == mesh.indices.len())?;
    let (indices, corners, twins) = (&*mesh.indices, mesh.indices.as_flattened(), rows.as_flattened());
    let valid = threads.map((0..indices.len()).step_by(CHUNK), |start| {
        (start..indices.len().min(start + CHUNK)).all(|triangle| {
            // Twins being mutual, the other end of each edge is checked from the other side.
            let [a, b, c] = indices[triangle];
            let edges = (3 * triangle as u32..).zip(rows[triangle]).zip([b, c, a]);
            edges
                .into_iter()
                .all(|((edge, twin), to)| twins.get(twin as usize) == Some(&edge) && corners[twin as usize] == to)
        })
    });
    valid.iter().all(|valid| *valid).then(|| rows.clone())
}

/// A mesh that is closed, whatever it was made from.
pub(crate) struct Closed {
    pub(crate) mesh: Mesh,
    pub(crate) twins: Buffer<[u32; 3]>,
    /// How many edges had no twin, and the place of one.
    pub(crate) open_edges: Option<(usize, [f64; 3])>,
}

/// Finds the twins. If some edges have none, it welds equal vertices, and then caps what is still open.
pub(crate) fn close(mesh: Mesh, threads: Threads) -> Result<Closed> {
    let (twins, open) = pair(mesh.positions.len(), &mesh.indices);
    if open.is_empty() {
        return Ok(Closed { mesh, twins: twins.into(), open_edges: None });
    }
    let Surface { mut positions, triangles: mut indices } =
        weld(mesh.indices.len(), threads, |range| Ok(range.map(|triangle| mesh.triangle(triangle))))?;
    let (mut twins, open) = pair(positions.len(), &indices);
    let open_edges = open.first().map(|[from, _]| (open.len(), positions[*from as usize]));
    if open_edges.is_some() {
        cap(&mut positions, &mut indices, &open);
        twins = pair(positions.len(), &indices).0;
    }
    Ok(Closed { mesh: Mesh::new(positions, indices), twins: twins.into(), open_edges })
}

/// The twins, and the ends of the edges that are left over. An edge of no length is its own twin.
fn pair(vertices: usize, indices: &[[u32; 3]]) -> (Vec<[u32; 3]>, Vec<[u32; 2]>) {
    let twins = twins(vertices, indices);
    let all = indices.iter().copied().flat_map(edges).zip(twins.as_flattened()).zip(0..);
    let open =
        all.filter(|(([from, to], twin), edge)| *twin == edge && from != to).map(|((ends, _), _)| ends).collect();
    (twins, open)
}

/// Joins each connected set of open edges to its centre. As many open edges enter a vertex as leave it, so the new
/// edges all have twins.
fn cap(positions: &mut Vec<[f64; 3]>, indices: &mut Vec<[u32; 3]>, open: &[[u32; 2]]) {
    let mut rims = Sets::new(positions.len());
    open.iter().for_each(|[from, to]| _ = rims.join(*from as usize, *to as usize));
    let mut holes: Vec<_> = open.iter().map(|edge| (rims.root(edge[0] as usize), *edge)).collect();
    holes.sort_unstable();
    for hole in holes.chunk_by(|a, b| a.0 == b.0) {
        let rim: Vec<Point> = hole.iter().map(|(_, [from, _])| positions[*from as usize]).collect();
        indices.extend(hole.iter().map(|(_, [from, to])| [*to, *from, positions.len() as u32]));
        positions.push(centre(&rim));
    }
}
