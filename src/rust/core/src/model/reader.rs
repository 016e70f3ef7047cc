//! Hands a family its parameters, from fixed values, a starting guess or the optimiser.

use std::f64::consts::PI;

use super::domain::{Domain, Link, Map};
use super::variation::Variation;
use super::{Autoregression, Guess, Hints, Lowered, Model, Node, Term};
use crate::dual::Dual;
use crate::geometry::sphere::EARTH_RADIUS_KM;
use crate::{Error, Result};

/// The largest smoothness that is searched. Beyond it a Matérn is a Gaussian to the likelihood.
const SMOOTHNESS_CAP: f64 = 20.0;
/// The largest smoothness for which the Matérn table is accurate.
pub const SMOOTHNESS_LIMIT: f64 = 100.0;

/// Why a shape must be rough on the sphere (Gneiting 2013).
pub const ROUGH_ON_SPHERE: &str =
    "for a valid model on the great circle. For a smoother one, use `distance = \"chordal\"`";

/// Where the free parameters come from. Slices have an entry for every value of the model.
#[derive(Debug, Clone, Copy)]
pub enum Source<'a> {
    /// There are none. A seed differentiates by a fixed value, on the user's scale.
    Fixed,
    /// The optimiser's coordinates. A seed differentiates by one of them.
    Working(&'a [f64]),
    /// Values on the user's scale where given, and otherwise the family's own start.
    Start(Guess, &'a [Option<f64>]),
}

/// What became of one parameter entry.
#[derive(Debug, Clone)]
pub struct Record {
    pub value: Dual,
    pub working: f64,
    /// See [`Map::bend`]. Zero for a fixed value.
    pub bend: f64,
    pub search: [f64; 2],
    /// See [`Domain::outer`].
    pub outer: [f64; 2],
    pub valid: [f64; 2],
    pub link: Link,
    /// Working coordinates from which a search may find another mode.
    pub alternatives: Vec<f64>,
    pub is_multimodal: bool,
    /// Entries of one group move to their alternatives together.
    pub group: usize,
}

/// An extreme anisotropy makes the sites far wider apart than their own extent says.
#[derive(Debug, Clone, Copy)]
pub struct Elongation {
    /// At the present ratios and angles.
    pub now: f64,
    /// The most that the fixed ratios can give. A box must not depend on free parameters.
    pub most: f64,
}

pub struct Reader<'a> {
    model: &'a Model,
    source: Source<'a>,
    seed: Option<usize>,
    records: Vec<Option<Record>>,
    slacks: Vec<Dual>,
    group: usize,
    covariates_taken: usize,
    pub hints: &'a Hints,
    /// The guess, as adjusted for the component being read.
    pub guess: Guess,
    /// The share of the variance at which the component being read starts.
    pub share: f64,
    /// The unit of each variable's standard deviation in the component being read.
    pub sd_unit: Vec<f64>,
    /// The widest compact support that is searched in the component being read.
    pub widest_support: f64,
    /// The factor by which an anisotropy lengthens the sites' extent in the component being read.
    pub elongation: Elongation,
    /// What varies over space in the component being read.
    pub variation: Variation,
    /// See [`Lowered`].
    pub autoregression: Option<Autoregression>,
    pub degrees: Option<Dual>,
}

impl<'a> Reader<'a> {
    pub fn new(
        model: &'a Model,
        hints: &'a Hints,
        source: Source<'a>,
        seed: Option<usize>,
    ) -> Self {
        Self {
            model,
            source,
            seed,
            records: vec![None; model.values.len()],
            slacks: Vec::new(),
            group: 0,
            covariates_taken: 0,
            hints,
            guess: if let Source::Start(guess, _) = source { guess } else { Guess::TYPICAL },
            share: 1.0,
            sd_unit: hints.sd.clone(),
            widest_support: hints.widest_support,
            elongation: Elongation { now: 1.0, most: 1.0 },
            variation: Variation::default(),
            autoregression: None,
            degrees: None,
        }
    }

