#![no_main]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    layerc_printers::fuzz::png(bytes);
    layerc_printers::fuzz::stack_table(bytes);
});
