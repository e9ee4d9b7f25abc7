//! Turns the objects of a slicer's project into what that slicer would build of them.

use std::collections::BTreeSet;

use layerc_plugin_api::{Json, Message, Result, Threads, object};
use layerc_text::{one_line, short};
use layerc_zones::Kind;

use crate::mend::{Solid, mend};
use crate::repairs::{Repair, Repairs};
use crate::space::{Bounds, bounds, centre, widened};
use crate::subtract::{block, subtract};
use crate::surface::Surface;

/// How deep an object lies in the bed before it counts as sunk. Less is the rounding of one that stands on it.
const SUNK_MM: f64 = 1e-3;

/// How far round another object a zone has no say, which leaves room for the tips along that object's edge.
const NEIGHBOUR_MM: f64 = 1.0;

/// A support blocker or enforcer.
pub(crate) struct Zone {
    pub(crate) kind: Kind,
    pub(crate) surface: Surface,
    /// The object to which it is confined, as an index of the project's `extents`.
    pub(crate) owner: Option<usize>,
}

/// Something that a slicer builds on its own, where the build puts it.
#[derive(Default)]
pub(crate) struct Object {
    /// What a message calls it.
    pub(crate) name: String,
    pub(crate) material: Surface,
    pub(crate) negatives: Vec<Surface>,
    pub(crate) drain_holes: Vec<Surface>,
}

/// What a 3MF package holds besides plain material.
#[derive(Default)]
pub(crate) struct Project {
    pub(crate) objects: Vec<Object>,
    /// Whether a slicer saved it, so that nothing below z = 0 is built.
    pub(crate) has_bed: bool,
    /// The box round each object's material.
    pub(crate) extents: Vec<Bounds>,
    pub(crate) zones: Vec<Zone>,
    /// Whether its zones count for every object, as Cura's do.
    pub(crate) shares_zones: bool,
    /// The names of settings that have no effect here.
    pub(crate) dropped: BTreeSet<String>,
}

/// What became of a project.
#[derive(Default)]
pub(crate) struct Outcome {
    /// Closed shells that steer the supports.
    pub(crate) blockers: Vec<Surface>,
    pub(crate) enforcers: Vec<Surface>,
    /// The box round each object that its slicer places on its own.
    pub(crate) objects: Vec<Bounds>,
    negatives: usize,
    drain_holes: usize,
    /// The name of each object that the bed cut, and how deep it lay in mm.
    sunk: Vec<(String, f64)>,
    dropped: BTreeSet<String>,
}

impl Project {
    /// All of its surfaces.
    pub(crate) fn surfaces(&mut self) -> impl Iterator<Item = &mut Surface> {
        let of_objects = self.objects.iter_mut().flat_map(|Object { material, negatives, drain_holes, .. }| {
            std::iter::once(material).chain(negatives).chain(drain_holes)
        });
        of_objects.chain(self.zones.iter_mut().map(|zone| &mut zone.surface))
    }

    /// Takes out the material of the objects from which nothing is cut. `unit_mm` is the length of its unit.
    pub(crate) fn take_uncut(&mut self, unit_mm: f64) -> Surface {
        let mut uncut = Surface::default();
        for object in std::mem::take(&mut self.objects) {
            let is_sunk = self.depth(&object.material) * unit_mm > SUNK_MM;
            if is_sunk || !object.negatives.is_empty() || !object.drain_holes.is_empty() {
                self.objects.push(object);
            } else {
                uncut.append(object.material);
            }
        }
        uncut
    }

    /// How far a surface reaches into the bed.
    fn depth(&self, surface: &Surface) -> f64 {
        if self.has_bed { -bounds(&surface.positions)[0][2] } else { 0.0 }
    }

    /// Mends and cuts its objects, and adds them to `solid`. It is in mm by now, `scale` times its size in the slicer.
    pub(crate) fn build(
        mut self,
        solid: &mut Solid,
        repairs: &mut Repairs,
        scale: f64,
        threads: Threads,
    ) -> Result<Outcome> {
        let mut outcome = Outcome { dropped: std::mem::take(&mut self.dropped), ..Outcome::default() };
        for object in std::mem::take(&mut self.objects) {
            let (name, depth_mm) = (object.name.clone(), self.depth(&object.material));
            let bed_mm = (depth_mm > SUNK_MM * scale).then_some(0.0);
            outcome.sunk.extend(bed_mm.map(|_| (name.clone(), depth_mm / scale)));
            outcome.negatives += object.negatives.len();
            outcome.drain_holes += object.drain_holes.len();
            match object.cut(bed_mm, repairs, threads).map_err(|error| format!("{name}: {error}"))? {
                Some(rest) => solid.append(rest),
                None => repairs.note(Repair::NotBuilt, None),
            }
        }
        for Zone { kind, surface, owner } in self.zones {
            let closed = if kind == Kind::Blocker { &mut outcome.blockers } else { &mut outcome.enforcers };
            if let Ok((zone, _)) = mend(surface, false, Repairs::default(), threads) {
                let own = owner.filter(|_| !self.shares_zones).map(|owner| self.extents[owner]);
                closed.extend(confined(zone, own, &self.extents, threads).map(|zone| zone.surface));
            } else {
                repairs.note(Repair::NotBuilt, None);
            }
            threads.checkpoint()?;
        }
        outcome.objects = if self.has_bed { self.extents } else { Vec::new() };
        Ok(outcome)
    }
}

