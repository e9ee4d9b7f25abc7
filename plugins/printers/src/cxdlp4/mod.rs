//! Creality's `.cxdlpv4`. Within the opening and the checksum of a `.cxdlp` file it is little-endian, and has the previews,
//! the blocks of settings and the runs of a `.ctb` file.

pub(crate) mod read;
pub(crate) mod write;

const VERSION: u32 = 4;

/// From the end of the opening. Lengths are in mm and times in s, each an `f32`. What is not named stays 0.
mod header {
    pub const PIXELS: [usize; 2] = [0, 2];
    /// The screen's width and depth, and the machine's height.
    pub const ROOM: usize = 4;
    pub const JOB_HEIGHT: usize = 16;
    pub const THICKNESS: usize = 20;
    pub const BOTTOM_LAYERS: usize = 24;
    /// Where each preview's address stands, and its columns and rows.
    pub const PREVIEWS: [(usize, [usize; 2]); 2] = [(28, [120, 120]), (40, [300, 300])];
    pub const TABLE: usize = 32;
    pub const LAYERS: usize = 36;
    pub const SECONDS: usize = 44;
    pub const MIRRORED: usize = 48;
    /// An address and a length, as the next is.
    pub const PRINT_BLOCK: usize = 52;
    pub const SLICER_BLOCK: usize = 72;
    pub const IMAGES_PER_LAYER: usize = 60;
    pub const PWM: usize = 64;
    pub const BOTTOM_PWM: usize = 66;
    pub const SEED: usize = 68;
    pub const BYTES: usize = 80;
}

/// What follows the fields of a `.ctb` file's print block.
mod print {
    /// The ordinary one, and then that of the bottom layers.
    pub const EXPOSURES: usize = 44;
    pub const BYTES: usize = 68;
}

/// What follows the second stages in the slicer block.
mod slicer {
    /// 1 if the printer must follow each layer's own settings.
    pub const OWN_SETTINGS: usize = 28;
    pub const DATE: usize = 32;
    pub const ANTIALIASING: usize = 36;
    /// Before the lift, after it, and after the retraction.
    pub const WAITS: [usize; 3] = [48, 60, 44];
    pub const EXPOSURES: usize = 52;
    pub const FADE_LAYERS: usize = 64;
    pub const BYTES: usize = 76;
}

/// From the start of a layer's entry in the table.
mod layer {
    /// Its height, its exposure and its light-off delay.
    pub const Z: usize = 0;
    /// The address and the length of its settings and runs.
    pub const PLACE: usize = 12;
    pub const AREA: usize = 28;
    pub const ENTRY_BYTES: usize = 40;
    /// Of the settings before its runs.
    pub const SETTINGS_BYTES: usize = 44;
}
