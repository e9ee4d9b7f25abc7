//! Turns any triangles into closed shells that face outward, but for cavities.
//!
//! A mesh that is [`closed`] already only has its shells measured. Any other goes through
//! [`faces`], [`cracks`], [`patches`] and [`holes`] first. Overlaps are left to the slicer's non-zero winding.

mod backs;
mod closed;
mod cracks;
mod faces;
mod holes;
mod junctions;
mod nesting;
mod patches;
mod rooms;
mod shells;

use layerc_plugin_api::{Result, Threads, ensure};

use crate::repairs::{Repair, Repairs};
use layerc_mesh::space::{area, centre, distance};
use layerc_mesh::surface::{Surface, is_collapsed, keep, renumber, reversed};

use faces::Face;
use holes::Hole;
use layerc_mesh::edges::EdgeTable;
use layerc_mesh::weld::weld;
use nesting::{Nest, Verdict};
use shells::{Shell, Shells};

/// The widest crack that is closed, as a share of the model's diagonal.
const CRACK: f64 = 1e-3;

/// The same for a model that would otherwise fall apart into sheets.
const WIDE_CRACK: f64 = 3e-2;

/// A model is falling apart if more than this share of its area is in sheets.
const FALLING_APART: f64 = 0.02;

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
}

impl Filling {
    /// Whether the shell is more a sheet with a second side laid on it than a body with holes.
    ///
    /// A body may lack nearly half of its surface, as a tray does. But then it stands well clear of its rim's plane,
    /// and the rim does not.
    fn doubles_a_sheet(self, shell: &Shell) -> bool {
        let own_mm2 = shell.area_mm2 - self.area_mm2;
        let warped = (own_mm2 - self.flat_mm2).abs() < 3.0 * (self.area_mm2 - self.flat_mm2) - 1e-9 * own_mm2;
        let thin = shell.volume_mm3.abs() < 5e-4 * self.area_mm2 * self.area_mm2.sqrt();
        self.area_mm2 > 0.6 * own_mm2 && (warped || thin)
    }
}

/// A closed mesh, and which of its shells are solid.
struct Draft {
    solid: Solid,
    shells: Shells,
    kept: Vec<bool>,
    /// Whether each shell stands for both its sides. None does if this is empty.
    two_sided: Vec<bool>,
    /// How many triangles came from the file. The rest fill holes.
    from_file: usize,
    sheets_mm2: f64,
    repairs: Repairs,
}

impl Draft {
    /// Sets aside the shells that enclose nothing. `between_shells` says whether a triangle is where two shells meet.
    fn new(
        solid: Solid,
        holes: &[Hole],
        between_shells: impl Fn(usize) -> bool,
        mut repairs: Repairs,
        threads: Threads,
    ) -> Draft {
        let (surface, shells) = (&solid.surface, shells::find(&solid, threads));
        let mut fillings = vec![Filling::default(); shells.list.len()];
        for (hole, triangle) in
            holes.iter().flat_map(|hole| hole.triangles.clone().map(move |triangle| (hole, triangle)))
        {
            let filling = &mut fillings[shells.of[triangle] as usize];
            filling.area_mm2 += area(surface.corners(triangle));
            filling.flat_mm2 += hole.flat_area(surface.corners(triangle));
        }
        let from_file = holes.first().map_or(surface.triangles.len(), |hole| hole.triangles.start);
        let (mut kept, mut sheets_mm2) = (Vec::new(), 0.0);
        for (shell, filling) in shells.list.iter().zip(fillings) {
            let corners = surface.corners(shell.first);
            let is_solid = !shell.is_flat(corners[0]) && !filling.doubles_a_sheet(shell);
            kept.push(is_solid);
            if !is_solid && shell.first < from_file && (filling.area_mm2 > 0.0 || !between_shells(shell.first)) {
                let span_mm = distance(corners[0], corners[1]) + distance(corners[1], corners[2]);
                let is_line = shell.area_mm2 <= 1e-6 * span_mm * span_mm;
                repairs.note(if is_line { Repair::ZeroArea } else { Repair::Sheet }, centre(&corners));
                sheets_mm2 += shell.area_mm2;
            }
        }
        for hole in
            holes.iter().filter(|hole| !hole.triangles.is_empty() && kept[shells.of[hole.triangles.start] as usize])
        {
            repairs.note(Repair::Hole, hole.centre);
        }
        Draft { solid, shells, kept, two_sided: Vec::new(), from_file, sheets_mm2, repairs }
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
        let patches::Oriented { triangles, mut patches, between_shells, two_sided } =
            patches::orient(positions, faces, &mut repairs);
        threads.checkpoint()?;

        let mut surface = Surface { positions: positions.clone(), triangles };
        let holes = holes::fill(&mut surface);
        (holes.iter().zip(between_shells.len() as u32..))
            .for_each(|(hole, patch)| patches.resize(hole.triangles.end, patch));
        let mut twins = vec![[0; 3]; patches.len()];
        EdgeTable::new(positions.len(), surface.triangles.iter().copied())
            .pair(|triangle| patches[triangle], &mut twins);
        surface.drop_unused_vertices();
        let solid = Solid { surface, twins, volume_mm3: 0.0 };
        let draft = Draft::new(solid, &holes, |triangle| between_shells[patches[triangle] as usize], repairs, threads);
        let is_two_sided = |shell: &Shell| two_sided.get(patches[shell.first] as usize) == Some(&true);
        Ok(Draft { two_sided: draft.shells.list.iter().map(is_two_sided).collect(), ..draft })
    }

