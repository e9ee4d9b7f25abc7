//! A single-stroke font for numbers, drawn on a grid 4 wide and 8 high. It is internal to layerc, and has no stable API.

const HEIGHT: f64 = 8.0;
const WIDTH: f64 = 4.0;
const ADVANCE: f64 = 6.0;

/// A glyph's strokes. Each two digits are a point's x and y.
fn glyph(character: char) -> &'static [&'static str] {
    match character {
        '0' => &["103041473818070110"],
        '1' => &["162820", "1030"],
        '2' => &["0718384745010040"],
        '3' => &["0718384745344341301001", "1434"],
        '4' => &["30380242"],
        '5' => &["480805354441301001"],
        '6' => &["38280501103041443505"],
        '7' => &["084810"],
        '8' => &["14050718384745341403011030414334"],
        '9' => &["10204347381807041343"],
        '-' => &["1434"],
        '.' => &["20213020"],
        _ => &[],
    }
}

/// How wide a text is.
pub fn width_mm(text: &str, height_mm: f64) -> f64 {
    (text.chars().count().saturating_sub(1) as f64 * ADVANCE + WIDTH) * height_mm / HEIGHT
}

/// The strokes of a text whose lower left corner is the origin.
pub fn strokes(text: &str, height_mm: f64) -> Vec<Vec<[f64; 2]>> {
    let draw = |(place, character): (usize, char)| {
        glyph(character).iter().map(move |stroke| {
            let point = |[x, y]: &[u8; 2]| [f64::from(x - b'0') + place as f64 * ADVANCE, f64::from(y - b'0')];
            stroke
                .as_bytes()
                .as_chunks()
                .0
                .iter()
                .map(|pair| point(pair).map(|grid| grid * height_mm / HEIGHT))
                .collect()
        })
    };
    text.chars().enumerate().flat_map(draw).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bounds_of(points: &[[f64; 2]]) -> [[f64; 2]; 2] {
        [f64::min, f64::max].map(|pick| [0, 1].map(|axis| points.iter().map(|point| point[axis]).reduce(pick).unwrap()))
    }

    #[test]
    fn digits_differ_and_fill_their_height() {
        let digits: Vec<_> = (0..10).map(|digit| strokes(&digit.to_string(), 4.0).concat()).collect();
        for (index, digit) in digits.iter().enumerate() {
            let [low, high] = bounds_of(digit);
            assert!(low[1] == 0.0 && high[1] == 4.0 && low[0] >= 0.0 && high[0] <= 2.0, "{index}");
            assert!(!digits[..index].contains(digit));
        }
        assert_eq!(bounds_of(&strokes("80-8", 4.0).concat())[1][0], width_mm("80-8", 4.0));
    }
}
