//! The stages `find-loose` and `hold-pieces`, which keep every solved piece bonded in the layer in which it gels.
//!
//! Raising undersides changes the order in which pieces appear. A piece that the solve has parted from what held it is
//! joined to that again by a post: the junction is exposed plainly through the layers between. A thin edge that would
//! gel before the thick part behind it is left too dim to gel, until that part arrives.

use layerc_lcd::screen_of;
use layerc_plugin_api::{Buffer, Call, Collect, Mask, PerLayer, Port, Result, Screen, Stage, data};
use layerc_rows::{Bitmap, Components, Run};
use layerc_runs::{RunWriter, combine};

use super::Compromise;
use super::cure::{CURE, Cure, LAMP_MARGIN};
use super::depth::reach;

/// A smaller piece is hardly wider than the blur, which spreads its light too thin to gel.
const SPECK_MM2: f64 = 0.01;
/// How far a post reaches to each side of a junction.
const POST_MM: f64 = 0.06;

data! {
    /// The pieces of a layer that would not bond. A run is a row, and its first and its last column plus one.
    pub(crate) struct Loose: "layerc.loose/1" {
        /// The runs to expose plainly, in this layer and some below it.
        posts: Buffer<[i32; 3]>,
        /// The lowest layer of each.
        post_layers: Buffer<u32> => SameRows("posts"),
        /// The runs of the pieces that have nothing near below them.
        unheld: Buffer<[i32; 3]>,
    }
}

fn packed(Run { row, from, to }: Run) -> [i32; 3] {
    [row, from, to]
}

/// The solved masks, seen as what gels.
struct Gel {
    cure: Cure,
    screen: Screen,
    /// Through how many layers an underside is raised, at most.
    depth: usize,
}

impl Gel {
    fn new(call: &Call) -> Result<Gel> {
        let cure = Cure::for_port(call, "masks")?;
        Ok(Gel { depth: reach(&cure)[0], screen: screen_of(call, "masks")?, cure })
    }

    /// The pixels of a port's layer that have at least a share of white.
    fn lit(&self, call: &Call, port: &str, layer: usize, share: f64) -> Result<Bitmap> {
        let mask: Mask = call.neighbour(port, layer, 0)?.unwrap_or_default();
        Ok(Bitmap::of_mask(&mask, self.screen.pixels[0], ((255.0 * share).ceil() as u8).max(1), 1))
    }

    /// What gels if the lamp is strong, as pieces.
    fn pieces(&self, call: &Call, layer: usize) -> Result<Components> {
        self.lit(call, "masks", layer, self.cure.gelling(layer) / LAMP_MARGIN).map(Components::with_corners)
    }

    /// What gels even if it is weak.
    fn ground(&self, call: &Call, layer: usize) -> Result<Bitmap> {
        self.lit(call, "masks", layer, (self.cure.gelling(layer) * LAMP_MARGIN).min(self.cure.bonding(layer)))
    }

    fn pixel_mm2(&self) -> f64 {
        self.screen.pixel_mm[0] * self.screen.pixel_mm[1]
    }

    /// Runs from a port, as far as they lie on the screen.
    fn unpacked(&self, runs: impl Iterator<Item = [i32; 3]>) -> Bitmap {
        let [columns, rows] = self.screen.pixels.map(|count| count as i32);
        let on_screen = runs.filter(|run| (0..rows).contains(&run[0]));
        on_screen.map(|[row, from, to]| Run { row, from: from.max(0), to: to.min(columns) }).collect()
    }

    /// A mask that has one grey in some pixels and another elsewhere.
    fn stencil(&self, pixels: &Bitmap, [inside, outside]: [u8; 2]) -> Mask {
        let (mut writer, [columns, rows]) = (RunWriter::default(), self.screen.pixels);
        for Run { row, from, to } in pixels.runs() {
            writer.fill_to(row as u32 * columns + from as u32, outside);
            writer.fill_to(row as u32 * columns + to as u32, inside);
        }
        writer.fill_to(columns * rows, outside);
        writer.finish()
    }
}

