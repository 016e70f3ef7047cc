//! A max-stable field is the largest of infinitely many copies `ζ Y`, where the `1 / ζ` are the
//! points of a unit Poisson process and each `Y` is a function of a Gaussian field `G`.
//!
//! The core sees the logs of unit Fréchet values, and R applies the margins. Only pairs of values
//! have a density that is cheap to evaluate, so no solver takes this law.

use rand_distr::ChiSquared;

use super::ResponseLaw;
use crate::numerics::dual::{Dual, Number};
use crate::numerics::random::Stream;
use crate::numerics::special::normal::NormalTail;
use crate::numerics::special::student::StudentT;
use crate::numerics::tape::Real;

/// This number carries its derivatives by the dependence of a pair and by the degrees of freedom.
pub type PairNumber = Number<[f64; 2]>;

/// A pair is singular if its two values are this close to determining each other.
const LEAST_FREEDOM: f64 = 1e-13;

/// The law says which function of the Gaussian field `Y` is.
#[derive(Debug)]
pub enum MaxStable {
    /// `Y = exp(G − var G / 2)`.
    BrownResnick,
    /// `Y` is proportional to `max(G, 0)` to the power `degrees`. `student` has one degree more.
    ExtremalT { degrees: Real, student: StudentT },
}

/// These are the moments of the Gaussian field at a pair of points.
#[derive(Debug, Clone, Copy)]
pub struct PairMoments {
    pub variances: [f64; 2],
    pub covariance: f64,
}

impl PairMoments {
    fn variogram(self) -> f64 {
        self.variances[0] + self.variances[1] - 2.0 * self.covariance
    }

    fn sd_product(self) -> f64 {
        (self.variances[0] * self.variances[1]).sqrt()
    }
}

impl ResponseLaw for MaxStable {
    fn max_stable(&self) -> Option<&Self> {
        Some(self)
    }
}

impl MaxStable {
    pub fn extremal_t(degrees: Real) -> Self {
        Self::ExtremalT { degrees, student: StudentT::new(degrees.value + 1.0) }
    }

    /// The degrees of freedom, which are a constant if the law has none.
    pub fn degrees(&self) -> Real {
        match self {
            Self::BrownResnick => Real::ZERO,
            Self::ExtremalT { degrees, .. } => *degrees,
        }
    }

    /// Returns the one number through which the law of a pair depends on `G`, and its derivatives
    /// by the two variances and the covariance. It is the standard deviation of the difference for
    /// Brown–Resnick, and the correlation for the extremal-t. A singular pair gives `None`.
    pub fn dependence(&self, moments: PairMoments) -> Option<(f64, [f64; 3])> {
        let [first, second] = moments.variances;
        match self {
            Self::BrownResnick => {
                let spread = moments.variogram().sqrt();
                (spread * spread > LEAST_FREEDOM * (first + second))
                    .then(|| (spread, [0.5, 0.5, -1.0].map(|x| x / spread)))
            }
            Self::ExtremalT { .. } => {
                let (inverse, cor) =
                    (moments.sd_product().recip(), moments.covariance / moments.sd_product());
                (1.0 - cor * cor > LEAST_FREEDOM)
                    .then(|| (cor, [-0.5 * cor / first, -0.5 * cor / second, inverse]))
            }
        }
    }

    /// The log density of the logs `a` and `b` of two unit Fréchet values.
    pub fn pair_log_density(&self, dependence: f64, [a, b]: [f64; 2]) -> PairNumber {
        let dependence = PairNumber::new(dependence, [1.0, 0.0]);
        // The distribution function is `exp(−P e⁻ᵃ − P′ e⁻ᵇ)`, and `P` has the derivative `D` by `b`.
        let ([log_p, log_other], log_d) = match self {
            Self::BrownResnick => {
                let limits = [b - a, a - b].map(|gap| 0.5 * dependence + gap / dependence);
                let log_cdf = |limit: PairNumber| {
                    let NormalTail { log_probability, slope, .. } = NormalTail::below(limit.value);
                    limit.chain(log_probability, slope)
                };
                let log_density = -0.5 * (limits[0].square() + std::f64::consts::TAU.ln());
                (limits.map(log_cdf), log_density - dependence.ln())
            }
            Self::ExtremalT { degrees, student } => {
                let degrees = PairNumber::new(degrees.value, [0.0, 1.0]);
                let steepness = ((degrees + 1.0) / (1.0 - dependence.square())).sqrt();
                let log_ratio = (b - a) / degrees;
                let ratio = log_ratio.exp();
                let limits = [ratio, 1.0 / ratio].map(|ratio| steepness * (ratio - dependence));
                let densities = limits.map(|limit| student.log_density(limit.value));
                let at = |k: usize, x: Dual, slope: f64| {
                    limits[k].chain(x.value, slope) + degrees.chain(0.0, x.slope)
                };
                let log_cdf = |k: usize| {
                    let below = student.log_cdf(limits[k].value);
                    at(k, below, (densities[k].value - below.value).exp())
                };
                let (t, freedom) = (limits[0].value, degrees.value + 1.0);
                let log_density = at(0, densities[0], -(freedom + 1.0) * t / (freedom + t * t));
                ([0, 1].map(log_cdf), log_density + log_ratio + (steepness / degrees).ln())
            }
        };
        let (apart, together) = (log_p + log_other - b, log_d);
        let (larger, smaller) =
            if apart.value > together.value { (apart, together) } else { (together, apart) };
        larger + (smaller - larger).exp().ln_1p() - a - (log_p - a).exp() - (log_other - b).exp()
    }

    /// Draws what an extremal function needs besides a Gaussian field. The result gives its log at a
    /// point, from the moments and the Gaussian values at its origin and at that point. The function
    /// is 1 at its origin (Dombry, Engelke and Oesting 2016).
    pub fn extremal_function(
        &self,
        stream: &mut Stream,
    ) -> impl Fn(PairMoments, [f64; 2]) -> f64 + use<> {
        let radius = |degrees: f64| {
            ChiSquared::new(degrees + 1.0).map_or(f64::NAN, |law| stream.sample(law).sqrt())
        };
        let student = match self {
            Self::BrownResnick => None,
            Self::ExtremalT { degrees, .. } => Some(degrees.value),
        };
        let student = student.zip(student.map(radius));
        move |moments, [origin, here]| {
            let Some((degrees, radius)) = student else {
                return here - origin - 0.5 * moments.variogram();
            };
            let innovation = here - origin * moments.covariance / moments.variances[0];
            let cor = moments.covariance / moments.sd_product();
            degrees * (cor + innovation / (moments.variances[1].sqrt() * radius)).max(0.0).ln()
        }
    }
}
