//! Chains collect the states of a sampler, thin them, and tell when there are enough.

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::{Col, Mat, Side};

use super::diagnostics::Diagnostics;
use super::target::Point;
use super::{ChainKind, Settings};
use crate::numerics::random::Stream;

/// The chains run until every effective sample size is this share of the draws that are kept.
const EFFECTIVE_SHARE: f64 = 0.4;
/// That of a tail rests on few draws and varies by chance, so it may be smaller by this factor.
const TAIL_ALLOWANCE: f64 = 4.0 / 3.0;

/// A draw holds the free parameters and the trend.
#[derive(Debug, Clone)]
pub struct Draw {
    pub(super) scores: Col<f64>,
    pub values: Vec<f64>,
    pub coefficients: Vec<f64>,
    /// The log-likelihood of the parameters, at the trend that suits them best.
    pub log_likelihood: f64,
    /// The log posterior density of the parameters' normal scores, apart from a constant.
    pub log_density: f64,
}

impl Draw {
    /// Completes a point with a draw of the trend, which is normal given the parameters.
    pub(super) fn new(point: &Point, stream: &mut Stream) -> Arc<Self> {
        let (covariance, width) = (&point.coefficient_covariance, point.coefficients.nrows());
        let sd = Vec::from_iter((0..width).map(|k| covariance[(k, k)].sqrt()));
        let (mut coefficients, mut log_volume) = (point.coefficients.clone(), 0.0);
        // Powers of raw coordinates can be too closely correlated for a Cholesky factor.
        let correlation = Mat::from_fn(width, width, |i, j| covariance[(i, j)] / (sd[i] * sd[j]));
        if let Some(Ok(eigen)) = (width > 0).then(|| correlation.self_adjoint_eigen(Side::Lower)) {
            let spread = |k: usize| eigen.S()[k].max(f64::EPSILON).sqrt();
            let errors = eigen.U() * Col::from_fn(width, |k| spread(k) * stream.normal());
            for k in 0..width {
                coefficients[k] += sd[k] * errors[k];
                log_volume += (TAU.sqrt() * sd[k] * spread(k)).ln();
            }
        }
        Arc::new(Self {
            scores: point.scores.clone(),
            values: point.values.clone(),
            coefficients: coefficients.iter().copied().collect(),
            log_likelihood: point.restricted_likelihood - log_volume,
            log_density: point.log_density,
        })
    }
}

/// These are the states of all chains after each iteration. They grow by blocks of
/// [`Settings::length`] iterations.
pub struct Chains {
    pub sampler: ChainKind,
    pub states: Vec<Vec<Arc<Draw>>>,
    pub divergences: usize,
    length: usize,
}

impl Chains {
    pub fn new(sampler: ChainKind, settings: Settings) -> Self {
        let states = vec![Vec::new(); settings.chains];
        Self { sampler, states, divergences: 0, length: settings.length }
    }

    pub fn thinning(&self) -> usize {
        self.states[0].len() / self.length
    }

    pub fn divergent_share(&self) -> f64 {
        self.divergences as f64 / (self.states.len() * self.states[0].len()) as f64
    }

    fn thinned(&self) -> impl Iterator<Item = &Draw> {
        let step = self.thinning();
        self.states
            .iter()
            .flat_map(move |chain| chain.iter().skip(step - 1).step_by(step))
            .map(|x| &**x)
    }

    /// Evenly spaced states, chain after chain.
    pub fn kept(&self) -> Vec<Draw> {
        self.thinned().cloned().collect()
    }

    /// The diagnostics of each free parameter and then of each coefficient, in the kept draws.
    pub fn diagnostics(&self) -> Vec<Diagnostics> {
        let rows =
            Vec::from_iter(self.thinned().map(|x| [&x.values[..], &x.coefficients].concat()));
        let of_column = |k: usize| {
            Diagnostics::new(&Vec::from_iter(rows.iter().map(|row| row[k])), self.states.len())
        };
        (0..rows[0].len()).map(of_column).collect()
    }

    /// By what factor the chains should grow. They are long enough if that is at most one.
    pub fn shortfall(&self) -> f64 {
        let draws = (self.states.len() * self.length) as f64;
        // R-hat exceeds one by about the number of chains over the effective sample size.
        let excess = (5.0 * self.states.len() as f64 / draws).clamp(0.01, 0.04);
        let of_one = |x: &Diagnostics| {
            (EFFECTIVE_SHARE * draws / x.bulk_size.min(TAIL_ALLOWANCE * x.tail_size))
                .max((x.rhat - 1.0) / excess)
        };
        // A value that is chosen from the data is constant, and has no diagnostics.
        let shortfalls = self.diagnostics().iter().map(of_one).fold(f64::NAN, f64::max);
        if shortfalls.is_nan() { f64::INFINITY } else { shortfalls }
    }
}
