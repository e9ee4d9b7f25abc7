//! Reads one model part of a package: its objects and its build.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use layerc_plugin_api::{Result, bail, ensure};

use super::extensions;
use super::slicers::{self, Role};
use super::xml::{Step, Tag, walk_with_text};
use crate::limits;
use crate::read::words::{number, quote};
use crate::space::{Point, along, cross, dot};
use crate::surface::Surface;

/// Where the three axes and the origin go.
#[derive(Clone, Copy)]
pub(super) struct Transform(pub(super) [Point; 4]);

impl Transform {
    pub(super) const IDENTITY: Transform = Transform([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0; 3]]);

    fn parse(text: &str) -> Option<Transform> {
        let numbers = text.split_whitespace().map(|word| number(word.as_bytes()).filter(|number| number.is_finite()));
        let numbers: Vec<f64> = numbers.take(13).collect::<Option<_>>()?;
        (numbers.len() == 12).then(|| Transform(std::array::from_fn(|row| numbers.as_chunks().0[row])))
    }

    fn turn(&self, from: Point, vector: Point) -> Point {
        (0..3).fold(from, |sum, axis| along(sum, self.0[axis], vector[axis]))
    }

    pub(super) fn apply(&self, point: Point) -> Point {
        self.turn(self.0[3], point)
    }

    /// Where a surface's normal points afterwards, with length 1.
    pub(super) fn turn_normal(&self, normal: Point) -> Point {
        let [x, y, z, _] = self.0;
        let cofactors = Transform([cross(y, z), cross(z, x), cross(x, y), [0.0; 3]]);
        layerc_space::unit(cofactors.apply(if self.mirrors() { normal.map(|part| -part) } else { normal }))
    }

    /// `inner` first, and then this.
    pub(super) fn after(&self, Transform([x, y, z, origin]): Transform) -> Transform {
        let [x, y, z] = [x, y, z].map(|axis| self.turn([0.0; 3], axis));
        Transform([x, y, z, self.apply(origin)])
    }

    pub(super) fn mirrors(&self) -> bool {
        dot(cross(self.0[0], self.0[1]), self.0[2]) < 0.0
    }
}

/// A build item or a component: an object, and where it goes.
pub(super) struct Placement {
    /// The part that holds the object, if it is another.
    pub(super) path: Option<String>,
    pub(super) id: u32,
    pub(super) transform: Transform,
    pub(super) printable: bool,
    /// What Cura's settings on an item make of its object.
    pub(super) role: Option<Role>,
}

#[derive(Default)]
pub(super) struct Object {
    pub(super) surface: Surface,
    pub(super) components: Vec<Placement>,
    /// Its type is `other`, which is not to be built. Slicers save their modifiers so.
    pub(super) is_other: bool,
    pub(super) name: Option<String>,
    /// What Cura's settings make of it.
    pub(super) role: Option<Role>,
    /// The component that is its own mesh, where Cura has attached others to that.
    pub(super) mesh_component: Option<u32>,
    /// The names of what it carries that has no effect here.
    pub(super) settings: BTreeSet<String>,
    /// A shape that it has besides its triangles, or in place of them.
    shape: Option<String>,
    /// The first element in it that is of no known kind.
    stranger: Option<String>,
}

#[derive(Default)]
pub(super) struct Part {
    pub(super) unit_mm: Option<f64>,
    pub(super) objects: BTreeMap<u32, Object>,
    pub(super) build: Vec<Placement>,
    /// The ids of the objects that have a mesh, in the order of the text.
    pub(super) meshes: Vec<u32>,
    pub(super) is_from_cura: bool,
    /// The program that saved it.
    pub(super) application: String,
    /// The names of settings on its items.
    pub(super) settings: BTreeSet<String>,
}

/// What may stand directly in an object or its mesh, and is read or leaves the shape alone.
const KNOWN_ELEMENTS: [&str; 11] = [
    "mesh",
    "components",
    "metadatagroup",
    "metadata",
    "settings",
    "vertices",
    "triangles",
    "trianglesets",
    "alternatives",
    "volumedata",
    "beamlattice",
];

