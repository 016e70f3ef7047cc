//! Conditioning by co-kriging (Journel and Huijbregts, 1978).
//!
//! A draw takes a trend `β` from the law of its estimate and free values `u`, errors included at
//! the data `z`. With the weights `W` of simple co-kriging it is `F₀β + u₀ + W (z − Fβ − u)`, whose
//! mean and variance are those of universal co-kriging.

use faer::{Col, Mat, MatMut};

use super::errors::DataErrors;
use super::{Noise, columns};
use crate::Result;
use crate::data::{Dataset, Targets};
use crate::geometry::{Points, Sites};
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::add_product;

/// Values at the targets in one task.
const CHUNK_VALUES: usize = 384;

/// A solver's simple co-kriging, of many sets of values at once.
pub trait Kriging: Sync {
    fn dataset(&self) -> &Dataset;

    fn kernel(&self) -> &Kernel;

    /// The trend of the data set's columns, and a root `R` of that estimate's covariance `R Rᵀ`.
    fn trend(&self) -> Result<(Col<f64>, Mat<f64>)>;

    /// The increasing positions of the points of a pattern that bear on the chosen sites.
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

/// Adds the predictions at a few chosen sites to a matrix: stacked by variable, a column for each
/// set of values.
pub type Interpolant<'a> =
    Box<dyn Fn(&Sites, &[usize], MatMut<'_, f64>, Job<'_>) -> Result<()> + Sync + 'a>;

/// Turns free draws of one replicate into conditional ones.
pub(super) struct Conditioner<'a> {
    kriging: &'a dyn Kriging,
    targets: &'a Targets,
    chosen: &'a [usize],
    estimate: Col<f64>,
    root: Mat<f64>,
    data: Option<Data>,
}

/// The data of a replicate that bear on its targets.
struct Data {
    pattern: usize,
    support: Vec<usize>,
    points: Points,
    errors: DataErrors,
    values: Col<f64>,
    design: Mat<f64>,
}

impl<'a> Conditioner<'a> {
    pub fn new(
        kriging: &'a dyn Kriging,
        targets: &'a Targets,
        replicate: usize,
        chosen: &'a [usize],
        job: Job<'_>,
    ) -> Result<Self> {
        let data = kriging.dataset().find(replicate).map(|(pattern, position)| {
            let support = kriging.support(pattern, &targets.sites, chosen, job)?;
            Ok(Data::new(kriging, pattern, position, support))
        });
        let (estimate, root) = kriging.trend()?;
        Ok(Self { kriging, targets, chosen, estimate, root, data: data.transpose()? })
    }

    /// Where the free draws are needed besides the targets.
    pub fn points(&self) -> Option<&Points> {
        self.data.as_ref().map(|data| &data.points)
    }

    /// Corrects the free draws in `out`, whose signal at the data is `at_data`. Replicates share
    /// one trend, and so the first noise. Each target of a draw advances the job by `work`.
    pub fn correct(
        &self,
        [shared, own]: [Noise; 2],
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

        let done = job.map(self.chunks(out), |(chunk, blocks), job| {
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
        });
        done.map(drop)
    }

    /// A few targets at a time, with their rows of `out` for each variable.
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

impl Data {
    fn new(kriging: &dyn Kriging, pattern: usize, position: usize, support: Vec<usize>) -> Self {
        let whole = &kriging.dataset().patterns[pattern];
        let (values, design) = (whole.columns.values(), whole.columns.design(position));
        let points = whole.points.select(&support);
        Self {
            errors: DataErrors::new(kriging.kernel(), &points),
            values: support.iter().map(|&point| values[(point, position)]).collect(),
            design: Mat::from_fn(support.len(), design.ncols(), |i, j| design[(support[i], j)]),
            pattern,
            support,
            points,
        }
    }

    /// What each draw's trend, signal and errors leave of the data.
    fn misfits(
        &self,
        mut signal: Mat<f64>,
        trends: &Mat<f64>,
        noise: Noise,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        job.map(columns(signal.as_mut()).enumerate().collect(), |(draw, out), job| {
            self.errors.add(noise, draw, out, job)?;
            out.iter_mut().zip(self.values.iter()).for_each(|(out, value)| *out = value - *out);
            Ok(())
        })?;
        add_product(signal.as_mut(), self.design.as_ref(), trends.as_ref(), -1.0, job)?;
        Ok(signal)
    }
}
