//! Writes material files.

use std::fmt::Write;

use crate::one_line;

/// A material file in RON. Its settings keep six significant digits.
pub fn material_file(kind: &str, description: &str, source: &str, settings: &[(&str, f64)]) -> String {
    let quoted = |text: &str| format!("\"{}\"", one_line(text).replace('\\', "\\\\").replace('"', "\\\""));
    let mut file = format!(
        "(\n    format: 1,\n    kind: {},\n    description: {},\n    source: {},\n    settings: (\n",
        quoted(kind),
        quoted(description),
        quoted(source)
    );
    for (name, value) in settings {
        let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(*value);
        writeln!(file, "        {name}: {rounded:?},").unwrap_or_default();
    }
    file + "        material_constants: Calibrated,\n    ),\n)\n"
}

#[cfg(test)]
mod tests {
    #[test]
    fn quotes_stay_inside_their_text_and_small_numbers_keep_their_digits() {
        let file =
            super::material_file("resin", "a\"b\\", "x\ny", &[("depth_mm", 0.140000004), ("tiny", 6.4812345e-7)]);
        for line in [r#"description: "a\"b\\","#, r#"source: "x y","#, "depth_mm: 0.14,", "tiny: 6.48123e-7,"] {
            assert!(file.contains(line), "{file}");
        }
    }
}
