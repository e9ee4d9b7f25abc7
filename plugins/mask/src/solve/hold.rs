//! The stages `find-loose` and `hold-pieces`, which keep every solved piece bonded in the layer in which it gels.
//!
//! Raising undersides changes the order in which pieces appear. A piece that the solve has parted from what held it is
//! joined to that again by a post: the junction is exposed plainly through the layers between. A thin edge that would
//! gel before the thick part behind it is left too dim to gel, until that part arrives.

use std::cell::LazyCell;

use layerc_lcd::screen_of;
use layerc_plugin_api::{Buffer, Call, Collect, Mask, PerLayer, Port, Result, Screen, Stage, data};
use layerc_rows::loose::{self, Follower, Piece, Settled, cells_of, post};
use layerc_rows::{Bitmap, Components, Run, painted};
use layerc_runs::combine;

use super::compromise::Compromise;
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
        /// How many pieces have nothing near below them.
        unheld: u32,
    }
}

impl Loose {
    /// The runs of the posts that pass through a layer.
    fn posts_in(&self, layer: usize, screen: &Screen) -> impl Iterator<Item = Run> {
        let passing = self.posts.iter().zip(&*self.post_layers).filter(move |(_, lowest)| **lowest as usize <= layer);
        passing.map(|(&[row, from, to], _)| Run { row, from, to }).filter(|run| (run.row as u32) < screen.pixels[1])
    }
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

    /// The pixels of a mask that have at least a share of white.
    fn lit(&self, mask: &Mask, share: f64) -> Bitmap {
        Bitmap::of_mask(mask, self.screen.pixels[0], ((255.0 * share).ceil() as u8).max(1), 1)
    }

    fn pixel_mm2(&self) -> f64 {
        self.screen.pixel_mm[0] * self.screen.pixel_mm[1]
    }

    /// What of a layer gels even if the lamp is weak.
    fn firm(&self, mask: &Mask, layer: usize) -> Bitmap {
        self.lit(mask, (self.cure.gelling(layer) * LAMP_MARGIN).min(self.cure.bonding(layer)))
    }

    /// Settles a layer over the first, whose pieces are what gels if the lamp is strong.
    fn settle<Hold>(
        &self,
        follower: &mut Follower,
        call: &Call,
        layer: usize,
        hold: impl Fn(&Piece, &Bitmap) -> Option<Hold>,
        can_wait: impl Fn(&Piece) -> bool,
    ) -> Result<Settled<Hold>> {
        let (own, below) = (call.layer("masks", layer)?, self.firm(&call.layer("masks", layer - 1)?, layer - 1));
        let pieces = Components::with_corners(self.lit(&own, self.cure.gelling(layer) / LAMP_MARGIN));
        let bonds = self.lit(&own, self.cure.bonding(layer));
        Ok(follower.next(loose::Gel { pieces: &pieces, bonds: Some(&bonds) }, &below, hold, can_wait))
    }

