//! Makes every lit region of every mask touch the layer below, at the machine's own pixels.
//!
//! Supports are placed on another grid, so a sliver can still break into specks when it is rasterised. Dropping one
//! can orphan what lies on it, so the masks are followed in order once, and changed in a second pass.

use layerc_plugin_api::{Buffer, Call, Collect, Mask, PerLayer, Port, Result, Screen, Stage, data, ensure, params};
use layerc_rows::loose::{Follower, Gel, Piece, cells_of, links};
use layerc_rows::painted;

use crate::grid::{Bitmap, Components, Run};

/// The grey from which a pixel counts as cured.
pub const LIT: u8 = 128;
/// A region narrower than this on average, in pixels, is a sliver however long it is.
const SLIVER_PX: u64 = 2;
/// The largest region that a tie can hold, unless it is under twice as wide as a sliver.
const TIED_MM2: f64 = 1.0;
/// How many places of a region are tried for a tie. Only a long sliver has more.
const PLACES: usize = 4096;

data! {
    /// Changes to masks. Each is a run of pixels, counted from the first, in ascending order within its layer.
    pub struct MaskEdits: "layerc.mask-edits/1" {
        /// The runs to darken.
        dark_runs: Buffer<[u32; 2]>,
        /// Where each layer's begin, and the last one's end.
        dark_offsets: Buffer<u32> => Offsets("dark_runs"),
        /// The runs to light after that.
        lit_runs: Buffer<[u32; 2]>,
        /// Where each layer's begin, and the last one's end.
        lit_offsets: Buffer<u32> => Offsets("lit_runs"),
    }
}

/// A mask with some runs of pixels darkened, and then some lit.
fn edited(mask: &Mask, dark: &[[u32; 2]], lit: &[[u32; 2]]) -> Mask {
    painted(&painted(mask, dark, |_| 0), lit, |_| 255)
}

/// A mask with its cured regions, and its regions of any light at all.
pub struct Examined {
    mask: Mask,
    cured: Components,
    glowing: Components,
}

/// The sizes that decide what becomes of a loose region, in pixels.
#[derive(Clone, Copy)]
pub struct Limits {
    screen: [u32; 2],
    speck: f64,
    tied: f64,
    tie: i32,
}

impl Limits {
    fn examine(self, mask: Mask) -> Examined {
        let [cured, glowing] = [LIT, 1].map(|grey| Components::new(Bitmap::of_mask(&mask, self.screen[0], grey, 1)));
        Examined { mask, cured, glowing }
    }

    /// The shortest line, three pixels wide, from a region to a pixel that is lit in the layer below.
    fn tie(self, Piece { cells, extent, .. }: &Piece, below: &Bitmap) -> Option<Vec<Run>> {
        (extent.cells as f64 <= self.tied || extent.cells < 2 * SLIVER_PX * u64::from(extent.length)).then_some(())?;
        let [from, to] = links(cells, below, PLACES, self.tie, 1).next()?;
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).max(1);
        let line = (0..=steps).map(|step| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * step / steps));
        Some(line.flat_map(|[x, y]| (y - 1..=y + 1).map(move |row| Run { row, from: x - 1, to: x + 2 })).collect())
    }
}

/// The edits so far, and the last layer as those of its cured regions leave it.
#[derive(Default)]
pub struct Mender {
    below: Option<Examined>,
    glow: Follower,
    dark: Vec<Vec<[u32; 2]>>,
    lit: Vec<Vec<[u32; 2]>>,
    dropped: usize,
    tied: usize,
}

