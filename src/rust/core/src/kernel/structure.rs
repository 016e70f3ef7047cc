//! What a solver can exploit in a kernel, whichever family it came from.

use std::ops::Range;

use faer::Mat;

use super::{Kernel, Piece};

/// The matrices of a covariance `signal · ρ(h) + errors · 1(h = 0)`.
#[derive(Debug)]
pub struct Separation {
    pub signal: Mat<f64>,
    pub errors: Mat<f64>,
}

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

    /// `None` unless all variables share one correlation function.
    pub fn separation(&self) -> Option<Separation> {
        let p = self.variables;
        let common = self.every_piece().find(|piece| piece.radial.is_some())?;
        let is_common =
            |piece: &Piece| piece.radial == common.radial && piece.taper == common.taper;
        let total = |is_signal: bool| {
            Mat::from_fn(p, p, |i, j| {
                let pieces = self.blocks[i * p + j].iter();
                pieces.filter(|piece| piece.radial.is_some() == is_signal).map(|x| x.weight).sum()
            })
        };
        (self.is_even()
            && self.every_piece().all(|piece| piece.radial.is_none() || is_common(piece)))
        .then(|| Separation { signal: total(true), errors: total(false) })
    }
}
