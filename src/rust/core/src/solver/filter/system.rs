//! The filter factorises the covariance matrix of the values one time after another. The result is
//! their Cholesky factor in the order of time, held in far fewer numbers.

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

use super::{Schedule, StateSpace, mirror, scale_both, scale_rows};
use crate::Result;
use crate::data::Pattern;
use crate::geometry::Points;
use crate::kernel::{Entries, Errors};
use crate::numerics::job::Job;
use crate::numerics::linalg::{
    Breakdown, Factorised, Triangle, add_gram, add_product, amplification, cholesky, invert,
    log_determinant, product, rounding,
};
use crate::numerics::simd::add_multiple;
use crate::solver::{Derivatives, GaussianSystem, Residuals};

/// An update holds what the values of one time add to those before them.
pub(super) struct FilterUpdate {
    pub time: f64,
    pub points: Vec<usize>,
    /// The share of each entry of the state that remains from the update before. It is zero at the
    /// first.
    pub decays: Vec<f64>,
    /// The Cholesky factor `L` of the covariance matrix of the values given the past.
    root: Mat<f64>,
    /// The covariances of the state with the whitened values.
    pub gain: Mat<f64>,
    /// `Δ` after the update. It is kept only if there are parameters to differentiate by.
    pub explained: Option<Mat<f64>>,
}

impl FilterUpdate {
    pub fn root(&self) -> Triangle<'_> {
        Triangle::lower(self.root.as_ref())
    }

    /// Copies the rows that belong to this update's points.
    pub fn rows_of(&self, all: MatRef<'_, f64>) -> Mat<f64> {
        Mat::from_fn(self.points.len(), all.ncols(), |i, j| all[(self.points[i], j)])
    }

    fn store(&self, own: &Mat<f64>, mut all: MatMut<'_, f64>) {
        for (k, &point) in self.points.iter().enumerate() {
            all.rb_mut().row_mut(point).copy_from(own.row(k));
        }
    }
}

/// This is the Gaussian system of an autoregression in time at some points.
pub(super) struct FilterSystem<'a> {
    pub space: &'a StateSpace<'a>,
    pub points: &'a Points,
    pub schedule: Schedule,
    /// The matrix `P`, which has a block for each layer.
    pub prior: Mat<f64>,
    pub updates: Vec<FilterUpdate>,
}

impl<'a> FilterSystem<'a> {
    pub fn new(
        space: &'a StateSpace<'a>,
        pattern: &'a Pattern,
        schedule: Schedule,
        job: Job<'_>,
    ) -> Result<Self> {
        let (n, points) = (schedule.series.len(), &pattern.points);
        let mut prior = Mat::zeros(space.layers.len() * n, space.layers.len() * n);
        for (k, layer) in space.layers.iter().enumerate() {
            let block = layer.covariances([&schedule.series; 2], job)?;
            prior.submatrix_mut(k * n, k * n, n, n).copy_from(block);
        }
        let mut system = Self { space, points, schedule, prior, updates: Vec::new() };
        let mut variances = space.errors.variances(points);
        for (point, variance) in variances.iter_mut().enumerate() {
            *variance += system.states_of(point).map(|k| system.prior[(k, k)]).sum::<f64>();
        }
        let mut explained = Mat::zeros(system.size(), system.size());
        for index in 0..system.schedule.times.len() {
            let update = system.update(index, &mut explained, &variances, job)?;
            system.updates.push(update.map_err(|Breakdown(point)| pattern.singular_at(point))?);
        }
        job.note_amplification(amplification(
            &variances,
            |probe| system.filter(probe, |_| (), job),
            |probe| system.smooth(probe, |_, _| (), job),
        )?);
        Ok(system)
    }

    /// Takes in the values of one time, and brings `Δ` up to date.
    fn update(
        &self,
        index: usize,
        explained: &mut Mat<f64>,
        variances: &[f64],
        job: Job<'_>,
    ) -> Factorised<FilterUpdate> {
        let (time, points) = self.schedule.times[index].clone();
        let decays = match self.updates.last() {
            Some(last) => self.decays(time - last.time),
            None => vec![0.0; self.size()],
        };
        scale_both(explained, [&decays; 2]);
        let mut gain = Mat::zeros(self.size(), points.len());
        for (k, &point) in points.iter().enumerate() {
            for state in self.states_of(point) {
                add_multiple(gain.col_as_slice_mut(k), 1.0, self.prior.col_as_slice(state));
                add_multiple(gain.col_as_slice_mut(k), -1.0, explained.col_as_slice(state));
            }
        }
        let (own, mut root) = (self.points.select(&points), Mat::zeros(points.len(), points.len()));
        let one = job.limited(1);
        self.space.errors.fill_matrix(
            [&own; 2],
            Entries::All,
            Errors::Shared,
            root.as_mut(),
            one,
        )?;
        root += self.observe(&points, &gain);

        // A pivot is the rest of a subtraction from the whole variance, and is lost beside that.
        let broken = cholesky(root.as_mut(), job)?.map(|Breakdown(k)| k);
        let is_lost =
            |&k: &usize| root[(k, k)].powi(2) <= rounding(self.size()) * variances[points[k]];
        if let Some(k) = broken.or_else(|| (0..points.len()).find(is_lost)) {
            return Ok(Err(Breakdown(points[k])));
        }
        Triangle::lower(root.as_ref()).solve(gain.as_mut().transpose_mut(), job)?;
        add_gram(explained.as_mut(), gain.as_ref(), 1.0, job)?;
        mirror(explained);
        let explained = (self.space.errors.parameters() > 0).then(|| explained.clone());
        Ok(Ok(FilterUpdate { time, points, decays, root, gain, explained }))
    }

