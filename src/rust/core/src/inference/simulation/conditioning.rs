//! Free draws are conditioned on data by co-kriging (Journel and Huijbregts 1978).
//!
//! A draw takes a trend `β` from the distribution of its estimate, and a free field `u₀` at the
//! targets and `u` at the data `z`, where it includes errors. With the weights `W` of simple
//! co-kriging and the designs `F₀` and `F`, the draw is `F₀β + u₀ + W (z − Fβ − u)`. Its mean and
//! variance are those of universal co-kriging.

use faer::{Col, Mat, MatMut};

use super::columns;
use super::errors::DataErrors;
use crate::Result;
use crate::data::{Dataset, Pattern, Targets};
use crate::geometry::{Points, Sites};
use crate::inference::prediction::GlobalKriging;
use crate::kernel::{Entries, Errors, Kernel};
use crate::model::Prior;
use crate::numerics::job::Job;
use crate::numerics::linalg::{add_product, select_rows};
use crate::numerics::random::RandomStreams;

/// The number of values at the targets in one task.
const CHUNK_VALUES: usize = 384;

/// Conditioning needs simple co-kriging of many sets of values at once, which may be global or
/// local.
pub trait Kriging: Sync {
    fn dataset(&self) -> &Dataset;

    /// The estimated trend on the orthonormal design, and a matrix `R` such that `R Rᵀ` is its
    /// covariance matrix.
    fn trend(&self) -> Result<(Col<f64>, Mat<f64>)>;

    /// The positions, in increasing order, of the points of a pattern that affect the predictions
    /// at the chosen sites.
    fn support(&self, pattern: usize, _: &Sites, _: &[usize], _: Job<'_>) -> Result<Vec<usize>> {
        Ok((0..self.dataset().patterns[pattern].points.len()).collect())
    }

    /// Does the work that all targets share. `values` has a row for each point of the `support`
    /// and a column for each set of values.
    fn prepare<'a>(
        &'a self,
        pattern: usize,
        support: &'a [usize],
        values: Mat<f64>,
        job: Job<'_>,
    ) -> Result<Interpolant<'a>>;
}

/// An interpolant adds the predictions at a few chosen sites to a matrix, whose rows are stacked by
/// variable and whose columns are the sets of values.
pub type Interpolant<'a> =
    Box<dyn Fn(&Sites, &[usize], MatMut<'_, f64>, Job<'_>) -> Result<()> + Sync + 'a>;

impl Kriging for GlobalKriging<'_> {
    fn dataset(&self) -> &Dataset {
        self.regression.dataset
    }

    fn trend(&self) -> Result<(Col<f64>, Mat<f64>)> {
        Ok((self.regression.gls.estimate.clone(), self.regression.gls.root.clone()))
    }

    fn prepare<'a>(
        &'a self,
        pattern: usize,
        _: &'a [usize],
        values: Mat<f64>,
        job: Job<'_>,
    ) -> Result<Interpolant<'a>> {
        let kernel = self.solver.exact_kernel().ok_or_else(Prior::lacks_distances)?;
        let (system, data) =
            (self.regression.system(pattern, job)?, &self.dataset().patterns[pattern].points);
        let solved = system.solve(values, job)?;
        Ok(Box::new(move |sites, chosen, out, job| {
            let targets = Points::all_variables(sites, chosen, kernel.variables());
            let near = system
                .points_near(&Points::all_variables(sites, chosen, 1).nodes().locations(), job)?;
            let near = near.map(|near| (data.select(&near), select_rows(&solved, &near)));
            let (data, weights) = near.as_ref().map_or((data, &solved), |near| (&near.0, &near.1));
            let mut covariances = Mat::zeros(data.len(), targets.len());
            kernel.fill_matrix(
                [data, &targets],
                Entries::All,
                Errors::Excluded,
                covariances.as_mut(),
                job,
            )?;
            add_product(out, covariances.transpose(), weights.as_ref(), 1.0, job)
        }))
    }
}

/// A conditioner turns the free draws of one replicate into conditional ones.
pub(super) struct Conditioner<'a> {
    kriging: &'a dyn Kriging,
    targets: &'a Targets,
    chosen: &'a [usize],
    estimate: Col<f64>,
    root: Mat<f64>,
    data: Option<ConditioningData>,
}

