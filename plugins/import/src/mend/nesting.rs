//! Tells cavities from shells that are inside out, by the winding number of the other shells round each.
//!
//! A cavity needs a wall: a shell faces inward only where solid lies all round it. Any other shell can be reached from
//! outside, and faces outward. Shells are judged from the largest down, so those in an inside-out body turn with it.

use std::cell::LazyCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use layerc_mesh::buckets::Buckets;
use layerc_mesh::rays::Target;
use layerc_mesh::space::{Bounds, EMPTY, Point, along, bounds, centre, distance, holding, length, sub, vector_area};
use layerc_mesh::surface::{CHUNK, Surface};
use layerc_mesh::tree::PointTree;
use layerc_plugin_api::{Result, Threads, ensure};

use super::shells::{Shell, Shells};
use crate::repairs::{Repair, Repairs};

/// Probes that are spread over a shell's triangles, besides the six at its extremes.
const SPREAD: usize = 6;
/// Where a probe lies along two edges of a triangle: near its middle or near a corner, and on no line of symmetry.
const MIDDLE: [f64; 2] = [0.37, 0.307];
const CORNER: [f64; 2] = [0.031, 0.0257];
/// How deep a probe lies at least, as a share of the root of its shell's area, to be clear of rounding.
const DEPTH: f64 = 1e-4;

/// A shell's two sides lie nearer each other than a length that no machine builds, and than a share of their size.
const SAME_PLACE_MM: f64 = 0.005;
const SAME_PLACE: f64 = 1e-3;
/// The share by which their volumes may differ, since warped polygons may be split differently.
const SAME_VOLUME: f64 = 0.1;

/// A shell that takes this share of a body hollows it out.
const HOLLOW: f64 = 0.4;

/// With this share of its area flipped, the way that a shell faces is no sure sign of what its author meant.
const DISPUTED: f64 = 0.05;

/// The most work, where testing a probe against a triangle counts 1 and finding a crossing counts `CROSSING`.
const WORK: usize = 400_000_000;
const CROSSING: usize = 16;

/// For each probe of a shell, the other shells that lie round it.
type Surroundings = Vec<Vec<usize>>;

struct Nest<'a> {
    surface: &'a Surface,
    shells: &'a Shells,
    boxes: Vec<Bounds>,
    triangles: Buckets<u32>,
    /// How many triangles came from the file. The rest fill holes.
    from_file: usize,
    threads: Threads<'a>,
}

