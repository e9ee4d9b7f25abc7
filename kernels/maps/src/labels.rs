//! Tells the labels of a grid's rows and columns from its values.
//!
//! Labels step evenly, but so do the edges of a ramp. The difference is that an edge continues the values beside it.

use layerc_plugin_api::choice;
use layerc_text::Cells;

/// By what share the steps between labels may differ, as they do when labels are rounded.
const UNEVEN: f64 = 0.05;
/// An edge continues the values if it lies within this share of its own step from where they lead.
const CONTINUES_STEPS: f64 = 0.25;
/// An edge is foreign to the values if it lies this many times as far from them as they lie from each other.
const FOREIGN_STEPS: f64 = 4.0;

choice! {
    /// Which numbers of a grid are labels.
    pub enum Labels {
        /// All are values.
        Neither,
        /// The first row of numbers.
        Top,
        /// The first column.
        Side,
        /// The first row and the first column.
        Both,
    }
}

/// The first three rows of a grid, or its first three columns, with `None` where a cell is no number.
pub struct Edge(Vec<Vec<Option<f64>>>);

impl Edge {
    pub fn new<'a, L: Iterator<Item = &'a str>>(lines: impl Iterator<Item = L>) -> Edge {
        Edge(lines.take(3).map(|line| line.map(Cells::number).collect()).collect())
    }

    /// The same without the cells that the other edge shares.
    fn past_corner(&self) -> Edge {
        Edge(self.0.iter().map(|line| line.iter().skip(1).copied().collect()).collect())
    }

    /// The steps along a line, if it is two numbers or more that only rise or only fall.
    fn steps(&self, line: usize) -> Option<Vec<f64>> {
        let steps: Vec<f64> =
            self.0.get(line)?.windows(2).map(|pair| Some(pair[1]? - pair[0]?)).collect::<Option<_>>()?;
        let first = *steps.first()?;
        steps.iter().all(|step| step * first > 0.0).then_some(steps)
    }

    fn even_step(&self, line: usize) -> Option<f64> {
        let steps = self.steps(line)?;
        steps.iter().all(|step| (step / steps[0] - 1.0).abs() < UNEVEN).then_some(steps[0])
    }

    /// Whether the outer line counts from 0 or from 1.
    fn counts(&self) -> bool {
        self.even_step(0) == Some(1.0) && matches!(self.0[0][0], Some(0.0 | 1.0))
    }

    /// Whether it counts three lines or more, and is no part of a ramp.
    fn numbers_others(&self) -> bool {
        self.0[0].len() > 2 && self.counts() && !self.continues()
    }

    /// The mean size of a weighted sum of the three lines, where it has all of its terms.
    fn mean(&self, weights: [f64; 3]) -> Option<f64> {
        let terms = || weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
        let sum = |at: usize| terms().map(|(line, weight)| Some(weight * (*self.0.get(line)?.get(at)?)?)).sum();
        let sums: Vec<f64> = (0..self.0.first()?.len()).filter_map(|at| -> Option<f64> { sum(at) }).collect();
        (!sums.is_empty()).then(|| sums.iter().map(|sum| sum.abs()).sum::<f64>() / sums.len() as f64)
    }

    /// Whether the outer line lies where the next two lead or, if there is only one more, runs parallel to that.
    fn continues(&self) -> bool {
        let parallel = || Some((self.even_step(1)? - self.even_step(0)?).abs());
        let miss = self.mean([1.0, -2.0, 1.0]).or_else(parallel);
        miss.zip(self.even_step(0)).is_some_and(|(miss, step)| miss <= CONTINUES_STEPS * step.abs())
    }

    fn is_foreign(&self) -> bool {
        let (gap, inner) = (self.mean([1.0, -1.0, 0.0]), self.mean([0.0, 1.0, -1.0]));
        gap.is_none_or(|gap| gap > FOREIGN_STEPS * inner.unwrap_or(0.0))
    }
}

/// What a grid has besides its numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Clue {
    Nothing,
    /// The top left cell is empty.
    EmptyCorner,
    /// The top left cell is a word, such as `y/x`.
    WordInCorner,
    /// Every row begins with a word.
    NamedRows,
    /// A row of words names every column.
    NamedColumns,
    /// It names all but the first, as R and pandas do above the rows' numbers.
    NamedButFirst,
}

/// The labels of a grid, or as an error those that it may or may not have.
pub fn detect(top: &Edge, side: &Edge, clue: Clue) -> Result<Labels, Labels> {
    let axes = [top.past_corner(), side.past_corner()];
    let both = |test: fn(&Edge) -> bool| axes.iter().all(test);
    let (ordered, even) = (both(|axis| axis.steps(0).is_some()), both(|axis| axis.even_step(0).is_some()));
    let sure = |is_sure: bool, labels: Labels| if is_sure { Ok(labels) } else { Err(labels) };
    match clue {
        Clue::NamedRows => Ok(if axes[0].counts() && !axes[0].continues() { Labels::Both } else { Labels::Side }),
        Clue::WordInCorner if ordered => Ok(Labels::Both),
        Clue::EmptyCorner if even && both(Edge::continues) && both(Edge::counts) => Err(Labels::Both),
        Clue::EmptyCorner if even && both(Edge::continues) => Ok(Labels::Neither),
        Clue::EmptyCorner if even => sure(both(Edge::counts) || both(Edge::is_foreign), Labels::Both),
        Clue::NamedButFirst if side.even_step(0).is_some() => Ok(Labels::Side),
        Clue::NamedColumns if side.numbers_others() => sure(side.is_foreign(), Labels::Side),
        Clue::NamedColumns | Clue::NamedButFirst => Ok(Labels::Neither),
        _ if ordered && axes.iter().all(|axis| axis.0.len() > 2 && axis.is_foreign()) => Err(Labels::Both),
        _ if top.numbers_others() && side.numbers_others() => Err(Labels::Both),
        _ if top.numbers_others() => sure(top.even_step(1).is_none() || top.is_foreign(), Labels::Top),
        _ if side.0.len() > 1 && side.numbers_others() => sure(side.is_foreign(), Labels::Side),
        // Two rows are too few to be sure of.
        _ if side.0.len() > 2 && side.counts() && !side.continues() && side.is_foreign() => Err(Labels::Side),
        _ => Ok(Labels::Neither),
    }
}
