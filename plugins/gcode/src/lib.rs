//! Turns moves into a G-code file for a laser machine, and such a file back into moves.

mod read;
mod write;

layerc_plugin_api::plugin!(layerc_gcode_entry: collect write::Gcode, per_layer read::ReadGcode);

/// Entry points for fuzzing the parser.
#[doc(hidden)]
pub mod fuzz {
    use layerc_moves::{Firmware, Frame, Laser, Playback, Recording};

    pub fn gcode(bytes: &[u8]) {
        for (gcode_dialect, on, off) in
            [(Firmware::Grbl, "", ""), (Firmware::Marlin, "", ""), (Firmware::LinuxCnc, "M67 E0 Q{power}", "M67 E0 Q0")]
        {
            let machine = Playback {
                laser: Laser {
                    gcode_dialect,
                    beam_on_gcode: on.into(),
                    beam_off_gcode: off.into(),
                    ..Laser::stock(1.0)
                },
                max_speed_mm_s: Some(100.0),
                layer_height_mm: Some(0.1),
                ..Playback::stock(1.0, Frame::centred(Some([250.0; 3])))
            };
            if let Ok(recording) = Recording::from_bytes(bytes, &machine) {
                (0..recording.plan().layer_count()).for_each(|layer| drop(recording.layer(layer)));
            }
        }
    }
}
