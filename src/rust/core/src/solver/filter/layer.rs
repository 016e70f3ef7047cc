//! A layer is one autoregression of the signal. Its innovations have a covariance function, or the
//! precision matrix of a model for areas.

use std::collections::BTreeMap;
use std::sync::Arc;

use faer::{Mat, MatRef};
use ndarray::Array3;

use super::mirror;
use crate::Result;
use crate::geometry::Points;
use crate::kernel::{Entries, Errors, Kernel, Scratch, TILE};
use crate::model::{Dynamics, Prior};
use crate::numerics::job::Job;
use crate::numerics::simd::add_multiple;
use crate::numerics::tape::{SparseGradient, Tape};
use crate::solver::Predictand;
use crate::solver::precision::ArealField;

/// The innovations are the spatial field that a layer gains at each step.
pub(super) enum InnovationField<'a> {
    Kernel(Kernel),
    Areas(ArealField<'a>),
}

/// A layer without dynamics is its innovations, the same at all times.
pub(super) struct Layer<'a> {
    innovations: InnovationField<'a>,
    pub dynamics: Option<Arc<Dynamics>>,
    /// The gradient of each variable's persistence.
    persistence_gradients: Vec<SparseGradient>,
}

/// A change is the derivative of a layer along one direction.
pub(super) struct Change {
    /// The parameters that move along this direction, each with its rate.
    pub parameters: SparseGradient,
    /// The derivative of the covariance matrix at one time.
    pub covariance: Mat<f64>,
    /// If the direction is the persistence of a variable, this is that variable.
    pub persistence: Option<usize>,
}

impl<'a> Layer<'a> {
    pub fn new(
        innovations: InnovationField<'a>,
        dynamics: Option<Arc<Dynamics>>,
        tape: &Tape,
    ) -> Self {
        let persistence = dynamics.iter().flat_map(|dynamics| &dynamics.persistence).copied();
        let persistence_gradients = persistence.map(tape.differentiator()).collect();
        Self { innovations, dynamics, persistence_gradients }
    }

    /// See [`Dynamics::decay`].
    pub fn decay(&self, variable: usize, duration: f64) -> [f64; 2] {
        self.dynamics.as_ref().map_or([1.0, 0.0], |dynamics| dynamics.decay(variable, duration))
    }

    /// See [`Dynamics::accumulation`].
    pub fn accumulation(&self, i: usize, j: usize) -> f64 {
        self.dynamics.as_ref().map_or(1.0, |dynamics| dynamics.accumulation(i, j))
    }

    pub fn innovation_covariances(&self, points: [&Points; 2], job: Job<'_>) -> Result<Mat<f64>> {
        let mut matrix = Mat::zeros(points[0].len(), points[1].len());
        let (errors, out) = (Errors::Excluded, matrix.as_mut());
        match &self.innovations {
            InnovationField::Kernel(kernel) => {
                kernel.fill_matrix(points, Entries::All, errors, out, job)
            }
            InnovationField::Areas(field) => field.fill_matrix(points, errors, out, job),
        }?;
        Ok(matrix)
    }

    /// The covariances between two sets of series at one time.
    pub fn covariances(&self, points: [&Points; 2], job: Job<'_>) -> Result<Mat<f64>> {
        let matrix = self.innovation_covariances(points, job)?;
        Ok(scale_blocks(matrix, points, |i, j| self.accumulation(i, j)))
    }

    pub fn variances(&self, series: &Points, job: Job<'_>) -> Result<Vec<f64>> {
        let mut variances = Vec::new();
        for chunk in Vec::from_iter(0..series.len()).chunks(TILE) {
            let matrix = self.covariances([&series.select(chunk); 2], job)?;
            variances.extend(matrix.diagonal().column_vector().iter());
        }
        Ok(variances)
    }

