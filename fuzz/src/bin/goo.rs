#![no_main]

/// The bytes before a file's two previews, which are put in here so that no change is wasted on them.
const BEFORE_PREVIEWS: usize = 194;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    layerc_printers::fuzz::goo(bytes);
    layerc_printers::fuzz::goo_runs(bytes);
    if let Some((before, after)) = bytes.split_at_checked(BEFORE_PREVIEWS) {
        let [small, large] = [116, 290].map(|side| vec![0; 2 * side * side]);
        layerc_printers::fuzz::goo(&[before, &small, b"\r\n", &large, b"\r\n", after].concat());
    }
});