fn unit_mm(name: &str) -> Result<f64> {
    Ok(match name.to_ascii_lowercase().as_str() {
        "micron" => 0.001,
        "millimeter" => 1.0,
        "centimeter" => 10.0,
        "inch" => 25.4,
        "foot" => 304.8,
        "meter" => 1000.0,
        _ => bail!("{} is not a unit of 3MF", quote(name.as_bytes())),
    })
}

fn placement(tag: &Tag) -> Result<Placement> {
    let transform = match tag.text("transform")?.filter(|text| !text.is_empty()) {
        Some(text) => Transform::parse(&text)
            .ok_or_else(|| format!("the transform {} is not 12 finite numbers", quote(text.as_bytes())))?,
        None => Transform::IDENTITY,
    };
    let printable = !matches!(tag.text("printable")?.as_deref(), Some("0" | "false"));
    Ok(Placement { path: tag.text("path")?, id: tag.whole("objectid")?, transform, printable, role: None })
}

/// Three attributes of a vertex or a triangle, if all are there and can be parsed. `other` gets the names of the rest
/// that are not empty.
#[inline]
fn three<T>(
    tag: &Tag,
    names: [&str; 3],
    parse: impl Fn(&str) -> Option<T>,
    mut other: impl FnMut(&str),
) -> Result<Option<[T; 3]>> {
    let mut found = [None, None, None];
    tag.attributes(|name, text| match names.iter().position(|wanted| *wanted == name) {
        Some(index) => found[index] = parse(text.trim_ascii()),
        None if text.is_empty() => {}
        None => other(name),
    })?;
    let [a, b, c] = found;
    Ok(a.zip(b).zip(c).map(|((a, b), c)| [a, b, c]))
}

impl Object {
    fn new(tag: &Tag) -> Result<Object> {
        Ok(Object {
            is_other: tag.text("type")?.as_deref() == Some("other"),
            name: tag.text("name")?,
            shape: extensions::behind_placeholder(tag)?,
            ..Object::default()
        })
    }

    /// What gives it a shape that is not read. An unknown element does if nothing else gives it one.
    pub(super) fn unread_shape(&self) -> Option<&String> {
        let is_empty = self.surface.triangles.is_empty() && self.components.is_empty();
        self.shape.as_ref().or(self.stranger.as_ref().filter(|_| is_empty))
    }

    /// Reads an element inside it. `is_near_top` says that its parent is the object or the mesh.
    fn take_in(&mut self, tag: &Tag, is_near_top: bool) -> Result<()> {
        let Surface { positions, triangles } = &mut self.surface;
        match tag.name() {
            "vertex" => {
                let finite = |text: &str| number(text.as_bytes()).filter(|x| x.is_finite());
                let (point, place) = (three(tag, ["x", "y", "z"], finite, |_| ())?, positions.len() + 1);
                positions
                    .push(point.ok_or_else(|| format!("vertex {place} has a coordinate that is not a finite number"))?);
            }
            "triangle" => {
                let (place, count) = (triangles.len() + 1, positions.len());
                let vertex = |text: &str| text.parse().ok().filter(|at| (*at as usize) < count);
                let corners = three(tag, ["v1", "v2", "v3"], vertex, |name| match slicers::paint(name) {
                    Some(paint) if !self.settings.contains(paint) => drop(self.settings.insert(paint.into())),
                    None if name.rsplit(':').next() == Some("d1") => self.shape = Some(extensions::DISPLACEMENT.into()),
                    _ => {}
                })?;
                triangles.push(corners.ok_or_else(|| format!("triangle {place} names none of the {count} vertices"))?);
                limits::check_triangles(place as u64)?;
            }
            "component" => self.components.push(placement(tag)?),
            name => match extensions::shape_of(name) {
                Some(shape) => drop(self.shape.get_or_insert_with(|| shape.into())),
                None if is_near_top && !KNOWN_ELEMENTS.contains(&name) => {
                    let stranger = format!("the unknown element {}", quote(name.as_bytes()));
                    self.settings.insert(stranger.clone());
                    self.stranger.get_or_insert(stranger);
                }
                None => {}
            },
        }
        Ok(())
    }
}

