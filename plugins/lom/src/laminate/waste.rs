//! The cuts in a sheet's waste: tiles, and burn-out or finer tiles where it overlaps the part.
//!
//! All of them lie on one square lattice round the origin. So tiles line up through the stack, and a cut that two
//! purposes ask for is made once.

use layerc_planar::{Corner, Point, difference, offset, rectangle};
use layerc_plugin_api::{Region, Result, Section, choice};
use layerc_rows::{Lines, Rows, Run};

use crate::shapes::pieces;

choice! {
    /// How to weaken the bond between waste and part.
    pub(crate) enum Strategy {
        /// Tiles, and cuts one burn-out width apart in the overlap zones.
        BurnOut,
        /// Tiles of one size, and nothing else.
        Uniform,
        /// Tiles that are divided where they touch an overlap zone.
        Adaptive,
    }
}

/// G-code rounds to this. Spacings are whole multiples of it, so that rounding opens no gap between two burnt bands.
const RESOLUTION_MM: f64 = 0.001;

/// A line that stays within a kerf of the contour for more kerfs than this runs along it, rather than across it.
const ALONGSIDE_KERFS: f64 = 8.0;

/// What is the same in every sheet.
#[derive(Clone, Debug)]
pub(crate) struct Dicing {
    /// The corners of the wall's inner side.
    pub field_mm: [Point; 2],
    pub kerf_mm: f64,
    pub tile_mm: f64,
    pub tile_divisions: u32,
    /// The burn-out widths of a contour, a tile's side and a burn-out cut.
    pub contour_burn_mm: f64,
    pub tile_burn_mm: f64,
    pub burnout_mm: f64,
}

/// The straight cuts in one sheet's waste.
#[derive(Debug, Default)]
pub(crate) struct WasteCuts {
    pub tiles: Vec<[Point; 2]>,
    pub burnout: Vec<[Point; 2]>,
}

impl Dicing {
    /// The distance between burn-out cuts.
    pub fn pitch_mm(&self) -> f64 {
        (self.burnout_mm.max(self.kerf_mm) / RESOLUTION_MM + 1e-9).floor() * RESOLUTION_MM
    }

    /// The lattice's spacing, and how many of its cells make the side of a tile.
    pub fn lattice(&self, strategy: Strategy) -> (f64, i32) {
        match strategy {
            Strategy::BurnOut => (self.pitch_mm(), (self.tile_mm / self.pitch_mm()).round().max(1.0) as i32),
            Strategy::Uniform => (self.tile_mm, 1),
            Strategy::Adaptive => {
                let divisions = f64::from(self.tile_divisions).min((self.tile_mm / self.kerf_mm).floor()).max(1.0);
                (self.tile_mm / divisions, divisions as i32)
            }
        }
    }

    /// The lines from wall to wall, but for those that would run in the wall's own kerf.
    fn across_field(&self, lines: Lines) -> Rows<f64> {
        let field = Section::from_rings([rectangle(self.field_mm[0], self.field_mm[1])]);
        let beside = |by_mm: f64| lines.shifted(by_mm).inside(&field);
        beside(self.kerf_mm).within(&beside(-self.kerf_mm))
    }

    /// The length of cross-hatching all the waste at the burn-out pitch.
    pub fn dense_length_mm(&self, grown: &Region) -> f64 {
        let length = |lines: Lines| self.across_field(lines).without(&lines.inside(grown)).length();
        length(Lines::new(0.0, self.pitch_mm())) + length(Lines::new(90.0, self.pitch_mm()))
    }