    fn follower(&self) -> Follower {
        Follower::new(SPECK_MM2 / self.pixel_mm2())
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
        let (FindLoose(gel), mut found) = (self, Loose::default());
        if layer > 0 {
            let lower = (layer.saturating_sub(gel.depth + 1)..layer).rev();
            let masks: Vec<Mask> = lower.clone().map(|lower| call.layer("masks", lower)).collect::<Result<_>>()?;
            let firm =
                LazyCell::new(|| Vec::from_iter(masks.iter().zip(lower).map(|(mask, lower)| gel.firm(mask, lower))));
            let radius = (POST_MM / gel.cure.mean_pixel_mm()).clamp(1.0, 16.0);
            let settled =
                gel.settle(&mut gel.follower(), call, layer, |piece, _| post(&piece.cells, &firm, radius), |_| false)?;
            let runs =
                settled.holds.iter().flat_map(|(cells, depth)| cells.runs().map(move |run| (run, layer - depth)));
            found.posts = runs.clone().map(|(run, _)| [run.row, run.from, run.to]).collect();
            found.post_layers = runs.map(|(_, lowest)| lowest as u32).collect();
            found.unheld = settled.floating.len() as u32;
        }
        call.emit("loose", found);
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
    /// The loose pieces of a layer: those that can wait and so are dimmed, and those that float. A piece can wait if it
    /// is thin, or if its section rests on firm resin elsewhere, since that part of it will soon gel and join it.
    ///
    /// Dimming a piece loosens what rests on it alone. A thin edge is met by its thick part within the depth of
    /// print-through, so it is enough to follow that from so many layers below.
    fn loose(&self, call: &Call, layer: usize) -> Result<[Vec<Piece>; 2]> {
        let (HoldPieces(gel), mut follower, mut loose) = (self, self.0.follower(), Default::default());
        for lower in layer.saturating_sub(gel.depth).max(1)..=layer {
            let found: Loose = call.layer("loose", lower)?;
            if found.unheld > 0 || !follower.delayed().is_empty() {
                let posts: Bitmap = found.posts_in(lower, &gel.screen).collect();
                let above = gel.lit(&call.neighbour("plain", lower + gel.depth + 1, 0)?.unwrap_or_default(), 0.5);
                let has_post = |piece: &Piece, _: &Bitmap| (!piece.cells.within(&posts).is_empty()).then_some(());
                let (plain, below) = (call.layer("plain", lower)?, call.layer("masks", lower - 1)?);
                let rooted = LazyCell::new(|| {
                    let sections = Components::with_corners(gel.lit(&plain, 0.5));
                    let apart = sections.apart_from(&gel.firm(&below, lower - 1));
                    sections.filtered(|section| !apart[section])
                });
                let can_wait = |piece: &Piece| {
                    !piece.is_speck
                        && (piece.cells.within(&above).is_empty() || !piece.cells.within(&rooted).is_empty())
                };
                let Settled { delayed, floating, .. } = gel.settle(&mut follower, call, lower, has_post, can_wait)?;
                loose = [delayed, floating];
            } else {
                loose = Default::default();
            }
        }
        Ok(loose)
    }

    /// Some pieces as an error of the build.
    fn compromise(&self, pieces: &[Piece], layer: usize, error_mm: f64) -> Compromise {
        let (HoldPieces(gel), extents) = (self, pieces.iter().map(|piece| piece.extent));
        extents.clone().max_by_key(|extent| extent.cells).map_or(Compromise::default(), |largest| {
            let [x, y] = gel.screen.to_mm(largest.middle.map(|index| f64::from(index) + 0.5));
            let area_mm2 = extents.map(|extent| extent.cells).sum::<u64>() as f64 * gel.pixel_mm2();
            Compromise { area_mm2, error_mm, layer, place_mm: [x, y, gel.cure.middle_mm(layer)] }
        })
    }
}

impl Collect for HoldPieces {
    type Carry = Held;
    type Total = Held;

    fn begin((): (), call: &Call) -> Result<(HoldPieces, Held)> {
        let gel = Gel::new(call)?;
        call.set_window("masks", gel.depth + 1, 0);
        call.set_window("plain", gel.depth, gel.depth + 1);
        call.set_window("loose", gel.depth, gel.depth + 1);
        Ok((HoldPieces(gel), Held::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Held> {
        let (HoldPieces(gel), [dimmed, floating]) = (self, self.loose(call, layer)?);
        let dim = ((255.0 * gel.cure.gelling(layer) / LAMP_MARGIN) as u8).saturating_sub(1);
        let mut mask =
            painted(&call.layer("masks", layer)?, &cells_of(&dimmed).pixels(gel.screen.pixels), |grey| grey.min(dim));
        let mut posts = Vec::new();
        for step in 0..=gel.depth as isize + 1 {
            let loose: Loose = call.neighbour("loose", layer, step)?.unwrap_or_default();
            posts.extend(loose.posts_in(layer, &gel.screen));
        }
        let posts = Bitmap::from_iter(posts);
        if !posts.is_empty() {
            let stencil =
                painted(&Mask::new(vec![mask.pixel_count()], vec![0]), &posts.pixels(gel.screen.pixels), |_| 255);
            mask = combine(&mask, &combine(&call.layer("plain", layer)?, &stencil, u8::min), u8::max);
        }
        call.emit("masks", mask);
        let depth_mm = gel.cure.curve().print_through_mm(gel.cure.whites[layer], gel.cure.thickness_mm(layer));
        let [dimmed, floating] = [dimmed, floating].map(|pieces| self.compromise(&pieces, layer, depth_mm));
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