impl Mender {
    fn push(&mut self, limits: Limits, mut layer: Examined) {
        let (mut dark, mut lit) = (Bitmap::default(), Vec::new());
        if let Some(below) = self.below.take() {
            let settled = Follower::new(limits.speck).next(
                Gel { pieces: &layer.cured, bonds: None },
                &below.cured.rows,
                |piece, ground| limits.tie(piece, ground),
                |piece| piece.is_speck || piece.extent.cells < SLIVER_PX * u64::from(piece.extent.length),
            );
            (self.tied, self.dropped) = (self.tied + settled.holds.len(), self.dropped + settled.delayed.len());
            dark = cells_of(&settled.delayed);
            lit = Bitmap::from_iter(settled.holds.concat()).pixels(limits.screen);
            if !(dark.is_empty() && lit.is_empty()) {
                layer = limits.examine(edited(&layer.mask, &dark.pixels(limits.screen), &lit));
            }
            // What is left loose now is too dim to cure, or is a true island, which stays for the checks to name.
            let is_dim = |glow: &Piece| !settled.floating.iter().any(|island| glow.cells.holds(island.extent.middle));
            self.glow.next(Gel { pieces: &layer.glowing, bonds: None }, &below.glowing.rows, |_, _| None::<()>, is_dim);
        }
        self.below = Some(layer);
        self.dark.push(dark.union(self.glow.delayed()).pixels(limits.screen));
        self.lit.push(lit);
    }

    fn edits(&self) -> MaskEdits {
        let offsets = |layers: &[Vec<[u32; 2]>]| {
            let ends = layers.iter().scan(0, |end, runs| Some(*end + runs.len() as u32).inspect(|next| *end = *next));
            [0].into_iter().chain(ends).collect()
        };
        MaskEdits {
            dark_runs: self.dark.concat().into(),
            dark_offsets: offsets(&self.dark),
            lit_runs: self.lit.concat().into(),
            lit_offsets: offsets(&self.lit),
        }
    }
}

impl MaskEdits {
    fn apply(&self, mask: &Mask, layer: usize) -> Mask {
        let span =
            |offsets: &[u32]| offsets.get(layer..layer + 2).map_or(0..0, |ends| ends[0] as usize..ends[1] as usize);
        edited(mask, &self.dark_runs[span(&self.dark_offsets)], &self.lit_runs[span(&self.lit_offsets)])
    }
}

params! {
    pub struct SpeckParams {
        /// Leaves the masks as they are.
        as_is: bool = false;
        /// A lit region smaller than this is dropped if it does not touch the layer below.
        speck_mm2: f64 = 0.05, 0.0..=10.0;
        /// A larger one, of up to 1 mm², is tied to the layer below by a thin line, if that need be no longer than this.
        tie_mm: f64 = 1.0, 0.0..=5.0;
    }
}

pub struct FindSpecks(Limits);

impl Stage for FindSpecks {
    const NAME: &str = "find-specks";
    const HELP: &str = "Turns masks into the edits that drop or tie each small region that misses the layer below.";
    const INPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The finished masks.")];
    const OUTPUTS: &[Port] = &[Port::whole::<MaskEdits>("edits", "What `drop-specks` must change.")];
    type Params = SpeckParams;

    fn enabled(params: &SpeckParams, _: &Call) -> bool {
        !params.as_is
    }
}

/// The screen of a stage's masks.
pub fn screen(call: &Call) -> Result<Screen> {
    let screen: Screen = call.header("masks")?;
    ensure!(screen.pixel_mm.iter().all(|side| *side > 0.0), "the masks' pixels have no size");
    Ok(screen)
}

impl Collect for FindSpecks {
    type Carry = Examined;
    type Total = Mender;