/// The element that the reader is in, with its depth.
#[derive(Clone, Copy, Default)]
enum Within {
    #[default]
    Neither,
    Object(usize),
    Item(usize),
}

/// A part while it is read.
#[derive(Default)]
struct Reader {
    part: Part,
    objects: Vec<(u32, Object)>,
    within: Within,
    in_mesh: bool,
    /// The name of the metadata whose text comes next.
    key: Option<String>,
}

impl Reader {
    fn tag(&mut self, tag: &Tag) -> Result<()> {
        self.key = None;
        if let Within::Object(depth) | Within::Item(depth) = self.within
            && tag.depth <= depth
        {
            self.within = Within::Neither;
        }
        match (tag.name(), self.within, self.objects.last_mut()) {
            ("model", Within::Neither, _) => {
                extensions::check_required(tag)?;
                self.part.unit_mm = tag.text("unit")?.as_deref().map(unit_mm).transpose()?;
                tag.attributes(|name, _| self.part.is_from_cura |= name == "xmlns:cura")?;
            }
            ("object", ..) => {
                self.objects.push((tag.whole("id")?, Object::new(tag)?));
                self.within = Within::Object(tag.depth);
            }
            ("item", Within::Neither, _) => {
                self.part.build.push(placement(tag)?);
                self.within = Within::Item(tag.depth);
            }
            ("metadata", ..) => self.key = tag.text("name")?,
            // Cura's older form of the same.
            ("setting", ..) => self.key = tag.text("key")?.map(|key| format!("cura:{key}")),
            (name, Within::Object(depth), Some((id, object))) => {
                if tag.depth == depth + 1 {
                    self.in_mesh = name == "mesh";
                }
                let is_near_top = tag.depth <= depth + 1 + usize::from(self.in_mesh);
                object.take_in(tag, is_near_top).map_err(|error| format!("object {id}: {error}"))?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes the value of the last metadata, where Cura keeps an object's role and settings.
    fn text(&mut self, value: &str) {
        let Some(name) = self.key.take() else { return };
        let (role, settings) = match (self.within, self.objects.last_mut(), self.part.build.last_mut()) {
            (Within::Object(_), Some((_, object)), _) if name == "mesh_node_objectid" => {
                object.mesh_component = value.parse().ok();
                return;
            }
            (Within::Object(_), Some((_, object)), _) => (&mut object.role, &mut object.settings),
            (Within::Item(_), _, Some(item)) => (&mut item.role, &mut self.part.settings),
            _ if name == "Application" => return self.part.application = value.into(),
            _ => return,
        };
        let key = name.strip_prefix("cura:");
        match Role::of_cura(key.unwrap_or(&name)) {
            Some(given) if value.eq_ignore_ascii_case("true") || value == "1" => *role = Some(given),
            Some(_) => {}
            None => settings.extend(key.filter(|key| slicers::is_setting(key, value)).map(String::from)),
        }
    }
}

impl Part {
    pub(super) fn parse(stream: impl Read) -> Result<Part> {
        let mut reader = Reader::default();
        walk_with_text(stream, |step| {
            match step {
                Step::Tag(tag) => reader.tag(tag)?,
                Step::Text(text) => reader.text(text.trim_ascii()),
            }
            Ok(())
        })?;
        let Reader { mut part, objects, .. } = reader;
        for (id, mut object) in objects {
            object.surface.drop_unused_vertices();
            part.meshes.extend((!object.surface.triangles.is_empty()).then_some(id));
            ensure!(part.objects.insert(id, object).is_none(), "two objects have the id {id}");
        }
        Ok(part)
    }
}
