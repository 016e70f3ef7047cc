//! The domain of a parameter says where it is valid, and in which coordinate the optimiser moves
//! it.
//!
//! Optima often lie on a boundary, such as a zero nugget or a correlation at its bound. So each
//! coordinate has an interval, called its box, whose ends can be reached.

use std::f64::consts::FRAC_PI_2;

use crate::numerics::tape::Real;

/// A value within this relative distance of a computed bound counts as on it, so that a fitted
/// model is still valid when it is read back.
pub const ROUNDING: f64 = 1e-10;

/// The factor by which an end of a box may move out. The next constant is the factor for a
/// [`Domain::scale`].
const GROWTH: f64 = 100.0;
const SCALE_GROWTH: f64 = 1e8;

/// The link is the scale on which an estimate is closest to normal, and is used for confidence
/// intervals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Identity,
    Log,
    Correlation,
    /// The value is chosen from the data or fixed, and has no interval.
    Discrete,
}

/// A map turns the optimiser's coordinate `x` into the parameter.
#[derive(Debug, Clone, Copy)]
pub enum Map {
    /// `unit · exp(x)`. The unit may depend on the parameters read before.
    Log { unit: Real },
    /// `origin + unit · x`. Both may depend on the parameters read before.
    Linear { origin: Real, unit: Real },
    /// `origin + unit · sin(πx/2)`, for a partial correlation `r` on which later ones depend. Those
    /// are scaled by `√(1 − r²)`, whose derivative by `x` stays finite as the matrix becomes
    /// singular.
    Sine { origin: Real, unit: Real },
    /// `unit · √x`, for a standard deviation. The optimiser moves the variance, whose gradient does
    /// not vanish at zero.
    Root { unit: f64 },
    /// The logistic function from `low` to `high`, for a parameter whose effect depends on the log
    /// of its distance from an end.
    Logistic { low: f64, high: f64 },
    /// `x` in radians, as degrees from zero up to `period`.
    Angle { period: f64 },
}

impl Map {
    pub fn linear(unit: f64) -> Self {
        Self::Linear { origin: Real::ZERO, unit: unit.into() }
    }

    pub fn apply(self, x: Real) -> Real {
        match self {
            Self::Log { unit } => x.exp() * unit,
            Self::Linear { origin, unit } => origin + unit * x,
            Self::Sine { origin, unit } => origin + unit * (x * FRAC_PI_2).sin_cos().0,
            // A tiny floor keeps the derivative of the squared result finite and exact at zero.
            Self::Root { unit } => x.chain(x.value.max(1e-120), 1.0).sqrt() * unit,
            Self::Logistic { low, high } => low + (high - low) / (1.0 + (-x).exp()),
            Self::Angle { period } => {
                x.chain(x.value.to_degrees().rem_euclid(period), 1f64.to_degrees())
            }
        }
    }

    /// Returns `−f″ / f′` for a map `f` that flattens towards the ends of its box, and zero for any
    /// other.
    pub fn curvature(self, x: f64) -> f64 {
        match self {
            Self::Sine { .. } => FRAC_PI_2 * (x * FRAC_PI_2).tan(),
            _ => 0.0,
        }
    }

    pub fn invert(self, value: f64) -> f64 {
        match self {
            Self::Log { unit } => (value / unit.value).ln(),
            Self::Linear { unit, .. } | Self::Sine { unit, .. } if unit.value == 0.0 => 0.0,
            Self::Linear { origin, unit } => (value - origin.value) / unit.value,
            Self::Sine { origin, unit } => {
                Self::Linear { origin, unit }.invert(value).clamp(-1.0, 1.0).asin() / FRAC_PI_2
            }
            Self::Root { unit } => (value / unit).powi(2),
            Self::Logistic { low, high } => ((value - low).max(0.0) / (high - value).max(0.0)).ln(),
            Self::Angle { .. } => value.to_radians(),
        }
    }
}

/// A domain describes one entry of a parameter: its valid values, the optimiser's coordinate and a
/// start.
#[derive(Debug, Clone)]
pub struct Domain {
    pub map: Map,
    /// The box of the optimiser's coordinate.
    pub search: [f64; 2],
    /// How far each end of the box may move out if the likelihood still rises there. Zero for an
    /// end that the model sets.
    pub leeway: [f64; 2],
    pub start: f64,
    /// The closed interval of valid values, with the smallest float standing for "above zero".
    pub valid: [f64; 2],
    /// The wider interval on which the formula can be evaluated although it is not positive
    /// definite, if there is one.
    pub defined: Option<[f64; 2]>,
    /// Why `valid` is what it is, to finish the sentence "it must be ...".
    pub reason: String,
    pub link: Link,
    /// Other values from which a search may find another mode.
    pub alternatives: Vec<f64>,
    /// The likelihood tends to have several maxima along this entry, so the search tries harder.
    pub is_multimodal: bool,
    /// The size at which [`Domain::searched_up_to`] ended the box. It does not limit a prior.
    pub search_ceiling: f64,
    /// The spread of the default prior: the standard deviation or the mean in units of the map,
    /// that of the logarithm, or on an interval the reciprocal of the shapes of a beta
    /// distribution.
    pub prior_width: f64,
}