pub(crate) struct FindLoose(Gel);

impl Stage for FindLoose {
    const NAME: &str = "find-loose";
    const HELP: &str = "Turns solved masks into the pieces that would gel without bonding to the layer below.";
    const INPUTS: &[Port] = &[Port::layers::<Mask>("masks", "Greys in proportion to light, from `solve-depth`."), CURE];
    const OUTPUTS: &[Port] = &[Port::layers::<Loose>("loose", "What `hold-pieces` must change.").optional()];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cure")
    }
}

impl PerLayer for FindLoose {
    fn begin((): (), call: &Call) -> Result<FindLoose> {
        let gel = Gel::new(call)?;
        call.set_window("masks", gel.depth + 1, 0);
        Ok(FindLoose(gel))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        let (FindLoose(gel), mut unheld) = (self, Bitmap::default());
        if layer > 0 {
            let bonds = gel.lit(call, "masks", layer, gel.cure.bonding(layer))?.within(&gel.ground(call, layer - 1)?);
            let pieces = gel.pieces(call, layer)?;
            let apart = pieces.apart_from(&bonds);
            if apart.contains(&true) {
                let pieces = Components::with_corners(pieces.filtered(|piece| apart[piece]));
                let extents = pieces.extents();
                unheld = pieces.filtered(|piece| extents[piece].cells as f64 * gel.pixel_mm2() > SPECK_MM2);
            }
        }
        let (mut posts, mut post_layers) = (Vec::new(), Vec::new());
        let post = (POST_MM / gel.cure.mean_pixel_mm()).clamp(1.0, 16.0);
        for lower in (layer.saturating_sub(gel.depth + 1)..layer).rev() {
            if unheld.is_empty() {
                break;
            }
            let junctions = unheld.grown(post).within(&gel.ground(call, lower)?).grown(post);
            let pieces = Components::with_corners(unheld);
            let apart = pieces.apart_from(&junctions);
            unheld = pieces.filtered(|piece| apart[piece]);
            posts.extend(junctions.runs().map(packed));
            post_layers.resize(posts.len(), lower as u32);
        }
        call.emit(
            "loose",
            Loose { posts: posts.into(), post_layers: post_layers.into(), unheld: unheld.runs().map(packed).collect() },
        );
        Ok(())
    }
}

pub(crate) struct HoldPieces(Gel);

/// What was done in a layer, or in the job.
#[derive(Default)]
pub(crate) struct Held {
    posts_mm2: f64,
    dimmed: Compromise,
    floating: Compromise,
}

impl Stage for HoldPieces {
    const NAME: &str = "hold-pieces";
    const HELP: &str = "Turns solved masks into masks in which each piece that gels is joined to the layer below, or left too dim to gel.";
    const INPUTS: &[Port] = &[
        FindLoose::INPUTS[0],
        Port::layers::<Mask>("plain", "The masks that `solve-depth` read."),
        Port::layers::<Loose>("loose", "What `find-loose` found.").optional(),
        CURE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The light to expose.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cure")
    }
}

impl HoldPieces {
    /// The loose pieces of a layer: those that are thin and so are dimmed, and those that float.
    ///
    /// Dimming a piece loosens what rests on it alone. A thin edge is met by its thick part within the depth of
    /// print-through, so it is enough to follow that from so many layers below.
    fn loose(&self, call: &Call, layer: usize) -> Result<[Bitmap; 2]> {
        let (HoldPieces(gel), [mut dimmed, mut floating]) = (self, <[Bitmap; 2]>::default());
        for lower in layer.saturating_sub(gel.depth)..=layer {
            let mut loose = gel.unpacked(call.layer::<Loose>("loose", lower)?.unheld.iter().copied());
            if !dimmed.is_empty() {
                let pieces = gel.pieces(call, lower)?;
                let [clear, bare] =
                    [&dimmed, &gel.ground(call, lower - 1)?.without(&dimmed)].map(|below| pieces.apart_from(below));
                loose = loose.union(&pieces.filtered(|piece| !clear[piece] && bare[piece]));
            }
            let pieces = Components::with_corners(loose);
            let above =
                if pieces.count > 0 { gel.lit(call, "plain", lower + gel.depth + 1, 0.5)? } else { Bitmap::default() };
            let thin = pieces.apart_from(&above);
            [dimmed, floating] = [true, false].map(|kind| pieces.filtered(|piece| thin[piece] == kind));
        }
        Ok([dimmed, floating])
    }

