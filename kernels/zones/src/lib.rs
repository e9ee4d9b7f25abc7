//! Support blockers and enforcers, which `import` reads, `orient` places and `support-points` obeys. It is internal to
//! layerc, and has no stable API.
//!
//! They travel beside the mesh, so that no stage takes them for material.

use layerc_plugin_api::{Buffer, Call, Mesh, Result, data, ensure};

/// How much more a stage may stretch the mesh along one axis than along another. Compensation for shrinkage is well
/// within this; a mesh that is beyond it was turned or replaced.
const MOST_STRETCH: f64 = 1.25;

/// The lowest and the highest corner of a box.
type Bounds = [[f64; 3]; 2];

/// What a zone asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// No support may enter it.
    Blocker = 0,
    /// Undersides in it get tips.
    Enforcer = 1,
}

/// One blocker or enforcer.
#[derive(Clone, Debug)]
pub struct Zone {
    /// What it asks for.
    pub kind: Kind,
    /// The part of the model that it belongs to.
    pub part: usize,
    /// Its closed surface.
    pub mesh: Mesh,
}

/// An object of a slicer's project, which may be placed on its own.
#[derive(Clone, Copy, Debug)]
pub struct Object {
    /// The part of the model that it belongs to.
    pub part: usize,
    /// The box round it.
    pub bounds: Bounds,
}

data! {
    /// Closed surfaces that keep supports out or ask for them, in the coordinates of the mesh that they come with.
    pub struct Zones: "layerc.support-zones/1" {
        /// The three corners of each triangle.
        triangles_mm: Buffer<[f64; 9]>,
        /// Where each zone's triangles begin, and the last one's end.
        offsets: Buffer<u32> => Offsets("triangles_mm"),
        /// What each zone is: 0 a blocker, 1 an enforcer.
        kinds: Buffer<u8>,
        /// The part of the mesh that each belongs to.
        parts: Buffer<u32> => SameRows("kinds"),
        /// The lowest and highest corner of each object of a slicer's project, until the mesh is placed.
        objects_mm: Buffer<[f64; 6]>,
        /// The part of the mesh that each of those belongs to.
        object_parts: Buffer<u32> => SameRows("objects_mm"),
        /// The lowest and highest corner of the box round that mesh, by which zones follow it if it is scaled or moved.
        model_box_mm: [f64; 6],
    }
}

fn flattened(bounds: Bounds) -> [f64; 6] {
    std::array::from_fn(|at| bounds[at / 3][at % 3])
}

fn corners(numbers: [f64; 6]) -> Bounds {
    [0, 3].map(|first| std::array::from_fn(|axis| numbers[first + axis]))
}

fn input_bounds(call: &Call) -> Result<Option<Bounds>> {
    Ok(call.optional_input::<Mesh>("mesh")?.and_then(|mesh| mesh.bounds()))
}

impl Zones {
    /// The zones and objects of a model.
    pub fn new(zones: &[Zone], objects: &[Object], model: &Mesh) -> Zones {
        let (mut triangles_mm, mut offsets) = (Vec::new(), vec![0]);
        for zone in zones {
            triangles_mm.extend(zone.mesh.triangles().map(|corners| std::array::from_fn(|at| corners[at / 3][at % 3])));
            offsets.push(triangles_mm.len() as u32);
        }
        let bounds = if zones.is_empty() && objects.is_empty() { None } else { model.bounds() };
        Zones {
            triangles_mm: triangles_mm.into(),
            offsets: offsets.into(),
            kinds: zones.iter().map(|zone| zone.kind as u8).collect(),
            parts: zones.iter().map(|zone| zone.part as u32).collect(),
            objects_mm: objects.iter().map(|object| flattened(object.bounds)).collect(),
            object_parts: objects.iter().map(|object| object.part as u32).collect(),
            model_box_mm: flattened(bounds.unwrap_or_default()),
        }
    }

