//! The values have the covariance matrix `Σ = A (Wᵀ W)⁻¹ Aᵀ + N`.
//!
//! For values `z`, let the *smoothed signal* `x` minimise `|R (z − A x)|² + |W x|²`, where `R` is
//! the root of the noise. The minimum is `zᵀ Σ⁻¹ z`, and `Σ⁻¹ z = N⁻¹ (z − A x)`.

use std::sync::Arc;

use faer::Mat;

use super::factor::PosteriorPrecision;
use super::field::SignalField;
use super::noise::Noise;
use super::{LatentSolver, locked};
use crate::data::Pattern;
use crate::geometry::{DistinctPoints, Points};
use crate::numerics::job::Job;
use crate::numerics::sparse_rows::{Quad, SparseRows, by_quads};
use crate::solver::{Derivatives, GaussianSystem, Residuals};
use crate::{Error, Result};

/// Conjugate gradients stop when the minimum is known to this relative error.
const CONVERGED: f64 = 1e-12;
/// They need about five steps with a factor that has passed its check.
const MOST_STEPS: usize = 200;
/// A value is *precise* if its noise is less than this share of the variance of its node given the
/// neighbours.
const PRECISE: f64 = 1e-4;
/// This takes the place of [`Tuning::least_noise`] for an average. Its residual is a difference of
/// many nodes, so it cannot keep its digits as that of a precise point does.
const LEAST_NOISE_OF_AVERAGE: f64 = 1e-5;
/// The threshold of the factor is lowered by this much if some values are averages. The entries
/// between the nodes of two regions have one sign, so many small ones add up.
const FOR_AVERAGES: f64 = 0.01;

/// Two small constants depend on what a system is for.
#[derive(Debug, Clone, Copy)]
struct Tuning {
    /// Every value has at least this noise, as a share of the variance of its node given the
    /// neighbours. The diagonal of `Σ⁻¹` loses as many digits as the share has.
    least_noise: f64,
    /// The threshold for the entries of the incomplete factor.
    threshold: f64,
}

impl Tuning {
    const LIKELIHOOD: Self = Self { least_noise: 1e-9, threshold: 1e-2 };
    const PREDICTION: Self = Self { least_noise: 1e-20, threshold: 5e-3 };
}

/// This is the Gaussian system of one pattern, whose nodes may include some targets.
pub struct LatentSystem<'a> {
    pub(super) solver: &'a LatentSolver<'a>,
    pub(super) pattern: &'a Pattern,
    pub(super) field: Arc<SignalField>,
    /// The matrix `A`, with a row for each value.
    pub(super) averaging: SparseRows,
    /// The targets, with the same matrix for them.
    pub(super) targets: Option<(Points, SparseRows)>,
    pub(super) noise: Noise,
    /// The matrices `N⁻¹` and `N⁻¹ A`.
    pub(super) noise_precision: SparseRows,
    pub(super) gains: SparseRows,
    /// See [`PosteriorPrecision`] for these two.
    information: SparseRows,
    pub(super) deviations: Vec<f64>,
    /// If any value is precise: for each node, the value there that has the least noise.
    closest: Option<Vec<Option<u32>>>,
    /// The incomplete factor `V`.
    pub(super) factor: SparseRows,
}

/// The smoothed signal `x` of four sets of values `z`, and their residuals `z − A x`.
pub(super) struct Smoothed {
    pub signal: Vec<Quad>,
    pub residuals: Vec<Quad>,
}

