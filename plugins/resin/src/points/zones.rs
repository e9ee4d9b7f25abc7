//! Turns support blockers into space that supports keep out of, and enforcers into tips.

use layerc_mesh::rays::{Crossing, Target, spans};
use layerc_mesh::space::{Bounds, EMPTY, holding};
use layerc_planar::{Point, advance, distance};
use layerc_plugin_api::{Mesh, Result, Threads, ensure};
use layerc_zones::Zone;

use super::data::Cause;
use crate::grid::{Buckets, Cell, Columns, cell_at, centre_mm, flat, raised};

/// Bounds the memory of the zones to about a gigabyte.
const MOST_CROSSINGS: usize = 1 << 25;

/// How far round another part a zone has no say, which leaves room for the tips along that part's edge.
const NEIGHBOUR_MM: f64 = 1.0;

/// Where zones count.
pub struct Plate {
    pub cell_mm: f64,
    pub half_mm: [f64; 2],
    /// The box round each part.
    pub parts: Vec<Bounds>,
}

impl Plate {
    pub fn new(cell_mm: f64, half_mm: [f64; 2], mesh: Option<&Mesh>) -> Plate {
        let boxes = |mesh: &Mesh| {
            let corners = |part: std::ops::Range<usize>| part.flat_map(|triangle| mesh.triangle(triangle));
            mesh.parts().into_iter().map(|part| corners(part).fold(EMPTY, |sum, at| holding(sum, &at))).collect()
        };
        Plate { cell_mm, half_mm, parts: mesh.map(boxes).unwrap_or_default() }
    }

    /// The union of some zones, as far as it lies over the plate.
    pub fn columns(&self, zones: &[Zone], threads: Threads) -> Result<Columns> {
        let mut columns = Columns::default();
        if !zones.is_empty() {
            let corners = zones.iter().flat_map(|zone| zone.mesh.positions.iter()).fold(EMPTY, holding);
            let on_plate = |at: [f64; 3]| [0, 1].map(|axis| at[axis].clamp(-self.half_mm[axis], self.half_mm[axis]));
            let [first, last] = corners.map(|corner| cell_at(on_plate(corner), self.cell_mm));
            (columns.first, columns.size) = (first, [0, 1].map(|axis| (last[axis] + 1 - first[axis]).max(0)));
        }
        columns.cell_mm = self.cell_mm;
        let mut crossings = Vec::new();
        zones.iter().try_for_each(|zone| self.cross(zone, &columns, &mut crossings, threads))?;
        let (mut offsets, mut solid) = (Vec::new(), Vec::new());
        for span in spans(&mut crossings).filter(|span| span.winding != 0 && span.length() > 0.0) {
            offsets.resize(span.ray + 1, solid.len() as u32);
            solid.push(span.z.map(|z| z as f32));
        }
        offsets.resize(columns.size[0] as usize * columns.size[1] as usize + 1, solid.len() as u32);
        (columns.span_offsets, columns.spans_mm) = (offsets.into(), solid.into());
        Ok(columns)
    }

    /// Adds where the middles of a grid's columns pass through a zone. It is left out where it overhangs another part
    /// and not its own, since packing put that part there.
    fn cross(&self, zone: &Zone, grid: &Columns, crossings: &mut Vec<Crossing>, threads: Threads) -> Result<()> {
        let covers = |[from, to]: &Bounds, [low, high]: [Point; 2], margin_mm: f64| {
            (0..2).all(|axis| from[axis] - margin_mm <= high[axis] && low[axis] <= to[axis] + margin_mm)
        };
        let extent = zone.mesh.bounds().unwrap_or(EMPTY).map(flat);
        let others = self.parts.iter().enumerate().filter(|(part, _)| *part != zone.part).map(|other| other.1);
        let others: Vec<_> = others.filter(|other| covers(other, extent, NEIGHBOUR_MM)).collect();
        let ([width, depth], origin) = (grid.size.map(|cells| cells as usize), centre_mm(grid.first, self.cell_mm));
        let counts = |ray: usize| {
            let at = [advance(origin, [(ray % width) as f64, (ray / width) as f64], self.cell_mm); 2];
            self.parts.get(zone.part).is_none_or(|own| covers(own, at, 0.0))
                || !others.iter().any(|other| covers(other, at, NEIGHBOUR_MM))
        };
        let in_cells = |[x, y, z]: [f64; 3]| [(x - origin[0]) / self.cell_mm, (y - origin[1]) / self.cell_mm, z];
        for target in zone.mesh.triangles().filter_map(|corners| Target::new(corners.map(in_cells))) {
            threads.checkpoint()?;
            target.hit_grid(&(0..depth), width, |ray, z| {
                crossings.extend(counts(ray).then_some(Crossing { ray, z, step: target.step }));
            });
            ensure!(
                crossings.len() <= MOST_CROSSINGS,
                "the support blockers or enforcers are too large for tips this fine; raise tip_diameter_mm"
            );
        }
        Ok(())
    }
}

