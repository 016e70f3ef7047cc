//! The prior of a free parameter, for a Bayesian fit.
//!
//! Families read their parameters in order, and the valid interval of each may depend on those read
//! before. A prior is cut to that interval, so any normal scores give a valid model, and standard
//! normal scores give a draw from the prior. A default prior follows from the parameter's
//! [`Domain`], so a family needs no code for it.

use super::domain::{Domain, Link, Map, brief};
use crate::Error;
use crate::numerics::distribution::Distribution;
use crate::numerics::tape::Real;

/// An end of a box this close to zero stands for zero. It only keeps the optimiser away from a
/// vanishing gradient.
const NEAR_ZERO: f64 = 1e-5;

/// The quantity is the function of a parameter that has the prior's distribution.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    /// The parameter to this power. Any power but one is for a parameter that cannot be negative.
    Power(f64),
    /// The parameter's position in its valid interval, from zero to one.
    Share,
    /// The parameter in a unit that depends on other parameters.
    Multiple,
}

/// This is the prior of one parameter, given those that are read before it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ParameterPrior {
    pub distribution: Distribution,
    pub quantity: Quantity,
}

impl ParameterPrior {
    /// Whether the distribution is that of a power of the parameter, other than the first.
    pub fn is_of_power(self) -> bool {
        matches!(self.quantity, Quantity::Power(power) if power != 1.0)
    }

    /// The parameter that has this normal score, or `None` if its valid values have no probability.
    pub(super) fn value_at(self, score: Real, domain: &Domain) -> Option<Real> {
        let ends @ [low, high] = domain.support();
        if low.value >= high.value {
            return Some(low);
        }
        match self.quantity {
            Quantity::Power(1.0) => self.distribution.value_at(score, ends),
            Quantity::Power(power) => {
                let raised = raise(ends, power);
                let value = self.distribution.value_at(score * power.signum(), raised)?;
                Some(value.pow(power.recip().into()))
            }
            Quantity::Share => Some(
                low + (high - low) * self.distribution.value_at(score, [Real::ZERO, Real::ONE])?,
            ),
            Quantity::Multiple => {
                let (origin, unit) = domain.origin_and_unit();
                Some(origin + unit * self.distribution.value_at(score, domain.in_units(ends))?)
            }
        }
    }

    /// The normal score of a value of the parameter.
    pub fn score_of(self, value: f64, domain: &Domain) -> f64 {
        let ends @ [low, high] = domain.support();
        let score = |x, ends: [Real; 2]| self.distribution.score_of(x, ends.map(|end| end.value));
        match self.quantity {
            _ if low.value >= high.value => 0.0,
            Quantity::Power(power) => power.signum() * score(value.powf(power), raise(ends, power)),
            Quantity::Share => {
                score((value - low.value) / (high - low).value, [Real::ZERO, Real::ONE])
            }
            Quantity::Multiple => {
                score(domain.in_units([value.into()])[0].value, domain.in_units(ends))
            }
        }
    }
}

/// The image of an interval under a power.
fn raise(ends: [Real; 2], power: f64) -> [Real; 2] {
    let [a, b] = ends.map(|x| x.chain(x.value.powf(power), power * x.value.powf(power - 1.0)));
    if power > 0.0 { [a, b] } else { [b, a] }
}

