//! The `dowels` stage: upright rods that line each piece up with those that it is glued to.
//!
//! A joint is where a piece rests on another. Every joint gets one dowel, the smallest joint first, before any gets a
//! second. Each dowel runs on through as many further joints as need it.

use std::collections::VecDeque;

use layerc_planar::{Corner, Point, difference, distance, intersection, offset, simplify, winding};
use layerc_plugin_api::{Call, Message, Port, Region, Result, Section, Stage, Threads, Whole, ensure, params};
use layerc_rows::Lines;
use layerc_space::Sets;
use layerc_text::short;

use super::{Dowel, Stack, StackData};
use crate::laser::Beam;
use crate::shapes::{bounds_of, boxes_meet, midpoint};
use crate::{rounded, say_capped};

/// Places are kept this far inside what is allowed, which covers simplified outlines and rounded coordinates.
const SPARE_MM: f64 = 0.02;

struct Joint {
    /// The lower piece and the upper one.
    pieces: [usize; 2],
    area_mm2: f64,
    centre_mm: Point,
    size_mm: f64,
    dowels_mm: Vec<Point>,
}

impl Joint {
    /// What a dowel at a point does for the joint. A first one is better off centre, to leave a long lever for the next.
    fn gain(&self, point: Point) -> f64 {
        let levers = self.dowels_mm.iter().map(|other| distance(*other, point) / self.size_mm);
        levers.reduce(f64::min).unwrap_or_else(|| 1.0 + 0.3 * distance(self.centre_mm, point) / self.size_mm)
    }
}

fn joints(stack: &Stack, threads: Threads) -> Result<Vec<Joint>> {
    let boxes: Vec<_> = stack.pieces.iter().map(|piece| bounds_of(&piece.region.points)).collect();
    let upward = |below: usize| {
        let mut found = Vec::new();
        for above in stack.layer(stack.pieces[below].layer + 1).filter(|above| boxes_meet(boxes[below], boxes[*above]))
        {
            let shared = intersection(&stack.pieces[below].region, &stack.pieces[above].region)?;
            found.extend(shared.bounds().map(|[low, high]| Joint {
                pieces: [below, above],
                area_mm2: shared.area_mm2(),
                centre_mm: midpoint(low, high),
                size_mm: distance(low, high),
                dowels_mm: Vec::new(),
            }));
        }
        Ok(found)
    };
    let mut joints: Vec<Joint> = threads
        .map(0..stack.pieces.len(), upward)
        .into_iter()
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect();
    joints.sort_by(|a, b| a.area_mm2.total_cmp(&b.area_mm2));
    Ok(joints)
}

/// Some of a region's corners, and a grid of points in it.
fn candidates(room: &Region) -> Vec<Point> {
    let Some([low, high]) = room.bounds() else { return Vec::new() };
    let lines = Lines::new(0.0, distance(low, high) / 12.0);
    let mut points: Vec<Point> = room.points.iter().copied().step_by(room.points.len().div_ceil(32)).collect();
    for span in lines.inside(room).runs() {
        let [from, to] = lines.ends(span);
        let steps = (distance(from, to) / lines.spacing_mm).ceil();
        points.extend(
            (0..steps as u32).map(|step| [from[0] + (to[0] - from[0]) * (f64::from(step) + 0.5) / steps, from[1]]),
        );
    }
    points.into_iter().map(|point| point.map(rounded)).collect()
}

/// The dowels so far.
struct Drilling {
    joints: Vec<Joint>,
    /// For each piece, its joints below and above.
    touching: Vec<[Vec<usize>; 2]>,
    /// For each piece, the dowels through it.
    holes: Vec<Vec<usize>>,
    dowels: Vec<Dowel>,
}

/// One diameter and wall, and where in each piece such a hole may have its centre.
struct Rod {
    diameter_mm: f64,
    wall_mm: f64,
    cores: Vec<Region>,
}

impl Drilling {
    fn has_room(&self, rod: &Rod, piece: usize, point: Point) -> bool {
        let clear = |other: &Dowel| {
            distance(other.centre_mm, point) >= (other.diameter_mm + rod.diameter_mm) / 2.0 + rod.wall_mm
        };
        self.holes[piece].iter().all(|hole| clear(&self.dowels[*hole])) && winding(&rod.cores[piece], point) != 0
    }