    /// Leaves of a two-sided shell the side that the file has first. Inside a one-sided solid it is a cavity and the
    /// body that fills it, so neither side stays, and the file has no fault.
    fn drop_backs(&mut self, threads: Threads) -> Result<()> {
        let Draft { solid: Solid { surface, .. }, shells, kept, two_sided, from_file, repairs, .. } = self;
        two_sided.resize(kept.len(), false);
        let pairs = backs::pairs(&Nest { surface, shells, kept, from_file: *from_file, threads })?;
        pairs.iter().for_each(|&[front, back]| (two_sided[front], kept[back]) = (true, false));
        if !two_sided.contains(&true) {
            return Ok(());
        }
        let one_sided: Vec<bool> = kept.iter().zip(&*two_sided).map(|(kept, both)| *kept && !both).collect();
        let nest = Nest { surface, shells, kept: &one_sided, from_file: *from_file, threads };
        nest.enclosed(two_sided)?.into_iter().for_each(|filled| kept[filled] = false);
        let mut sizes = vec![0; kept.len()];
        shells.of.iter().for_each(|shell| sizes[*shell as usize] += 1);
        for [_, back] in pairs.into_iter().filter(|[front, _]| kept[*front]) {
            repairs.note_many(Repair::Repeated, sizes[back], centre(&surface.corners(shells.list[back].first)));
        }
        Ok(())
    }

    /// Turns the shells that are inside out, and drops those that were set aside.
    fn finish(mut self, threads: Threads) -> Result<(Solid, Repairs)> {
        self.drop_backs(threads)?;
        let Draft { mut solid, shells, kept, from_file, mut repairs, .. } = self;
        ensure!(
            kept.contains(&true),
            "its triangles enclose no volume; give the surface a thickness, or export it as a solid"
        );
        let verdicts = Nest { surface: &solid.surface, shells: &shells, kept: &kept, from_file, threads }.verdicts()?;
        for ((shell, verdict), _) in shells.list.iter().zip(&verdicts).zip(&kept).filter(|(_, kept)| **kept) {
            solid.volume_mm3 += if *verdict == Verdict::Turn { -shell.volume_mm3 } else { shell.volume_mm3 };
            let place = || centre(&solid.surface.corners(shell.first));
            match verdict {
                Verdict::Keep => {}
                Verdict::Turn => repairs.note(Repair::InsideOut, place()),
                Verdict::Overlaps => repairs.note(Repair::CavityOverlap, place()),
            }
        }
        if verdicts.contains(&Verdict::Turn) {
            let turned = shells.of.iter().enumerate().filter(|(_, shell)| verdicts[**shell as usize] == Verdict::Turn);
            turned.for_each(|(triangle, _)| solid.turn(triangle));
        }
        if kept.contains(&false) {
            solid.keep(&shells.of.iter().map(|shell| kept[*shell as usize]).collect::<Vec<_>>());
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
        let solid = Solid { surface, twins: closed.twins, volume_mm3: 0.0 };
        let between_shells = |triangle| closed.touching.get(triangle) == Some(&true);
        let draft = Draft::new(solid, &[], between_shells, repairs.clone(), threads);
        // Each face of a two-sided export may have closed up with its own back.
        let is_pillow = |shell: &Shell| between_shells(shell.first) && backs::is_thin(shell.volume_mm3, shell.area_mm2);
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
