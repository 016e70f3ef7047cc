//! Solves and products with the sparse factor `L` go one supernode at a time.
//!
//! The caller's rows stay in the points' own order, on both sides of `L`. Inside, the matrix of
//! columns is transposed, so that each of its rows is contiguous in memory.

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

use super::SparseFactor;
use crate::Result;
use crate::numerics::job::Job;
use crate::numerics::linalg::{Triangle, add_product};
use crate::numerics::simd::add_multiple;

/// The number of columns that one task copies and works on.
const BATCH: usize = 64;
/// The number of rows below a supernode that are updated at a time, which is few enough to stay in
/// the cache.
const ROWS: usize = 192;

impl<F: Send + Sync + 'static> SparseFactor<F> {
    /// `columns ← L⁻¹ · columns`.
    pub fn solve(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.in_batches(columns, job, |work, job| {
            (0..self.symbolic.supernodes())
                .try_for_each(|index| self.eliminate(index, work, |rank| rank as usize, job))
        })
    }

    /// `columns ← L⁻ᵀ · columns`.
    pub fn solve_transposed(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.in_batches(columns, job, |work, job| {
            for index in (0..self.symbolic.supernodes()).rev() {
                let (node, (triangle, below)) =
                    (self.symbolic.supernode(index), self.blocks(index));
                let known = Mat::from_fn(work.nrows(), below.nrows(), |i, k| {
                    work[(i, node.below[k] as usize)]
                });
                let mut own = work.get_mut(.., node.columns);
                add_product(own.rb_mut(), known.as_ref(), below, -1.0, job)?;
                Triangle::lower(triangle).transpose().solve(own.transpose_mut(), job)?;
            }
            Ok(())
        })
    }

    /// `columns ← L · columns`, which turns white noise into draws.
    pub fn multiply(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        self.in_batches(columns, job, |work, job| {
            for index in (0..self.symbolic.supernodes()).rev() {
                self.spread(index, 1.0, work, |rank| rank as usize, job)?;
                let own = work.get_mut(.., self.symbolic.supernode(index).columns);
                Triangle::lower(self.blocks(index).0).multiply(own.transpose_mut(), job)?;
            }
            Ok(())
        })
    }

    /// Multiplies `L⁻¹` by columns that hold `values` in some `rows` and are zero elsewhere.
    /// Returns the rows in which the product can be nonzero, and its values there. Only the
    /// supernodes of the `rows` and their ancestors take part.
    pub fn solve_local(
        &self,
        rows: &[usize],
        values: MatRef<'_, f64>,
        job: Job<'_>,
    ) -> Result<(Vec<usize>, Mat<f64>)> {
        let symbolic = &*self.symbolic;
        let mut is_reached = vec![false; symbolic.supernodes()];
        for &row in rows {
            let mut next = Some(symbolic.owner(symbolic.ranks[row]));
            while let Some(index) = next.filter(|&index| !is_reached[index]) {
                is_reached[index] = true;
                next = symbolic.parent(index);
            }
        }
        let reached: Vec<usize> = (0..is_reached.len()).filter(|&k| is_reached[k]).collect();
        let (mut points, mut skipped) = (Vec::new(), vec![0; is_reached.len()]);
        for &index in &reached {
            let columns = symbolic.supernode(index).columns;
            skipped[index] = columns.start - points.len();
            points.extend(symbolic.order[columns].iter().map(|&point| point as usize));
        }
        let place = |rank: u32| rank as usize - skipped[symbolic.owner(rank)];
        let mut work = Mat::zeros(values.ncols(), points.len());
        for (k, &row) in rows.iter().enumerate() {
            work.col_mut(place(symbolic.ranks[row])).copy_from(values.row(k).transpose());
        }
        reached.iter().try_for_each(|&index| self.eliminate(index, &mut work, place, job))?;
        Ok((points, work.transpose().to_owned()))
    }

    /// One step of a forward solve. `place` gives the column of `work` that holds a rank.
    fn eliminate(
        &self,
        index: usize,
        work: &mut Mat<f64>,
        place: impl Fn(u32) -> usize,
        job: Job<'_>,
    ) -> Result<()> {
        let columns = self.symbolic.supernode(index).columns;
        let own = work.subcols_mut(place(columns.start as u32), columns.len());
        Triangle::lower(self.blocks(index).0).solve(own.transpose_mut(), job)?;
        self.spread(index, -1.0, work, place, job)
    }

    /// Adds `sign` times the product of a supernode's rows below with its own part of `work`.
    fn spread(
        &self,
        index: usize,
        sign: f64,
        work: &mut Mat<f64>,
        place: impl Fn(u32) -> usize,
        job: Job<'_>,
    ) -> Result<()> {
        let (node, (_, below)) = (self.symbolic.supernode(index), self.blocks(index));
        let mut update = Mat::zeros(work.nrows(), ROWS.min(node.below.len()));
        for (first, ranks) in (0..).step_by(ROWS).zip(node.below.chunks(ROWS)) {
            let own = work.subcols(place(node.columns.start as u32), node.columns.len());
            let (mut sums, rows) =
                (update.subcols_mut(0, ranks.len()), below.subrows(first, ranks.len()));
            sums.fill(0.0);
            add_product(sums, own, rows.transpose(), 1.0, job)?;
            for (k, &rank) in ranks.iter().enumerate() {
                add_multiple(work.col_as_slice_mut(place(rank)), sign, update.col_as_slice(k));
            }
        }
        Ok(())
    }

    /// Runs `step` on a few columns at a time, transposed and in the order of elimination.
    fn in_batches(
        &self,
        mut columns: MatMut<'_, f64>,
        job: Job<'_>,
        step: impl Fn(&mut Mat<f64>, Job<'_>) -> Result<()> + Sync,
    ) -> Result<()> {
        let mut batches = Vec::new();
        while columns.ncols() > 0 {
            let (batch, count);
            count = BATCH.min(columns.ncols());
            (batch, columns) = columns.split_at_col_mut(count);
            batches.push(batch);
        }
        let point = |rank: usize| self.symbolic.order[rank] as usize;
        job.for_each(batches, |mut batch, job| {
            let given = batch.rb();
            let mut work =
                Mat::from_fn(given.ncols(), given.nrows(), |i, rank| given[(point(rank), i)]);
            step(&mut work, job)?;
            for (rank, values) in work.col_iter().enumerate() {
                batch.rb_mut().row_mut(point(rank)).copy_from(values.transpose());
            }
            Ok(())
        })
    }
}