    /// The joints, from the bottom up, that a dowel through one joint can serve among those with fewer than `wanted`.
    fn run(&self, rod: &Rod, joint: usize, point: Point, wanted: usize) -> VecDeque<usize> {
        let mut run = VecDeque::from([joint]);
        for side in [0, 1] {
            let serves = |next: &&usize| {
                let next = &self.joints[**next];
                next.dowels_mm.len() < wanted && next.gain(point) > 0.15 && self.has_room(rod, next.pieces[side], point)
            };
            let mut last = joint;
            while let Some(&next) = self.touching[self.joints[last].pieces[side]][side].iter().find(serves) {
                if side == 0 {
                    run.push_front(next)
                } else {
                    run.push_back(next)
                }
                last = next;
            }
        }
        run
    }

    /// Puts a dowel through a joint where it does the most good, if there is room.
    fn drill(&mut self, stack: &Stack, rod: &Rod, joint: usize, wanted: usize) -> Result<()> {
        let pieces = self.joints[joint].pieces;
        let taken = pieces.iter().flat_map(|piece| &self.holes[*piece]);
        let taken =
            Section::from_rings(taken.map(|hole| self.dowels[*hole].circle(rod.wall_mm + rod.diameter_mm / 2.0)));
        let room = difference(&intersection(&rod.cores[pieces[0]], &rod.cores[pieces[1]])?.0, &taken)?;
        let options = candidates(&offset(&room, -SPARE_MM, Corner::Mitre)).into_iter();
        let scored =
            options.filter(|point| pieces.iter().all(|piece| self.has_room(rod, *piece, *point))).map(|point| {
                let run = self.run(rod, joint, point, wanted);
                (run.iter().map(|joint| self.joints[*joint].gain(point)).sum::<f64>(), point, run)
            });
        let Some((_, centre_mm, run)) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(()) };
        let lowest = self.joints[run[0]].pieces[0];
        self.holes[lowest].push(self.dowels.len());
        for &joint in &run {
            self.joints[joint].dowels_mm.push(centre_mm);
            self.holes[self.joints[joint].pieces[1]].push(self.dowels.len());
        }
        let first = stack.pieces[lowest].layer;
        self.dowels.push(Dowel { centre_mm, diameter_mm: rod.diameter_mm, layers: first..=first + run.len() });
        Ok(())
    }
}

params! {
    pub(crate) struct Dowels {
        /// The rods at hand. A thinner one is used only where no thicker one fits.
        dowel_diameters_mm: Vec<f64> = [3, 2, 1], 0.1..=200.0;
        /// The material between a hole and an edge, or another hole.
        dowel_wall_mm: f64 = 1, 0.0..=200.0;
        /// The share of that wall which will do round the thinnest rod, where a joint would otherwise have none.
        thin_wall_share: f64 = 0.5, 0.0..=1.0;
        /// How many dowels should pass from a piece into each one that it touches. Two stop it from turning.
        dowels_per_joint: usize = 2, 0..=8;
    }
}

impl Dowels {
    fn plan(&self, stack: &Stack, threads: Threads) -> Result<Drilling> {
        let joints = joints(stack, threads)?;
        let mut touching = vec![[Vec::new(), Vec::new()]; stack.pieces.len()];
        for (index, joint) in joints.iter().enumerate() {
            touching[joint.pieces[1]][0].push(index);
            touching[joint.pieces[0]][1].push(index);
        }
        let mut diameters_mm = self.dowel_diameters_mm.clone();
        diameters_mm.sort_by(|a, b| b.total_cmp(a));
        let rod = |diameter_mm: f64, wall_mm: f64| {
            let inset_mm = diameter_mm / 2.0 + wall_mm + SPARE_MM;
            let core = |region: &Region| offset(&simplify(region, SPARE_MM / 4.0), -inset_mm, Corner::Square);
            Rod { diameter_mm, wall_mm, cores: threads.map(&stack.pieces, |piece| core(&piece.region)) }
        };
        let rods: Vec<Rod> = diameters_mm.iter().map(|diameter_mm| rod(*diameter_mm, self.dowel_wall_mm)).collect();
        let holes = vec![Vec::new(); stack.pieces.len()];
        let mut drilling = Drilling { joints, touching, holes, dowels: Vec::new() };
        for wanted in 1..=self.dowels_per_joint {
            for joint in 0..drilling.joints.len() {
                threads.checkpoint()?;
                for rod in &rods {
                    if drilling.joints[joint].dowels_mm.len() + 1 == wanted {
                        drilling.drill(stack, rod, joint, wanted)?;
                    }
                }
            }
        }
        let unpinned = |drilling: &Drilling, joint: usize| drilling.joints[joint].dowels_mm.is_empty();
        let bare: Vec<usize> = (0..drilling.joints.len()).filter(|joint| unpinned(&drilling, *joint)).collect();
        if let Some(&thinnest_mm) = diameters_mm.last().filter(|_| !bare.is_empty()) {
            let pin = rod(thinnest_mm, self.dowel_wall_mm * self.thin_wall_share);
            for joint in bare {
                threads.checkpoint()?;
                if unpinned(&drilling, joint) {
                    drilling.drill(stack, &pin, joint, 1)?;
                }
            }
        }
        drilling.dowels.sort_by_key(|dowel| *dowel.layers.start());
        Ok(drilling)
    }
}

