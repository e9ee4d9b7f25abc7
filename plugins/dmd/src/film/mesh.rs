//! Measures a mesh's thickness along z on a grid, and finds its undercuts.

use layerc_maps::Map;
use layerc_mesh::rays::{Crossing, Span, Target, ceil, spans};
use layerc_plugin_api::{Mesh, Result, Threads, bail};
use layerc_text::short;

use super::{Film, check_field, place};
use crate::optics::{Optics, substrate_mm};

/// The rows of the grid in one piece of parallel work.
const BAND: usize = 64;
/// A gap under or in a film counts as an undercut beyond this share of the film's thickness: less is faceting.
const SLACK: f64 = 0.03;

/// Vertical lines through a mesh.
struct Probes {
    size: [usize; 2],
    first_mm: [f64; 2],
    step_mm: [f64; 2],
}

/// The longer of two gaps, or else the first.
fn wider(one: Span, other: Span) -> Span {
    if other.length() > one.length() { other } else { one }
}

impl Probes {
    fn place_mm(&self, cell: usize) -> [f64; 2] {
        let index = [cell % self.size[0], cell / self.size[0]];
        [0, 1].map(|axis| self.first_mm[axis] + index[axis] as f64 * self.step_mm[axis])
    }

    /// The lowest height and the thickness at each probe, and the widest void within the mesh.
    fn measure(&self, mesh: &Mesh, threads: Threads) -> (Vec<f32>, Vec<f32>, Span) {
        let [columns, rows] = self.size;
        let scale = self.step_mm.map(f64::recip);
        let on_grid = |[x, y, z]: [f64; 3]| [(x - self.first_mm[0]) * scale[0], (y - self.first_mm[1]) * scale[1], z];
        let first_rows: Vec<u32> =
            mesh.positions.iter().map(|vertex| ceil(on_grid(*vertex)[1]).min(rows) as u32).collect();
        let lists = threads.map(mesh.indices.chunks(1 << 16), |triangles| {
            let mut lists = vec![Vec::new(); rows.div_ceil(BAND)];
            for corners in triangles {
                let [a, b, c] = corners.map(|vertex| first_rows[vertex as usize] as usize);
                let (from, to) = (a.min(b).min(c), a.max(b).max(c));
                if from < to {
                    lists[from / BAND..to.div_ceil(BAND)].iter_mut().for_each(|list| list.push(corners));
                }
            }
            lists
        });
        let (mut bottoms, mut thicknesses) = (vec![0.0; columns * rows], vec![0.0; columns * rows]);
        let bands = bottoms.chunks_mut(BAND * columns).zip(thicknesses.chunks_mut(BAND * columns));
        let voids = threads.map(bands.enumerate(), |(band, (bottoms, tops))| {
            let rows = band * BAND..band * BAND + tops.len() / columns;
            let corners = lists.iter().flat_map(|lists| &lists[band]);
            let triangles = corners.map(|corners| corners.map(|vertex| on_grid(mesh.positions[vertex as usize])));
            let targets = triangles.filter_map(Target::new);
            let mut counts = vec![0u8; tops.len()];
            bottoms.fill(f32::MAX);
            tops.fill(f32::MIN);
            for target in targets.clone() {
                target.hit_grid(&rows, columns, |cell, z| {
                    (bottoms[cell], tops[cell]) = (bottoms[cell].min(z as f32), tops[cell].max(z as f32));
                    counts[cell] = counts[cell].saturating_add(1);
                });
            }
            tops.iter_mut().zip(&*bottoms).for_each(|(top, bottom)| *top = (*top - bottom).max(0.0));
            let mut crossings = Vec::new();
            for target in counts.iter().any(|count| *count > 2).then_some(targets).into_iter().flatten() {
                target.hit_grid(&rows, columns, |cell, z| {
                    if counts[cell] > 2 {
                        crossings.push(Crossing { ray: rows.start * columns + cell, z, step: target.step });
                    }
                });
            }
            spans(&mut crossings).filter(|span| span.winding == 0).fold(Span::default(), wider)
        });
        (bottoms, thicknesses, voids.into_iter().fold(Span::default(), wider))
    }

    /// The widest gap between the underside and a substrate that touches it from below.
    fn gap_below(&self, bottoms: &[f32], thicknesses: &[f32], substrate_mm: impl Fn(usize) -> f64) -> Span {
        let covered = bottoms.iter().zip(thicknesses).enumerate().filter(|(_, (_, thickness))| **thickness > 0.0);
        let (mut least_mm, mut most_mm, mut widest) = (f64::MAX, f64::MIN, None);
        for (cell, (bottom_mm, _)) in covered {
            let above_mm = f64::from(*bottom_mm) - substrate_mm(cell);
            least_mm = if above_mm < least_mm { above_mm } else { least_mm };
            if above_mm > most_mm {
                (most_mm, widest) = (above_mm, Some((cell, f64::from(*bottom_mm))));
            }
        }
        widest.map_or(Span::default(), |(cell, z_mm)| Span {
            winding: 0,
            ray: cell,
            z: [z_mm - (most_mm - least_mm), z_mm],
        })
    }
}

