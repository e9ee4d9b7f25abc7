//! Mesh repair: turns any triangles into closed shells that face outward, but for cavities.
//!
//! A mesh that is [`closed`] already only has its shells measured. Any other has its repeated [`faces`] merged, its
//! [`cracks`] closed, its facets turned by [`orient`] and its [`holes`] filled. Then [`nesting`] tells the cavities.
//! Overlaps are left to the slicer's non-zero winding rule.

mod cells;
mod closed;
mod cracks;
mod faces;
mod holes;
mod lids;
mod nesting;
mod orient;
mod patches;
mod shells;

use std::mem::take;

use layerc_plugin_api::{Result, Threads, ensure};

use crate::repairs::{Repair, Repairs};
use layerc_mesh::space::{area, centre, distance};
use layerc_mesh::surface::{Surface, is_collapsed, keep, renumber, reversed};

use faces::Face;
use holes::Hole;
use layerc_mesh::edges::EdgeTable;
use layerc_mesh::weld::weld;
use orient::{Oriented, Origin};
use shells::{Shell, Shells};

/// The widest crack that is closed, as a share of the model's diagonal.
const CRACK: f64 = 1e-3;

/// The same for a model that would otherwise fall apart into sheets.
const WIDE_CRACK: f64 = 3e-2;

/// A model is falling apart if more than this share of its area is in sheets.
const FALLING_APART: f64 = 0.02;

/// A body may lack nearly half of its surface, as a tray does, so only a filling above this share of the rest can be a
/// sheet's second side.
const SECOND_SIDE: f64 = 0.6;

/// A body's surface exceeds the flat area of its rims by this many times what the filling does. A warped sheet's exceeds
/// it about as much as its filling.
const CLEAR_OF_RIM: f64 = 3.0;

/// A body is at least this deep, as a share of the width of its opening. Less is the unevenness of a flat sheet.
const LEAST_DEPTH: f64 = 5e-4;

/// The share of an area that sums in double precision may be off by.
const SUMMING: f64 = 1e-9;

/// The volume of a hemisphere over a round hole of area 1, 2 / (3 √π): what a curved surface there might have held.
const DOME: f64 = 0.376;

/// Closed shells.
#[derive(Default)]
pub(crate) struct Solid {
    pub(crate) surface: Surface,
    /// For each edge, the one that runs back along it.
    pub(crate) twins: Vec<[u32; 3]>,
    /// The sum over its shells.
    pub(crate) volume_mm3: f64,
}

impl Solid {
    /// Adds another solid, with vertices of its own.
    pub(crate) fn append(&mut self, other: Solid) {
        let offset = 3 * self.twins.len() as u32;
        if offset == 0 {
            self.twins = other.twins;
        } else {
            self.twins.extend(other.twins.iter().map(|twins| twins.map(|twin| twin + offset)));
        }
        self.surface.append(other.surface);
        self.volume_mm3 += other.volume_mm3;
    }

    /// Turns a triangle over. Its whole shell must be turned with it.
    fn turn(&mut self, triangle: usize) {
        self.surface.triangles[triangle] = reversed(self.surface.triangles[triangle]);
        let [a, b, c] = self.twins[triangle].map(|twin| twin - twin % 3 + (2 - twin % 3));
        self.twins[triangle] = [c, b, a];
    }

    /// Leaves only these triangles, which must make up whole shells.
    fn keep(&mut self, kept: &[bool]) {
        let numbers = renumber(kept);
        keep(&mut self.surface.triangles, kept);
        keep(&mut self.twins, kept);
        self.twins.as_flattened_mut().iter_mut().for_each(|twin| *twin = 3 * numbers[*twin as usize / 3] + *twin % 3);
    }
}

/// What filling added to a shell.
#[derive(Clone, Copy, Default)]
struct Filling {
    area_mm2: f64,
    /// The area of its holes if their rims were flat.
    flat_mm2: f64,
    /// The volume of domes over its holes.
    domes_mm3: f64,
}

impl Filling {
    /// Whether the shell is more a sheet with a second side laid on it than a body with holes.
    fn doubles_a_sheet(self, shell: &Shell) -> bool {
        let own_mm2 = shell.area_mm2 - self.area_mm2;
        let warped =
            (own_mm2 - self.flat_mm2).abs() < CLEAR_OF_RIM * (self.area_mm2 - self.flat_mm2) - SUMMING * own_mm2;
        let thin = shell.volume_mm3.abs() < LEAST_DEPTH * self.area_mm2 * self.area_mm2.sqrt();
        self.area_mm2 > SECOND_SIDE * own_mm2 && (warped || thin)
    }
}

