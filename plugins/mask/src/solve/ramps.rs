//! Finds how high an underside lies within each layer, at the pixels where a section cannot tell.

use layerc_plugin_api::{Mask, Mesh, Screen, Threads};
use layerc_runs::RunWriter;

use super::cure::Cure;

/// The heights that are told apart within a layer.
const LEVELS: f64 = 16.0;
/// Steps that are narrower than so many blurs, or so many pixels, cure as a smooth slope by themselves.
const SMOOTH_BLURS: f64 = 2.5;
const SMOOTH_PIXELS: f64 = 1.5;
const CHUNK: usize = 1 << 15;

/// Pixels in a row, counted from the screen's first, and the share of the layer that is solid in them.
struct Ramp {
    from: u32,
    to: u32,
    solid: u8,
}

/// The shallow facets that look down, by the layers that they lie in.
pub(super) struct Ramps {
    mesh: Mesh,
    screen: Screen,
    facets: Vec<Vec<u32>>,
}

impl Ramps {
    pub fn new(mesh: Mesh, screen: Screen, cure: &Cure, threads: Threads) -> Ramps {
        let step_mm = (SMOOTH_BLURS * cure.blur_mm).max(SMOOTH_PIXELS * cure.pixel_mm[0].max(cure.pixel_mm[1]));
        let count = cure.whites.len();
        let found = threads.map((0..mesh.indices.len()).step_by(CHUNK), |first| {
            let mut found = Vec::new();
            for facet in first..mesh.indices.len().min(first + CHUNK) {
                let corners = mesh.triangle(facet);
                let [x, y, z] = layerc_space::vector_area(corners);
                if z < 0.0 {
                    let (slope, heights) = ((x * x + y * y).sqrt() / -z, corners.map(|corner| corner[2]));
                    let [low, high] = [f64::min, f64::max].map(|pick| pick(pick(heights[0], heights[1]), heights[2]));
                    // The first layer stands on the plate.
                    let lowest = cure.z_mm.partition_point(|z_mm| *z_mm <= low).max(2) - 1;
                    let layers = (lowest..count).take_while(|layer| cure.z_mm[*layer] <= high);
                    found.extend(
                        layers
                            .filter(|layer| slope * step_mm < cure.thickness_mm(*layer))
                            .map(|layer| (layer, facet as u32)),
                    );
                }
            }
            found
        });
        let mut facets = vec![Vec::new(); count];
        found.into_iter().flatten().for_each(|(layer, facet)| facets[layer].push(facet));
        Ramps { mesh, screen, facets }
    }

    /// Adds the pixels whose centres lie under a triangle within the layer. Corners are in pixels and levels.
    fn draw(&self, mut corners: [[f64; 3]; 3], solid: impl Fn(f64) -> u8, ramps: &mut Vec<Ramp>) {
        corners.sort_unstable_by(|a, b| a[1].total_cmp(&b[1]));
        let ([a, b, c], [columns, rows]) = (corners, self.screen.pixels);
        let [x, _, z] = layerc_space::vector_area(corners);
        let rise = -x / z;
        let pixel = |place: f64, count: u32| ((place - 0.5).ceil() as u32).min(count);
        for row in pixel(a[1], rows)..pixel(c[1], rows) {
            let y = f64::from(row) + 0.5;
            let on = |p: [f64; 3], q: [f64; 3]| {
                [0, 2].map(|axis| p[axis] + (q[axis] - p[axis]) * (y - p[1]) / (q[1] - p[1]))
            };
            let (long, short) = (on(a, c), if y < b[1] { on(a, b) } else { on(b, c) });
            let (mut column, end) = (pixel(long[0].min(short[0]), columns), pixel(long[0].max(short[0]), columns));
            while column < end {
                let level = long[1] + rise * (f64::from(column) + 0.5 - long[0]);
                // The next height at which the grey changes: a level's end, or the layer's if it lies outside.
                let whole = level.floor();
                let next = match rise > 0.0 {
                    true if whole < LEVELS => (whole + 1.0).max(0.0),
                    false if whole >= 0.0 => whole.min(LEVELS),
                    _ => break,
                };
                let to =
                    column.saturating_add((((next - level) / rise).abs().min(1e9) as u32).saturating_add(1)).min(end);
                if (0.0..LEVELS).contains(&level) {
                    ramps.push(Ramp { from: row * columns + column, to: row * columns + to, solid: solid(whole) });
                }
                column = to;
            }
        }
    }