impl Nest<'_> {
    fn same_place_mm(&self, shell: usize) -> f64 {
        SAME_PLACE_MM.min(SAME_PLACE * distance(self.boxes[shell][0], self.boxes[shell][1]))
    }

    fn facets(&self, shell: usize, filling: bool) -> impl Iterator<Item = [Point; 3]> + Clone {
        let all = self.triangles.get(shell);
        let (own, fillings) = all.split_at(all.partition_point(|triangle| (*triangle as usize) < self.from_file));
        (if filling { fillings } else { own }).iter().map(|triangle| self.surface.corners(*triangle as usize))
    }

    /// Points just inside a shell, so that a face which it shares with another does not count.
    fn probes(&self, shell: usize) -> Vec<Point> {
        let (measures, facets) = (self.shells.list[shell], self.facets(shell, false));
        let depth_mm = -self.same_place_mm(shell).max(DEPTH * measures.area_mm2.sqrt()) * measures.volume_mm3.signum();
        let probe = |corners @ [a, b, c]: [Point; 3], shares: [f64; 2]| {
            let (on_face, normal) = (along(along(a, sub(b, a), shares[0]), sub(c, a), shares[1]), vector_area(corners));
            along(on_face, normal, depth_mm / length(normal))
        };
        let mut extremes = [None::<[Point; 3]>; 6];
        for corners in facets.clone().flat_map(|[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]]) {
            for (side, extreme) in extremes.iter_mut().enumerate() {
                let reach = |corners: [Point; 3]| if side < 3 { corners[0][side] } else { -corners[0][side - 3] };
                if extreme.is_none_or(|best| reach(corners) > reach(best)) {
                    *extreme = Some(corners);
                }
            }
        }
        let spread = facets.step_by(self.triangles.get(shell).len().div_ceil(SPREAD)).map(|facet| probe(facet, MIDDLE));
        let all = spread.chain(extremes.into_iter().flatten().map(|facet| probe(facet, CORNER)));
        all.filter(|point| point.iter().all(|x| x.is_finite())).collect()
    }

    /// Casts a ray up from each probe of each shell, through the other shells.
    fn survey(&self, probes_of: impl Fn(usize) -> Vec<Point>) -> Result<Vec<Surroundings>> {
        let Shells { of, list } = self.shells;
        let probes: Vec<_> =
            (0..list.len()).flat_map(|own| probes_of(own).into_iter().map(move |at| (own, at))).collect();
        let (tree, work) = (PointTree::new((0..).zip(probes.iter().map(|(_, point)| *point))), AtomicUsize::new(0));
        let crossings = self.threads.map(of.chunks(CHUNK).enumerate(), |(chunk, labels)| {
            let mut crossings = Vec::new();
            for (&shell, triangle) in labels.iter().zip(chunk * CHUNK..).filter(|(at, _)| list[**at as usize].way != 0)
            {
                let (corners, before) = (self.surface.corners(triangle), crossings.len());
                let ([[x, y, _], high], target) = (bounds(&corners), LazyCell::new(|| Target::new(corners)));
                let tests = tree.within([[x, y, self.boxes[shell as usize][0][2]], high], |probe, [x, y, z]| {
                    if probes[probe as usize].0 != shell as usize
                        && let Some(target) = &*target
                        && target.hit([x, y]).is_some_and(|hit| hit > z)
                    {
                        crossings.push(([probe, shell], target.step));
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
        let (mut crossings, mut around) = (crossings.concat(), vec![Vec::new(); probes.len()]);
        crossings.sort_unstable();
        for same in crossings.chunk_by(|a, b| a.0 == b.0).filter(|same| same.iter().map(|one| one.1).sum::<i32>() != 0)
        {
            let [probe, shell] = same[0].0;
            around[probe as usize].push(shell as usize);
        }
        let mut found = vec![Vec::new(); list.len()];
        probes.iter().zip(around).for_each(|((shell, _), around)| found[*shell].push(around));
        Ok(found)
    }

    /// Whether a shell lies on an inward one, with the shells `around` that. A shape and its mirror image can
    /// have the same box and still cross, so the two must have the same corners, or one lie within the other.
    fn coincide(&self, other: usize, inward: usize, around: &Surroundings) -> bool {
        let corners = |shell: usize| {
            let corners = self.facets(shell, false).flatten().map(|corner| corner.map(|mm| (mm + 0.0).to_bits()));
            corners.collect::<std::collections::BTreeSet<_>>()
        };
        let [own_mm3, other_mm3] = [other, inward].map(|shell| self.shells.list[shell].volume_mm3.abs());
        (own_mm3 - other_mm3).abs() <= SAME_VOLUME * own_mm3
            && (0..2)
                .all(|end| distance(self.boxes[other][end], self.boxes[inward][end]) <= 2.0 * self.same_place_mm(other))
            && (around.iter().all(|shells| shells.contains(&other)) || corners(other) == corners(inward))
    }
}

/// The way that each shell faces in the solid: 1 outward, -1 inward, and 0 if it is no part of it.
pub(super) fn judge(
    surface: &Surface,
    shells: &Shells,
    from_file: usize,
    repairs: &mut Repairs,
    threads: Threads,
) -> Result<Vec<i32>> {
    let list = &shells.list;
    let mut ways: Vec<i32> = list.iter().map(|shell| shell.way).collect();
    let place = |shell: usize| centre(&surface.corners(list[shell].first));
    let size_mm3 = |shell: usize| list[shell].volume_mm3.abs();
    let is_disputed = |shell: &Shell| shell.flipped_mm2 > DISPUTED * shell.area_mm2;
    let is_doubtful = |shell: &Shell| shell.way < 0 || (shell.way > 0 && (shell.two_sided || is_disputed(shell)));
    let mut order: Vec<usize> = (0..list.len()).filter(|shell| ways[*shell] != 0).collect();
    if order.len() == 1 || !list.iter().any(is_doubtful) {
        return Ok(ways.into_iter().map(i32::abs).collect());
    }
    order.sort_by(|a, b| size_mm3(*b).total_cmp(&size_mm3(*a)));
    let mut boxes = vec![EMPTY; list.len()];
    for (triangle, shell) in shells.of.iter().enumerate() {
        boxes[*shell as usize] = surface.corners(triangle).iter().fold(boxes[*shell as usize], holding);
    }
    let triangles = Buckets::new(list.len(), shells.of.iter().copied().zip(0u32..));
    let nest = Nest { surface, shells, boxes, triangles, from_file, threads };
    let survey = |doubtful: bool| {
        nest.survey(
            |at| if list[at].way != 0 && is_doubtful(&list[at]) == doubtful { nest.probes(at) } else { Vec::new() },
        )
    };
    let mut around = match survey(true) {
        // Shells that all face inward, and are too many to survey, are a mirrored model.
        Err(_) if !ways.contains(&1) => return Ok(ways.into_iter().map(i32::abs).collect()),
        around => around?,
    };

    // Of a two-sided shell the side that the file has first stays. In a one-sided solid it is a cavity and the body that
    // fills it, so neither stays, and the file has no fault.
    let (mut two_sided, mut backs): (Vec<bool>, _) = (list.iter().map(|shell| shell.two_sided).collect(), Vec::new());
    let mut sides_of: Vec<usize> = (0..list.len()).collect();
    for inward in (0..list.len()).filter(|shell| list[*shell].way < 0) {
        let mut free = around[inward].iter().flatten().filter(|at| list[**at].way > 0 && sides_of[**at] == **at);
        if let Some(&outward) = free.find(|outward| nest.coincide(**outward, inward, &around[inward])) {
            (two_sided[inward], two_sided[outward], ways[inward.max(outward)]) = (true, true, 0);
            (sides_of[outward], around[outward]) = (inward, around[inward].clone());
            backs.push([inward.min(outward), inward.max(outward)]);
        }
    }
    let in_one_sided =
        |shells: &Vec<usize>| shells.iter().filter(|at| !two_sided[**at]).map(|at| list[*at].way).sum::<i32>() != 0;
    order.iter().filter(|at| two_sided[**at] && around[**at].iter().all(in_one_sided)).for_each(|at| ways[*at] = 0);
    for [_, back] in backs.into_iter().filter(|[front, _]| ways[*front] != 0) {
        repairs.note_many(Repair::Repeated, nest.triangles.get(back).len(), place(back));
        repairs.affects(Repair::Repeated, size_mm3(back));
    }

    let on_fillings = |[a, b, c]: [Point; 3]| [centre(&[a, b, c]), centre(&[a, b]), centre(&[b, c]), centre(&[c, a])];
    let fillings = LazyCell::new(|| nest.survey(|shell| nest.facets(shell, true).flat_map(on_fillings).collect()));
    let (mut rest, mut overlaps) = (None, vec![false; list.len()]);
    for shell in order {
        let own = list[shell].way;
        let probes =
            rest.as_ref().filter(|_| around[shell].is_empty()).map_or(&around[shell], |rest: &Vec<_>| &rest[shell]);
        if ways[shell] == 0 || (probes.is_empty() && own > 0) {
            continue;
        }
        let others =
            |shells: &[usize]| shells.iter().copied().filter(|at| ways[*at] != 0 && *at != shell).collect::<Vec<_>>();
        let probes: Surroundings = probes.iter().map(|shells| others(shells)).collect();
        let largest = |shells: &Vec<usize>| shells.iter().copied().max_by(|a, b| size_mm3(*a).total_cmp(&size_mm3(*b)));
        let bodies: Vec<usize> = probes.iter().filter_map(largest).filter(|body| ways[*body] > 0).collect();
        let in_solid = probes.iter().filter(|shells| shells.iter().map(|at| ways[*at]).sum::<i32>() > 0).count();
        // A second copy of a cavity would wind it round to solid again.
        if own < 0
            && in_solid == 0
            && bodies.len() == probes.len()
            && probes.iter().flatten().any(|at| ways[*at] < 0 && nest.coincide(*at, shell, &probes))
        {
            ways[shell] = 0;
            repairs.note_many(Repair::Repeated, nest.triangles.get(shell).len(), place(shell));
            repairs.affects(Repair::Repeated, size_mm3(shell));
            continue;
        }
        let is_walled = bodies.len() == probes.len() && in_solid > 0;
        // A body that is wholly inside out was mirrored with all that is in it. A disputed one may only be damaged.
        let is_mirrored = !bodies.is_empty() && bodies.iter().all(|body| list[*body].way < 0);
        let is_meant = if is_mirrored {
            own > 0 || (!list[shell].touches && bodies.iter().all(|body| is_disputed(&list[*body])))
        } else {
            own < 0
        };
        // A flat filling cuts through the cavity behind a thin wall, which is then walled only in the file's own facets.
        let hollowed = bodies.iter().filter(|body| (1.0..1.0 / HOLLOW).contains(&(size_mm3(**body) / size_mm3(shell))));
        let is_cut = is_meant && !is_walled && 2 * hollowed.count() > probes.len() && {
            let fillings = (*fillings).as_ref().map_err(ToString::to_string)?;
            fillings[bodies[0]].iter().flatten().any(|at| *at == shell)
        };
        ways[shell] = if is_meant && (is_walled || is_cut) { -1 } else { 1 };
        if ways[shell] < 0 && is_walled && in_solid < probes.len() {
            let other =
                probes.iter().flatten().filter(|at| ways[**at] < 0 && !overlaps[**at]).map(|at| nest.boxes[*at]);
            let ([low, high], [from, to]) = (nest.boxes[shell], bounds(other.collect::<Vec<_>>().as_flattened()));
            let shared_mm3 = (0..3).map(|k| (high[k].min(to[k]) - low[k].max(from[k])).max(0.0)).product::<f64>();
            overlaps[shell] = true;
            repairs.note(Repair::CavityOverlap, place(shell));
            repairs.affects(Repair::CavityOverlap, shared_mm3.min(size_mm3(shell)));
        } else if ways[shell] > 0 && is_walled && in_solid == probes.len() && (own < 0 || is_disputed(&list[shell])) {
            repairs.note(Repair::Filled, place(shell));
            repairs.affects(Repair::Filled, size_mm3(shell));
        }
        // Outward shells are in doubt only once a body has been turned.
        if ways[shell] != own && rest.is_none() {
            rest = Some(survey(false)?);
        }
    }
    Ok(ways)
}
