//! The checks again, for a stage that wants their findings in place of warnings.

use layerc_plugin_api::{Call, Collect, Port, Result, Stage};
use layerc_verdict::{Finding, Findings};

use super::{CheckMasks, CheckSections, Islands, MaskParams, Pockets, Sampled, SectionParams, Survey};
use crate::warnings::MOST_NAMED;

const FLAWS: Port = Port::whole::<Findings>("flaws", "The first of each kind, with their places.");

pub struct Listed<Check>(Check);

impl Stage for Listed<CheckMasks> {
    const NAME: &str = "list-mask-flaws";
    const HELP: &str = "Turns masks into a list of what `check-masks` warns of.";
    const INPUTS: &[Port] = CheckMasks::INPUTS;
    const OUTPUTS: &[Port] = &[FLAWS];
    type Params = MaskParams;

    fn enabled(params: &MaskParams, call: &Call) -> bool {
        CheckMasks::enabled(params, call)
    }
}

impl Stage for Listed<CheckSections> {
    const NAME: &str = "list-section-flaws";
    const HELP: &str = "Turns sections and webs into a list of what `check-sections` warns of.";
    const INPUTS: &[Port] = CheckSections::INPUTS;
    const OUTPUTS: &[Port] = &[FLAWS];
    type Params = SectionParams;

    fn enabled(params: &SectionParams, call: &Call) -> bool {
        CheckSections::enabled(params, call)
    }
}

fn list(survey: &Survey, total: (Islands, Pockets)) -> Findings {
    let mut listed = Vec::new();
    for (code, found) in survey.findings(total) {
        let named = found.iter().take(MOST_NAMED);
        listed.extend(
            named.map(|found| Finding::note(code, &found.text).at(found.place_mm.map(|mm| (mm * 1e3).round() / 1e3))),
        );
        listed.extend((found.len() > MOST_NAMED).then(|| Finding::note(code, "there are more of this kind")));
    }
    Findings::new(&listed, &[])
}

macro_rules! listed {
    ($($check:ty),*) => {$(
        impl Collect for Listed<$check> {
            type Carry = Sampled;
            type Total = (Islands, Pockets);

            fn begin(params: Self::Params, call: &Call) -> Result<(Self, Self::Total)> {
                <$check>::begin(params, call).map(|(check, total)| (Listed(check), total))
            }

            fn layer(&self, call: &Call, layer: usize) -> Result<Sampled> {
                self.0.layer(call, layer)
            }

            fn collect(&self, call: &Call, total: &mut Self::Total, layer: usize, sampled: Sampled) -> Result<()> {
                self.0.collect(call, total, layer, sampled)
            }

            fn finish(&self, call: &Call, total: Self::Total) -> Result<()> {
                call.emit("flaws", list(&self.0.survey, total));
                Ok(())
            }
        }
    )*};
}
listed!(CheckMasks, CheckSections);
