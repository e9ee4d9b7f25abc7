//! The Common Layer Interface, SLC and OpenVectorFormat, each with its writer beside its reader.

pub(crate) mod cli;
pub(crate) mod index;
pub(crate) mod ovf;
pub(crate) mod slc;

use layerc_planar::Point;
use layerc_plugin_api::Section;

/// The characters of a number in a header: a sign, six digits, and four decimals.
const NUMBER_WIDTH: usize = 12;

/// The box round what a file holds so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent(Option<[Point; 2]>);

impl Extent {
    pub fn of(points: &layerc_plugin_api::Buffer<Point>) -> Extent {
        Extent(Section::new(points.clone(), Vec::new()).bounds())
    }

    pub fn include(&mut self, other: Extent) {
        let both = |[a, b]: [Point; 2], [c, d]: [Point; 2]| {
            [[a[0].min(c[0]), a[1].min(c[1])], [b[0].max(d[0]), b[1].max(d[1])]]
        };
        self.0 = self.0.into_iter().chain(other.0).reduce(both);
    }

    /// Its lowest and highest corner, which are the origin while it is empty.
    pub fn corners(self) -> [Point; 2] {
        self.0.unwrap_or_default()
    }

    /// Its width and its depth together, unless it is empty.
    pub fn girth_mm(self) -> Option<f64> {
        self.0.map(|[low, high]| high[0] - low[0] + high[1] - low[1])
    }

    /// The box from the plate up to a height, as texts of a given width, so that a header can be written again in place.
    fn texts(self, top_mm: f64, width: usize) -> [[String; 3]; 2] {
        let [low, high] = self.corners();
        [[low[0], low[1], 0.0], [high[0], high[1], top_mm]]
            .map(|corner| corner.map(|mm| format!("{:0width$.4}", mm.clamp(-1e5, 1e5))))
    }
}

/// A point as all three formats store it.
#[inline]
fn narrow([x, y]: Point) -> [f32; 2] {
    [x as f32, y as f32]
}

#[inline]
fn push_point(bytes: &mut Vec<u8>, [x, y]: [f32; 2]) {
    bytes.extend_from_slice(&(u64::from(x.to_bits()) | u64::from(y.to_bits()) << 32).to_le_bytes());
}