    pub fn finish(self, terms: Vec<Term>) -> Result<Lowered> {
        let used = |(record, label): (Option<Record>, &String)| {
            record.ok_or_else(|| {
                Error::Invalid(format!("`{label}` is not a parameter of this model."))
            })
        };
        let records =
            self.records.into_iter().zip(&self.model.labels).map(used).collect::<Result<_>>()?;
        let Self { autoregression, degrees, slacks, .. } = self;
        Ok(Lowered { terms, autoregression, degrees, records, slacks })
    }

    pub fn variables(&self) -> usize {
        self.model.variables
    }

    pub fn dimension(&self) -> usize {
        self.model.dimension
    }

    pub fn is_spherical(&self) -> bool {
        self.model.is_spherical
    }

    fn slot(&self, node: &Node, name: &str, entry: usize) -> Result<usize> {
        let lacking = || Error::Invalid(format!("The {} component lacks `{name}`.", node.family));
        node.slots(name).get(entry).copied().ok_or_else(lacking)
    }

    pub fn label(&self, node: &Node, name: &str, entry: usize) -> &'a str {
        node.slots(name).get(entry).map_or("", |&slot| &self.model.labels[slot])
    }

    /// The value of an entry, if the model fixes it.
    pub fn fixed(&self, node: &Node, name: &str, entry: usize) -> Option<f64> {
        node.slots(name).get(entry).and_then(|&slot| self.model.values[slot])
    }

    /// Whether any entry of these parameters is estimated.
    pub fn any_free(&self, node: &Node, names: &[&str]) -> bool {
        names
            .iter()
            .flat_map(|name| node.slots(name))
            .any(|&slot| self.model.values[slot].is_none())
    }

    /// Begins a new [`Record::group`].
    pub fn start_group(&mut self) {
        self.group += 1;
    }

    /// The next columns of the sites' covariates. A wrapper takes them before its components.
    pub fn take_covariates(&mut self, count: usize) -> std::ops::Range<usize> {
        self.covariates_taken += count;
        self.covariates_taken - count..self.covariates_taken
    }

    /// Requires `slack ≥ 0` of the free parameters.
    pub fn require(&mut self, slack: Dual) {
        self.slacks.push(slack);
    }

    pub fn read(
        &mut self,
        node: &Node,
        name: &str,
        entry: usize,
        mut domain: Domain,
    ) -> Result<Dual> {
        let slot = self.slot(node, name, entry)?;
        if let (true, Some(defined)) = (self.model.is_on_trial, domain.defined) {
            (domain.valid, domain.reason) = (defined, String::new());
        }
        let slope = f64::from(self.seed == Some(slot));
        let checked = |value: f64| match domain.objection(&self.model.labels[slot], value) {
            Some(objection) => Err(Error::Invalid(objection)),
            None => Ok(value),
        };
        let outer = domain.outer();
        let boxed =
            |value: f64| domain.map.invert(value).max(domain.search[0]).min(domain.search[1]);
        // A value that the search cannot move may sit where a bound has no finite slope.
        let rate = if domain.search[0] < domain.search[1] { slope } else { 0.0 };
        let at = |working: f64| (domain.map.apply(Dual::new(working, rate)), working);
        let (value, working) = match (self.model.values[slot], self.source) {
            (Some(value), _) => (Dual::new(checked(value)?, slope), f64::NAN),
            (None, Source::Working(working)) => at(working[slot]),
            (None, Source::Start(_, given)) => at(match given[slot].map(checked).transpose()? {
                Some(value) if domain.map.invert(value).is_finite() => {
                    domain.map.invert(value).max(outer[0]).min(outer[1])
                }
                value => boxed(value.unwrap_or(domain.start)),
            }),
            (None, Source::Fixed) => at(boxed(domain.start)),
        };
        let alternatives = domain.alternatives.iter().map(|&value| boxed(value)).collect();
        let Domain { map, search, valid, link, .. } = domain;
        let reported =
            if matches!(map, Map::Root { .. }) && working == 0.0 { Dual::ZERO } else { value };
        self.records[slot] = Some(Record {
            value: reported,
            working,
            bend: if working.is_nan() { 0.0 } else { map.bend(working) },
            search,
            outer,
            valid,
            link,
            alternatives,
            is_multimodal: domain.is_multimodal || !domain.alternatives.is_empty(),
            group: self.group,
        });
        Ok(value)
    }

    /// Reads one entry for each variable.
    pub fn each(
        &mut self,
        mut read: impl FnMut(&mut Self, usize) -> Result<Dual>,
    ) -> Result<Vec<Dual>> {
        (0..self.variables()).map(|variable| read(self, variable)).collect()
    }

    /// The standard deviations `sd`.
    pub fn sd(&mut self, node: &Node) -> Result<Vec<Dual>> {
        self.each(|reader, variable| {
            reader.read(node, "sd", variable, reader.sd_domain(reader.sd_unit[variable]))
        })
    }

    pub fn sd_domain(&self, unit: f64) -> Domain {
        Domain::scale(unit, [1e-5, 1e4], unit * self.share.sqrt()).or_zero()
    }

    /// A range, which starts at `stretch` times the guessed reach.
    pub fn range(&mut self, node: &Node, name: &str, entry: usize, stretch: f64) -> Result<Dual> {
        self.read(node, name, entry, self.range_domain(stretch, f64::INFINITY))
    }

    /// The range of a compact shape with this many `derivatives`.
    pub fn support_domain(&self, stretch: f64, derivatives: u8) -> Domain {
        let domain = self.range_domain(stretch, self.widest_support);
        // A shape with a kink at its support gives the likelihood one at every distance.
        self.limit_support(Domain { is_multimodal: derivatives == 0, ..domain }, derivatives)
    }

    /// On the sphere, a compact shape with derivatives must end before the antipode.
    pub fn limit_support(&self, domain: Domain, derivatives: u8) -> Domain {
        if !self.is_spherical() || derivatives == 0 {
            return domain;
        }
        domain.capped(PI * EARTH_RADIUS_KM).because(
            "(half the circumference) for a valid model on the great circle. For a longer one, \
             use `distance = \"chordal\"`",
        )
    }

    pub fn range_domain(&self, stretch: f64, widest: f64) -> Domain {
        let Hints { extent, spacing, .. } = *self.hints;
        let shortest = (1e-3 * spacing / extent).min(1e-4);
        let start = stretch * self.guess.reach * (extent * self.elongation.now).min(widest);
        let longest = (widest / extent).min(100.0 * self.elongation.most);
        let mut domain = Domain::scale(extent, [shortest, longest], start);
        domain.leeway[1] = domain.leeway[1].min((widest / extent / longest).ln());
        domain
    }

    /// An entry of the Matérn `smoothness`.
    pub fn smoothness(&mut self, node: &Node, entry: usize) -> Result<Dual> {
        self.read(node, "smoothness", entry, self.smoothness_domain(1.0))
    }

    /// A Matérn smoothness, which starts at `stretch` times the guess.
    pub fn smoothness_domain(&self, stretch: f64) -> Domain {
        let start = stretch * self.guess.smoothness;
        if self.is_spherical() {
            let domain = Domain::positive(1.0, [0.02, 0.5], start.min(0.45));
            return domain.at_most(0.5).because(ROUGH_ON_SPHERE);
        }
        Domain::positive(1.0, [0.02, SMOOTHNESS_CAP], start)
            .at_most(SMOOTHNESS_LIMIT)
            .because("(the \"gaussian\" shape is the limit of a large smoothness)")
    }

    /// The standard deviation of a measurement error, which may reach zero.
    pub fn error_sd(&mut self, node: &Node, variable: usize, is_correlated: bool) -> Result<Dual> {
        let unit = self.sd_unit[variable];
        let mut domain =
            Domain::at_least(Dual::ZERO, unit.into(), 1e4, unit * self.guess.noise.sqrt());
        // A covariance between errors is linear in the deviation, a variance in its square.
        if !is_correlated {
            domain.map = Map::Root { unit };
        }
        self.read(node, "sd", variable, Domain { link: Link::Log, ..domain })
    }
}
