//! The stage `solve-depth`, which dims the layers over undersides by the light that prints through them.

use layerc_lcd::screen_of;
use layerc_plugin_api::{Call, Collect, Mask, Port, Result, Screen, Stage, ensure};
use layerc_rows::{Rows, Run, span};
use layerc_runs::{RunWriter, runs_ending_before};
use layerc_simd::vectorised;

use super::column::{Columns, MOST_LAYERS};
use super::compromise::Compromise;
use super::cure::{CURE, Cure};
use super::edge::edge_greys;
use super::undersides::Undersides;

/// How many pixels are solved at once. Their greys in every layer stay in the processor's cache.
const BATCH: usize = 2048;
/// How many greys one store writes. Most runs are shorter, and the next overwrites the rest.
const BURST: usize = 16;
/// A thin roof that is narrower than this, either way, is the rounded side of a thicker part.
const ROOF_MM: f64 = 0.2;
/// A roof that lies too low by less than this is not reported.
const NOTABLE_MM: f64 = 0.005;

/// Pixels of the screen that lie side by side in a batch, from `at` on.
#[derive(Clone, Copy)]
struct Stretch {
    from: u32,
    to: u32,
    at: usize,
}

/// Pixels of a row in which a thin roof ends, and how far its underside lies too low.
struct Roof {
    run: Run,
    error_mm: f64,
}

type Greys = [u8; BATCH + BURST];

/// Reads a mask from its first pixel onwards.
struct Cursor {
    mask: Mask,
    run: usize,
}

impl Cursor {
    /// Copies some stretches into a batch. The pixels after each get `between`, as far as a burst reaches.
    #[inline(always)]
    fn read(&mut self, stretches: &[Stretch], levels: &[u8; 256], between: u8, out: &mut Greys) {
        let (ends, greys) = (&*self.mask.run_ends, &*self.mask.greys);
        for &Stretch { mut from, to, mut at } in stretches {
            self.run += runs_ending_before(&ends[self.run..], from + 1);
            loop {
                let (end, grey) =
                    ends.get(self.run).map_or((to, 0), |end| (to.min(*end), levels[usize::from(greys[self.run])]));
                let count = (end - from) as usize;
                out[at..at + BURST].fill(grey);
                if count > BURST {
                    out[at..at + count].fill(grey);
                }
                (from, at) = (end, at + count);
                if from == to {
                    break;
                }
                self.run += 1;
            }
            out[at..at + BURST].fill(between);
        }
    }

    /// Writes the mask up to a pixel.
    #[inline(always)]
    fn copy_to(&mut self, end: u32, levels: &[u8; 256], out: &mut RunWriter) {
        for (run_end, grey) in self.mask.run_ends[self.run..].iter().zip(&self.mask.greys[self.run..]) {
            out.fill_to(end.min(*run_end), levels[usize::from(*grey)]);
            if *run_end >= end {
                break;
            }
            self.run += 1;
        }
    }
}

/// One layer's neighbourhood, and the room in which its batches are solved.
struct Window<'a> {
    stage: &'a SolveDepth,
    columns: Columns,
    /// From the layer above this one downwards, to one below the lowest that counts.
    covers: Vec<Cursor>,
    /// From this layer downwards.
    ramps: Vec<Cursor>,
    /// From two layers above this one upwards.
    uppers: Vec<Cursor>,
    /// The least coverage of this layer and so many under it, and the same for those over it.
    under: Vec<Greys>,
    over: Vec<Greys>,
    covered: Vec<Greys>,
}

const SAME: [u8; 256] = {
    let (mut greys, mut grey) = ([0; 256], 0);
    while grey < 256 {
        greys[grey] = grey as u8;
        grey += 1;
    }
    greys
};

/// Adds a weight times the lesser of two greys to each sum.
#[inline(always)]
fn add_least(sums: &mut [f32], weight: f64, a: &[u8], b: &[u8]) {
    if weight.abs() > 1e-4 {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += weight as f32 * f32::from(*a.min(b)));
    }
}

