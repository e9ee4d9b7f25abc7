#![no_main]

use layerc_moves::{Dialect, Firmware, Frame, Laser, Templates};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let [start_gcode, before_layer_gcode, after_layer_gcode, end_gcode] = std::array::from_fn(|_| text.to_string());
    let templates = Templates { start_gcode, before_layer_gcode, after_layer_gcode, end_gcode };
    let (on, off) = text.split_once("\n\n").unwrap_or_default();
    for gcode_dialect in [Firmware::Grbl, Firmware::Marlin, Firmware::LinuxCnc] {
        let laser = Laser { gcode_dialect, beam_on_gcode: on.into(), beam_off_gcode: off.into(), ..Laser::stock(1.0) };
        let _ = templates.check(&Dialect { laser, ..Dialect::stock(1.0, Frame::centred(None), 100.0) });
    }
});
