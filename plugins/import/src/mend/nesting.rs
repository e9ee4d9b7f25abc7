//! Tells a cavity from a shell that is inside out.
//!
//! A shell that lies wholly inside others follows the largest of them: in a sound body it stays as it is, and in one
//! that is inside out it is turned too. Any other shell must face outward.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use layerc_plugin_api::{Result, Threads, ensure};

use super::shells::Shells;
use layerc_mesh::buckets::Buckets;
use layerc_mesh::rays::Target;
use layerc_mesh::space::{Point, along, bounds, centre, length, sub, vector_area};
use layerc_mesh::surface::{CHUNK, Surface};
use layerc_mesh::tree::PointTree;

/// Probes that are spread over a shell's triangles, besides the six at its extremes.
const SPREAD: usize = 6;

/// A shell that takes this share of a body hollows it out.
const HOLLOW: f64 = 0.4;

/// The most work, where testing a probe against a triangle counts 1 and finding a crossing counts `CROSSING`.
const WORK: usize = 400_000_000;
const CROSSING: usize = 16;

/// What to do with a shell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Keep,
    Turn,
    /// Keep it, but it shares some space with another cavity, and non-zero winding makes that solid.
    Overlaps,
}

/// The shells to judge, and the triangles that came from the file.
pub(super) struct Nest<'a> {
    pub(super) surface: &'a Surface,
    pub(super) shells: &'a Shells,
    pub(super) kept: &'a [bool],
    pub(super) from_file: usize,
    pub(super) threads: Threads<'a>,
}

/// What other shells lie round a probe.
#[derive(Clone, Copy, Default)]
struct Surroundings {
    winding: i32,
    /// The signed volume of the largest; 0 if there is none.
    largest_mm3: f64,
    /// Which shell that is.
    largest: u32,
}