/// The data of a replicate that bear on its targets.
struct ConditioningData {
    pattern: usize,
    support: Vec<usize>,
    /// The replicate at the points of the support.
    part: Pattern,
    errors: DataErrors,
}

impl<'a> Conditioner<'a> {
    pub fn new(
        kriging: &'a dyn Kriging,
        kernel: &Kernel,
        targets: &'a Targets,
        replicate: usize,
        chosen: &'a [usize],
        job: Job<'_>,
    ) -> Result<Self> {
        let data = kriging.dataset().find(replicate).map(|(pattern, position)| {
            let support = kriging.support(pattern, &targets.sites, chosen, job)?;
            let part = kriging.dataset().patterns[pattern].select(&support, &[position]);
            Ok(ConditioningData {
                pattern,
                support,
                errors: DataErrors::new(kernel, &part.points),
                part,
            })
        });
        let (estimate, root) = kriging.trend()?;
        Ok(Self { kriging, targets, chosen, estimate, root, data: data.transpose()? })
    }

    /// The points of the data, at which the free draws are needed as well as at the targets.
    pub fn points(&self) -> Option<&Points> {
        self.data.as_ref().map(|data| &data.part.points)
    }

    /// Corrects the free draws in `out`, whose signal at the data is `at_data`. The trend is drawn
    /// from the `shared` streams, which are the same for all replicates. Each target of a draw
    /// advances the job's progress by `work`.
    pub fn correct(
        &self,
        [shared, own]: [RandomStreams; 2],
        at_data: Mat<f64>,
        out: MatMut<'_, f64>,
        work: usize,
        job: Job<'_>,
    ) -> Result<()> {
        let (dataset, draws) = (self.kriging.dataset(), out.ncols());
        let mut trends = &self.root * shared.matrix(self.root.ncols(), 0..draws);
        trends.col_iter_mut().for_each(|mut trend| trend += &self.estimate);
        let interpolant = self.data.as_ref().map(|data| {
            let misfits = data.misfits(at_data, &trends, own, job)?;
            self.kriging.prepare(data.pattern, &data.support, misfits, job)
        });
        let interpolant = interpolant.transpose()?;
        let mut coefficients = &dataset.trend.basis * trends;
        coefficients.col_iter_mut().for_each(|mut column| column += &dataset.trend.offset);

        job.for_each(self.chunks(out), |(chunk, blocks), job| {
            let design = self.targets.stacked_design(chunk, dataset.variables);
            let mut change = Mat::zeros(design.ncols(), draws);
            add_product(change.as_mut(), design.transpose(), coefficients.as_ref(), 1.0, job)?;
            if let Some(add_predictions) = &interpolant {
                add_predictions(&self.targets.sites, chunk, change.as_mut(), job)?;
            }
            for (variable, mut block) in blocks.into_iter().enumerate() {
                block += change.subrows(variable * chunk.len(), chunk.len());
            }
            job.advance(work * chunk.len() * draws);
            Ok(())
        })
    }

    /// Splits the targets into chunks, each with its rows of `out` for each variable.
    fn chunks<'b>(&self, mut out: MatMut<'b, f64>) -> Vec<(&[usize], Vec<MatMut<'b, f64>>)> {
        let variables = self.kriging.dataset().variables;
        let chunks = self.chosen.chunks(CHUNK_VALUES.div_ceil(variables).next_multiple_of(8));
        let mut chunks: Vec<_> = chunks.map(|chunk| (chunk, Vec::new())).collect();
        for _ in 0..variables {
            for (chunk, blocks) in &mut chunks {
                let block;
                (block, out) = out.split_at_row_mut(chunk.len());
                blocks.push(block);
            }
        }
        chunks
    }
}

impl ConditioningData {
    /// Subtracts each draw's trend, signal and errors from the data.
    fn misfits(
        &self,
        mut signal: Mat<f64>,
        trends: &Mat<f64>,
        streams: RandomStreams,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        job.map(columns(signal.as_mut()).enumerate(), |(draw, out), job| {
            self.errors.add(streams, draw, out, job)?;
            out.iter_mut()
                .zip(self.part.columns.matrix.col_as_slice(0))
                .for_each(|(out, value)| *out = value - *out);
            Ok(())
        })?;
        add_product(signal.as_mut(), self.part.columns.design(0), trends.as_ref(), -1.0, job)?;
        Ok(signal)
    }
}
