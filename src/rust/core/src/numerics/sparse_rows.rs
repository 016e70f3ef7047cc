//! Sparse matrices are stored by row, and multiply four vectors at a time.
//!
//! faer's sparse products take one vector at a time. Loads of the matrix limit their speed, so here
//! the entries of four vectors lie side by side and share each load.

use std::ops::Range;
use std::sync::Arc;

use faer::{Mat, MatRef};

use super::job::Job;
use super::simd::{Fusion, fused};
use crate::Result;

/// A quad holds the same entry of four vectors.
pub type Quad = [f64; 4];

/// A sparsity pattern lists the increasing columns of the nonzero entries in each row.
#[derive(Debug, Clone, PartialEq)]
pub struct Sparsity {
    starts: Vec<usize>,
    columns: Vec<u32>,
}

impl Default for Sparsity {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new() }
    }
}

impl Sparsity {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The column of every entry, row after row.
    #[inline(always)]
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// The positions of the entries of some rows.
    #[inline(always)]
    pub fn span_of(&self, rows: Range<usize>) -> Range<usize> {
        self.starts[rows.start]..self.starts[rows.end]
    }

    /// The positions of the entries of one row.
    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.span_of(row..row + 1)
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    pub fn push_row(&mut self, columns: impl IntoIterator<Item = u32>) {
        self.columns.extend(columns);
        self.starts.push(self.columns.len());
    }
}

/// This is a sparse matrix. If it is triangular, it is upper triangular, so that the diagonal entry
/// is the first of each row.
#[derive(Debug, Clone)]
pub struct SparseRows {
    pub sparsity: Arc<Sparsity>,
    pub values: Vec<f64>,
}

impl SparseRows {
    /// Makes a matrix from a function that lists the columns and values of a row, in any order.
    /// Values in the same column are added.
    pub fn from_fn(rows: usize, mut list: impl FnMut(usize, &mut Vec<(u32, f64)>)) -> Self {
        let (mut sparsity, mut values, mut entries) = (Sparsity::default(), Vec::new(), Vec::new());
        for row in 0..rows {
            entries.clear();
            list(row, &mut entries);
            entries.sort_by_key(|entry| entry.0);
            let runs = || entries.chunk_by(|a, b| a.0 == b.0);
            values.extend(runs().map(|run| run.iter().map(|entry| entry.1).sum::<f64>()));
            sparsity.push_row(runs().map(|run| run[0].0));
        }
        Self { sparsity: Arc::new(sparsity), values }
    }

    pub fn rows(&self) -> usize {
        self.sparsity.rows()
    }

    pub fn bytes(&self) -> f64 {
        (self.values.len() * (size_of::<f64>() + size_of::<u32>())) as f64
    }