impl Window<'_> {
    /// Gives the greys of a batch of `count` pixels. Only in the stretches `thin` does the solid end within sight.
    #[inline(always)]
    fn solve(&mut self, stretches: &[Stretch], thin: &[Stretch], count: usize) -> [u8; BATCH] {
        let (levels, mut ramp) = (&self.stage.greys, [0; BATCH + BURST]);
        self.covers.iter_mut().zip(&mut self.covered).for_each(|(cover, out)| cover.read(stretches, levels, 0, out));
        for (step, cursor) in self.ramps.iter_mut().enumerate() {
            let [above, own, below] = [0, 1, 2].map(|down| &self.covered[step + down][..count]);
            let (higher, least) = self.under.split_at_mut(step);
            let least = &mut least[0][..count];
            least.copy_from_slice(own);
            if !cursor.mask.greys.is_empty() {
                cursor.read(stretches, &SAME, 0, &mut ramp);
                for ((out, ramp), (above, below)) in least.iter_mut().zip(ramp).zip(above.iter().zip(below)) {
                    // What is solid below stays so, what begins here is solid by the ramp's share, and a roof of one
                    // layer keeps all of it.
                    let (from, to) = ((*out).min(*below), (*out).max(*above));
                    let blend = from + ((u16::from(to - from) * u16::from(ramp) + 255) >> 8) as u8;
                    *out = if ramp == 0 { *out } else { blend.max(out.saturating_sub(*above)) };
                }
            }
            higher
                .last()
                .into_iter()
                .for_each(|higher| least.iter_mut().zip(higher).for_each(|(own, higher)| *own = (*own).min(*higher)));
        }

        let mut sums = [0.5; BATCH];
        if thin.is_empty() {
            for (step, under) in self.under.iter().enumerate() {
                add_least(&mut sums[..count], self.columns.thick_weight(step), under, under);
            }
        } else {
            self.over[0].fill(255);
            self.over[1] = self.covered[0];
            for (step, cursor) in self.uppers.iter_mut().enumerate() {
                let (lower, least) = self.over.split_at_mut(step + 2);
                least[0].fill(255);
                cursor.read(thin, levels, 255, &mut least[0]);
                least[0].iter_mut().zip(&lower[step + 1]).for_each(|(own, lower)| *own = (*own).min(*lower));
            }
            for (down, under) in self.under.iter().enumerate() {
                for (up, over) in self.over.iter().enumerate() {
                    add_least(&mut sums[..count], self.columns.weight(down, up), under, over);
                }
            }
        }
        // Adding 2²³ leaves the whole part in the lowest bits, which is quicker than a cast.
        sums.map(|sum| (sum.clamp(0.5, 255.5) + 8_388_607.5).to_bits() as u8)
    }

    /// Adds the roofs that end in this layer and are too thin to be true, from the batch that was solved last.
    fn note_roofs(&self, thin: &[Stretch], roofs: &mut Vec<Roof>) {
        let screen = &self.stage.screen;
        let error_mm = |at: usize| {
            let layers = self.under.iter().take_while(|least| least[at] >= 128).count();
            let is_top = layers > 0 && self.over[1][at] < 128;
            if is_top { self.columns.roof_errors_mm.get(layers - 1).copied().unwrap_or(0.0) } else { 0.0 }
        };
        for stretch in thin.iter().filter(|stretch| f64::from(stretch.to - stretch.from) * screen.pixel_mm[0] > ROOF_MM)
        {
            let (mut at, end) = (stretch.at, stretch.at + (stretch.to - stretch.from) as usize);
            while at < end {
                let width = (at..end).take_while(|at| error_mm(*at) > NOTABLE_MM).count();
                if width as f64 * screen.pixel_mm[0] > ROOF_MM {
                    let pixel = stretch.from + (at - stretch.at) as u32;
                    let [from, row] = [pixel % screen.pixels[0], pixel / screen.pixels[0]].map(|index| index as i32);
                    roofs.push(Roof {
                        run: Run { row, from, to: from + width as i32 },
                        error_mm: error_mm(at + width / 2),
                    });
                }
                at += width + 1;
            }
        }
    }

    /// The layer's mask, solved in the `active` pixels. In the `ending` ones, solid ends within sight above it.
    #[inline(always)]
    fn mask(&mut self, active: &[[i32; 2]], mut ending: &[[i32; 2]], roofs: &mut Vec<Roof>) -> Mask {
        let (levels, mut out) = (&self.stage.greys, RunWriter::default());
        let mut own = Cursor { mask: self.covers[1].mask.clone(), run: 0 };
        let pieces = |&[from, to]: &[i32; 2]| (from..to).step_by(BATCH).map(move |at| [at, to.min(at + BATCH as i32)]);
        let (mut waiting, mut stretches, mut thin, mut shared) =
            (active.iter().flat_map(pieces).peekable(), Vec::new(), Vec::new(), Vec::new());
        while waiting.peek().is_some() {
            let mut count = 0;
            stretches.clear();
            thin.clear();
            while let Some(piece @ [from, to]) = waiting.next_if(|[from, to]| count + (to - from) as usize <= BATCH) {
                let stretch = |[start, end]: [i32; 2]| Stretch {
                    from: start as u32,
                    to: end as u32,
                    at: count + (start - from) as usize,
                };
                ending = &ending[ending.iter().take_while(|span| span[1] <= from).count()..];
                span::intersect(&[piece], ending, 0, &mut shared);
                stretches.push(stretch(piece));
                thin.extend(shared.iter().copied().map(stretch));
                count += (to - from) as usize;
            }
            let greys = self.solve(&stretches, &thin, count);
            self.note_roofs(&thin, roofs);
            for &Stretch { from, to, at } in &stretches {
                own.copy_to(from, levels, &mut out);
                (from + 1..=to).zip(&greys[at..]).for_each(|(end, grey)| out.fill_to(end, *grey));
            }
        }
        own.copy_to(own.mask.pixel_count(), levels, &mut out);
        out.finish()
    }
}