    /// Spans along x and along y that pass within half a pitch of every point of the zones that the contour leaves.
    fn burnout_spans(&self, families: [Lines; 2], grown: &Region, zones: &Region) -> Result<[Rows<f64>; 2]> {
        if zones.is_empty() {
            return Ok(Default::default());
        }
        let reach_mm = self.contour_burn_mm.min(self.pitch_mm()) / 2.0 - 2.0 * RESOLUTION_MM;
        let mut chosen = [Vec::new(), Vec::new()];
        for piece in pieces(&difference(zones, &offset(grown, reach_mm, Corner::Round))?) {
            let options = families.map(|lines| {
                let lengthen = |span: Run<f64>| {
                    let by_mm = ((self.kerf_mm - span.length()) / 2.0).max(RESOLUTION_MM);
                    Run { from: span.from - by_mm, to: span.to + by_mm, ..span }
                };
                Rows::from_iter(lines.shadow(&piece, lines.spacing_mm / 2.0).runs().map(lengthen))
                    .bridged(lines.spacing_mm)
            });
            // Each span also costs the step to the next.
            let cost = |spans: &Rows<f64>| spans.length() + spans.spans().len() as f64 * self.pitch_mm();
            let best = usize::from(cost(&options[1]) < cost(&options[0]));
            chosen[best].extend(options[best].runs());
        }
        Ok(chosen.map(Rows::from_iter))
    }

    /// The cuts outside `grown`, which is the part with half a kerf round it.
    pub fn cut(&self, strategy: Strategy, grown: &Region, zones: &Region) -> Result<WasteCuts> {
        let (spacing_mm, cells) = self.lattice(strategy);
        let families = [0.0, 90.0].map(|angle_deg| Lines::new(angle_deg, spacing_mm));
        let burnouts = if strategy == Strategy::BurnOut {
            self.burnout_spans(families, grown, zones)?
        } else {
            Default::default()
        };
        let side_mm = (0.8 * self.kerf_mm).min(self.pitch_mm() / 2.0);
        let mut cuts = WasteCuts::default();
        for (lines, burnout) in families.into_iter().zip(burnouts) {
            let free = self.across_field(lines).without(&lines.inside(grown));
            let blocked = [-side_mm, side_mm].map(|by_mm| lines.shifted(by_mm).inside(grown));
            let alongside = [0, 1].map(|side| {
                free.within(&blocked[side]).filtered(|span| span.length() > ALONGSIDE_KERFS * self.kerf_mm)
            });
            let clear = free.without(&alongside[0]).without(&alongside[1]);

            let mut tiles = clear.filtered(|span| span.row % cells == 0);
            if strategy == Strategy::Adaptive {
                let whole_cells = |span: Run<f64>| Run {
                    from: (span.from / spacing_mm).floor() * spacing_mm,
                    to: (span.to / spacing_mm).ceil() * spacing_mm,
                    ..span
                };
                tiles = tiles
                    .union(&Rows::from_iter(lines.shadow(zones, spacing_mm).runs().map(whole_cells)).within(&clear));
            }
            let mut on_lattice = burnout.within(&clear);
            if self.tile_burn_mm >= self.burnout_mm {
                on_lattice = on_lattice.without(&tiles);
            } else {
                tiles = tiles.without(&on_lattice);
            }

            let add = |to: &mut Vec<[Point; 2]>, lines: Lines, spans: &Rows<f64>| {
                to.extend(spans.runs().filter(|span| span.length() > 2.0 * RESOLUTION_MM).map(|span| lines.ends(span)));
            };
            add(&mut cuts.tiles, lines, &tiles);
            add(&mut cuts.burnout, lines, &on_lattice);
            // A burn-out cut that would run in the contour's kerf steps away from it. The contour burns what it leaves.
            for (side, away_mm) in [(0, side_mm), (1, -side_mm)] {
                add(
                    &mut cuts.burnout,
                    lines.shifted(away_mm),
                    &burnout.within(&alongside[side]).without(&blocked[1 - side]),
                );
            }
        }
        Ok(cuts)
    }
}

#[cfg(test)]
mod tests {
    use geo::{Distance, Euclidean};
    use layerc_planar::{distance, edges, unite, winding};
    use proptest::prelude::*;

