//! The figures that files state of a layer's lit pixels: their number, their box and the areas of their regions.

use layerc_plugin_api::{Mask, Screen};
use layerc_rows::{Bitmap, Builder, Components};

/// The lowest and the highest corner of some pixels, as columns and rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Bounds(Option<[[i32; 2]; 2]>);

impl Bounds {
    pub(crate) fn with(self, other: Bounds) -> Bounds {
        let (Some([low, high]), Some([from, to])) = (self.0, other.0) else { return Bounds(self.0.or(other.0)) };
        Bounds(Some([[0, 1].map(|axis| low[axis].min(from[axis])), [0, 1].map(|axis| high[axis].max(to[axis]))]))
    }

    /// Zeros if nothing is lit.
    pub(crate) fn pixels(self) -> [[i32; 2]; 2] {
        self.0.unwrap_or_default()
    }

    /// The same from the plate's middle.
    pub(crate) fn mm(self, screen: &Screen) -> [[f64; 2]; 2] {
        let [a, b] = self.0.map_or([[0.0; 2]; 2], |corners| corners.map(|corner| screen.to_mm(corner.map(f64::from))));
        [[a[0].min(b[0]), a[1].min(b[1])], [a[0].max(b[0]), a[1].max(b[1])]]
    }
}

/// The pixels of a layer from some grey up.
pub(crate) struct Lit {
    bitmap: Bitmap,
    pixel_mm2: f64,
}

/// The areas of a layer's connected regions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Regions {
    pub count: u32,
    pub total_mm2: f64,
    pub largest_mm2: f64,
    pub smallest_mm2: f64,
    pub bounds: Bounds,
}

impl Lit {
    pub(crate) fn from_grey(least: u8, mask: &Mask, screen: &Screen) -> Lit {
        // Dark rows cost nothing this way, and most of a screen's are dark.
        let mut bitmap = Builder::default();
        for (row, columns, _) in layerc_runs::lit_spans(mask, screen.pixels[0]).filter(|(.., grey)| *grey >= least) {
            bitmap.push(row as i32, [columns.start as i32, columns.end as i32]);
        }
        Lit { bitmap: bitmap.finish(), pixel_mm2: screen.pixel_mm.iter().product() }
    }

    pub(crate) fn count(&self) -> u32 {
        self.bitmap.spans().iter().map(|[from, to]| (to - from) as u32).sum()
    }

    pub(crate) fn bounds(&self) -> Bounds {
        let runs = self.bitmap.runs().map(|run| Bounds(Some([[run.from, run.row], [run.to, run.row + 1]])));
        runs.fold(Bounds::default(), Bounds::with)
    }
}

impl Regions {
    /// Of the pixels that are at least half lit.
    pub(crate) fn of(mask: &Mask, screen: &Screen) -> Regions {
        let lit = Lit::from_grey(128, mask, screen);
        let (bounds, pieces) = (lit.bounds(), Components::with_corners(lit.bitmap));
        let mut counts = vec![0; pieces.count];
        pieces.runs().for_each(|(piece, run)| counts[piece] += (run.to - run.from) as u32);
        let [total_mm2, largest_mm2, smallest_mm2] =
            [Some(&counts.iter().sum()), counts.iter().max(), counts.iter().min()]
                .map(|count| count.map_or(0.0, |count| f64::from(*count) * lit.pixel_mm2));
        Regions { count: pieces.count as u32, total_mm2, largest_mm2, smallest_mm2, bounds }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_that_touch_at_a_corner_are_one() {
        let mask = layerc_runs::from_pixels(&[[0, 255, 0, 0, 0], [0, 9, 255, 0, 200], [0; 5]].concat());
        let bounds = Bounds(Some([[1, 0], [5, 2]]));
        let expected = Regions { count: 2, total_mm2: 6.0, largest_mm2: 4.0, smallest_mm2: 2.0, bounds };
        assert_eq!(Regions::of(&mask, &Screen::new([5, 3], [1.0, 2.0], 0)), expected);
    }
}
