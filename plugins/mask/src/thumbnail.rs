//! Draws the job for the printer's display.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use layerc_lcd::Picture;
use layerc_plugin_api::{Call, Mesh, Port, Result, Stage, Threads, Whole, params};

/// How many triangles or vertices a thread takes at a time.
const CHUNK: usize = 1 << 14;
/// Right, down and towards the viewer, who looks from the front right and 30° above.
const VIEW: [[f64; 3]; 3] = [[0.866, 0.5, 0.0], [0.25, -0.433, -0.866], [0.433, -0.75, 0.5]];
/// Towards the lamp, in those axes.
const LAMP: [f32; 3] = [-0.4, -0.6, 0.693];
/// The colours of the part and of its supports.
const COLOURS: [[u32; 3]; 2] = [[255, 140, 40], [170, 180, 195]];
/// The share of the picture's side that the job takes.
const FILL: f32 = 0.92;

/// A column, a row and a nearness.
type Vertex = [f32; 3];

/// A vertex, and the first column and row whose centres lie beyond it.
struct Placed {
    at: Vertex,
    pixel: [u16; 2],
}

/// Each pixel holds nearness, colour and brightness, from its highest bits down. The greatest value wins, so the order
/// in which threads draw does not matter.
struct Canvas {
    side: usize,
    /// How many steps of nearness a pixel's width is.
    steps: f32,
    pixels: Vec<AtomicU32>,
}

impl Canvas {
    const NEAREST: f32 = (1 << 22) as f32;

    /// Whether a triangle faces the viewer and has a pixel's centre in its box. It has no branch, since most do not.
    #[inline(always)]
    fn may_show([a, b, c]: [&Placed; 3]) -> bool {
        let apart = |axis: usize| (a.pixel[axis] != b.pixel[axis]) | (a.pixel[axis] != c.pixel[axis]);
        let (a, b, c) = (a.at, b.at, c.at);
        apart(0) & apart(1) & ((c[0] - a[0]) * (b[1] - a[1]) > (c[1] - a[1]) * (b[0] - a[0]))
    }

    #[inline(always)]
    fn put(&self, [column, row]: [u32; 2], nearness: f32, paint: u32) {
        let value = ((nearness * self.steps) as u32 + 1) << 9 | paint;
        let pixel = &self.pixels[row as usize * self.side + column as usize];
        if pixel.load(Relaxed) < value {
            pixel.fetch_max(value, Relaxed);
        }
    }

    /// Draws a triangle that may show. Its corners lie on the canvas.
    #[inline]
    fn draw(&self, corners: [&Placed; 3], colour: u32) {
        let (a, b, c) = (corners[0].at, corners[1].at, corners[2].at);
        let [u, v] = [b, c].map(|corner| [corner[0] - a[0], corner[1] - a[1], corner[2] - a[2]]);
        // The view's axes are left-handed.
        let facing = v[0] * u[1] - v[1] * u[0];
        let centres = |axis: usize| {
            let (a, b, c) = (corners[0].pixel[axis], corners[1].pixel[axis], corners[2].pixel[axis]);
            u32::from(a.min(b).min(c))..u32::from(a.max(b).max(c))
        };
        let (columns, rows) = (centres(0), centres(1));
        let normal = [v[1] * u[2] - v[2] * u[1], v[2] * u[0] - v[0] * u[2], facing];
        let dot = |other: [f32; 3]| normal[0] * other[0] + normal[1] * other[1] + normal[2] * other[2];
        let paint = colour << 8 | (140.0 + 115.0 * (dot(LAMP) / dot(normal).sqrt()).clamp(-1.0, 1.0)) as u32;
        if (columns.len() <= 2) & (rows.len() <= 2) {
            // Filling the box of so small a triangle cannot be told from drawing it.
            let ([left, right], [top, bottom]) = ([columns.start, columns.end - 1], [rows.start, rows.end - 1]);
            for pixel in [[left, top], [right, top], [left, bottom], [right, bottom]] {
                self.put(pixel, (a[2] + b[2] + c[2]) / 3.0, paint);
            }
            return;
        }
        let [across, down] = [normal[0] / facing, normal[1] / facing];
        let nearest = a[2].max(b[2]).max(c[2]);
        for row in rows {
            let y = row as f32 + 0.5;
            // An edge that runs down is on the left. Both its triangles cut it alike, so no pixel falls between them.
            let mut span = [columns.start, columns.end];
            for (from, to) in [(a, b), (b, c), (c, a)].into_iter().filter(|(from, to)| (from[1] <= y) != (to[1] <= y)) {
                let (side, top, bottom) = if from[1] < to[1] { (0, from, to) } else { (1, to, from) };
                span[side] = (top[0] + (bottom[0] - top[0]) * ((y - top[1]) / (bottom[1] - top[1])) + 0.5) as u32;
            }
            for column in span[0]..span[1] {
                let nearness = a[2] - across * (column as f32 + 0.5 - a[0]) - down * (y - a[1]);
                self.put([column, row], nearness.min(nearest), paint);
            }
        }
    }
}

