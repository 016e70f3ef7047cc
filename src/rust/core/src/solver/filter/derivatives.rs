//! One pass backwards in time differentiates the log density by `P`, by the decays and by the
//! errors of each time. The derivatives of the layers then give those by every parameter.

use faer::{Col, Mat, MatRef};

use super::layer::{Change, derivative_matrices};
use super::scale_rows;
use super::system::FilterSystem;
use crate::Result;
use crate::numerics::job::Job;
use crate::numerics::linalg::{add_product, product};
use crate::numerics::simd::dot;
use crate::solver::{Curvature, Derivatives, Residuals};

/// This holds the derivatives while they are summed.
struct DerivativeSums {
    gradient: Col<f64>,
    /// See [`Curvature::Average`].
    products: Mat<f64>,
}

impl DerivativeSums {
    /// Adds `rate` times the products of one parameter at some points.
    fn add_products(&mut self, parameter: usize, rate: f64, points: &[usize], values: &Mat<f64>) {
        for k in 0..values.ncols() {
            let sums = self.products.col_as_slice_mut(k * self.gradient.nrows() + parameter);
            points.iter().zip(values.col_as_slice(k)).for_each(|(&at, x)| sums[at] += rate * x);
        }
    }
}

/// These are the derivatives of the log density by what defines the layers.
struct ByLayers {
    /// Twice the derivative by `P`.
    prior: Mat<f64>,
    /// The derivative by each variable's persistence in each layer, at a fixed `P`.
    persistence: Vec<Vec<f64>>,
}

