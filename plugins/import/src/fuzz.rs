//! Entry points for the fuzzers. Whatever is read is mended too, and must come out closed.

use layerc_plugin_api::{Result, Threads};

use crate::load::solidify;
use crate::mend::Solid;
use crate::read::{Format, Model, Source, read, read_as, read_part};

use crate::surface::{Surface, edges};

/// Panics unless each edge's twin runs back along it.
pub(crate) fn assert_closed(solid: &Solid) {
    let ends = |edge: u32| edges(solid.surface.triangles[edge as usize / 3])[edge as usize % 3];
    assert_eq!(solid.twins.len(), solid.surface.triangles.len());
    for (twin, edge) in solid.twins.as_flattened().iter().zip(0..) {
        let [from, to] = ends(edge);
        assert_eq!((ends(*twin), solid.twins.as_flattened()[*twin as usize]), ([to, from], edge));
    }
}

fn finish(model: Result<Model>) {
    if let Ok(imported) = model.and_then(|model| solidify(model, 1.0, Threads::SERIAL)) {
        assert_closed(&imported.solid);
    }
}

fn known(format: Format, bytes: &[u8]) {
    finish(read_as(format, Source::from_bytes(bytes.to_vec()), "", Threads::SERIAL));
}

/// A file of any format: recognition, and binary STL and 3MF packages above all.
pub fn model(bytes: &[u8]) {
    finish(read(Source::from_bytes(bytes.to_vec()), "", Threads::SERIAL));
}

/// ASCII STL.
pub fn ascii_stl(bytes: &[u8]) {
    known(Format::AsciiStl, bytes);
}

/// OBJ.
pub fn obj(bytes: &[u8]) {
    known(Format::Obj, bytes);
}

/// PLY.
pub fn ply(bytes: &[u8]) {
    known(Format::Ply, bytes);
}

/// The XML of a 3MF model and what a slicer adds to it, which a package's checksums would shield from a fuzzer.
pub fn model_xml(bytes: &[u8]) {
    finish(read_part(bytes));
}

/// Triangles on a small grid, a byte to a corner, so that they meet in every way.
pub fn soup(bytes: &[u8]) {
    let position = |byte: &u8| [0, 2, 4].map(|shift| f64::from(byte >> shift & 3) + f64::from(byte >> 6) * 1e-3);
    let count = bytes.len() as u32 / 3;
    let triangles = (0..count).map(|index| [0, 1, 2].map(|corner| 3 * index + corner)).collect();
    let surface = Surface { positions: bytes[..3 * count as usize].iter().map(position).collect(), triangles };
    finish(Ok(Model::new(Format::Obj, surface)));
}
