//! The `nest` stage: a place on a sheet for every piece.

use geo::{ConvexHull, MultiPoint};
use layerc_planar::{Corner, Point, distance, edges, offset};
use layerc_plugin_api::{Call, Port, Region, Result, Stage, Threads, Whole, bail, ensure, params};
use layerc_rows::{Lines, Run};
use layerc_text::short;

use super::packing::{Room, Shape};
use super::{Place, Stack, StackData};
use crate::laser::Beam;
use crate::rounded;
use crate::shapes::{Bounds, bounds_of, moved};

fn turned_bounds(points: &[Point], turn_deg: f64) -> Bounds {
    bounds_of(&points.iter().copied().map(Place { turn_deg, ..Place::default() }.onto_sheet()).collect::<Vec<_>>())
}

fn size_mm([low, high]: Bounds) -> [f64; 2] {
    [high[0] - low[0], high[1] - low[1]]
}

/// The turn that gives a convex outline its smallest box. One side of that box lies along one of its own.
fn squaring_turn_deg(hull: &[Point]) -> f64 {
    let mut sides: Vec<(Point, Point)> = edges(hull).collect();
    sides.sort_by(|a, b| distance(b.0, b.1).total_cmp(&distance(a.0, a.1)));
    let level =
        |&(a, b): &(Point, Point)| rounded((-libm::atan2(b[1] - a[1], b[0] - a[0]).to_degrees()).rem_euclid(90.0));
    let area = |turn_deg: f64| size_mm(turned_bounds(hull, turn_deg)).iter().product::<f64>();
    // A piece stays as it lies unless a turn saves a hundredth of its box.
    let turns =
        sides.iter().take(64).map(level).map(|turn_deg| (area(turn_deg), turn_deg)).chain([(0.99 * area(0.0), 0.0)]);
    turns.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |best| best.1)
}

params! {
    pub(crate) struct Nest {
        /// The width and the depth of a sheet.
        sheet_mm: [f64; 2] = (300, 300), 1.0..=10_000.0;
        /// What stays uncut along a sheet's edge.
        sheet_margin_mm: f64 = 5, 0.0..=1000.0;
        /// The least material between the cuts of two pieces.
        piece_gap_mm: f64 = 1.5, 0.0..=1000.0;
        /// Lets pieces turn. Without it, all have the grain the same way.
        turn_pieces: bool = true;
        /// The space that the machine reaches, so that a sheet too large for it is refused before any work.
        build_volume_mm: Option<[f64; 3]>, 0.001..=1e5 => Borrowed;
    }
}

impl Nest {
    /// The turns in which a piece fits, each with its shape and the lower left corner of its box.
    fn turns(&self, piece: &Region, kerf_mm: f64, room: Room) -> Vec<(f64, Point, Shape)> {
        let cut = offset(piece, kerf_mm / 2.0, Corner::Mitre);
        let hull = MultiPoint::from(cut.points.to_vec()).convex_hull();
        let hull: Vec<Point> = hull.exterior().coords().map(|point| [point.x, point.y]).collect();
        let halo_mm = (kerf_mm + self.piece_gap_mm) / 2.0;
        let bounds = |turn_deg: f64| {
            let [low, high] = turned_bounds(&hull, turn_deg);
            [low.map(|side| side - halo_mm), high.map(|side| side + halo_mm)]
        };
        let fits = |turn_deg: &f64| room.holds(size_mm(bounds(*turn_deg)));
        let first_deg = if self.turn_pieces { squaring_turn_deg(&hull) } else { 0.0 };
        let quarters = (0..if self.turn_pieces { 4 } else { 1 }).map(|quarter| first_deg + 90.0 * f64::from(quarter));
        let mut turns_deg: Vec<f64> = quarters.filter(fits).collect();
        if turns_deg.is_empty() && self.turn_pieces {
            // It may still fit across the corners.
            let slanted = (0..1800).map(|tenth| f64::from(tenth) / 10.0).find(fits);
            turns_deg.extend(slanted.into_iter().flat_map(|turn_deg| [turn_deg, turn_deg + 180.0]));
        }

        let with_halo = offset(&cut, halo_mm, Corner::Square);
        let strips = Lines::new(0.0, room.strip_mm).shifted(room.strip_mm / 2.0);
        let shape = |turn_deg: f64| {
            let (low, size_mm) = (bounds(turn_deg)[0], size_mm(bounds(turn_deg)));
            let placed = moved(&with_halo, Place { sheet: 0, turn_deg, shift_mm: low.map(|side| -side) }.onto_sheet());
            let in_box = |span: &Run<f64>| span.row >= 0 && f64::from(span.row) * room.strip_mm < size_mm[1] - 1e-6;
            let clamped = |span: Run<f64>| Run { from: span.from.max(0.0), to: span.to.min(size_mm[0]), ..span };
            let shadow = strips.shadow(&placed, room.strip_mm / 2.0 - 1e-6);
            (turn_deg, low, Shape::new(size_mm, shadow.runs().filter(in_box).map(clamped).collect()))
        };
        turns_deg.into_iter().map(shape).collect()
    }

