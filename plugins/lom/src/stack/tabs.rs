//! Holding tabs: gaps in a cut, which keep a piece in its sheet until it is pressed out.

use layerc_planar::{Point, distance, winding};
use layerc_plugin_api::{Result, Section, ensure, params};
use layerc_text::short;

use crate::shapes::{bounds_of, boxes_meet};

/// A ring is at least so many times as long as its gaps. A small one gets fewer tabs, and then a narrower one.
const RING_PER_GAP: f64 = 4.0;
/// How many places on either side of its even one are tried for a tab.
const PLACES: i32 = 8;
/// A place counts as straighter than another only if its chord is longer by this much.
const STRAIGHTER_MM: f64 = 1e-3;
/// A narrower tab, in kerfs, would burn away.
const NARROWEST_KERFS: f64 = 0.5;

params! {
    /// The holding tabs of a sheet's pieces. The stage that cuts them and the one that verifies them share it.
    pub(crate) struct Tabs {
        /// The width of the material that is left as a holding tab. With 0, pieces are cut free.
        tab_mm: f64 = 0, 0.0..=20.0;
        /// How many tabs hold a piece.
        tabs_per_piece: u32 = 2, 1..=50;
    }
}

/// A closed path, with places along it.
struct Ring<'a> {
    points: &'a [Point],
    /// The length up to each point.
    along_mm: Vec<f64>,
}

impl Ring<'_> {
    fn new(points: &[Point]) -> Ring<'_> {
        let steps = points.windows(2).scan(0.0, |sum_mm, ends| {
            *sum_mm += distance(ends[0], ends[1]);
            Some(*sum_mm)
        });
        Ring { points, along_mm: std::iter::once(0.0).chain(steps).collect() }
    }

    fn length_mm(&self) -> f64 {
        self.along_mm[self.along_mm.len() - 1]
    }

    /// The point at a length along it, on any round.
    fn at(&self, mm: f64) -> Point {
        let mm = mm.rem_euclid(self.length_mm());
        let next = self.along_mm.partition_point(|along| *along <= mm).min(self.points.len() - 1);
        let share = (mm - self.along_mm[next - 1]) / (self.along_mm[next] - self.along_mm[next - 1]);
        [0, 1].map(|axis| self.points[next - 1][axis] * (1.0 - share) + self.points[next][axis] * share)
    }

    /// The part between two lengths, the second of which may lie in the next round.
    fn between(&self, from_mm: f64, to_mm: f64) -> Vec<Point> {
        let round = |start_mm: f64| {
            self.along_mm.iter().zip(self.points).skip(1).map(move |(mm, point)| (start_mm + mm, *point))
        };
        let inner = round(0.0).chain(round(self.length_mm())).filter(|(mm, _)| from_mm < *mm && *mm < to_mm);
        [self.at(from_mm)].into_iter().chain(inner.map(|(_, point)| point)).chain([self.at(to_mm)]).collect()
    }
}

impl Tabs {
    /// Refuses tabs that would not hold.
    pub fn check(&self, kerf_mm: f64) -> Result<()> {
        ensure!(
            self.tab_mm == 0.0 || self.tab_mm >= NARROWEST_KERFS * kerf_mm,
            "tabs of {} mm would burn away beside a kerf of {} mm; raise tab_mm",
            short(self.tab_mm),
            short(kerf_mm)
        );
        Ok(())
    }

    /// How far the beam is off for a tab: its round end takes half a kerf on either side.
    pub fn gap_mm(&self, kerf_mm: f64) -> Option<f64> {
        (self.tab_mm > 0.0).then_some(self.tab_mm + kerf_mm)
    }