impl Stage for Dowels {
    const NAME: &str = "dowels";
    const HELP: &str = "Turns a stack into one with dowels that stay inside the part and line its pieces up.";
    const INPUTS: &[Port] =
        &[Port::whole::<StackData>("stack", "The pieces."), Port::whole::<Beam>("beam", "The laser's settings.")];
    const OUTPUTS: &[Port] = &[Port::whole::<StackData>("stack", "The same, with dowels.")];
    type Params = Dowels;

    fn check(params: &Dowels, _: &Call) -> Result<()> {
        ensure!(params.dowel_diameters_mm.len() <= 16, "dowel_diameters_mm may list 16 sizes at most");
        Ok(())
    }
}

/// Warns of groups of pieces that stand on nothing, and of those that no dowel lines up with the rest.
fn breaks<T>(stack: &Stack, joints: &[Joint], holes: &[Vec<T>], dowelled: bool) -> Vec<Message> {
    let warning = |piece: usize, why: &str| {
        let ([x, y], layer) = (stack.anchor(&stack.pieces[piece]), stack.pieces[piece].layer);
        let text = format!(
            "piece {} and those on it {why}; use thinner sheets, or scale or turn the part",
            stack.label(piece)
        );
        Message::warning("stack-apart", text).layer(layer).at([x, y, stack.plan.middle_mm(layer)])
    };
    let (mut groups, mut warnings) = (Sets::new(stack.pieces.len()), Vec::new());
    for &Joint { pieces: [lower, upper], .. } in joints.iter().filter(|joint| !joint.dowels_mm.is_empty()) {
        groups.join(lower, upper);
    }
    // A piece without any dowel has a warning of its own.
    for &Joint { pieces: [lower, upper], .. } in joints {
        if groups.join(lower, upper).is_some() && !holes[lower].is_empty() && !holes[upper].is_empty() {
            warnings.push(warning(upper, "have no dowel to the pieces below, and must be placed by eye"));
        }
    }
    // Pieces are in order from the bottom up, and a group is named after its first.
    let floats = |piece: &usize| stack.pieces[*piece].layer > 0 && !(dowelled && holes[*piece].is_empty());
    let floating = (0..stack.pieces.len()).filter(floats).filter(|piece| groups.root(*piece) == *piece);
    warnings.extend(floating.map(|piece| warning(piece, "touch nothing that stands on the first layer")));
    warnings
}

