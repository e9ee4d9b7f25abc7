//! The one pass over a whole G-code file that finds its layers.

use std::io::Read;

use layerc_plugin_api::{Plan, Result, ensure};
use layerc_text::short;
use layerc_verdict::Finding;

use crate::cursor::{Cursor, Event};
use crate::playback::Player;
use crate::{Firmware, Layer, Step};

const MOST_LAYERS: usize = 1_000_000;
/// Heights that differ by less are the same. Templates round to 0.0001 mm.
pub(crate) const SAME_HEIGHT_MM: f64 = 5e-4;

/// The beginning of a layer.
struct Start {
    cursor: Cursor,
    number: usize,
    top_mm: f64,
    /// The machine's Z when the beam first comes on, and the line of that move.
    lit: Option<(f64, usize)>,
}

/// Where a file's layers lie.
pub(crate) struct Survey {
    /// The place before each layer, and after the last.
    pub cursors: Vec<Cursor>,
    pub plan: Plan,
    /// The machine's Z when the beam first comes on.
    pub first_z_mm: f64,
    /// The faults of the program's order, each with its layer, by layer.
    pub faults: Vec<(usize, Finding)>,
}

/// A line of the file, and the layer that it lies in.
#[derive(Clone, Copy)]
struct Place {
    line: usize,
    layer: usize,
}

#[derive(Default)]
struct Surveyor {
    /// The layers that comments mark.
    marked: Vec<Start>,
    /// Until there is a mark, the heights at which the beam works.
    levels: Vec<Start>,
    own: bool,
    /// The machine's Z when the beam first comes on, and whether it ever works at another.
    first_lit_mm: Option<f64>,
    moves_z: bool,
    /// Whether the beam ever works while `G92` shifts Z.
    shifts_z: bool,
    /// The first move after the program's end.
    late: Option<Place>,
    /// The first travel or pause that only laser mode darkens.
    stray: Option<Place>,
    /// Whether the machine's switches pause with the beam on, as one that pierces a sheet does.
    may_pause: bool,
}

impl Surveyor {
    fn note(&mut self, before: &Cursor, after: &Cursor, event: Event) -> Result<()> {
        let z_mm = after.controller.position_mm[2];
        let place = Place { line: before.line, layer: self.marked.len().saturating_sub(1) };
        let is_meant = self.may_pause && matches!(event, Event::Step(Step::Dwell(_)));
        if !is_meant && matches!(event, Event::Step(step) if after.controller.strays(step)) {
            self.stray.get_or_insert(place);
        }
        match event {
            Event::Title => self.own = true,
            Event::Layer(number, top_mm) => {
                let bottom_mm = self.marked.last().map_or(0.0, |below| below.top_mm);
                ensure!(
                    top_mm >= bottom_mm + SAME_HEIGHT_MM,
                    "layer {number} ends at z = {} mm, which is not above {} mm",
                    short(top_mm),
                    short(bottom_mm)
                );
                self.marked.push(Start { cursor: *before, number, top_mm, lit: None });
            }
            Event::Step(Step::Move { rapid, .. }) => {
                if rapid || !after.controller.lit() {
                    return Ok(());
                }
                self.moves_z |= *self.first_lit_mm.get_or_insert(z_mm) != z_mm;
                self.shifts_z |= after.controller.shift_mm[2] != 0.0;
                if before.controller.ended {
                    self.late.get_or_insert(place);
                }
                if let Some(layer) = self.marked.last_mut() {
                    layer.lit.get_or_insert((z_mm, before.line));
                } else if self.levels.last().is_none_or(|level| (level.top_mm - z_mm).abs() >= SAME_HEIGHT_MM) {
                    self.levels.push(Start { cursor: *before, number: self.levels.len(), top_mm: z_mm, lit: None });
                }
            }
            Event::Step(_) => {}
        }
        ensure!(self.marked.len().max(self.levels.len()) <= MOST_LAYERS, "a job may have {MOST_LAYERS} layers at most");
        Ok(())
    }

    /// The layers of a file without marks. The first is taken to be as thick as the second.
    fn unmarked(&self, layer_height_mm: Option<f64>) -> Result<Plan> {
        let steps_mm: Vec<f64> = self.levels.windows(2).map(|pair| pair[1].top_mm - pair[0].top_mm).collect();
        ensure!(!self.levels.is_empty(), "the beam never comes on; this is not a laser machine's job");
        let first_mm = steps_mm.first().copied().or(layer_height_mm);
        let first_mm = first_mm.ok_or("the file has no layer marks and one height; give --layer-height")?;
        let mut z_mm = vec![0.0, first_mm.abs()];
        for (step_mm, level) in steps_mm.iter().zip(&self.levels[1..]) {
            ensure!(
                step_mm * first_mm > 0.0,
                "line {}: the beam goes back to a height that it has left",
                level.cursor.line
            );
            z_mm.push(z_mm[z_mm.len() - 1] + step_mm.abs());
        }
        ensure!(z_mm[z_mm.len() - 1] <= 1e5, "the job is {} mm tall", short(z_mm[z_mm.len() - 1]));
        Ok(Plan::new(z_mm))
    }