impl Nest<'_> {
    /// Points just inside a shell, so that a face which it shares with another does not count.
    fn probes(&self, shell: usize, triangles: &[u32]) -> Vec<Point> {
        let measures = self.shells.list[shell];
        let depth_mm = -1e-4 * measures.area_mm2.sqrt() * measures.volume_mm3.signum();
        let mut extremes = [(f64::NEG_INFINITY, 0, 0); 6];
        for triangle in triangles {
            for (corner, point) in self.surface.corners(*triangle as usize).into_iter().enumerate() {
                for (side, extreme) in extremes.iter_mut().enumerate() {
                    let reach = if side < 3 { point[side] } else { -point[side - 3] };
                    if reach > extreme.0 {
                        *extreme = (reach, *triangle, corner);
                    }
                }
            }
        }
        let probe = |triangle: u32, corner: usize, share: f64| {
            let mut corners = self.surface.corners(triangle as usize);
            corners.rotate_left(corner);
            let ([a, b, c], normal) = (corners, vector_area(corners));
            let on_face = along(along(a, sub(b, a), share), sub(c, a), 0.83 * share);
            Some(along(on_face, normal, depth_mm / length(normal))).filter(|point| point.iter().all(|x| x.is_finite()))
        };
        let spread =
            triangles.iter().step_by(triangles.len().div_ceil(SPREAD).max(1)).map(|triangle| probe(*triangle, 0, 0.37));
        let extremes = extremes.iter().filter(|extreme| extreme.0.is_finite());
        spread.chain(extremes.map(|(_, triangle, corner)| probe(*triangle, *corner, 0.031))).flatten().collect()
    }

    /// Casts a ray up from each probe, given with its own shell, through the other shells.
    fn surroundings(&self, probes: &[(u32, Point)]) -> Result<Vec<Surroundings>> {
        let of = &self.shells.of;
        let mut floors = vec![f64::INFINITY; self.shells.list.len()];
        for (triangle, shell) in of.iter().enumerate() {
            floors[*shell as usize] = floors[*shell as usize].min(bounds(&self.surface.corners(triangle))[0][2]);
        }
        let (tree, work) =
            (PointTree::new(probes.iter().zip(0..).map(|((_, point), index)| (index, *point))), AtomicUsize::new(0));
        let crossings = self.threads.map(of.chunks(CHUNK).enumerate(), |(chunk, labels)| {
            let mut crossings = Vec::new();
            for (&shell, triangle) in
                labels.iter().zip(chunk * CHUNK..).filter(|(shell, _)| self.kept[**shell as usize])
            {
                let (corners, before) = (self.surface.corners(triangle), crossings.len());
                let [[x, y, _], high] = bounds(&corners);
                let target = LazyCell::new(|| Target::new(corners));
                let tests = tree.within([[x, y, floors[shell as usize]], high], |probe, [x, y, z]| {
                    if probes[probe as usize].0 != shell
                        && let Some(target) = &*target
                        && target.hit([x, y]).is_some_and(|hit| hit > z)
                    {
                        crossings.push((probe, shell, -target.step));
                    }
                });
                if tests > 0 && work.fetch_add(tests + CROSSING * (crossings.len() - before), Relaxed) > WORK {
                    break;
                }
            }
            crossings
        });
        ensure!(
            work.into_inner() <= WORK,
            "too many of its shells lie inside each other to tell its cavities; unite them first"
        );

        let mut crossings = crossings.concat();
        crossings.sort_unstable();
        let mut found = vec![Surroundings::default(); probes.len()];
        for same in crossings.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (around, winding) = (&mut found[same[0].0 as usize], same.iter().map(|one| one.2).sum::<i32>());
            let volume_mm3 = self.shells.list[same[0].1 as usize].volume_mm3;
            around.winding += winding;
            if winding != 0 && volume_mm3.abs() > around.largest_mm3.abs() {
                (around.largest_mm3, around.largest) = (volume_mm3, same[0].1);
            }
        }
        Ok(found)
    }

    /// What lies round each probe of some shells, shell by shell.
    fn survey(&self, chosen: impl Fn(usize) -> bool) -> Result<Vec<(u32, Surroundings)>> {
        let members = self.shells.of[..self.from_file].iter().copied().zip(0u32..);
        let members = Buckets::new(self.kept.len(), members.filter(|(shell, _)| chosen(*shell as usize)));
        let probes = members.iter().flat_map(|(shell, triangles)| {
            self.probes(shell as usize, triangles).into_iter().map(move |point| (shell, point))
        });
        let probes: Vec<(u32, Point)> = probes.collect();
        Ok(probes.iter().map(|(shell, _)| *shell).zip(self.surroundings(&probes)?).collect())
    }

    /// Those of the `chosen` shells that lie wholly in the solid of the kept ones.
    pub(super) fn enclosed(&self, chosen: &[bool]) -> Result<Vec<usize>> {
        let found = self.survey(|shell| chosen[shell])?;
        let inside =
            found.chunk_by(|a, b| a.0 == b.0).filter(|same| same.iter().all(|(_, around)| around.winding != 0));
        Ok(inside.map(|same| same[0].0 as usize).collect())
    }

    /// The shells through which another's filling runs.
    fn cut_by_fillings(&self) -> Result<BTreeSet<u32>> {
        let of = &self.shells.of;
        let fillings = (self.from_file..of.len()).filter(|triangle| self.kept[of[*triangle] as usize]);
        let probes = fillings.flat_map(|triangle| {
            let [a, b, c] = self.surface.corners(triangle);
            [centre(&[a, b, c]), centre(&[a, b]), centre(&[b, c]), centre(&[c, a])].map(|point| (of[triangle], point))
        });
        let probes: Vec<_> = probes.collect();
        let found = self.surroundings(&probes)?.into_iter();
        Ok(found.filter(|around| around.largest_mm3 < 0.0).map(|around| around.largest).collect())
    }

    /// Judges the shells that face inward, or else those that face outward.
    fn judge(&self, inward: bool, verdicts: &mut [Verdict]) -> Result<()> {
        let found = self.survey(|shell| self.kept[shell] && (self.shells.list[shell].volume_mm3 < 0.0) == inward)?;
        let mut cut = None;
        for same in found.chunk_by(|a, b| a.0 == b.0) {
            // A flat filling cuts through the cavity behind a thin wall.
            let (shell, own_mm3) = (same[0].0, -self.shells.list[same[0].0 as usize].volume_mm3);
            let in_wall = same.iter().filter(|(_, around)| (own_mm3..own_mm3 / HOLLOW).contains(&around.largest_mm3));
            let is_hollow = (same.len() / 2 + 1..same.len()).contains(&in_wall.count());
            if is_hollow && cut.is_none() {
                cut = Some(self.cut_by_fillings()?);
            }
            let all = |holds: fn(&Surroundings) -> bool| same.iter().all(|(_, around)| holds(around));
            verdicts[shell as usize] = match inward {
                true if all(|around| around.winding > 0) => Verdict::Keep,
                true if all(|around| around.largest_mm3 > 0.0) => Verdict::Overlaps,
                true if is_hollow && cut.as_ref().is_some_and(|cut| cut.contains(&shell)) => Verdict::Keep,
                true => Verdict::Turn,
                false if all(|around| around.largest_mm3 < 0.0) => Verdict::Turn,
                false => Verdict::Keep,
            };
        }
        Ok(())
    }

    /// The verdict on every shell. No ray is cast unless some face inward and some outward.
    pub(super) fn verdicts(&self) -> Result<Vec<Verdict>> {
        let kept = || self.shells.list.iter().zip(self.kept).filter(|(_, kept)| **kept);
        let inward = kept().filter(|(shell, _)| shell.volume_mm3 < 0.0).count();
        let mut verdicts = vec![if inward == kept().count() { Verdict::Turn } else { Verdict::Keep }; self.kept.len()];
        if inward > 0 && inward < kept().count() {
            self.judge(true, &mut verdicts)?;
            if verdicts.contains(&Verdict::Turn) {
                self.judge(false, &mut verdicts)?;
            }
        }
        Ok(verdicts)
    }
}
