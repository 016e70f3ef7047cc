//! An autoregression in time multiplies the covariance of its innovations by
//! `φ^|u| / (1 − φ_i φ_j)`. Here `u` is the time lag in steps, and `φ` is the persistence of the
//! later of the two values.

use std::sync::Arc;

use super::nested::{evaluate_inner, nest};
use super::{Function, Outputs, SitePairs};
use crate::model::{Custom, Dynamics, Term};

/// Most data have few distinct time lags, so the factors of this many are kept.
const REMEMBERED: usize = 128;

/// This function is the factor in the module's description, times any factor that the term had. Its
/// last input at each site is the persistence of the variable there.
#[derive(Debug)]
pub struct Persistence {
    dynamics: Arc<Dynamics>,
    variables: [usize; 2],
    inner: Option<Arc<dyn Function>>,
}

impl Persistence {
    /// Turns a term of the innovations into one of the autoregression.
    pub fn wrap(term: &mut Term, dynamics: &Arc<Dynamics>) {
        let (variables, dynamics) = ([term.row, term.col], dynamics.clone());
        let inputs = variables.map(|variable| vec![dynamics.persistence[variable].into()]);
        let outer = |inner| Self { dynamics, variables, inner };
        term.factor = Some(nest(term.factor.take(), inputs, outer));
    }

    /// If a factor came from [`Self::wrap`], returns the dynamics and the factor that was wrapped.
    pub fn unwrap(factor: &Custom) -> Option<(&Arc<Dynamics>, Option<Custom>)> {
        let Self { dynamics, inner, .. } = factor.function.as_persistence()?;
        let inputs = factor.inputs.each_ref().map(|all| all[..all.len() - 1].to_vec());
        Some((dynamics, inner.clone().map(|function| Custom { function, inputs, ..*factor })))
    }

    /// The factor at a time lag, and its derivatives by the two persistences.
    fn at(&self, duration: f64) -> [f64; 3] {
        let ([i, j], later) = (self.variables, usize::from(duration < 0.0));
        let [decay, rate] = self.dynamics.decay(self.variables[later], duration);
        let accumulation = self.dynamics.accumulation(i, j);
        let by = |side: usize, other: usize| {
            let through_sum = decay * accumulation * self.dynamics.persistence[other].value;
            accumulation * (through_sum + f64::from(side == later) * rate)
        };
        [decay * accumulation, by(0, j), by(1, i)]
    }
}

impl Function for Persistence {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        match &self.inner {
            Some(inner) => evaluate_inner(&**inner, 1, pairs, out),
            None => out.value.fill(1.0),
        }
        let (mut known, rate) = ([(i64::MAX, [0.0; 3]); REMEMBERED], self.dynamics.step.recip());
        for (pair, &duration) in pairs.durations.iter().enumerate() {
            let steps = (duration * rate + 0.5f64.copysign(duration)) as i64;
            let entry = &mut known[steps as usize % REMEMBERED];
            if entry.0 != steps {
                *entry = (steps, self.at(duration));
            }
            let (factor, inner) = (entry.1, out.value[pair]);
            out.value[pair] = inner * factor[0];
            for (side, parts) in out.by_input.iter_mut().enumerate() {
                if let Some((own, of_inner)) = parts.split_last_mut() {
                    own[pair] = inner * factor[1 + side];
                    of_inner.iter_mut().for_each(|part| part[pair] *= factor[0]);
                }
            }
        }
    }

    fn as_persistence(&self) -> Option<&Persistence> {
        Some(self)
    }
}