impl FilterSystem<'_> {
    /// See [`crate::solver::GaussianSystem::differentiate`].
    pub fn derivatives(&self, residuals: Residuals, job: Job<'_>) -> Result<Derivatives> {
        let (parameters, averaged) = (self.space.errors.parameters(), residuals.averaged());
        let products = Mat::zeros(self.points.len(), averaged * parameters);
        let mut sums = DerivativeSums { gradient: Col::zeros(parameters), products };
        let (by_layers, solved) = self.backward_pass(residuals, &mut sums, job)?;

        let (n, solved) = (self.schedule.series.len(), solved.subcols(0, averaged));
        job.require((parameters + 1) * n * n * size_of::<f64>())?;
        let history = History::new(self, solved);
        for (index, layer) in self.space.layers.iter().enumerate() {
            let [prior, by_prior] =
                [&self.prior, &by_layers.prior].map(|x| x.submatrix(index * n, index * n, n, n));
            let by_prior = by_prior.to_owned();
            for change in layer.changes(&self.schedule.series, prior, job)? {
                let slope = 0.5 * inner_product(&by_prior, &change.covariance)
                    + change.persistence.map_or(0.0, |k| by_layers.persistence[index][k]);
                let products = history.multiply(index, &change, job)?;
                for &(parameter, rate) in &change.parameters {
                    sums.gradient[parameter] += rate * slope;
                    for (update, values) in self.updates.iter().zip(&products) {
                        sums.add_products(parameter, rate, &update.points, values);
                    }
                }
            }
        }
        Ok(Derivatives { gradient: sums.gradient, curvature: Curvature::Average(sums.products) })
    }

    /// Adds the errors' part to `sums`. Returns the derivatives by the layers, and `Σ⁻¹` times the
    /// residuals.
    fn backward_pass(
        &self,
        residuals: Residuals,
        sums: &mut DerivativeSums,
        job: Job<'_>,
    ) -> Result<(ByLayers, Mat<f64>)> {
        let (replicates, averaged) = (residuals.replicates as f64, residuals.averaged());
        let (mut solved, mut means, mut scores) = (residuals.columns, Vec::new(), Vec::new());
        job.require(2 * self.updates.len() * self.size() * solved.ncols() * size_of::<f64>())?;
        self.filter(solved.as_mut(), |mean| means.push(mean.clone()), job)?;
        self.smooth(solved.as_mut(), |_, score| scores.push(score.clone()), job)?;
        scores.reverse();
        let mut by_layers = ByLayers {
            prior: Mat::zeros(self.size(), self.size()),
            persistence: vec![vec![0.0; self.points.variables()]; self.space.layers.len()],
        };
        // This is twice the derivative of the log density by a covariance matrix, given its
        // derivative by the mean and the information about that mean.
        let by_covariance = |score: &Mat<f64>, information: &Mat<f64>| {
            let mut result = information * -replicates;
            add_product(result.as_mut(), score.as_ref(), score.transpose(), 1.0, job)
                .map(|()| result)
        };
        let visit = |index: usize, inverse: Mat<f64>, information: &Mat<f64>| {
            let (update, score) = (&self.updates[index], &scores[index]);
            let (own, points) =
                (update.rows_of(solved.as_ref()), self.points.select(&update.points));
            let by_errors = by_covariance(&own, &inverse)?;
            for (parameter, change) in derivative_matrices(&self.space.errors, &points, job)? {
                sums.gradient[parameter] += 0.5 * inner_product(&by_errors, &change);
                let products = product(change.as_ref(), own.subcols(0, averaged), job)?;
                sums.add_products(parameter, 1.0, &update.points, &products);
            }
            let by_state = by_covariance(score, information)?;
            for (col, of_col) in update.decays.iter().enumerate() {
                let entries = by_state.col_as_slice(col).iter().zip(&update.decays);
                let sums = by_layers.prior.col_as_slice_mut(col).iter_mut();
                sums.zip(entries)
                    .for_each(|(sum, (x, of_row))| *sum += x * (1.0 - of_row * of_col));
            }
            if let Some(before) = index.checked_sub(1) {
                let mean = &means[before];
                self.add_by_decays(index, [score, mean, &by_state], &mut by_layers.persistence);
            }
            Ok(())
        };
        self.each_information(0, visit, job)?;
        Ok((by_layers, solved))
    }

    /// The decays `φ` before an update give the state the mean `φ a` and the covariance matrix
    /// `P − φ Δ φ`. This adds what the persistences contribute through them.
    fn add_by_decays(
        &self,
        index: usize,
        [score, mean, by_state]: [&Mat<f64>; 3],
        sums: &mut [Vec<f64>],
    ) {
        let (before, update, series) =
            (&self.updates[index - 1], &self.updates[index], &self.schedule.series);
        let explained = before.explained.as_ref().expect("it is kept if there are parameters");
        let by_decay = |state: usize| {
            let columns = by_state.col_as_slice(state).iter().zip(explained.col_as_slice(state));
            let through_variance = columns.zip(&update.decays).map(|((x, y), decay)| x * y * decay);
            score.row(state) * mean.row(state).transpose() - through_variance.sum::<f64>()
        };
        for (k, layer) in self.space.layers.iter().enumerate().filter(|x| x.1.dynamics.is_some()) {
            for (variable, sum) in sums[k].iter_mut().enumerate() {
                let states = series.span(variable).map(|at| k * series.len() + at);
                *sum += layer.decay(variable, update.time - before.time)[1]
                    * states.map(by_decay).sum::<f64>();
            }
        }
    }
}

fn inner_product(left: &Mat<f64>, right: &Mat<f64>) -> f64 {
    (0..left.ncols()).map(|k| dot(left.col_as_slice(k), right.col_as_slice(k))).sum()
}

/// A history holds some vectors, which are to be multiplied by derivatives of `Σ`. It has a row for
/// each series, and a column for each vector at each time in turn.
struct History<'a> {
    system: &'a FilterSystem<'a>,
    vectors: usize,
    values: Mat<f64>,
}

/// This says whether values are carried to later times or to earlier ones.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forwards,
    Backwards,
}

