//! Expands a build into objects, and sorts the volumes of each by their roles.

use layerc_plugin_api::{Result, bail, ensure};
use layerc_space::{scaled, unit};
use layerc_text::one_line;
use layerc_zones::Kind;

use super::Node;
use super::part::Transform;
use super::slicers::{DrainHole, Listed, Role, Source};
use crate::limits;
use crate::project::{Object, Project, Zone};
use crate::repairs::{Repair, Repairs};
use crate::space::{along, bounds, cross};
use crate::surface::{Surface, keep, reversed};

/// How far from the surface PrusaSlicer begins a drain hole, in mm.
const HOLE_STANDOFF: f64 = 1.0;

/// The sides of a drain hole, which then lacks 0.07% of a circle's area.
pub(super) const HOLE_SIDES: u32 = 96;

pub(super) struct Expansion<'a> {
    pub(super) nodes: &'a [Node],
    pub(super) project: Project,
    pub(super) repairs: Repairs,
}

/// An object while its volumes are gathered.
struct Open<'a> {
    object: Object,
    zones: Vec<Zone>,
    listed: Option<&'a Listed>,
    /// How many meshes it has had.
    meshes: usize,
}

impl<'a> Expansion<'a> {
    /// Adds an object: an item of the build, or whatever its slicer lists as one.
    pub(super) fn add(&mut self, index: usize, transform: Transform, role: Option<Role>) -> Result<()> {
        let node = &self.nodes[index];
        let object = Object { name: node.title(), ..Object::default() };
        let mut open = Open { object, zones: Vec::new(), listed: node.listed.as_ref(), meshes: 0 };
        self.gather(index, transform, role, &mut open)?;
        let material = &open.object.material.positions;
        let owner = (!material.is_empty()).then_some(self.project.extents.len());
        self.project.extents.extend(owner.map(|_| bounds(material)));
        self.project.zones.extend(open.zones.into_iter().map(|zone| Zone { owner, ..zone }));
        self.project.objects.push(open.object);
        Ok(())
    }

    /// Adds a node's mesh and components to an object. `role` is what the nodes above it make of them.
    fn gather(&mut self, index: usize, transform: Transform, role: Option<Role>, open: &mut Open<'a>) -> Result<()> {
        let node = &self.nodes[index];
        // The id of a group in the root part can equal that of one of its meshes in another part.
        let is_volume = node.listed.is_none() || node.children.is_empty();
        let listed_role = open.listed.filter(|_| is_volume).and_then(|listed| listed.role_of(node.id, open.meshes));
        // Slicers give the type `other` to all that is no material, so it counts only where they say no more.
        let own_role = listed_role.or(node.own.role).or(role).or(node.own.is_other.then_some(Role::Modifier));
        if let Some(shape) = node.own.unread_shape().filter(|_| own_role != Some(Role::Modifier)) {
            bail!("{} holds {shape}, and layerc reads only triangle meshes; export it again as a mesh", node.title());
        }
        let settings = node.own.settings.iter().chain(node.listed.iter().flat_map(|listed| &listed.settings));
        self.project.dropped.extend(settings.cloned());
        if !node.own.surface.triangles.is_empty() {
            open.meshes += 1;
            self.split(node, placed(&node.own.surface, transform), own_role.unwrap_or(Role::Material), open)?;
        }
        open.object.drain_holes.extend(node.holes.iter().map(|hole| drill(hole, transform)));
        for child in &node.children {
            let (inner, transform) = (&self.nodes[child.node], transform.after(child.transform));
            let role = if node.own.mesh_component.is_some_and(|id| id != inner.id) { role } else { own_role };
            if inner.listed.is_some() && open.listed.is_none() {
                self.add(child.node, transform, role)?;
            } else {
                self.gather(child.node, transform, role, open)?;
            }
        }
        Ok(())
    }

