#![no_main]

/// The bytes before the three previews of version 3, with a printer's code of five letters. The previews are put in here so
/// that no change is wasted on them.
const BEFORE_PREVIEWS: usize = 95;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    layerc_printers::fuzz::cxdlp(bytes);
    if let Some((before, after)) = bytes.split_at_checked(BEFORE_PREVIEWS) {
        let previews = [116, 290, 290].map(|side| [&vec![0; 2 * side * side][..], b"\r\n"].concat());
        layerc_printers::fuzz::cxdlp(&[before, &previews.concat(), after].concat());
    }
});