/// Whether any of a zone lies within a distance of a point along each axis.
pub fn is_near(zone: &Columns, point: [f64; 3], reach_mm: f64) -> bool {
    if zone.spans_mm.is_empty() {
        return false;
    }
    let [low, high] = [-reach_mm, reach_mm].map(|by| cell_at([point[0] + by, point[1] + by], zone.cell_mm));
    let cells = (low[1]..=high[1]).flat_map(|row| (low[0]..=high[0]).map(move |column| [column, row]));
    let meets =
        |span: &[f32; 2]| f64::from(span[0]) <= point[2] + reach_mm && point[2] - reach_mm <= f64::from(span[1]);
    cells.flat_map(|cell| zone.spans(cell)).any(meets)
}

/// The undersides of a solid that lie in an enforcer, at any slope, from their middle outwards.
pub fn undersides(solid: &Columns, enforcer: &Columns) -> Vec<[f64; 3]> {
    let Columns { first, size, cell_mm, .. } = *enforcer;
    let mut places = Vec::new();
    for cell @ [x, y] in
        (0..size[1]).flat_map(|row| (0..size[0]).map(move |column| [first[0] + column, first[1] + row]))
    {
        for bottom_mm in solid.spans(cell).iter().map(|span| f64::from(span[0])).filter(|bottom_mm| *bottom_mm > 0.0) {
            // An enforcer that was drawn up to a face may end just short of its layer.
            let is_inside = is_near(enforcer, raised(centre_mm(cell, cell_mm), bottom_mm), 0.49 * cell_mm);
            // The middle of a column on the part's rim may lie beside the part.
            let is_roofed = |cell: &Cell| solid.spans(*cell).iter().any(|span| f64::from(span[1]) > bottom_mm);
            if is_inside && [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]].iter().all(is_roofed) {
                places.push(raised(centre_mm(cell, cell_mm), bottom_mm));
            }
        }
    }
    let middle = [0, 1].map(|axis| places.iter().map(|place| place[axis]).sum::<f64>() / places.len() as f64);
    places.sort_by(|a, b| distance(flat(*a), middle).total_cmp(&distance(flat(*b), middle)));
    places
}

/// Adds tips at some of an enforcer's places, until each is within `spacing_mm` of a tip inside that enforcer. None is
/// added within `least_mm` of any tip.
pub fn enforce(
    points: &mut Vec<([f64; 3], Cause)>,
    places: impl Iterator<Item = [f64; 3]>,
    enforcer: &Columns,
    spacing_mm: f64,
    least_mm: f64,
) {
    let mut tips = Buckets::new(spacing_mm);
    points.iter().enumerate().for_each(|(index, point)| tips.insert(index, flat(point.0)));
    for place in places {
        let serves = |(_, tip): (f64, usize)| {
            let at = points[tip].0;
            let apart_mm = layerc_space::length(layerc_space::sub(at, place));
            apart_mm < least_mm || (apart_mm < spacing_mm && is_near(enforcer, at, enforcer.cell_mm))
        };
        if !tips.within(flat(place), spacing_mm).any(serves) {
            tips.insert(points.len(), flat(place));
            points.push((place, Cause::User));
        }
    }
}