/// A closed mesh, and which of its shells are solid.
struct Draft {
    solid: Solid,
    shells: Shells,
    /// How many triangles came from the file. The rest fill holes.
    from_file: usize,
    sheets_mm2: f64,
    repairs: Repairs,
}

impl Draft {
    /// Sets aside the shells that enclose nothing. `between_shells` says whether a triangle is where two shells meet.
    fn new(
        solid: Solid,
        mut shells: Shells,
        holes: &[Hole],
        between_shells: impl Fn(usize) -> bool,
        mut repairs: Repairs,
    ) -> Draft {
        let (surface, mut fillings) = (&solid.surface, vec![Filling::default(); shells.list.len()]);
        for hole in holes.iter().filter(|hole| !hole.triangles.is_empty()) {
            let mut hole_mm2 = 0.0;
            for triangle in hole.triangles.clone() {
                let (filling, corners) = (&mut fillings[shells.of[triangle] as usize], surface.corners(triangle));
                filling.area_mm2 += area(corners);
                filling.flat_mm2 += hole.flat_area(corners);
                hole_mm2 += area(corners);
            }
            fillings[shells.of[hole.triangles.start] as usize].domes_mm3 += DOME * hole_mm2 * hole_mm2.sqrt();
        }
        let from_file = holes.first().map_or(surface.triangles.len(), |hole| hole.triangles.start);
        let mut sheets_mm2 = 0.0;
        for (shell, filling) in shells.list.iter_mut().zip(fillings) {
            let (corners, size_mm3) = (surface.corners(shell.first), shell.volume_mm3.abs());
            if !shell.is_flat(corners[0]) && !filling.doubles_a_sheet(shell) {
                (shell.way, shell.touches) = (shell.volume_mm3.signum() as i32, between_shells(shell.first));
                repairs.affects(Repair::Hole, filling.domes_mm3.min(size_mm3));
                repairs.affects(Repair::Flipped, size_mm3 * shell.flipped_mm2 / shell.area_mm2);
                repairs.affects(Repair::Repeated, size_mm3 * shell.repeated_mm2 / shell.area_mm2);
            } else if shell.first < from_file && (filling.area_mm2 > 0.0 || !between_shells(shell.first)) {
                let span_mm = distance(corners[0], corners[1]) + distance(corners[1], corners[2]);
                let is_line = shell.area_mm2 <= shells::ROUNDING_OF_SIZE * span_mm * span_mm;
                repairs.note(if is_line { Repair::ZeroArea } else { Repair::Sheet }, centre(&corners));
                repairs.affects(Repair::Sheet, size_mm3);
                sheets_mm2 += shell.area_mm2;
            }
        }
        let is_kept =
            |hole: &&Hole| hole.triangles.clone().next().is_some_and(|at| shells.list[shells.of[at] as usize].way != 0);
        holes.iter().filter(is_kept).for_each(|hole| repairs.note(Repair::Hole, hole.centre));
        Draft { solid, shells, from_file, sheets_mm2, repairs }
    }

    /// Closes a welded surface, with cracks up to a share of its diagonal.
    fn rebuilt(surface: &Surface, crack: f64, mut repairs: Repairs, threads: Threads) -> Result<Draft> {
        let positions = &surface.positions;
        let mut faces: Vec<Face> = surface.triangles.iter().copied().map(Face::once).collect();
        faces::merge_repeats(&mut faces, positions.len());
        if cracks::close(positions, &mut faces, crack, &mut repairs) {
            faces::merge_repeats(&mut faces, positions.len());
        }
        threads.checkpoint()?;
        let Oriented { triangles, mut patches, mut origins } = orient::orient(positions, faces, &mut repairs);
        threads.checkpoint()?;

        let mut surface = Surface { positions: positions.clone(), triangles };
        let holes = holes::fill(&mut surface);
        (holes.iter().zip(origins.len() as u32..)).for_each(|(hole, patch)| patches.resize(hole.triangles.end, patch));
        let mut twins = vec![[0; 3]; patches.len()];
        EdgeTable::new(positions.len(), surface.triangles.iter().copied())
            .pair(|triangle| patches[triangle], &mut twins);
        surface.drop_unused_vertices();
        let mut shells = shells::find(&surface, &twins, threads);
        let origin =
            |origins: &[Origin], triangle: usize| origins.get(patches[triangle] as usize).copied().unwrap_or_default();
        for (patch, shell) in patches.iter().zip(&shells.of) {
            if let (Some(origin), shell) = (origins.get_mut(*patch as usize), &mut shells.list[*shell as usize]) {
                shell.flipped_mm2 += take(&mut origin.flipped_mm2);
                shell.repeated_mm2 += take(&mut origin.repeated_mm2);
            }
        }
        shells.list.iter_mut().for_each(|shell| shell.two_sided = origin(&origins, shell.first).two_sided);
        let solid = Solid { surface, twins, volume_mm3: 0.0 };
        Ok(Draft::new(solid, shells, &holes, |triangle| origin(&origins, triangle).between_shells, repairs))
    }