/// The film that a placed mesh describes. Its underside is flat, or follows the substrate.
pub fn film(mesh: &Mesh, optics: &Optics, threads: Threads) -> Result<Film> {
    let [low, high] = mesh.bounds().ok_or("the model is empty")?.map(|[x, y, _]| [x, y]);
    check_field(optics, [low, high], mesh.positions.iter().map(|[x, y, _]| [*x, *y]))?;
    let (window, even) = (optics.window([low, high]), optics.is_even());
    let probes = if even {
        let step_mm = optics.pitch_mm(optics.centre()).map(|pitch_mm| pitch_mm / 2.0);
        Probes { size: [2 * window.width, 2 * window.height], first_mm: optics.landing_mm(window.point_of(0)), step_mm }
    } else {
        let size = [3 * window.width, 3 * window.height];
        let step_mm = [0, 1].map(|axis| (high[axis] - low[axis]) / size[axis] as f64);
        Probes { size, first_mm: [0, 1].map(|axis| low[axis] + step_mm[axis] / 2.0), step_mm }
    };
    let (bottoms, thicknesses, void) = probes.measure(mesh, threads);
    let mut below = probes.gap_below(&bottoms, &thicknesses, |_| 0.0);
    if optics.curvature != [0.0; 2] {
        let curved =
            probes.gap_below(&bottoms, &thicknesses, |cell| substrate_mm(optics.curvature, probes.place_mm(cell)));
        below = if curved.length() < below.length() { curved } else { below };
    }
    let gap = wider(void, below);
    if gap.length() > SLACK * f64::from(crate::grid::greatest(&thicknesses)) {
        bail!(
            "the film has an undercut at {}: a gap of {} mm, from z = {} to {} mm, has solid above it, but a film \
             cures upward from the substrate without a break; fill the gap, or turn the model with --rotate",
            place(probes.place_mm(gap.ray)),
            short(gap.length()),
            short((gap.z[0] * 1e5).round() / 1e5 + 0.0),
            short(gap.z[1]),
        );
    }
    Ok(if even {
        Film { window: window.to_row(), thickness_mm: thicknesses.into() }
    } else {
        Film::from_map(optics, &Map { size: probes.size, cells: thicknesses }, [low, high], threads)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::optics::lens::{Lens, tests::paper};
    use crate::optics::spot::tests::gaussian;

    /// A square sheet between two surfaces, without its walls, which no probe meets.
    fn sheet(side_mm: f64, cells: u32, bottom: impl Fn(f64, f64) -> f64, top: impl Fn(f64, f64) -> f64) -> Mesh {
        let count = (cells + 1).pow(2);
        let at = |i: u32| [i % (cells + 1), i / (cells + 1)].map(|k| side_mm * (f64::from(k) / f64::from(cells) - 0.5));
        let lower = (0..count).map(at).map(|[x, y]| [x, y, bottom(x, y)]);
        let positions: Vec<_> = lower.chain((0..count).map(at).map(|[x, y]| [x, y, top(x, y)])).collect();
        let corners = (0..cells * cells).map(|cell| cell + cell / cells);
        let faces = corners.flat_map(|a| [[a, a + 1, a + cells + 2], [a, a + cells + 2, a + cells + 1]]);
        Mesh::new(positions, faces.flat_map(|[a, b, c]| [[c, b, a], [a, b, c].map(|v| v + count)]).collect::<Vec<_>>())
    }

    fn joined(a: Mesh, b: Mesh) -> Mesh {
        let moved = b.indices.iter().map(|corners| corners.map(|vertex| vertex + a.positions.len() as u32));
        Mesh::new([&*a.positions, &*b.positions].concat(), a.indices.iter().copied().chain(moved).collect::<Vec<_>>())
    }

    proptest! {
        #![proptest_config(crate::seeded(24))]
        #[test]
        fn sloping_sheet_has_its_own_thickness_at_every_sample(cells in 1..40u32, quarters in 20..200u32, slope in -0.02..0.02) {
            // Many vertices and edges lie exactly on probes.
            let (optics, side_mm) = (gaussian([64, 64]), f64::from(quarters) * 0.0107 / 4.0);
            let film = film(&sheet(side_mm, cells, |_, _| 0.0, |x, y| 0.03 + slope * (x - y)), &optics, Threads::SERIAL).unwrap();
            for (sample, thickness_mm) in film.thickness_mm.iter().enumerate() {
                let [x, y] = optics.landing_mm(film.window().point_of(sample));
                let beyond_mm = x.abs().max(y.abs()) - side_mm / 2.0;
                let expected = if beyond_mm < 0.0 { 0.03 + slope * (x - y) } else { 0.0 };
                prop_assert!(beyond_mm.abs() < 1e-9 || (f64::from(*thickness_mm) - expected).abs() < 1e-7);
            }
        }
    }

    #[test]
    fn overlapping_shells_are_a_film_and_a_gap_between_them_is_an_undercut() {
        let stacked = |z_mm: f64| {
            let mesh = joined(sheet(0.4, 3, |_, _| 0.0, |_, _| 0.03), sheet(0.2, 2, |_, _| z_mm, |_, _| 0.06));
            film(&mesh, &gaussian([64, 64]), Threads::SERIAL)
        };
        assert!([0.0, 0.02, 0.03].iter().all(|z_mm| (stacked(*z_mm).unwrap().thickest_mm() - 0.06).abs() < 1e-7));
        assert!(stacked(0.04).unwrap_err().to_string().contains("a gap of 0.01 mm, from z = 0.03 to 0.04 mm"));
    }

    #[test]
    fn underside_may_follow_the_substrate_that_the_machine_has() {
        let sag = |x: f64, y: f64| (100.0 - x * x - y * y).sqrt() - 9.9;
        let mesh = sheet(2.0, 40, sag, |x, y| sag(x, y) + 0.04);
        let on = |substrate_radius_mm| {
            Lens { substrate_radius_mm, ..paper() }.optics([256, 256], 2.3, Threads::SERIAL).unwrap()
        };
        let dome = on(Some(10.0));
        assert!((film(&mesh, &dome, Threads::SERIAL).unwrap().volume_mm3(&dome) / 0.16 - 1.0).abs() < 0.01);
        assert!(film(&mesh, &on(None), Threads::SERIAL).unwrap_err().to_string().contains("undercut"));
    }
}
