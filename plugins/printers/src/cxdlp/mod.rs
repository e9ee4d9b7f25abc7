//! Creality's `.cxdlp`, version 3. It is big-endian, and its parts follow one another with no addresses: the screen, three
//! previews, the settings, each layer's area, and each layer's lines. It begins and ends as version 4 does.

pub(crate) mod frame;
pub(crate) mod lines;
pub(crate) mod read;
pub(crate) mod write;

const VERSION: u32 = 3;
/// It follows each preview, the areas, the notes and each layer.
const DELIMITER: &[u8] = b"\r\n";
const PREVIEW_SIDES: [usize; 3] = [116, 290, 290];
/// The counts of layers, columns and rows, each a `u16`, and the machine's height in mm as a `u32`, with zeros after.
const SCREEN_BYTES: usize = 70;
/// Eleven `u16`: the exposure in tenths of a second, the rest before it, the bottom exposure, the bottom layers, their
/// lift and its speed, the same for the others, the speed down, the bottom PWM and the PWM. They are whole s, mm and mm/s.
const SETTINGS_BYTES: usize = 22;
/// What the writer made the images with. The printer needs none of it.
const NOTES: [u8; 20] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 255, 0, 2];
/// A layer begins with its area and the number of its lines.
const LAYER_BYTES: usize = 8;