pub(crate) struct SolveDepth {
    cure: Cure,
    screen: Screen,
    greys: [u8; 256],
}

impl Stage for SolveDepth {
    const NAME: &str = "solve-depth";
    const HELP: &str = "Turns masks of coverage into masks of light that gels the resin on the true undersides. A roof that is \
        thinner than the light's reach is kept sound.";
    const INPUTS: &[Port] = &[
        Port::layers::<Mask>("masks", "Greys in proportion to coverage."),
        Port::layers::<Undersides>("undersides", "Where their solid begins and ends, from `find-undersides`.")
            .optional(),
        CURE,
    ];
    const OUTPUTS: &[Port] = &[Port::layers::<Mask>("masks", "Greys in proportion to the light needed.")];
    type Params = ();

    fn enabled((): &(), call: &Call) -> bool {
        call.connected("cure")
    }
}

/// How many layers below and above any layer bear on it.
pub(super) fn reach(cure: &Cure) -> [usize; 2] {
    let each = (0..cure.whites.len()).map(|layer| Columns::new(cure, layer));
    each.fold([0; 2], |[below, above], columns| [below.max(columns.below), above.max(columns.above)])
}

impl SolveDepth {
    /// Those of a layer's thin roofs that are also wide across the rows.
    fn wide_roofs(&self, layer: usize, roofs: &[Roof]) -> Compromise {
        let (all, [width_mm, height_mm]) = (Rows::of_sorted(roofs.iter().map(|roof| roof.run)), self.screen.pixel_mm);
        let (half, mut wide) = ((ROOF_MM / 2.0 / height_mm).ceil() as i32, Compromise::default());
        for &Roof { run, error_mm } in roofs {
            let [column, row] = run.middle();
            let reach =
                |way: i32| (1..=2 * half).take_while(|step| all.holds([column, row + way * step])).count() as i32;
            if reach(-1) + reach(1) >= 2 * half {
                let [x, y] = self.screen.to_mm([column, row].map(|index| f64::from(index) + 0.5));
                let area_mm2 = f64::from(run.cells()) * width_mm * height_mm;
                wide.add(Compromise { area_mm2, error_mm, layer, place_mm: [x, y, self.cure.middle_mm(layer)] });
            }
        }
        wide
    }
}