    use super::{Strategy, *};
    use crate::shapes::midpoint;
    use crate::testing::{block, seeded};

    fn dicing() -> Dicing {
        let field_mm = [[-12.0; 2], [12.0; 2]];
        let (contour_burn_mm, tile_burn_mm, burnout_mm) = (0.4786, 0.4786, 0.4786);
        Dicing { field_mm, kerf_mm: 0.1, tile_mm: 5.0, tile_divisions: 5, contour_burn_mm, tile_burn_mm, burnout_mm }
    }

    fn length_mm(cuts: &[[Point; 2]]) -> f64 {
        cuts.iter().map(|[a, b]| distance(*a, *b)).sum()
    }

    fn away_mm(point: Point, segments: impl IntoIterator<Item = (Point, Point)>) -> f64 {
        let away = |(a, b)| Euclidean.distance(&geo::Point::from(point), &geo::Line::new(a, b));
        segments.into_iter().map(away).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn tiles_cross_the_field_and_skip_the_part() {
        let cuts = dicing().cut(Strategy::Uniform, &block([-3.0; 2], [3.0; 2]), &Region::default()).unwrap();
        assert!((length_mm(&cuts.tiles) - 2.0 * (5.0 * 24.0 - 6.0)).abs() < 1e-9);
    }

    #[test]
    fn adaptive_tiles_are_divided_only_at_the_zone() {
        // The zone touches 2 × 2 fine cells, which have 12 sides.
        let cuts = dicing().cut(Strategy::Adaptive, &Region::default(), &block([1.5; 2], [2.5; 2])).unwrap();
        assert!((length_mm(&cuts.tiles) - 10.0 * 24.0 - 12.0).abs() < 1e-9);
    }

    #[test]
    fn no_cut_runs_in_the_contours_kerf() {
        // The part's side lies 0.02 mm from the lattice line through the origin, which is also a tile's side.
        let grown = block([-8.0, -8.0], [-0.02, 8.0]);
        let cuts = dicing().cut(Strategy::BurnOut, &grown, &block([-0.07, -8.0], [0.6, 8.0])).unwrap();
        assert!(!cuts.burnout.is_empty());
        for [a, b] in cuts.tiles.iter().chain(&cuts.burnout) {
            assert!(away_mm(midpoint(*a, *b), grown.rings().flat_map(edges)) > 0.08);
        }
    }

    proptest! {
        #![proptest_config(seeded(48))]
        #[test]
        fn burn_out_covers_the_zone_and_spares_the_part(
            part in prop::collection::vec([-9.0..9.0, -9.0..9.0], 3..9),
            zone in prop::collection::vec([-9.0..9.0, -9.0..9.0], 3..9),
            probes in prop::collection::vec([-9.0..9.0, -9.0..9.0], 600),
        ) {
            let part = unite(&Section::from_rings([part])).unwrap();
            let grown = offset(&part, 0.05, Corner::Mitre);
            let zones = difference(&Section::from_rings([zone]), &part).unwrap();
            let cuts = dicing().cut(Strategy::BurnOut, &grown, &zones).unwrap();
            let waste = || cuts.tiles.iter().chain(&cuts.burnout).map(|[a, b]| (*a, *b));
            for &point in probes.iter().chain(zones.points.iter()) {
                let in_zone = winding(&zones, point) != 0 || zones.points.contains(&point);
                if in_zone && winding(&grown, point) == 0 {
                    prop_assert!(away_mm(point, waste().chain(grown.rings().flat_map(edges))) <= 0.4786 / 2.0);
                }
            }
            for (a, b) in waste() {
                prop_assert_eq!(winding(&part, midpoint(a, b)), 0);
                for (c, d) in part.rings().flat_map(edges) {
                    prop_assert!(Euclidean.distance(&geo::Line::new(a, b), &geo::Line::new(c, d)) > 0.049);
                }
            }
        }
    }
}