impl<'a> LatentSystem<'a> {
    /// Factorises the system of a pattern. Any `targets` become nodes too.
    pub fn new(
        solver: &'a LatentSolver<'a>,
        pattern: &'a Pattern,
        targets: Option<&Points>,
        job: Job<'_>,
    ) -> Result<Self> {
        let (values, tuning) =
            (&pattern.points, targets.map_or(Tuning::LIKELIHOOD, |_| Tuning::PREDICTION));
        let all = Vec::from_iter(std::iter::once(values).chain(targets).map(Points::nodes));
        let DistinctPoints { points, positions } = DistinctPoints::of(&all, job)?;
        let field = solver.field(points, targets.is_some(), job)?;
        let (graph, nodes) = (&field.graph, field.nodes());
        let average = |points: &Points, first: usize| {
            points.averaging_matrix(|node| graph.node_of[positions[first + node] as usize])
        };
        let averaging = average(values, 0);
        let targets = targets.map(|x| (x.clone(), average(x, values.nodes().len())));

        // This is the variance that the neighbours leave of the signal in a value.
        let unexplained = |value: usize| {
            averaging.row(value).map(|(k, a)| (a / field.weights.pivot(k)).powi(2)).sum::<f64>()
        };
        let least_noise = |value: usize| match averaging.sparsity.row(value) {
            [_] => tuning.least_noise * unexplained(value),
            _ => LEAST_NOISE_OF_AVERAGE * unexplained(value),
        };
        let noise = Noise::new(&solver.kernel, values, least_noise);
        let noise_precision = noise.root.transpose(values.len()).product(&noise.root);
        let gains = noise_precision.product(&averaging);
        let information = averaging.transpose(nodes).product(&gains);
        job.check()?;
        let (closest, mut precisions) =
            direct_values(pattern, nodes, &averaging, &noise.variances)?;
        if values.has_averages() {
            let totals = solver.kernel.variances(values);
            add_averages(&mut precisions, &averaging, &field, [&totals, &noise.variances]);
        }
        let mut deviations = field.deviations(precisions);
        if values.has_averages() {
            // The precision of a value at a point then depends on its links to the regions' nodes.
            field.widen_for_held_out(&mut deviations);
        }
        let is_precise = |k: usize| noise.root.pivot(k).powi(2) * unexplained(k) * PRECISE > 1.0;
        let closest = (0..values.len()).any(is_precise).then_some(closest);

        let posterior = PosteriorPrecision {
            weights: &field.weights,
            information: &information,
            deviations: &deviations,
        };
        let known = locked(&graph.fill).clone().filter(|_| targets.is_none());
        let threshold = tuning.threshold * if values.has_averages() { FOR_AVERAGES } else { 1.0 };
        let factor = posterior.factorise(known.as_ref(), threshold, job)?;
        if targets.is_none() {
            locked(&graph.fill).get_or_insert_with(|| factor.sparsity.clone());
        }
        Ok(Self {
            solver,
            pattern,
            field,
            averaging,
            targets,
            noise,
            noise_precision,
            gains,
            information,
            deviations,
            closest,
            factor,
        })
    }

    pub(super) fn posterior(&self) -> PosteriorPrecision<'_> {
        let Self { field, information, deviations, .. } = self;
        PosteriorPrecision { weights: &field.weights, information, deviations }
    }

    /// Smooths four sets of values. Precise values are close to the signal, so the search then
    /// starts from them. Their residuals are its small steps, and keep all their digits.
    pub(super) fn smooth(&self, mut residuals: Vec<Quad>, job: Job<'_>) -> Result<Smoothed> {
        let (weights, nodes) = (&self.field.weights, self.field.nodes());
        let start = self.closest.as_ref().map(|closest| {
            Vec::from_iter(closest.iter().map(|k| k.map_or([0.0; 4], |k| residuals[k as usize])))
        });
        if let Some(start) = &start {
            add_scaled(&mut residuals, [-1.0; 4], &self.averaging.multiply(start));
        }
        let mut descent = self.gains.multiply_transposed(&residuals, nodes);
        let mut misfit = dot(&residuals, &self.noise_precision.multiply(&residuals));
        if let Some(start) = &start {
            let innovations = weights.multiply(start);
            add_scaled(&mut descent, [-1.0; 4], &weights.multiply_transposed(&innovations, nodes));
            add_scaled(
                std::slice::from_mut(&mut misfit),
                [1.0; 4],
                &[dot(&innovations, &innovations)],
            );
        }
        let mut signal = self.conjugate_gradients(descent, misfit, job)?;
        add_scaled(&mut residuals, [-1.0; 4], &self.averaging.multiply(&signal));
        if let Some(start) = &start {
            add_scaled(&mut signal, [1.0; 4], start);
        }
        Ok(Smoothed { signal, residuals })
    }

    /// Solves `P x = remainder`. `misfit` is the function that `x` minimises, at zero.
    fn conjugate_gradients(
        &self,
        mut remainder: Vec<Quad>,
        misfit: Quad,
        job: Job<'_>,
    ) -> Result<Vec<Quad>> {
        let (mut solution, mut direction) = (vec![[0.0; 4]; remainder.len()], Vec::new());
        let (mut left, mut last_excess) = (misfit, [0.0; 4]);
        let ratio =
            |a: Quad, b: Quad| std::array::from_fn(|k| if b[k] > 0.0 { a[k] / b[k] } else { 0.0 });
        for _ in 0..MOST_STEPS {
            job.check()?;
            let mut step = remainder.clone();
            self.factor.solve_transposed(&mut step);
            // The excess is about how far the misfit lies above its minimum.
            let excess = dot(&step, &step);
            if (0..4).all(|k| excess[k] <= CONVERGED * left[k].max(f64::EPSILON * misfit[k])) {
                return Ok(solution);
            }
            self.factor.solve(&mut step);
            add_scaled(&mut step, ratio(excess, last_excess), &direction);
            (direction, last_excess) = (step, excess);
            let product = self.posterior().multiply(&direction);
            let length: Quad = ratio(excess, dot(&direction, &product));
            add_scaled(&mut solution, length, &direction);
            add_scaled(&mut remainder, length.map(|x| -x), &product);
            left = std::array::from_fn(|k| left[k] - length[k] * excess[k]);
        }
        Err(Error::Invalid("The model is too near singular for Vecchia's approximation.".into()))
    }
}