impl Collect for SolveDepth {
    type Carry = Compromise;
    type Total = Compromise;

    fn begin((): (), call: &Call) -> Result<(SolveDepth, Compromise)> {
        let cure = Cure::for_port(call, "masks")?;
        let [below, above] = reach(&cure);
        ensure!(
            below < MOST_LAYERS,
            "light prints through {MOST_LAYERS} layers or more, which is too deep to solve; use thicker layers or a shorter exposure"
        );
        call.set_window("masks", below + 1, above);
        call.set_window("undersides", below, above);
        Ok((SolveDepth { greys: edge_greys(&cure), screen: screen_of(call, "masks")?, cure }, Compromise::default()))
    }

    fn layer(&self, call: &Call, layer: usize) -> Result<Compromise> {
        let (columns, count) = (Columns::new(&self.cure, layer), self.cure.whites.len());
        let (below, above) = (columns.below, columns.above);
        let undersides = |layers: &mut dyn Iterator<Item = usize>| -> Result<Vec<Undersides>> {
            layers.filter(|layer| *layer < count).map(|layer| call.layer("undersides", layer)).collect()
        };
        let (lower, upper) =
            (undersides(&mut (layer - below..=layer).rev())?, undersides(&mut (layer + 1..=layer + above))?);
        let pixels = self.screen.pixels.iter().product::<u32>() as i32;
        let add = |all: Rows<i32>, spans: &[[i32; 2]]| {
            all.union(&Rows::of_sorted(spans.iter().map(|&[from, to]| Run {
                row: 0,
                from: from.max(0),
                to: to.min(pixels),
            })))
        };
        let active = lower.iter().fold(Rows::default(), |all, layer| add(all, &layer.begun));
        let ending = match layer + above < count {
            true => {
                upper.iter().filter(|_| !active.is_empty()).fold(Rows::default(), |all, layer| add(all, &layer.ended))
            }
            false => active.clone(),
        };

        // The first layer stands on the plate as on itself, and nothing lies above the last.
        let cursor = |step: isize| {
            Ok(Cursor {
                mask: call.neighbour("masks", layer, step.max(-(layer as isize)))?.unwrap_or_default(),
                run: 0,
            })
        };
        let room = |layers: usize| vec![[0; BATCH + BURST]; layers];
        let mut window = Window {
            stage: self,
            columns,
            covers: (-1 - below as isize..=1).rev().map(cursor).collect::<Result<_>>()?,
            ramps: lower
                .into_iter()
                .map(|layer| Cursor { mask: Mask::new(layer.ramp_ends, layer.ramp_greys), run: 0 })
                .collect(),
            uppers: (2..=above as isize).map(cursor).collect::<Result<_>>()?,
            under: room(below + 1),
            over: room(above + 1),
            covered: room(below + 3),
        };
        let mut roofs = Vec::new();
        let mask = vectorised(
            #[inline(always)]
            || window.mask(active.spans(), ending.spans(), &mut roofs),
        );
        call.emit("masks", mask);
        Ok(self.wide_roofs(layer, &roofs))
    }

    fn collect(&self, _: &Call, all: &mut Compromise, _: usize, roofs: Compromise) -> Result<()> {
        all.add(roofs);
        Ok(())
    }

    fn finish(&self, call: &Call, all: Compromise) -> Result<()> {
        all.tell(call, "thin_roofs_mm2", "thin-roof", |area, error| {
            format!(
                "{area} mm² of roofs and ledges are thinner than the light's reach; to be sound, their undersides lie up to {error} mm \
                 too low; make them thicker, or use thinner layers or a less clear resin"
            )
        });
        Ok(())
    }
}