    /// Places every piece, and gives the fewest sheets that their area allows.
    fn place(&self, stack: &mut Stack, kerf_mm: f64, threads: Threads) -> Result<usize> {
        // Each piece brings half a gap with it, which may lie in the margin.
        let inset_mm = self.sheet_margin_mm - self.piece_gap_mm / 2.0;
        let size = self.sheet_mm.map(|side| side - 2.0 * inset_mm);
        let room = Room { size_mm: size, strip_mm: (size[1] / 1000.0).max(0.25) };
        let turns = threads.map(&stack.pieces, |piece| self.turns(&piece.region, kerf_mm, room));
        let span_mm = |index: &usize| size_mm(bounds_of(&stack.pieces[*index].region.points));
        let misfits = (0..turns.len()).filter(|index| turns[*index].is_empty());
        if let Some(index) =
            misfits.clone().max_by(|a, b| span_mm(a).iter().sum::<f64>().total_cmp(&span_mm(b).iter().sum()))
        {
            let usable_mm = self.sheet_mm.map(|side| side - 2.0 * (self.sheet_margin_mm + kerf_mm));
            let fitting = |[width, depth]: [f64; 2]| (usable_mm[0] / width).min(usable_mm[1] / depth);
            let turned = |[width, depth]: [f64; 2]| fitting([width, depth]).max(fitting([depth, width]));
            let scale = misfits.map(|index| turned(span_mm(&index))).fold(1.0, f64::min);
            let [[width, depth], [sheet_width, sheet_depth]] =
                [span_mm(&index), self.sheet_mm].map(|size| size.map(short));
            bail!(
                "a slice of layer {} is {width} × {depth} mm, and the sheet {sheet_width} × {sheet_depth} mm with a margin of {} mm; \
                 use a larger sheet_mm, or make the part {}% of its size with --scale",
                stack.pieces[index].layer,
                short(self.sheet_margin_mm),
                short((scale * 1000.0).floor() / 10.0)
            );
        }
        let (poses, shapes): (Vec<Vec<_>>, Vec<Vec<_>>) = turns
            .into_iter()
            .map(|turns| turns.into_iter().map(|(turn_deg, low, shape)| ((turn_deg, low), shape)).unzip())
            .unzip();
        let fewest = room.fewest_sheets(stack.pieces.iter().map(|piece| piece.region.area_mm2()).sum());
        for ((piece, poses), spot) in stack.pieces.iter_mut().zip(poses).zip(room.pack(&shapes, fewest, threads)?) {
            let (turn_deg, low) = poses[spot.turn];
            piece.place = Place {
                sheet: spot.sheet,
                turn_deg,
                shift_mm: [0, 1].map(|axis| inset_mm + spot.corner_mm[axis] - low[axis]),
            };
        }
        stack.sheet_mm = Some(self.sheet_mm);
        Ok(fewest)
    }
}

impl Stage for Nest {
    const NAME: &str = "nest";
    const HELP: &str =
        "Turns a stack into one whose pieces lie on few sheets, by their true shapes and without overlap.";
    const INPUTS: &[Port] =
        &[Port::whole::<StackData>("stack", "The pieces."), Port::whole::<Beam>("beam", "The laser's settings.")];
    const OUTPUTS: &[Port] = &[Port::whole::<StackData>("stack", "The same, each with its sheet and its place.")];
    type Params = Nest;