    /// The length of the state.
    pub fn size(&self) -> usize {
        self.prior.nrows()
    }

    /// The share of each entry of the state that remains after a `duration`.
    pub fn decays(&self, duration: f64) -> Vec<f64> {
        self.space.decays(&self.schedule.counts(), duration)
    }

    /// The entries of the state whose sum is the signal at a point.
    pub fn states_of(&self, point: usize) -> impl Iterator<Item = usize> + use<> {
        (self.schedule.series_of[point]..self.size()).step_by(self.schedule.series.len())
    }

    /// Returns `H · states` for some points.
    pub fn observe(&self, points: &[usize], states: &Mat<f64>) -> Mat<f64> {
        let mut values = Mat::zeros(points.len(), states.ncols());
        for k in 0..states.ncols() {
            for layer in states.col_as_slice(k).chunks(self.schedule.series.len()) {
                let sums = values.col_as_slice_mut(k).iter_mut().zip(points);
                sums.for_each(|(sum, &point)| *sum += layer[self.schedule.series_of[point]]);
            }
        }
        values
    }

    /// Adds `Hᵀ · values` for some points to `states`.
    pub fn spread(&self, points: &[usize], values: &Mat<f64>, states: &mut Mat<f64>) {
        for k in 0..states.ncols() {
            for layer in states.col_as_slice_mut(k).chunks_mut(self.schedule.series.len()) {
                let values = values.col_as_slice(k).iter().zip(points);
                values.for_each(|(x, &point)| layer[self.schedule.series_of[point]] += x);
            }
        }
    }

    /// Whitens each column, forwards in time. `visit` gets the mean of the state after each update.
    pub fn filter(
        &self,
        mut columns: MatMut<'_, f64>,
        mut visit: impl FnMut(&Mat<f64>),
        job: Job<'_>,
    ) -> Result<()> {
        let mut mean = Mat::zeros(self.size(), columns.ncols());
        for update in &self.updates {
            scale_rows(mean.as_mut(), &update.decays);
            let mut own = update.rows_of(columns.rb()) - self.observe(&update.points, &mean);
            update.root().solve(own.as_mut(), job)?;
            add_product(mean.as_mut(), update.gain.as_ref(), own.as_ref(), 1.0, job)?;
            update.store(&own, columns.rb_mut());
            visit(&mean);
        }
        Ok(())
    }

    /// Multiplies whitened columns by the transpose of the whitening, backwards in time. `visit`
    /// gets the position of each update, and `r` for the values from that update on.
    pub fn smooth(
        &self,
        mut columns: MatMut<'_, f64>,
        mut visit: impl FnMut(usize, &Mat<f64>),
        job: Job<'_>,
    ) -> Result<()> {
        let mut score = Mat::zeros(self.size(), columns.ncols());
        for (index, update) in self.updates.iter().enumerate().rev() {
            let mut own = update.rows_of(columns.rb());
            add_product(own.as_mut(), update.gain.transpose(), score.as_ref(), -1.0, job)?;
            update.root().transpose().solve(own.as_mut(), job)?;
            self.spread(&update.points, &own, &mut score);
            update.store(&own, columns.rb_mut());
            visit(index, &score);
            scale_rows(score.as_mut(), &update.decays);
        }
        Ok(())
    }

    /// Goes backwards in time as far as the update at position `first`. `visit` gets the position
    /// of each update, the block of `Σ⁻¹` among its points, and `N` for the values from it on.
    pub fn each_information(
        &self,
        first: usize,
        mut visit: impl FnMut(usize, Mat<f64>, &Mat<f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<()> {
        let mut information = Mat::zeros(self.size(), self.size());
        for (index, update) in self.updates.iter().enumerate().skip(first).rev() {
            // With the Kalman gain `K`, the block is `D = (L Lᵀ)⁻¹ + Kᵀ N K`.
            let (mut gain, count) = (update.gain.clone(), update.points.len());
            update.root().transpose().solve(gain.as_mut().transpose_mut(), job)?;
            let mut pull = product(information.as_ref(), gain.as_ref(), job)?;
            let mut inverse = Mat::zeros(count, count);
            invert(inverse.as_mut(), update.root.as_ref(), job)?;
            add_product(inverse.as_mut(), gain.transpose(), pull.as_ref(), 1.0, job)?;
            mirror(&mut inverse);

            // `N` then loses `V H` and its transpose, where `V = N K − Hᵀ D / 2`. Taking twice the
            // first and then the symmetric part also keeps rounding from making it asymmetric.
            self.spread(&update.points, &(&inverse * -0.5), &mut pull);
            for (k, &point) in update.points.iter().enumerate() {
                for state in self.states_of(point) {
                    add_multiple(information.col_as_slice_mut(state), -2.0, pull.col_as_slice(k));
                }
            }
            information = (&information + information.transpose()) * 0.5;
            visit(index, inverse, &information)?;
            scale_both(&mut information, [&update.decays; 2]);
        }
        Ok(())
    }
}

impl GaussianSystem for FilterSystem<'_> {
    fn log_determinant(&self) -> f64 {
        self.updates.iter().map(|update| log_determinant(update.root.as_ref())).sum()
    }

    fn bytes(&self) -> f64 {
        self.schedule.cost(self.space.layers.len()).entries * size_of::<f64>() as f64
    }

    fn whiten(&self, mut columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        self.filter(columns.as_mut(), |_| (), job).map(|()| columns)
    }

    fn solve(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let mut columns = self.whiten(columns, job)?;
        self.smooth(columns.as_mut(), |_, _| (), job).map(|()| columns)
    }

    fn differentiate(&self, residuals: Residuals, job: Job<'_>) -> Result<Derivatives> {
        self.derivatives(residuals, job)
    }
}