    /// Turns the shells that are inside out, and drops those that were set aside.
    fn finish(self, threads: Threads) -> Result<(Solid, Repairs)> {
        let Draft { mut solid, shells, from_file, mut repairs, .. } = self;
        let ways = nesting::judge(&solid.surface, &shells, from_file, &mut repairs, threads)?;
        ensure!(
            ways.iter().any(|way| *way != 0),
            "its triangles enclose no volume; give the surface a thickness, or export it as a solid"
        );
        for (shell, way) in shells.list.iter().zip(&ways) {
            solid.volume_mm3 += f64::from(*way) * shell.volume_mm3.abs();
            if way * shell.way < 0 {
                repairs.note(Repair::InsideOut, centre(&solid.surface.corners(shell.first)));
                repairs.affects(Repair::InsideOut, f64::from(*way) * shell.volume_mm3.abs());
            }
        }
        let of = || shells.of.iter().map(|shell| *shell as usize);
        if repairs.has(Repair::InsideOut) {
            of().enumerate()
                .filter(|(_, at)| ways[*at] * shells.list[*at].way < 0)
                .for_each(|(triangle, _)| solid.turn(triangle));
        }
        if ways.contains(&0) {
            solid.keep(&of().map(|shell| ways[shell] != 0).collect::<Vec<_>>());
            solid.surface.drop_unused_vertices();
        }
        Ok((solid, repairs))
    }
}

/// Mends a surface in mm, and adds to the `repairs` made so far. `welded` says that no two of its vertices are equal.
pub(crate) fn mend(
    mut surface: Surface,
    welded: bool,
    mut repairs: Repairs,
    threads: Threads,
) -> Result<(Solid, Repairs)> {
    if let Some(first) = surface.first_collapsed(threads) {
        let (count, place) = (surface.triangles.len(), centre(&surface.corners(first)));
        surface.triangles.retain(|triangle| !is_collapsed(*triangle));
        surface.drop_unused_vertices();
        repairs.note_many(Repair::ZeroArea, count - surface.triangles.len(), place);
    }
    if let Some(closed) = closed::recognise(&surface, threads) {
        let shells = shells::find(&surface, &closed.twins, threads);
        let solid = Solid { surface, twins: closed.twins, volume_mm3: 0.0 };
        let between_shells = |triangle| closed.touching.get(triangle) == Some(&true);
        let draft = Draft::new(solid, shells, &[], between_shells, repairs.clone());
        // Each face of a two-sided export may have closed up with its own back.
        let is_pillow =
            |shell: &Shell| between_shells(shell.first) && patches::is_thin(shell.volume_mm3, shell.area_mm2);
        if !draft.shells.list.iter().any(is_pillow) {
            return draft.finish(threads);
        }
        surface = draft.solid.surface;
    }
    if !welded {
        // Files repeat a vertex for each of its normals or colours, which is no fault.
        let welded =
            weld(surface.triangles.len(), threads, |range| Ok(range.map(|triangle| surface.corners(triangle))))?;
        drop(surface);
        return mend(welded, true, repairs, threads);
    }
    let draft = Draft::rebuilt(&surface, CRACK, repairs.clone(), threads)?;
    if draft.sheets_mm2 > FALLING_APART * draft.shells.list.iter().map(|shell| shell.area_mm2).sum::<f64>() {
        let wide = Draft::rebuilt(&surface, WIDE_CRACK, repairs, threads)?;
        if wide.sheets_mm2 < draft.sheets_mm2 / 2.0 {
            return wide.finish(threads);
        }
    }
    draft.finish(threads)
}