/// Rounds a default, so that the prior that is printed is exactly the one that is used.
fn two_digits(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

impl Domain {
    /// The interval over which a prior can spread.
    ///
    /// It is the valid one, except where the family narrows the box for good: to fix a sign that
    /// the data cannot tell, or to keep other parameters valid. Limits of the search play no part.
    pub fn support(&self) -> [Real; 2] {
        let valid =
            self.valid.map(|end| Real::from(if end == f64::MIN_POSITIVE { 0.0 } else { end }));
        match self.map {
            Map::Sine { origin, unit } => [origin - unit, origin + unit],
            Map::Logistic { low, high } => {
                [low.max(self.valid[0]).into(), high.min(self.valid[1]).into()]
            }
            Map::Linear { .. } => [0, 1].map(|end| self.final_end(end).unwrap_or(valid[end])),
            Map::Log { .. } | Map::Root { .. } | Map::Angle { .. } => valid,
        }
    }

    /// Whether each end of the support is a value that estimates often take, as a nugget's zero is.
    pub fn reaches_ends(&self) -> [bool; 2] {
        let is_interval = matches!(self.map, Map::Sine { .. } | Map::Linear { .. });
        let [low, high] = self.support().map(|end| is_interval && end.value.is_finite());
        [low || self.valid[0] == 0.0, high]
    }

    /// The error for a prior that has no probability on the support.
    pub(super) fn lacks_prior(&self, label: &str) -> Error {
        let [low, high] = self.support().map(|end| brief(end.value));
        Error::Invalid(format!(
            "The prior of `{label}` gives no probability to its valid values, from {low} to {high}."
        ))
    }

    /// The value at an end of the box, if the model sets that end and not the search.
    fn final_end(&self, end: usize) -> Option<Real> {
        let x = Some(self.search[end]).filter(|x| x.is_finite() && self.leeway[end] == 0.0)?;
        let value = self.map.apply(if x.abs() <= NEAR_ZERO { Real::ZERO } else { x.into() });
        (value.value.abs() < 0.999 * self.search_ceiling).then_some(value)
    }

    /// Moves an angle by whole periods, to lie as `near` another as it can. Any other value stays.
    pub fn nearest_equivalent(&self, value: f64, near: f64) -> f64 {
        match self.map {
            Map::Angle { period } => value + period * ((near - value) / period).round(),
            _ => value,
        }
    }

    fn origin_and_unit(&self) -> (Real, Real) {
        match self.map {
            Map::Linear { origin, unit } | Map::Sine { origin, unit } => (origin, unit),
            Map::Log { unit } => (Real::ZERO, unit),
            Map::Root { unit } => (Real::ZERO, unit.into()),
            Map::Logistic { .. } | Map::Angle { .. } => (Real::ZERO, Real::ONE),
        }
    }

    fn in_units<const N: usize>(&self, values: [Real; N]) -> [Real; N] {
        let (origin, unit) = self.origin_and_unit();
        values.map(|x| if x.value.is_finite() { (x - origin) / unit } else { x })
    }

    /// The default prior, or `None` for a value that is chosen and not estimated. The domain must
    /// have been read while a tape recorded the free parameters.
    ///
    /// An angle is uniform over the period that has the `estimate` in its middle.
    pub fn default_prior(&self, estimate: f64) -> Option<ParameterPrior> {
        if self.link == Link::Discrete || self.search[0] >= self.search[1] {
            return None;
        }
        let (unit, width) = (self.origin_and_unit().1, self.prior_width);
        let (own, size) = match unit == Real::from(unit.value) {
            true => (Quantity::Power(1.0), unit.value),
            false => (Quantity::Multiple, 1.0),
        };
        let lognormal = |median: f64| Distribution::LogNormal {
            meanlog: (10.0 * median.ln()).round() / 10.0,
            sdlog: width,
        };
        let exponential = |mean: f64| Distribution::Exponential { rate: two_digits(mean.recip()) };
        let beta = Distribution::Beta { shape1: width.recip(), shape2: width.recip() };
        let (distribution, quantity) = match self.map {
            Map::Angle { period } => {
                let min = estimate.round() - period / 2.0;
                (Distribution::Uniform { min, max: min + period }, own)
            }
            Map::Log { .. } if self.valid[0] == 0.0 => (exponential(size), own),
            Map::Log { .. } => (lognormal(self.start.min(self.valid[1])), own),
            Map::Sine { .. } | Map::Logistic { .. } => (beta, Quantity::Share),
            _ if self.valid[0] == f64::NEG_INFINITY => {
                (Distribution::Normal { mean: 0.0, sd: two_digits(width * size) }, own)
            }
            _ if self.final_end(1).is_some() => (beta, Quantity::Share),
            _ if self.link == Link::Log && self.valid[0] > 0.0 => (lognormal(size), own),
            _ => (exponential(width * size), own),
        };
        Some(ParameterPrior { distribution, quantity })
    }
}
