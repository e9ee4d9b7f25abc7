//! Reads what PrusaSlicer, Bambu Studio, OrcaSlicer and Cura add to a package: which volumes are no material, drain
//! holes, and the settings of single objects.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::ops::Range;

use layerc_plugin_api::{Result, bail, ensure};

use super::package::Package;
use super::part::Part;
use super::xml::{Tag, walk};
use crate::read::words::{narrow, number, quote};
use crate::space::{EMPTY, Point, centre, holding, length};

/// The lists of objects and volumes: PrusaSlicer's, and that of Bambu Studio and OrcaSlicer.
const CONFIGS: [&str; 2] = ["Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config"];
const DRAIN_HOLES: &str = "Metadata/Slic3r_PE_sla_drain_holes.txt";

/// Entries that hold settings of single objects, and what users call those.
const SETTINGS_FILES: [(&str, &str); 6] = [
    ("Metadata/Slic3r_PE_sla_support_points.txt", "SLA support points"),
    ("Metadata/Slic3r_PE_layer_heights_profile.txt", "layer height profiles"),
    ("Metadata/layer_heights_profile.txt", "layer height profiles"),
    ("Metadata/Prusa_Slicer_layer_config_ranges.xml", "height range modifiers"),
    ("Metadata/layer_config_ranges.xml", "height range modifiers"),
    ("Metadata/brim_ear_points.txt", "brim ears"),
];

/// The versions that measure drain holes from the middle of an object's first volume, and not from its origin.
const HOLES_FROM_MIDDLE: [&str; 2] = ["PrusaSlicer-2.4.2", "PrusaSlicer-2.5."];

/// What a volume is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Material,
    Negative,
    Modifier,
    Blocker,
    Enforcer,
    /// Cura builds it as support. Here it is left out, and asks for tips where it meets the part.
    Support,
}

impl Role {
    fn parse(name: &str) -> Result<Role> {
        Ok(match name {
            "ModelPart" | "normal_part" | "0" | "" => Role::Material,
            "NegativeVolume" | "negative_part" => Role::Negative,
            "ParameterModifier" | "modifier_part" | "1" => Role::Modifier,
            "SupportBlocker" | "support_blocker" => Role::Blocker,
            "SupportEnforcer" | "support_enforcer" => Role::Enforcer,
            _ => bail!("a volume has the unknown type {}, so it may or may not be material", quote(name.as_bytes())),
        })
    }

    /// The role that one of Cura's settings gives when it is true. A cutting mesh only changes settings where it
    /// overlaps the part; it removes nothing.
    pub(super) fn of_cura(key: &str) -> Option<Role> {
        match key {
            "anti_overhang_mesh" => Some(Role::Blocker),
            "support_mesh" => Some(Role::Support),
            "cutting_mesh" | "infill_mesh" => Some(Role::Modifier),
            _ => None,
        }
    }
}

/// Whether a key is a setting that someone chose, and not a record that its slicer keeps for every object.
pub(super) fn is_setting(key: &str, value: &str) -> bool {
    match key {
        "name" | "matrix" | "module" | "mesh_shared" | "uuid" | "print_order" | "drop_to_buildplate" => false,
        "extruder" => !matches!(value, "0" | "1"),
        "extruder_nr" => value != "0",
        _ => !key.starts_with("source_"),
    }
}

/// What an attribute of a triangle was painted with.
pub(super) fn paint(attribute: &str) -> Option<&'static str> {
    match attribute.rsplit(':').next()? {
        "custom_supports" | "paint_supports" => Some("painted supports"),
        "custom_seam" | "paint_seam" => Some("painted seams"),
        "mmu_segmentation" | "paint_color" => Some("painted colours"),
        "fuzzy_skin" | "paint_fuzzy_skin" => Some("painted fuzzy skin"),
        _ => None,
    }
}

/// Where a volume's triangles are.
#[derive(Clone, PartialEq)]
pub(super) enum Source {
    /// In the mesh of the slicer's object itself.
    Triangles(Range<usize>),
    /// In the object of this id, which is one of its components.
    Component(u32),
}

pub(super) struct Volume {
    pub(super) source: Source,
    pub(super) role: Role,
}

/// A drain hole as PrusaSlicer saves it, in its object's coordinates.
#[derive(Clone, Copy)]
pub(super) struct DrainHole {
    /// The middle of its outer end, which stands clear of the surface.
    pub(super) start: Point,
    /// The direction into the part, of length 1.
    pub(super) inwards: Point,
    pub(super) radius: f64,
    pub(super) length: f64,
}

/// An object as its slicer lists it.
#[derive(Default)]
pub(super) struct Listed {
    pub(super) name: Option<String>,
    pub(super) volumes: Vec<Volume>,
    pub(super) settings: BTreeSet<String>,
}

impl Listed {
    /// The role of the `place`th mesh among its components. Components can share a mesh, and so an id.
    pub(super) fn role_of(&self, id: u32, place: usize) -> Option<Role> {
        let mut volumes = self.volumes.get(place).into_iter().chain(&self.volumes);
        volumes.find(|volume| volume.source == Source::Component(id)).map(|volume| volume.role)
    }