impl Whole for Dowels {
    fn run(mut params: Dowels, call: &Call) -> Result<()> {
        params.dowel_diameters_mm.retain(|_| params.dowels_per_joint > 0);
        let dowelled = !params.dowel_diameters_mm.is_empty();
        let (mut stack, kerf_mm) = (Stack::read(call)?, call.input::<Beam>("beam")?.kerf_mm);
        let thinnest_mm = params.dowel_diameters_mm.iter().copied().fold(f64::INFINITY, f64::min);
        ensure!(
            thinnest_mm >= 2.0 * kerf_mm,
            "a kerf of {} mm cannot cut a hole of {} mm; list only dowel_diameters_mm of two kerfs or more",
            short(kerf_mm),
            short(thinnest_mm)
        );
        let Drilling { joints, touching, holes, dowels, .. } = params.plan(&stack, call.threads())?;
        let loose: Vec<usize> = (0..stack.pieces.len())
            .filter(|index| dowelled && holes[*index].is_empty() && stack.plan.layer_count() > 1)
            .collect();
        let warning = |&index: &usize| {
            let why = if touching[index].iter().all(Vec::is_empty) {
                "touches no other piece; use thinner sheets, or turn the part".into()
            } else {
                format!(
                    "has no room for a dowel of {} mm; glue it as the guide shows, or use a larger --scale",
                    short(thinnest_mm)
                )
            };
            let (piece, label) = (&stack.pieces[index], stack.label(index));
            let [x, y] = stack.anchor(piece);
            Message::warning("piece-not-held", format!("piece {label} {why}")).layer(piece.layer).at([
                x,
                y,
                stack.plan.middle_mm(piece.layer),
            ])
        };
        say_capped(call, "piece-not-held", loose.iter().map(warning));
        say_capped(call, "stack-apart", breaks(&stack, &joints, &holes, dowelled));
        call.report("dowels", dowels.len());
        call.report("joints", joints.len());
        call.report("joints_with_one_dowel", joints.iter().filter(|joint| joint.dowels_mm.len() == 1).count());
        call.report("joints_without_dowel", joints.iter().filter(|joint| joint.dowels_mm.is_empty()).count());
        call.report("pieces_not_held", loose.len());
        stack.dowels = dowels;
        stack.emit(call);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, stack_of};

    fn drilled(blocks: &[(usize, Point, Point)]) -> Stack {
        let (stack, params) = (
            stack_of(blocks),
            Dowels {
                dowel_diameters_mm: vec![1.0, 3.0],
                dowel_wall_mm: 1.0,
                thin_wall_share: 0.5,
                dowels_per_joint: 2,
            },
        );
        Stack { dowels: params.plan(&stack, Threads::SERIAL).unwrap().dowels, ..stack }
    }

    #[test]
    fn tower_gets_two_thick_dowels_far_apart() {
        let stack = drilled(&(0..5).map(|layer| (layer, [0.0; 2], [30.0; 2])).collect::<Vec<_>>());
        let [a, b] = &stack.dowels[..] else { panic!("{:?}", stack.dowels) };
        assert!([a, b].iter().all(|dowel| dowel.layers == (0..=4) && dowel.diameter_mm == 3.0));
        assert!(distance(a.centre_mm, b.centre_mm) > 30.0);
    }

    #[test]
    fn each_leg_is_held_and_a_thin_one_takes_a_pin() {
        let stack = drilled(&[(0, [0.0; 2], [10.0; 2]), (0, [30.0, 0.0], [33.5, 3.5]), (1, [0.0; 2], [40.0, 10.0])]);
        let diameters = |piece: usize| {
            stack.dowels_through(&stack.pieces[piece]).map(|dowel| dowel.diameter_mm).collect::<Vec<_>>()
        };
        assert_eq!([diameters(0), diameters(1)], [vec![3.0, 3.0], vec![1.0]]);
    }

    #[test]
    fn wall_is_halved_for_a_rib_that_would_otherwise_be_loose() {
        let pins = |width_mm: f64| drilled(&[0, 1].map(|layer| (layer, [0.0; 2], [width_mm, 20.0]))).dowels.len();
        assert_eq!([1.9, 2.2, 3.2].map(pins), [0, 1, 2]);
    }

    proptest! {
        #![proptest_config(seeded(32))]
        #[test]
        fn holes_keep_their_walls_and_hold_every_piece_of_a_leaning_stack(
            corners in prop::collection::vec(([0.0..10.0, 0.0..10.0], [20.0..40.0, 20.0..40.0]), 2..8),
        ) {
            let blocks: Vec<_> = corners.iter().enumerate().map(|(layer, (low, high))| (layer, *low, *high)).collect();
            let stack = drilled(&blocks);
            for (layer, low, high) in blocks {
                let here: Vec<_> = stack.dowels.iter().filter(|dowel| dowel.layers.contains(&layer)).collect();
                prop_assert!(layer == 0 || here.iter().filter(|dowel| dowel.layers.contains(&(layer - 1))).count() == 2);
                for (index, a) in here.iter().enumerate() {
                    let reach_mm = a.diameter_mm / 2.0 + 1.0;
                    prop_assert!((0..2).all(|axis| (low[axis] + reach_mm..=high[axis] - reach_mm).contains(&a.centre_mm[axis])));
                    prop_assert!(here[..index].iter().all(|b| distance(a.centre_mm, b.centre_mm) >= reach_mm + b.diameter_mm / 2.0));
                }
            }
        }
    }
}