/// What is left of a zone outside the columns of the objects that stand beside its own.
fn confined(zone: Solid, own: Option<Bounds>, objects: &[Bounds], threads: Threads) -> Option<Solid> {
    let extent = bounds(&zone.surface.positions);
    let column = |other: &Bounds| {
        let [low, high] = own?;
        let gap_mm =
            (0..2).map(|axis| (other[0][axis] - high[axis]).max(low[axis] - other[1][axis])).reduce(f64::max)?;
        let mut column = widened(*other, NEIGHBOUR_MM.min(gap_mm / 2.0));
        [column[0][2], column[1][2]] = widened(extent, NEIGHBOUR_MM).map(|corner| corner[2]);
        (gap_mm >= 0.0 && overlap(extent, column)).then(|| block(column))
    };
    let columns: Vec<Surface> = objects.iter().filter_map(column).collect();
    // A zone that cannot be cut still serves its own object.
    if columns.is_empty() { Some(zone) } else { subtract(&zone, columns, None, threads).unwrap_or(Some(zone)) }
}

impl Object {
    /// What its cutters and the bed leave of it, if anything.
    fn cut(self, bed_mm: Option<f64>, repairs: &mut Repairs, threads: Threads) -> Result<Option<Solid>> {
        if self.material.triangles.is_empty() {
            return Ok(None);
        }
        let body;
        (body, *repairs) = mend(self.material, false, repairs.clone(), threads)?;
        let (extent, mut cutters) = (bounds(&body.surface.positions), Vec::new());
        for (negative, place) in self.negatives.into_iter().zip(1..) {
            let own = bounds(&negative.positions);
            if overlap(extent, own) {
                let named = |error| format!("its negative volume {place} cannot be subtracted: {error}");
                let (cutter, mended) = mend(negative, false, Repairs::default(), threads).map_err(named)?;
                repairs.add(&mended, shared_mm3(extent, own).min(body.volume_mm3));
                cutters.push(cutter.surface);
            }
        }
        for hole in self.drain_holes {
            match bounds(&hole.positions) {
                own if overlap(extent, own) => cutters.push(hole),
                own => repairs.note(Repair::StrayDrain, centre(&own)),
            }
        }
        if cutters.is_empty() && bed_mm.is_none() { Ok(Some(body)) } else { subtract(&body, cutters, bed_mm, threads) }
    }
}

fn overlap([low, high]: Bounds, [from, to]: Bounds) -> bool {
    (0..3).all(|axis| low[axis] < to[axis] && from[axis] < high[axis])
}

/// The volume in which two boxes overlap, if they do.
fn shared_mm3([low, high]: Bounds, [from, to]: Bounds) -> f64 {
    (0..3).map(|axis| high[axis].min(to[axis]) - low[axis].max(from[axis])).product()
}

impl Outcome {
    /// Its warnings. None is a repair: the shape is the one that the slicer shows.
    pub(crate) fn messages(&self, file: &str) -> impl Iterator<Item = Message> {
        let sunk = self.sunk.first().map(|(name, depth_mm)| {
            let more = if self.sunk.len() > 1 { format!(", and of {} more", self.sunk.len() - 1) } else { String::new() };
            let text = format!(
                "{file}: cut off the {} mm of {name} that is sunk below the slicer's bed{more}; to keep it, raise it in \
                 the slicer",
                short(*depth_mm)
            );
            Message::warning("sunk", text)
        });
        let names: Vec<String> = self.dropped.iter().map(|name| one_line(name)).collect();
        let dropped = (!names.is_empty()).then(|| {
            Message::warning("dropped-settings", format!("{file}: these have no effect here: {}", names.join(", ")))
        });
        sunk.into_iter().chain(dropped)
    }

    /// Its entry in the report, unless the file is plain material.
    pub(crate) fn report(&self, file: &str) -> Option<Json> {
        let counts = [self.negatives, self.drain_holes, self.sunk.len(), self.blockers.len(), self.enforcers.len()];
        (counts != [0; 5] || !self.dropped.is_empty()).then(|| {
            object! {
                "file": file,
                "negative_volumes": self.negatives,
                "drain_holes": self.drain_holes,
                "sunk_objects": self.sunk.len(),
                "support_blockers": self.blockers.len(),
                "support_enforcers": self.enforcers.len(),
                "dropped_settings": self.dropped.iter().map(|name| Json::from(name.as_str())).collect::<Json>(),
            }
        })
    }
}