    /// The machine obeys its Z words and not the marks, so the two must agree. Z may follow tops or bottoms, up or down.
    fn wrong_heights(&self, plan: &Plan) -> Vec<(usize, Finding)> {
        let lit = self.marked.iter().enumerate().filter_map(|(layer, start)| Some((layer, start.lit?)));
        let pairs = || lit.clone().zip(lit.clone().skip(1)).filter(|_| self.moves_z);
        let rising = pairs().map(|((_, (from_mm, _)), (_, (to_mm, _)))| (to_mm - from_mm).signum()).sum::<f64>() > 0.0;
        let mut faults = Vec::new();
        if let Some((layer, _)) = lit.clone().nth(1).filter(|_| !self.moves_z) {
            let text =
                "Z is the same in every layer; the machine must step by a macro or by itself, which is not checked";
            faults.push((layer, Finding::note("heights-unchecked", text)));
        }
        for ((below, (from_mm, _)), (layer, (to_mm, line))) in pairs() {
            let step_mm = if rising { to_mm - from_mm } else { from_mm - to_mm };
            let wanted_mm = [1, 0].map(|top| plan.z_mm[layer + top] - plan.z_mm[below + top]);
            if wanted_mm.iter().all(|wanted_mm| (wanted_mm - step_mm).abs() > SAME_HEIGHT_MM) {
                let [step, wanted] = [step_mm, wanted_mm[0]].map(short);
                let text = format!("line {line}: Z has advanced by {step} mm, and the layer needs {wanted} mm");
                faults.push((layer, Finding::fault("wrong-height", format!("{text}; see before_layer_gcode"))));
            }
        }
        faults
    }

    /// Steps of the right size may still all lie too deep, or go the wrong way.
    fn wrong_origin(&self, plan: &Plan, player: &Player) -> Option<(usize, Finding)> {
        let mut lit = self.marked.iter().enumerate().filter_map(|(layer, start)| Some((layer, start.lit?)));
        [lit.next(), lit.next_back()].into_iter().flatten().find_map(|(layer, (z_mm, line))| {
            let wanted_mm = player.template_z_mm(Layer::of(plan, layer))?;
            let [z, wanted] = [z_mm, wanted_mm].map(short);
            let text = format!("line {line}: the beam works at Z{z}, and before_layer_gcode goes to Z{wanted}");
            ((z_mm - wanted_mm).abs() > SAME_HEIGHT_MM)
                .then(|| (layer, Finding::fault("wrong-height", format!("{text}; compile the job for this machine"))))
        })
    }
}

impl Survey {
    /// Follows a whole program, which begins at `first`.
    pub fn of(text: impl Read, first: Cursor, player: &Player) -> Result<Survey> {
        let (mut surveyor, mut end) =
            (Surveyor { moves_z: player.steps_z(), may_pause: player.switches.pauses, ..Surveyor::default() }, first);
        end.follow(text, player, |before, after, event| surveyor.note(before, after, event))?;
        let last_line = (end.line - 1).max(1);
        let ending = if player.switches.firmware == Firmware::Marlin { "last comment" } else { "M2" };
        ensure!(
            end.controller.ended || !surveyor.own,
            "line {last_line}: the file ends before its {ending}; it is cut short"
        );
        let (starts, plan) = match &surveyor.marked[..] {
            [] => (&surveyor.levels[..], surveyor.unmarked(player.machine.layer_height_mm)?),
            marked => (
                marked,
                Plan::new([0.0].into_iter().chain(marked.iter().map(|start| start.top_mm)).collect::<Vec<_>>()),
            ),
        };

        let mut faults = surveyor.wrong_heights(&plan);
        if faults.is_empty() && surveyor.own && !surveyor.shifts_z {
            faults.extend(surveyor.wrong_origin(&plan, player));
        }
        for (layer, pair) in
            (1..).zip(starts.windows(2)).filter(|(_, pair)| pair[1].number.wrapping_sub(pair[0].number) != 1)
        {
            let text =
                format!("line {}: layer {} follows layer {}", pair[1].cursor.line, pair[1].number, pair[0].number);
            faults.push((layer, Finding::fault("layers-missing", format!("{text}; compile the job again"))));
        }
        faults.extend(surveyor.late.map(|Place { line, layer }| {
            (
                layer,
                Finding::fault(
                    "ends-early",
                    format!("line {line}: the beam works after M2 or M30, where a sender stops"),
                ),
            )
        }));
        if end.controller.lit() {
            let text = format!("line {last_line}: the program ends with the laser on; end it with M5");
            faults.push((starts.len() - 1, Finding::fault("beam-left-on", text)));
        }
        faults.extend(surveyor.stray.map(|Place { line, layer }| {
            if !player.switches.inline {
                let text = format!("line {line}: the beam is on during travel or a pause; turn it off first");
                return (layer, Finding::fault("lit-travel", text));
            }
            let text = format!(
                "line {line}: the beam is on during travel or a pause unless the controller is in laser mode; \
                 set $32=1, or compile the job again"
            );
            (layer, Finding::note("lit-travel", text))
        }));
        faults.sort_by_key(|fault| fault.0);
        let cursors = [first].into_iter().chain(starts[1..].iter().map(|start| start.cursor)).chain([end]).collect();
        Ok(Survey { cursors, plan, first_z_mm: surveyor.first_lit_mm.unwrap_or(0.0), faults })
    }
}