/// Draws up to two meshes, each in its colour, to fill a square.
fn render(meshes: &[Mesh], side_px: u32, threads: Threads) -> Picture {
    let look =
        |point: &[f64; 3]| VIEW.map(|axis| (axis[0] * point[0] + axis[1] * point[1] + axis[2] * point[2]) as f32);
    let widen = |[low, high]: [Vertex; 2], [least, most]: [Vertex; 2]| {
        let low = [0, 1, 2].map(|k| if least[k] < low[k] { least[k] } else { low[k] });
        [low, [0, 1, 2].map(|k| if most[k] > high[k] { most[k] } else { high[k] })]
    };
    let nothing = [[f32::MAX; 3], [f32::MIN; 3]];
    let chunks = meshes.iter().flat_map(|mesh| mesh.positions.chunks(CHUNK));
    let boxes = threads.map(chunks, |chunk| chunk.iter().map(|point| [look(point); 2]).fold(nothing, widen));
    let [low, high] = boxes.into_iter().fold(nothing, widen);

    let side = side_px as f32;
    // A job that points straight at the viewer is drawn smaller, so that its depth fits the canvas too.
    let scale = FILL * side / (high[0] - low[0]).max(high[1] - low[1]).max((high[2] - low[2]) / 4.0).max(1e-6);
    let limits = [side - 1.0, side - 1.0, 4.0 * side];
    let origin = [0, 1, 2].map(|k| limits[k] / 2.0 - (low[k] + high[k]) / 2.0 * scale);
    let place = |point: &[f64; 3]| {
        let seen = look(point);
        let along = |k: usize| (origin[k] + seen[k] * scale).max(0.0).min(limits[k]);
        Placed { at: [along(0), along(1), along(2)], pixel: [(along(0) + 0.5) as u16, (along(1) + 0.5) as u16] }
    };
    let pixels = (0..side_px * side_px).map(|_| AtomicU32::new(0)).collect();
    let canvas = Canvas { side: side_px as usize, steps: Canvas::NEAREST / limits[2], pixels };
    for (colour, mesh) in (0..).zip(meshes) {
        let placed = threads.map(mesh.positions.chunks(CHUNK), |chunk| chunk.iter().map(place).collect::<Vec<_>>());
        let vertex = |index: u32| &placed[index as usize / CHUNK][index as usize % CHUNK];
        let corners = |[a, b, c]: [u32; 3]| [vertex(a), vertex(b), vertex(c)];
        threads.map(mesh.indices.chunks(CHUNK), |chunk| {
            let mut shown = [[0; 3]; 256];
            for batch in chunk.chunks(shown.len()) {
                let mut count = 0;
                for triangle in batch {
                    shown[count] = *triangle;
                    count += usize::from(Canvas::may_show(corners(*triangle)));
                }
                shown[..count].iter().for_each(|triangle| canvas.draw(corners(*triangle), colour));
            }
        });
    }
    let palette: [[u8; 4]; 512] = std::array::from_fn(|paint| {
        let [red, green, blue] = COLOURS[paint >> 8].map(|part| (part * (paint as u32 & 255) / 255) as u8);
        [red, green, blue, if paint == 0 { 0 } else { 255 }]
    });
    let rgba: Vec<_> = canvas.pixels.into_iter().map(|pixel| palette[pixel.into_inner() as usize & 511]).collect();
    Picture::new(side_px, rgba)
}

params! {
    pub(crate) struct Thumbnail {
        /// The picture's width and height. Backends scale it to the sizes that they need.
        thumbnail_px: u32 = 580, 16..=4096;
    }
}

impl Stage for Thumbnail {
    const NAME: &str = "thumbnail";
    const HELP: &str = "Turns the placed part and its supports into a shaded picture.";
    const INPUTS: &[Port] = &[
        Port::whole::<Mesh>("mesh", "The placed part."),
        Port::whole::<Mesh>("supports", "Its supports and raft.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::whole::<Picture>("picture", "The view from the front right.")];
    type Params = Thumbnail;
}

impl Whole for Thumbnail {
    fn run(params: Thumbnail, call: &Call) -> Result<()> {
        let meshes: Vec<Mesh> = [call.input("mesh")?].into_iter().chain(call.optional_input("supports")?).collect();
        call.emit("picture", render(&meshes, params.thumbnail_px, call.threads()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cube_shows_three_faces_in_their_projected_areas() {
        let corners: Vec<_> = (0..8).map(|bits| [0, 1, 2].map(|axis| f64::from(bits >> axis & 1))).collect();
        let quads = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let cube =
            Mesh::new(corners, quads.iter().flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]]).collect::<Vec<_>>());
        let mut pixels = render(&[cube], 200, Threads::SERIAL).rgba.to_vec();
        pixels.retain(|pixel| pixel[3] == 255);
        pixels.sort_unstable();
        // From dark to bright: right, front, top. The cube is 1.549 high in the view.
        let areas: Vec<_> = pixels.chunk_by(|a, b| a == b).map(|face| face.len() as f64).collect();
        assert_eq!(areas.len(), 3);
        for (area, expected) in areas.into_iter().zip([0.433, 0.75, 0.5]) {
            assert!((area / (184.0f64 / 1.549).powi(2) - expected).abs() < 0.01, "{area}");
        }
    }
}
