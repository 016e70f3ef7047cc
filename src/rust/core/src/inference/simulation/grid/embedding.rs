//! An embedding is the cross-spectrum of a model on a torus, with its Cholesky factor at every
//! frequency.

use ndarray::{ArrayViewMut3, Axis};
use realfft::RealFftPlanner;
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::lags::{LatticeKernel, STRIP};
use super::plane::{PlaneScratch, PlaneTransform};
use super::torus::Torus;
use crate::Result;
use crate::numerics::buffer::Buffer;
use crate::numerics::job::Job;

/// The number of cells in one task.
pub const BLOCK: usize = 8192;
/// The number of lines along the first axis that are transformed and transposed together.
pub const LINES: usize = 16;
/// Rounding in the covariances and in the transform can make small eigenvalues negative. The
/// diagonal is then raised by a share of `Σ |C_ii(h)|`, which bounds the spectrum. The first of
/// these shares that suffices is used.
const ROUNDING: [f64; 7] = [0.0, 1e-18, 1e-17, 1e-16, 1e-15, 1e-14, 1e-13];
/// The most by which raising the diagonal may change a covariance, as a share of the variances.
const LARGEST_CHANGE: f64 = 1e-9;

/// An embedding stores the roots of the spectral matrices. A real field needs only the frequencies
/// `0..=size / 2` along the first axis. Each of those has, for each pair of variables `i ≥ j`, a
/// plane of the other frequencies with the third axis fastest.
pub struct Embedding {
    pub sizes: [usize; 3],
    pub roots: Buffer<Complex64>,
}