    /// Takes out of a mesh the ranges of triangles that are no material. The rest has `role`.
    fn split(&mut self, node: &Node, mut surface: Surface, role: Role, open: &mut Open) -> Result<()> {
        let mut kept = vec![true; surface.triangles.len()];
        let volumes = node.listed.iter().flat_map(|listed| &listed.volumes);
        for volume in volumes.filter(|volume| volume.role != Role::Material) {
            let Source::Triangles(range) = &volume.source else { continue };
            ensure!(
                kept.get(range.clone()).is_some_and(|own| !own.contains(&false)),
                "{} has {} triangles, and a volume claims {} to {}, which are not there or are another's; save it again",
                node.title(),
                kept.len(),
                range.start,
                range.end - 1
            );
            kept[range.clone()].fill(false);
            self.sort(excerpt(&surface, range.clone()), volume.role, open);
        }
        if kept.contains(&false) {
            keep(&mut surface.triangles, &kept);
            surface.drop_unused_vertices();
        }
        self.sort(surface, role, open);
        limits::check_triangles(open.object.material.triangles.len() as u64)
    }

    fn sort(&mut self, surface: Surface, role: Role, open: &mut Open) {
        if surface.triangles.is_empty() {
            return;
        }
        if matches!(role, Role::Modifier | Role::Support) {
            self.repairs.note(Repair::NotBuilt, None);
        }
        match role {
            Role::Material => open.object.material.append(surface),
            Role::Negative => open.object.negatives.push(surface),
            Role::Blocker => open.zones.push(Zone { kind: Kind::Blocker, surface, owner: None }),
            Role::Enforcer | Role::Support => open.zones.push(Zone { kind: Kind::Enforcer, surface, owner: None }),
            Role::Modifier => {}
        }
    }
}

impl Node {
    /// What a message calls it.
    fn title(&self) -> String {
        let name = self.listed.as_ref().and_then(|listed| listed.name.as_ref()).or(self.own.name.as_ref());
        let name = name.filter(|name| !name.is_empty()).map(|name| format!(" (`{}`)", one_line(name)));
        format!("object {}{}", self.id, name.unwrap_or_default())
    }
}

fn placed(surface: &Surface, transform: Transform) -> Surface {
    let facing = if transform.mirrors() { reversed } else { std::convert::identity };
    Surface {
        positions: surface.positions.iter().map(|point| transform.apply(*point)).collect(),
        triangles: surface.triangles.iter().copied().map(facing).collect(),
    }
}

/// Some of a surface's triangles, with only their own vertices.
fn excerpt(surface: &Surface, range: std::ops::Range<usize>) -> Surface {
    let triangles = &surface.triangles[range];
    let mut used = triangles.as_flattened().to_vec();
    used.sort_unstable();
    used.dedup();
    let renumbered = |vertex: u32| used.partition_point(|other| *other < vertex) as u32;
    Surface {
        triangles: triangles.iter().map(|triangle| triangle.map(renumbered)).collect(),
        positions: used.iter().map(|vertex| surface.positions[*vertex as usize]).collect(),
    }
}

/// The cylinder of a drain hole. As in PrusaSlicer it moves with its place on the surface and stays square to it, but
/// keeps its size when the object is scaled.
fn drill(hole: &DrainHole, transform: Transform) -> Surface {
    let axis = transform.turn_normal(hole.inwards);
    let start = along(transform.apply(along(hole.start, hole.inwards, HOLE_STANDOFF)), axis, -HOLE_STANDOFF);
    let across = unit(cross(axis, if axis[0].abs() < 0.5 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] }));
    let mut surface = Surface::default();
    for side in 0..HOLE_SIDES {
        let (sin, cos) = libm::sincos(std::f64::consts::TAU * f64::from(side) / f64::from(HOLE_SIDES));
        let rim = along(start, along(scaled(across, cos), cross(axis, across), sin), hole.radius);
        surface.positions.extend([rim, along(rim, axis, hole.length)]);
        let [this, next] = [2 * side, 2 * ((side + 1) % HOLE_SIDES)];
        surface.triangles.extend([[this, next, next + 1], [this, next + 1, this + 1]]);
        if this != 0 && next != 0 {
            surface.triangles.extend([[0, next, this], [1, this + 1, next + 1]]);
        }
    }
    surface
}
