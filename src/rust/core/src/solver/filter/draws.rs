//! A free draw runs the autoregression forwards in time, in the series of the targets and the data.

use std::ops::Range;

use faer::Mat;

use super::layer::Layer;
use super::{Schedule, StateSpace, scale_rows};
use crate::Result;
use crate::data::positions_by_label;
use crate::geometry::{DistinctPoints, Points};
use crate::kernel::{Entries, Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::{Triangle, pivoted_cholesky, product, select_rows};
use crate::numerics::random::{Purpose, RandomStreams, Stream};

/// This draws the values at some targets and at the data, before any conditioning.
pub(super) struct FreeDraws<'a> {
    space: &'a StateSpace<'a>,
    /// The schedule of the distinct points, and the position among those of each target and then of
    /// each datum.
    schedule: Schedule,
    positions: Vec<u32>,
    targets: usize,
    /// A root of the covariance matrix of each layer's innovations.
    roots: Vec<Mat<f64>>,
    /// The rows of each sample that has errors, with a root of their covariance matrix.
    errors: Vec<(Vec<usize>, Mat<f64>)>,
}

impl<'a> FreeDraws<'a> {
    /// The targets get `errors` of their own, which are independent of those of the data.
    pub fn new(
        space: &'a StateSpace<'a>,
        [targets, data]: [&Points; 2],
        errors: Errors,
        job: Job<'_>,
    ) -> Result<Self> {
        let DistinctPoints { points, positions } = DistinctPoints::of(&[targets, data], job)?;
        let schedule = Schedule::of(&points, job)?;
        job.require((space.layers.len() + 2) * schedule.series.len().pow(2) * size_of::<f64>())?;
        let roots = (space.layers.iter())
            .map(|layer| root(layer.innovation_covariances([&schedule.series; 2], job)?, job))
            .collect::<Result<_>>()?;
        let mut samples = error_roots(&space.errors, data, targets.len(), job)?;
        if errors == Errors::Shared {
            samples.extend(error_roots(&space.errors, targets, 0, job)?);
        }
        Ok(Self { space, schedule, positions, targets: targets.len(), roots, errors: samples })
    }

    /// Returns the values at the targets and those at the data, with a column for each draw.
    pub fn draw(
        &self,
        streams: RandomStreams,
        draws: Range<usize>,
        job: Job<'_>,
    ) -> Result<[Mat<f64>; 2]> {
        let streams = streams.to(Purpose::Innovations);
        let mut streams = Vec::from_iter(draws.map(|draw| streams.stream(draw, 0)));
        let Schedule { series, series_of, times } = &self.schedule;
        let mut signal = Mat::<f64>::zeros(series_of.len(), streams.len());
        for (layer, root) in self.space.layers.iter().zip(&self.roots) {
            let (mut state, mut before) = (Mat::zeros(series.len(), streams.len()), None);
            for (time, points) in times {
                let duration = before.replace(time).map(|before| time - before);
                self.advance(layer, root, duration, &mut state, &mut streams, job)?;
                for k in 0..streams.len() {
                    points.iter().for_each(|&at| signal[(at, k)] += state[(series_of[at], k)]);
                }
            }
        }
        let mut values =
            select_rows(&signal, &Vec::from_iter(self.positions.iter().map(|&at| at as usize)));
        for (k, stream) in streams.iter_mut().enumerate() {
            job.check()?;
            for (rows, root) in &self.errors {
                for loadings in root.col_iter() {
                    let normal = stream.normal();
                    rows.iter()
                        .zip(loadings.iter())
                        .for_each(|(&at, x)| values[(at, k)] += x * normal);
                }
            }
        }
        let (targets, data) = values.split_at_row(self.targets);
        Ok([targets.to_owned(), data.to_owned()])
    }

    /// Moves a layer on by a `duration`, or starts it if there is none.
    ///
    /// What it gains has the covariances of one innovation, times a factor for each pair of
    /// variables. Each column of a root of those factors scales one draw of the innovations, so a
    /// gap of any length costs no more than one draw for each variable.
    fn advance(
        &self,
        layer: &Layer<'_>,
        innovation_root: &Mat<f64>,
        duration: Option<f64>,
        state: &mut Mat<f64>,
        streams: &mut [Stream],
        job: Job<'_>,
    ) -> Result<()> {
        let (series, p) = (&self.schedule.series, self.schedule.series.variables());
        let in_series = |value: &dyn Fn(usize) -> f64| {
            Vec::from_iter((0..p).flat_map(|k| std::iter::repeat_n(value(k), series.span(k).len())))
        };
        let decay = |k: usize| duration.map_or(0.0, |duration| layer.decay(k, duration)[0]);
        scale_rows(state.as_mut(), &in_series(&decay));
        let factors =
            Mat::from_fn(p, p, |i, j| layer.accumulation(i, j) * (1.0 - decay(i) * decay(j)));
        for scales in root(factors, job)?.col_iter() {
            let mut normals = Mat::zeros(innovation_root.ncols(), streams.len());
            streams.iter_mut().enumerate().for_each(|(k, x)| x.fill(normals.col_as_slice_mut(k)));
            let mut gain = product(innovation_root.as_ref(), normals.as_ref(), job)?;
            scale_rows(gain.as_mut(), &in_series(&|k| scales[k]));
            *state += gain;
        }
        Ok(())
    }
}

/// Returns a matrix `R` with as few columns as possible, such that `R Rᵀ` is a covariance matrix.
fn root(mut matrix: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
    let n = matrix.nrows();
    let variances = Vec::from_iter((0..n).map(|k| matrix[(k, k)]));
    let mut rows = vec![0; n];
    let order = pivoted_cholesky(matrix.as_mut(), &variances, job)?;
    order.into_iter().enumerate().for_each(|(row, point)| rows[point] = row);
    let mut lower = Triangle::lower(matrix.as_ref()).to_dense();
    lower.truncate(n, (0..n).take_while(|&k| matrix[(k, k)] > 0.0).count());
    Ok(select_rows(&lower, &rows))
}

/// Lists the points of each sample, counted from `first`, with a root of their errors' covariances.
fn error_roots(
    errors: &Kernel,
    points: &Points,
    first: usize,
    job: Job<'_>,
) -> Result<Vec<(Vec<usize>, Mat<f64>)>> {
    if !errors.has_errors() && !points.has_known_errors() {
        return Ok(Vec::new());
    }
    let samples = Vec::from_iter((0..points.len()).map(|point| points.sample(point) as usize));
    let of_sample = |rows: Vec<usize>| {
        let (own, mut matrix) = (points.select(&rows), Mat::zeros(rows.len(), rows.len()));
        let job = job.limited(1);
        errors.fill_matrix([&own; 2], Entries::All, Errors::Shared, matrix.as_mut(), job)?;
        Ok((rows.iter().map(|row| first + row).collect(), root(matrix, job)?))
    };
    positions_by_label(&samples).into_iter().filter(|x| !x.is_empty()).map(of_sample).collect()
}
