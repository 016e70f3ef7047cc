//! These properties of a kernel allow a solver to take short cuts, whichever family the kernel came
//! from.

use std::ops::Range;

use super::{CompiledTerm, Kernel};

impl CompiledTerm {
    fn is_plain(&self) -> bool {
        !self.has_function() && self.scaling.iter().all(Vec::is_empty)
    }
}

impl Kernel {
    fn every_term(&self) -> impl Iterator<Item = &CompiledTerm> {
        self.blocks.iter().flatten()
    }

    /// Whether every covariance depends on the lag alone, and not on its sign.
    pub fn is_even(&self) -> bool {
        self.every_term().all(|term| {
            term.is_plain() && term.radial.as_ref().is_none_or(|radial| radial.metric.is_even())
        })
    }

    /// Whether every covariance depends on the lag in space and time alone.
    pub fn is_stationary(&self) -> bool {
        self.every_term().flat_map(CompiledTerm::with_cofactors).all(|term| {
            term.scaling.iter().all(Vec::is_empty)
                && term.factor.is_none()
                && term.custom.as_ref().is_none_or(|custom| custom.is_stationary())
        })
    }

    /// Splits the variables into as many runs of consecutive ones as possible, such that different
    /// runs are uncorrelated.
    pub fn independent_runs(&self) -> Vec<Range<usize>> {
        let p = self.variables;
        let (mut runs, mut start) = (Vec::new(), 0);
        for end in 1..=p {
            let mut across = (end..p).flat_map(|i| &self.blocks[i * p..][..end]).flatten();
            if across.all(|term| term.weight == 0.0) {
                runs.push(std::mem::replace(&mut start, end)..end);
            }
        }
        runs
    }

    /// The first variable whose signal is correlated with that of `variable`, or else itself.
    pub fn first_linked(&self, variable: usize) -> usize {
        let links = |term: &CompiledTerm| term.is_signal() && term.weight != 0.0;
        let is_linked = |&i: &usize| self.blocks[variable * self.variables + i].iter().any(links);
        (0..variable).find(is_linked).unwrap_or(variable)
    }
}
