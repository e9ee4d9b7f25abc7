//! Where the fields lie. They are little-endian. Lengths are in mm, times in s and speeds in mm/s, each an `f32`.
//! What is not named stays 0.

use std::ops::RangeInclusive;

pub const MAGIC: &[u8] = b"ANYCUBIC\0\0\0\0";
pub const VERSIONS: RangeInclusive<u32> = 515..=518;
/// A section begins with its name and a length. The places in it are counted from after those.
pub const NAME_BYTES: usize = 12;
pub const TITLE_BYTES: usize = 16;
pub const IMAGE_FORMAT: &str = "pw0Img";

/// From the start of the file. All but the first two hold addresses.
pub mod lead {
    pub const VERSION: usize = 12;
    pub const TABLES: usize = 16;
    pub const HEADER: usize = 20;
    pub const SOFTWARE: usize = 24;
    pub const PREVIEW: usize = 28;
    pub const GREYS: usize = 32;
    pub const LAYERS: usize = 36;
    pub const EXTRA: usize = 40;
    /// Version 515 has the address of the runs here.
    pub const MACHINE: usize = 44;
    pub const RUNS: usize = 48;
    pub const MODEL: usize = 52;
    pub const SUBIMAGES: usize = 56;
    pub const SECOND_PREVIEW: usize = 60;
    /// For each version.
    pub const BYTES: [usize; 4] = [48, 52, 56, 64];
    pub const TABLE_COUNTS: [u32; 4] = [5, 8, 9, 11];
}

pub mod header {
    /// The width of a column, in µm.
    pub const PITCH: usize = 0;
    pub const THICKNESS: usize = 4;
    pub const EXPOSURE: usize = 8;
    pub const WAIT: usize = 12;
    pub const BOTTOM_EXPOSURE: usize = 16;
    /// An `f32` too.
    pub const BOTTOM_LAYERS: usize = 20;
    /// Its whole distance, and the lower stage's speeds up and down.
    pub const LIFT: usize = 24;
    pub const VOLUME_ML: usize = 36;
    pub const GREY_STEPS: usize = 40;
    pub const PIXELS: usize = 44;
    /// Its weight and its price.
    pub const RESIN: usize = 52;
    pub const CURRENCY: usize = 60;
    /// 1 if the printer must follow each layer's own settings.
    pub const OWN_SETTINGS: usize = 64;
    pub const SECONDS: usize = 68;
    pub const FADE_LAYERS: usize = 72;
    /// From 516 on: 1 if the lifts are those of the section `EXTRA`.
    pub const USES_STAGES: usize = 80;
    /// From 517 on.
    pub const RESIN_CODE: usize = 88;
    /// For each version.
    pub const BYTES: [usize; 4] = [80, 84, 92, 96];
}

/// From the start of an entry of `LAYERDEF`. Their count comes before the first.
pub mod layer {
    pub const ADDRESS: usize = 0;
    pub const LENGTH: usize = 4;
    /// Its distance and its speed.
    pub const LIFT: usize = 8;
    pub const EXPOSURE: usize = 16;
    pub const THICKNESS: usize = 20;
    pub const LIT_PIXELS: usize = 24;
    pub const BYTES: usize = 32;
}

pub mod extra {
    /// For the bottom layers and for the others: the count 2, and then a distance, a speed up and a speed down, twice.
    /// The moves are in the order in which they are made, so the first speed down is that of the upper stage.
    pub const GROUPS: [usize; 2] = [0, 28];
    pub const BYTES: usize = 56;
    /// What a vendor's files give as its length.
    pub const STATED_BYTES: usize = 24;
}

pub mod machine {
    use std::ops::Range;

    pub const NAME: Range<usize> = 0..96;
    pub const IMAGE_FORMAT: Range<usize> = 96..112;
    pub const MOST_GREY_STEPS: usize = 112;
    pub const FLAGS: usize = 116;
    /// The screen's width and depth, and the machine's height.
    pub const ROOM: usize = 120;
    pub const NEWEST_VERSION: usize = 132;
    pub const BACKGROUND: usize = 136;
    pub const BYTES: usize = 140;
    /// From 518 on: the size of a pixel in µm, the number of screens, and the first one's columns and rows.
    pub const PITCHES: usize = 140;
    pub const SCREENS: usize = 180;
    pub const PIXELS: [usize; 2] = [188, 190];
    pub const BYTES_OF_518: usize = 208;
}

/// From 517 on. It has no title.
pub mod software {
    use std::ops::Range;

    pub const NAME: Range<usize> = 0..32;
    pub const LENGTH: usize = 32;
    pub const BYTES: usize = 164;
}