impl<'a> History<'a> {
    fn new(system: &'a FilterSystem<'a>, columns: MatRef<'_, f64>) -> Self {
        let (vectors, schedule) = (columns.ncols(), &system.schedule);
        let mut values = Mat::zeros(schedule.series.len(), vectors * system.updates.len());
        for (index, update) in system.updates.iter().enumerate() {
            for (&point, k) in update.points.iter().flat_map(|x| (0..vectors).map(move |k| (x, k)))
            {
                values[(schedule.series_of[point], index * vectors + k)] += columns[(point, k)];
            }
        }
        Self { system, vectors, values }
    }

    /// Multiplies the vectors by the derivative of `Σ` along a change of one layer, and returns the
    /// rows of each update.
    ///
    /// The layer's covariance between two times is `φ P` if the row is the later one, and `P φ`
    /// otherwise. So the earlier values are summed after the multiplication by `P`, and the later
    /// ones before it.
    fn multiply(&self, layer: usize, change: &Change, job: Job<'_>) -> Result<Vec<Mat<f64>>> {
        let (FilterSystem { prior, schedule, updates, .. }, n) = (self.system, self.values.nrows());
        let times = |matrix: MatRef<'_, f64>, x: &Mat<f64>| product(matrix, x.as_ref(), job);
        let ahead = self.accumulate(layer, self.values.clone(), Direction::Backwards);
        let mut past = times(change.covariance.as_ref(), &self.values)?;
        let mut future = times(change.covariance.as_ref(), &(&ahead - &self.values))?;
        if let Some(variable) = change.persistence {
            let prior = prior.submatrix(layer * n, layer * n, n, n);
            let behind = self.accumulate(layer, times(prior, &self.values)?, Direction::Forwards);
            past += self.carry_rates(layer, variable, &behind, Direction::Forwards);
            let rates = self.carry_rates(layer, variable, &ahead, Direction::Backwards);
            future += times(prior, &self.accumulate(layer, rates, Direction::Backwards))?;
        }
        let all = self.accumulate(layer, past, Direction::Forwards) + future;
        let of_update = |index: usize| {
            let points = &updates[index].points;
            let entry =
                |i: usize, k| all[(schedule.series_of[points[i]], index * self.vectors + k)];
            Mat::from_fn(points.len(), self.vectors, entry)
        };
        Ok((0..updates.len()).map(of_update).collect())
    }

    /// Lists each move from one time to its neighbour, as the positions `[from, to]`.
    fn moves(&self, direction: Direction) -> impl Iterator<Item = [usize; 2]> + use<> {
        let count = self.system.updates.len();
        (1..count).map(move |k| match direction {
            Direction::Forwards => [k - 1, k],
            Direction::Backwards => [count - k, count - k - 1],
        })
    }

    /// Adds to the values of each time what remains of those of all the times on one side of it.
    fn accumulate(&self, layer: usize, mut values: Mat<f64>, direction: Direction) -> Mat<f64> {
        let (n, width) = (values.nrows(), self.vectors);
        for [from, to] in self.moves(direction) {
            let mut carried = values.subcols(from * width, width).to_owned();
            scale_rows(carried.as_mut(), &self.system.updates[from.max(to)].decays[layer * n..]);
            let mut sums = values.subcols_mut(to * width, width);
            sums += carried;
        }
        values
    }

    /// Moves one variable's values to the neighbouring time, times the derivative of their decay by
    /// its persistence.
    fn carry_rates(
        &self,
        layer: usize,
        variable: usize,
        values: &Mat<f64>,
        direction: Direction,
    ) -> Mat<f64> {
        let FilterSystem { space, schedule, updates, .. } = self.system;
        let (rows, mut result) =
            (schedule.series.span(variable), Mat::zeros(values.nrows(), values.ncols()));
        let columns = |time: usize| time * self.vectors..(time + 1) * self.vectors;
        for [from, to] in self.moves(direction) {
            let [_, rate] =
                space.layers[layer].decay(variable, updates[to].time - updates[from].time);
            let carried = values.get(rows.clone(), columns(from)) * rate;
            result.get_mut(rows.clone(), columns(to)).copy_from(carried);
        }
        result
    }
}
