//! Subtracts closed meshes from a solid, with `manifold-rust`.
//!
//! Its port of Manifold's boolean is fast, but takes each operand for one shell that does not cross itself. Any other
//! goes to its slower engine, which decides in rational arithmetic and by the non-zero winding rule, as our slicer does.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use layerc_plugin_api::{Result, Threads, bail, ensure};
use layerc_space::Sets;
use manifold_rust::cancel::CancelToken;
use manifold_rust::linalg::Vec3;
use manifold_rust::manifold::Manifold;
use manifold_rust::types::{BooleanEngine, Error, MeshGLP, OpType, WindingRule};

use crate::mend::{Solid, mend};
use crate::repairs::{Repair, Repairs};
use crate::space::{Bounds, bounds, sub, widened};
use crate::surface::Surface;

/// How far a cutter grows, as a share of its distance from the origin: some eight steps of single precision. A cutter
/// that was drawn flush with a face is saved a step to either side of it, and would leave a film over its hole.
const FLUSH: f64 = 1e-6;

/// The share by which rounding may put a result's volume beyond what is possible.
const VOLUME_SLACK: f64 = 1e-6;

/// How often a running subtraction looks whether the job was stopped.
const WATCH: Duration = Duration::from_millis(50);

/// What is left of a solid outside some cutters and above a height, if anything.
pub(crate) fn subtract(
    body: &Solid,
    cutters: Vec<Surface>,
    floor_mm: Option<f64>,
    threads: Threads,
) -> Result<Option<Solid>> {
    let failed = |cause: &str| {
        format!(
            "what its slicer cuts from it cannot be subtracted ({cause}); export the cut shape from the slicer as STL"
        )
    };
    let rest = watched(threads, |token| difference(&body.surface, cutters, floor_mm, token));
    threads.checkpoint()?;
    let rest = rest.map_err(|error| failed(&error.to_string()))?;
    if rest.triangles.is_empty() {
        return Ok(None);
    }
    // Mending pairs the edges, and drops the slivers that a cut can leave.
    let (rest, repairs) = mend(rest, false, Repairs::default(), threads).map_err(|_| failed("no volume is left"))?;
    ensure!(!repairs.has(Repair::Hole), "{}", failed("the result is not closed"));
    Ok(Some(rest))
}

/// Runs work that only a token can stop on a thread of its own, and passes on the job's cancellation.
fn watched<T: Send>(threads: Threads, work: impl FnOnce(&CancelToken) -> Result<T> + Send) -> Result<T> {
    let (token, (running, ended)) = (&CancelToken::new(), channel::<()>());
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            let _running = running;
            work(token)
        });
        while ended.recv_timeout(WATCH) == Err(RecvTimeoutError::Timeout) {
            if threads.checkpoint().is_err() {
                token.cancel();
            }
        }
        worker.join().unwrap_or_else(|_| Err("the mesh boolean failed".into()))
    })
}

/// A mesh in the library's form.
struct Operand {
    mesh: Manifold,
    /// Whether it is known to wind round no point twice, and round none backwards.
    is_simple: bool,
}

impl Operand {
    fn new(surface: &Surface) -> Result<Operand> {
        let mesh = sound(Manifold::from_mesh_glp_robust(&MeshGLP::<f64, u32> {
            num_prop: 3,
            vert_properties: surface.positions.as_flattened().to_vec(),
            tri_verts: surface.triangles.as_flattened().to_vec(),
            ..MeshGLP::default()
        }))?;
        let mut shells = Sets::new(surface.positions.len());
        for [a, b, c] in surface.triangles.iter().map(|corners| corners.map(|corner| corner as usize)) {
            shells.join(a, b);
            shells.join(a, c);
        }
        let is_simple = shells.numbered().1 == 1 && !mesh.as_impl().is_soup && !mesh.has_self_intersections();
        Ok(Operand { mesh, is_simple })
    }

    fn without(&self, cutter: &Operand, token: &CancelToken) -> Result<Operand> {
        let (engine, rule) = if self.is_simple && cutter.is_simple {
            (BooleanEngine::Exact, WindingRule::Positive)
        } else {
            (BooleanEngine::Robust, WindingRule::Nonzero)
        };
        let rest = self.mesh.boolean_with_engine_rule_and_progress(
            &cutter.mesh,
            OpType::Subtract,
            engine,
            rule,
            Some(token),
            None,
        );
        let mesh = sound(rest)?;
        // A volume counts overlaps twice, so it bounds the result only where there are none.
        if self.is_simple {
            let (before_mm3, after_mm3) = (self.mesh.volume(), mesh.volume());
            let least_mm3 = if cutter.is_simple { before_mm3 - cutter.mesh.volume() } else { 0.0 };
            let slack_mm3 = VOLUME_SLACK * before_mm3;
            ensure!((least_mm3 - slack_mm3..=before_mm3 + slack_mm3).contains(&after_mm3), "its volume came out wrong");
        }
        Ok(Operand { is_simple: !mesh.as_impl().is_soup, mesh })
    }
}

fn sound(mesh: Manifold) -> Result<Manifold> {
    match mesh.status() {
        Error::NoError => Ok(mesh),
        error => bail!("the mesh boolean reports {error:?}"),
    }
}

fn difference(body: &Surface, cutters: Vec<Surface>, floor_mm: Option<f64>, token: &CancelToken) -> Result<Surface> {
    let mut rest = Operand::new(body)?;
    if let Some(floor_mm) = floor_mm {
        rest = rest.without(&bed(bounds(&body.positions), floor_mm), token)?;
    }
    for cutter in cutters {
        rest = rest.without(&Operand::new(&grown(cutter))?, token)?;
    }
    let mesh = rest.mesh.get_mesh_glp::<f64, u32>(-1);
    let mut surface = Surface {
        positions: mesh.vert_properties.as_chunks().0.to_vec(),
        triangles: mesh.tri_verts.as_chunks().0.to_vec(),
    };
    surface.drop_unused_vertices();
    Ok(surface)
}

/// A block that holds all of a box that lies below a height.
fn bed(extent: Bounds, top_mm: f64) -> Operand {
    let [low, high] = widened(extent, crate::space::distance(extent[0], extent[1]));
    let [x, y, _] = sub(high, low);
    let depth_mm = top_mm - low[2];
    let block =
        Manifold::cube(Vec3::new(x, y, depth_mm), false).translate(Vec3::new(low[0], low[1], top_mm - depth_mm));
    Operand { mesh: block, is_simple: true }
}

/// The surface of a box.
pub(crate) fn block(extent: Bounds) -> Surface {
    let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    Surface {
        positions: (0..8).map(|corner: usize| [0, 1, 2].map(|axis| extent[(corner >> axis) & 1][axis])).collect(),
        triangles: faces.into_iter().flat_map(|[a, b, c, d]| [[a, b, c], [a, c, d]]).collect(),
    }
}

/// Stretches a cutter so that each side of its box moves out by [`FLUSH`].
fn grown(mut cutter: Surface) -> Surface {
    let extent @ [low, high] = bounds(&cutter.positions);
    let margin_mm = FLUSH * extent.as_flattened().iter().fold(0.0, |reach: f64, side| reach.max(side.abs()));
    for point in &mut cutter.positions {
        for axis in (0..3).filter(|axis| high[*axis] > low[*axis]) {
            point[axis] += margin_mm * (2.0 * (point[axis] - low[axis]) / (high[axis] - low[axis]) - 1.0);
        }
    }
    cutter
}
