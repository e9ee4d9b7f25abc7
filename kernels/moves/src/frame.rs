//! Where the plate lies in a machine's coordinates.

use layerc_planar::Point;
use layerc_plugin_api::{Result, bail, choice, params};
use layerc_text::short;

/// Half of a coordinate's last digit: a point that far beyond the edge is written on it.
const ROUNDING_MM: f64 = 5e-4;

choice! {
    /// Where a machine's X and Y are 0.
    pub enum Origin {
        /// At the plate's centre.
        Centre,
        /// At the front left corner of the space that it reaches.
        Corner,
    }
}

params! {
    /// What a machine's coordinates stand for. Writers and readers share it.
    pub struct Frame {
        /// The space that the machine reaches, centred on the plate. No move may leave it along x or y.
        build_volume_mm: Option<[f64; 3]>, 0.001..=1e5;
        /// Where X and Y are 0: at the plate's centre, or at the front left corner of `build_volume_mm`.
        gcode_origin: Origin = Centre;
        /// The machine's coordinates of the plate's centre, if its origin lies elsewhere.
        plate_centre_mm: Option<[f64; 2]>, -1e5..=1e5;
        /// Mirrors X about the plate's centre, for a machine whose axes are left-handed when seen from the laser.
        mirror_image: bool = false;
    }
}

/// The map between points from the plate's centre and the machine's coordinates.
#[derive(Clone, Copy, Debug)]
pub struct Axes {
    centre_mm: Point,
    x_sign: f64,
}

impl Axes {
    /// The machine's coordinates of a point.
    #[inline]
    pub fn to_machine(self, [x, y]: Point) -> Point {
        [self.x_sign * x + self.centre_mm[0], y + self.centre_mm[1]]
    }

    /// The point that a machine's coordinates stand for.
    #[inline]
    pub fn to_plate(self, [x, y]: Point) -> Point {
        [self.x_sign * (x - self.centre_mm[0]), y - self.centre_mm[1]]
    }
}

impl Frame {
    /// A machine with its origin at the plate's centre.
    pub fn centred(build_volume_mm: Option<[f64; 3]>) -> Frame {
        Frame { build_volume_mm, gcode_origin: Origin::Centre, plate_centre_mm: None, mirror_image: false }
    }

    /// The machine's axes.
    pub fn axes(&self) -> Result<Axes> {
        let centre_mm = match (self.plate_centre_mm, self.gcode_origin, self.build_volume_mm) {
            (Some(centre_mm), ..) => centre_mm,
            (None, Origin::Centre, _) => [0.0; 2],
            (None, Origin::Corner, Some([width, depth, _])) => [width / 2.0, depth / 2.0],
            (None, Origin::Corner, None) => bail!("gcode_origin is Corner, which needs build_volume_mm"),
        };
        Ok(Axes { centre_mm, x_sign: if self.mirror_image { -1.0 } else { 1.0 } })
    }

    /// Refuses points that the machine does not reach.
    pub fn check(&self, points: &[Point]) -> Result<()> {
        let [width, depth, _] = self.build_volume_mm.unwrap_or([2e6; 3]);
        let inside = |[x, y]: &&Point| (x.abs() <= width / 2.0 + ROUNDING_MM) & (y.abs() <= depth / 2.0 + ROUNDING_MM);
        if !points.iter().fold(true, |all, point| all & inside(&point))
            && let Some(&[x, y]) = points.iter().find(|point| !inside(point))
        {
            let [x, y, width, depth] = [x, y, width, depth].map(short);
            bail!(
                "a move to ({x}, {y}) mm from the centre leaves the machine's {width} × {depth} mm; \
                 make the part smaller with --scale"
            );
        }
        Ok(())
    }
}
