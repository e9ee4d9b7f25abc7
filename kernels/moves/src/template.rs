//! Fills in the G-code that a machine file gives for the start, each layer and the end.

use layerc_plugin_api::{Plan, Result, bail, ensure, params};
use layerc_text::{one_line, push_fixed};

use crate::Firmware;

params! {
    /// The G-code that differs from machine to machine.
    #[derive(Default)]
    pub struct Templates {
        /// G-code before the first layer. In every template, braces hold a sum of numbers and the names `z` (the
        /// layer's top), `thickness`, `layer` (from 0), `layers` and `second` (in the unit of `G4 P`), such as `{-z - 5}`.
        start_gcode: String = "";
        /// G-code before each layer's moves, such as recoating or sheet feed.
        before_layer_gcode: String = "";
        /// G-code after each layer's moves.
        after_layer_gcode: String = "";
        /// G-code after the last layer.
        end_gcode: String = "";
    }
}

/// The layer that a template is filled in for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Layer {
    /// Its number, from 0.
    pub index: usize,
    /// How many layers the job has.
    pub count: usize,
    /// The height of its top.
    pub top_mm: f64,
    /// Its thickness.
    pub thickness_mm: f64,
}

impl Layer {
    /// One layer of a plan.
    pub fn of(plan: &Plan, index: usize) -> Layer {
        Layer { index, count: plan.layer_count(), top_mm: plan.top_mm(index), thickness_mm: plan.thickness_mm(index) }
    }

    /// One line of a template, with its braces worked out.
    pub(crate) fn fill(&self, line: &str, firmware: Firmware) -> Result<String> {
        let value = |name: &str| match name {
            "z" => Some(self.top_mm),
            "thickness" => Some(self.thickness_mm),
            "layer" => Some(self.index as f64),
            "layers" => Some(self.count as f64),
            "second" => Some(firmware.second()),
            _ => None,
        };
        fill(line, firmware, value, "`z`, `thickness`, `layer`, `layers` or `second`")
    }
}

fn evaluate(sum: &str, value: impl Fn(&str) -> Result<f64>) -> Result<f64> {
    let sum = sum.replace('-', "+-");
    let term = |term: &str| {
        let (sign, product) = term.strip_prefix('-').map_or((1.0, term), |product| (-1.0, product));
        product.split('*').try_fold(sign, |product, factor| value(factor.trim()).map(|value| product * value))
    };
    sum.trim().trim_start_matches('+').split('+').map(term).sum()
}

/// A line with its braces worked out. `named` gives the values of the names that `names` lists.
pub(crate) fn fill(
    mut line: &str,
    firmware: Firmware,
    named: impl Fn(&str) -> Option<f64>,
    names: &str,
) -> Result<String> {
    let value = |word: &str| match named(word).or(word.parse().ok()) {
        Some(number) if number.abs() < 1e9 => Ok(number),
        _ => bail!("`{}` is not a number, {names}", one_line(word)),
    };
    let mut filled = Vec::new();
    while let Some((text, rest)) = line.split_once('{') {
        let (sum, rest) = rest.split_once('}').ok_or("a `{` is never closed")?;
        filled.extend(text.bytes());
        push_fixed(&mut filled, evaluate(sum, value)?, 4);
        line = rest;
    }
    filled.extend(line.bytes());
    ensure!(filled.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\t')), "G-code must be printable ASCII");
    let [length, most] = firmware.measure(&filled);
    ensure!(length <= most, "it has {length} characters of code, and {} takes {most}; split it", firmware.name());
    Ok(String::from_utf8(filled)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn braces_hold_sums() {
        let layer = Layer { index: 2, count: 9, top_mm: 0.3, thickness_mm: 0.1 };
        let fill = |line: &str| layer.fill(line, Firmware::Marlin);
        assert_eq!(fill("G1 Z{-z - 2*thickness + 5} ; {layer+1}/{layers}").unwrap(), "G1 Z4.5 ; 3/9");
        assert_eq!(fill("G4 P{1.5 * second}").unwrap(), "G4 P1500");
        assert!(["{height}", "{z", "{}", "; é"].iter().all(|line| fill(line).is_err()));
    }
}
