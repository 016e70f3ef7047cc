//! A reader hands a family its parameters, which come from fixed values, a starting guess or the
//! optimiser.

use std::f64::consts::PI;

use super::domain::{Domain, Link, Map};
use super::variation::Variation;
use super::{Along, Guess, Hints, Model, Node, ParameterPrior};
use crate::geometry::sphere::EARTH_RADIUS_KM;
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// The largest smoothness that is searched. Beyond it the likelihood cannot tell a Matérn from a
/// Gaussian.
const SMOOTHNESS_CAP: f64 = 20.0;
/// The largest smoothness for which the Matérn table is accurate.
pub const SMOOTHNESS_LIMIT: f64 = 100.0;

/// Why a shape must be rough on the sphere (Gneiting 2013).
pub const ROUGH_ON_SPHERE: &str =
    "for a valid model on the great circle. For a smoother one, use `distance = \"chordal\"`";

/// The source says where the free parameters come from. Its slices have an entry for every value of
/// the model.
#[derive(Debug, Clone, Copy)]
pub enum Source<'a> {
    /// No value is free, or any start will do. Derivatives are by the values on the user's scale.
    Fixed,
    /// The optimiser's coordinates, which are also what derivatives are taken by.
    Working(&'a [f64]),
    /// Values on the user's scale where given, and otherwise the family's own start.
    Start(Guess, &'a [Option<f64>]),
    /// The normal scores under some priors, which are also what derivatives are taken by. A free
    /// value without a prior takes the family's own start.
    Scores(&'a [f64], &'a [Option<ParameterPrior>]),
}

/// A record notes the value that one entry of a parameter took, and its domain.
#[derive(Debug, Clone)]
pub struct Record {
    pub value: Real,
    pub working: f64,
    /// See `Map::curvature`. Zero for a fixed value.
    pub curvature: f64,
    pub search: [f64; 2],
    /// See `Domain::outer`.
    pub outer: [f64; 2],
    pub valid: [f64; 2],
    pub link: Link,
    /// Working coordinates from which a search may find another mode.
    pub alternatives: Vec<f64>,
    pub is_multimodal: bool,
    /// Entries of one group move to their alternatives together.
    pub group: usize,
    pub domain: Domain,
}

/// An extreme anisotropy stretches the distances between the sites far beyond their own extent.
/// These are the factors of that stretch.
#[derive(Debug, Clone, Copy)]
pub struct Elongation {
    /// The factor at the present ratios and angles.
    pub now: f64,
    /// The largest factor that the fixed ratios allow. Boxes use this one, because they must not
    /// depend on free parameters.
    pub most: f64,
}

/// A reader gives families their parameters and records each one. Its public fields are the context
/// that a wrapper sets for the components inside it.
#[derive(Clone)]
pub struct Reader<'a> {
    model: &'a Model,
    variables: usize,
    source: Source<'a>,
    /// The positions of the values that are differentiated by, in increasing order.
    parameters: &'a [usize],
    records: Vec<Option<Record>>,
    pub slacks: Vec<Real>,
    /// How many summands of the model have been lowered.
    pub summands: usize,
    group: usize,
    covariates_taken: usize,
    pub hints: &'a Hints,
    /// The guess, as adjusted for the component being read.
    pub guess: Guess,
    /// The share of the variance at which the component being read starts.
    pub share: f64,
    /// The unit of each variable's standard deviation in the component being read.
    pub sd_unit: Vec<f64>,
    /// The largest standard deviation of each variable that its law can make use of, in that unit.
    pub sd_ceiling: Vec<f64>,
    /// The widest compact support that is searched in the component being read.
    pub widest_support: f64,
    /// The factor by which an anisotropy lengthens the sites' extent in the component being read.
    pub elongation: Elongation,
    /// What varies over space in the component being read.
    pub variation: Variation,
    /// What the shape being read is a function of.
    pub along: Along,
    /// The matrix of an anisotropy around the component being read.
    pub outer_axes: Option<[[Real; 3]; 3]>,
    /// The coordinates that a wrapper has added to those of the sites.
    pub extra_dimensions: usize,
    /// Whether the component being read must have derivatives in space.
    pub needs_derivatives: bool,
}

impl<'a> Reader<'a> {
    pub fn new(
        model: &'a Model,
        hints: &'a Hints,
        source: Source<'a>,
        parameters: &'a [usize],
    ) -> Self {
        Self {
            model,
            variables: model.variables,
            source,
            parameters,
            records: vec![None; model.values.len()],
            slacks: Vec::new(),
            group: 0,
            covariates_taken: 0,
            hints,
            guess: if let Source::Start(guess, _) = source { guess } else { Guess::TYPICAL },
            share: 1.0,
            summands: 0,
            sd_unit: hints.sd.clone(),
            sd_ceiling: vec![f64::INFINITY; model.variables],
            widest_support: hints.widest_support,
            elongation: Elongation { now: 1.0, most: 1.0 },
            variation: Variation::default(),
            along: Along::Distance,
            outer_axes: None,
            extra_dimensions: 0,
            needs_derivatives: false,
        }
    }