    fn begin(params: SpeckParams, call: &Call) -> Result<(Self, Mender)> {
        let Screen { pixels, pixel_mm: [width, height], .. } = screen(call)?;
        let tie = (params.tie_mm / width.max(height)).min(500.0) as i32;
        let [speck, tied] = [params.speck_mm2, TIED_MM2].map(|mm2| mm2 / (width * height));
        Ok((FindSpecks(Limits { screen: pixels, speck, tied, tie }), Mender::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Examined> {
        Ok(self.0.examine(call.layer("masks", layer)?))
    }

    fn collect(&self, _: &Call, mender: &mut Mender, _: usize, layer: Examined) -> Result<()> {
        mender.push(self.0, layer);
        Ok(())
    }

    fn finish(&self, call: &Call, mender: Mender) -> Result<()> {
        call.report("dropped_specks", mender.dropped);
        call.report("tied_islands", mender.tied);
        call.emit("edits", mender.edits());
        Ok(())
    }
}

pub struct DropSpecks(MaskEdits);

impl Stage for DropSpecks {
    const NAME: &str = "drop-specks";
    const HELP: &str = "Turns masks into masks with the edits of `find-specks` made.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "The masks that `find-specks` read."),
        Port::whole::<MaskEdits>("edits", "What it found.").optional(),
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "The masks to expose.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("edits")
    }
}

impl PerLayer for DropSpecks {
    fn begin((): (), call: &Call) -> Result<Self> {
        call.input("edits").map(DropSpecks)
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<()> {
        call.emit("masks", self.0.apply(&call.layer("masks", layer)?, layer));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    const SIDE: usize = 16;

    /// Images after mending, with no region too large to tie, and how many regions were dropped and tied.
    fn mend(images: &[Vec<u8>], speck: f64, tie: i32) -> (Vec<Vec<u8>>, [usize; 2]) {
        let (limits, mut mender) =
            (Limits { screen: [SIDE as u32; 2], speck, tied: f64::INFINITY, tie }, Mender::default());
        let mask = |image: &Vec<u8>| Mask::new((1..=image.len() as u32).collect::<Vec<_>>(), image.clone());
        images.iter().for_each(|image| mender.push(limits, limits.examine(mask(image))));
        let edits = mender.edits();
        let edited = images.iter().enumerate().map(|(layer, image)| edits.apply(&mask(image), layer));
        let image = |mask: Mask| mask.runs().flat_map(|(pixels, grey)| pixels.map(move |_| grey)).collect();
        (edited.map(image).collect(), [mender.dropped, mender.tied])
    }

    fn image(squares: &[(usize, usize, usize, u8)]) -> Vec<u8> {
        let grey = |x: usize, y: usize| {
            let covering =
                squares.iter().filter(|(a, b, side, _)| (*a..a + side).contains(&x) && (*b..b + side).contains(&y));
            covering.map(|square| square.3).max().unwrap_or(0)
        };
        (0..SIDE * SIDE).map(|at| grey(at % SIDE, at / SIDE)).collect()
    }

    /// Spreads from the pixels that lie on the layer below, and says whether that reaches all.
    fn all_held(image: &[u8], below: &[u8], least: u8) -> bool {
        let mut held: Vec<bool> = image.iter().zip(below).map(|(own, under)| *own.min(under) >= least).collect();
        let beside = |at: usize| {
            let sides = [(!at.is_multiple_of(SIDE), at.wrapping_sub(1)), (at % SIDE < SIDE - 1, at + 1)];
            sides.into_iter().chain([(true, at.wrapping_sub(SIDE)), (true, at + SIDE)]).filter(|side| side.0)
        };
        let reached = |held: &[bool], at: usize| beside(at).any(|(_, other)| held.get(other) == Some(&true));
        while let Some(at) = (0..image.len()).find(|at| image[*at] >= least && !held[*at] && reached(&held, *at)) {
            held[at] = true;
        }
        (0..image.len()).all(|at| held[at] || image[at] < least)
    }

    #[test]
    fn speck_on_a_dropped_speck_goes_too_and_a_far_island_stays() {
        let (base, speck, island) = ((0, 0, 3, 255), (8, 1, 1, 255), (10, 10, 5, 255));
        let (mended, counts) = mend(&[image(&[base]), image(&[base, speck]), image(&[base, speck, island])], 4.0, 3);
        assert_eq!(mended, [image(&[base]), image(&[base]), image(&[base, island])]);
        assert_eq!(counts, [2, 0]);
    }

    proptest! {
        #![proptest_config(seeded(300))]
        #[test]
        fn every_region_touches_the_layer_below_at_both_greys(
            layers in prop::collection::vec(
                prop::collection::vec((0..SIDE, 0..SIDE, 1..5usize, prop::sample::select(vec![40, 255u8])), 0..8),
                2..6,
            ),
        ) {
            let post = (7, 7, 2, 255);
            let images: Vec<_> = layers.iter().map(|squares| image(&[&squares[..], &[post]].concat())).collect();
            let (mended, _) = mend(&images, 4.0, 12);
            for pair in mended.windows(2) {
                prop_assert!(all_held(&pair[1], &pair[0], LIT) && all_held(&pair[1], &pair[0], 1));
                prop_assert_eq!(pair[1][7 * SIDE + 7], 255);
            }
        }
    }
}