/// The position of `(i, j)` among the pairs with `i ≥ j`, taken row by row.
pub fn pair_index(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

impl Embedding {
    /// Enlarges the torus until the embedding is positive semidefinite, up to `most_cells` cells.
    pub fn find(lags: &LatticeKernel<'_>, most_cells: f64, job: Job<'_>) -> Result<Option<Self>> {
        let mut torus = Torus::around(lags.lattice.counts(), lags.reach(job)?);
        while torus.cells() <= most_cells {
            if let Some(embedding) = Self::screened(lags, &torus, job)? {
                return Ok(Some(embedding));
            }
            torus = torus.enlarged(lags, job)?;
        }
        Ok(None)
    }

    /// Tries coarse copies of a torus before the torus itself. One that is too small usually fails
    /// at low frequencies, which the copies have too.
    fn screened(lags: &LatticeKernel<'_>, torus: &Torus, job: Job<'_>) -> Result<Option<Self>> {
        for coarse in [16, 4].map(|stride| torus.coarsened(stride)) {
            if 4.0 * coarse.cells() <= torus.cells() && Self::on(lags, &coarse, job)?.is_none() {
                return Ok(None);
            }
        }
        Self::on(lags, torus, job)
    }

    fn on(lags: &LatticeKernel<'_>, torus: &Torus, job: Job<'_>) -> Result<Option<Self>> {
        let (sizes, pairs) = (torus.sizes(), pair_index(lags.variances.len(), 0));
        let shape = (sizes[0] / 2 + 1, pairs, sizes[1] * sizes[2]);
        let mut roots = Buffer::zeros(shape.0 * shape.1 * shape.2)?;
        let spectra = ArrayViewMut3::from_shape(shape, &mut roots).expect("the shape is its own");
        let bounds = transform_lines(lags, torus, spectra, job)?;
        let mut embedding = Self { sizes, roots };
        let Some(raised) = embedding.factorise(&bounds, job)? else { return Ok(None) };
        let is_rounding =
            |(bound, variance): (&f64, &f64)| raised * bound <= LARGEST_CHANGE * variance;
        Ok(bounds.iter().zip(&lags.variances).all(is_rounding).then_some(embedding))
    }

    pub fn plane_len(&self) -> usize {
        self.sizes[1] * self.sizes[2]
    }

    /// The number of frequencies along the first axis in one task.
    pub fn block_len(&self) -> usize {
        BLOCK.div_ceil(self.plane_len())
    }

    /// Finishes the transform and replaces each spectral matrix by its root. The roots are scaled
    /// so that the inverse transform of their product with complex normal deviates has the model's
    /// covariance. Returns the mean share of `bounds` by which the diagonal was raised, or `None`
    /// if a matrix is indefinite beyond rounding.
    fn factorise(&mut self, bounds: &[f64], job: Job<'_>) -> Result<Option<f64>> {
        let ([length, second, third], plane) = (self.sizes, self.plane_len());
        let (pairs, block_len) = (pair_index(bounds.len(), 0), self.block_len());
        let cells = (length * plane) as f64;
        let transform =
            PlaneTransform::new([second, third], [second, third], FftDirection::Forward);
        let blocks = self.roots.chunks_mut(block_len * pairs * plane).enumerate();
        let has_failed = std::sync::OnceLock::new();
        let raised = job.map(blocks, |(block, planes), _| {
            let (mut work, mut sum) = (PlaneScratch::default(), 0.0);
            let mut root = vec![Complex64::ZERO; pairs];
            let frequencies = (block * block_len..).zip(planes.chunks_exact_mut(pairs * plane));
            for (frequency, planes) in frequencies.take_while(|_| has_failed.get().is_none()) {
                planes.chunks_exact_mut(plane).for_each(|plane| transform.apply(plane, &mut work));
                // Every other frequency also stands for its mirror image.
                let copies = if frequency == 0 || 2 * frequency == length { 1.0 } else { 2.0 };
                let scale = (copies * cells).sqrt().recip();
                for k in 0..plane {
                    let entry = |pair: usize| planes[pair * plane + k];
                    let works = |&share: &f64| cholesky(entry, bounds, share, &mut root);
                    let Some(share) = ROUNDING.into_iter().find(works) else {
                        has_failed.get_or_init(|| ());
                        break;
                    };
                    sum += copies * share;
                    (0..pairs).for_each(|pair| planes[pair * plane + k] = root[pair] * scale);
                }
            }
            Ok(sum)
        })?;
        Ok(has_failed.get().is_none().then(|| raised.iter().sum::<f64>() / cells))
    }
}

/// Writes the Cholesky factor of a Hermitian matrix plus `share · diag(bounds)`, and says whether
/// that sum is positive semidefinite.
#[inline(always)]
fn cholesky(
    entry: impl Fn(usize) -> Complex64,
    bounds: &[f64],
    share: f64,
    root: &mut [Complex64],
) -> bool {
    for (i, bound) in bounds.iter().enumerate() {
        let row = pair_index(i, 0);
        let mut pivot = entry(row + i).re + share * bound;
        for j in 0..i {
            let other = pair_index(j, 0);
            let mut value = entry(row + j);
            (0..j).for_each(|k| value -= root[row + k] * root[other + k].conj());
            if value != Complex64::ZERO {
                value *= root[other + j].re.recip();
            }
            pivot -= value.norm_sqr();
            root[row + j] = value;
        }
        if pivot < 0.0 || pivot.is_nan() {
            return false;
        }
        root[row + i] = pivot.sqrt().into();
    }
    true
}

/// Writes the periodic covariances, transformed along the first axis, to `spectra`: frequencies ×
/// pairs × lines, the second axis fastest. Gives `Σ |C_ii(h)|` for each variable.
fn transform_lines(
    lags: &LatticeKernel<'_>,
    torus: &Torus,
    mut spectra: ArrayViewMut3<'_, Complex64>,
    job: Job<'_>,
) -> Result<Vec<f64>> {
    let ([first, second, third], variables) = (torus.0, lags.variances.len());
    let (length, pairs) = (first.size, spectra.dim().1);
    let plan = RealFftPlanner::new().plan_fft_forward(length);
    let images = (0..length).flat_map(|cell| first.images(cell).map(move |x| (x.0, (cell, x.1))));
    let (along, places): (Vec<f64>, Vec<(usize, f64)>) = images.unzip();

    let bands = spectra.axis_chunks_iter_mut(Axis(2), LINES).enumerate();
    let sums = job.map(bands, |(band, mut out), job| {
        let count = out.dim().2;
        let (mut across, mut owners) = (Vec::new(), Vec::new());
        for (line, cell) in (band * LINES..).take(count).enumerate() {
            for (z, z_weight) in third.images(cell / second.size) {
                for (y, y_weight) in second.images(cell % second.size) {
                    across.push([y, z]);
                    owners.push((line, y_weight * z_weight));
                }
            }
        }
        let mut lines = vec![0.0; pairs * count * length];
        for (along, places) in along.chunks(STRIP).zip(places.chunks(STRIP)) {
            job.check()?;
            lags.each_pair(along, &across, |(i, j), tile| {
                for (column, &(line, weight)) in owners.iter().enumerate() {
                    let line = &mut lines[(pair_index(i, j) * count + line) * length..][..length];
                    for (&(cell, fade), value) in places.iter().zip(tile.col_as_slice(column)) {
                        line[cell] += weight * fade * value;
                    }
                }
            });
        }
        let own = |i| &lines[pair_index(i, i) * count * length..][..count * length];
        let sums: Vec<f64> = (0..variables).map(|i| own(i).iter().map(|c| c.abs()).sum()).collect();

        let half = length / 2 + 1;
        let mut transformed = vec![Complex64::ZERO; count * half];
        let mut scratch = plan.make_scratch_vec();
        for (pair, lines) in lines.chunks_exact_mut(count * length).enumerate() {
            for (line, result) in lines.chunks_exact_mut(length).zip(transformed.chunks_mut(half)) {
                job.check()?;
                plan.process_with_scratch(line, result, &mut scratch).expect("lengths match");
            }
            let mut out = out.index_axis_mut(Axis(1), pair);
            for (frequency, mut row) in out.outer_iter_mut().enumerate() {
                let row = row.as_slice_mut().expect("lines are adjacent");
                (0..count).for_each(|line| row[line] = transformed[line * half + frequency]);
            }
        }
        Ok(sums)
    })?;
    Ok((0..variables).map(|i| sums.iter().map(|sums| sums[i]).sum()).collect())
}