    /// The cuts of a closed path. Its tabs are spread evenly, and then moved a little to where it is straightest.
    fn open(&self, path: &[Point], gap_mm: f64, kerf_mm: f64) -> Vec<Vec<Point>> {
        let ring = Ring::new(path);
        let gap_mm = gap_mm.min(ring.length_mm() / RING_PER_GAP);
        if gap_mm < (1.0 + NARROWEST_KERFS) * kerf_mm {
            return vec![path.to_vec()];
        }
        let count = ((ring.length_mm() / RING_PER_GAP / gap_mm) as u32).clamp(1, self.tabs_per_piece);
        let pitch_mm = ring.length_mm() / f64::from(count);
        let chord_mm = |mm: f64| distance(ring.at(mm), ring.at(mm + gap_mm));
        let place = |tab: u32| {
            let even_mm = (f64::from(tab) + 0.5) * pitch_mm - gap_mm / 2.0;
            let shifts = (1..=PLACES).flat_map(|step| [step, -step]);
            let others = shifts.map(|step| even_mm + f64::from(step) / f64::from(PLACES) * pitch_mm / 4.0);
            others.fold(even_mm, |best, mm| if chord_mm(mm) > chord_mm(best) + STRAIGHTER_MM { mm } else { best })
        };
        let mut starts_mm: Vec<f64> = (0..count).map(place).collect();
        starts_mm.push(starts_mm[0] + ring.length_mm());
        starts_mm.windows(2).map(|tabs| ring.between(tabs[0] + gap_mm, tabs[1])).collect()
    }

    /// Leaves tabs in a sheet's closed paths: in those round a piece, and in a hole whose waste holds another piece.
    pub fn leave(&self, paths: Vec<Vec<Point>>, kerf_mm: f64) -> Vec<Vec<Point>> {
        let Some(gap_mm) = self.gap_mm(kerf_mm) else { return paths };
        let is_outer = |path: &[Point]| Section::ring_area_mm2(path) > 0.0;
        let pieces: Vec<Point> = paths.iter().filter(|path| is_outer(path)).map(|path| path[0]).collect();
        let holds_piece = |path: &[Point]| {
            let (bounds, hole) = (bounds_of(path), Section::from_rings([path]));
            pieces.iter().any(|point| boxes_meet(bounds, [*point; 2]) && winding(&hole, *point) != 0)
        };
        let cuts = |path: Vec<Point>| {
            if is_outer(&path) || holds_piece(&path) { self.open(&path, gap_mm, kerf_mm) } else { vec![path] }
        };
        paths.into_iter().flat_map(cuts).collect()
    }
}

#[cfg(test)]
mod tests {
    use layerc_planar::rectangle;

    use super::*;
    use crate::shapes::closed;

    fn square(low: f64, high: f64) -> Vec<Point> {
        closed(&rectangle([low; 2], [high; 2]))
    }

    fn hole(low: f64, high: f64) -> Vec<Point> {
        square(low, high).into_iter().rev().collect()
    }

    #[test]
    fn tabs_are_a_kerf_wider_than_asked_and_keep_off_the_corners() {
        // Spread evenly from the first corner, both tabs would lie on corners.
        let cuts = Tabs { tab_mm: 0.8, tabs_per_piece: 2 }.leave(vec![square(0.0, 10.0)], 0.2);
        assert_eq!(cuts.len(), 2);
        for (cut, next) in cuts.iter().zip(cuts.iter().rev()) {
            assert!((distance(cut[cut.len() - 1], next[0]) - 1.0).abs() < 1e-9);
        }
        assert!((cuts.iter().map(|cut| Ring::new(cut).length_mm()).sum::<f64>() - 38.0).abs() < 1e-9);
    }

    #[test]
    fn hole_gets_tabs_only_if_it_holds_a_piece_and_a_small_piece_gets_fewer() {
        let cuts = |paths| Tabs { tab_mm: 0.8, tabs_per_piece: 3 }.leave(paths, 0.2).len();
        assert_eq!(cuts(vec![hole(2.0, 18.0), square(0.0, 20.0)]), 1 + 3);
        assert_eq!(cuts(vec![square(5.0, 15.0), hole(2.0, 18.0), square(0.0, 20.0)]), 3 * 3);
        assert_eq!([2.1, 0.5].map(|side| cuts(vec![square(0.0, side)])), [2, 1]);
    }
}