    /// The zones on a stage's optional input `zones`, fitted to the mesh on its input `mesh`. Warns if they cannot be.
    pub fn read(call: &Call) -> Result<Vec<Zone>> {
        let Some(zones) = call.optional_input::<Zones>("zones")?.filter(|zones| !zones.kinds.is_empty()) else {
            return Ok(Vec::new());
        };
        ensure!(
            zones.offsets.len() == zones.kinds.len() + 1,
            "input `zones` needs an offset for each kind, and one more"
        );
        let fitted = zones.fitted(input_bounds(call)?);
        if fitted.is_none() {
            let text = "a stage has changed the model's shape, so its support blockers and enforcers are not used";
            call.warn("dropped-settings", text);
        }
        Ok(fitted.unwrap_or_default())
    }

    /// The objects on those inputs, fitted likewise.
    pub fn objects(call: &Call) -> Result<Vec<Object>> {
        let Some(zones) = call.optional_input::<Zones>("zones")?.filter(|zones| !zones.objects_mm.is_empty()) else {
            return Ok(Vec::new());
        };
        let Some(moved) = zones.motion(input_bounds(call)?) else { return Ok(Vec::new()) };
        let object = |(numbers, part): (&[f64; 6], &u32)| Object {
            part: *part as usize,
            bounds: corners(*numbers).each_ref().map(&moved),
        };
        Ok(zones.objects_mm.iter().zip(zones.object_parts.iter()).map(object).collect())
    }

    /// How the model was stretched and moved if its box is now this one, unless it changed in another way.
    fn motion(&self, bounds: Option<Bounds>) -> Option<impl Fn(&[f64; 3]) -> [f64; 3] + use<>> {
        let [low, high] = corners(self.model_box_mm);
        let [new_low, new_high] = bounds.unwrap_or([low, high]);
        let factors = [0, 1, 2].map(|axis| (new_high[axis] - new_low[axis]) / (high[axis] - low[axis]));
        let least = factors.into_iter().fold(f64::INFINITY, f64::min);
        let moved = move |at: &[f64; 3]| [0, 1, 2].map(|axis| new_low[axis] + (at[axis] - low[axis]) * factors[axis]);
        factors.iter().all(|factor| *factor <= MOST_STRETCH * least).then_some(moved)
    }

    /// Each zone after that motion.
    fn fitted(&self, bounds: Option<Bounds>) -> Option<Vec<Zone>> {
        let moved = self.motion(bounds)?;
        let zone = |(index, ends): (usize, &[u32])| {
            let corners = self.triangles_mm[ends[0] as usize..ends[1] as usize].as_flattened().as_chunks().0;
            let indices = (0..ends[1] - ends[0]).map(|triangle| [0, 1, 2].map(|corner| 3 * triangle + corner));
            Zone {
                kind: if self.kinds[index] == Kind::Blocker as u8 { Kind::Blocker } else { Kind::Enforcer },
                part: self.parts[index] as usize,
                mesh: Mesh::new(corners.iter().map(&moved).collect::<Vec<_>>(), indices.collect::<Vec<_>>()),
            }
        };
        Some(self.offsets.windows(2).enumerate().map(zone).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_follow_a_model_that_is_stretched_and_moved_but_not_one_that_is_turned() {
        let mesh = |corners: [[f64; 3]; 3]| Mesh::new(corners.to_vec(), vec![[0, 1, 2]]);
        let zone = Zone { kind: Kind::Enforcer, part: 0, mesh: mesh([[0.0; 3], [4.0, 2.0, 1.0], [8.0, 4.0, 2.0]]) };
        let zones = Zones::new(&[zone], &[], &mesh([[0.0; 3], [0.0; 3], [8.0, 4.0, 2.0]]));
        let fitted = zones.fitted(Some([[1.0; 3], [10.0, 5.0, 3.0]])).unwrap();
        assert_eq!((fitted[0].kind, fitted[0].mesh.positions[1]), (Kind::Enforcer, [5.5, 3.0, 2.0]));
        assert!(zones.fitted(Some([[0.0; 3], [2.0, 4.0, 8.0]])).is_none());
    }
}