    /// Runs `read` for a wrapped model that describes only some of the variables. The changes that
    /// it makes to the context end with it.
    pub fn for_variables<T>(
        &mut self,
        variables: &[usize],
        read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let hints = self.hints.of_variables(variables);
        let pick = |all: &[f64]| variables.iter().map(|&variable| all[variable]).collect();
        let mut inner = Reader {
            variables: variables.len(),
            hints: &hints,
            sd_unit: pick(&self.sd_unit),
            sd_ceiling: pick(&self.sd_ceiling),
            ..self.clone()
        };
        let result = read(&mut inner)?;
        (self.records, self.slacks, self.summands) = (inner.records, inner.slacks, inner.summands);
        (self.group, self.covariates_taken) = (inner.group, inner.covariates_taken);
        Ok(result)
    }

    /// The record of every value. It is an error if the families did not read them all.
    pub fn take_records(&mut self) -> Result<Vec<Record>> {
        let unread = |label| Error::Invalid(format!("`{label}` is not a parameter of this model."));
        let records = self.records.drain(..).zip(&self.model.labels);
        records.map(|(record, label)| record.ok_or_else(|| unread(label))).collect()
    }

    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The number of dimensions in which what is being read must be valid.
    pub fn dimension(&self) -> usize {
        if self.along == Along::Distance { self.model.dimension + self.extra_dimensions } else { 1 }
    }

