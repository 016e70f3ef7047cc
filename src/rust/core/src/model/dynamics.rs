//! A dynamic model is an autoregression in time, `Z_t = Φ Z_{t−1} + W_t`. The matrix `Φ` is
//! diagonal, and the *innovations* `W_t` are independent spatial fields.

use std::sync::Arc;

use super::functions::Persistence;
use super::{Form, Radial, Term};
use crate::numerics::tape::Real;

/// A share of a value below this counts as zero, because subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-100;

/// The dynamics say how much of each variable is carried from one time to the next.
#[derive(Debug)]
pub struct Dynamics {
    /// The diagonal of `Φ`.
    pub persistence: Vec<Real>,
    /// The time of one step. All time lags are whole multiples of it, up to rounding.
    pub step: f64,
}

impl Dynamics {
    /// The share of a variable that remains after a `duration`, and the derivative of that share by
    /// the variable's persistence.
    pub fn decay(&self, variable: usize, duration: f64) -> [f64; 2] {
        let (persistence, steps) = (self.persistence[variable].value, self.steps(duration));
        if steps == 0.0 {
            return [1.0, 0.0];
        }
        let before = persistence.powf(steps - 1.0);
        if before.abs() < NEGLIGIBLE { [0.0; 2] } else { [before * persistence, steps * before] }
    }

    /// The number of steps in a `duration`, whatever its sign.
    #[inline]
    pub fn steps(&self, duration: f64) -> f64 {
        (duration.abs() / self.step + 0.5) as u64 as f64
    }

    /// The covariance of two variables at one time, as a multiple of that of their innovations.
    pub fn accumulation(&self, i: usize, j: usize) -> f64 {
        (1.0 - self.persistence[i].value * self.persistence[j].value).recip()
    }
}

/// These are the terms of a covariance function whose future depends on its past only through its
/// present. None of them depends on time.
#[derive(Debug, Default)]
pub struct MarkovTerms {
    /// Each autoregression, with the terms of its innovations.
    pub moving: Vec<(Arc<Dynamics>, Vec<Term>)>,
    /// The terms of the signal that is the same at all times.
    pub lasting: Vec<Term>,
    pub errors: Vec<Term>,
}

impl MarkovTerms {
    /// Sorts some terms. Returns `None` if there is no autoregression among them, or if any depends
    /// on time in another way.
    pub fn of(terms: &[Term]) -> Option<Self> {
        terms.iter().find_map(|term| term.factor.as_ref()?.function.as_persistence())?;
        let mut sorted = Self::default();
        for term in terms {
            let radial = match &term.form {
                Form::Radial(radial) => radial,
                Form::Microscale => return None,
                Form::Nugget => {
                    sorted.errors.push(term.clone());
                    continue;
                }
            };
            let (list, spatial) = match term.factor.as_ref().and_then(Persistence::unwrap) {
                Some((dynamics, factor)) => {
                    let form = Form::Radial(Box::new(Radial { motion: None, ..*radial.clone() }));
                    (sorted.innovations_of(dynamics), Term { form, factor, ..term.clone() })
                }
                None => (&mut sorted.lasting, term.clone()),
            };
            if spatial.depends_on_time() {
                return None;
            }
            list.push(spatial);
        }
        Some(sorted)
    }

    fn innovations_of(&mut self, dynamics: &Arc<Dynamics>) -> &mut Vec<Term> {
        let known = self.moving.iter().position(|(known, _)| Arc::ptr_eq(known, dynamics));
        let index = known.unwrap_or_else(|| {
            self.moving.push((dynamics.clone(), Vec::new()));
            self.moving.len() - 1
        });
        &mut self.moving[index].1
    }
}
