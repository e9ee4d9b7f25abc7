//! The `orient` stage.

use layerc_plugin_api::{Call, Json, Mesh, Port, Result, Stage, Threads, Whole, ensure, object, params};
use layerc_zones::Zones;

use crate::advise::{choice_json, warn_about};
use crate::arrange::{Turned, arrange, narrow};
use crate::choose::{Model, best};
use crate::decide::{Question, Ranking, Scope};
use crate::pack::Rules;
use crate::parts::{Placed, assemble};
use crate::place::{Room, size_text, turned_bounds};
use crate::settings::Settings;
use crate::space::{Rotation, rounded};
use crate::style::Style;

/// How far a mesh that keeps its position may pass the build volume, since compensation may have grown it.
const KEPT_SLACK: f64 = 0.1;

params! {
    pub(crate) struct Orient {
        ..settings: Settings;
        /// Leaves the mesh exactly where it is.
        keep_position: bool = false;
        /// The least distance between two parts.
        part_gap_mm: f64 = 2, 0.0..=1000.0;
    }
}

impl Stage for Orient {
    const NAME: &str = "orient";
    const HELP: &str = "Turns a model into parts that stand on the plate: chooses their build style, and packs them.";
    const INPUTS: &[Port] = &[
        Port::whole::<Mesh>("mesh", "The model."),
        Port::whole::<Zones>("zones", "Its objects, support blockers and enforcers.").optional(),
    ];
    const OUTPUTS: &[Port] = &[
        Port::whole::<Mesh>("mesh", "The placed parts."),
        Port::whole::<Style>("style", "The thickness and spacing that were chosen for them."),
        Port::whole::<Zones>("zones", "The blockers and enforcers, turned and placed with them."),
    ];
    type Params = Orient;

    fn check(params: &Orient, _: &Call) -> Result<()> {
        params.settings.question(false).map(drop)
    }
}

/// Where the pieces go, and the searches that led there.
struct Outcome {
    placed: Vec<Placed>,
    rankings: Vec<Ranking>,
    /// Whether orientations had to give way to the room on the plate.
    crowded: bool,
}

impl Orient {
    fn place(&self, model: &Model, question: Question, choosing: bool, threads: Threads) -> Result<Outcome> {
        let (placing, room, scope) = (&self.settings.placing, question.room, question.scope);
        let [x, y, _] = room.size_mm();
        let rules = Rules {
            plate_mm: [x, y],
            gap_mm: self.part_gap_mm.max(room.margin_mm - placing.edge_margin_mm),
            copies: placing.copies,
            may_turn: !placing.as_is && placing.rotate_deg.is_none(),
        };
        let mut rankings = if choosing { model.rank(question, &self.settings, threads)? } else { Vec::new() };
        let mut refusal = None;
        loop {
            let turned = threads.map(model.pieces.iter().enumerate(), |(index, piece)| match scope {
                Scope::Given(angles_deg) => Turned::new(piece, angles_deg, threads),
                Scope::Search(_) => Turned::new(piece, best(&rankings[index])[0].pose.rotate_deg, threads),
            });
            model.check_fit(&turned.iter().map(Turned::size_mm).collect::<Vec<_>>(), &room, &self.settings)?;
            match arrange(&model.pieces, &turned, &room, rules, threads)? {
                Ok(placed) => return Ok(Outcome { placed, rankings, crowded: refusal.is_some() }),
                Err(message) => refusal = Some(message),
            }
            if rankings.iter_mut().map(|ranking| narrow(ranking, threads)).filter(|narrowed| *narrowed).count() == 0 {
                return Err(refusal.unwrap_or_default().into());
            }
        }
    }

    fn keep(&self, call: &Call) -> Result<()> {
        let mesh: Mesh = call.input("mesh")?;
        let [low, high] = turned_bounds(&mesh.positions, &Rotation::NONE, call.threads());
        let room = Room { volume_mm: self.settings.placing.build_volume_mm, margin_mm: 0.0, lift_mm: 0.0 };
        let reach_mm = [2.0 * high[0].max(-low[0]), 2.0 * high[1].max(-low[1]), high[2]];
        ensure!(
            low[2] >= -1e-3 && room.holds(reach_mm.map(|mm| mm / (1.0 + KEPT_SLACK))),
            "the model spans {} to {}, which leaves {} about the plate's centre; set keep_position=false",
            size_text(low),
            size_text(high),
            room.describe()
        );
        call.emit("zones", Zones::new(&Zones::read(call)?, &[], &mesh));
        call.emit("mesh", mesh);
        call.emit("style", Style::default());
        Ok(())
    }
}

impl Whole for Orient {
    fn run(params: Orient, call: &Call) -> Result<()> {
        if params.keep_position {
            return params.keep(call);
        }
        let (settings, threads) = (&params.settings, call.threads());
        let (question, [thickness, spacing]) = (settings.question(false)?, settings.chooses());
        let is_bounded = question.goals.iter().any(|goal| goal.target.or(goal.limit).is_some());
        let choosing = thickness || spacing || is_bounded || matches!(question.scope, Scope::Search(_));
        let model = Model::read(call, settings, params.part_gap_mm, choosing)?;
        let Outcome { placed, rankings, crowded } = settings
            .placing
            .in_any_room(call, |room| params.place(&model, Question { room, ..question.clone() }, choosing, threads))?;

        let (mut style, mut choices) = (Style::default(), Vec::new());
        for (piece, ranking) in model.pieces.iter().zip(&rankings) {
            for choice in best(ranking) {
                style.layer_height_mm = thickness.then_some(choice.setting.layer_mm);
                style.hatch_spacing_mm = spacing.then_some(choice.setting.hatch_mm);
                warn_about(call, &piece.name, ranking, &choice);
                choices.push(choice_json(&piece.name, ranking, &choice));
            }
        }
        if crowded {
            call.warn("crowded-plate", "the parts do not all fit in their best orientations, so some stand taller");
        }
        let part = |placed: &Placed| {
            object! {
                "name": model.pieces[placed.piece].name.as_str(),
                "rotate_deg": placed.rotate_deg.map(|angle| rounded(angle, 9)),
                "shift_mm": placed.shift_mm.map(|mm| rounded(mm, 6)),
                "size_mm": placed.size_mm.map(|mm| rounded(mm, 6)),
            }
        };
        call.report("parts", placed.iter().map(part).collect::<Json>());
        if choosing {
            call.report("choices", choices);
        }
        let zones = crate::zones::place(&Zones::read(call)?, &call.input("mesh")?, &model.pieces, &placed)?;
        let mesh = assemble(&model.pieces, &placed, threads);
        call.emit("zones", Zones::new(&zones, &[], &mesh));
        call.emit("mesh", mesh);
        call.emit("style", style);
        Ok(())
    }
}
