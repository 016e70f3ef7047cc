//! One sweep over the tiles of every derivative `Σ_a`, which are used and then forgotten.

use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, MatMut, MatRef, Par};

use crate::Result;
use crate::geometry::{Group, Points};
use crate::job::Job;
use crate::kernel::{Derivative, Kernel, Repeats, Scratch, TILE};
use crate::simd::dot;

/// `tr(W Σ_a)` for each parameter `a`, and `Σ_a · vectors`, with the parameter running fastest over
/// the columns. `weights(rows, cols, out)` writes a tile of `W` on or below the diagonal.
pub(super) fn contract(
    kernel: &Kernel,
    points: &Points,
    weights: impl Fn(&Group<'_>, &Group<'_>, MatMut<'_, f64>) + Sync,
    vectors: MatRef<'_, f64>,
    job: Job<'_>,
) -> Result<(Col<f64>, Mat<f64>)> {
    let repeats = Repeats::find(kernel, points);
    let tables = repeats.as_ref().map(|repeats| repeats.derivatives(job)).transpose()?;
    let groups = points.groups(TILE);
    let tiles = || (0..groups.len()).flat_map(|col| (col..groups.len()).map(move |row| (row, col)));
    // A fixed share for each thread makes the sums the same from run to run.
    let sweeps = job.map((0..job.threads()).collect(), |thread, one| {
        let (mut sweep, mut scratch) =
            (Sweep::new(kernel.parameters(), vectors), Scratch::default());
        let (mut tile, mut looked_up) = (vec![0.0; TILE * TILE], Vec::new());
        for (row, col) in tiles().skip(thread).step_by(job.threads()) {
            one.check()?;
            let (rows, cols) = (&groups[row], &groups[col]);
            let mut is_weighed = false;
            let visit = |derivative: Derivative<'_>| {
                if !std::mem::replace(&mut is_weighed, true) {
                    let out = &mut tile[..rows.len * cols.len];
                    weights(
                        rows,
                        cols,
                        MatMut::from_column_major_slice_mut(out, rows.len, cols.len),
                    );
                }
                sweep.add(rows, cols, &tile, &derivative)
            };
            match &tables {
                Some(tables) => tables.derivatives(rows, cols, &mut looked_up, visit),
                None => kernel.derivatives(rows, cols, &mut scratch, visit),
            }
        }
        Ok((sweep.traces, sweep.products))
    })?;
    let total = sweeps.into_iter().reduce(|sum, part| (sum.0 + part.0, sum.1 + part.1));
    Ok(total.expect("a job has a thread"))
}

struct Sweep<'a> {
    vectors: MatRef<'a, f64>,
    traces: Col<f64>,
    products: Mat<f64>,
    partial: Mat<f64>,
}

impl<'a> Sweep<'a> {
    fn new(parameters: usize, vectors: MatRef<'a, f64>) -> Self {
        Self {
            vectors,
            traces: Col::zeros(parameters),
            products: Mat::zeros(vectors.nrows(), vectors.ncols() * parameters),
            partial: Mat::zeros(TILE, vectors.ncols()),
        }
    }

    /// Adds a tile and, unless it lies on the diagonal, its mirror image.
    fn add(
        &mut self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        weights: &[f64],
        derivative: &Derivative<'_>,
    ) {
        let is_mirrored = rows.start != cols.start;
        let trace = dot(derivative.values, &weights[..derivative.values.len()])
            * if is_mirrored { 2.0 } else { 1.0 };
        for &(parameter, rate) in derivative.parameters {
            self.traces[parameter] += rate * derivative.factor * trace;
        }
        if self.vectors.ncols() > 0 {
            let tile = MatRef::from_column_major_slice(derivative.values, rows.len, cols.len);
            self.add_product(tile, rows, cols, derivative);
            if is_mirrored {
                self.add_product(tile.transpose(), cols, rows, derivative);
            }
        }
    }

    fn add_product(
        &mut self,
        tile: MatRef<'_, f64>,
        rows: &Group<'_>,
        cols: &Group<'_>,
        derivative: &Derivative<'_>,
    ) {
        let vectors = self.vectors.subrows(cols.start, cols.len);
        matmul(
            self.partial.get_mut(..rows.len, ..),
            Accum::Replace,
            tile,
            vectors,
            derivative.factor,
            Par::Seq,
        );
        for vector in 0..vectors.ncols() {
            let partial = &self.partial.col_as_slice(vector)[..rows.len];
            for &(parameter, rate) in derivative.parameters {
                let sums = &mut self
                    .products
                    .col_as_slice_mut(vector * self.traces.nrows() + parameter)[rows.start..];
                sums.iter_mut().zip(partial).for_each(|(sum, value)| *sum += rate * value);
            }
        }
    }
}
