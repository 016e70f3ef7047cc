//! Expectation propagation (Minka 2001) lets a Gaussian solver fit values that are not Gaussian.
//!
//! Each such value is replaced by a *working value* with Gaussian noise. The two are chosen so that
//! the latent field at that point has the same mean and variance as with the real value, given all
//! the other working values. All are updated at once, from one solve and the diagonal of the
//! inverse, until they settle.
//!
//! The approximate likelihood is then stationary in the working data (Seeger 2005). So its gradient
//! is that of the Gaussian likelihood of the working data, and the trend is their generalised
//! least-squares estimate. Prediction and simulation need nothing but the working data.

mod derivatives;
mod sweep;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use super::{Estimation, Evaluation};
use crate::data::Dataset;
use crate::model::Lowered;
use crate::numerics::job::Job;
use crate::numerics::simd::dot;
use crate::response::Reading;
use crate::solver::{Order, Solver};
use crate::{Error, Result};
use sweep::working_dataset;
pub use sweep::{Sweep, WorkingValue};

/// The working data have settled when their mean squared change, in standard deviations, is below
/// this. The log-likelihood is then out by about as much for each value.
const SETTLED: f64 = 1e-9;
/// Standard errors come from differences of gradients, which need this tighter limit.
const PRECISE: f64 = 1e-18;
const MOST_SWEEPS: usize = 200;
/// The shortest step towards the new working data, as a share of the whole.
const LEAST_STEP: f64 = 0.1;

/// A propagation holds the readings of a data set, and the working data that it found last. Those
/// are a good start at the next value of the parameters.
#[derive(Debug)]
pub struct Propagation {
    readings: Arc<[Reading]>,
    last: Mutex<Option<Vec<WorkingValue>>>,
    is_held: AtomicBool,
}

/// This is what a propagation works on at one value of the parameters.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// Its responses are rough guesses at the latent field, less the offsets.
    pub dataset: &'a Dataset,
    pub model: &'a Lowered,
    pub solver: &'a Solver<'a>,
    pub estimation: Estimation,
}

impl Propagation {
    /// The readings are in the order of the observations.
    pub fn new(readings: Arc<[Reading]>) -> Self {
        Self { readings, last: Mutex::default(), is_held: AtomicBool::default() }
    }

    /// From now on every evaluation starts from the present working data. Its result then depends
    /// on no other evaluation, as a sampler needs, and its gradient has only the usual precision.
    pub fn hold_start(&self) {
        self.is_held.store(true, Relaxed);
    }

    /// A propagation for another part of the same observations.
    pub fn restarted(&self) -> Self {
        Self::new(self.readings.clone())
    }

    pub fn evaluate(&self, problem: Problem<'_>, order: Order, job: Job<'_>) -> Result<Evaluation> {
        let is_precise = order == Order::Gradient && !self.is_held.load(Relaxed);
        let sweep = self.settle(problem, is_precise, job)?;
        derivatives::evaluate(problem, &self.readings, sweep, order, job)
    }

    /// Iterates until the working data settle, and returns the last sweep.
    pub fn settle(&self, problem: Problem<'_>, is_precise: bool, job: Job<'_>) -> Result<Sweep> {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let tolerance = if is_precise { PRECISE } else { SETTLED };
        let earlier = last().clone();
        let sweep = match earlier.map(|start| self.iterate(problem, start, tolerance, job)) {
            Some(result @ (Ok(_) | Err(Error::Interrupted))) => result,
            _ => self.iterate(
                problem,
                self.first_guess(problem.dataset, problem.model),
                tolerance,
                job,
            ),
        }?;
        if !self.is_held.load(Relaxed) {
            *last() = Some(sweep.proposed.clone());
        }
        Ok(sweep)
    }

    /// Returns the data set with the working data that were found last, or else with a first guess.
    pub fn latest_data(&self, dataset: &Dataset, model: &Lowered) -> Dataset {
        let latest = self.last.lock().unwrap_or_else(PoisonError::into_inner).clone();
        working_dataset(dataset, &latest.unwrap_or_else(|| self.first_guess(dataset, model)))
    }

    fn first_guess(&self, dataset: &Dataset, model: &Lowered) -> Vec<WorkingValue> {
        let sd = dataset.residual_sds();
        let guess = |(reading, &value): (&Reading, &f64)| {
            let law = model.law.of_variables()[reading.variable];
            WorkingValue { value, noise: law.first_noise(reading, sd[reading.variable]) }
        };
        self.readings.iter().zip(&dataset.responses).map(guess).collect()
    }

    fn iterate(
        &self,
        problem: Problem<'_>,
        mut working: Vec<WorkingValue>,
        tolerance: f64,
        job: Job<'_>,
    ) -> Result<Sweep> {
        for (working, reading) in working.iter_mut().zip(self.readings.iter()) {
            let law = problem.model.law.of_variables()[reading.variable];
            if law.is_exact(reading) {
                working.value = law.transform(reading.value)[0] - reading.offset;
            }
        }
        let (mut step, mut before, mut moves) = (1.0_f64, f64::INFINITY, Vec::new());
        for _ in 0..MOST_SWEEPS {
            let sweep = Sweep::new(problem, &self.readings, &working, job)?;
            if !(sweep.change + sweep.log_likelihood).is_finite() {
                break;
            }
            // Rounding errors can keep the change above the tighter tolerance.
            if sweep.change < tolerance || (sweep.change < SETTLED && sweep.change > 0.9 * before) {
                return Ok(sweep);
            }
            // A step that overshoots makes the next moves point back. Aitken's rule then gives the
            // length that would have been right.
            if !moves.is_empty() {
                let overlap = dot(&sweep.moves, &moves) / dot(&moves, &moves);
                step = (step / (1.0 - overlap.min(0.5))).clamp(LEAST_STEP, 1.0);
            }
            (before, moves) = (sweep.change, sweep.moves);
            for (own, &proposed) in working.iter_mut().zip(&sweep.proposed) {
                *own = own.towards(proposed, step);
            }
        }
        Err(Error::Invalid(
            "Expectation propagation did not settle at these values of the parameters.".into(),
        ))
    }
}
