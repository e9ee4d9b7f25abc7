//! Chooses a build style for all the pieces of a job.

use layerc_plugin_api::{Call, Mesh, Result, Threads, bail, ensure};
use layerc_zones::Zones;

use crate::bodies::Bodies;
use crate::decide::{Choice, Question, Ranking, Scope};
use crate::parts::{Piece, check_copies, check_count, split};
use crate::place::{Room, scale_text, size_text, turned_size};
use crate::settings::Settings;
use crate::space::{Vector, length, sub};

/// How many names a message lists.
const MOST_NAMES: usize = 8;
/// The most bodies that are packed again unasked, since each gets a search for its orientation.
const MOST_REPACKED: usize = 100;
/// The search knows a hull that is a little too small, so a scale that it finds is lowered by this factor.
const HULL_SHORTFALL: f64 = 0.98;

/// The pieces of a job's model, and for each of the model's triangles whether it is marked.
pub(crate) struct Model {
    pub pieces: Vec<Piece>,
    marked: Vec<bool>,
}

/// A piece that does not fit even alone.
struct TooLarge {
    piece: usize,
    size_mm: Vector,
    /// The factor at which it would.
    factor: f64,
}

/// Joins the first few of some texts, and counts the rest.
pub(crate) fn list(texts: &[String], separator: &str) -> String {
    let rest = if texts.len() > MOST_NAMES { format!(" and {} more", texts.len() - MOST_NAMES) } else { String::new() };
    texts[..texts.len().min(MOST_NAMES)].join(separator) + &rest
}

/// The best choice of a ranking, as the list that [`Ranking::confirm`] takes.
pub(crate) fn best(ranking: &Ranking) -> Vec<Choice<'_>> {
    ranking.best(|_| true).into_iter().collect()
}

/// Takes apart a plate that is too wide for this machine's, which would otherwise be refused or stood on its edge.
struct Repacking<'a> {
    call: &'a Call,
    room: Room,
    gap_mm: f64,
    /// The turn, if it is not searched for.
    given_deg: Option<Vector>,
}

impl Repacking<'_> {
    /// The objects of a slicer's project stand each on its own, so they may be moved whatever the turn.
    fn by_object(&self, piece: Piece, objects: &[[Vector; 2]]) -> Vec<Piece> {
        let bodies = (objects.len() > 1 && self.is_too_wide(&piece)).then(|| Bodies::tied(&piece.mesh, objects));
        self.divide(piece, bodies.flatten(), "objects", "")
    }

    /// Other bodies may be meant to stay as they lie, so they are moved only by a search, and if they will find room.
    fn by_body(&self, piece: Piece) -> Vec<Piece> {
        let [width_mm, depth_mm, _] = self.room.size_mm();
        let spaced_mm2 =
            |[low, high]: &[Vector; 2]| (high[0] - low[0] + self.gap_mm) * (high[1] - low[1] + self.gap_mm);
        let fits = |[low, high]: &[Vector; 2]| length(sub(*high, *low)) <= length(self.room.size_mm());
        let bodies = (self.given_deg.is_none() && self.is_too_wide(&piece)).then(|| Bodies::find(&piece.mesh));
        let bodies = bodies.flatten().filter(|bodies| {
            bodies.side_by_side([0.0, 0.0, 1.0])
                && bodies.boxes.iter().map(spaced_mm2).sum::<f64>() <= width_mm * depth_mm
                && bodies.boxes.iter().all(fits)
        });
        self.divide(piece, bodies, "bodies", ", unless --rotate is given")
    }

    fn size_mm(&self, piece: &Piece) -> Vector {
        turned_size(&piece.mesh.positions, self.given_deg.unwrap_or_default(), self.call.threads())
    }

    fn is_too_wide(&self, piece: &Piece) -> bool {
        let [x, y, z] = self.size_mm(piece);
        match self.given_deg {
            // A turn can stand a row of plates on its end.
            Some(_) => !Room { lift_mm: 0.0, ..self.room }.holds([x, y, z]),
            None => !self.room.holds([x, y, 0.0]) && !self.room.holds([y, x, 0.0]),
        }
    }

    /// Whether a search would take too long for each body, or will lay the whole flat at some other turn.
    fn is_searched_whole(&self, bodies: &Bodies) -> bool {
        let corners: Vec<Vector> =
            bodies.boxes.iter().flat_map(|[a, b]| [*a, [a[0], b[1], a[2]], [b[0], a[1], a[2]], *b]).collect();
        let lies_flat = |deg: u32| self.room.holds(turned_size(&corners, [0.0, 0.0, deg.into()], Threads::SERIAL));
        self.given_deg.is_none() && (bodies.boxes.len() > MOST_REPACKED || (0..180).any(lies_flat))
    }

    fn divide(&self, piece: Piece, bodies: Option<Bodies>, what: &str, unless: &str) -> Vec<Piece> {
        let Some(bodies) = bodies.filter(|bodies| !self.is_searched_whole(bodies)) else { return vec![piece] };
        let text = format!(
            "the {} {what} of `{}` span {}, {}; each is placed on its own{unless}",
            bodies.boxes.len(),
            piece.name,
            size_text(self.size_mm(&piece)),
            self.room.describe()
        );
        self.call.warn("repacked", text);
        piece.divide_into(&bodies)
    }
}

