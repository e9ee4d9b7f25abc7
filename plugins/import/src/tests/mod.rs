//! Shapes and files for the tests, and the way from a file to a solid.

mod formats;
mod geometry;
mod packages;
mod projects;

use layerc_plugin_api::{Result, Threads};
use proptest::test_runner::{Config, RngSeed};

use crate::fuzz::assert_closed;
use crate::load::{Imported, solidify};
use crate::mend::Solid;
use crate::read::{Source, read};
use crate::space::{Point, cross, dot, length, sub};

type Facet = [Point; 3];

pub(crate) fn seeded(cases: u32) -> Config {
    Config { rng_seed: RngSeed::Fixed(1), cases, failure_persistence: None, ..Config::default() }
}

/// The corners of a box's faces, where bit `k` of a corner says whether it is high along axis `k`.
const QUADS: [[usize; 4]; 6] = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];

fn box_corner(low: Point, high: Point, corner: usize) -> Point {
    std::array::from_fn(|axis| if corner >> axis & 1 == 1 { high[axis] } else { low[axis] })
}

/// A box whose faces are each cut into `cuts` × `cuts` squares. Its bottom comes first, and then its top.
fn tiled_box(low: Point, high: Point, cuts: impl Fn(usize) -> usize) -> Vec<Facet> {
    let mut facets = Vec::new();
    for (face, [origin, u, _, v]) in QUADS.into_iter().enumerate() {
        let cuts = cuts(face);
        let at = |i: usize, j: usize| -> Point {
            std::array::from_fn(|axis| {
                let [origin, u, v] = [origin, u, v].map(|corner| corner >> axis & 1);
                let steps = origin * cuts + u * i + v * j - origin * (i + j);
                low[axis] + (high[axis] - low[axis]) * (steps as f64 / cuts as f64)
            })
        };
        for (i, j) in (0..cuts).flat_map(|i| (0..cuts).map(move |j| (i, j))) {
            facets.extend([[at(i, j), at(i + 1, j), at(i + 1, j + 1)], [at(i, j), at(i + 1, j + 1), at(i, j + 1)]]);
        }
    }
    facets
}

fn cube(low: Point, side: f64) -> Vec<Facet> {
    tiled_box(low, low.map(|number| number + side), |_| 1)
}

fn inverted(facets: &[Facet]) -> Vec<Facet> {
    facets.iter().map(|&[a, b, c]| [a, c, b]).collect()
}

/// A binary file, as `stl_io` writes it.
fn binary_stl(facets: &[Facet]) -> Vec<u8> {
    let triangle = |facet: &Facet| stl_io::Triangle {
        normal: stl_io::Normal::default(),
        vertices: facet.map(|corner| stl_io::Vertex::new(corner.map(|number| number as f32))),
    };
    let mut bytes = Vec::new();
    stl_io::write_stl(&mut bytes, facets.iter().map(triangle)).unwrap();
    bytes
}

/// A mended model, and the code and count of each repair.
struct Loaded {
    solid: Solid,
    repairs: Vec<(&'static str, usize)>,
    project: crate::project::Outcome,
}

impl Loaded {
    /// The winding number at a point, from the solid angles of the triangles.
    fn winding(&self, point: Point) -> i32 {
        let half_angle = |triangle: usize| {
            let [a, b, c] = self.solid.surface.corners(triangle).map(|corner| sub(corner, point));
            let [la, lb, lc] = [a, b, c].map(length);
            dot(a, cross(b, c)).atan2(la * lb * lc + dot(a, b) * lc + dot(b, c) * la + dot(c, a) * lb)
        };
        ((0..self.solid.twins.len()).map(half_angle).sum::<f64>() / std::f64::consts::TAU).round() as i32
    }

    /// The signed volume, summed afresh.
    fn volume_mm3(&self) -> f64 {
        let surface = self.solid.surface.clone();
        layerc_plugin_api::Mesh::new(surface.positions, surface.triangles).volume_mm3()
    }

    #[track_caller]
    fn is(self, volume_mm3: f64, repairs: &[(&str, usize)]) -> Loaded {
        assert!((self.volume_mm3() / volume_mm3 - 1.0).abs() < 1e-5, "{} {:?}", self.volume_mm3(), self.repairs);
        assert_eq!(self.repairs, repairs);
        self
    }
}

fn try_load(bytes: impl AsRef<[u8]>) -> Result<Loaded> {
    let model = read(Source::from_bytes(bytes.as_ref().to_vec()), "", Threads::SERIAL)?;
    let factor = model.unit_mm.unwrap_or(1.0);
    let Imported { solid, repairs, project } = solidify(model, factor, Threads::SERIAL)?;
    assert_closed(&solid);
    Ok(Loaded { solid, repairs: repairs.counts().collect(), project })
}

#[track_caller]
fn load(bytes: impl AsRef<[u8]>) -> Loaded {
    try_load(bytes).unwrap()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, text: &str) {
    let error = try_load(bytes).err().expect("it was accepted").to_string();
    assert!(error.contains(text), "no {text:?} in: {error}");
}
