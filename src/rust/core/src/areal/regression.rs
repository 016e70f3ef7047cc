//! Factorises every pattern and estimates the trend by generalised least squares.

use faer::{Col, Mat};

use super::Field;
use super::system::System;
use crate::Result;
use crate::data::{Columns, Dataset};
use crate::inference::{Ledger, Tails, standardise};
use crate::job::Job;

/// The bytes of several patterns' factors that are kept. Beyond this, each is made again on demand.
const KEPT_BYTES: f64 = 2.5e8;

/// One pattern. Its columns hold residuals, and designs that are orthonormal over all patterns.
pub(super) struct Solved<'a> {
    system: Option<System<'a>>,
    pub log_determinant: f64,
    /// The columns as they are, smoothed into every cell, and times `Σ⁻¹`.
    pub columns: [Columns; 3],
}

pub(super) struct Regression<'a> {
    pub dataset: &'a Dataset,
    pub field: &'a Field<'a>,
    pub patterns: Vec<Solved<'a>>,
    /// The trend's coefficients, and an upper triangular root of their covariance matrix.
    pub coefficients: Col<f64>,
    pub root: Mat<f64>,
    /// Of a Student field, whose residuals are then weighed.
    pub tails: Option<Tails>,
}

impl<'a> Regression<'a> {
    pub fn new(
        dataset: &'a Dataset,
        field: &'a Field<'a>,
        degrees: Option<f64>,
        job: Job<'_>,
    ) -> Result<Self> {
        let (mut ledger, mut patterns) = (Ledger::new(dataset, degrees), Vec::new());
        let count = dataset.patterns.len();
        for pattern in &dataset.patterns {
            let system = System::new(field, Some(&pattern.points), job)?;
            let [smoothed, weighted] = system.solve(&pattern.columns, job)?;
            ledger.add(&pattern.replicates, &weighted, &pattern.columns, 1.0);
            let is_kept = count == 1 || count as f64 * system.bytes() <= KEPT_BYTES;
            patterns.push(Solved {
                log_determinant: system.log_determinant(),
                system: is_kept.then_some(system),
                columns: [pattern.columns.clone(), smoothed, weighted],
            });
        }
        let (estimate, root, tails) = ledger.solve()?;
        for (solved, pattern) in patterns.iter_mut().zip(&dataset.patterns) {
            for columns in &mut solved.columns {
                standardise(columns, &estimate, &root);
                tails.iter().for_each(|tails| tails.weigh(&pattern.replicates, columns));
            }
        }
        let basis = &dataset.trend.basis;
        let coefficients = &dataset.trend.offset + basis * estimate;
        Ok(Self { dataset, field, patterns, coefficients, root: basis * root, tails })
    }

    /// Runs `work` on the system of a pattern.
    pub fn with_system<R>(
        &self,
        pattern: usize,
        job: Job<'_>,
        work: impl FnOnce(&System<'_>) -> Result<R>,
    ) -> Result<R> {
        match &self.patterns[pattern].system {
            Some(system) => work(system),
            None => {
                work(&System::new(self.field, Some(&self.dataset.patterns[pattern].points), job)?)
            }
        }
    }
}