/// Looks at the values that measure a single node. Returns the one with the least noise at each
/// node, and the sum of their precisions there.
fn direct_values(
    pattern: &Pattern,
    nodes: usize,
    averaging: &SparseRows,
    noise: &[f64],
) -> Result<(Vec<Option<u32>>, Vec<f64>)> {
    let mut closest: Vec<Option<u32>> = vec![None; nodes];
    let mut precisions = vec![0.0; nodes];
    for (value, &own) in noise.iter().enumerate() {
        let &[node] = averaging.sparsity.row(value) else { continue };
        let least = closest[node as usize].map_or(f64::INFINITY, |other| noise[other as usize]);
        if own == 0.0 && least == 0.0 {
            return Err(pattern.singular_at(value));
        }
        if own < least {
            closest[node as usize] = Some(value as u32);
        }
        precisions[node as usize] += own.recip();
    }
    Ok((closest, precisions))
}

/// Adds what the averages over regions say of each of their nodes to the nodes' `precisions`. The
/// field at a node differs from an average by its variation within the region, and by the noise.
/// `totals` holds the variance of each value, of which `noise` is a part.
fn add_averages(
    precisions: &mut [f64],
    averaging: &SparseRows,
    field: &SignalField,
    [totals, noise]: [&[f64]; 2],
) {
    for value in (0..averaging.rows()).filter(|&k| averaging.sparsity.row(k).len() > 1) {
        let at_points: f64 = averaging.row(value).map(|(k, a)| a * field.variances[k]).sum();
        let within = (at_points - (totals[value] - noise[value])).max(f64::EPSILON * at_points);
        let precision = (2.0 * within + noise[value]).recip();
        averaging.row(value).for_each(|(node, _)| precisions[node] += precision);
    }
}

fn dot(left: &[Quad], right: &[Quad]) -> Quad {
    let add = |sums: Quad, (a, b): (&Quad, &Quad)| std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    left.iter().zip(right).fold([0.0; 4], add)
}

/// `sums += factors · vectors`, as far as both go.
pub(super) fn add_scaled(sums: &mut [Quad], factors: Quad, vectors: &[Quad]) {
    for (sum, vector) in sums.iter_mut().zip(vectors) {
        *sum = std::array::from_fn(|k| sum[k] + factors[k] * vector[k]);
    }
}

impl GaussianSystem for LatentSystem<'_> {
    fn log_determinant(&self) -> f64 {
        self.factor.log_gram_determinant()
            - self.field.weights.log_gram_determinant()
            - self.noise.root.log_gram_determinant()
    }

    fn bytes(&self) -> f64 {
        self.factor.bytes() + self.field.weights.bytes()
    }

    /// The result stacks `R (z − A x)` on `W x`.
    fn whiten(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let whiten = |values, job: Job<'_>| {
            let Smoothed { signal, residuals } = self.smooth(values, job)?;
            Ok([[self.noise.root.multiply(&residuals), self.field.weights.multiply(&signal)]
                .concat()])
        };
        by_quads(columns.as_ref(), job, whiten).map(|[whitened]| whitened)
    }

    fn solve(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let solve = |values, job: Job<'_>| {
            Ok([self.noise_precision.multiply(&self.smooth(values, job)?.residuals)])
        };
        by_quads(columns.as_ref(), job, solve).map(|[solved]| solved)
    }

    fn differentiate(&self, residuals: Residuals, job: Job<'_>) -> Result<Derivatives> {
        self.derivatives(&residuals, job)
    }
}
