//! Reads 3MF: expands the items of its build, through components and other parts, into objects.

mod expand;
mod extensions;
mod package;
mod part;
mod slicers;
mod xml;

use std::collections::BTreeMap;

use layerc_plugin_api::{Result, bail, ensure};

use super::format::advice_by_extension;
use super::words::quote;
use super::{Format, Model, Source};
use crate::limits;
use crate::project::Project;
use crate::repairs::{Repair, Repairs};
use expand::{Expansion, HOLE_SIDES};
use package::Package;
use part::{Object, Part, Transform};
use slicers::{DrainHole, Listed, Notes, Role};

/// An object with its components found.
#[derive(Default)]
struct Node {
    id: u32,
    own: Object,
    /// What its slicer saved about it.
    listed: Option<Listed>,
    holes: Vec<DrainHole>,
    children: Vec<Child>,
    /// What it expands to.
    triangles: u64,
    instances: u64,
    depth: usize,
}

/// A component or an item.
struct Child {
    node: usize,
    transform: Transform,
    role: Option<Role>,
}

/// The objects that a build reaches.
#[derive(Default)]
struct Scene {
    package: Option<Package>,
    /// By entry. Objects move from here to `nodes` as they are reached.
    parts: BTreeMap<usize, Part>,
    /// By entry and id; `None` while an object's own components are being found.
    reached: BTreeMap<(usize, u32), Option<usize>>,
    nodes: Vec<Node>,
    /// The entry of the part that holds the build.
    root: usize,
    notes: Notes,
    /// By the id of their object in the root.
    holes: BTreeMap<u32, Vec<DrainHole>>,
    unit_mm: f64,
    repairs: Repairs,
}

impl Scene {
    /// The entry of the part at a path, which is read if it is new.
    fn part_at(&mut self, path: &str) -> Result<usize> {
        let Some((entry, package)) = self.package.as_mut().and_then(|package| Some((package.find(path)?, package)))
        else {
            bail!("the package lacks its part {}; export it again", quote(path.as_bytes()));
        };
        if let std::collections::btree_map::Entry::Vacant(slot) = self.parts.entry(entry) {
            slot.insert(package.parse(entry, |stream| Part::parse(stream))?);
        }
        Ok(entry)
    }

    /// The node of an object that lies `level` components below the build.
    fn reach(&mut self, entry: usize, id: u32, level: usize) -> Result<usize> {
        match self.reached.get(&(entry, id)) {
            Some(Some(node)) => return Ok(*node),
            Some(None) => bail!("object {id} is a component of itself; export it again"),
            None => self.reached.insert((entry, id), None),
        };
        check_depth(level)?;
        let found = self.parts.get_mut(&entry).and_then(|part| Some((part.objects.remove(&id)?, part.unit_mm)));
        let (mut object, unit_mm) =
            found.ok_or_else(|| format!("it places object {id} but lacks it; export it again"))?;
        let factor = unit_mm.map_or(1.0, |unit_mm| unit_mm / self.unit_mm);
        object.surface.positions.as_flattened_mut().iter_mut().for_each(|number| *number *= factor);
        let mut node = Node { id, own: object, ..Node::default() };
        if entry == self.root {
            node.listed = self.notes.objects.remove(&id);
            node.holes = self.holes.remove(&id).unwrap_or_default();
        }
        let node = self.assemble(entry, node, level + 1)?;
        self.reached.insert((entry, id), Some(node));
        Ok(node)
    }

    /// Adds a node, and refuses it before any expansion if that would be too large.
    fn assemble(&mut self, entry: usize, mut node: Node, level: usize) -> Result<usize> {
        node.triangles = (node.own.surface.triangles.len() + node.holes.len() * 4 * HOLE_SIDES as usize) as u64;
        node.instances = 1;
        for placement in &node.own.components {
            if !placement.printable {
                self.repairs.note(Repair::NotBuilt, None);
                continue;
            }
            let entry = placement.path.as_deref().map_or(Ok(entry), |path| self.part_at(path))?;
            let index = self.reach(entry, placement.id, level)?;
            let child = &self.nodes[index];
            node.children.push(Child { node: index, transform: placement.transform, role: placement.role });
            node.triangles += child.triangles;
            node.instances += child.instances;
            node.depth = node.depth.max(child.depth + 1);
            check_depth(node.depth - 1)?;
            limits::check_triangles(node.triangles)?;
            let most = limits::INSTANCES;
            ensure!(node.instances <= most, "its components expand past the limit of {most} objects; export fewer");
        }
        self.nodes.push(node);
        Ok(self.nodes.len() - 1)
    }

    fn build(mut self, entry: usize, mut root: Part) -> Result<Model> {
        let mut top = Node::default();
        top.own.components = std::mem::take(&mut root.build);
        ensure!(
            !top.own.components.is_empty(),
            "its build has no items, so no triangles; put the objects on the plate and save it"
        );
        self.holes = self.notes.take_holes(&root)?;
        let mut project = Project { has_bed: self.notes.is_project || root.is_from_cura, ..Project::default() };
        project.shares_zones = root.is_from_cura;
        project.dropped.append(&mut self.notes.dropped);
        project.dropped.append(&mut root.settings);
        (self.root, self.unit_mm) = (entry, root.unit_mm.unwrap_or(1.0));
        self.parts.insert(entry, root);
        let top = self.assemble(entry, top, 0)?;

        let mut expansion = Expansion { nodes: &self.nodes, project, repairs: self.repairs };
        for item in &self.nodes[top].children {
            expansion.add(item.node, Transform::IDENTITY.after(item.transform), item.role)?;
        }
        let Expansion { mut project, repairs, .. } = expansion;
        let finite = project.surfaces().all(|surface| surface.positions.as_flattened().iter().all(|x| x.is_finite()));
        ensure!(finite, "its transforms give coordinates that are not finite; export it again");
        let surface = project.take_uncut(self.unit_mm);
        Ok(Model { unit_mm: Some(self.unit_mm), repairs, project, ..Model::new(Format::ThreeMf, surface) })
    }
}

fn check_depth(depth: usize) -> Result<()> {
    let most = limits::COMPONENT_DEPTH;
    ensure!(depth <= most, "its components are nested past the limit of {most} levels; export it as one mesh");
    Ok(())
}

/// Reads a package. `extension` helps to say what another kind of ZIP archive is.
pub(super) fn read(source: Source, extension: &str) -> Result<Model> {
    let mut package = Package::open(source)?;
    let Some(entry) = package.root()? else {
        let unpack = "it is a ZIP archive without a 3MF model; unpack it, or export the model as STL or 3MF";
        bail!("{}", advice_by_extension(extension).as_deref().unwrap_or(unpack));
    };
    let root = package.parse(entry, |stream| Part::parse(stream))?;
    let notes = Notes::read(&mut package)?;
    Scene { package: Some(package), notes, ..Scene::default() }.build(entry, root)
}

/// Reads the XML of a model part that refers to no other. A slicer's list of volumes and its drain holes may follow,
/// each after a form feed.
pub(crate) fn read_part(bytes: &[u8]) -> Result<Model> {
    let (mut texts, mut scene) = (bytes.splitn(3, |byte| *byte == b'\x0c'), Scene::default());
    let root = Part::parse(texts.next().unwrap_or_default())?;
    texts.next().map(|config| scene.notes.read_config(config)).transpose()?;
    texts.next().map(|holes| scene.notes.read_holes(holes)).transpose()?;
    scene.build(0, root)
}
