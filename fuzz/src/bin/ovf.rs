#![no_main]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| layerc_sla::fuzz::ovf(bytes));
