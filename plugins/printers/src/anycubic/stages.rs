//! A lift as Anycubic's files state it: a lower and an upper stretch, each with a speed up and a speed down.

use crate::block::decimal;
use crate::motion::{Cycle, Cycles};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Stretch {
    pub mm: f64,
    pub up_mm_s: f64,
    pub down_mm_s: f64,
}

impl Stretch {
    pub(crate) fn new([mm, up_mm_s, down_mm_s]: [f64; 3]) -> Stretch {
        Stretch { mm, up_mm_s, down_mm_s }
    }
}

/// The lower and the upper stretch of a cycle that was fitted.
pub(crate) fn stretches(cycle: &Cycle) -> [Stretch; 2] {
    let [up, down] = cycle.second_stages().map(|stage| Some(stage).filter(|[mm, _]| *mm > 0.0));
    let lower_mm = up.map(|[mm, _]| cycle.lift_mm - mm).or(down.map(|[mm, _]| mm)).unwrap_or(cycle.lift_mm);
    let mm_s = |stage: Option<[f64; 2]>, first_mm_min: f64| stage.map_or(first_mm_min, |[_, mm_min]| mm_min) / 60.0;
    [
        Stretch::new([lower_mm, cycle.lift_mm_min / 60.0, mm_s(down, cycle.retract_mm_min)]),
        Stretch::new([cycle.lift_mm - lower_mm, mm_s(up, cycle.lift_mm_min), cycle.retract_mm_min / 60.0]),
    ]
}

/// The cycle of a lower and an upper stretch.
pub(crate) fn cycle([lower, upper]: [Stretch; 2], waits_s: [f64; 3]) -> Cycle {
    // To a thousandth, which takes away the rounding of a speed in mm/s.
    let mm_min = |mm_s: f64| (60_000.0 * mm_s).round() / 1000.0;
    let is_split = upper.mm > 0.0;
    let retract_mm_min = mm_min(if is_split { upper.down_mm_s } else { lower.down_mm_s });
    let second = [[upper.mm, mm_min(upper.up_mm_s)], [if is_split { lower.mm } else { 0.0 }, mm_min(lower.down_mm_s)]];
    let (lift_mm, lift_mm_min) = (decimal(lower.mm + upper.mm), mm_min(lower.up_mm_s));
    Cycle { lift_mm, lift_mm_min, retract_mm_min, waits_s, ..Cycle::default() }.with_second_stages(second)
}

/// The cycle of a layer that states its own lift and speed. If they are not its group's, it has one stage.
pub(crate) fn own_cycle(group: &Cycle, [mm, up_mm_s]: [f64; 2]) -> Cycle {
    let own = cycle([Stretch { mm, up_mm_s, ..stretches(group)[0] }, Stretch::default()], group.waits_s);
    let is_groups =
        [group.lift_mm, group.lift_mm - group.second_lift_mm].iter().any(|lift_mm| (lift_mm - mm).abs() < 1e-3);
    if is_groups && own.lift_mm_min == group.lift_mm_min { *group } else { own }
}

/// The files have one rest for all layers, and the way down changes its speed where the way up does.
pub(crate) fn fit(cycles: Cycles) -> Cycles {
    cycles.with_one_rest().map(|cycle| {
        let is_split_twice = cycle.second_lift_mm > 0.0 && cycle.second_retract_mm > 0.0;
        let down_mm = if is_split_twice { cycle.lift_mm - cycle.second_lift_mm } else { cycle.second_retract_mm };
        Cycle { second_retract_mm: down_mm, ..cycle }.retimed(&cycle)
    })
}

/// Whether one lift of one stage is not enough.
pub(crate) fn are_needed(cycles: &Cycles) -> bool {
    stretches(&cycles.usual)[1].mm > 0.0 || stretches(&cycles.bottom) != stretches(&cycles.usual)
}