    /// Some pixels as an error of the build.
    fn compromise(&self, pixels: Bitmap, layer: usize, error_mm: f64) -> Compromise {
        let (HoldPieces(gel), cells) = (self, pixels.length());
        let largest = Components::with_corners(pixels).extents().into_iter().max_by_key(|extent| extent.cells);
        largest.map_or(Compromise::default(), |extent| {
            let [x, y] = gel.screen.to_mm(extent.middle.map(|index| f64::from(index) + 0.5));
            Compromise {
                area_mm2: cells * gel.pixel_mm2(),
                error_mm,
                layer,
                place_mm: [x, y, gel.cure.middle_mm(layer)],
            }
        })
    }
}

impl Collect for HoldPieces {
    type Carry = Held;
    type Total = Held;

    fn begin((): (), call: &Call) -> Result<(HoldPieces, Held)> {
        let gel = Gel::new(call)?;
        call.set_window("masks", gel.depth, 0);
        call.set_window("plain", 0, gel.depth + 1);
        call.set_window("loose", gel.depth, gel.depth + 1);
        Ok((HoldPieces(gel), Held::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Held> {
        let (HoldPieces(gel), mut mask) = (self, call.layer::<Mask>("masks", layer)?);
        let [dimmed, floating] = self.loose(call, layer)?;
        if !dimmed.is_empty() {
            let grey = (255.0 * gel.cure.gelling(layer) / LAMP_MARGIN) as u8;
            mask = combine(&mask, &gel.stencil(&dimmed, [grey.saturating_sub(1), 255]), u8::min);
        }
        let mut posts = Vec::new();
        for step in 0..=gel.depth as isize + 1 {
            let loose: Loose = call.neighbour("loose", layer, step)?.unwrap_or_default();
            posts.extend(
                loose
                    .posts
                    .iter()
                    .zip(&*loose.post_layers)
                    .filter(|post| *post.1 as usize <= layer)
                    .map(|post| *post.0),
            );
        }
        let posts = gel.unpacked(posts.into_iter());
        if !posts.is_empty() {
            mask = combine(
                &mask,
                &combine(&call.layer("plain", layer)?, &gel.stencil(&posts, [255, 0]), u8::min),
                u8::max,
            );
        }
        call.emit("masks", mask);
        let depth_mm = gel.cure.curve().print_through_mm(gel.cure.whites[layer], gel.cure.thickness_mm(layer));
        let [dimmed, floating] = [dimmed, floating].map(|pixels| self.compromise(pixels, layer, depth_mm));
        Ok(Held { posts_mm2: posts.length() * gel.pixel_mm2(), dimmed, floating })
    }

    fn collect(&self, _: &Call, all: &mut Held, _: usize, held: Held) -> Result<()> {
        all.posts_mm2 += held.posts_mm2;
        all.dimmed.add(held.dimmed);
        all.floating.add(held.floating);
        Ok(())
    }

    fn finish(&self, call: &Call, all: Held) -> Result<()> {
        call.report("posts_mm2", (all.posts_mm2 * 1e3).round() / 1e3);
        all.dimmed.tell(call, "dimmed_mm2", "thin-edge", |area, error| {
            format!("{area} mm² of thin edges would gel before the part behind them and float, so they are left out where they are under {error} mm thick; make them thicker, or turn the part")
        });
        all.floating.tell(call, "loose_mm2", "loose-piece", |area, _| {
            format!("{area} mm² would gel with nothing to bond to, and float; add a support there")
        });
        Ok(())
    }
}