impl Model {
    /// Reads a stage's input `mesh`. Marks are looked for only if something is chosen.
    pub fn read(call: &Call, settings: &Settings, part_gap_mm: f64, choosing: bool) -> Result<Model> {
        let (mesh, job): (Mesh, _) = (call.input("mesh")?, call.job()?);
        ensure!(!mesh.indices.is_empty(), "the model has no triangles");
        let by_body = settings.placing.split_bodies && !settings.placing.as_is;
        let mut pieces = split(&mesh, &job.name, job.models.len(), by_body)?;
        if !by_body {
            let given_deg = if let Scope::Given(angles_deg) = settings.scope(false) { Some(angles_deg) } else { None };
            let repacking = Repacking { call, room: settings.placing.whole_room(), gap_mm: part_gap_mm, given_deg };
            let objects = Zones::objects(call)?;
            let by_object = pieces.into_iter().enumerate().flat_map(|(part, piece)| {
                let own = objects.iter().filter(|object| object.part == part).map(|object| object.bounds);
                repacking.by_object(piece, &own.collect::<Vec<_>>())
            });
            pieces = by_object.flat_map(|piece| repacking.by_body(piece)).collect();
            check_count(&pieces)?;
        }
        check_copies(&pieces, settings.placing.copies)?;
        Ok(Model { pieces, marked: if choosing { settings.marks.find(&mesh)? } else { Vec::new() } })
    }

    /// Refuses the pieces that are too large even alone.
    fn refuse(&self, too_large: &[TooLarge], room: &Room, settings: &Settings, how: &str) -> Result<()> {
        let sizes = too_large
            .iter()
            .map(|large| format!("`{}` is {}", self.pieces[large.piece].name, size_text(large.size_mm)));
        let Some(factor) = too_large.iter().map(|large| large.factor).reduce(f64::min) else { return Ok(()) };
        let scale = scale_text(settings.placing.scale * factor);
        bail!("part {}, {}{how}; try --scale {scale}", list(&sizes.collect::<Vec<_>>(), ", "), room.describe())
    }

    /// Refuses the pieces that do not fit when they are turned by these angles.
    pub fn check_fit(&self, sizes_mm: &[Vector], room: &Room, settings: &Settings) -> Result<()> {
        let too_large = sizes_mm.iter().enumerate().filter(|(_, size)| !room.holds(**size));
        let too_large: Vec<_> = too_large
            .map(|(piece, &size_mm)| TooLarge { piece, size_mm, factor: room.fitting_factor(size_mm) })
            .collect();
        self.refuse(&too_large, room, settings, "")
    }

    /// A ranking for each piece, whose best choice fits. All take the thickness and spacing that suit the largest.
    pub fn rank(&self, mut question: Question, settings: &Settings, threads: Threads) -> Result<Vec<Ranking>> {
        let room = question.room;
        let size_mm = |piece: usize, angles_deg| turned_size(&self.pieces[piece].mesh.positions, angles_deg, threads);
        if let Scope::Given(angles_deg) = question.scope {
            let sizes_mm: Vec<_> = (0..self.pieces.len()).map(|piece| size_mm(piece, angles_deg)).collect();
            self.check_fit(&sizes_mm, &room, settings)?;
        }
        let search = |piece: &Piece, question: &Question| {
            let ranking = Ranking::new(question.clone(), &piece.mesh, &piece.select(&self.marked), threads);
            let mut ranking = ranking.map_err(|too_large| too_large.factor)?;
            ranking.confirm(threads, best);
            if ranking.poses.is_empty() { Err(1.0) } else { Ok(ranking) }
        };
        let mut order: Vec<usize> = (0..self.pieces.len()).collect();
        if order.len() > 1 && question.settings.len() > 1 {
            order.sort_by_cached_key(|piece| std::cmp::Reverse(self.pieces[*piece].mesh.volume_mm3().abs().to_bits()));
        }
        let (mut rankings, mut too_large) = (Vec::new(), Vec::new());
        for piece in order {
            threads.checkpoint()?;
            match search(&self.pieces[piece], &question) {
                Ok(ranking) => {
                    question.settings = best(&ranking).iter().map(|choice| choice.setting).collect();
                    rankings.push((piece, ranking));
                }
                Err(factor) => too_large.push(TooLarge {
                    piece,
                    size_mm: size_mm(piece, [0.0; 3]),
                    factor: HULL_SHORTFALL * factor,
                }),
            }
        }
        self.refuse(&too_large, &room, settings, ", and no orientation fits")?;
        rankings.sort_by_key(|ranking| ranking.0);
        Ok(rankings.into_iter().map(|ranking| ranking.1).collect())
    }
}