    fn check(params: &Nest, _: &Call) -> Result<()> {
        if let Some(build_volume_mm) = params.build_volume_mm {
            super::sheets::Bed { build_volume_mm }.holds(params.sheet_mm)?;
        }
        let [width, depth] = params.sheet_mm;
        ensure!(
            2.0 * params.sheet_margin_mm < width.min(depth),
            "a margin of {} mm leaves nothing of a {} × {} mm sheet; lower sheet_margin_mm",
            short(params.sheet_margin_mm),
            short(width),
            short(depth)
        );
        Ok(())
    }
}

impl Whole for Nest {
    fn run(params: Nest, call: &Call) -> Result<()> {
        let mut stack = Stack::read(call)?;
        let fewest = params.place(&mut stack, call.input::<Beam>("beam")?.kerf_mm, call.threads())?;
        let area_mm2: f64 = stack.pieces.iter().map(|piece| piece.region.area_mm2()).sum();
        call.report("sheets", stack.sheet_count());
        call.report("sheets_by_area", fewest);
        call.report(
            "used_percent",
            rounded(100.0 * area_mm2 / (params.sheet_mm[0] * params.sheet_mm[1] * stack.sheet_count() as f64)),
        );
        stack.emit(call);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use geo::{Distance, Euclidean, MultiPolygon};
    use layerc_planar::{difference, unite};
    use layerc_plugin_api::Section;
    use proptest::prelude::*;

    use super::*;
    use crate::shapes::{pieces, polygons};
    use crate::stack::Piece;
    use crate::testing::{block, seeded};

    fn nested(regions: Vec<Region>) -> Result<Stack> {
        let pieces = regions.into_iter().map(|region| Piece { region, ..Piece::default() }).collect();
        let (mut stack, nest) = (
            Stack { pieces, ..Stack::default() },
            Nest {
                sheet_mm: [100.0; 2],
                sheet_margin_mm: 2.0,
                piece_gap_mm: 1.0,
                turn_pieces: true,
                build_volume_mm: None,
            },
        );
        nest.place(&mut stack, 0.2, Threads::SERIAL)?;
        Ok(stack)
    }

    #[test]
    fn four_squares_share_a_sheet_and_a_fifth_does_not() {
        let sheets = |count: usize| nested(vec![block([0.0; 2], [47.0; 2]); count]).unwrap().sheet_count();
        assert_eq!([sheets(4), sheets(5)], [1, 2]);
    }

    #[test]
    fn piece_lies_in_a_hole_and_triangles_pair_up() {
        let frame = difference(&block([0.0; 2], [90.0; 2]), &block([10.0; 2], [80.0; 2])).unwrap();
        assert_eq!(nested(vec![block([0.0; 2], [66.0; 2]), frame]).unwrap().sheet_count(), 1);
        let triangle = Region(Section::from_rings([[[0.0, 0.0], [88.0, 0.0], [0.0, 88.0]]]));
        assert_eq!(nested(vec![triangle; 2]).unwrap().sheet_count(), 1);
    }

    #[test]
    fn long_strip_lies_across_the_corners_and_a_longer_one_is_refused() {
        assert_eq!(nested(vec![block([0.0; 2], [125.0, 5.0])]).unwrap().sheet_count(), 1);
        let error = nested(vec![block([0.0; 2], [135.0, 5.0])]).unwrap_err().to_string();
        assert!(error.contains("135 × 5 mm") && error.contains("100 × 100 mm"), "{error}");
    }

    proptest! {
        #![proptest_config(seeded(12))]
        #[test]
        fn pieces_keep_their_gap_and_the_margin(rings in prop::collection::vec(prop::collection::vec([-25.0..25.0, -25.0..25.0], 3..8), 4..14)) {
            let regions = rings.into_iter().flat_map(|ring| pieces(&unite(&Section::from_rings([ring])).unwrap()));
            let stack = nested(regions.collect()).unwrap();
            let placed: Vec<_> = stack.pieces.iter().map(|piece| (piece.place.sheet, moved(&piece.region, piece.place.onto_sheet()))).collect();
            for (index, (sheet, region)) in placed.iter().enumerate() {
                prop_assert!(region.points.as_flattened().iter().all(|side| (2.199..=97.801).contains(side)));
                for (_, other) in placed[..index].iter().filter(|other| other.0 == *sheet) {
                    let [a, b] = [region, other].map(|region| MultiPolygon::new(polygons(region)));
                    prop_assert!(Euclidean.distance(&a, &b) > 1.399);
                }
            }
        }
    }
}
