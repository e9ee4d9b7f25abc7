//! The other hand of an image.

use layerc_plugin_api::{Mask, params};
use layerc_runs::RunWriter;

params! {
    /// Which hand the printer takes.
    pub(crate) struct Hand {
        /// Whether the file's images show the other hand, with their rows in reverse order. Change it if parts come out mirrored.
        mirror_image: bool = false;
    }
}

impl Hand {
    /// A mask as it stands in the file, or back. Its runs must fill whole rows of so many columns.
    pub(crate) fn shown(&self, mask: Mask, columns: u32) -> Mask {
        if self.mirror_image { upside_down(&mask, columns) } else { mask }
    }
}

fn upside_down(mask: &Mask, columns: u32) -> Mask {
    let (ends, greys, total) = (&*mask.run_ends, &*mask.greys, mask.pixel_count());
    let start = |run: usize| if run == 0 { 0 } else { ends[run - 1] };
    // The rows before `below` are still to come, and `run` holds their last pixel.
    let (mut out, mut below, mut run) = (RunWriter::default(), total, ends.len().saturating_sub(1));
    while below >= columns {
        while start(run) >= below {
            run -= 1;
        }
        let (origin, last) = (below - columns, run);
        if start(run) <= origin {
            below = start(run).next_multiple_of(columns);
            out.fill_to(total - below, greys[run]);
            continue;
        }
        while start(run) > origin {
            run -= 1;
        }
        (run..=last).for_each(|run| out.fill_to(total - below + ends[run].min(below) - origin, greys[run]));
        below = origin;
    }
    out.finish()
}

#[cfg(test)]
mod tests {
    use layerc_runs::from_pixels;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn other_hand_has_the_rows_in_reverse_order((pixels, [columns, _]) in crate::any_image()) {
            let reversed: Vec<u8> = pixels.rchunks(columns as usize).flatten().copied().collect();
            prop_assert_eq!(upside_down(&from_pixels(&pixels), columns), from_pixels(&reversed));
        }
    }
}