    /// Returns the covariances at one time between some series and the `chosen` targets, and those
    /// within each target.
    pub fn with_targets(
        &self,
        series: &Points,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Array3<f64>)> {
        let (p, count) = (series.variables(), chosen.len());
        let targets = Points::all_variables(&predictand.targets.sites, chosen, p);
        let (cross, mut within) = match &self.innovations {
            InnovationField::Kernel(kernel) => {
                let mut cross = Mat::zeros(series.len(), targets.len());
                if !series.is_empty() {
                    predictand.fill(kernel, series, chosen, cross.as_mut(), job)?;
                }
                (cross, predictand.prior(kernel, chosen, job)?)
            }
            InnovationField::Areas(_) if predictand.blocks.is_some() => {
                return Err(Prior::lacks_distances());
            }
            InnovationField::Areas(_) => {
                let all = self.innovation_covariances([&targets; 2], job)?;
                let entry = |(k, i, j)| all[(i * count + k, j * count + k)];
                let cross = self.innovation_covariances([series, &targets], job)?;
                (cross, Array3::from_shape_fn((count, p, p), entry))
            }
        };
        within.indexed_iter_mut().for_each(|((_, i, j), x)| *x *= self.accumulation(i, j));
        Ok((scale_blocks(cross, [series, &targets], |i, j| self.accumulation(i, j)), within))
    }

    /// Lists the changes of the layer in some series, where it has this `covariance` at one time.
    pub fn changes(
        &self,
        series: &Points,
        covariance: MatRef<'_, f64>,
        job: Job<'_>,
    ) -> Result<Vec<Change>> {
        let of_innovations = match &self.innovations {
            InnovationField::Kernel(kernel) => derivative_matrices(kernel, series, job)?,
            InnovationField::Areas(field) => field.covariance_derivatives(series, job)?,
        };
        let mut changes = Vec::from_iter(of_innovations.into_iter().map(|(a, matrix)| Change {
            parameters: vec![(a, 1.0)],
            covariance: scale_blocks(matrix, [series; 2], |i, j| self.accumulation(i, j)),
            persistence: None,
        }));
        let Some(dynamics) = &self.dynamics else { return Ok(changes) };
        for (k, gradient) in self.persistence_gradients.iter().enumerate() {
            let part = |own, other: usize| f64::from(own == k) * dynamics.persistence[other].value;
            let rate = |i, j| dynamics.accumulation(i, j) * (part(i, j) + part(j, i));
            changes.extend((!gradient.is_empty()).then(|| Change {
                parameters: gradient.clone(),
                covariance: scale_blocks(covariance.to_owned(), [series; 2], rate),
                persistence: Some(k),
            }));
        }
        Ok(changes)
    }
}

/// Multiplies the block of each pair of variables by its own factor.
fn scale_blocks(
    mut matrix: Mat<f64>,
    [rows, cols]: [&Points; 2],
    factor: impl Fn(usize, usize) -> f64,
) -> Mat<f64> {
    for (i, j) in (0..rows.variables()).flat_map(|i| (0..cols.variables()).map(move |j| (i, j))) {
        let mut block = matrix.get_mut(rows.span(i), cols.span(j));
        block *= factor(i, j);
    }
    matrix
}

/// Returns the derivative of a kernel's matrix at some points, by each parameter that moves it.
pub(super) fn derivative_matrices(
    kernel: &Kernel,
    points: &Points,
    job: Job<'_>,
) -> Result<Vec<(usize, Mat<f64>)>> {
    let (n, groups) = (points.len(), points.groups(TILE));
    let (mut matrices, mut scratch) = (BTreeMap::new(), Scratch::default());
    for (k, cols) in groups.iter().enumerate() {
        job.check()?;
        for rows in &groups[k..] {
            kernel.derivatives(rows, cols, &mut scratch, |derivative| {
                for &(parameter, rate) in derivative.parameters {
                    let matrix = matrices.entry(parameter).or_insert_with(|| Mat::zeros(n, n));
                    for (col, values) in (cols.start..).zip(derivative.values.chunks(rows.len)) {
                        let sums = &mut matrix.col_as_slice_mut(col)[rows.start..][..rows.len];
                        add_multiple(sums, rate * derivative.factor, values);
                    }
                }
            });
        }
    }
    matrices.values_mut().for_each(mirror);
    Ok(matrices.into_iter().collect())
}
