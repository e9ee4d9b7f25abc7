//! Where the fields lie. They are little-endian. Lengths are in mm, times in s and speeds in mm/min, each an `f32`.
//! What is not named stays 0.

use crate::block::LittleBlock;
use crate::motion::{Cycle, Cycles};
use crate::writer::Totals;

/// Of versions 2 and 3.
pub const MAGIC: u32 = 0x12fd_0086;
/// Of versions 4 and 5, and of the GKtwo's version 4.
pub const LATER_MAGICS: [u32; 2] = [0x12fd_0106, 0xff22_0810];
pub const ENCRYPTED_MAGIC: u32 = 0x12fd_0107;
/// 1980-01-01, in minutes since 1970. It is the date of all of layerc's files.
pub const DATE_MIN: u32 = 3652 * 24 * 60;
/// What a vendor's files state for images with greys.
pub const ANTIALIAS_LEVEL: u32 = 4;

/// From the start of the file.
pub mod header {
    pub const VERSION: usize = 4;
    /// The screen's width and depth, and the machine's height.
    pub const ROOM: usize = 8;
    pub const JOB_HEIGHT: usize = 28;
    pub const THICKNESS: usize = 32;
    pub const EXPOSURE: usize = 36;
    pub const BOTTOM_EXPOSURE: usize = 40;
    pub const LIGHT_OFF: usize = 44;
    pub const BOTTOM_LAYERS: usize = 48;
    pub const PIXELS: usize = 52;
    /// Where each preview's address stands, and its columns and rows.
    pub const PREVIEWS: [(usize, [usize; 2]); 2] = [(60, [400, 300]), (72, [200, 125])];
    pub const TABLE: usize = 64;
    pub const LAYERS: usize = 68;
    pub const SECONDS: usize = 76;
    /// 1 if the images are mirrored for a screen under the vat.
    pub const MIRRORED: usize = 80;
    /// An address and a length, as the next is.
    pub const PRINT_BLOCK: usize = 84;
    pub const SLICER_BLOCK: usize = 104;
    pub const IMAGES_PER_LAYER: usize = 92;
    pub const PWM: usize = 96;
    pub const BOTTOM_PWM: usize = 98;
    pub const SEED: usize = 100;
    pub const BYTES: usize = 112;
}

/// From the start of the print block.
pub mod print {
    /// A distance of both stages and the first one's speed: for the bottom layers, and then for the others.
    pub const LIFTS: usize = 0;
    pub const RETRACT_SPEED: usize = 16;
    /// Its volume in ml, its weight and its price.
    pub const RESIN: usize = 20;
    /// For the bottom layers, and then for the others.
    pub const LIGHT_OFFS: usize = 32;
    pub const BOTTOM_LAYERS: usize = 40;
    pub const BYTES: usize = 60;
}

/// From the start of the slicer block.
pub mod slicer {
    /// As `print::LIFTS`.
    pub const SECOND_LIFTS: usize = 0;
    /// A distance and a speed.
    pub const SECOND_RETRACTION: usize = 16;
    pub const WAIT_AFTER_LIFT: usize = 24;
    /// An address and a length.
    pub const PRINTER_NAME: usize = 28;
    /// A byte: 15 if the images have greys, and else 7.
    pub const GREYS: usize = 36;
    /// A byte that is not 0 if the printer must follow each layer's own settings.
    pub const OWN_SETTINGS: usize = 39;
    pub const DATE: usize = 40;
    pub const ANTIALIASING: usize = 44;
    pub const WRITER_VERSION: usize = 48;
    pub const FADE_LAYERS: usize = 60;
    /// An address, from version 4 on.
    pub const FOURTH_BLOCK: usize = 64;
    pub const BYTES: usize = 76;
}

/// From the start of the block that version 4 adds.
pub mod fourth {
    /// Of the first stage and the second.
    pub const BOTTOM_RETRACT_SPEEDS: usize = 0;
    /// After the retraction, after the lift and before it.
    pub const WAITS: usize = 24;
    pub const BOTTOM_SECOND_RETRACTION: usize = 36;
    pub const READ_BYTES: usize = 40;
}

