//! What a solver can exploit in a kernel, whichever family it came from.

use std::ops::Range;

use super::{Kernel, Piece};

impl Piece {
    fn is_plain(&self) -> bool {
        !self.has_function() && self.scaling.iter().all(Vec::is_empty)
    }
}

impl Kernel {
    fn every_piece(&self) -> impl Iterator<Item = &Piece> {
        self.blocks.iter().flatten()
    }

    /// Whether every covariance depends on the lag alone, and not on its sign.
    pub fn is_even(&self) -> bool {
        self.every_piece().all(|piece| {
            piece.is_plain() && piece.radial.as_ref().is_none_or(|radial| radial.0.is_even())
        })
    }

    /// Whether every covariance depends on the lag in space and time alone.
    pub fn is_stationary(&self) -> bool {
        self.every_piece().all(|piece| {
            piece.scaling.iter().all(Vec::is_empty)
                && piece.factor.is_none()
                && piece.custom.as_ref().is_none_or(|custom| custom.is_stationary())
        })
    }

    /// The shortest runs of consecutive variables that are uncorrelated with each other.
    pub fn independent_runs(&self) -> Vec<Range<usize>> {
        let p = self.variables;
        let (mut runs, mut start) = (Vec::new(), 0);
        for end in 1..=p {
            let mut across = (end..p).flat_map(|i| &self.blocks[i * p..][..end]).flatten();
            if across.all(|piece| piece.weight == 0.0) {
                runs.push(std::mem::replace(&mut start, end)..end);
            }
        }
        runs
    }

    /// The first variable whose signal is correlated with that of `variable`, or else itself.
    pub fn first_linked(&self, variable: usize) -> usize {
        let links = |piece: &Piece| piece.is_signal() && piece.weight != 0.0;
        let is_linked = |&i: &usize| self.blocks[variable * self.variables + i].iter().any(links);
        (0..variable).find(is_linked).unwrap_or(variable)
    }
}