    fn take_in(&mut self, tag: &Tag) -> Result<()> {
        match tag.name() {
            "volume" | "part" => {
                let source = match tag.text("lastid")? {
                    Some(_) => Source::Triangles(tag.whole("firstid")? as usize..tag.whole("lastid")? as usize + 1),
                    None => Source::Component(tag.whole("id")?),
                };
                self.volumes.push(Volume { source, role: Role::parse(&tag.text("subtype")?.unwrap_or_default())? });
            }
            "metadata" => {
                let (Some(key), value) = (tag.text("key")?, tag.text("value")?.unwrap_or_default()) else {
                    return Ok(());
                };
                // Inside <config>, <object> and <volume>.
                match (key.as_str(), self.volumes.last_mut().filter(|_| tag.depth > 2)) {
                    ("name", None) => self.name = Some(value),
                    ("volume_type" | "part_type", Some(volume)) => volume.role = Role::parse(&value)?,
                    ("modifier", Some(volume)) if value == "1" && volume.role == Role::Material => {
                        volume.role = Role::Modifier;
                    }
                    ("modifier", _) => {}
                    _ => self.settings.extend(is_setting(&key, &value).then_some(key)),
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// All that a slicer saved beside the model.
#[derive(Default)]
pub(super) struct Notes {
    /// Whether there is any.
    pub(super) is_project: bool,
    /// By their ids in the root part.
    pub(super) objects: BTreeMap<u32, Listed>,
    /// By the place of their object among those with a mesh, from 1. It is not the object's id.
    holes: BTreeMap<usize, Vec<DrainHole>>,
    pub(super) dropped: BTreeSet<String>,
}

impl Notes {
    pub(super) fn read(package: &mut Package) -> Result<Notes> {
        let mut notes = Notes::default();
        for path in CONFIGS {
            if let Some(entry) = package.find(path) {
                package.parse(entry, |stream| notes.read_config(stream))?;
            }
        }
        if let Some(entry) = package.find(DRAIN_HOLES) {
            package.parse(entry, |stream| notes.read_holes(stream))?;
        }
        let present = SETTINGS_FILES.iter().filter(|(path, _)| package.find(path).is_some());
        notes.dropped.extend(present.map(|(_, what)| what.to_string()));
        notes.is_project |= package.find("Metadata/Slic3r_PE.config").is_some() || package.has_folder("Cura/");
        Ok(notes)
    }

    /// Takes the drain holes, by the ids of their objects in the root part and in those objects' coordinates.
    pub(super) fn take_holes(&mut self, root: &Part) -> Result<BTreeMap<u32, Vec<DrainHole>>> {
        let from_middle = HOLES_FROM_MIDDLE.iter().any(|version| root.application.starts_with(version));
        let holes = std::mem::take(&mut self.holes);
        let of_object = |(place, mut holes): (usize, Vec<DrainHole>)| {
            let lacking = || format!("it has drain holes for mesh {place} of {}; save it again", root.meshes.len());
            let id = *place.checked_sub(1).and_then(|index| root.meshes.get(index)).ok_or_else(lacking)?;
            if from_middle {
                let surface = &root.objects[&id].surface;
                let first = match self.objects.get(&id).and_then(|listed| listed.volumes.first()) {
                    Some(Volume { source: Source::Triangles(range), .. }) => range.clone(),
                    _ => 0..surface.triangles.len(),
                };
                let corners = first.take_while(|at| *at < surface.triangles.len()).flat_map(|at| surface.corners(at));
                let middle = centre(&corners.fold(EMPTY, |sum, corner| holding(sum, &corner)));
                holes.iter_mut().for_each(|hole| hole.start = layerc_space::add(hole.start, middle));
            }
            Ok((id, holes))
        };
        holes.into_iter().map(of_object).collect()
    }

    pub(super) fn read_config(&mut self, stream: impl Read) -> Result<()> {
        let (mut object, mut plate, mut used_plates) = (None, 0, BTreeSet::new());
        self.is_project = true;
        walk(stream, |tag| {
            match (tag.name(), object) {
                ("object", _) => drop(self.objects.insert(*object.insert(tag.whole("id")?), Listed::default())),
                (name, _) if tag.depth <= 1 => (object, plate) = (None, plate + usize::from(name == "plate")),
                ("model_instance", _) => drop(used_plates.insert(plate)),
                (_, Some(id)) => {
                    self.objects
                        .entry(id)
                        .or_default()
                        .take_in(tag)
                        .map_err(|error| format!("object {id}: {error}"))?;
                }
                _ => {}
            }
            Ok(())
        })?;
        if used_plates.len() > 1 {
            self.dropped.insert(format!("the division into {} plates", used_plates.len()));
        }
        Ok(())
    }

    /// Each line is `object_id=N|` and eight numbers for each hole.
    pub(super) fn read_holes(&mut self, stream: impl Read) -> Result<()> {
        let mut text = String::new();
        narrow(stream)?.read_to_string(&mut text)?;
        for (line, place) in text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty()) {
            if let Some(version) = line.strip_prefix("drain_holes_format_version=") {
                ensure!(version == "1", "its drain holes have the unknown version {}", quote(version.as_bytes()));
                continue;
            }
            let (object, holes) = holes_of(line).ok_or_else(|| format!("line {place} is not a list of drain holes"))?;
            self.holes.entry(object).or_default().extend(holes);
        }
        Ok(())
    }
}

fn holes_of(line: &str) -> Option<(usize, Vec<DrainHole>)> {
    let (object, numbers) = line.strip_prefix("object_id=")?.split_once('|')?;
    let finite = |word: &str| number(word.as_bytes()).filter(|number| number.is_finite());
    let numbers: Vec<f64> = numbers.split_whitespace().map(finite).collect::<Option<_>>()?;
    let (holes, []) = numbers.as_chunks() else { return None };
    let hole = |&[x, y, z, u, v, w, radius, depth]: &[f64; 8]| {
        let is_sound = length([u, v, w]).is_normal() && radius > 0.0 && depth > 0.0;
        is_sound.then(|| DrainHole { start: [x, y, z], inwards: layerc_space::unit([u, v, w]), radius, length: depth })
    };
    Some((object.trim().parse().ok()?, holes.iter().map(hole).collect::<Option<_>>()?))
}