    /// The columns and the values of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.sparsity.span(row);
        let columns = self.sparsity.columns[span.clone()].iter().map(|&column| column as usize);
        columns.zip(self.values[span].iter().copied())
    }

    /// An entry, if the sparsity pattern has it.
    pub fn get(&self, row: usize, column: usize) -> Option<f64> {
        let position = self.sparsity.row(row).binary_search(&(column as u32)).ok()?;
        Some(self.values[self.sparsity.starts[row] + position])
    }

    /// The diagonal entry in a row of a triangular matrix.
    #[inline(always)]
    pub fn pivot(&self, row: usize) -> f64 {
        self.values[self.sparsity.starts[row]]
    }

    /// `log |Mᵀ M|` for a triangular matrix `M`.
    pub fn log_gram_determinant(&self) -> f64 {
        2.0 * (0..self.rows()).map(|row| self.pivot(row).ln()).sum::<f64>()
    }

    /// The transpose of a matrix that has `width` columns.
    pub fn transpose(&self, width: usize) -> Self {
        let mut starts = vec![0; width + 1];
        self.sparsity.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..width).for_each(|column| starts[column + 1] += starts[column]);
        let (mut next, count) = (starts.clone(), self.values.len());
        let (mut columns, mut values) = (vec![0; count], vec![0.0; count]);
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                (columns[next[column]], values[next[column]]) = (row as u32, value);
                next[column] += 1;
            }
        }
        Self { sparsity: Arc::new(Sparsity { starts, columns }), values }
    }

    pub fn product(&self, right: &Self) -> Self {
        Self::from_fn(self.rows(), |row, entries| {
            for (middle, weight) in self.row(row) {
                entries.extend(right.row(middle).map(|(column, x)| (column as u32, weight * x)));
            }
        })
    }

    /// Returns `M · vectors`.
    pub fn multiply(&self, vectors: &[Quad]) -> Vec<Quad> {
        let mut result = vec![[0.0; 4]; self.rows()];
        fused(
            #[inline(always)]
            |fusion| {
                for (row, sum) in result.iter_mut().enumerate() {
                    *sum = self.gather(self.sparsity.span(row), vectors, fusion);
                }
            },
        );
        result
    }

    /// Returns `Mᵀ · vectors` for a matrix that has `width` columns.
    pub fn multiply_transposed(&self, vectors: &[Quad], width: usize) -> Vec<Quad> {
        let mut sums = vec![[0.0; 4]; width];
        fused(
            #[inline(always)]
            |fusion| {
                for (row, &vector) in vectors.iter().enumerate() {
                    self.scatter(self.sparsity.span(row), vector, &mut sums, fusion);
                }
            },
        );
        sums
    }

    /// `sums += Mᵀ M · vectors`.
    pub fn add_gram_product(&self, vectors: &[Quad], sums: &mut [Quad]) {
        fused(
            #[inline(always)]
            |fusion| {
                for row in 0..self.rows() {
                    let span = self.sparsity.span(row);
                    self.scatter(span.clone(), self.gather(span, vectors, fusion), sums, fusion);
                }
            },
        );
    }

    /// `vectors ← M⁻¹ · vectors`, for a triangular matrix.
    pub fn solve(&self, vectors: &mut [Quad]) {
        fused(
            #[inline(always)]
            |fusion| {
                for row in (0..self.rows()).rev() {
                    let Range { start, end } = self.sparsity.span(row);
                    let (known, scale) =
                        (self.gather(start + 1..end, vectors, fusion), self.values[start].recip());
                    for (x, known) in vectors[row].iter_mut().zip(known) {
                        *x = (*x - known) * scale;
                    }
                }
            },
        );
    }

    /// `vectors ← M⁻ᵀ · vectors`, for a triangular matrix.
    pub fn solve_transposed(&self, vectors: &mut [Quad]) {
        fused(
            #[inline(always)]
            |fusion| {
                for row in 0..self.rows() {
                    let Range { start, end } = self.sparsity.span(row);
                    let (scale, mut negated) = (self.values[start].recip(), [0.0; 4]);
                    for (x, negated) in vectors[row].iter_mut().zip(&mut negated) {
                        *x *= scale;
                        *negated = -*x;
                    }
                    self.scatter(start + 1..end, negated, vectors, fusion);
                }
            },
        );
    }

    /// Sums the products of some entries with `vectors`. Two partial sums halve the wait for each
    /// addition.
    #[inline(always)]
    fn gather(&self, span: Range<usize>, vectors: &[Quad], fusion: Fusion) -> Quad {
        let columns = self.sparsity.columns[span.clone()].chunks_exact(2);
        let (values, mut even, mut odd) = (self.values[span].chunks_exact(2), [0.0; 4], [0.0; 4]);
        if let ([column], [value]) = (columns.remainder(), values.remainder()) {
            add_multiple(&mut even, *value, vectors[*column as usize], fusion);
        }
        for (columns, values) in columns.zip(values) {
            add_multiple(&mut even, values[0], vectors[columns[0] as usize], fusion);
            add_multiple(&mut odd, values[1], vectors[columns[1] as usize], fusion);
        }
        add_multiple(&mut even, 1.0, odd, fusion);
        even
    }

    /// Adds the product of each of some entries with `vector` to the sum of its column.
    #[inline(always)]
    fn scatter(&self, span: Range<usize>, vector: Quad, sums: &mut [Quad], fusion: Fusion) {
        for (&column, &value) in self.sparsity.columns[span.clone()].iter().zip(&self.values[span])
        {
            add_multiple(&mut sums[column as usize], value, vector, fusion);
        }
    }
}

#[inline(always)]
fn add_multiple(sum: &mut Quad, factor: f64, quad: Quad, fusion: Fusion) {
    for lane in 0..4 {
        sum[lane] = fusion.multiply_add(factor, quad[lane], sum[lane]);
    }
}

/// Runs `work` on four columns of a matrix at a time, and joins each of its `K` results into a
/// matrix with as many columns. The matrix must have a column.
pub fn by_quads<const K: usize>(
    columns: MatRef<'_, f64>,
    job: Job<'_>,
    work: impl Fn(Vec<Quad>, Job<'_>) -> Result<[Vec<Quad>; K]> + Sync,
) -> Result<[Mat<f64>; K]> {
    let parts = job.map((0..columns.ncols()).step_by(4), |first, job| {
        let mut quads = vec![[0.0; 4]; columns.nrows()];
        for (lane, column) in columns.col_iter().skip(first).take(4).enumerate() {
            quads.iter_mut().zip(column.iter()).for_each(|(quad, &x)| quad[lane] = x);
        }
        work(quads, job)
    })?;
    Ok(std::array::from_fn(|k| {
        Mat::from_fn(parts[0][k].len(), columns.ncols(), |i, j| parts[j / 4][k][i][j % 4])
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::fixtures::{assert_close, job, scatter};

    #[test]
    fn products_and_solves_equal_dense_ones() {
        let entry = |i: usize, j: usize| match j.checked_sub(i) {
            Some(0) => 2.0,
            Some(gap) if gap % 3 > 0 => scatter(i, j),
            _ => 0.0,
        };
        let (dense, columns) = (Mat::from_fn(9, 9, entry), Mat::from_fn(9, 5, scatter));
        let sparse = SparseRows::from_fn(9, |i, out| {
            out.extend((0..9).rev().map(|j| (j as u32, entry(i, j))).filter(|x| x.1 != 0.0));
        });
        let gram = sparse.transpose(9).product(&sparse);
        let found = by_quads(columns.as_ref(), job(), |x, _| {
            let (mut fused, mut undone) = (vec![[0.0; 4]; 9], gram.multiply(&x));
            sparse.add_gram_product(&x, &mut fused);
            sparse.solve_transposed(&mut undone);
            sparse.solve(&mut undone);
            Ok([sparse.multiply(&x), sparse.multiply_transposed(&x, 9), fused, undone])
        });
        let (once, transposed) = (&dense * &columns, dense.transpose());
        let expected = [once.clone(), transposed * &columns, transposed * once, columns];
        for (found, expected) in found.unwrap().iter().zip(expected) {
            assert_close(found.as_ref(), expected.as_ref(), 1e-14);
        }
    }
}
