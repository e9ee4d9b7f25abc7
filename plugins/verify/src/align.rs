//! Finds where another slicer put the model.

use layerc_plugin_api::{Call, Collect, Mesh, Plan, Port, Result, Stage, Value, params};
use layerc_rows::{Lattice, Spans, Stack, turned};
use layerc_text::short;
use layerc_verdict::Surface;

use crate::solid::Reader;

/// How many layers a placement is judged on.
const PROBES: usize = 32;

params! {
    pub(crate) struct Settings {
        /// Whether the model is known to lie where the job builds it.
        keep_position: bool = false;
    }
}

pub(crate) struct Align {
    mesh: Mesh,
    reader: Reader,
    plan: Plan,
}

type Bounds = Option<[[f64; 2]; 2]>;

/// The box of each layer on the plate, and a few whole layers.
#[derive(Default)]
pub(crate) struct Glimpse {
    bounds: Vec<Bounds>,
    probes: Vec<(usize, Stack)>,
}

/// A placement: turned by quarters, perhaps mirrored in x, and then shifted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Pose {
    turns: u32,
    mirrored: bool,
    shift_mm: [f64; 3],
}

impl Pose {
    fn place(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let [x, y] = turned([x, y], self.turns);
        [if self.mirrored { -x } else { x } + self.shift_mm[0], y + self.shift_mm[1], z + self.shift_mm[2]]
    }
}

impl Stage for Align {
    const NAME: &str = "align";
    const HELP: &str = "Turns the model by quarters, shifts it and lifts it to where a job from elsewhere builds it. It never mirrors it.";
    const INPUTS: &[Port] = &[
        Port::whole::<Mesh>("mesh", "The model, centred on the plate."),
        Port::layers::<Value>("solid", "The simulated solid: sections, masks or spans."),
    ];
    const OUTPUTS: &[Port] = &[Port::whole::<Mesh>("mesh", "The model, where it is built.")];
    type Params = Settings;

    fn enabled(settings: &Settings, _: &Call) -> bool {
        !settings.keep_position
    }
}

impl Collect for Align {
    type Carry = Spans;
    type Total = Glimpse;

    fn begin(_: Settings, call: &Call) -> Result<(Align, Glimpse)> {
        Ok((
            Align { mesh: call.input("mesh")?, reader: Reader::of(call, "solid", 0.05)?, plan: call.header("solid")? },
            Glimpse::default(),
        ))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Spans> {
        self.reader.layer(call, "solid", layer)
    }

    fn collect(&self, _: &Call, glimpse: &mut Glimpse, layer: usize, spans: Spans) -> Result<()> {
        let (lattice, stride) = (&self.reader.lattice, self.plan.layer_count().div_ceil(PROBES));
        glimpse.bounds.push(lattice.bounds(&spans).map(|corners| corners.map(|corner| lattice.point(corner))));
        if layer % stride == stride / 2 {
            glimpse.probes.push((layer, Stack::new(layer, vec![spans])));
        }
        Ok(())
    }

    fn finish(&self, call: &Call, glimpse: Glimpse) -> Result<()> {
        let mut pose = best_pose(&self.mesh, &self.plan, &self.reader.lattice, &glimpse);
        // The model stays as it is, opposite its mirror image, so that the comparison names the fault.
        if std::mem::take(&mut pose.mirrored) {
            pose.shift_mm[0] = -pose.shift_mm[0];
        }
        let mut mesh = self.mesh.clone();
        if pose != Pose::default() {
            mesh.positions = mesh.positions.iter().map(|point| pose.place(*point)).collect();
            let [x, y, z] = pose.shift_mm.map(|mm| short((mm * 1e3).round() / 1e3));
            call.warn(
                "aligned",
                format!(
                    "to match the job, the model was turned by {}° and moved by ({x}, {y}, {z}) mm",
                    90 * pose.turns
                ),
            );
        }
        call.emit("mesh", mesh);
        Ok(())
    }
}

fn centre(points: impl Iterator<Item = [f64; 2]>) -> Option<[f64; 2]> {
    let boxes = points.map(|point| [point; 2]);
    let [low, high] = boxes.reduce(|a, b| {
        [[0, 1].map(|axis| a[0][axis].min(b[0][axis])), [0, 1].map(|axis| a[1][axis].max(b[1][axis]))]
    })?;
    Some([0, 1].map(|axis| low[axis].midpoint(high[axis])))
}

/// The centre of the box round what of a mesh lies above a height.
fn centre_above(mesh: &Mesh, z_mm: f64) -> Option<[f64; 2]> {
    let edges = mesh.triangles().flat_map(|[a, b, c]| [(a, b), (b, c), (c, a)]);
    centre(edges.filter(|(a, b)| a[2].max(b[2]) > z_mm).map(|(a, b)| {
        let share = if a[2] > z_mm { 0.0 } else { (z_mm - a[2]) / (b[2] - a[2]) };
        [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis]))
    }))
}

