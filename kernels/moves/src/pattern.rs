//! Recognises a template's line in a file, whatever numbers its braces became.

use crate::controller::number;

/// The code of a line in capitals, without blanks and comments.
pub(crate) fn code(line: &[u8]) -> Vec<u8> {
    let mut in_comment = false;
    let outside = line.iter().filter(|byte| {
        let was = in_comment;
        in_comment = if was { **byte != b')' } else { **byte == b'(' };
        !was && !in_comment && !byte.is_ascii_whitespace()
    });
    outside.take_while(|byte| **byte != b';').map(u8::to_ascii_uppercase).collect()
}

/// The code round a line's braces.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pattern(Vec<Vec<u8>>);

impl Pattern {
    pub fn of(line: &str) -> Pattern {
        let code = code(line.as_bytes());
        Pattern(code.split(|byte| matches!(byte, b'{' | b'}')).step_by(2).map(<[u8]>::to_vec).collect())
    }

    /// If some [`code`] is this line, the number in its last braces, or 0 if it has none.
    pub fn find(&self, code: &[u8]) -> Option<f64> {
        let (mut value, mut rest) = (0.0, code.strip_prefix(&self.0[0][..])?);
        for piece in &self.0[1..] {
            (value, rest) = number(rest)?;
            rest = rest.strip_prefix(&piece[..])?;
        }
        rest.is_empty().then_some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_is_known_in_any_case_and_spacing() {
        let find = |line: &str| Pattern::of("o<recoat> call [{z + 1}] ; {layer}").find(&code(line.as_bytes()));
        assert_eq!(find("O<RECOAT>  call [-1.5] (a; b)"), Some(-1.5));
        assert!(["o<recoat> call []", "o<recoat> call [1] [2]", "o<wipe> call [1]"].map(find) == [None; 3]);
    }
}