/// From the start of a layer's entry in the table. From version 3 on, a record before its runs begins with a copy.
pub mod layer {
    pub const Z: usize = 0;
    pub const EXPOSURE: usize = 4;
    pub const LIGHT_OFF: usize = 8;
    /// Of the runs: the low 32 bits of their address, their length, and the high bits.
    pub const ADDRESS: usize = 12;
    pub const LENGTH: usize = 16;
    pub const ADDRESS_HIGH: usize = 20;
    pub const RECORD_LENGTH: usize = 24;
    pub const ENTRY_BYTES: usize = 36;
    /// Of the record and the runs.
    pub const WHOLE_LENGTH: usize = 36;
    pub const SETTINGS: usize = 40;
    pub const RECORD_BYTES: usize = 84;
}

/// Puts a layer's own settings: its cycle, and then its PWM.
pub fn put_settings(out: &mut LittleBlock, at: usize, cycle: &Cycle, pwm: u32) {
    let ([second_lift, second_retraction], waits_s) = (cycle.second_stages(), &cycle.waits_s);
    let moves = [&[cycle.lift_mm, cycle.lift_mm_min][..], &second_lift, &[cycle.retract_mm_min], &second_retraction];
    out.put_f32(at, &[&moves.concat(), &waits_s[..], &[pwm.into()]].concat());
}

/// A layer's own cycle and PWM.
pub fn settings(block: &LittleBlock, at: usize, light_off_s: f64) -> (Cycle, u32) {
    let [lift_mm, lift_mm_min, second_lift_mm, second_lift_mm_min] = block.f32s(at);
    let [retract_mm_min, second_retract_mm, second_retract_mm_min, waits_s @ .., pwm] = block.f32s::<7>(at + 16);
    let first = Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s, light_off_s, ..Cycle::default() };
    let cycle =
        first.with_second_stages([[second_lift_mm, second_lift_mm_min], [second_retract_mm, second_retract_mm_min]]);
    (cycle, pwm.round() as u32)
}

/// Fills the start of the print block and of the slicer block.
pub fn put_blocks([print, slicer]: [&mut LittleBlock; 2], cycles: &Cycles, bottom_layers: u32, totals: &Totals) {
    let Cycles { bottom, usual } = cycles;
    print.put_f32(print::LIFTS, &[bottom.lift_mm, bottom.lift_mm_min, usual.lift_mm, usual.lift_mm_min]);
    print.put_f32(print::RETRACT_SPEED, &[usual.retract_mm_min]);
    print.put_f32(print::RESIN, &[totals.volume_ml, totals.weight_g, totals.cost]);
    print.put_f32(print::LIGHT_OFFS, &[bottom.light_off_s, usual.light_off_s]);
    print.put_u32(print::BOTTOM_LAYERS, bottom_layers);
    slicer.put_f32(slicer::SECOND_LIFTS, [bottom.second_stages()[0], usual.second_stages()[0]].as_flattened());
    slicer.put_f32(slicer::SECOND_RETRACTION, &usual.second_stages()[1]);
    slicer.put_f32(slicer::WAIT_AFTER_LIFT, &[usual.waits_s[1]]);
}

/// The cycles in a print block, with the second stages of a slicer block and these rests.
pub fn cycles(print: &LittleBlock, slicer: Option<&LittleBlock>, waits_s: [f64; 3]) -> Cycles {
    let [bottom, usual] = [0, 1].map(|group| {
        let ([lift_mm, lift_mm_min], retract_mm_min) =
            (print.f32s(print::LIFTS + 8 * group), print.f32(print::RETRACT_SPEED));
        let second = [slicer::SECOND_LIFTS + 8 * group, slicer::SECOND_RETRACTION];
        let light_off_s = print.f32(print::LIGHT_OFFS + 4 * group);
        Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s, light_off_s, ..Cycle::default() }
            .with_second_stages(second.map(|at| slicer.map_or([0.0; 2], |slicer| slicer.f32s(at))))
    });
    Cycles { bottom, usual }
}
