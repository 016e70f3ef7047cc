//! Row `i` of `W` standardises the error of predicting the signal at node `i` from its neighbours.
//! It is the last row of `L⁻¹`, where `L` is the factor of their covariance matrix.

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;

use super::graph::{NeighbourGraph, rounds};
use crate::kernel::{Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::sparse_rows::SparseRows;
use crate::solver::batch::{Batch, LANES, Lanes};
use crate::solver::neighbours::{Neighbourhoods, SIGNAL_LIFT};
use crate::{Error, Result};

/// A variable without any signal gets this variance, so that it has a precision matrix.
const NO_VARIANCE: f64 = 1e-100;

/// A field is Vecchia's approximation of the signal at one value of the parameters.
#[derive(Debug)]
pub struct SignalField {
    pub graph: Arc<NeighbourGraph>,
    /// The matrix `W`.
    pub weights: SparseRows,
    /// The variance of the signal at each node.
    pub variances: Vec<f64>,
}

/// An entry of `W`, counted from the first of some rows, with its place in a batch.
struct WeightPlace {
    entry: usize,
    slot: usize,
    lane: usize,
}

impl SignalField {
    pub fn new(graph: Arc<NeighbourGraph>, kernel: &Kernel, job: Job<'_>) -> Result<Self> {
        let mut values = vec![0.0; graph.sparsity.columns().len()];
        let (mut rest, mut tasks) = (&mut values[..], Vec::new());
        for nodes in rounds(graph.points.len(), job).concat() {
            let own;
            (own, rest) = rest.split_at_mut(graph.sparsity.span_of(nodes.clone()).len());
            tasks.push((nodes, own));
        }
        job.for_each(tasks, |(nodes, own), job| {
            each_batch(&graph, nodes, kernel, false, job, |_, weights, places| {
                places.iter().for_each(|x| own[x.entry] = weights[x.slot].0[x.lane]);
                Ok(())
            })
        })?;
        let groups = graph.points.groups(4096);
        let by_point =
            Vec::from_iter(groups.iter().flat_map(|x| kernel.collocated(x, x, Errors::Excluded)));
        let variance = |&point: &u32| by_point[point as usize].max(NO_VARIANCE);
        let variances = graph.point_of.iter().map(variance).collect();
        Ok(Self {
            weights: SparseRows { sparsity: graph.sparsity.clone(), values },
            graph,
            variances,
        })
    }

    pub fn nodes(&self) -> usize {
        self.variances.len()
    }

    /// Roughly bounds the standard deviation of each node given the values, from the `precisions` of
    /// those at the node itself. A node without any is as uncertain as its neighbours, plus what
    /// they leave unexplained.
    pub fn deviations(&self, precisions: Vec<f64>) -> Vec<f64> {
        let mut variances = precisions;
        for node in (0..self.nodes()).rev() {
            let mut prior = self.variances[node];
            if variances[node] == 0.0 {
                let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
                for (other, weight) in self.weights.row(node).skip(1) {
                    let weight = weight.abs() * self.variances[other].sqrt();
                    (sum, total) =
                        (sum + weight * variances[other] / self.variances[other], total + weight);
                }
                prior = prior.min(self.weights.pivot(node).powi(-2) + prior * sum / total);
            }
            variances[node] = (prior.recip() + variances[node]).recip();
        }
        variances.into_iter().map(f64::sqrt).collect()
    }

    /// Raises the `deviations` to what the neighbours leave unexplained. A value that is held out
    /// no longer fixes its node, however small its noise.
    pub fn widen_for_held_out(&self, deviations: &mut [f64]) {
        for (node, deviation) in deviations.iter_mut().enumerate() {
            *deviation = deviation.max(self.weights.pivot(node).recip());
        }
    }

    /// Differentiates the entries of `W` in the rows of some `nodes`, with a column for each
    /// parameter. If `u` is a row, its derivative is `−L⁻ᵀ w`, where `w` is `L⁻¹ Σ_a u` with its
    /// last entry halved.
    pub fn differentiate(
        &self,
        nodes: Range<usize>,
        kernel: &Kernel,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        let entries = self.graph.sparsity.span_of(nodes.clone()).len();
        let (mut slopes, mut vectors) = (Mat::zeros(entries, kernel.parameters()), Vec::new());
        each_batch(&self.graph, nodes, kernel, true, job, |batch, weights, places| {
            vectors.clear();
            batch.append_derivatives(kernel, weights, &mut vectors, job)?;
            batch.factor.whiten(&mut vectors);
            for (parameter, vector) in vectors.chunks_mut(batch.order()).enumerate() {
                vector[batch.order() - 1] = vector[batch.order() - 1] * Lanes::splat(0.5);
                batch.factor.back_substitute(vector);
                let out = slopes.col_as_slice_mut(parameter);
                places.iter().for_each(|x| out[x.entry] = -vector[x.slot].0[x.lane]);
            }
            Ok(())
        })?;
        Ok(slopes)
    }
}

/// Factorises the covariance matrices of some `nodes` with their neighbours. Visits each batch with
/// its rows of `W`, and the places of their entries.
fn each_batch(
    graph: &NeighbourGraph,
    nodes: Range<usize>,
    kernel: &Kernel,
    to_differentiate: bool,
    job: Job<'_>,
    mut visit: impl FnMut(&mut Batch, &[Lanes], &[WeightPlace]) -> Result<()>,
) -> Result<()> {
    let NeighbourGraph { points, point_of, sparsity, .. } = graph;
    let first_entry = sparsity.span_of(nodes.clone()).start;
    let mut by_variable = vec![Vec::new(); points.variables()];
    nodes.for_each(|node| by_variable[points.variable(point_of[node] as usize)].push(node));
    let (mut batch, mut sets) = (Batch::default(), Neighbourhoods::new(points.variables()));
    let (mut own, mut members, mut weights, mut places) = (vec![], vec![], vec![], vec![]);
    for some in by_variable.iter().flat_map(|nodes| nodes.chunks(LANES)) {
        sets.clear();
        own.clear();
        members.clear();
        for &node in some {
            let start = members.len();
            members.extend(sparsity.row(node).iter().map(|&other| point_of[other as usize]));
            own.push(members[start]);
            for span in (0..points.variables()).map(|variable| points.span(variable)) {
                let neighbours = members[start + 1..].iter().copied();
                sets.push(neighbours.filter(|&point| span.contains(&(point as usize))));
            }
        }
        batch.gather(points, &sets, 0..some.len(), &own);
        factorise(&mut batch, kernel, to_differentiate, job)?;
        batch.factor.last_inverse_row(&mut weights);

        places.clear();
        let mut rest = &members[..];
        for (lane, &node) in some.iter().enumerate() {
            let (span, row);
            span = sparsity.span(node);
            (row, rest) = rest.split_at(span.len());
            // The slots of a variable follow the row, so the next member is seldom far ahead.
            let mut positions = (0..row.len()).cycle();
            for slot in 0..batch.order() {
                let Some(point) = batch.member(slot, lane) else { continue };
                let position = positions.find(|&k| row[k] as usize == point).unwrap_or_default();
                places.push(WeightPlace { entry: span.start - first_entry + position, slot, lane });
            }
        }
        visit(&mut batch, &weights, &places)?;
    }
    Ok(())
}

fn factorise(
    batch: &mut Batch,
    kernel: &Kernel,
    to_differentiate: bool,
    job: Job<'_>,
) -> Result<()> {
    batch.fill(kernel, Errors::Excluded, to_differentiate, job)?;
    batch.factor.lift(SIGNAL_LIFT, NO_VARIANCE);
    // Only an inaccurate or invalid covariance function can leave less than the lift.
    batch.factor.factorise(0.01 * SIGNAL_LIFT, job)?;
    match batch.factor.last_pivot().0.iter().all(|&pivot| pivot > 0.0) {
        true => Ok(()),
        false => Err(Error::Invalid(
            "The signal is too smooth at these sites for Vecchia's approximation.".into(),
        )),
    }
}
