#![no_main]

use layerc_text::{Cells, Column, MILLIMETRES, MJ_PER_CM2, Table};

const EXPOSURE: Column = Column { name: "exposure_mj_cm2", words: &["exposure"], units: MJ_PER_CM2 };
const DEPTH: Column = Column { name: "depth_mm", words: &["depth"], units: MILLIMETRES };

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = Table::new(bytes, &[DEPTH]).map(|table| (table.read([EXPOSURE, DEPTH]), table.read([DEPTH])));
    let _ = Cells::under(bytes, ["file", "z_mm"]);
    if let Ok(table) = Cells::new(bytes) {
        for cell in table.rows().flat_map(|(_, cells)| cells) {
            assert!(Cells::number(cell).is_none_or(f64::is_finite));
        }
    }
});
