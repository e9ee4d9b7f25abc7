//! Where the fields lie. Lengths are in mm, times in s and speeds in mm/min, each an `f32`. What is not named stays 0.

pub const VERSION: &[u8] = b"V3.0";
/// It follows the version, and ends the file after three zeros.
pub const MAGIC: &[u8] = b"\x07\0\0\0DLP\0";
pub const ENDING_BYTES: usize = 11;
/// It follows each preview, a layer's settings and its runs.
pub const DELIMITER: &[u8] = b"\r\n";

/// From the start of the file.
pub mod header {
    use std::ops::Range;

    pub const SOFTWARE: Range<usize> = 12..44;
    pub const DATE: Range<usize> = 68..92;
    pub const PRINTER_NAMES: [Range<usize>; 2] = [92..124, 124..156];
    pub const PROFILE: Range<usize> = 156..188;
    pub const ANTIALIASING: usize = 188;
    /// Where each square of RGB565 begins, and its side.
    pub const PREVIEWS: [(usize, usize); 2] = [(194, 116), (27_108, 290)];
    pub const LAYERS: usize = 195_310;
    pub const PIXELS: [usize; 2] = [195_314, 195_316];
    pub const MIRRORED_IN_X: usize = 195_318;
    pub const MIRRORED_IN_Y: usize = 195_319;
    /// The screen's width and depth, and the machine's height.
    pub const ROOM: usize = 195_320;
    pub const THICKNESS: usize = 195_332;
    pub const EXPOSURE: usize = 195_336;
    /// 1 for waits, instead of a light-off delay.
    pub const USES_WAITS: usize = 195_340;
    pub const LIGHT_OFF: usize = 195_341;
    /// The bottom layers' three, and then the others'.
    pub const WAITS: usize = 195_345;
    pub const BOTTOM_EXPOSURE: usize = 195_369;
    pub const BOTTOM_LAYERS: usize = 195_373;
    /// The distance and speed of the first lift, the second, the first retraction and the second: for the bottom layers,
    /// and then for the others.
    pub const MOVES: [[usize; 4]; 2] = [[195_377, 195_409, 195_393, 195_425], [195_385, 195_417, 195_401, 195_433]];
    pub const BOTTOM_PWM: usize = 195_441;
    pub const PWM: usize = 195_443;
    /// 1 if the printer must follow each layer's own settings.
    pub const OWN_SETTINGS: usize = 195_445;
    pub const SECONDS: usize = 195_446;
    /// Its volume in mm³, its weight and its price.
    pub const RESIN: usize = 195_450;
    pub const CURRENCY: Range<usize> = 195_462..195_470;
    pub const FIRST_LAYER: usize = 195_470;
    /// 1 if greys go up to 255.
    pub const FULL_GREYS: usize = 195_474;
    pub const FADE_LAYERS: usize = 195_475;
    pub const BYTES: usize = 195_477;
}

/// From the start of a layer.
pub mod layer {
    /// Where the plate would wait if the layer paused.
    pub const PAUSE_Z: usize = 2;
    pub const Z: usize = 6;
    pub const EXPOSURE: usize = 10;
    pub const LIGHT_OFF: usize = 14;
    pub const WAITS: usize = 18;
    /// As one of the header's.
    pub const MOVES: [usize; 4] = [30, 38, 46, 54];
    pub const PWM: usize = 62;
    pub const END_OF_SETTINGS: usize = 64;
    /// The length of the runs, with the mark before them and the checksum after.
    pub const LENGTH: usize = 66;
    pub const BYTES: usize = 70;
}