/// The simplest placement that no other one beats clearly.
fn best_pose(mesh: &Mesh, plan: &Plan, lattice: &Lattice, glimpse: &Glimpse) -> Pose {
    let (Some([_, [_, _, top_mm]]), Some(last)) = (mesh.bounds(), glimpse.bounds.iter().rposition(Option::is_some))
    else {
        return Pose::default();
    };
    // A fine tip is sliced up to the job's last layer, and cures only part of the way.
    let mut lifts_mm = vec![plan.top_mm(plan.layer_count() - 1) - top_mm, plan.top_mm(last) - top_mm];
    lifts_mm.dedup();
    lifts_mm.retain(|mm| *mm > 1.5 * plan.thickness_mm(last));
    // Supports and rafts widen the job's box, but seldom that of its top.
    let anchor = |first: usize, lift_mm: f64| {
        let built = centre(glimpse.bounds[first..].iter().flatten().flatten().copied())?;
        Some((centre_above(mesh, plan.middle_mm(first) - lift_mm)?, built, lift_mm))
    };
    let near_top = last - (last / 20).max(2).min(last);
    let lifted = lifts_mm
        .into_iter()
        .flat_map(|mm| [Some(([0.0; 2], [0.0; 2], mm)), anchor(near_top, mm), anchor(last / 2, mm)]);
    let anchors: Vec<_> =
        [Some(Default::default()), anchor(0, 0.0), anchor(near_top, 0.0)].into_iter().chain(lifted).flatten().collect();

    let surface = Surface::sample(mesh, 400_000);
    let misfit = |pose: &Pose| {
        let (mut sum_mm, mut count) = (0.0, 1.0);
        for (layer, stack) in &glimpse.probes {
            let (z_mm, half_mm) = (plan.middle_mm(*layer), surface.spacing_mm / 2.0);
            let band = surface.between(z_mm - pose.shift_mm[2] - half_mm, z_mm - pose.shift_mm[2] + half_mm);
            for sample in band.iter().filter(|sample| sample.normal[2].abs() < 0.8).step_by(band.len() / 2000 + 1) {
                // The sample slides along its facet to the layer's height.
                let ([x, y, z], [nx, ny, nz]) = (sample.point_mm.map(f64::from), sample.normal.map(f64::from));
                let slide = (z + pose.shift_mm[2] - z_mm) * nz / (1.0 - nz * nz);
                let [x, y, _] = pose.place([x + slide * nx, y + slide * ny, z]);
                sum_mm += (stack.depth_mm(lattice, plan, *layer, [x, y, z_mm], 0.5).abs() - 0.05).max(0.0);
                count += 1.0;
            }
        }
        (sum_mm + 0.5) / count
    };
    let mut best = (Pose::default(), f64::INFINITY);
    for mirrored in [false, true] {
        for (model, built, lift_mm) in &anchors {
            for turns in [0, 2, 1, 3] {
                let mut pose = Pose { turns, mirrored, shift_mm: [0.0; 3] };
                let [x, y, _] = pose.place([model[0], model[1], 0.0]);
                pose.shift_mm = [built[0] - x, built[1] - y, *lift_mm];
                let misfit_mm = misfit(&pose);
                if misfit_mm < 0.75 * best.1 {
                    best = (pose, misfit_mm);
                }
            }
        }
    }
    best.0
}