impl Domain {
    /// Any number, of about the size of `unit`.
    pub fn real(unit: f64, start: f64) -> Self {
        let everything = [f64::NEG_INFINITY, f64::INFINITY];
        Self {
            map: Map::linear(unit),
            search: everything,
            leeway: [0.0; 2],
            start,
            valid: everything,
            defined: None,
            reason: String::new(),
            link: Link::Identity,
            alternatives: Vec::new(),
            is_multimodal: false,
            search_ceiling: f64::INFINITY,
            prior_width: 1.5,
        }
    }

    /// A number from `low` on, searched as far as `reach` units above it.
    pub fn at_least(low: Real, unit: Real, reach: f64, start: f64) -> Self {
        Self {
            map: Map::Linear { origin: low, unit },
            search: [0.0, reach],
            leeway: [0.0, (GROWTH - 1.0) * reach],
            valid: [low.value, f64::INFINITY],
            prior_width: 1.0,
            ..Self::real(1.0, start)
        }
    }

    /// A number from `low` to `high`.
    pub fn between(low: Real, high: Real, start: f64) -> Self {
        let valid = [low.value, high.value];
        Self { valid, leeway: [0.0; 2], ..Self::at_least(low, high - low, 1.0, start) }
    }

    /// A positive number, searched on the log scale between multiples `search` of `unit`.
    pub fn positive(unit: f64, search: [f64; 2], start: f64) -> Self {
        Self {
            map: Map::Log { unit: unit.into() },
            search: search.map(f64::ln),
            leeway: [if search[0] < search[1] { GROWTH.ln() } else { 0.0 }; 2],
            valid: [f64::MIN_POSITIVE, f64::INFINITY],
            link: Link::Log,
            prior_width: 1.0,
            ..Self::real(1.0, start)
        }
    }

    /// A positive number for which the data can ask for any order of magnitude.
    pub fn scale(unit: f64, search: [f64; 2], start: f64) -> Self {
        Self { leeway: [SCALE_GROWTH.ln(); 2], ..Self::positive(unit, search, start) }
            .with_prior_width(1.25)
    }

    /// Searched as far as `reach` units on either side of zero.
    pub fn within(self, reach: f64) -> Self {
        Self { search: [-reach, reach], leeway: [(GROWTH - 1.0) * reach; 2], ..self }
    }

    /// The box widened by its leeway, as far as the values stay valid.
    pub fn outer(&self) -> [f64; 2] {
        let [low, high] = self.search;
        let room = |end: usize| match self.leeway[end] > 0.0 && low < high {
            true => {
                let to_invalid = self.map.invert(self.valid[end]) - self.search[end];
                (to_invalid * [-1.0, 1.0][end]).min(self.leeway[end]).max(0.0)
            }
            false => 0.0,
        };
        [low - room(0), high + room(1)]
    }

    pub fn at_most(self, high: f64) -> Self {
        Self { valid: [self.valid[0], high], ..self }
    }

    /// Limits both the valid values and the search to at most `high`.
    pub fn capped(self, high: f64) -> Self {
        let end = self.map.invert(high);
        Self { search: self.search.map(|x| x.min(end)), ..self.at_most(high) }
    }

    /// Ends the search for good at values of this size, although larger ones are valid.
    pub fn searched_up_to(mut self, size: f64) -> Self {
        let ends = [-size, size].map(|value| self.map.invert(value));
        let is_signed = self.valid[0] < 0.0;
        let are_inside = [is_signed && ends[0] > self.search[0], ends[1] < self.search[1]];
        for (end, is_inside) in are_inside.into_iter().enumerate() {
            if is_inside {
                (self.search[end], self.leeway[end]) = (ends[end], 0.0);
            }
        }
        Self { search_ceiling: size, ..self }
    }

    pub fn with_prior_width(self, prior_width: f64) -> Self {
        Self { prior_width, ..self }
    }

    pub fn multimodal(self) -> Self {
        Self { is_multimodal: true, ..self }
    }

    pub fn or_zero(self) -> Self {
        Self { valid: [0.0, self.valid[1]], ..self }
    }

    pub fn defined_on(self, interval: [f64; 2]) -> Self {
        Self { defined: Some(interval), ..self }
    }

    pub fn because(self, reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), ..self }
    }

    /// The error message for `value`, if it is not valid.
    pub fn objection(&self, label: &str, value: f64) -> Option<String> {
        let [low, high] = self.valid;
        if value.is_finite()
            && value >= low - ROUNDING * low.abs()
            && value <= high + ROUNDING * high.abs()
        {
            return None;
        }
        let must = match (low == f64::MIN_POSITIVE, low.is_finite(), high.is_finite()) {
            (true, _, false) => "positive".to_owned(),
            (true, _, true) => format!("above 0 and at most {}", brief(high)),
            (_, true, true) if low == high && low != 0.0 => brief(low),
            (_, true, true) => format!("between {} and {}", brief(low), brief(high)),
            (_, true, false) => format!("at least {}", brief(low)),
            _ => "finite".to_owned(),
        };
        let sentence = format!("`{label}` is {}, but must be {must} {}", brief(value), self.reason);
        Some(format!("{}.", sentence.trim_end()))
    }
}

/// Formats a number to seven significant digits, without trailing zeros.
pub fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-5..1e10).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}