    /// A mask that is dark but under these facets. There its grey is the share of a whole layer's light that gels the
    /// resin as far down as the facet, and no farther.
    pub fn of_layer(&self, cure: &Cure, layer: usize) -> Mask {
        let (curve, bottom_mm, thickness_mm) = (cure.curve(), cure.z_mm[layer], cure.thickness_mm(layer));
        let passed = curve.transmission(thickness_mm);
        let share =
            |level: usize| (curve.transmission((level as f64 + 0.5) / LEVELS * thickness_mm) - passed) / (1.0 - passed);
        let greys: [u8; LEVELS as usize] = std::array::from_fn(|level| ((255.0 * share(level)).round() as u8).max(1));
        let mut ramps = Vec::new();
        for facet in &self.facets[layer] {
            let corners = self.mesh.triangle(*facet as usize).map(|[x, y, z]| {
                let [column, row] = self.screen.to_pixels([x, y]);
                [column, row, (z - bottom_mm) / thickness_mm * LEVELS]
            });
            self.draw(corners, |level| greys[level as usize], &mut ramps);
        }
        ramps.sort_unstable_by_key(|ramp| ramp.from);
        // Where shells overlap, so do their facets. Those wait for another round, and the lowest wins.
        let (mut mask, mut writer) = (None, RunWriter::default());
        while !ramps.is_empty() {
            let mut end = 0;
            ramps.retain(|ramp| {
                let waits = ramp.from < end;
                if !waits {
                    writer.fill_to(ramp.from, 0);
                    writer.fill_to(ramp.to, ramp.solid);
                    end = ramp.to;
                }
                waits
            });
            writer.fill_to(self.screen.pixels[0] * self.screen.pixels[1], 0);
            let round = writer.finish();
            mask = Some(mask.map_or(round.clone(), |mask| layerc_runs::combine(&mask, &round, u8::max)));
        }
        mask.unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::solve::cure::usual;

    proptest! {
        #![proptest_config(crate::seeded(64))]
        #[test]
        fn grey_under_a_plane_gels_the_resin_at_that_plane(
            slopes in prop_oneof![Just([0.0; 2]), [-0.3..0.3, -0.3..0.3]],
            height_mm in 1.0..1.05,
            quarter_turns in 0..4u32,
        ) {
            let (cure, screen) = (usual(0.05), Screen::new([20, 30], [0.05; 2], quarter_turns));
            let z_mm = |[x, y]: [f64; 2]| height_mm + slopes[0] * x + slopes[1] * y;
            let corners = [[-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [1.0, -1.0]].map(|at| [at[0], at[1], z_mm(at)]);
            let mesh = Mesh::new(corners.to_vec(), vec![[0, 1, 2], [0, 2, 3], [0, 1, 2]]);
            let greys = layerc_runs::to_pixels(&Ramps::new(mesh, screen.clone(), &cure, Threads::SERIAL).of_layer(&cure, 20));
            prop_assert_eq!(greys.len(), 600);
            for (index, grey) in greys.into_iter().enumerate() {
                let true_mm = z_mm(screen.to_mm([index % 20, index / 20].map(|pixel| pixel as f64 + 0.5))) - 1.0;
                let (share, passed) = (f64::from(grey) / 255.0, (-0.05 / 0.12f64).exp());
                let gels_mm = -0.12 * (share + (1.0 - share) * passed).ln();
                prop_assert_eq!(grey > 0, (0.0..0.05).contains(&true_mm));
                prop_assert!(grey == 0 || (gels_mm - true_mm).abs() < 0.002);
            }
        }
    }
}