    pub fn is_spherical(&self) -> bool {
        self.model.is_spherical && self.along == Along::Distance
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

    /// Whether any entry of these parameters is estimated, in a node or in any below it.
    pub fn estimates(&self, node: &Node, names: &[&str]) -> bool {
        names.iter().any(|name| node.estimates(name, &self.model.values))
    }

    /// Begins a new [`Record::group`].
    pub fn start_group(&mut self) {
        self.group += 1;
    }

    /// Reserves the next `count` columns of the sites' covariates. A wrapper takes its columns
    /// before its components do.
    pub fn take_covariates(&mut self, count: usize) -> std::ops::Range<usize> {
        self.covariates_taken += count;
        self.covariates_taken - count..self.covariates_taken
    }

    /// Requires `slack ≥ 0` of the free parameters.
    pub fn require(&mut self, slack: Real) {
        self.slacks.push(slack);
    }

    pub fn read(
        &mut self,
        node: &Node,
        name: &str,
        entry: usize,
        mut domain: Domain,
    ) -> Result<Real> {
        let slot = self.slot(node, name, entry)?;
        if let (true, Some(defined)) = (self.model.allows_invalid, domain.defined) {
            (domain.valid, domain.reason) = (defined, String::new());
        }
        let position = self.parameters.binary_search(&slot);
        let parameter = |x: f64| position.map_or(x.into(), |k| Real::parameter(x, k));
        let checked = |value: f64| match domain.objection(&self.model.labels[slot], value) {
            Some(objection) => Err(Error::Invalid(objection)),
            None => Ok(value),
        };
        let outer = domain.outer();
        let boxed =
            |value: f64| domain.map.invert(value).max(domain.search[0]).min(domain.search[1]);
        // A value that the optimiser cannot move is not differentiated, because it may sit where a
        // bound has no finite derivative.
        let rate = f64::from(domain.search[0] < domain.search[1]);
        let at =
            |working: f64| (domain.map.apply(parameter(working).chain(working, rate)), working);
        let (value, working) = match (self.model.values[slot], self.source) {
            (Some(value), _) => (parameter(checked(value)?), f64::NAN),
            (None, Source::Working(working)) => at(working[slot]),
            (None, Source::Start(_, given)) => at(match given[slot].map(checked).transpose()? {
                Some(value) if domain.map.invert(value).is_finite() => {
                    domain.map.invert(value).max(outer[0]).min(outer[1])
                }
                value => boxed(value.unwrap_or(domain.start)),
            }),
            (None, Source::Fixed) => at(boxed(domain.start)),
            (None, Source::Scores(scores, priors)) => match priors[slot] {
                Some(prior) => {
                    let value = prior.value_at(parameter(scores[slot]), &domain);
                    let value =
                        value.ok_or_else(|| domain.lacks_prior(&self.model.labels[slot]))?;
                    (checked(value.value).map(|_| value)?, f64::NAN)
                }
                None => (at(boxed(domain.start)).0, f64::NAN),
            },
        };
        let alternatives = domain.alternatives.iter().map(|&value| boxed(value)).collect();
        let Domain { map, search, valid, link, .. } = domain;
        let reported =
            if matches!(map, Map::Root { .. }) && working == 0.0 { Real::ZERO } else { value };
        self.records[slot] = Some(Record {
            value: reported,
            working,
            curvature: if working.is_nan() { 0.0 } else { map.curvature(working) },
            search,
            outer,
            valid,
            link,
            alternatives,
            is_multimodal: domain.is_multimodal || !domain.alternatives.is_empty(),
            group: self.group,
            domain,
        });
        Ok(value)
    }

    /// Reads one entry for each variable.
    pub fn each(
        &mut self,
        mut read: impl FnMut(&mut Self, usize) -> Result<Real>,
    ) -> Result<Vec<Real>> {
        (0..self.variables()).map(|variable| read(self, variable)).collect()
    }

    /// The standard deviations `sd`.
    pub fn sd(&mut self, node: &Node) -> Result<Vec<Real>> {
        self.each(|reader, variable| {
            let unit = reader.sd_unit[variable];
            let domain = reader.sd_domain(unit).searched_up_to(unit * reader.sd_ceiling[variable]);
            reader.read(node, "sd", variable, domain)
        })
    }

    pub fn sd_domain(&self, unit: f64) -> Domain {
        Domain::scale(unit, [1e-5, 1e4], unit * self.share.sqrt()).or_zero()
    }

    /// Reads a range, which starts at `stretch` times the guessed reach.
    pub fn range(&mut self, node: &Node, name: &str, entry: usize, stretch: f64) -> Result<Real> {
        self.read(node, name, entry, self.range_domain(stretch, f64::INFINITY))
    }

    /// The domain of the range of a compact shape with this many `derivatives`.
    pub fn support_domain(&self, stretch: f64, derivatives: u8) -> Domain {
        let domain = self.range_domain(stretch, self.widest_support);
        // A shape with a kink at the end of its support gives the likelihood a kink at every
        // distance between sites.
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

    /// The whole span of the data and the usual gap in them, in what the shape is a function of.
    pub fn extent_and_spacing(&self) -> (f64, f64) {
        let Hints { extent, spacing, sides, duration, time_step, .. } = *self.hints;
        match self.along {
            Along::Distance => (extent, spacing),
            Along::Coordinate(axis) => ((extent * sides[axis]).max(spacing), spacing),
            Along::Time => (duration, time_step),
        }
    }

    pub fn range_domain(&self, stretch: f64, widest: f64) -> Domain {
        let (extent, spacing) = self.extent_and_spacing();
        if self.along != Along::Distance {
            // A series is often far longer than its memory.
            let start = stretch * (self.guess.reach * spacing * extent).sqrt();
            return Domain::scale(extent, [1e-3 * spacing / extent, 100.0], start);
        }
        let shortest = (1e-3 * spacing / extent).min(1e-4);
        let start = stretch * self.guess.reach * (extent * self.elongation.now).min(widest);
        let longest = (widest / extent).min(100.0 * self.elongation.most);
        let mut domain = Domain::scale(extent, [shortest, longest], start);
        domain.leeway[1] = domain.leeway[1].min((widest / extent / longest).ln());
        domain
    }

    /// Reads an entry of the Matérn `smoothness`.
    pub fn smoothness(&mut self, node: &Node, entry: usize) -> Result<Real> {
        self.read(node, "smoothness", entry, self.smoothness_domain(1.0))
    }

    /// The domain of a Matérn smoothness, which starts at `stretch` times the guess.
    pub fn smoothness_domain(&self, stretch: f64) -> Domain {
        let start = stretch * self.guess.smoothness;
        if self.is_spherical() {
            let domain = Domain::positive(1.0, [0.02, 0.5], start.min(0.45));
            return domain.at_most(0.5).because(ROUGH_ON_SPHERE);
        }
        if self.needs_derivatives {
            return Self::differentiable_domain(start);
        }
        Self::any_smoothness(start)
    }

    /// The domain of a Matérn smoothness that the space does not limit.
    pub fn any_smoothness(start: f64) -> Domain {
        Domain::positive(1.0, [0.02, SMOOTHNESS_CAP], start)
            .at_most(SMOOTHNESS_LIMIT)
            .because("(the \"gaussian\" shape is the limit of a large smoothness)")
    }

    /// The domain of the smoothness of a Matérn field whose derivatives start at the smoothness
    /// `start`.
    pub fn differentiable_domain(start: f64) -> Domain {
        let domain = Domain::positive(1.0, [1.02, 1.0 + SMOOTHNESS_CAP], 1.0 + start);
        Domain { valid: [1.001, SMOOTHNESS_LIMIT], ..domain }
            .because("(a field has derivatives only above a smoothness of 1)")
    }

    /// Reads the standard deviation of a measurement error, which may reach zero.
    pub fn error_sd(&mut self, node: &Node, variable: usize, is_correlated: bool) -> Result<Real> {
        let unit = self.sd_unit[variable];
        let mut domain =
            Domain::at_least(Real::ZERO, unit.into(), 1e4, unit * self.guess.noise.sqrt());
        // The optimiser moves whatever enters the matrix linearly: the standard deviation if the
        // error is correlated with another, and otherwise the variance.
        if !is_correlated {
            domain.map = Map::Root { unit };
        }
        let domain = domain.searched_up_to(unit * self.sd_ceiling[variable]);
        self.read(node, "sd", variable, Domain { link: Link::Log, ..domain })
    }
}
